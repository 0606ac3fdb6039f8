"""Picks the cheapest way to serve a set of selections, and makes the first pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from sparksel.core.data.folds import Folds
from sparksel.core.data.terms import Roles
from sparksel.core.limits import (
    AUTO_GRAM_COLUMNS,
    MAX_DRIVER_BYTES,
    MAX_FETCH_VALUES,
    MAX_GRAM_COLUMNS,
)
from sparksel.core.moments.by_fold import MomentPlan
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


def check_engine(roles: Roles, grid: Sequence[Settings], folds: Folds) -> None:
    """Refuse what no pass could serve."""
    if grid[0].engine == "gram":
        check_gram_fits(roles.layout.num_columns, folds)
    elif needing_all := [s.method for s in grid if s.search.starts_full]:
        remedy = f"method={needing_all[0]!r} needs all of it: use method='dfb'."
        check_gram_fits(int(roles.open_columns.sum()), Folds(), remedy)


@contextmanager
def open_source(
    reader: FrameReader, plan: MomentPlan, grid: Sequence[Settings], jobs: Jobs
) -> Iterator[GramSource]:
    """The first pass; and the same again, if it finds twins that would share a fold."""
    with _first_pass(reader, plan, grid, jobs) as source:
        if not (source.moments.distinct and source.moments.distinct.has_twins):
            yield source
            return
    with _first_pass(reader.with_twins_numbered(), plan, grid, jobs) as source:
        yield source


@contextmanager
def _first_pass(
    reader: FrameReader, plan: MomentPlan, grid: Sequence[Settings], jobs: Jobs
) -> Iterator[GramSource]:
    engine, columns, folds = grid[0].engine, reader.layout.num_columns, plan.folds
    rereads = any(s.criterion_class.needs_rows for s in grid)
    gram_limit = MAX_GRAM_COLUMNS if any(s.search.starts_full for s in grid) else AUTO_GRAM_COLUMNS
    gram_bytes, prefers_gram = 4 * folds.count * columns**2, gram_fits(columns, folds, gram_limit)
    is_narrow = prefers_gram and columns <= _ALWAYS_GRAM_COLUMNS and not rereads
    if engine == "gram" or (engine == "auto" and is_narrow):
        yield WholeGram.read(reader.rows(jobs, gram_bytes, hashed=folds.count > 1 or rereads), plan)
        return

    shape = reader.survey(jobs)
    read = partial(reader.rows, jobs, stored_per_row=shape.stored / shape.rows)
    is_cheaper_here = rereads or not prefers_gram or shape.size_bytes < 4 * gram_bytes
    if engine == "auto" and is_cheaper_here and shape.size_bytes <= _driver_room(jobs):
        source = read_local(read(0, hashed=folds.by_content).collect(), plan, "auto")
        source.engine = "driver"
        yield source
    elif engine == "auto" and prefers_gram:
        yield WholeGram.read(read(gram_bytes, hashed=folds.count > 1 or rereads), plan)
    else:
        rows = read(8 * min(LOOKAHEAD * columns, MAX_FETCH_VALUES), hashed=True)
        with read_blocks(rows, shape, plan) as source:
            yield source


def _driver_room(jobs: Jobs) -> int:
    """Rows on their way to Python pass through the driver's JVM, which holds about three copies."""
    if jobs.context is None:
        return MAX_DRIVER_BYTES
    jvm, conf = jobs.context._jvm, jobs.context._jsc.sc().conf()
    result_limit = conf.getSizeAsBytes("spark.driver.maxResultSize", "1g") or MAX_DRIVER_BYTES * 2
    return min(MAX_DRIVER_BYTES, jvm.Runtime.getRuntime().maxMemory() // 6, result_limit // 2)
