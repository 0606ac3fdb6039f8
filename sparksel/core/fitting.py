"""A whole fit after its first pass: search, choose the size, exchange, explain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.data.columns import Label
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.terms import Grouping, Roles
from sparksel.core.gram.on_demand import MOMENT_BYTES
from sparksel.core.gram.sources import GramSource, check_gram_fits
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.moments.labels import check_label
from sparksel.core.results.explanations import Explanations
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary, Steps
from sparksel.core.results.warnings import Caveats, omission_warnings
from sparksel.core.search.cross_validation import cross_validate
from sparksel.core.search.label_reading import read_label
from sparksel.core.search.path import Step
from sparksel.core.search.running import run_search, shrink, whole_path
from sparksel.core.search.searches import exchange
from sparksel.core.search.settings import Settings


def fit_source(
    source: GramSource,
    roles: Roles,
    settings: Settings,
    label: Label,
    on_step: Callable[[Step], None],
    rereads: bool = False,
) -> Outcome:
    """With `rereads`, the accuracy is that of all the rows even if it takes another pass."""
    if label.targets and settings.robust:
        _add_guard_of_targets(source)
    reading = read_label(source, roles, settings, label)
    scatter = reading.scatter
    label_type = "categorical" if scatter.has_classes else "continuous"
    if state := reading.state:
        state.report_to(on_step)
    else:
        state = run_search(scatter, roles, settings, on_step)
    folds = None
    if settings.numFolds:
        sizes = range(len(roles.included), len(state.selected) + 1)
        folds = cross_validate(source, label_type, roles, settings, sizes)
        shrink(state, settings, folds.bestSize, "validation")
    if settings.swap:
        exchange(state)

    explanations = Explanations.of(state, settings.rules.alpha)
    caveats = Caveats.of(state, settings)
    warnings = caveats.warnings(state.selected, state.leak, roles, scatter.has_classes)
    warnings += omission_warnings(state, settings, explanations, reading.hint)
    fit = ModelFit.of(state, label, _trial_rows(source, rereads))
    candidates_scored = state.candidates_scored
    path = whole_path(state, settings)
    classes, noise = scatter.moments.classes, state.criterion.noise
    if classes is not None and label.kind == "boolean":
        classes = classes.astype(bool)
    alpha, beta, gamma = settings.thresholds
    summary = SelectionSummary(
        method=settings.method,
        criterion=settings.criterion,
        labelType=label_type,
        labelTypeReason=reading.reason,
        classes=None if classes is None else classes.tolist(),
        rows=scatter.rows,
        skippedRows=scatter.moments.skipped,
        numFeatures=roles.layout.size,
        numCandidates=state.criterion.candidates,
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
        fit=fit.validated(folds, len(path.terms)),
    )
    grouping = Grouping(roles.layout, roles.groups)
    return Outcome(grouping, path, summary, explanations, caveats, state.explained)


def _trial_rows(source: GramSource, rereads: bool) -> Rows | None:
    sample = source.moments.sample
    if isinstance(source.rows, LocalRows) or (rereads and not (sample and sample.is_whole)):
        return source.rows
    return LocalRows(sample.batches) if sample and sample.batches else None


def check_engine(roles: Roles, grid: Sequence[Settings], folds: Folds) -> None:
    """Refuse what no pass could serve."""
    if grid[0].engine == "gram":
        check_gram_fits(roles.layout.num_columns, folds)
    elif needing_all := [s.method for s in grid if s.search.starts_full]:
        remedy = f"method={needing_all[0]!r} needs all of it: use method='dfb'."
        check_gram_fits(int(roles.open_columns.sum()), Folds(), remedy)


def _add_guard_of_targets(source: GramSource) -> None:
    """Its sums rest on the targets' whitening: a pass of their own, unless that was known."""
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
        source.moments, folds=[replace(own, guard=of.guard) for own, of in pairs]
    )
