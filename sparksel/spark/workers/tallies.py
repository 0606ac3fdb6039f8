"""A task's share of a pass: it summarises its rows, and such summaries merge."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
from pyspark import TaskContext

from sparksel.core.errors import SparkselError
from sparksel.core.gram.holding import RowsOrMoments
from sparksel.spark.workers import wire

_MERGERS = 64


@dataclass
class Tally:
    """A summary with the checksum of its rows, or the error that bad input caused.

    An error travels as a value so that users get its message, with no retries and no traceback.
    """

    summary: Any = None
    checksum: int = 0
    error: SparkselError | None = None

    def __iadd__(self, other: Tally) -> Tally:
        self.checksum = (self.checksum + other.checksum) % 2**64
        self.error = self.error or other.error
        if self.summary is None:
            self.summary = other.summary
        elif other.summary is not None and not self.error:
            try:
                self.summary += other.summary
            except SparkselError as error:
                self.error = error
        return self

    @classmethod
    def of(cls, batches: Iterable[Any], summarise: Callable[[Any], Any]) -> Tally:
        total = cls()
        try:
            for batch in batches:
                total += cls(summarise(batch), getattr(batch, "checksum", 0))
                if total.error:
                    break
        except SparkselError as error:
            return cls(error=error)
        return total

    @classmethod
    def merged(cls, tallies: Iterable[Tally]) -> Tally:
        return reduce(operator.iadd, tallies, cls())


def drain(records: Iterable[pa.RecordBatch]) -> None:
    """Read what an error left unread, or Spark kills the worker and prints its traceback."""
    deque(records, maxlen=0)


def partition_id() -> int:
    task = TaskContext.get()
    assert task is not None
    return task.partitionId()


def rows_or_moments(
    gather: Callable[[Any], Any], room: float, moment_bytes: int, batch: Any
) -> RowsOrMoments:
    """Keep a batch if this partition may, where all the partitions' rows must fit in `room`."""
    # Partition i is one of at least i + 1. Beyond its share of the room, it should do its own
    # products, unless they would be larger than its rows.
    share = max(room / (1 + partition_id()), moment_bytes)
    return RowsOrMoments.of(gather, min(share, room), batch)


def summarise_partition(
    decode: Callable[[Iterable[pa.RecordBatch]], Iterable[Any]],
    summarise: Callable[[Any], Any],
    records: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    tally = Tally.of(decode(records), summarise)
    drain(records)
    yield from wire.to_arrow(wire.pack([(partition_id() % _MERGERS, tally)]))


def merge_partition(tallies: Iterable[Tally]) -> list[wire.Message]:
    return [(0, Tally.merged(tallies))]
