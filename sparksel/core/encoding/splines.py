"""Computes the columns of linear splines, each of which is one input clipped between two bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.arrays import CACHED_VALUES, Floats, Ints, Matrix, side_by_side, with_data
from sparksel.core.encoding.encoders import Slots


@dataclass(frozen=True, eq=False)
class Clipper:
    """An `Expander` in two steps, so that a dense batch can be clipped straight into its place."""

    inputs: Callable[[Slots], Sequence[Matrix]]  # blocks, as if side by side
    sources: Ints  # the input of each column
    bounds: Floats  # each column's least and greatest value, as two rows

    def __call__(self, slots: Slots) -> Matrix:
        inputs = [block.astype(np.float64, copy=False) for block in self.inputs(slots)]
        return clipped(side_by_side(inputs), self.sources, self.bounds)


def clipped(inputs: Matrix, sources: Ints, bounds: Floats) -> Matrix:
    """Clip each source column to its bounds, and subtract what a zero would give."""
    low, high = bounds
    at_zero = np.clip(0, low, high)
    if sparse.issparse(inputs):
        picked = sparse.csr_array(inputs[:, sources])
        at = picked.indices
        found = with_data(picked, picked.data.clip(low[at], high[at]) - at_zero[at])
        found.eliminate_zeros()
        found.sort_indices()
        return found
    found = np.empty((len(inputs), len(sources)))
    # A few rows at a time, which stay in cache. NumPy is quickest on arrays of the same shape.
    step = max(min(CACHED_VALUES // 4 // len(sources), len(inputs)), 1)
    low, high, at_zero = (np.tile(row, (step, 1)) for row in (low, high, at_zero))
    for top in range(0, len(inputs), step):
        part = found[top : top + step]
        inputs[top : top + step].take(sources, axis=1, out=part, mode="clip")
        np.maximum(part, low[: len(part)], out=part)
        np.minimum(part, high[: len(part)], out=part)
        part -= at_zero[: len(part)]
    return found
