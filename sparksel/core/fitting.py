"""A whole fit after its first pass: search, choose the size, exchange, explain."""

from __future__ import annotations

from collections.abc import Callable

from sparksel.core.data.terms import Grouping, Roles
from sparksel.core.moments.labels import resolved_label_type
from sparksel.core.moments.scatter import Scatter
from sparksel.core.moments.sources import GramSource
from sparksel.core.results.explanations import Explanations
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary, Steps
from sparksel.core.results.warnings import limit_warnings, selection_warnings
from sparksel.core.search.cross_validation import cross_validate
from sparksel.core.search.path import Step
from sparksel.core.search.running import run_search, shrink, whole_path
from sparksel.core.search.searches import exchange
from sparksel.core.search.settings import Settings


def fit_source(
    source: GramSource, roles: Roles, settings: Settings, on_step: Callable[[Step], None]
) -> Outcome:
    label_type = resolved_label_type(source.moments, settings.label_type)
    scatter = Scatter(source, label_type)
    state = run_search(scatter, roles, settings, on_step)
    warnings = limit_warnings(state, settings)
    folds = None
    if settings.numFolds:
        sizes = range(len(roles.included), len(state.selected) + 1)
        folds = cross_validate(source, label_type, roles, settings, sizes)
        shrink(state, settings, folds.bestSize, "validation")
    if settings.swap:
        exchange(state)

    explanations = Explanations.of(state)
    warnings += selection_warnings(state, settings, explanations.gains, folds)
    candidates_scored = state.candidates_scored
    path = whole_path(state, settings)
    classes, noise = scatter.moments.classes, state.criterion.noise
    alpha, beta, gamma = settings.thresholds
    summary = SelectionSummary(
        method=settings.method,
        criterion=settings.criterion,
        labelType=label_type,
        classes=None if classes is None else classes.tolist(),
        rows=scatter.rows,
        skippedRows=scatter.moments.skipped,
        numFeatures=roles.layout.size,
        numCandidates=len(state.terms.candidates),
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        emptyScore=path.empty_score,
        score=path.scores[-1],
        steps=Steps(path.steps),
        candidatesScored=candidates_scored,
        noiseVariance=noise.variance if noise else None,
        noiseVarianceSource=noise.source if noise else None,
        crossValidation=folds,
        warnings=warnings,
        engine=source.engine,
    )
    return Outcome(Grouping(roles.layout, roles.groups), path, summary, explanations)
