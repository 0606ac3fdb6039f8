"""Moments that gain columns as levels and missing values turn up, in the census's own pass."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from sparksel.core.data.batch import Batch
from sparksel.core.data.census import Census, CensusPlan
from sparksel.core.data.sample import RowSample
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.recoding import recoded
from sparksel.core.gram.holding import RowsOrMoments
from sparksel.core.gram.sources import gram_bytes
from sparksel.core.limits import MAX_LEVELS, ROOM_TO_EXPAND
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.core.moments.realigning import refilled, with_columns

_USUAL_LEVELS = 16


@dataclass(frozen=True)
class CensusRows:
    """The census of some rows, and the valid ones as slots, with text as its place in the census.

    There are no `slots` if a category is large.
    """

    census: Census
    slots: Batch | None

    @property
    def size_bytes(self) -> float:
        return np.inf if self.slots is None else self.slots.size_bytes

    def under(self, layout: Layout) -> Batch:
        """The slots with text as its place among this layout's levels."""
        assert self.slots is not None
        return _recoded(self.slots, self.census.sorted_levels, layout)


@dataclass(frozen=True)
class GrowthPlan:
    """How moments are gathered along with the census, and how far their columns may grow."""

    validator: Validator  # whose layout has no levels of text and no missing values yet
    plan: MomentPlan
    most_columns: int

    @property
    def census_plan(self) -> CensusPlan:
        return CensusPlan(self.validator, with_moments=True)

    @property
    def least_bytes(self) -> int:
        """The size of W if no level or missing value turns up."""
        return gram_bytes(self.validator.layout.num_columns, self.plan.folds)

    @property
    def most_bytes(self) -> int:
        """The size that W could grow to."""
        columns = min(self._columns_with(MAX_LEVELS, missing_share=1), self.most_columns)
        return gram_bytes(columns, self.plan.folds)

    def kept_within(self, size_bytes: float) -> GrowthPlan:
        """The same plan with W held to this size, if a usual table of these features fits in it."""
        columns = int((size_bytes / gram_bytes(1, self.plan.folds)) ** 0.5)
        fits = self._columns_with(_USUAL_LEVELS, missing_share=0.5) <= columns
        return replace(self, most_columns=min(columns, self.most_columns)) if fits else self

    def _columns_with(self, levels: int, missing_share: float) -> int:
        layout = self.validator.layout
        missing = int(missing_share * len(layout.slot_features)) * self.validator.keeps_missing
        return layout.num_columns + levels * len(self.census_plan.text_features) + missing

    def allows(self, census: Census) -> bool:
        """Whether moments can be kept for rows with this census."""
        sizes = [len(levels.texts) for levels in census.levels.values()]
        missing = int(np.count_nonzero(census.missing.missing)) if census.missing else 0
        is_cut = any(levels.is_cut for levels in census.levels.values())
        columns = self.validator.layout.num_columns + sum(sizes) + missing
        return max(sizes, default=0) <= MAX_LEVELS and not is_cut and columns <= self.most_columns

    def validator_for(self, census: Census) -> Validator:
        return replace(self.validator, layout=census.applied_to(self.validator.layout))

    def finish(self, found: RowsOrMoments) -> PassResult:
        """Check the census of a whole table, and bring its rows or moments to the final layout."""
        summed: GrowingMoments | None = found.moments
        parts = [summed] if summed else found.batches
        census = reduce(operator.add, (part.census for part in parts))
        census.check(self.validator.layout)
        validator = self.validator_for(census)
        if not summed and not validator.layout.large_categories:
            if _expanded_bytes(found.batches, validator) <= ROOM_TO_EXPAND * found.room:
                slots = (rows.under(validator.layout) for rows in found.batches)
                return PassResult(validator, batches=list(map(validator.expanded, slots)))
            summed = reduce(operator.add, map(found.gather, found.batches))
        if not summed or not summed.provisional:
            return PassResult(validator)
        final = summed.provisional.under(validator.layout)
        sample = final.sample and final.sample.changed(validator.expanded)
        return PassResult(validator, FoldMoments([final.moments], sample=sample))


def _expanded_bytes(batches: Sequence[CensusRows], validator: Validator) -> float:
    """What some rows will take once they have their indicators, to judge by their first."""
    first = max(batches, key=lambda rows: rows.size_bytes).under(validator.layout).take(slice(256))
    growth = validator.expanded(first).size_bytes / max(first.size_bytes, 1)
    return growth * sum(rows.size_bytes for rows in batches)


