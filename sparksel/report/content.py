"""What reports say, apart from how text or HTML lays it out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sparksel.core.errors import listing
from sparksel.core.models.regression import RegressionSummary
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.cross_validation import CrossValidation


@dataclass(frozen=True)
class Grid:
    """A table in a report."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)


@dataclass(frozen=True)
class Content:
    """One report."""

    headline: str
    facts: Sequence[str]
    grids: Sequence[Grid]
    warnings: Sequence[str] = ()


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _rows(rows: int, skipped: int) -> str:
    return _count(rows, "row") + (f" ({skipped:,} skipped)" if skipped else "")


def _significance(p_value: float | None) -> float | None:
    return None if p_value is None else float(f"{p_value:.3g}")


def of_selection(outcome: Outcome) -> Content:
    summary, layout = outcome.summary, outcome.layout
    names = outcome.selected_names
    label = "continuous label" if summary.classes is None else f"{len(summary.classes)} classes"
    facts = [
        f"{_rows(summary.rows, summary.skippedRows)}, {label}; method {summary.method}; "
        f"{summary.criterion} from {cell(summary.emptyScore)} to {cell(summary.score)}",
        f"engine {summary.engine}"
        + (f", {_count(summary.jobs, 'Spark job')}" * (summary.jobs > 0)),
    ]
    if summary.labelTypeReason:
        reading = "a number" if summary.classes is None else "classes"
        facts.append(f"The label is read as {reading}: {summary.labelTypeReason}.")
    if vetoed := outcome.vetoed_names:
        facts.append(f"The guard vetoed {listing(vetoed)}.")
    if summary.noiseVariance is not None:
        facts.append(
            f"noise variance {cell(summary.noiseVariance)} ({summary.noiseVarianceSource})"
        )
    steps = [
        (
            number,
            step.stage,
            step.action,
            step.name
            + ("" if step.replaces is None else f" (for {outcome.grouping.name(step.replaces)})"),
            step.gain,
            step.score,
            step.fStatistic,
            _significance(step.pValue),
        )
        for number, step in enumerate(outcome.path.steps, start=1)
    ]
    header = ("step", "stage", "action", "feature", "gain", "score", "F", "p")
    grids = [Grid("Steps", header, steps, "F and p are not adjusted for selection.")]
    if folds := summary.crossValidation:
        grids += _of_folds(folds)
    headline = f"Selected {len(names):,} of {_count(layout.size, 'feature')}"
    headline += f": {', '.join(names)}" if names else ""
    return Content(headline, facts, grids, summary.warnings)


def _of_folds(folds: CrossValidation) -> list[Grid]:
    header = ["size", folds.metric, "standard error"]
    columns: list[Any] = [folds.sizes, folds.errors, folds.standardErrors]
    least = "least"
    if folds.brierScores:
        header, least = [*header, "Brier score", "standard error"], "least Brier score"
        columns += folds.brierScores, folds.brierStandardErrors
    title = f"Held-out error in {folds.numFolds} folds; the {least} is at size {folds.bestSize}"
    shares = list((folds.frequencies or {}).items())
    return [
        Grid(title, header, list(zip(*columns, strict=True))),
        Grid("What the folds selected at that size", ("feature", "share of folds"), shares),
    ]


def of_regression(
    summary: RegressionSummary, extremes: Sequence[Mapping[str, Any]] = ()
) -> Content:
    facts = [
        f"R2 {cell(summary.r2)}, adjusted {cell(summary.adjustedR2)}, predicted "
        f"{cell(summary.predictedR2)}; PRESS {cell(summary.press)}",
        f"residual standard error {cell(summary.sigma)} on {summary.degreesOfFreedom:,} degrees "
        "of freedom",
    ]
    if test := summary.correlationTest:
        low, high = map(cell, test.confidenceInterval)
        facts.append(
            f"correlation {cell(test.correlation)} (95% interval {low} to {high}), "
            f"p {cell(_significance(test.pValue))}"
        )
    columns = (
        summary.names,
        summary.coefficients,
        summary.standardErrors,
        summary.tValues,
        map(_significance, summary.pValues),
        *zip(*summary.confidenceIntervals(), strict=True),
        summary.varianceInflationFactors,
    )
    header = ("term", "coefficient", "std. error", "t", "p", "2.5%", "97.5%", "VIF")
    grids = [Grid("Coefficients", header, list(zip(*columns, strict=True)))]
    if extremes:
        rows = [list(row.values()) for row in extremes]
        grids.append(Grid("Most influential rows", list(extremes[0]), rows))
    headline = f"Least squares on {_rows(summary.rows, summary.skippedRows)}"
    return Content(headline, facts, grids, summary.warnings)
