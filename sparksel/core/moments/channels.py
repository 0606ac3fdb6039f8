"""Weighted sums of a batch's columns and of their squares, in one sweep over its values.

Rows are summed into *channels*: one for each class or, in regression, for powers of the label.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparksel.core.arrays import CACHED_VALUES, Floats, Ints, Mask, Matrix

_FEW_CHANNELS = 8  # up to here BLAS beats a sparse product
_LONG_ROW = 64  # values, from which on a row is cheap to copy out


@dataclass(frozen=True)
class Channels:
    """Weights for summing a batch's rows into a few totals, called channels.

    With `codes`, each row adds to one channel. Otherwise `factors` has a row of weights for each
    channel.
    """

    count: int
    factors: Floats
    codes: Ints | None = None
    num_extra: int = 0  # so many channels, at the end, get no sums of squares

    @classmethod
    def of_powers(cls, weights: Floats, labels: Floats, count: int) -> Channels:
        return cls(count, weights * powers(labels)[:count])

    def with_extra(self, factors: Floats) -> Channels:
        """These channels and some more, which costs far less than a second sweep."""
        count = len(factors)
        return Channels(self.count + count, np.vstack([self.factors, factors]), num_extra=count)

    @property
    def totals(self) -> Floats:
        if self.codes is None:
            return self.factors.sum(axis=1)
        return np.bincount(self.codes, self.factors, self.count).astype(np.float64)

    def sums(self, values: Matrix) -> Floats:
        return self.power_sums(values, with_squares=False)[0]

    def counts(self, flags: Mask) -> Floats:
        """For each channel and column, how many rows are flagged. The channels must have codes."""
        if not flags.any():
            return np.zeros((self.count, flags.shape[1]))
        if self.count > _FEW_CHANNELS:
            return replace(self, factors=np.ones(len(flags))).sums(flags)
        totals = np.zeros((self.count, flags.shape[1]))
        # A byte holds the count of 255 rows, and long rows add up far faster in bytes.
        step, kind = (255, np.uint8) if flags.shape[1] >= _LONG_ROW else (len(flags), np.uint32)
        for channel, total in enumerate(totals):
            own = flags[self.codes == channel].view(np.uint8)
            for top in range(0, len(own), step):
                total += own[top : top + step].sum(axis=0, dtype=kind)
        return totals

    def power_sums(self, values: Matrix, with_squares: bool = True) -> Floats:
        """The sums of the values and of their squares, each with a row for each channel."""
        if sparse.issparse(values):
            return self._of_sparse(values, with_squares)
        totals = np.zeros((1 + with_squares, self.count, values.shape[1]))
        if not values.size:
            return totals
        is_by_row = values.flags.c_contiguous and values.shape[1] >= _LONG_ROW
        if with_squares and is_by_row and self.codes is not None and self.count <= _FEW_CHANNELS:
            return self._class_by_class(values)
        # A stretch of memory at a time, so that it and its squares stay in cache.
        (height, width), own = values.shape, slice(self.count - self.num_extra)
        if with_squares and values.flags.c_contiguous:
            height = max(CACHED_VALUES // width, 2 * self.count)
        elif with_squares:
            width = max(CACHED_VALUES // height, 1)
        for top in range(0, len(values), height):
            mixing = self._mixing(slice(top, top + height))
            for left in range(0, values.shape[1], width):
                part = values[top : top + height, left : left + width]
                totals[0, :, left : left + width] += mixing @ part
                if with_squares:
                    squaring = mixing[own] if self.num_extra else mixing
                    totals[1, own, left : left + width] += squaring @ np.square(part)
        return totals

    def _class_by_class(self, values: Floats) -> Floats:
        """Copy out some rows of one class at a time, which spares the products with zero."""
        totals = np.zeros((2, self.count, values.shape[1]))
        step = max(CACHED_VALUES // 2 // values.shape[1], 8)
        for channel in range(self.count):
            rows = np.flatnonzero(self.codes == channel)
            for own in (rows[top : top + step] for top in range(0, len(rows), step)):
                part, factors = values.take(own, axis=0), self.factors[own]
                totals[0, channel] += factors @ part
                totals[1, channel] += factors @ np.square(part, out=part)
        return totals

    def _mixing(self, rows: slice) -> Matrix:
        if self.codes is None:
            return self.factors[:, rows]
        codes, factors = self.codes[rows], self.factors[rows]
        if self.count <= _FEW_CHANNELS:
            return (codes == np.arange(self.count)[:, None]) * factors
        entries = factors, codes, np.arange(len(codes) + 1)
        return sparse.csc_array(entries, shape=(self.count, len(codes)))

    def _of_sparse(self, values: Matrix, with_squares: bool) -> Floats:
        rows, width = values.shape
        # The transpose is put together by hand, since SciPy would copy arrays that are views.
        transposed = sparse.csc_array((width if self.codes is None else self.count * width, rows))
        transposed.indices, transposed.indptr = values.indices, values.indptr
        if self.codes is not None:  # with places of its own for each class, one product sums all
            starts = (self.codes * width).astype(values.indices.dtype)
            transposed.indices = np.repeat(starts, np.diff(values.indptr)) + values.indices
        totals = np.empty((1 + with_squares, self.count, width))
        for power, total in enumerate(totals, start=1):
            transposed.data = values.data if power == 1 else values.data**2
            total[:] = (transposed @ self.factors.T).T.reshape(total.shape)
        return totals


def powers(values: Floats) -> Floats:
    """The values to the powers 0, 1 and 2, as three rows."""
    return np.array([np.ones(len(values)), values, values * values])
