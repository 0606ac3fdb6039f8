"""Columns of W that come with the moments, on a guess that a search will want them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.sample import RowSample
from sparksel.core.gram.costs import REQUEST, Costs
from sparksel.core.gram.on_demand import (
    LOOKAHEAD,
    MOMENT_BYTES,
    FetchedColumns,
    OnDemandGram,
    fetch_limit,
)
from sparksel.core.gram.sources import GramColumns, GramSource, WholeGram
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan

_GROWTH = 2  # from one request to the next, so that a bad guess costs few passes
_WHOLE_SAMPLE_COLUMNS = 1536  # up to here, a sample's W is quicker whole than column by column
_KEPT_REQUESTS = 8  # full ones that stay in memory, since each fold's search reads them again


@dataclass
class GuessedGram(OnDemandGram):
    """Starts with the columns of W that a sample suggested, and takes a pass for any other.

    Each such pass fetches more columns than the last, and in the end all of W. A column comes by
    fold, so that one pass serves the search on all the rows and those without a fold.
    """

    costs: Costs
    _last_size: int = field(default=0, init=False)

    @classmethod
    def with_guess(
        cls, rows: Rows, plan: MomentPlan, guess: Ints, costs: Costs, sample: RowSample | None
    ) -> GuessedGram:
        found = _gather(rows, plan, guess, f"moments and {len(guess)} columns of W")
        folds = [replace(moments, gram=None, gram_rows=None) for moments in found.folds]
        sample = sample and replace(sample, total=sum(moments.rows for moments in folds))
        source = cls(replace(found, folds=folds, sample=sample), rows, plan.folds, "columns", costs)
        source._kept.update(zip(guess.tolist(), _by_fold(found), strict=True))
        return source

    @property
    def fetch_limit(self) -> int:
        return fetch_limit(self.rows.num_columns, self.folds)

    def of_sample(self) -> GramSource | None:
        if not (sample := self.moments.sample):
            return None
        plan = MomentPlan(self._plan.label_type)
        rows = LocalRows(sample.batches)
        if rows.num_columns <= _WHOLE_SAMPLE_COLUMNS:
            return WholeGram.read(rows, plan)
        return OnDemandGram.read(rows, plan, "sample")

    def of_other_rows(self, rows: Rows, plan: MomentPlan, wanted: Ints) -> GramSource:
        if self.costs.favour_whole(len(wanted)):
            return WholeGram.read(rows, plan)
        return self.with_guess(rows, plan, wanted[: self.fetch_limit], self.costs, None)

    def request_size(self, expected: int, wide: bool) -> int:
        if self.costs.is_costly:
            return self.fetch_limit
        # Each entry brings up candidates that had no gain before it.
        wanted = LOOKAHEAD + 3 * expected // 2
        self._last_size = max(_GROWTH * self._last_size, REQUEST, wanted)
        return self._last_size

    def whole_instead(self, size: int) -> Floats | None:
        if not self.costs.favour_whole(size):
            return None
        whole = WholeGram.read(self.rows, self._plan)
        self.engine = whole.engine
        return _by_fold(whole.moments)

    def columns_of(self, moments: Moments, held_out: range | None) -> GramColumns:
        return _ColumnsByFold(self, moments, held_out, self._kept)

    def fetch_by_fold(self, columns: Ints) -> Floats:
        return _by_fold(_gather(self.rows, self._plan, columns, f"{len(columns)} columns of W"))

    def fold_grams(self, columns: Ints) -> FoldMoments:
        if not self._kept.keys() >= set(columns.tolist()):
            return super().fold_grams(columns)
        kept = [self._kept[column][:, columns] for column in columns.tolist()]
        grams = np.reshape(kept, (len(columns), self.folds.count, len(columns))).swapaxes(0, 1)
        pairs = zip(self.moments.narrow(columns).folds, grams, strict=True)
        return FoldMoments([replace(moments, gram=gram) for moments, gram in pairs])

    @property
    def _plan(self) -> MomentPlan:
        return MomentPlan(self.moments.folds[0].label_type, self.folds)


class _ColumnsByFold(FetchedColumns):
    """Keeps each column of W as a matrix with a row for each fold, and merges those in use."""

    _source: GuessedGram
    _kept_requests = _KEPT_REQUESTS

    def _fetch(self, columns: Ints) -> Floats:
        return self._source.fetch_by_fold(columns)

    def _merged(self, columns: Ints, fetched: Floats) -> Floats:
        folds = [
            replace(moments, gram=fetched[:, fold], gram_rows=columns, guard=None)
            for fold, moments in enumerate(self._source.moments.folds)
        ]
        gram = FoldMoments(folds).total(self._held_out).gram
        assert gram is not None
        return gram


def _gather(rows: Rows, plan: MomentPlan, columns: Ints, purpose: str) -> FoldMoments:
    size = plan.folds.count * (MOMENT_BYTES + 8 * len(columns)) * rows.num_columns
    return rows.reduce(partial(plan.gather, with_gram=True, gram_rows=columns), purpose, size)


def _by_fold(found: FoldMoments) -> Floats:
    """The folds' rows of W as one array: columns fetched x folds x all columns."""
    grams = [moments.gram for moments in found.folds if moments.gram is not None]
    return grams[0][:, None] if len(grams) == 1 else np.stack(grams, axis=1)
