"""Unweighted counts of each column's pattern by class, for the guard's G-test.

The pattern is zero or not. A column without zeros has one only if it takes two values. Missing
values that were filled in are not counted.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sparksel.core.arrays import Floats, Ints, dense, with_data
from sparksel.core.data.batch import Batch
from sparksel.core.encoding.layout import Layout
from sparksel.core.moments.channels import Channels

_FIRST_ROWS = 8  # enough to rule out nearly every column that has more than two values
_NO_PATTERN = np.array([[-np.inf], [np.inf]])


@dataclass(frozen=True)
class Patterns:
    """For each class and column, the number of rows that hold the column's `low` value.

    `low` is zero or, for a column with two values and no zero, the lesser of them.

    `low` and `high` are infinite for a column with no pattern, and NaN for one with no value yet.
    """

    low: Floats
    high: Floats
    counts: Floats  # classes x columns

    @classmethod
    def of(cls, batch: Batch, codes: Ints, classes: int) -> Patterns:
        rows = Channels(classes, np.ones(len(codes)), codes)
        if sparse.issparse(batch.values):
            values = batch.unfilled
            counts = rows.totals[:, None] - rows.sums(with_data(values, values.data != 0))
        else:
            zeros = batch.values == 0
            if batch.filled is not None:
                zeros[batch.filled.nonzero()] = False
            counts = rows.counts(zeros)
        has_zeros = counts.any(axis=0)
        low, high = np.where(has_zeros, 0.0, _NO_PATTERN)
        columns = np.flatnonzero(~has_zeros)
        if len(columns):
            first = dense(batch.take(slice(_FIRST_ROWS)).narrow(columns).unfilled)
            columns = columns[_pair(first)[0] != -np.inf]
        if len(columns):
            candidates = dense(batch.narrow(columns).unfilled)
            low[columns], high[columns] = _pair(candidates)
            counts[:, columns] = rows.counts(candidates == low[columns])
        return cls(low, high, counts)

    def __add__(self, other: Patterns) -> Patterns:
        low, high = pairs = np.zeros((2, len(self.low)))
        rest = np.flatnonzero((self.low != 0) & (other.low != 0))
        pairs[:, rest] = _pair(
            np.array([values[rest] for values in (self.low, self.high, other.low, other.high)])
        )
        # A side with another `low` has no row with this one.
        return Patterns(
            low, high, self.counts * (self.low == low) + other.counts * (other.low == low)
        )

    def g_tests(self, columns: Ints, present: Floats) -> tuple[Floats, Floats]:
        """Each column's G statistic against the class, and the part due to rows that are not `low`.

        `present` counts the rows with a value. One row is no evidence, however rare its class.
        """
        low, other = self.counts[:, columns], present - self.counts[:, columns]
        shares = present / present.sum(axis=0).clip(1)
        is_evidence = np.minimum(low.sum(axis=0), other.sum(axis=0)) > 1
        of_low, of_other = (
            2 * special.rel_entr(cells, shares * cells.sum(axis=0)).sum(axis=0) * is_evidence
            for cells in (low, other)
        )
        return of_low + of_other, of_other

    def present(self, columns: Ints, class_rows: Ints, layout: Layout) -> Floats:
        """For each class and column, the number of rows that had no missing value there."""
        present = np.repeat(1.0 * class_rows[:, None], len(columns), axis=1)
        _, values, marks = layout.filled_columns
        wanted = np.isin(values, columns)
        none_missing = self.counts[:, marks[wanted]] * (self.low[marks[wanted]] == 0)
        present[:, np.searchsorted(columns, values[wanted])] = none_missing
        return present


def _pair(values: Floats) -> Floats:
    """Each column's least and greatest value if it has no others, NaN aside."""
    pair = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    has_others = ((values > pair[0]) & (values < pair[1])).any(axis=0)
    return np.where(has_others, _NO_PATTERN, pair)
