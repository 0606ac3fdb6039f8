"""What a report says of a selection."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparksel.core.errors import listing
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.path import Move
from sparksel.core.search.searches import SEARCHES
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
from sparksel.report.of_coverage import coverage_words, kept_features
from sparksel.report.of_features import (
    MOST_TARGETS,
    TRUE_SUBSTITUTE,
    explained_name,
    feature_details,
    feature_list,
)
from sparksel.report.of_glm import deviance_words, family_words, final_model

_RARE = 0.4  # of an even share, below which a class moves the accuracy too little
_MOVES = {"add": "added", "remove": "removed", "swap": "swapped in"}
_REASONS = {
    "include": " as asked",
    "start": " at the start",
    "seeding": " as a seed",
    "re-forward": " on review",
    "validation": " by the folds",
    "retain": " by retain",
    "leak": " as a leak",
    "maxVif": " by maxVif",
    "keepSigns": " by keepSigns",
    "minimum": " for the minimum",
}


def selection_report(outcome: Outcome) -> Content:
    summary, notes = outcome.summary, _notes(outcome)
    jobs = f", {counted(summary.jobs, 'Spark job')}" if summary.jobs else ""
    rows, engine = rows_used(summary.rows, summary.skippedRows), summary.engine + jobs
    headline = (
        f"Selected {len(outcome.selected_features):,} of {counted(outcome.layout.size, 'feature')}"
    )
    if summary.labelType == "none":
        facts = [
            ("Fit", coverage_words(outcome)),
            ("Label", "none"),
            ("Rows", rows),
            ("Engine", engine),
        ]
        return Content(
            headline, facts, [], summary.warnings, notes, leading=[kept_features(outcome)]
        )

    search = f"{summary.method} {SEARCHES[summary.method].description}"
    if summary.shrinkage:
        search += f"; correlations within classes were shrunk by {percentage(summary.shrinkage)}"
    facts = [
        ("Label", _label(summary)),
        ("Rows", rows),
        ("Search", search),
        ("Criterion", _criterion(summary)),
        ("Engine", engine),
    ]
    if summary.fit:
        fit = _fit(summary, summary.fit)
        if summary.crossValidation and summary.fit.crossValidated is None:
            fit += "; the folds did not reach this size"
        facts.insert(0, ("Fit", fit))
    grids = [*final_model(summary), *feature_details(outcome), _steps(outcome)]
    grids += _folds(summary.crossValidation)
    return Content(headline, facts, grids, summary.warnings, notes, leading=[feature_list(outcome)])


def _notes(outcome: Outcome) -> list[str]:
    notes = []
    if missing := np.unique(outcome.layout.indicator_features).tolist():
        names = listing(map(outcome.layout.name, missing))
        notes.append(
            f"Rows with missing values were kept, and the values filled in and marked: {names}."
        )
    if vetoed := outcome.vetoed_names:
        notes.append(f"The guard vetoed {listing(vetoed)}. Use explain for the reason.")
    return notes


def why(outcome: Outcome, reference: str | int) -> str:
    """The answer to --explain: why a feature is in or out, and what it could stand in for."""
    term, text = outcome.terms.find(reference), outcome.explain(reference)
    if term in outcome.owners:
        return re.sub(r"(?<=\d) \([a-z-]+\)(?= with a gain)", "", text)
    could_replace = [
        f"{outcome.terms.name(selected)!r} ({found.share:.0%})"
        for selected, substitutes in outcome.explanations.substitutes.items()
        for found in substitutes
        if found.feature == term
        and (found.share or 0) >= TRUE_SUBSTITUTE
        and not outcome.explanations.has_old_shares
    ]
    if could_replace:
        text += f". It could stand in for {', '.join(could_replace)}"
    return f"{text}."


def _label(summary: SelectionSummary) -> str:
    if summary.fit and summary.fit.targets:
        return f"{listing(summary.fit.targets)}, read as numbers"
    reading = "a number" if summary.classes is None else f"{len(summary.classes):,} classes"
    name = f"{summary.fit.label!r}, " if summary.fit else ""
    if summary.family:
        return name + family_words(summary)
    reason = f": {summary.labelTypeReason}" if summary.labelTypeReason else ""
    return f"{name}read as {reading}{reason}"


def _fit(summary: SelectionSummary, fit: ModelFit) -> str:
    folds = summary.crossValidation
    held_out = "forward in time" if folds and folds.inTime else "cross-validated"
    if summary.family:
        return _fit_of_family(summary, fit)
    if fit.largestClassShare is not None:
        return _fit_to_classes(summary, fit, held_out)
    if fit.targets:
        return _fit_to_targets(fit, held_out)
    text = f"R² {fit.explained:.3f} in-sample"
    if fit.crossValidated is not None:
        text += f", {fit.crossValidated:.3f} {held_out}"
    return text


def _fit_of_family(summary: SelectionSummary, fit: ModelFit) -> str:
    text = f"{deviance_words(summary, fit.explained)}, in-sample"
    if fit.auc is not None:
        text += f"; AUC {fit.auc:.3f}"
    if fit.accuracyRows and fit.accuracyRows < summary.rows:
        text += f" (on {fit.accuracyRows:,} random rows)"
    return text


def _fit_to_targets(fit: ModelFit, held_out: str) -> str:
    each = [f"{r2:.3f} for {name!r}" for name, r2 in (fit.targets or {}).items() if r2 is not None]
    shown = ", ".join(each[:MOST_TARGETS]) + (" and so on" if len(each) > MOST_TARGETS else "")
    text = f"R² {shown}" if each else f"1 - Wilks' lambda is {fit.explained:.3f}"
    if fit.crossValidated is None:
        return f"{text}, in-sample"
    return f"{text}, in-sample; R² {fit.crossValidated:.3f} {held_out}, on average"


def _fit_to_classes(summary: SelectionSummary, fit: ModelFit, held_out: str) -> str:
    folds = summary.crossValidation
    has_rare = (fit.smallestClassShare or 1) * len(summary.classes or ()) < _RARE
    largest = f"the largest class is {percentage(fit.largestClassShare or 0)}"
    text = f"{', '.join(_in_sample(summary, fit, has_rare))} in-sample"
    if fit.accuracyRows and fit.accuracyRows < summary.rows:
        text += f" (on {fit.accuracyRows:,} random rows)"
    if folds and fit.crossValidated is not None:
        text += ", accuracy" if fit.accuracy is None else ","
        text += f" {percentage(fit.crossValidated)} {held_out}"
        if has_rare and (brier := folds.brierScores) and brier[0] and not folds.sizes[0]:
            size = summary.steps[-1].size if summary.steps else 0
            text += f" (R² {1 - brier[size] / brier[0]:.3f} for the probabilities)"
    elif fit.accuracy is None:
        return f"{text}; {largest}. For the accuracy, fit LinearDiscriminant or set numFolds"
    return f"{text}; {largest}"


def _in_sample(summary: SelectionSummary, fit: ModelFit, has_rare: bool) -> Iterator[str]:
    """The accuracy and, with two classes, the AUC; or with rare ones, measures that they move."""
    if fit.auc is not None:
        yield f"AUC {fit.auc:.3f}"
    if has_rare and fit.balancedAccuracy is not None:
        yield f"balanced accuracy {percentage(fit.balancedAccuracy)}"
    elif has_rare or fit.accuracy is None:
        verb = " is" if len(summary.classes or ()) > 2 else ""
        yield f"{explained_name(summary)}{verb} {fit.explained:.3f}"
    if fit.accuracy is not None:
        yield f"accuracy {percentage(fit.accuracy)}"


def _criterion(summary: SelectionSummary) -> str:
    measure = "It" if summary.criterion != "pvalue" else score_name(summary)
    demand = CRITERIA[summary.criterion].description
    if summary.family and summary.criterion == "pvalue":
        demand = "pass the score test to enter, and Wald's test to stay"
    text = (
        f"{summary.criterion} asks a feature to {demand}. "
        f"{measure} went from {cell(summary.emptyScore)} to {cell(summary.score)}"
    )
    if summary.noiseVariance is not None:
        text += f"; noise variance {cell(summary.noiseVariance)} ({summary.noiseVarianceSource})"
    return text


def score_name(summary: SelectionSummary) -> str:
    if summary.criterion != "pvalue":
        return summary.criterion
    return "Scaled deviance" if summary.family else "Wilks' lambda"


def _steps(outcome: Outcome) -> Grid:
    def row(number: int, step: Move) -> list[Any]:
        move, name = _MOVES[step.action] + _REASONS.get(step.stage, ""), step.name
        if step.replaces is not None:
            name += f" (for {outcome.terms.name(step.replaces)})"
        p_value = None if step.pValue is None else Significance(step.pValue)
        return [number, move, name, step.gain, step.score, step.fStatistic, p_value]

    header = ("step", "move", "feature", "gain", score_name(outcome.summary), "F", "p")
    rows = [row(*numbered) for numbered in enumerate(outcome.path.moves, start=1)]
    note = (
        "The p-values are optimistic: the search picked the features that look best on these rows."
    )
    if outcome.summary.family:
        note += " F is Rao's chi-squared, or on leaving Wald's, over its degrees of freedom."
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
    kind = "spans of time" if folds.inTime else "folds"
    title = f"Held-out error in {folds.numFolds} {kind}; the {least} is at size {folds.bestSize}"
    shares = [(name, Share(share)) for name, share in (folds.frequencies or {}).items()]
    return [
        Grid(title, header, list(zip(*columns, strict=True))),
        Grid("What the folds selected at that size", ("feature", "share of folds"), shares),
    ]
