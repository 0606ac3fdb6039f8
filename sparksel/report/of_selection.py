"""What a report says of a selection."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparksel.core.errors import listing
from sparksel.core.results.explanations import Substitute
from sparksel.core.results.model_fit import Effect, ModelFit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.path import Step
from sparksel.report.content import (
    Content,
    Grid,
    Share,
    Significance,
    cell,
    counted,
    percentage,
    rows_used,
)

_SUBSTITUTES, _FAIR_SUBSTITUTE = 3, 0.25  # the most, and the least share of all but the first
_MOST_TARGETS = 8  # whose figures are shown
_MOST_EFFECTS = 20  # of one feature's columns
_MOVES = {"add": "added", "remove": "removed", "swap": "swapped in"}
_REASONS = {
    "include": " as asked",
    "start": " at the start",
    "seeding": " as a seed",
    "re-forward": " on review",
    "validation": " by the folds",
    "retain": " by retain",
    "leak": " as a leak",
}


def selection_report(outcome: Outcome) -> Content:
    summary = outcome.summary
    facts = [
        ("Label", _label(summary)),
        ("Rows", rows_used(summary.rows, summary.skippedRows)),
        *([("Fit", _fit(summary, summary.fit))] if summary.fit else []),
        ("Search", _search(summary)),
    ]
    notes = []
    if gaps := np.unique(outcome.layout.gap_features).tolist():
        names = listing(map(outcome.layout.name, gaps))
        notes.append(f"Rows with gaps were kept, and the gaps filled in and marked: {names}.")
    if vetoed := outcome.vetoed_names:
        notes.append(f"The guard vetoed {listing(vetoed)}. Use explain for the reason.")
    grids = [
        _features(outcome),
        _shapes(summary.fit),
        _steps(outcome),
        *_folds(summary.crossValidation),
    ]
    headline = (
        f"Selected {len(outcome.selected_features):,} of {counted(outcome.layout.size, 'feature')}"
    )
    return Content(headline, facts, grids, summary.warnings, notes)


def why(outcome: Outcome, reference: str | int) -> str:
    """The answer to --explain: why a feature is in or out, and what it could stand in for."""
    term, text = outcome.grouping.find(reference), outcome.explain(reference)
    if term in outcome.main_terms:
        return re.sub(r"(?<=\d) \([a-z-]+\)(?= with a gain)", "", text)
    could_replace = [
        f"{outcome.grouping.name(selected)!r} ({found.share:.0%})"
        for selected, substitutes in outcome.explanations.substitutes.items()
        for found in substitutes
        if found.feature == term and (found.share or 0) >= _FAIR_SUBSTITUTE
    ]
    return text + f". It could stand in for {', '.join(could_replace)}" * bool(could_replace) + "."


def _label(summary: SelectionSummary) -> str:
    if summary.fit and summary.fit.targets:
        return f"{listing(summary.fit.targets)}, read as numbers"
    reading = "a number" if summary.classes is None else f"{len(summary.classes):,} classes"
    name = f"{summary.fit.label!r}, " if summary.fit else ""
    reason = f": {summary.labelTypeReason}" if summary.labelTypeReason else ""
    return f"{name}read as {reading}{reason}"


def _fit(summary: SelectionSummary, fit: ModelFit) -> str:
    if fit.targets:
        each = [f"{r2:.3f} for {name!r}" for name, r2 in fit.targets.items() if r2 is not None]
        shown_r2 = ", ".join(each[:_MOST_TARGETS]) + " and so on" * (len(each) > _MOST_TARGETS)
        text = f"R² {shown_r2}" if each else f"1 - Wilks' lambda is {fit.explained:.3f}"
        held_out = f"; R² {fit.crossValidated or 0:.3f} cross-validated, on average"
        return f"{text}, in-sample" + held_out * (fit.crossValidated is not None)
    is_regression = fit.largestClassShare is None
    shown = "{:.3f}".format if is_regression else percentage
    found = []
    if (in_sample := fit.explained if is_regression else fit.accuracy) is not None:
        is_partial = (fit.accuracyRows or summary.rows) < summary.rows
        where = f" (on {fit.accuracyRows or 0:,} random rows)" * is_partial
        found.append(f"{shown(in_sample)} in-sample{where}")
    if fit.crossValidated is not None:
        found.append(f"{shown(fit.crossValidated)} cross-validated")
    if fit.largestClassShare is None:
        return f"R² {', '.join(found)}"
    largest = f"the largest class is {percentage(fit.largestClassShare)}"
    if found:
        return f"accuracy {', '.join(found)}; {largest}"
    return (
        f"1 - Wilks' lambda is {fit.explained:.3f} in-sample, and {largest}. For the accuracy, "
        "fit LinearDiscriminant or set numFolds"
    )


def _search(summary: SelectionSummary) -> str:
    text = (
        f"{summary.method}, {_measure(summary)} from {cell(summary.emptyScore)} to "
        f"{cell(summary.score)}; engine {summary.engine}"
    )
    text += f", {counted(summary.jobs, 'Spark job')}" * (summary.jobs > 0)
    if summary.noiseVariance is not None:
        text += f"; noise variance {cell(summary.noiseVariance)} ({summary.noiseVarianceSource})"
    return text


def _measure(summary: SelectionSummary) -> str:
    return "Wilks' lambda" if summary.criterion == "pvalue" else summary.criterion


def _features(outcome: Outcome) -> Grid:
    title, terms, summary = "Features, in order of entry", outcome.main_terms, outcome.summary
    if not (summary.fit and summary.fit.contributions):
        return Grid(title, ("#", "feature"), list(enumerate(map(outcome.grouping.name, terms), 1)))
    classes = summary.classes or []
    measures = ["coefficient"] * (len(classes) <= 2) + ["favours"] * bool(classes)
    if summary.fit.targets:
        measures = list(summary.fit.targets)[:_MOST_TARGETS]
    if all(own.shape and not own.effects for own in summary.fit.contributions):
        measures = []

    def figures(effect: Effect) -> list[Any]:
        if effect.coefficients:
            return effect.coefficients[:_MOST_TARGETS]
        by_name = {"coefficient": effect.coefficient, "favours": cell(effect.favours)}
        return [by_name[name] for name in measures]

    rows: list[list[Any]] = []
    for number, (term, own) in enumerate(zip(terms, summary.fit.contributions, strict=True), 1):
        effects, first = own.effects, [""] * len(measures)
        if effects and effects[0].name == own.name:
            effects, first = effects[1:], figures(effects[0])
        share = None if own.share is None else Share(own.share)
        substitutes = _substitutes(outcome.explanations.substitutes[term])
        rows.append([number, own.name, share, *first, substitutes])
        rows += [
            ["", f"  {effect.name}", "", *figures(effect), ""] for effect in effects[:_MOST_EFFECTS]
        ]
        if (more := len(effects) - _MOST_EFFECTS) > 0:
            rows.append(["", f"  and {more:,} more", "", *[""] * len(measures), ""])
    note = "A share is the part of the fit that a feature adds to those above it. "
    if summary.fit.targets and measures:
        note += "Under each target is its coefficient. "
    if classes and measures:
        note += "With the other features held still, a higher value favours the class shown"
        note += (
            f"; coefficients are on the log odds of class {classes[-1]!r}" * (len(classes) == 2)
            + ". "
        )
    if set(outcome.layout.small_categories) & set(outcome.selected_features):
        note += "A level is compared with its category's first, which is not listed. "
    note += "Beside a substitute is how much of the feature's own part it would make up."
    if any(
        (s.share or 0) > 1.005
        for substitutes in outcome.explanations.substitutes.values()
        for s in substitutes
    ):
        note += " A category can make up more than all of it, at a charge for each level."
    return Grid(title, ("#", "feature", "share", *measures, "nearest substitutes"), rows, note)


def _shapes(fit: ModelFit | None) -> Grid:
    rows = [(own.name, own.shape) for own in (fit.contributions if fit else ()) if own.shape]
    note = "Each effect is on the label as the feature grows, with all the other terms held still."
    return Grid("How they act", ("feature", "effect"), rows, note)


def _substitutes(found: Sequence[Substitute]) -> str:
    shares = sorted(((s.share or 0, s.name) for s in found), key=lambda pair: -round(pair[0], 9))
    fair = [pair for at, pair in enumerate(shares) if pair[0] >= (_FAIR_SUBSTITUTE if at else 0.01)]
    return ", ".join(f"{name} ({share:.0%})" for share, name in fair[:_SUBSTITUTES])


def _steps(outcome: Outcome) -> Grid:
    def row(number: int, step: Step) -> list[Any]:
        move, name = _MOVES[step.action] + _REASONS.get(step.stage, ""), step.name
        if step.replaces is not None:
            name += f" (for {outcome.grouping.name(step.replaces)})"
        p_value = None if step.pValue is None else Significance(step.pValue)
        return [number, move, name, step.gain, step.score, step.fStatistic, p_value]

    header = ("step", "move", "feature", "gain", _measure(outcome.summary), "F", "p")
    rows = [row(*numbered) for numbered in enumerate(outcome.path.steps, start=1)]
    note = (
        "The p-values are optimistic: the search picked the features that look best on these rows."
    )
    return Grid("Steps", header, rows, note)


def _folds(folds: CrossValidation | None) -> list[Grid]:
    if not folds:
        return []
    header = ["size", folds.metric, "standard error"]
    columns: list[Any] = [folds.sizes, folds.errors, folds.standardErrors]
    least = "least"
    if folds.brierScores:
        header, least = [*header, "Brier score", "standard error"], "least Brier score"
        columns += folds.brierScores, folds.brierStandardErrors
    title = f"Held-out error in {folds.numFolds} folds; the {least} is at size {folds.bestSize}"
    shares = [(name, Share(share)) for name, share in (folds.frequencies or {}).items()]
    return [
        Grid(title, header, list(zip(*columns, strict=True))),
        Grid("What the folds selected at that size", ("feature", "share of folds"), shares),
    ]
