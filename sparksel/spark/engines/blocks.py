"""The blocks engine: features are partitioned once and stay on the executors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from pyspark import StorageLevel
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksel.core.arrays import Floats, dense
from sparksel.core.errors import SparkselError, changed_input, log
from sparksel.core.gram.on_demand import OnDemandGram
from sparksel.core.gram.requests import ColumnRequest
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.spark.jobs import Jobs, arrow_batches, clean_up, unless_refused
from sparksel.spark.partitioning import keys_of_partitions
from sparksel.spark.reading.lazy_rdds import making_rdd
from sparksel.spark.reading.passes import SparkRows
from sparksel.spark.reading.reader import Shape
from sparksel.spark.shipping import ship
from sparksel.spark.workers import tiles, wire
from sparksel.spark.workers.tallies import Tally

_BLOCK_BYTES = 2**29
_MOST_BLOCKS = 256
_LEAST_FETCH = 4


class _Store(Protocol):
    """A cache of the feature blocks on the executors."""

    probe_values: int  # rows x columns that one request may send to a block

    def map(self, task: wire.Task) -> list[Any]: ...

    def multiply(self, request: ColumnRequest, purpose: str) -> list[Any]: ...

    def release(self) -> None: ...


class _RddStore:
    """Blocks cached as an RDD. A request is one job, which shuffles its columns to each block."""

    form, probe_values = "an RDD", 2**26

    def __init__(self, pieces: DataFrame, count: int, jobs: Jobs) -> None:
        self._count, self._jobs = count, jobs
        from pyspark import RDD  # which a Connect-only install lacks

        # `pieces.rdd` would pickle each row in the JVM, which takes longer than all the rest.
        binary = jobs.context._jvm.org.apache.spark.sql.Encoders.BINARY()
        dataset = getattr(pieces.select("piece")._jdf, "as")(binary)
        with making_rdd(jobs.session, dataset):
            keyed: Any = RDD(dataset.toJavaRDD(), jobs.context, NoOpSerializer())
        keyed = keyed.mapPartitions(ship(partial(map, wire.keyed)))
        self._blocks = keyed.partitionBy(count, int).persist(StorageLevel.MEMORY_AND_DISK)

    def map(self, task: wire.Task) -> list[Any]:
        return self._run(self._blocks, task)

    def multiply(self, request: ColumnRequest, purpose: str) -> list[Any]:
        extract = partial(tiles.extract, request, self._count, self._count)
        probes = self._blocks.mapPartitions(ship(wire.over_pieces(extract)))
        # RDDs with the same partitioner unite partition by partition, so no block moves.
        both = probes.partitionBy(self._count, int).union(self._blocks)
        with self._jobs.run(purpose):
            return self._run(both, partial(tiles.multiply, request, self._count))

    def _run(self, rdd: Any, task: wire.Task) -> list[Any]:
        """Run a task on each partition, and list the results.

        It goes through a DataFrame action, since this job may have to compute the user's plan.
        """
        results = rdd.mapPartitions(ship(wire.over_pieces(task)))
        rows: Any = self._jobs.session.createDataFrame(results, wire.SCHEMA, verifySchema=False)
        return list(wire.unpack(rows.collect()))

    def release(self) -> None:
        self._blocks.unpersist()


class _FrameStore:
    """Blocks cached as a DataFrame. A request's columns are broadcast and joined to each block."""

    form, probe_values = "a DataFrame", 2**23

    def __init__(self, pieces: DataFrame, count: int, jobs: Jobs) -> None:
        self._count, self._jobs = count, jobs
        place = F.get(F.array(*map(F.lit, keys_of_partitions(count))), F.col("key").cast("int"))
        self._blocks = pieces.repartition(count, place.cast("long")).persist()

    def map(self, task: wire.Task) -> list[Any]:
        return self._run(self._blocks, task)

    def multiply(self, request: ColumnRequest, purpose: str) -> list[Any]:
        extract = ship(wire.over_arrow(partial(tiles.extract, request, self._count, 1)))
        probes = self._blocks.mapInArrow(extract, wire.SCHEMA).toDF("mark", "probe")
        # A block's first row goes twice: with the mark 0, which the probes replace, and as it is.
        is_first = F.monotonically_increasing_id() % 2**33 == 0
        rows = self._blocks.withColumn("marks", F.when(is_first, F.expr("array(0L, 1L)")))
        rows = rows.select("key", "piece", F.explode_outer("marks").alias("mark"))
        both = rows.join(F.broadcast(probes), "mark", "left").where(
            "probe IS NOT NULL OR NOT mark <=> 0"
        )
        both = both.select("key", F.coalesce("probe", "piece").alias("piece"))
        with self._jobs.run(purpose), self._jobs.tuned(wire.PIECES_PER_BATCH):
            return self._run(both, partial(tiles.multiply, request, self._count))

    def _run(self, pieces: DataFrame, task: wire.Task) -> list[Any]:
        results = pieces.mapInArrow(ship(wire.over_arrow(task)), wire.SCHEMA)
        return list(wire.unpack(wire.from_arrow(arrow_batches(results))))

    def release(self) -> None:
        self._blocks.unpersist()


