"""The few numbers from which every criterion is computed."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparksel.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class FitStats:
    """The rank and fit of a set of columns, or the change in those between two sets.

    Each field is a number, or an array with an entry for each candidate.
    """

    rank: Any
    trace: Any  # t(R); in regression TSS - RSS
    log_ratio: Any  # -ln of Wilks' lambda; in regression ln(TSS / RSS)
    press: Any = 0.0
    terms: Any = 0  # their number, given only for a whole set that is scored
    penalty: Any = 0.0  # the sum of those on its terms

    def __add__(self, other: FitStats) -> FitStats:
        return FitStats(*map(operator.add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: FitStats) -> FitStats:
        return FitStats(*map(operator.sub, vars(self).values(), vars(other).values()))

    def __getitem__(self, candidate: int | Ints | Mask | slice) -> FitStats:
        values = vars(self).values()
        return FitStats(
            *(value[candidate] if getattr(value, "ndim", 0) else value for value in values)
        )


class NewAxes(NamedTuple):
    """The orthonormal axes that candidate terms, all with equally many columns, would add."""

    positions: Ints  # of the terms, among those scored
    columns: Ints  # terms x size
    mixing: Floats  # terms x axes x size: the axes in terms of the columns' residuals


@dataclass(frozen=True)
class Comparison:
    """For each of some terms, the fit of a model without it and the change from adding it."""

    terms: Ints
    smaller: FitStats
    change: FitStats
    separating: Mask  # with the term, classes are split perfectly
    axes: Sequence[NewAxes] = ()  # of terms that would be added
