"""What a report says of a regression and its influential rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparksel.core.models.highlights import LISTED_MEASURES
from sparksel.core.models.regression import RegressionSummary, regression_warnings
from sparksel.report.content import Content, Given, Grid, Significance, cell, counted, rows_used

_Rows = Sequence[Mapping[str, Any]]
_FEW_COEFFICIENTS, _FEW_VALUES, _FEW_ROWS = 12, 3, 5
_HEADINGS = {
    "cooksDistance": "Cook's D",
    "studentizedResidual": "studentized",
    "aloneIn": "alone in",
}


def regression_report(
    summary: RegressionSummary,
    label: str,
    influential: _Rows = (),
    alone: _Rows = (),
    values: _Rows = (),
    is_full: bool = True,
) -> Content:
    """The report. `values` are those of the `influential` rows. Unless full, it is kept short."""
    fit = f"R² {summary.r2:.3f} in-sample, "
    fit += "with the groups' effects" if summary.numGroups else f"{summary.adjustedR2:.3f} adjusted"
    if not math.isnan(summary.press):
        fit += f", {summary.predictedR2:.3f} cross-validated by leaving one row out"
        fit += f" (PRESS {cell(summary.press)})"
    freedom = f"{summary.degreesOfFreedom:,} degrees of freedom"
    facts = [
        ("Label", f"{label!r}, read as a number"),
        ("Rows", rows_used(summary.rows, summary.skippedRows)),
        ("Fit", fit),
        ("Error", f"residual standard error {cell(summary.sigma)} on {freedom}"),
    ]
    if summary.numGroups:
        groups = f"{summary.numGroups:,}; their variances are held fixed when a row is deleted"
        facts.insert(2, ("Groups", groups))
    if test := summary.correlationTest:
        low, high = map(cell, test.confidenceInterval)
        interval = f"(95% interval {low} to {high}), p {cell(Significance(test.pValue))}"
        facts.append(("Pearson", f"correlation {cell(test.correlation)} {interval}"))
    columns = (
        summary.names,
        summary.coefficients,
        summary.standardErrors,
        summary.tValues,
        map(Significance, summary.pValues),
        *zip(*summary.confidenceIntervals(), strict=True),
        summary.varianceInflationFactors,
    )
    header: Sequence[str] = ("term", "coefficient", "std. error", "t", "p", "2.5%", "97.5%", "VIF")
    note = "If a search chose these features on the same rows, the p-values are optimistic."
    note += " They also take the groups' variances as known." * bool(summary.numGroups)
    parameters = summary.rows - summary.degreesOfFreedom
    leverage = f" leverage {cell(2 * parameters / summary.rows)} (2p/n)," * (not summary.numGroups)
    cut_offs = (
        f"The usual cut-offs: Cook's distance {cell(4 / summary.rows)} (4/n) to look and 1 to "
        f"worry,{leverage} and a studentized residual of ±2."
    )
    alone = alone if is_full else alone[:_FEW_ROWS]
    coefficients = list(zip(*columns, strict=True))
    if not is_full and len(coefficients) > _FEW_COEFFICIENTS:
        note = f"These are the {_FEW_COEFFICIENTS} of largest |t|; --full lists all. {note}"
        strengths = np.nan_to_num(np.abs(summary.tValues), nan=-1)
        strongest = np.sort(np.argsort(-strengths, kind="stable")[:_FEW_COEFFICIENTS])
        # The intervals go too, or long names would split the table in two.
        header, *coefficients = (
            (*row[:5], row[-1]) for row in [header, *(coefficients[at] for at in strongest)]
        )
    more = f" These are the first of {summary.rowsWithLeverageOne:,}." * (
        len(alone) < summary.rowsWithLeverageOne
    )
    grids = [
        Grid("Coefficients", header, coefficients, note),
        _random_effects(summary),
        _listed(
            "Rows with leverage 1",
            alone,
            f"Each is alone in a category or the like, so it is fitted exactly and cannot be "
            f"judged.{more}",
        ),
    ]
    kind = "A mixed model" if summary.numGroups else "Least squares"
    return Content(
        f"{kind} with {counted(parameters, 'coefficient')}",
        facts,
        grids,
        regression_warnings(summary, label),
        leading=[
            _values(influential, values, label, is_full),
            _listed("How much they matter", influential, cut_offs),
        ],
    )


def _values(influential: _Rows, values: _Rows, label: str, is_full: bool) -> Grid:
    """The influential rows as they stand in the table, with the features that each matters for."""
    count = max((len(own["features"]) for own in values), default=0)
    most, rows = count if is_full else _FEW_VALUES, []
    for row, own in zip(influential, values, strict=False):
        features = list(own["features"].items())[:most]
        shown = ", ".join(f"{name}={_as_given(value, is_full)}" for name, value in features)
        rows.append([row["row"], Given(own["label"]), own["prediction"], shown])
    note = "A row's features come in order of how far it moves their coefficients"
    note += "; --full lists all." if most < count else "."
    return Grid("Most influential rows", ("row", label, "fitted", "features"), rows, note)


def _as_given(value: Any, is_full: bool) -> str:
    if isinstance(value, list):
        shown = [_as_given(slot, is_full) for slot in value[: None if is_full else _FEW_VALUES]]
        return f"[{', '.join(shown)}{', …' * (len(shown) < len(value))}]"
    return "missing" if value is None else cell(Given(value) if isinstance(value, float) else value)


def _random_effects(summary: RegressionSummary) -> Grid:
    names, covariance = (
        summary.randomNames or [],
        np.array(summary.randomCovariance or np.empty((0, 0))),
    )
    spreads = np.sqrt(np.diag(covariance))
    with np.errstate(invalid="ignore"):
        correlations = np.where(
            np.tri(len(names), k=-1), covariance / np.outer(spreads, spreads), np.nan
        )
    figures = np.column_stack([spreads**2, spreads, correlations[:, :-1]]).tolist()
    header = ["term", "variance", "std. deviation", *(f"corr. with {name}" for name in names[:-1])]
    return Grid(
        "Between groups, by REML",
        header,
        [[name, *row] for name, row in zip(names, figures, strict=True)],
    )


def _listed(title: str, rows: _Rows, note: str) -> Grid:
    names = list(rows[0]) if rows else []
    # The user's own values are shown whole.
    cells = [
        [
            str(v) if isinstance(v, float) and name not in LISTED_MEASURES else v
            for name, v in row.items()
        ]
        for row in rows
    ]
    return Grid(title, [_HEADINGS.get(name, name) for name in names], cells, note)