@dataclass
class _BlockGram(OnDemandGram):
    """Gets columns of W from the cached blocks, or by passes if those disagree on row order."""

    rows: SparkRows
    store: _Store
    count: int
    probe_columns: int
    in_step: bool = True

    @property
    def fetch_limit(self) -> int:
        return min(super().fetch_limit, self.probe_columns)

    def products(self, request: ColumnRequest) -> Floats:
        if self.in_step:
            try:
                return self._from_blocks(request)
            except SparkselError:
                # A block rebuilt after the loss of an executor may hold its rows in another order
                # than the rest. Passes need no order, and still notice input that has changed.
                log.warning("The feature blocks are out of step: reading the input again instead")
                self.in_step = False
        return super().products(request)

    def _from_blocks(self, request: ColumnRequest) -> Floats:
        results = self.store.multiply(request, f"{len(request.columns)} columns of W")
        products = np.empty((len(request.columns), self.rows.num_columns))
        for block, part in enumerate(_by_block(results, self.count, self.rows)):
            products[:, block :: self.count] = dense(part)
        return products


def _by_block(results: list[tuple[int, Tally]], count: int, rows: SparkRows) -> list[Any]:
    """Each block's summary, once it is checked to cover the same rows as the earlier passes."""
    tallies = dict(results)
    summaries = [rows.accept(tallies.get(block, Tally())) for block in range(count)]
    if len(results) != count:
        raise changed_input()
    return summaries


@contextmanager
def read_blocks(rows: SparkRows, shape: Shape, plan: MomentPlan) -> Iterator[GramSource]:
    """Cache the feature blocks and gather their moments, or use passes if they cannot be cached."""
    jobs, columns = rows.jobs, rows.num_columns
    plan = replace(plan, key_columns=None)  # no block has all of them
    slots = jobs.context.defaultParallelism if jobs.context else 4
    count = min(max(slots, shape.size_bytes // _BLOCK_BYTES), _MOST_BLOCKS, max(columns, 1))
    kinds = [
        kind
        for kind in ((_RddStore, _FrameStore) if jobs.context else (_FrameStore,))
        if kind.probe_values // shape.rows >= _LEAST_FETCH
    ]
    with ExitStack() as cleanup:

        def stored(frame: DataFrame) -> GramSource | None:
            pieces = frame.mapInArrow(ship(partial(tiles.cut, rows.decoder, count)), wire.SCHEMA)
            if not (store := _first_allowed(kinds, pieces, count, jobs)):
                jobs.count -= 1  # nothing ran
                return None
            cleanup.callback(clean_up, store.release)
            moments = _moments(store, count, rows, plan)
            probe_columns = store.probe_values // shape.rows
            return _BlockGram(moments, rows, plan.folds, "blocks", store, count, probe_columns)

        source = rows.read(stored, "feature blocks and moments") if kinds else None
        yield source or OnDemandGram.read(rows, plan, "blocks (uncached)")


def _first_allowed(
    kinds: Sequence[type[_RddStore | _FrameStore]], pieces: DataFrame, count: int, jobs: Jobs
) -> _Store | None:
    for kind in kinds:
        with unless_refused(f"The feature blocks cannot be cached as {kind.form}"):
            return kind(pieces, count, jobs)
    return None


def _moments(store: _Store, count: int, rows: SparkRows, plan: MomentPlan) -> FoldMoments:
    summarise = partial(
        tiles.summarise_blocks, lambda tile: plan.gather(tile.batch, with_gram=False)
    )
    parts = _by_block(store.map(summarise), count, rows)
    columns = rows.num_columns
    order = np.argsort(np.argsort(np.arange(columns) % count, kind="stable"))
    by_fold = zip(*(part.folds for part in parts), strict=True)
    joined = [Moments.side_by_side(fold).narrow(order) for fold in by_fold]
    return replace(parts[0], folds=joined)
