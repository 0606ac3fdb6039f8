"""A summary that is the rows themselves for as long as they are few, and their moments after."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any


@dataclass(frozen=True)
class RowsOrMoments:
    """A pass's result: the rows while they fit in `room`, and their moments once they do not.

    So one pass serves a small table and a large one, with no job to tell which it is.
    """

    gather: Callable[[Any], Any]  # gives the moments of one batch
    room: float  # in bytes
    batches: Sequence[Any]
    moments: Any = None

    @classmethod
    def of(cls, gather: Callable[[Any], Any], room: float, batch: Any) -> RowsOrMoments:
        return cls(gather, room, [batch])._within_room()

    def __add__(self, other: RowsOrMoments) -> RowsOrMoments:
        found = [side.moments for side in (self, other) if side.moments]
        moments = reduce(operator.add, found) if found else None
        batches, room = [*self.batches, *other.batches], max(self.room, other.room)
        return RowsOrMoments(self.gather, room, batches, moments)._within_room()

    def _within_room(self) -> RowsOrMoments:
        if not self.moments and sum(batch.size_bytes for batch in self.batches) < self.room:
            return self
        moments = self.moments
        for batch in self.batches:
            gathered = self.gather(batch)
            moments = moments + gathered if moments else gathered
        return replace(self, batches=[], moments=moments)
