"""What a report says of a selection."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sparksel.core.errors import listing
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
from sparksel.report.of_candidates import all_candidates, left_out
from sparksel.report.of_coverage import coverage_words, kept_features
from sparksel.report.of_features import TRUE_SUBSTITUTE, feature_details, feature_list
from sparksel.report.of_fit import fit_words
from sparksel.report.of_glm import family_words, final_model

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


def selection_report(outcome: Outcome, is_page: bool = False) -> Content:
    """What to act on comes first, and how it was found last. A page also has every feature."""
    summary, has_label = outcome.summary, outcome.summary.labelType != "none"
    selected, size = len(outcome.selected_features), outcome.layout.size
    facts = [("Label", _label(summary)), ("Rows", rows_used(summary.rows, summary.skippedRows))]
    if fit := _fit(outcome):
        facts.insert(0, ("Fit", fit))
    grids = [*final_model(outcome), *feature_details(outcome), *_folds(summary.crossValidation)]
    return Content(
        f"Selected {selected:,} of {counted(size, 'feature')}",
        facts,
        [
            *([left_out(outcome), *grids] if has_label else []),
            *([all_candidates(outcome)] if is_page else []),
        ],
        summary.warnings,
        _notes(outcome),
        leading=[feature_list(outcome) if has_label else kept_features(outcome)],
        closing_facts=_in_full(outcome) if is_page else [("Search", _in_brief(summary))],
        closing=[_steps(outcome)] if has_label else [],
    )


def _fit(outcome: Outcome) -> str:
    summary = outcome.summary
    if summary.labelType == "none":
        return coverage_words(outcome)
    if not summary.fit:
        return ""
    is_beyond = summary.crossValidation and summary.fit.crossValidated is None
    return fit_words(summary, summary.fit) + (
        "; the folds did not reach this size" if is_beyond else ""
    )


def _engine(summary: SelectionSummary) -> str:
    return summary.engine + (f", {counted(summary.jobs, 'Spark job')}" if summary.jobs else "")


def _shrinkage(summary: SelectionSummary) -> str:
    shrunk = f"; correlations within classes were shrunk by {percentage(summary.shrinkage)}"
    return shrunk if summary.shrinkage else ""


def _in_brief(summary: SelectionSummary) -> str:
    if summary.labelType == "none":
        return f"by coverage; engine {_engine(summary)}"
    search = f"{summary.method} under {summary.criterion}{_shrinkage(summary)}"
    return f"{search}; {_scores(summary)}; engine {_engine(summary)}"


def _in_full(outcome: Outcome) -> list[tuple[str, str]]:
    summary, facts = outcome.summary, []
    if summary.labelType != "none":
        search = f"{summary.method} {SEARCHES[summary.method].description}{_shrinkage(summary)}"
        facts += [("Search", search), ("Criterion", _criterion(summary))]
    facts.append(("Engine", _engine(summary)))
    if made := outcome.provenance:
        given = dict(made.params)
        for name in given.keys() & {"include", "exclude"}:
            given[name] = [outcome.layout.name(n) if isinstance(n, int) else n for n in given[name]]
        params = ", ".join(f"{name}={value!r}" for name, value in given.items())
        when = made.fitted_at.replace("T", " at ").replace("+00:00", " UTC")
        facts.append(
            ("Params", f"{params}, and otherwise the defaults" if params else "the defaults")
        )
        facts.append(("Fitted", f"{when}, by sparksel {made.version}"))
    return facts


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
    if summary.labelType == "none":
        return "none"
    if summary.fit and summary.fit.targets:
        return f"{listing(summary.fit.targets)}, read as numbers"
    reading = "a number" if summary.classes is None else f"{len(summary.classes):,} classes"
    name = f"{summary.fit.label!r}, " if summary.fit else ""
    if summary.family:
        return name + family_words(summary)
    reason = f": {summary.labelTypeReason}" if summary.labelTypeReason else ""
    return f"{name}read as {reading}{reason}"


def _criterion(summary: SelectionSummary) -> str:
    demand = CRITERIA[summary.criterion].description
    if summary.family and summary.criterion == "pvalue":
        demand = "pass the score test to enter, and Wald's test to stay"
    return f"{summary.criterion} asks a feature to {demand}; {_scores(summary)}"


def _scores(summary: SelectionSummary) -> str:
    measure = "the score" if summary.criterion != "pvalue" else score_name(summary)
    text = f"{measure} went from {cell(summary.emptyScore)} to {cell(summary.score)}"
    if summary.noiseVariance is not None:
        text += f"; noise variance {cell(summary.noiseVariance)} ({summary.noiseVarianceSource})"
    return text


def score_name(summary: SelectionSummary) -> str:
    if summary.criterion != "pvalue":
        return summary.criterion
    return "scaled deviance" if summary.family else "Wilks' lambda"


def _steps(outcome: Outcome) -> Grid:
    def row(number: int, step: Move) -> list[Any]:
        move, name = _MOVES[step.action] + _REASONS.get(step.stage, ""), step.name
        if step.replaces is not None:
            name += f" (for {outcome.terms.name(step.replaces)})"
        p_value = None if step.pValue is None else Significance(step.pValue)
        return [number, move, name, step.gain, step.score, step.fStatistic, p_value]

    header = ("step", "move", "feature", "gain", score_name(outcome.summary), "F", "p")
    rows = [row(*numbered) for numbered in enumerate(outcome.path.moves, start=1)]
    note = "The p-values are optimistic, as the search picked what looks best on these rows."
    if outcome.summary.criterion == "pvalue":
        note += " A gain is minus the natural logarithm of a p-value."
    if outcome.summary.family:
        note += " F is Rao's chi-squared, or on leaving Wald's, over its degrees of freedom."
        note += " A gain comes from that test, and so need not be the change in the exact score."
    if outcome.summary.family not in (None, "binomial"):
        note += " F and the gain are over the dispersion as it was estimated at that step."
    return Grid("Steps", header, rows, note, key=2)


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
