"""Columns of W that come with the moments, on a guess that a search will want them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.sample import RowSample
from sparksel.core.gram.on_demand import LOOKAHEAD, MOMENT_BYTES, FetchedColumns, OnDemandGram
from sparksel.core.gram.sources import GramSource, WholeGram
from sparksel.core.moments.by_fold import MomentPlan

_REQUEST = 128  # columns, which add about a third to a pass
_GROWTH = 2  # from one request to the next, so that a bad guess costs few passes
_WHOLE_SAMPLE_COLUMNS = 1536  # up to here, a sample's W is quicker whole than column by column
_ADVANTAGE = 1.4  # with less, a wrong guess would lose more than a right one gains


@dataclass(frozen=True)
class Costs:
    """The time that the parts of a pass take, with that of one column of W as the unit."""

    reading: float  # the rows, with no product
    whole: float  # all of W; infinite where it may not be taken

    def favour_guess(self, columns: int, passes: float) -> bool:
        """Whether so many passes, the first for so many columns, clearly beat one for all of W."""
        later = (passes - 1) * (self.reading + _REQUEST)
        return _ADVANTAGE * (self.reading + columns + later) <= self.reading + self.whole


@dataclass
class GuessedGram(OnDemandGram):
    """Starts with the columns of W that a sample suggested, and takes a pass for any other.

    Each such pass fetches more columns than the last, and in the end all of W.
    """

    costs: Costs
    _last_size: int = field(default=0, init=False)

    @classmethod
    def with_guess(
        cls, rows: Rows, plan: MomentPlan, guess: Ints, costs: Costs, sample: RowSample | None
    ) -> GuessedGram:
        summarise = partial(plan.gather, with_gram=True, gram_rows=guess)
        size = (MOMENT_BYTES + 8 * len(guess)) * rows.num_columns
        gathered = rows.reduce(summarise, f"moments and {len(guess)} columns of W", size)
        (found,) = gathered.folds
        assert found.gram is not None
        moments = replace(found, gram=None, gram_rows=None)
        sample = sample and replace(sample, total=moments.rows)
        gathered = replace(gathered, folds=[moments], sample=sample)
        source = cls(gathered, rows, plan.folds, "columns", costs)
        fetched = FetchedColumns(source, moments, None, source._of_all_rows)
        fetched.keep(guess, found.gram)
        return source

    def of_sample(self) -> GramSource | None:
        if not (sample := self.moments.sample):
            return None
        plan = MomentPlan(self.moments.folds[0].label_type)
        rows = LocalRows(sample.batches)
        if rows.num_columns <= _WHOLE_SAMPLE_COLUMNS:
            return WholeGram.read(rows, plan)
        return OnDemandGram.read(rows, plan, "sample")

    def request_size(self, expected: int, wide: bool) -> int:
        # Each entry brings up candidates that had no gain before it.
        wanted = LOOKAHEAD + 3 * expected // 2
        # With curves, products are most of a pass's time, so the first request stays small.
        self._last_size = max(_GROWTH * self._last_size, 0 if wide else _REQUEST, wanted)
        return self._last_size

    def whole_instead(self, size: int) -> Floats | None:
        if size < 2 / 3 * self.costs.whole:
            return None
        whole = WholeGram.read(self.rows, MomentPlan(self.moments.folds[0].label_type))
        self.engine = whole.engine
        return whole.moments.total().gram
