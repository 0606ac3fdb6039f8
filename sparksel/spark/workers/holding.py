"""A summary that is the rows themselves for as long as they are few, and their moments after."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from sparksel.core.data.batch import Batch
from sparksel.core.gram.sources import gram_bytes
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.spark.workers.tallies import partition_id


@dataclass(frozen=True)
class RowsOrMoments:
    """A pass's result: the rows while they fit in `room`, and their moments once they do not.

    So one pass serves a small wide table and a large one, with no job to tell which it is.
    """

    plan: MomentPlan
    room: float  # in bytes
    batches: Sequence[Batch]
    moments: FoldMoments | None = None

    @classmethod
    def of(cls, plan: MomentPlan, room: float, batch: Batch) -> RowsOrMoments:
        # Partition i is one of at least i + 1. Beyond its share of the room, it should do its own
        # products, unless they would be larger than its rows.
        share = max(room / (1 + partition_id()), gram_bytes(batch.values.shape[1], plan.folds))
        return cls(plan, min(share, room), [batch])._within_room()

    def __add__(self, other: RowsOrMoments) -> RowsOrMoments:
        found = [side.moments for side in (self, other) if side.moments]
        moments = reduce(operator.add, found) if found else None
        batches = [*self.batches, *other.batches]
        return RowsOrMoments(self.plan, max(self.room, other.room), batches, moments)._within_room()

    def _within_room(self) -> RowsOrMoments:
        if not self.moments and sum(batch.size_bytes for batch in self.batches) <= self.room:
            return self
        moments = self.moments
        for batch in self.batches:
            gathered = self.plan.gather(batch, with_gram=True)
            moments = moments + gathered if moments else gathered
        return replace(self, batches=[], moments=moments)
