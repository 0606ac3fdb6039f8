"""Which rows are held out together in cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch, scramble


@dataclass(frozen=True)
class Folds:
    """Deals rows into folds by their content."""

    count: int = 1
    seed: int = 0

    def of(self, batch: Batch) -> Ints:
        assert batch.hashes is not None
        salt = scramble(np.array([self.seed % 2**64], dtype=np.uint64))
        return (scramble(batch.hashes + salt) % np.uint64(self.count)).astype(np.intp)

    def split(self, batch: Batch) -> list[Batch]:
        if self.count == 1:
            return [batch]
        folds = self.of(batch)
        first, *rest = (batch.take(folds == fold) for fold in range(self.count))
        return [replace(first, skipped=batch.skipped), *rest]
