"""The one estimate of what passes over a table take. docs/scale.md works it through."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparksel.core.data.folds import Folds
from sparksel.core.encoding.layout import Layout
from sparksel.core.gram.sources import gram_fits

# As measured, with one multiplication in a dense product as the unit.
READ_VALUE = 300  # handing Python a value of a stored row
_VALUES_IN_A_ROW = 40  # a row itself costs as much to read
COMPUTED_VALUE = 60  # making a value of a curve, and its sums
_SPARSE_PRODUCT = 160
_MERGED_ENTRY = 2000  # sending and adding up an entry of W
_GUESS = 2**32  # drawing a sample and searching it

REQUEST = 128  # columns of W in a further pass, to which they add about a third
_ADVANTAGE = 1.4  # with less, a wrong guess would lose more than a right one gains


@dataclass(frozen=True)
class Costs:
    """The time that the parts of a fit take, with that of one column of W as the unit."""

    reading: float  # a pass with no product
    whole: float  # all of W; infinite where it may not be taken
    guessing: float = 0.0
    is_costly: bool = False  # whether unknown work, such as a join, comes with every pass

    @classmethod
    def of(
        cls,
        layout: Layout,
        folds: Folds,
        rows: float,
        stored: float,
        gram_columns: int,
        read_value: float = READ_VALUE,
        is_costly: bool = False,
    ) -> Costs:
        """The costs for so many `rows` of so many `stored` values, before any curves."""
        columns, expanded = max(layout.num_columns, 1), layout.growth * stored
        reading = read_value * (stored + _VALUES_IN_A_ROW) + COMPUTED_VALUE * (expanded - stored)
        column = min(columns, 2 * _SPARSE_PRODUCT * expanded**2 / columns)
        whole = math.inf
        if gram_fits(columns, folds, gram_columns):
            # W is symmetric, so its products cost as much as half its columns.
            whole = columns / 2 + _MERGED_ENTRY * folds.count * columns**2 / rows / column
        return cls(reading / column, whole, _GUESS / rows / column, is_costly)

    def favour_guess(self, columns: int, passes: float) -> bool:
        """Whether so many passes, the first for so many columns, clearly beat one for all of W."""
        if self.whole == math.inf:
            return True
        if self.is_costly and passes > 1:
            return False
        later = (passes - 1) * (self.reading + REQUEST)
        guessed = self.guessing + self.reading + columns + later
        return _ADVANTAGE * guessed <= self.reading + self.whole

    def favour_whole(self, columns: int) -> bool:
        """Whether a further pass should take all of W, and so be the last, or so many columns."""
        if self.whole == math.inf:
            return False
        return self.is_costly or _ADVANTAGE * columns >= self.whole
