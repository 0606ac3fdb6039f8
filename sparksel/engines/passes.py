"""One distributed pass: each task summarises its rows, and the summaries merge on the executors."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from sparksel.core.batch import Batch
from sparksel.core.errors import SparkselError, changed_input
from sparksel.core.rows import Summary
from sparksel.core.scatter import check_has_rows
from sparksel.engines import wire
from sparksel.engines.decoding import Decoder
from sparksel.engines.jobs import Jobs
from sparksel.engines.shipping import ship

_ARROW_VALUES = 2**17
_MERGERS = 64
_UNMERGED_BYTES = 2**26  # the most that goes to the driver without a merging stage
_PART_BYTES = 2**24  # results of several times this are fetched in parts, to spare the JVM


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
    def of(cls, batches: Iterable[Batch], summarise: Callable[[Batch], Any]) -> Tally:
        total = cls()
        try:
            for batch in batches:
                total += cls(summarise(batch), batch.checksum)
                if total.error:
                    break
        except SparkselError as error:
            return cls(error=error)
        return total

    @classmethod
    def merged(cls, tallies: Iterable[Tally]) -> Tally:
        return reduce(operator.iadd, tallies, cls())


class SparkRows:
    """The rows of a projected DataFrame. With hashing on, every pass must see the same rows."""

    def __init__(
        self,
        frame: DataFrame,
        decoder: Decoder,
        jobs: Jobs,
        summary_bytes: int,
        stored_per_row: float | None = None,
    ) -> None:
        self.frame = frame
        self.decoder = decoder
        self.jobs = jobs
        self._summary_bytes = summary_bytes
        self._checksum: int | None = None
        stored = max(stored_per_row or sum(part.size for part in decoder.parts), 1)
        self.arrow_rows = int(min(max(_ARROW_VALUES / stored, 8), 8192))

    def reduce(self, summarise: Callable[[Batch], Summary], purpose: str) -> Summary:
        slots = self.jobs.local_slots
        if slots and slots * self._summary_bytes <= _UNMERGED_BYTES:
            # With a task for each core, the tasks themselves do all the merging that is needed.
            pieces = self._summaries(self.frame.coalesce(slots), summarise)
        else:
            pieces = self._summaries(self.frame, summarise)
            for by_key in (("key",), (1,)):
                pieces = pieces.repartition(*by_key).mapInArrow(_shipped_merge(), wire.SCHEMA)
        if in_parts := self._summary_bytes > 3 * _PART_BYTES:
            pieces = pieces.repartition(self._summary_bytes // _PART_BYTES)
        with self.jobs.run(purpose, self.arrow_rows):
            results = (
                pieces.toLocalIterator() if in_parts else wire.from_arrow(arrow_batches(pieces))
            )
            return self.accept(Tally.merged(wire.unpack(results)))

    def collect(self) -> list[Batch]:
        """All the rows, on the driver."""
        with self.jobs.run("a copy of the rows on the driver", self.arrow_rows):
            records = arrow_batches(self.frame)
        return list(self.decoder.batches(records))

    def _summaries(self, frame: DataFrame, summarise: Callable[[Batch], Any]) -> DataFrame:
        return frame.mapInArrow(ship(partial(_summarise, self.decoder, summarise)), wire.SCHEMA)

    def accept(self, tally: Tally) -> Any:
        """The tally's summary, if it is sound and of the same rows as the earlier ones."""
        if tally.error:
            raise tally.error
        if self._checksum not in (None, tally.checksum):
            raise changed_input()
        self._checksum = tally.checksum
        check_has_rows(int(tally.summary is not None), 0)
        return tally.summary


def arrow_batches(frame: Any) -> list[pa.RecordBatch]:
    """Collect a DataFrame. Spark 3.5 has no public way to do so in Arrow."""
    return frame.toArrow().to_batches() if hasattr(frame, "toArrow") else frame._collect_as_arrow()


def drain(records: Iterable[pa.RecordBatch]) -> None:
    """Read what an error left unread, or Spark kills the worker and prints its traceback."""
    deque(records, maxlen=0)


def partition_id() -> int:
    task = TaskContext.get()
    assert task is not None
    return task.partitionId()


def _summarise(
    decoder: Decoder, summarise: Callable[[Batch], Any], records: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    tally = Tally.of(decoder.batches(records), summarise)
    drain(records)
    yield from wire.to_arrow(wire.pack([(partition_id() % _MERGERS, tally)]))


def _shipped_merge() -> Callable[..., Any]:
    return ship(wire.over_arrow(lambda tallies: [(0, Tally.merged(tallies))]))
