"""Picks the cheapest way to serve a set of selections, and makes the first pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pyspark.sql import DataFrame

from sparksel.core.batch import Folds
from sparksel.core.criteria import CRITERIA
from sparksel.core.limits import AUTO_GRAM_COLUMNS, MAX_DRIVER_BYTES, MAX_FETCH_VALUES
from sparksel.core.rows import LocalRows
from sparksel.core.settings import Settings
from sparksel.core.tables import GramTable, Table, check_gram_fits, gram_fits, read_local
from sparksel.core.terms import Roles
from sparksel.engines.blocks import blocks_table
from sparksel.engines.jobs import Jobs
from sparksel.engines.passes import SparkRows
from sparksel.engines.schema import ColumnNames
from sparksel.engines.source import Source

_ALWAYS_GRAM_COLUMNS = 1536  # so narrow that looking for a better way would cost more than it saves


@contextmanager
def open_table(
    frame: DataFrame, names: ColumnNames, roles: Roles, wishes: Sequence[Settings], jobs: Jobs
) -> Iterator[Table]:
    """`wishes` agree on the engine, folds, excluded features and handling of invalid rows."""
    first, columns = wishes[0], roles.layout.num_columns
    folds = Folds(first.numFolds or 1, first.seed)
    # Moments by class can be pooled later, but not the other way round.
    label_type = min(
        (s.label_type for s in wishes), key=["categorical", "auto", "continuous"].index
    )
    rereads = any(CRITERIA[s.criterion].needs_rows for s in wishes)
    needs_all = any(s.method == "backward" for s in wishes)
    if first.engine == "gram":
        check_gram_fits(columns, folds)
    elif needs_all:
        remedy = "method='backward' needs all of it: use method='dfb'."
        check_gram_fits(int(roles.open_columns.sum()), Folds(), remedy)

    def source(hashed: bool) -> Source:
        skip = first.handleInvalid == "skip"
        return Source.of(
            frame, names, roles.layout, skip_invalid=skip, ignored=roles.excluded, hashed=hashed
        )

    gram_bytes = 4 * folds.count * columns**2
    engine, shape = first.engine, None
    if (
        engine == "auto"
        and columns <= _ALWAYS_GRAM_COLUMNS
        and gram_fits(columns, folds)
        and not rereads
    ):
        engine = "gram"
    if engine != "gram":
        shape = source(False).survey(jobs)
    if engine == "auto":
        assert shape is not None
        use_gram = gram_fits(columns, folds, AUTO_GRAM_COLUMNS) or (
            needs_all and gram_fits(columns, folds)
        )
        is_cheaper_here = rereads or not use_gram or shape.size_bytes < 4 * gram_bytes
        is_small = shape.size_bytes <= _driver_room(jobs)
        engine = "driver" if is_small and is_cheaper_here else "gram" if use_gram else "blocks"

    chosen = source(folds.count > 1 or engine == "blocks" or (rereads and engine == "gram"))
    summary_bytes = gram_bytes if engine == "gram" else min(256 * columns, 8 * MAX_FETCH_VALUES)
    stored = shape.stored / shape.rows if shape else None
    rows = SparkRows(chosen.projected(), chosen.decoder, jobs, summary_bytes, stored)
    if engine == "gram":
        yield GramTable.read(rows, label_type, folds)
    elif engine == "driver":
        table = read_local(LocalRows(rows.collect()), label_type, folds, "auto")
        table.engine = "driver"
        yield table
    else:
        assert shape is not None
        with blocks_table(rows, shape, label_type, folds) as table:
            yield table


def _driver_room(jobs: Jobs) -> int:
    """Rows on their way to Python pass through the driver's JVM, which holds about three copies."""
    if jobs.context is None:
        return MAX_DRIVER_BYTES
    jvm, conf = jobs.context._jvm, jobs.context._jsc.sc().conf()
    result_limit = conf.getSizeAsBytes("spark.driver.maxResultSize", "1g") or MAX_DRIVER_BYTES * 2
    return min(MAX_DRIVER_BYTES, jvm.Runtime.getRuntime().maxMemory() // 6, result_limit // 2)
