"""One distributed pass: each task summarises its rows, and the summaries merge on the executors."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import Summary
from sparksel.core.errors import changed_input, check_has_rows
from sparksel.spark.jobs import Jobs
from sparksel.spark.shipping import ship
from sparksel.spark.workers import wire
from sparksel.spark.workers.decoding import Decoder
from sparksel.spark.workers.tallies import Tally, merge_partition, summarise_partition

_ARROW_VALUES = 2**17
_UNMERGED_BYTES = 2**26  # the most that goes to the driver without a merging stage
_PART_BYTES = 2**24  # results of several times this are fetched in parts, to spare the JVM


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
            merge = ship(wire.over_arrow(merge_partition))
            for by_key in (("key",), (1,)):
                pieces = pieces.repartition(*by_key).mapInArrow(merge, wire.SCHEMA)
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
        return frame.mapInArrow(
            ship(partial(summarise_partition, self.decoder.batches, summarise)), wire.SCHEMA
        )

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
