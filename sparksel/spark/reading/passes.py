"""One distributed pass: each task summarises its rows, and the summaries merge on the executors."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import pyarrow as pa
import pyspark
from pyspark.sql import Column, DataFrame

from sparksel.columnar.decoding import Decoder
from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import Summary
from sparksel.core.data.validation import Validator
from sparksel.core.errors import changed_input, check_has_rows, log
from sparksel.spark.jobs import Jobs, arrow_batches
from sparksel.spark.reading.parts import in_lists, selected
from sparksel.spark.reading.plans import Upstream
from sparksel.spark.reading.row_bytes import as_bytes, bytes_work, is_fault_of_bytes, or_lists
from sparksel.spark.shipping import ship
from sparksel.spark.workers import wire
from sparksel.spark.workers.tallies import Tally, merge_partition, summarise_partition

_ARROW_VALUES = 2**17
_SPARKS_ROWS, _ARROW_BYTES = 10_000, 2**28  # in a batch by default, and the most to let it hold
_ATTEMPTS = 3
_PART_BYTES = 2**24
_Result = TypeVar("_Result")
_Decode = Callable[[Iterable[pa.RecordBatch]], Iterable[Any]]


class SparkRows:
    """A DataFrame as `Rows`. If rows are hashed, every pass is checked to see the same ones."""

    def __init__(
        self,
        frame: DataFrame,
        columns: Mapping[str, Column],
        decoder: Decoder,
        jobs: Jobs,
        stored_per_row: float | None = None,
        of_features: Callable[[Validator], SparkRows] | None = None,
    ) -> None:
        """`of_features` reads the frame anew, with only the features of a validator's layout."""
        self.decoder = decoder
        self.jobs = jobs
        self._frame, self._columns, self._of_features = frame, columns, of_features
        self._checksums: set[int] = set()  # of its passes, which must agree
        self._stored = max(stored_per_row or sum(part.size for part in decoder.parts), 1)

    @property
    def num_columns(self) -> int:
        return self.decoder.validator.num_columns

    def narrow(self, columns: Ints, needs_hashes: bool = False) -> SparkRows:
        validator = self.decoder.validator
        if self._of_features and (fewer := validator.of_fewer_features(columns, needs_hashes)):
            return self._of_features(fewer)
        other = copy(self)  # which shares the checksums
        other.decoder = replace(self.decoder, validator=validator.narrow(columns))
        return other

    def by_group(self, group: Column) -> SparkRows:
        """The same rows, and checked to be so, after a shuffle that brings each group together."""
        other = SparkRows(self._frame.repartition(group), self._columns, self.decoder, self.jobs)
        other._checksums = self._checksums
        return other

    def read(self, action: Callable[[DataFrame], _Result], purpose: str) -> _Result:
        """Run an action on the rows: as bytes if that works, and as Arrow lists if not."""
        jobs, parts = self.jobs, self.decoder.parts
        with jobs.run(purpose):
            if self._as_bytes is not None:
                try:
                    with self._tuned():
                        return action(self._as_bytes)
                except Exception as error:
                    if not is_fault_of_bytes(error):
                        raise
                    log.info("Reading the rows again, as Arrow lists: %s", error)
                    self._as_bytes = None
            with self._tuned():
                return action(selected(self._frame, in_lists(parts, self._columns)))

    def _tuned(self) -> AbstractContextManager[None]:
        """Size Arrow batches to the rows, unless that would affect the user's own UDFs."""
        # Spark 4 limits the bytes of a batch by itself.
        would_overflow = (
            pyspark.__version__ < "4" and _SPARKS_ROWS * 8 * self._stored > _ARROW_BYTES
        )
        if Upstream.of(self._frame, self.jobs).runs_python and not would_overflow:
            return nullcontext()
        rows = int(min(max(_ARROW_VALUES / self._stored, 8), 8192))
        has_text = any(part.levels for part in self.decoder.parts)  # whose size nothing bounds
        row_bytes = math.inf if has_text else 12 * sum(part.size for part in self.decoder.parts)
        return self.jobs.tuned(rows, row_bytes)

    @cached_property
    def _as_bytes(self) -> DataFrame | None:
        # Numbered duplicates have been through Python once, and are in lists already.
        lists = [part.name for part in self.decoder.parts if not part.levels]
        would_gain = lists and not self.decoder.separates_duplicates
        if not would_gain or not bytes_work(self.jobs.session):
            return None
        packed = selected(self._frame, self._columns)
        with or_lists():
            return as_bytes(packed, lists)
        return None

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        decode = replace(self.decoder, summary_bytes=size_bytes).batches
        return self.reduce_decoded(decode, summarise, purpose, size_bytes)

    def reduce_decoded(
        self, decode: _Decode, summarise: Callable[[Any], Summary], purpose: str, size_bytes: int
    ) -> Summary:
        """Make one pass that summarises whatever `decode` makes of a task's Arrow records."""
        return self.read(partial(self._reduced, decode, summarise, size_bytes), purpose)

    def collect(self, purpose: str) -> list[Batch]:
        """Bring all the rows to the driver."""
        batches = self.read(self._collected, purpose)
        pa.default_memory_pool().release_unused()  # or the search's arrays come on top of it
        return batches

    def _collected(self, frame: DataFrame) -> list[Batch]:
        records = deque(arrow_batches(frame))  # each is let go once it is decoded
        return list(self.decoder.batches(records.popleft() for _ in range(len(records))))

    def _reduced(
        self,
        decode: _Decode,
        summarise: Callable[[Any], Summary],
        size_bytes: int,
        frame: DataFrame,
    ) -> Summary:
        task, slots = ship(partial(summarise_partition, decode, summarise)), self.jobs.local_slots
        few = self._in_few_tasks(frame, slots) if slots else None
        if slots and few is not None and self._fits_driver(slots * size_bytes):
            pieces = few.mapInArrow(task, wire.SCHEMA)  # which do all the merging that is needed
        else:
            pieces = frame.mapInArrow(task, wire.SCHEMA)
            merge = ship(wire.over_arrow(merge_partition))
            for by_key in (("key",), (1,)):
                pieces = pieces.repartition(*by_key).mapInArrow(merge, wire.SCHEMA)
        if self._fits_driver(size_bytes):
            return self.accept(Tally.merged(wire.unpack(wire.from_arrow(arrow_batches(pieces)))))
        if self.jobs.count == 1 and Upstream.of(self._frame, self.jobs).is_observed:
            # An Observation keeps its first action's metrics, and an iterator's would be empty.
            with self.jobs.run("the observed metrics"):
                self._frame.count()
        # A part at a time. If an executor is lost meanwhile, the rest are of another attempt.
        for _ in range(_ATTEMPTS - 1):
            try:
                return self._in_parts(pieces, size_bytes)
            except wire.LostPiecesError:
                log.warning("An executor was lost while a result was fetched: computing it again")
        return self._in_parts(pieces, size_bytes)

    def _in_few_tasks(self, frame: DataFrame, slots: int) -> DataFrame | None:
        """The rows in at most one task for each core; None if that would change them or their cost.

        Such tasks would do all of a join or a sort upstream, and run out of memory. An RDD's code
        may read its partition's number, which in a coalesced task is another.
        """
        upstream = Upstream.of(self._frame, self.jobs)
        if not upstream.only_streams or upstream.rdd_partitions > slots:
            return None
        return frame if upstream.rdd_partitions else frame.coalesce(slots)

    def _in_parts(self, pieces: DataFrame, size_bytes: int) -> Any:
        parts: Any = pieces.repartition(size_bytes // _PART_BYTES).toLocalIterator()
        return self.accept(Tally.merged(wire.unpack(parts)))

    @property
    def quick_bytes(self) -> float:
        """The size of the largest summary that takes the quickest way to the driver."""
        return self._driver_bytes / (self.jobs.local_slots or 1)

    def _fits_driver(self, size: int) -> bool:
        return size <= self._driver_bytes

    @property
    def _driver_bytes(self) -> float:
        """The largest result that the driver's JVM can take whole."""
        heap = self.jobs.driver_heap or 0
        return max(3 * _PART_BYTES, min(heap / 20, self.jobs.result_limit / 2))

    def accept(self, tally: Tally) -> Any:
        """Return a tally's summary, unless it holds an error or saw other rows than before."""
        if tally.error:
            raise tally.error
        self._checksums.add(tally.checksum)
        if len(self._checksums) > 1:
            raise changed_input()
        check_has_rows(int(tally.summary is not None), 0)
        return tally.summary


def reduce_records(
    frame: DataFrame, summarise: Callable[[Any], Any], decode: _Decode = iter
) -> Any:
    """Add up small summaries of a DataFrame's Arrow records; None if it has no rows."""
    task = ship(partial(summarise_partition, decode, summarise))
    pieces = wire.from_arrow(arrow_batches(frame.mapInArrow(task, wire.SCHEMA)))
    total = Tally.merged(wire.unpack(pieces))
    if total.error:
        raise total.error
    return total.summary
