"""Picks the cheapest way to serve a set of selections, and makes the first pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from pyspark.sql import DataFrame

from sparksel.core.batch import Folds
from sparksel.core.criteria import CRITERIA
from sparksel.core.limits import (
    AUTO_GRAM_COLUMNS,
    MAX_DRIVER_BYTES,
    MAX_FETCH_VALUES,
    MAX_GRAM_COLUMNS,
)
from sparksel.core.rows import LocalRows
from sparksel.core.settings import Settings
from sparksel.core.tables import LOOKAHEAD, GramTable, Table, check_gram_fits, gram_fits, read_local
from sparksel.core.terms import Roles
from sparksel.engines.blocks import blocks_table
from sparksel.engines.jobs import Jobs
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
        (s.label_type for s in wishes), key=("categorical", "auto", "continuous").index
    )
    rereads = any(CRITERIA[s.criterion].needs_rows for s in wishes)
    gram_limit = AUTO_GRAM_COLUMNS
    if first.engine == "gram":
        check_gram_fits(columns, folds)
    elif any(s.method == "backward" for s in wishes):
        remedy = "method='backward' needs all of it: use method='dfb'."
        check_gram_fits(int(roles.open_columns.sum()), Folds(), remedy)
        gram_limit = MAX_GRAM_COLUMNS

    skip = first.handleInvalid == "skip"
    source = Source.of(frame, names, roles.layout, skip_invalid=skip, ignored=roles.excluded)
    gram_bytes, prefers_gram = 4 * folds.count * columns**2, gram_fits(columns, folds, gram_limit)
    is_narrow = prefers_gram and columns <= _ALWAYS_GRAM_COLUMNS and not rereads
    if first.engine == "gram" or (first.engine == "auto" and is_narrow):
        rows = source.rows(jobs, gram_bytes, hashed=folds.count > 1 or rereads)
        yield GramTable.read(rows, label_type, folds)
        return

    shape = source.survey(jobs)
    read = partial(source.rows, jobs, stored_per_row=shape.stored / shape.rows)
    is_cheaper_here = rereads or not prefers_gram or shape.size_bytes < 4 * gram_bytes
    if first.engine == "auto" and is_cheaper_here and shape.size_bytes <= _driver_room(jobs):
        batches = read(0, hashed=folds.count > 1).collect()
        table = read_local(LocalRows(batches), label_type, folds, "auto")
        table.engine = "driver"
        yield table
    elif first.engine == "auto" and prefers_gram:
        yield GramTable.read(read(gram_bytes, hashed=folds.count > 1 or rereads), label_type, folds)
    else:
        rows = read(8 * min(LOOKAHEAD * columns, MAX_FETCH_VALUES), hashed=True)
        with blocks_table(rows, shape, label_type, folds) as table:
            yield table


def _driver_room(jobs: Jobs) -> int:
    """Rows on their way to Python pass through the driver's JVM, which holds about three copies."""
    if jobs.context is None:
        return MAX_DRIVER_BYTES
    jvm, conf = jobs.context._jvm, jobs.context._jsc.sc().conf()
    result_limit = conf.getSizeAsBytes("spark.driver.maxResultSize", "1g") or MAX_DRIVER_BYTES * 2
    return min(MAX_DRIVER_BYTES, jvm.Runtime.getRuntime().maxMemory() // 6, result_limit // 2)
