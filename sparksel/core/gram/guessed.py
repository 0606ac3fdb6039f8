"""Columns of W that come with the moments, on a guess that a search will want them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.rows import Rows
from sparksel.core.gram.on_demand import LOOKAHEAD, MOMENT_BYTES, FetchedColumns, OnDemandGram
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan

_GROWTH = 4  # from one request to the next, so that a bad guess costs few passes


@dataclass
class GuessedGram(OnDemandGram):
    """Starts with the columns of W that a sample suggested, and takes a pass for any other.

    Each such pass fetches many more columns than the last, and in the end all of W.
    """

    whole_cost: float  # in units of one column; infinite where W may not be taken whole
    _last_size: int = field(default=0, init=False)

    @classmethod
    def with_guess(
        cls, rows: Rows, plan: MomentPlan, guess: Ints, whole_cost: float
    ) -> GuessedGram:
        summarise = partial(plan.gather, with_gram=True, gram_rows=guess)
        size = (MOMENT_BYTES + 8 * len(guess)) * rows.num_columns
        (found,) = rows.reduce(summarise, f"moments and {len(guess)} columns of W", size).folds
        assert found.gram is not None
        moments = replace(found, gram=None, gram_rows=None)
        source = cls(FoldMoments([moments]), rows, plan.folds, "columns", whole_cost)
        fetched = FetchedColumns(source, moments, None, source._of_all_rows)
        fetched.keep(guess, found.gram)
        return source

    def request_size(self, expected: int, wide: bool) -> int:
        # Each entry brings up candidates that had no gain before it.
        wanted = LOOKAHEAD + 3 * expected // 2
        # With curves, products are most of a pass's time, so the first request stays small.
        self._last_size = max(_GROWTH * (self._last_size or LOOKAHEAD * (not wide)), wanted)
        return self._last_size

    def whole_instead(self, size: int) -> Floats | None:
        if size < 2 / 3 * self.whole_cost:
            return None
        whole = WholeGram.read(self.rows, MomentPlan(self.moments.folds[0].label_type))
        self.engine = whole.engine
        return whole.moments.total().gram
