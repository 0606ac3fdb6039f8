"""Picks the cheapest way to serve a set of selections, and makes the first pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.gram.sources import GramSource, WholeGram, gram_bytes, gram_fits
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.settings import Settings
from sparksel.local.engine import read_local
from sparksel.spark.engines.blocks import read_blocks
from sparksel.spark.engines.passes import SparkRows
from sparksel.spark.engines.plans import cached_input
from sparksel.spark.engines.reader import FrameReader
from sparksel.spark.engines.sampling import GUESSED_COLUMNS, Guesser, could_guess, read_on_guess
from sparksel.spark.jobs import Jobs
from sparksel.spark.workers.holding import RowsOrMoments

_ALWAYS_GRAM_COLUMNS = 1536  # so narrow that the driver would be no faster


@contextmanager
def open_source(
    reader: FrameReader,
    plan: MomentPlan,
    grid: Sequence[Settings],
    guesser: Guesser | None,
    jobs: Jobs,
) -> Iterator[GramSource]:
    """The first pass; and the same again, if it finds twins that would share a fold."""
    with _first_pass(reader, plan, grid, guesser, jobs) as source:
        if not (source.moments.distinct and source.moments.distinct.has_twins):
            yield source
            return
    with _first_pass(reader.with_twins_numbered(), plan, grid, None, jobs) as source:
        yield source


def _first_pass(
    reader: FrameReader,
    plan: MomentPlan,
    grid: Sequence[Settings],
    guesser: Guesser | None,
    jobs: Jobs,
) -> AbstractContextManager[GramSource]:
    engine, columns, folds = grid[0].engine, reader.layout.num_columns, plan.folds
    rereads = any(s.criterion_class.needs_rows for s in grid)
    gram_limit = jobs.gram_columns(needs_all=any(s.search.starts_full for s in grid))
    has_gram, hashed = gram_fits(columns, folds, gram_limit), folds.count > 1 or rereads
    takes_one_pass = engine == "gram" or (engine == "auto" and has_gram and not rereads)
    room = _room_beside_gram(columns, folds, jobs) if takes_one_pass else jobs.driver_room

    guesser = guesser if engine == "auto" and could_guess(columns, plan, grid) else None
    cached = None
    if columns in GUESSED_COLUMNS and (guesser or takes_one_pass):
        cached = cached_input(reader.narrowed, jobs, fill=bool(guesser))
    if cached and guesser and (source := read_on_guess(reader, cached, plan, guesser, room, jobs)):
        return nullcontext(source)
    if takes_one_pass:
        stored = cached.stored_per_row(reader.decoder.parts) if cached else None
        rows = reader.rows(jobs, hashed, stored)
        return nullcontext(_in_one_pass(rows, plan, room if engine == "auto" else 0))

    shape = reader.survey(jobs)
    read = partial(reader.rows, jobs, stored_per_row=shape.stored / shape.rows)
    if engine == "auto" and shape.size_bytes <= room:
        batches = read(hashed=folds.by_content).collect("a copy of the rows on the driver")
        return nullcontext(_on_driver(batches, plan))
    if engine == "auto" and has_gram:
        return nullcontext(WholeGram.read(read(hashed), plan))
    return read_blocks(read(hashed=True), shape, plan)


def _room_beside_gram(columns: int, folds: Folds, jobs: Jobs) -> float:
    """Where all of W could be had, the driver takes only rows that are not much more than it."""
    if columns <= _ALWAYS_GRAM_COLUMNS:
        return 0
    return min(jobs.driver_room, 4 * gram_bytes(columns, folds))


def _in_one_pass(rows: SparkRows, plan: MomentPlan, room: float) -> GramSource:
    """All of W or, if they fit in `room`, the rows themselves."""
    if room == 0:
        return WholeGram.read(rows, plan)
    purpose = "moments and Gram matrix, or the rows if they are few"
    size = gram_bytes(rows.num_columns, plan.folds)
    found = rows.reduce(partial(RowsOrMoments.of, plan, room), purpose, size)
    if found.moments:
        return WholeGram(found.moments, rows, plan.folds)
    return _on_driver(found.batches, plan)


def _on_driver(batches: Sequence[Batch], plan: MomentPlan) -> GramSource:
    source = read_local(batches, plan, "auto")
    source.engine = "driver"
    return source
