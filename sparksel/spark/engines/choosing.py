"""Chooses the cheapest engine for the first pass over a DataFrame, and runs it.

docs/scale.md describes the engines: `columns` (which is `read_on_guess`), `gram`, `driver` and
`blocks`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

from sparksel.columnar.census import census_rows
from sparksel.core.data.batch import Batch
from sparksel.core.dataset import FirstPass
from sparksel.core.gram.growing import BatchGatherer, GrowthPlan, PassResult
from sparksel.core.gram.sources import GramSource, WholeGram, gram_bytes, gram_fits
from sparksel.core.limits import MAX_GRAM_COLUMNS
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.local.engine import read_local
from sparksel.spark.engines.blocks import read_blocks
from sparksel.spark.engines.sampling import (
    GUESSED_COLUMNS,
    could_guess,
    is_worth_a_sample,
    read_on_guess,
)
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.passes import SparkRows
from sparksel.spark.reading.plans import cached_input
from sparksel.spark.reading.reader import FrameReader, Shape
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

    def engine_for(self, shape: Shape) -> str:
        """The engine for a table that has been surveyed."""
        if shape.size_bytes <= self.driver_bytes:
            return "driver"
        return "gram" if self.is_auto and self.has_gram else "blocks"


def first_pass(
    reader: FrameReader, request: FirstPass, jobs: Jobs
) -> AbstractContextManager[GramSource]:
    """Gather the moments of a DataFrame by the cheapest engine that the request allows."""
    choice, plan, columns = _Choice.of(request, jobs), request.plan, reader.layout.num_columns
    guesser = request.guesser if could_guess(request) else None
    cached = None
    if columns in GUESSED_COLUMNS and (guesser or choice.is_one_pass):
        cached = cached_input(reader.narrowed, jobs, fill=bool(guesser))
    if cached and guesser:
        source = read_on_guess(reader, cached, plan, guesser, choice.driver_bytes, jobs)
        if source:
            return nullcontext(source)
    if choice.is_one_pass:
        stored = cached.stored_per_row(reader.decoder.parts) if cached else None
        rows = reader.rows(jobs, choice.is_hashed, stored)
        return nullcontext(_in_one_pass(rows, plan, choice.driver_bytes))
    return _after_survey(reader, plan, choice, jobs)


def growth_for(
    request: FirstPass, reader: Callable[[], FrameReader], jobs: Jobs
) -> GrowthPlan | None:
    """How to gather all of W along with the census; None if another engine should serve better."""
    choice = _Choice.of(request, jobs)
    if not choice.is_one_pass or choice.is_hashed:
        return None
    cached = could_guess(request) and cached_input(reader().narrowed, jobs, fill=True)
    if cached and is_worth_a_sample(reader(), cached, choice.driver_bytes, jobs, passes=2):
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


def _in_one_pass(rows: SparkRows, plan: MomentPlan, driver_bytes: float) -> GramSource:
    """Gather all of W or, if they turn out to fit in `driver_bytes`, the rows themselves."""
    if driver_bytes == 0:
        return WholeGram.read(rows, plan)
    purpose = "moments and Gram matrix, or the rows if they are few"
    size = gram_bytes(rows.num_columns, plan.folds)
    gather = partial(plan.gather, with_gram=True)
    found = rows.reduce(partial(rows_or_moments, gather, driver_bytes, size), purpose, size)
    if found.moments:
        return WholeGram(found.moments, rows, plan.folds)
    return on_driver(found.batches, plan)


def _after_survey(
    reader: FrameReader, plan: MomentPlan, choice: _Choice, jobs: Jobs
) -> AbstractContextManager[GramSource]:
    """Count the table's rows and values, and then run the engine that suits that size."""
    shape = reader.survey(jobs)
    read = partial(reader.rows, jobs, stored_per_row=shape.stored / shape.rows)
    match choice.engine_for(shape):
        case "driver":
            batches = read(plan.folds.by_content).collect("a copy of the rows on the driver")
            return nullcontext(on_driver(batches, plan))
        case "gram":
            return nullcontext(WholeGram.read(read(choice.is_hashed), plan))
    return read_blocks(read(hashed=True), shape, plan)


def on_driver(batches: Sequence[Batch], plan: MomentPlan) -> GramSource:
    source = read_local(batches, plan, "auto")
    source.engine = "driver"
    return source