@dataclass(frozen=True)
class PassResult:
    """What one pass found besides the census: moments, rows, or neither if it had to give up."""

    validator: Validator  # with the levels and missing values
    moments: FoldMoments | None = None
    batches: Sequence[Batch] = ()


@dataclass
class BatchGatherer:
    """Gives the `GrowingMoments` of one batch after another.

    It keeps to one layout for as long as it can, since moments of one layout merge quickest.
    """

    growth: GrowthPlan
    _seen: Census | None = field(default=None, init=False)
    _latest: tuple[Census, Validator] | None = field(default=None, init=False)

    def __call__(self, rows: CensusRows) -> GrowingMoments:
        if self._seen is None or self.growth.allows(self._seen):
            self._seen = self._seen + rows.census if self._seen else rows.census
        if not self.growth.allows(self._seen):
            return GrowingMoments(self.growth, rows.census, None)
        if not self._latest or not _still_serves(self._latest[0], self._seen):
            self._latest = self._seen, self.growth.validator_for(self._seen)
        validator = self._latest[1]
        slots = rows.under(validator.layout)
        found = self.growth.plan.gather(validator.expanded(slots), with_gram=True)
        sample = found.sample and found.sample.changed(lambda _: slots)
        provisional = _Provisional(validator.layout, found.folds[0], sample)
        return GrowingMoments(self.growth, rows.census, provisional)

    def __reduce__(self) -> tuple[type, tuple[GrowthPlan]]:
        return BatchGatherer, (self.growth,)


def _still_serves(earlier: Census, now: Census) -> bool:
    """Whether the layout of an earlier census has every indicator, and fills that are near.

    A fill far from the mean would cost digits when it is corrected. The mean of half the weight
    can at most treble a column's scatter.
    """
    if any(len(now.levels[at].texts) > len(own.texts) for at, own in earlier.levels.items()):
        return False
    if not earlier.missing or not now.missing:
        return True
    has_missing = now.missing.missing > 0
    is_stale = (earlier.missing.missing == 0) | (2 * earlier.missing.weight < now.missing.weight)
    return not (has_missing & is_stale).any()


@dataclass(frozen=True)
class GrowingMoments:
    """The census of some rows, with their moments unless those have outgrown their limits."""

    growth: GrowthPlan
    census: Census
    provisional: _Provisional | None

    def __add__(self, other: GrowingMoments) -> GrowingMoments:
        census, ours, theirs = self.census + other.census, self.provisional, other.provisional
        if not ours or not theirs or not self.growth.allows(census):
            return GrowingMoments(self.growth, census, None)
        if not _are_alike(ours.layout, theirs.layout):
            layout = census.applied_to(self.growth.validator.layout)
            ours, theirs = ours.under(layout), theirs.under(layout)
        return GrowingMoments(self.growth, census, ours + theirs)


@dataclass(frozen=True)
class _Provisional:
    """Moments under a layout that later rows may change, and a sample that is still slots."""

    layout: Layout
    moments: Moments
    sample: RowSample | None

    def __add__(self, other: _Provisional) -> _Provisional:
        sample = self.sample + other.sample if self.sample and other.sample else None
        return _Provisional(self.layout, self.moments + other.moments, sample)

    def under(self, layout: Layout) -> _Provisional:
        moments, _ = with_columns(self.moments, self.layout, layout)
        if self.layout.fills is not None and layout.fills is not None:
            moments = refilled(moments, layout, self.layout.fills, layout.fills)
        levels = {at: own.levels for at, own in self.layout.categories.items()}
        sample = self.sample and self.sample.changed(lambda rows: _recoded(rows, levels, layout))
        return _Provisional(layout, moments, sample)


def _are_alike(ours: Layout, theirs: Layout) -> bool:
    if (ours.encoders, ours.missing) != (theirs.encoders, theirs.missing):
        return False
    return ours.fills is None or theirs.fills is None or np.array_equal(ours.fills, theirs.fills)


def _recoded(slots: Batch, levels: Mapping[int, Sequence[str]], layout: Layout) -> Batch:
    return replace(slots, values=recoded(slots.values, levels, layout))
