"""A whole fit on a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.folds import Folds
from sparksel.core.data.layout import Layout, check_narrow
from sparksel.core.data.terms import Roles
from sparksel.core.errors import ChangedInputError
from sparksel.core.fitting import check_engine, fit_source
from sparksel.core.gram.guessed import GuessedGram
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.guessing import guess_columns
from sparksel.core.search.settings import Settings
from sparksel.report.progress import log, progress_bar
from sparksel.spark.engines.choosing import open_source
from sparksel.spark.engines.discovery import discover, discover_folds
from sparksel.spark.engines.group_keys import key_text
from sparksel.spark.engines.reader import FrameReader, label_to_fit
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema


def fit_frame(
    frame: DataFrame,
    names: ColumnNames,
    grid: Sequence[Settings],
    layout: Layout | None = None,
    rereads: bool = False,
) -> list[Outcome]:
    """An outcome for each of some settings that read the data alike, from one first pass.

    A caller that knows the layout of the features spares the jobs that would find it.
    """
    grid = [_spelled_as_inputs(settings, names, frame) for settings in grid]
    first, label = grid[0], label_to_fit(frame, names)
    # Moments by class can be pooled later, but not the other way round.
    label_types = (settings.label_type_for(label) for settings in grid)
    label_type = min(label_types, key=("categorical", "auto", "continuous").index)
    with progress_bar(first.maxFeatures) as progress:
        jobs = Jobs(frame.sparkSession, progress)
        folds = discover_folds(frame, names, first.folds, jobs)
        layout = layout or discover(frame, names, first.exclude, jobs)
        roles = _checked_roles(layout, grid, folds)
        reader = FrameReader.of(
            frame, names, layout, handle_invalid=first.handleInvalid, ignored=roles[0].excluded
        ).with_gaps_found(jobs)
        if reader.layout is not layout:
            roles = _checked_roles(reader.layout, grid, folds)
        plan = MomentPlan(
            label_type, folds, any(settings.robust for settings in grid), sampled=True
        )
        searches = list(zip(roles, grid, strict=True))
        guesser = partial(guess_columns, plan=plan, searches=searches, label=label)
        with open_source(reader, plan, grid, guesser, jobs) as source:
            try:
                return _outcomes(source, searches, label, jobs, rereads)
            except ChangedInputError:
                if not isinstance(source, GuessedGram):
                    raise
        log.warning("The input changed between two passes: starting again, to read it only once")
        with open_source(reader, plan, grid, None, jobs) as source:
            return _outcomes(source, searches, label, jobs, rereads)


def _spelled_as_inputs(settings: Settings, names: ColumnNames, frame: DataFrame) -> Settings:
    """Where the session ignores case, so do the Params that name features."""
    inputs = {name.casefold(): name for name in names.inputCols or ()}

    def respelled(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: respelled(group) for name, group in value.items()}
        if isinstance(value, list):
            return list(map(respelled, value))
        own = inputs.get(value.casefold(), value) if isinstance(value, str) else value
        return own if own != value and not Schema(frame).is_case_sensitive else value

    return replace(
        settings,
        **{of: respelled(getattr(settings, of)) for of in ("include", "exclude", "groups")},
    )


def _outcomes(
    source: GramSource,
    searches: Sequence[tuple[Roles, Settings]],
    label: Label,
    jobs: Jobs,
    rereads: bool,
) -> list[Outcome]:
    shared_jobs, outcomes = jobs.count, []
    for roles, settings in searches:
        jobs.count = shared_jobs
        outcome = fit_source(source, roles, settings, label, jobs.progress.step, rereads)
        outcomes.append(replace(outcome, summary=replace(outcome.summary, jobs=jobs.count)))
    return outcomes


def _checked_roles(layout: Layout, grid: Sequence[Settings], folds: Folds) -> list[Roles]:
    roles = [settings.roles(layout) for settings in grid]
    check_engine(roles[0], grid, folds)
    return roles


def narrow_reader(
    frame: DataFrame, names: ColumnNames, handle_invalid: str, taker: str, jobs: Jobs
) -> FrameReader:
    """For a `taker` that models every feature that it is given, and so takes few."""
    layout = check_narrow(discover(frame, names, None, jobs, least=0), taker)
    reader = FrameReader.of(frame, names, layout, handle_invalid=handle_invalid)
    if names.randomGroupCol:
        reader = reader.with_members(
            key_text(frame, Schema(frame).random_group(names.randomGroupCol))
        )
    reader = reader.with_gaps_found(jobs)
    check_narrow(reader.layout, taker)
    return reader
