"""Unweighted counts of each column's pattern by class, for the guard's G-test.

The pattern is zero or not. A column without zeros has one only if it takes two values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, dense, with_data
from sparksel.core.moments import centring

_FIRST_ROWS = 8  # enough to rule out nearly every column that has more than two values


@dataclass(frozen=True)
class Patterns:
    """`counts` are of the rows that hold `low`: zero, else the lesser of two values, else NaN."""

    low: Floats
    high: Floats
    counts: Ints  # classes x columns

    @classmethod
    def of(cls, values: Matrix, codes: Ints, classes: int) -> Patterns:
        def by_class(marked: Matrix) -> Ints:
            return centring.class_sums(marked, codes, np.ones(len(codes)), classes).astype(np.intp)

        size = values.shape[1]
        if sparse.issparse(values):
            rows = np.bincount(codes, minlength=classes)[:, None]
            counts = rows - by_class(with_data(values, values.data != 0))
        else:
            zeros = values == 0
            counts = by_class(zeros) if zeros.any() else np.zeros((classes, size), dtype=np.intp)
        has_zeros = counts.any(axis=0)
        low, high = np.where(has_zeros, 0.0, np.full((2, size), np.nan))
        columns = np.flatnonzero(~has_zeros)
        if len(codes) and len(columns):
            columns = columns[_two_valued(dense(values[:_FIRST_ROWS][:, columns]))[0]]
        if len(codes) and len(columns):
            candidates = dense(values[:, columns])
            is_pair, least, most = _two_valued(candidates)
            low[columns], high[columns] = np.where(is_pair, [least, most], np.nan)
            counts[:, columns] = by_class(candidates == low[columns])
        return cls(low, high, counts)

    def __add__(self, other: Patterns) -> Patterns:
        is_pair, *pair = _two_valued(np.array([self.low, self.high, other.low, other.high]))
        has_zeros = (self.low == 0) | (other.low == 0)
        low, high = np.where(has_zeros, 0.0, np.where(is_pair, pair, np.nan))
        # A side with another `low` has no row with this one.
        return Patterns(
            low, high, self.counts * (self.low == low) + other.counts * (other.low == low)
        )

    def g_tests(self, class_rows: Ints) -> tuple[Floats, Floats]:
        """Each column's G statistic against the class, and the part from rows that are not `low`.

        One row is no evidence, however rare its class.
        """
        low, other = self.counts, class_rows[:, None] - self.counts
        shares, is_evidence = (
            class_rows / class_rows.sum(),
            np.minimum(low.sum(0), other.sum(0)) > 1,
        )
        of_low, of_other = (
            2 * special.rel_entr(cells, np.outer(shares, cells.sum(0))).sum(0) * is_evidence
            for cells in (low, other)
        )
        return of_low + of_other, of_other


def _two_valued(values: Floats) -> tuple[Mask, Floats, Floats]:
    """Whether each column has at most two values, and its least and greatest."""
    least, most = values.min(axis=0), values.max(axis=0)
    return ((values == least) | (values == most)).all(axis=0), least, most
