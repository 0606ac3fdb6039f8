"""What a model leaves of the label, in some of the sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sparksel.core.arrays import Floats, Ints, dense, whitening
from sparksel.core.data.batch import Batch

_Self = TypeVar("_Self", bound="Residuals")


@dataclass(frozen=True)
class Residuals:
    """What some columns leave of the label in a sample, as orthonormal columns."""

    values: Floats
    roots: Floats  # of the rows' weights, by which `values` are already multiplied

    @classmethod
    def of(
        cls: type[_Self],
        predicted: Callable[[Batch], Floats],
        batches: Sequence[Batch],
        selected: Ints | slice,
        most: int | None = None,
    ) -> _Self:
        """Regress what is `predicted`, or its first `most` columns, on the `selected` columns."""
        weights = np.concatenate([batch.row_weights for batch in batches])
        weights, roots = weights / weights.sum(), np.sqrt(weights / weights.mean())

        def axes(columns: Floats) -> Floats:
            products = columns.T @ columns
            return columns @ whitening(products, np.diag(products) > 0)

        def centred(parts: list[Floats]) -> Floats:
            columns = np.vstack(parts).astype(np.float64)
            columns -= columns[0]  # so that a constant one becomes exactly zero
            return roots[:, None] * (columns - weights @ columns)

        labels = centred([predicted(batch)[:, :most] for batch in batches])
        model = axes(centred([dense(batch.values[:, selected]) for batch in batches]))
        return cls(axes(labels - model @ (model.T @ labels)), roots)
