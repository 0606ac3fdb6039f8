"""The one driver of a selection, for arrays, Spark DataFrames and files alike.

It takes a census, gathers the moments, searches, chooses the size, and explains the result.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from sparksel.core.data.census import CensusPlan
from sparksel.core.data.columns import Label
from sparksel.core.data.folds import MANY_FOLDS, Folds
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Grouping, Roles
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass, take_census, take_level_means
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import ChangedInputError, changed_input, log
from sparksel.core.gram.guessed import GuessedGram
from sparksel.core.gram.on_demand import MOMENT_BYTES
from sparksel.core.gram.sources import GramSource, check_gram_fits
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.moments.labels import check_label
from sparksel.core.results.explanations import Explanations
from sparksel.core.results.missed_curves import curve_hints
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary, Steps
from sparksel.core.results.warnings import Caveats, Route, omission_warnings
from sparksel.core.search.cross_validation import CrossValidation, cross_validate
from sparksel.core.search.guessing import guess_columns
from sparksel.core.search.label_reading import LabelReading, read_label
from sparksel.core.search.path import Path, Step
from sparksel.core.search.running import run_search
from sparksel.core.search.searches import exchange, reach_minimum
from sparksel.core.search.settings import Settings
from sparksel.core.search.sizes import cut_to_size, whole_path
from sparksel.core.search.state import SearchState

OnStep = Callable[[Step], None]
_PLAIN_ROUTE = Route()


def fit(dataset: Dataset, settings: Settings, on_step: OnStep) -> Outcome:
    """Select features. `on_step` is told of each step of the search as it is taken."""
    return fit_grid(dataset, [settings], on_step)[0]


def fit_grid(dataset: Dataset, grid: Sequence[Settings], on_step: OnStep) -> list[Outcome]:
    """`fit` for several settings that read the data alike, and so share its passes."""
    names, label, first = dataset.names, dataset.label(), grid[0]
    label_types = {settings.label_type_for(label) for settings in grid}
    first.folds.check_usable_with(names.foldCol, names.timeCol)

    layout = dataset.layout(first.exclude)
    roles = _checked_roles(layout, grid)  # so that wrong Params cost no pass
    validator = Validator.of(layout, names, first.handleInvalid, roles[0].excluded)
    guarded = any(settings.robust for settings in grid)
    plan = MomentPlan(_shared_label_type(label_types), guarded=guarded, sampled=True)
    validator, folds, source = _census(dataset, FirstPass(validator, plan, grid, None))
    if validator.layout is not layout:
        roles = _checked_roles(validator.layout, grid)
    if folds.count > MANY_FOLDS:
        rows = dataset.rows(replace(validator, expands=False), False)
        folds.check_filled_by(rows.reduce(len, "the number of rows"))
    if first.engine == "gram":
        check_gram_fits(validator.layout.num_columns, folds)  # which in time are one more
    if source:
        return _outcomes(dataset, source, list(zip(roles, grid, strict=True)), on_step)

    plan = replace(plan, folds=folds)
    request = FirstPass(replace(validator, hashed=folds.by_content, folds=folds), plan, grid, None)
    if validator.layout.large_categories:
        request = take_level_means(dataset, request, label_types)
        roles = _checked_roles(request.validator.layout, grid)
    searches = list(zip(roles, grid, strict=True))
    guesser = partial(guess_columns, plan=plan, searches=searches, label=label)
    with _first_pass(dataset, replace(request, guesser=guesser)) as source:
        try:
            return _outcomes(dataset, source, searches, on_step)
        except ChangedInputError:
            if not isinstance(source, GuessedGram):
                raise
    log.warning("The input changed between two passes: starting again, to read it only once")
    with _first_pass(dataset, request) as source:
        return _outcomes(dataset, source, searches, on_step)


def _census(dataset: Dataset, request: FirstPass) -> tuple[Validator, Folds, GramSource | None]:
    """Complete the layout and the folds. Where that needs one pass, it may bring the moments too.

    It cannot where a row's fold or its columns depend on what other rows hold.
    """
    validator, settings, fold_column = request.validator, request.grid[0], dataset.names.foldCol
    depends = settings.folds.count > 1 or settings.curves or validator.layout.large_categories
    if CensusPlan(validator).purpose and not depends:
        validator, source = dataset.census_with_moments(request)
        return validator, settings.folds, source
    validator, census = take_census(dataset, validator, bool(fold_column), settings.curves)
    folds = settings.folds
    if fold_column:
        folds = folds.by_values(fold_column, census.fold_values)
    elif census.times:
        folds = folds.by_time(validator.time_name, census.times)
    return validator, folds, None


def _shared_label_type(wanted: Collection[str]) -> str:
    """How to gather the moments. Those by class can be pooled later, but not the reverse."""
    return next(kind for kind in ("categorical", "auto", "continuous") if kind in wanted)


def _checked_roles(layout: Layout, grid: Sequence[Settings]) -> list[Roles]:
    """Find the features that the Params name, and refuse a table too wide for what they ask."""
    roles = [settings.roles(layout) for settings in grid]
    if grid[0].engine == "gram":
        check_gram_fits(layout.num_columns, grid[0].folds)
    elif needing_all := [settings.method for settings in grid if settings.search.starts_full]:
        remedy = f"method={needing_all[0]!r} needs all of it: use method='dfb'."
        check_gram_fits(int(roles[0].open_columns.sum()), Folds(), remedy)
    return roles


@contextmanager
def _first_pass(dataset: Dataset, request: FirstPass) -> Iterator[GramSource]:
    """Gather the moments, and do so again if identical rows would have shared a fold."""
    with dataset.first_pass(request) as source:
        if request.checksum not in (None, source.moments.checksum):
            raise changed_input()
        if not (source.moments.distinct and source.moments.distinct.has_duplicates):
            yield source
            return
    with dataset.first_pass(replace(request, guesser=None, separates_duplicates=True)) as source:
        yield source


def _outcomes(
    dataset: Dataset,
    source: GramSource,
    searches: Sequence[tuple[Roles, Settings]],
    on_step: OnStep,
) -> list[Outcome]:
    """Run each search. Its summary counts the shared Spark jobs and its own."""
    shared_jobs, label, outcomes = dataset.num_jobs, dataset.label(), []
    for roles, settings in searches:
        before = dataset.num_jobs
        outcome = fit_source(
            source, roles, settings, label, on_step, dataset.route, dataset.rereads_for_accuracy
        )
        summary = replace(outcome.summary, jobs=shared_jobs + dataset.num_jobs - before)
        outcomes.append(replace(outcome, summary=summary))
    return outcomes


def fit_source(
    source: GramSource,
    roles: Roles,
    settings: Settings,
    label: Label,
    on_step: OnStep,
    route: Route = _PLAIN_ROUTE,
    rereads_for_accuracy: bool = False,
) -> Outcome:
    """The part of a fit that follows the first pass. Saved `Statistics` start here."""
    if label.targets and settings.robust:
        _add_guard_of_targets(source)
    reading = read_label(source, roles, settings, label)
    if state := reading.finished_search:
        state.report_to(on_step)
    else:
        state = run_search(reading.scatter, roles, settings, on_step)
    folds = None
    if settings.numFolds:
        sizes = range(len(roles.included), state.size + 1)
        folds = cross_validate(source, reading.label_type, roles, settings, sizes)
        in_every_fold = [name for name, share in (folds.frequencies or {}).items() if share == 1]
        cut_to_size(state, settings, folds.bestSize, in_every_fold)
    reach_minimum(state, settings.minFeatures)
    if settings.swap:
        exchange(state)

    at_hand, is_all = _rows_at_hand(source)
    explanations = Explanations.of(state, settings.rules.alpha)
    caveats = Caveats.of(state, settings, label, route, at_hand)
    warnings = caveats.warnings(state.path, state.leak, roles, reading.scatter.has_classes)
    warnings += omission_warnings(state, settings, explanations, reading.hint)
    warnings += curve_hints(state, settings, at_hand)
    trial_rows = source.rows if rereads_for_accuracy and not is_all else at_hand
    model = ModelFit.of(state, label, trial_rows, settings.curves)
    summary = _summary(state, settings, label, reading, folds, model, warnings)
    path = whole_path(state, settings)  # which may find leaks at smaller sizes
    return Outcome(
        Grouping(_for_model(roles, path, reading.scatter.has_classes, label), roles.groups),
        path,
        summary,
        explanations,
        replace(caveats, leaks=state.leaks),
        state.explained,
    )


def _for_model(roles: Roles, path: Path, by_class: bool, label: Label) -> Layout:
    """The layout that a model keeps. Only large categories that it may output keep their levels."""
    reached = set(roles.features_of([step.feature for step in [*path.steps, *path.onward]]))
    kept = {
        at: own.for_model(by_class, label.targets)
        if at in reached
        else LargeCategory((), own.is_text)
        for at, own in roles.layout.large_categories.items()
    }
    return roles.layout.with_encoders(kept) if kept else roles.layout


def _rows_at_hand(source: GramSource) -> tuple[LocalRows | None, bool]:
    """The rows that can be read with no further pass, and whether they are the whole table."""
    if isinstance(source.rows, LocalRows):
        return source.rows, True
    sample = source.moments.sample
    return (
        (LocalRows(sample.batches), sample.is_whole) if sample and sample.batches else (None, False)
    )


def _summary(
    state: SearchState,
    settings: Settings,
    label: Label,
    reading: LabelReading,
    folds: CrossValidation | None,
    model: ModelFit,
    warnings: list[str],
) -> SelectionSummary:
    scatter, path, noise = reading.scatter, state.path, state.criterion.noise
    classes = scatter.moments.classes
    if classes is not None and label.kind == "boolean":
        classes = classes.astype(bool)
    alpha, beta, gamma = settings.thresholds
    return SelectionSummary(
        method=settings.method,
        criterion=settings.criterion,
        labelType=reading.label_type,
        labelTypeReason=reading.reason,
        classes=None if classes is None else classes.tolist(),
        rows=scatter.rows,
        skippedRows=scatter.moments.skipped,
        numFeatures=state.terms.roles.layout.size,
        numCandidates=state.criterion.candidates,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        emptyScore=path.empty_score,
        score=path.scores[-1],
        steps=Steps._of(path, state.terms.roles),
        candidatesScored=state.candidates_scored,
        noiseVariance=noise.variance if noise else None,
        noiseVarianceSource=noise.source if noise else None,
        crossValidation=folds,
        warnings=warnings,
        engine=scatter.source.engine,
        fit=model.validated(folds, path.size),
    )


def _add_guard_of_targets(source: GramSource) -> None:
    """Add the guard's sums for several targets, in a pass of their own if they are missing.

    They depend on the whitening of the targets, which is known only after the first pass.
    """
    whole = source.moments.narrow(np.empty(0, np.intp)).total()
    if not whole.targets or whole.guard or source.rows is None:
        return
    check_label(whole)
    lengths = whole.targets.lengths(whole.weights.sum())
    plan = MomentPlan("continuous", source.folds, guarded=True)
    size = source.folds.count * MOMENT_BYTES * source.rows.num_columns
    found = source.rows.reduce(
        lambda rows: plan.gather(replace(lengths.labelled(rows), targets=None), False),
        "the guard's sums",
        size,
    )
    pairs = zip(source.moments.folds, found.folds, strict=True)
    source.moments = replace(
        source.moments, folds=[replace(own, guard=gathered.guard) for own, gathered in pairs]
    )
