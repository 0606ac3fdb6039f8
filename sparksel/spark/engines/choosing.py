"""Picks the cheapest way to serve a set of selections, and makes the first pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from pyspark.sql import DataFrame

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Roles
from sparksel.core.limits import (
    AUTO_GRAM_COLUMNS,
    MAX_DRIVER_BYTES,
    MAX_FETCH_VALUES,
    MAX_GRAM_COLUMNS,
)
from sparksel.core.moments.sources import (
    LOOKAHEAD,
    GramSource,
    WholeGram,
    check_gram_fits,
    gram_fits,
)
from sparksel.core.search.settings import Settings
from sparksel.local.engine import read_local
from sparksel.spark.engines.blocks import read_blocks
from sparksel.spark.engines.reader import FrameReader
from sparksel.spark.jobs import Jobs

_ALWAYS_GRAM_COLUMNS = 1536  # so narrow that looking for a better way would cost more than it saves


@contextmanager
def open_source(
    frame: DataFrame, names: ColumnNames, roles: Roles, grid: Sequence[Settings], jobs: Jobs
) -> Iterator[GramSource]:
    """The grid's settings agree on the engine, folds, excluded features and invalid rows."""
    first, columns = grid[0], roles.layout.num_columns
    folds = first.folds
    # Moments by class can be pooled later, but not the other way round.
    label_type = min((s.label_type for s in grid), key=("categorical", "auto", "continuous").index)
    rereads = any(s.criterion_class.needs_rows for s in grid)
    gram_limit = AUTO_GRAM_COLUMNS
    if first.engine == "gram":
        check_gram_fits(columns, folds)
    elif needing_all := [s.method for s in grid if s.search.starts_full]:
        remedy = f"method={needing_all[0]!r} needs all of it: use method='dfb'."
        check_gram_fits(int(roles.open_columns.sum()), Folds(), remedy)
        gram_limit = MAX_GRAM_COLUMNS

    skip = first.skips_invalid
    reader = FrameReader.of(frame, names, roles.layout, skip_invalid=skip, ignored=roles.excluded)
    gram_bytes, prefers_gram = 4 * folds.count * columns**2, gram_fits(columns, folds, gram_limit)
    is_narrow = prefers_gram and columns <= _ALWAYS_GRAM_COLUMNS and not rereads
    if first.engine == "gram" or (first.engine == "auto" and is_narrow):
        rows = reader.rows(jobs, gram_bytes, hashed=folds.count > 1 or rereads)
        yield WholeGram.read(rows, label_type, folds)
        return

    shape = reader.survey(jobs)
    read = partial(reader.rows, jobs, stored_per_row=shape.stored / shape.rows)
    is_cheaper_here = rereads or not prefers_gram or shape.size_bytes < 4 * gram_bytes
    if first.engine == "auto" and is_cheaper_here and shape.size_bytes <= _driver_room(jobs):
        batches = read(0, hashed=folds.count > 1).collect()
        source = read_local(LocalRows(batches), label_type, folds, "auto")
        source.engine = "driver"
        yield source
    elif first.engine == "auto" and prefers_gram:
        yield WholeGram.read(read(gram_bytes, hashed=folds.count > 1 or rereads), label_type, folds)
    else:
        rows = read(8 * min(LOOKAHEAD * columns, MAX_FETCH_VALUES), hashed=True)
        with read_blocks(rows, shape, label_type, folds) as source:
            yield source


def _driver_room(jobs: Jobs) -> int:
    """Rows on their way to Python pass through the driver's JVM, which holds about three copies."""
    if jobs.context is None:
        return MAX_DRIVER_BYTES
    jvm, conf = jobs.context._jvm, jobs.context._jsc.sc().conf()
    result_limit = conf.getSizeAsBytes("spark.driver.maxResultSize", "1g") or MAX_DRIVER_BYTES * 2
    return min(MAX_DRIVER_BYTES, jvm.Runtime.getRuntime().maxMemory() // 6, result_limit // 2)
