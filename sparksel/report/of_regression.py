"""What a report says of a regression and its influential rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparksel.core.models.highlights import LISTED_MEASURES
from sparksel.core.models.regression import RegressionSummary, regression_warnings
from sparksel.report.content import Content, Grid, Significance, cell, counted, rows_used

_Rows = Sequence[Mapping[str, Any]]
_HEADINGS = {
    "cooksDistance": "Cook's D",
    "studentizedResidual": "studentized",
    "aloneIn": "alone in",
}


def regression_report(
    summary: RegressionSummary, label: str, influential: _Rows = (), alone: _Rows = ()
) -> Content:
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
    header = ("term", "coefficient", "std. error", "t", "p", "2.5%", "97.5%", "VIF")
    note = "If a search chose these features on the same rows, the p-values are optimistic."
    note += " They also take the groups' variances as known." * bool(summary.numGroups)
    parameters = summary.rows - summary.degreesOfFreedom
    leverage = f" leverage {cell(2 * parameters / summary.rows)} (2p/n)," * (not summary.numGroups)
    cut_offs = (
        f"The usual cut-offs: Cook's distance {cell(4 / summary.rows)} (4/n) to look and 1 to "
        f"worry,{leverage} and a studentized residual of ±2."
    )
    more = f" These are the first of {summary.rowsWithLeverageOne:,}." * (
        len(alone) < summary.rowsWithLeverageOne
    )
    grids = [
        Grid("Coefficients", header, list(zip(*columns, strict=True)), note),
        _random_effects(summary),
        _listed("Most influential rows", influential, cut_offs),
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
    )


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
