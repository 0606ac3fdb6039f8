"""Gaps, which are null, NaN or infinity: finding them and filling them in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, with_data
from sparksel.core.data.batch import Batch


@dataclass(frozen=True)
class GapCensus:
    """For each slot: its gaps, and the weight, weighted sum and range of its other values."""

    gaps: Ints
    weight: Floats
    total: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, batch: Batch) -> GapCensus:
        values, weights, size = batch.values, batch.row_weights, batch.values.shape[1]
        low, high = np.full(size, np.inf), np.full(size, -np.inf)
        missing = gap_indicators(values)
        if sparse.issparse(values):
            present = np.isfinite(values.data)
            np.minimum.at(low, values.indices[present], values.data[present])
            np.maximum.at(high, values.indices[present], values.data[present])
            has_zeros = np.bincount(values.indices, minlength=size) < len(batch)
            low[has_zeros], high[has_zeros] = low[has_zeros].clip(max=0), high[has_zeros].clip(0)
        else:
            low = values.min(axis=0, initial=np.inf, where=~missing)
            high = values.max(axis=0, initial=-np.inf, where=~missing)
        total = weights @ filled(values, np.zeros(size))
        return cls(gaps_by_slot(values), weights.sum() - weights @ missing, total, low, high)

    def __add__(self, other: GapCensus) -> GapCensus:
        sums = self.gaps + other.gaps, self.weight + other.weight, self.total + other.total
        return GapCensus(*sums, np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    @property
    def means(self) -> Floats:
        """Zero for a slot that holds only gaps. Rounding cannot make a constant one vary."""
        with np.errstate(all="ignore"):
            means = (self.total / self.weight).clip(self.low, self.high)
        return np.where(self.low <= self.high, means, 0.0)


def rows_with_gaps(values: Matrix) -> Mask:
    """NaN and infinity both survive into a row's mean."""
    if values.dtype.kind != "f":
        return np.zeros(values.shape[0], dtype=bool)
    shares = np.full(values.shape[1], 0.5 / max(values.shape[1], 1), dtype=values.dtype)
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(values @ shares)


def gap_indicators(values: Matrix) -> Matrix:
    if not sparse.issparse(values):
        return ~np.isfinite(values)
    indicators = with_data(values.copy(), ~np.isfinite(values.data))
    indicators.eliminate_zeros()
    return indicators


def gaps_by_slot(values: Matrix) -> Ints:
    return np.asarray(gap_indicators(values).sum(axis=0)).ravel()


def filled(values: Matrix, fills: Floats) -> Matrix:
    if not rows_with_gaps(values).any():
        return values
    if sparse.issparse(values):
        present = np.isfinite(values.data)
        return with_data(values, np.where(present, values.data, fills[values.indices]))
    return np.where(np.isfinite(values), values, fills)
