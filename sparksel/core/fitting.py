"""The one driver of a selection, for arrays, Spark DataFrames and files alike.

It takes a census, gathers the moments, takes any second looks, searches, chooses the size, and
explains the result.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sparksel.core.data.census import CensusPlan
from sparksel.core.data.columns import Label
from sparksel.core.data.folds import MANY_FOLDS, Folds
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Terms
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass, take_census
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.pairs import Pair
from sparksel.core.errors import ChangedInputError, log
from sparksel.core.gram.guessed import GuessedGram
from sparksel.core.gram.sources import GramSource, check_gram_fits
from sparksel.core.looks.levels import level_means
from sparksel.core.looks.look import Searches
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.responses.unlabelled import Unlabelled
from sparksel.core.results.figures import Figures
from sparksel.core.results.glm_summary import Glm, family_hints
from sparksel.core.results.missed_curves import curve_hints
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.omissions import few_rows_hints, omission_warnings
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.provenance import Provenance
from sparksel.core.results.summary import SelectionSummary, Steps
from sparksel.core.results.unlabelled import unlabelled_outcome
from sparksel.core.results.warnings import Caveats, WarningContext
from sparksel.core.rounds import Rounds, first_pass, needs_second_look, with_fold_index
from sparksel.core.search.covering import Covering
from sparksel.core.search.cross_validation import CrossValidation, cut_by_folds
from sparksel.core.search.finishing import Finished
from sparksel.core.search.guessing import guess_columns
from sparksel.core.search.label_reading import read_label
from sparksel.core.search.result import SearchResult
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import OnMove

_NO_CONTEXT = WarningContext()


def fit(dataset: Dataset, settings: Settings, on_move: OnMove) -> Outcome:
    """Select features. `on_move` is told of each move of the search as it is made."""
    return fit_grid(dataset, [settings], on_move)[0]


def fit_grid(dataset: Dataset, grid: Sequence[Settings], on_move: OnMove) -> list[Outcome]:
    """`fit` for several settings that read the data alike, and so share its passes."""
    names, label, first = dataset.names, dataset.label(), grid[0]
    label_types = {settings.label_type_for(label) for settings in grid}
    first.check_suits(names)

    layout = dataset.layout(first.exclude)
    terms = _checked_terms(layout, grid)  # so that wrong Params cost no pass
    validator = Validator.of(layout, names, first.handleInvalid, terms[0].excluded)
    validator = replace(validator, family=first.distribution)
    guarded = any(settings.robust and settings.has_label for settings in grid)
    plan = MomentPlan(_shared_label_type(label_types), guarded=guarded, sampled=True)
    request, source = _census(dataset, FirstPass(validator, plan, grid, None))
    validator, folds = request.validator, request.plan.folds
    if validator.layout is not layout:
        terms = _checked_terms(validator.layout, grid)
    if folds.count > MANY_FOLDS:
        rows = dataset.rows(replace(validator, expands=False))
        folds.check_filled_by(rows.reduce(len, "the number of rows"))
    if first.engine == "gram":
        check_gram_fits(validator.layout.num_columns, folds)  # which in time are one more
    searches = list(zip(terms, grid, strict=True))
    if source:
        return _outcomes(dataset, request, source, searches, on_move)

    looks_again = needs_second_look(validator, first)
    plan = replace(request.plan, finds_variety=bool(validator.layout.large_categories))
    validator = replace(validator, hashed=folds.by_content or looks_again)
    request = with_fold_index(replace(request, validator=validator, plan=plan), dataset)
    guesser = partial(guess_columns, plan=request.plan, searches=searches, label=label)
    guessed = replace(request, guesser=guesser if request.could_guess else None)
    with first_pass(dataset, guessed) as (settled, source):
        try:
            return _outcomes(dataset, settled, source, searches, on_move)
        except ChangedInputError:
            if looks_again or not isinstance(source, GuessedGram):
                raise
    log.warning("The input changed between two passes: starting again, to read it only once")
    with first_pass(dataset, request) as (settled, source):
        return _outcomes(dataset, settled, source, searches, on_move)


def _census(dataset: Dataset, request: FirstPass) -> tuple[FirstPass, GramSource | None]:
    """Complete the request's layout and folds. A pass for that brings the moments, or a sample.

    It cannot bring the moments where a row's fold or its columns depend on what other rows hold.
    """
    validator, settings, fold_column = request.validator, request.grid[0], dataset.names.foldCol
    plan = CensusPlan(validator, bool(fold_column), settings.curves)
    depends = settings.folds.count > 1 or settings.curves or validator.layout.large_categories
    if plan.purpose and not depends and (found := dataset.census_with_moments(request)):
        return replace(request, validator=found[0]), found[1]
    validator, census = take_census(dataset, replace(plan, wants_sample=request.could_guess))
    folds = settings.folds
    if fold_column:
        folds = folds.by_values(fold_column, census.fold_values)
    elif census.times:
        folds = folds.by_time(validator.time_name, census.times)
    request = replace(request, validator=validator, plan=replace(request.plan, folds=folds))
    return replace(request, sample=census.sample_under(validator.layout)), None


def _shared_label_type(wanted: Collection[str]) -> str:
    """How to gather the moments. Those by class can be pooled later, but not the reverse."""
    return next(kind for kind in ("categorical", "auto", "continuous") if kind in wanted)


def _checked_terms(layout: Layout, grid: Sequence[Settings]) -> list[Terms]:
    """Find the features that the Params name, and refuse a table too wide for what they ask."""
    terms = [settings.terms(layout) for settings in grid]
    if not grid[0].has_label:
        remedy = "With no label all of it is needed: select among fewer columns at a time."
        check_gram_fits(layout.num_columns, Folds(), remedy)
    elif grid[0].engine == "gram":
        check_gram_fits(layout.num_columns, grid[0].folds)
    elif needing_all := [settings.method for settings in grid if settings.search.starts_full]:
        remedy = f"method={needing_all[0]!r} needs all of it: use method='dfb'."
        check_gram_fits(int(terms[0].is_open.sum()), Folds(), remedy)
    return terms


def _outcomes(
    dataset: Dataset,
    request: FirstPass,
    source: GramSource,
    searches: Sequence[tuple[Terms, Settings]],
    on_move: OnMove,
) -> list[Outcome]:
    """Finish each fit of a grid. Its summary counts the shared Spark jobs and its own."""
    shared_jobs, label, outcomes = dataset.num_jobs, dataset.label(), []
    if (family := request.validator.family) and family.is_binomial:  # no batch may show them all
        family.check_classes(
            source.moments.narrow(np.empty(0, np.intp)).total().classes, label.name
        )
    for terms, settings in searches:
        before = dataset.num_jobs
        rounds = Rounds(dataset, request, Searches(source, terms, settings))
        with rounds.taken() as last:
            context = dataset.warning_context
            context = replace(context, warnings=[*context.warnings, *rounds.warnings])
            rereads = dataset.rereads_for_accuracy
            outcome = fit_source(
                last.source, last.terms, settings, label, on_move, context, rereads, last.finished
            )
        summary = replace(outcome.summary, jobs=shared_jobs + dataset.num_jobs - before)
        has_means = any(own.means for own in outcome.layout.large_categories.values())
        validator = request.validator if has_means else None
        made = outcome.provenance and outcome.provenance.with_columns(dataset.names)
        outcomes.append(replace(outcome, summary=summary, provenance=made, validator=validator))
    return outcomes


def fit_source(
    source: GramSource,
    terms: Terms,
    settings: Settings,
    label: Label,
    on_move: OnMove,
    context: WarningContext = _NO_CONTEXT,
    rereads_for_accuracy: bool = False,
    finished: Finished | None = None,
) -> Outcome:
    """The part of a fit that follows the first pass. Saved `Statistics` start here."""
    if not settings.has_label:
        (covering := Covering(Unlabelled(source), terms, settings, on_move)).run()
        return unlabelled_outcome(covering, settings, context)
    reading, finished = read_label(source, terms, settings, label), finished or {}
    response = reading.response
    if search := reading.finished_search or finished.get(response.key):
        search.state.report_to(on_move)
    else:
        search = run_search(response, terms, settings, on_move)
    folds = cut_by_folds(search, settings, finished) if settings.numFolds else None
    result = search.result()

    sample, is_whole = _sample_of(source)
    caveats = Caveats.of(result, settings, label, context, sample)
    warnings = caveats.warnings(result.path, result.fit.perfect_terms, terms, response.label_type)
    warnings += omission_warnings(result, settings, reading.hint)
    warnings += curve_hints(result, settings, sample)
    warnings += [*family_hints(result, settings, label, sample), *few_rows_hints(result, settings)]
    trial_rows = source.rows if rereads_for_accuracy and not is_whole else sample
    model = ModelFit.of(result, label, trial_rows, settings.curves)
    summary = _summary(result, settings, label, reading.reason, folds, model, warnings)
    explained = {size: fit.explained for size, fit in result.fits.items()}
    kept = _for_model(result, label)
    return Outcome(
        kept,
        result.path,
        summary,
        result.explanations,
        caveats,
        explained,
        Figures.of(result),
        Provenance.of(settings),
    )


def _for_model(result: SearchResult, label: Label) -> Terms:
    """The terms that a model keeps. Only large categories that it may output keep their levels."""
    terms, path, layout = result.terms, result.path, result.terms.layout
    if not layout.large_categories and not layout.pairs:
        return terms
    moves = chain(path.moves, path.onward, *path.skipped.values())
    reached = layout.large_categories.keys() & terms.features_of(move.term for move in moves)
    means = level_means(result, sorted(reached), label)
    kept = {
        at: LargeCategory(own.levels if at in reached else (), own.is_text, means=means.get(at))
        for at, own in layout.large_categories.items()
    }
    pairs = [Pair(pair.features) for pair in layout.pairs]
    return replace(terms, layout=replace(layout.with_encoders(kept), pairs=pairs))


def _sample_of(source: GramSource) -> tuple[LocalRows | None, bool]:
    """The rows that can be read with no further pass, and whether they are the whole table."""
    if isinstance(source.rows, LocalRows):
        return source.rows, True
    sample = source.moments.sample
    return (
        (LocalRows(sample.batches), sample.is_whole) if sample and sample.batches else (None, False)
    )


def _summary(
    result: SearchResult,
    settings: Settings,
    label: Label,
    reason: str,
    folds: CrossValidation | None,
    model: ModelFit,
    warnings: list[str],
) -> SelectionSummary:
    response, path, noise = result.response, result.path, result.problem.criterion.noise
    alpha, beta, gamma = settings.thresholds
    return SelectionSummary(
        method=settings.method,
        criterion=settings.criterion,
        labelType=response.label_type,
        labelTypeReason=reason,
        classes=response.class_list(label),
        rows=response.rows,
        skippedRows=response.moments.skipped,
        numFeatures=result.terms.layout.size,
        numCandidates=result.problem.criterion.candidates,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        emptyScore=path.empty_score,
        score=path.scores[-1],
        steps=Steps._of(path, result.terms),
        candidatesScored=result.candidates_scored,
        noiseVariance=noise.variance if noise else None,
        noiseVarianceSource=noise.source if noise else None,
        crossValidation=folds,
        warnings=warnings,
        engine=response.source.engine,
        fit=model.validated(folds, path.size),
        family=settings.family,
        glm=Glm.of(result),
        shrinkage=result.problem.shrinkage,
    )
