"""Comparing gains so that rounding never decides: the lowest index enters, the highest leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats, Ints

TIE = 1e-9


@dataclass(frozen=True)
class Ties:
    """Compares gains, and treats those that agree to about nine digits as equal."""

    unit: float  # the size of the quantities that cancel in a gain near zero

    def beats(self, value: float, other: float) -> bool:
        return bool(value > other + self._slack(other))

    def best(self, gains: Floats) -> int:
        """The position of the highest gain; among ties, the first."""
        return int((gains >= self.least_tied(gains.max())).argmax())

    def worst(self, losses: Floats) -> int:
        """The position of the lowest loss; among ties, the last."""
        return len(losses) - 1 - self.best(-losses[::-1])

    def best_of_each(self, gains: Floats, blocks: Ints) -> Ints:
        """The position of the highest gain within each block, in ascending order."""
        highest = np.full(blocks.max() + 1, -np.inf)
        np.maximum.at(highest, blocks, gains)
        tied = np.flatnonzero(gains >= self.least_tied(highest)[blocks])
        return np.sort(tied[np.unique(blocks[tied], return_index=True)[1]])

    def least_tied(self, gains: Floats | float) -> Floats:
        """The lowest value that counts as equal to each gain."""
        return gains - self._slack(gains)

    def _slack(self, values: Floats | float) -> Floats:
        return np.where(np.isfinite(values), TIE * (np.abs(values) + self.unit), 0.0)
