"""From a table to an outcome: search, choose the size, exchange, explain."""

from __future__ import annotations

import numpy as np

from sparksel.core.crossvalidation import cross_validate
from sparksel.core.errors import listing
from sparksel.core.moments import resolved_label_type
from sparksel.core.outcome import Outcome
from sparksel.core.progress import Progress
from sparksel.core.results import CrossValidation, SelectionSummary, Steps, last_at_size
from sparksel.core.scatter import Scatter
from sparksel.core.search_run import SearchRun
from sparksel.core.searches import exchange
from sparksel.core.settings import Settings
from sparksel.core.tables import Table
from sparksel.core.terms import Roles
from sparksel.core.verdicts import Verdicts


def select_from(table: Table, roles: Roles, settings: Settings, progress: Progress) -> Outcome:
    label_type = resolved_label_type(table.moments, settings.label_type)
    scatter = Scatter(table, label_type)
    run = SearchRun(scatter, roles, settings, progress.step)
    subset = run.subset
    warnings = _limit_warnings(run)
    folds = None
    if settings.numFolds:
        sizes = range(len(roles.included), len(subset.selected) + 1)
        folds = cross_validate(table, label_type, roles, settings, sizes)
        _shrink(run, folds.bestSize)
    if settings.swap:
        exchange(subset)

    candidates_scored = subset.candidates_scored
    verdicts = Verdicts.of(subset)
    warnings += _model_warnings(run, verdicts, folds)
    classes = scatter.moments.classes
    alpha, beta, gamma = settings.thresholds
    summary = SelectionSummary(
        method=settings.method,
        criterion=settings.criterion,
        labelType=label_type,
        classes=None if classes is None else classes.tolist(),
        rows=scatter.rows,
        skippedRows=scatter.moments.skipped,
        numFeatures=roles.layout.size,
        numCandidates=len(run.terms.candidates),
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        emptyScore=subset.empty_score,
        score=subset.score,
        steps=Steps(subset.steps),
        candidatesScored=candidates_scored,
        noiseVariance=run.noise,
        noiseVarianceSource=run.noise_source,
        crossValidation=folds,
        warnings=warnings,
        engine=table.engine,
    )
    return Outcome(roles.layout, roles.groups, summary, run.onward(), verdicts)


def _shrink(run: SearchRun, size: int) -> None:
    """Go to the set that the search held at this size, which is what the folds measured."""
    subset = run.subset
    if run.settings.method == "backward":
        run.eliminate(size, "validation")
        return
    wanted, _ = last_at_size(subset.steps, size)
    for term in [term for term in reversed(subset.selected) if term not in wanted]:
        subset.remove(term, "validation")
    for term in [term for term in wanted if term not in subset.selected]:
        subset.add(term, "validation")


def _limit_warnings(run: SearchRun) -> list[str]:
    rank = run.subset.highest_rank
    if run.settings.method == "backward" or not len(run.subset.outside()):
        return []
    if rank >= run.scatter.max_rank:
        return [
            f"The search stopped at {rank} features, the most that {run.scatter.rows} rows allow, "
            "so the selection is probably overfitted. Use criterion='ebic' or set maxFeatures."
        ]
    if rank >= run.memory_rank:
        return [
            f"The search stopped at {rank} features, the limit on memory for data this wide. Set "
            "maxFeatures, or reduce the number of features first."
        ]
    return []


def _model_warnings(run: SearchRun, verdicts: Verdicts, folds: CrossValidation | None) -> list[str]:
    subset, model, roles = run.subset, run.subset.model, run.terms.roles
    warnings = []
    if model.separators:
        names = listing(map(roles.name, sorted(model.separating_terms())))
        warnings.append(
            f"Classes are separated perfectly by {names}, which may leak the label. If so, name "
            "it in exclude."
        )
    if model.is_exact():
        warnings.append(
            f"The label is fitted exactly by {listing(map(roles.name, subset.selected))}, which "
            "may leak the label. If so, name it in exclude."
        )
    active = set(roles.column_terms[model.factor.members + model.separators].tolist())
    if idle := [term for term in roles.included if term not in active]:
        warnings.append(
            f"{listing(map(roles.name, idle))} is selected because include names it, but is "
            "constant or aliased and adds nothing."
        )
    if not subset.selected and run.settings.maxFeatures != 0:
        warnings.append(f"No feature was selected: {_why_empty(run, verdicts, folds)}")
    return warnings


def _why_empty(run: SearchRun, verdicts: Verdicts, folds: CrossValidation | None) -> str:
    pool, settings = run.subset.outside(), run.settings
    if not len(pool):
        return "every feature is constant or excluded."
    if folds and len(folds.sizes) > 1:
        return "the empty model had the least held-out error."
    best = int(pool[run.subset.best(verdicts.gains[pool])])
    if verdicts.gains[best] == -np.inf:
        return "there are too few rows."
    return (
        f"none improves {settings.criterion} by enough. The best, {run.terms.roles.name(best)!r}, "
        f"gains {verdicts.gains[best]:.4g} where {max(run.rules.alpha, run.rules.beta):.4g} is "
        "needed. The features may hold no linear signal; to select anyway, ease alpha and beta "
        "or use criterion='aic'."
    )
