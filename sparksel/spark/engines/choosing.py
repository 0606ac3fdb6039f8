"""Chooses the cheapest engine for the first pass over a DataFrame, and runs it.

docs/scale.md describes the engines: `columns` (which is `Guessing`), `gram`, `driver` and `blocks`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from sparksel.columnar.census import census_rows
from sparksel.core.data.batch import Batch
from sparksel.core.dataset import FirstPass
from sparksel.core.gram.growing import BatchGatherer, GrowthPlan, PassResult
from sparksel.core.gram.sources import GramSource, WholeGram, gram_bytes, gram_fits
from sparksel.core.limits import MAX_GRAM_COLUMNS
from sparksel.local.engine import read_local
from sparksel.spark.engines.blocks import read_blocks
from sparksel.spark.engines.sampling import Extent, Guessing, is_wide_enough
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.passes import SparkRows
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.workers.tallies import rows_or_moments

_ALWAYS_GRAM_COLUMNS = 1536  # so narrow that the driver would be no faster


@dataclass(frozen=True)
class _Choice:
    """What the Params and the width allow, before the size of the table is known."""

    is_auto: bool
    gram_columns: int  # the most for which all of W may be taken
    has_gram: bool  # whether this table is within that
    is_one_pass: bool  # whether a single pass serves, with no survey before it
    is_hashed: bool  # whether rows will be read again, or dealt into folds
    driver_bytes: float  # the most bytes of rows to bring to the driver

    @classmethod
    def of(cls, request: FirstPass, jobs: Jobs) -> _Choice:
        columns, folds = request.validator.layout.num_columns, request.plan.folds
        needs_rows = any(settings.criterion_class.needs_rows for settings in request.grid)
        needs_all = any(settings.search.starts_full for settings in request.grid)
        is_auto = request.engine == "auto"
        most = jobs.gram_columns(needs_all) if is_auto else MAX_GRAM_COLUMNS
        has_gram = gram_fits(columns, folds, most)
        is_one_pass = request.engine == "gram" or (is_auto and has_gram and not needs_rows)
        if not is_auto or (is_one_pass and columns <= _ALWAYS_GRAM_COLUMNS):
            driver_bytes = 0.0
        elif is_one_pass:  # the rows are then worth having only if they are not much more than W
            driver_bytes = min(jobs.driver_room, 4 * gram_bytes(columns, folds))
        else:
            driver_bytes = jobs.driver_room
        is_hashed = folds.count > 1 or needs_rows
        return cls(is_auto, most, has_gram, is_one_pass, is_hashed, driver_bytes)


@contextmanager
def first_pass(reader: FrameReader, request: FirstPass, jobs: Jobs) -> Iterator[GramSource]:
    """Gather the moments of a DataFrame by the cheapest engine that the request allows."""
    choice, stored = _Choice.of(request, jobs), None
    guessing = Guessing(reader, request, choice.driver_bytes, jobs)
    if is_wide_enough(request, jobs):
        extent = guessing.extent_if_promising() if request.guesser and not request.sample else None
        with guessing.first_pass(extent) as source:
            if source:
                yield source
                return
        if (storage := guessing.storage) and storage.is_cached and storage.rows > 0:
            stored = storage.stored_per_row(reader.decoder.parts)
    if choice.is_one_pass:
        yield _in_one_pass(reader.rows(jobs, choice.is_hashed, stored), request, choice)
        return
    with _after_survey(guessing, choice) as source:
        yield source


def growth_for(
    request: FirstPass, reader: Callable[[], FrameReader], jobs: Jobs
) -> GrowthPlan | None:
    """How to gather all of W along with the census; None if another engine should serve better."""
    choice = _Choice.of(request, jobs)
    if not choice.is_one_pass or choice.is_hashed:
        return None
    if is_wide_enough(request, jobs, passes=2):
        guessing = Guessing(reader(), request, choice.driver_bytes, jobs)
        if guessing.extent_if_promising(passes=2):
            return None
    return GrowthPlan(request.validator, request.plan, choice.gram_columns)


def with_census(rows: SparkRows, growth: GrowthPlan, request: FirstPass) -> PassResult:
    """Make one pass for the census and all of W or, if they are few, the rows themselves."""
    # Any text could have hundreds of levels, but to allow for that would cost most fits shuffles.
    growth = growth.kept_within(rows.quick_bytes)
    room, gather = _Choice.of(request, rows.jobs).driver_bytes, BatchGatherer(growth)
    decoder = replace(rows.decoder, summary_bytes=growth.least_bytes)
    decode = partial(census_rows, growth.census_plan, decoder)
    summarise = partial(rows_or_moments, gather, room, growth.least_bytes)
    purpose = growth.census_plan.purpose
    return growth.finish(rows.reduce_decoded(decode, summarise, purpose, growth.most_bytes))


def _in_one_pass(rows: SparkRows, request: FirstPass, choice: _Choice) -> GramSource:
    """Gather all of W or, if they turn out to fit on the driver, the rows themselves."""
    plan, driver_bytes = request.plan, choice.driver_bytes
    if driver_bytes == 0:
        return WholeGram.read(rows, plan)
    purpose = "moments and Gram matrix, or the rows if they are few"
    size = gram_bytes(rows.num_columns, plan.folds)
    gather = partial(plan.gather, with_gram=True)
    found = rows.reduce(partial(rows_or_moments, gather, driver_bytes, size), purpose, size)
    if found.moments:
        return WholeGram(found.moments, rows, plan.folds)
    return on_driver(found.batches, request)


@contextmanager
def _after_survey(guessing: Guessing, choice: _Choice) -> Iterator[GramSource]:
    """Count the table's rows and values, and then run the engine that suits that size."""
    reader, request, jobs = guessing.reader, guessing.request, guessing.jobs
    shape, plan = reader.survey(jobs), request.plan
    stored = max(shape.stored / shape.rows, 1)
    read = partial(reader.rows, jobs, stored_per_row=stored)
    if shape.size_bytes <= choice.driver_bytes:
        batches = read(plan.folds.by_content).collect("a copy of the rows on the driver")
        yield on_driver(batches, request)
    elif choice.is_auto and choice.has_gram:
        yield WholeGram.read(read(choice.is_hashed), plan)
    else:
        with replace(guessing, driver_bytes=0).first_pass(Extent(shape.rows, stored)) as guessed:
            if guessed:
                yield guessed
                return
        with read_blocks(read(hashed=True), shape, plan) as source:
            yield source


def on_driver(batches: Sequence[Batch], request: FirstPass) -> GramSource:
    source = read_local(batches, request)
    source.engine = "driver"
    return source
