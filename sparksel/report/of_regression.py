"""What a report says of a regression and its influential rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.highlights import LISTED_MEASURES
from sparksel.core.models.regression import (
    CategoryInflation,
    RegressionSummary,
    regression_warnings,
)
from sparksel.report.content import Content, Given, Grid, Significance, cell, counted, rows_used

_Rows = Sequence[Mapping[str, Any]]
_FEW_COEFFICIENTS, _FEW_VALUES, _FEW_ROWS = 12, 3, 5
_FAR_APART = 1.5  # the ratio of two standard errors, either way round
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
    parameters = summary.rows - summary.degreesOfFreedom
    leverage = f" leverage {cell(2 * parameters / summary.rows)} (2p/n),"
    cut_offs = (
        f"The usual cut-offs: Cook's distance {cell(4 / summary.rows)} (4/n) to look and 1 to "
        f"worry,{'' if summary.numGroups else leverage} and a studentized residual of ±2."
    )
    alone = alone if is_full else alone[:_FEW_ROWS]
    note = "Each is alone in a category or the like, so it is fitted exactly and cannot be judged."
    if len(alone) < summary.rowsWithLeverageOne:
        note += f" These are the first of {summary.rowsWithLeverageOne:,}."
    grids = [
        _coefficients(summary, is_full),
        _robust_errors(summary, is_full),
        _categories(summary),
        _random_effects(summary),
        _listed("Rows with leverage 1", alone, note),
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


def _coefficients(summary: RegressionSummary, is_full: bool) -> Grid:
    # A level's own factor is large whenever the baseline is rare, so its category's is shown.
    levels = {level for own in _of_several_levels(summary) for level in own.levels}
    factors = zip(summary.names, summary.varianceInflationFactors, strict=True)
    low, high = zip(*summary.confidenceIntervals(), strict=True)
    columns: dict[str, Sequence[Any]] = {
        "term": summary.names,
        "coefficient": summary.coefficients,
        "std. error": summary.standardErrors,
        "t": summary.tValues,
        "df": summary.coefficientDegreesOfFreedom,
        "p": list(map(Significance, summary.pValues)),
        "2.5%": low,
        "97.5%": high,
        "VIF": [None if name in levels else factor for name, factor in factors],
    }
    note = "If a search chose these features on the same rows, the p-values are optimistic."
    if np.nanmin(summary.coefficientDegreesOfFreedom) < summary.degreesOfFreedom - 0.5:
        note = f"The degrees of freedom, df, are Satterthwaite's. {note}"
    else:
        del columns["df"]
        if summary.numGroups:
            note += " They also take the groups' variances as known."
    shown = list(range(len(summary.names)))
    if not is_full and len(shown) > _FEW_COEFFICIENTS:
        note = f"These are the {_FEW_COEFFICIENTS} of largest |t|; --full lists all. {note}"
        shown = _largest(np.abs(summary.tValues), _FEW_COEFFICIENTS)
    if not is_full and (len(shown) < len(summary.names) or "df" in columns):
        del columns["2.5%"], columns["97.5%"]  # or the table would be split in two
    rows = [[values[at] for values in columns.values()] for at in shown]
    return Grid("Coefficients", list(columns), rows, note)


def _largest(values: Any, count: int) -> list[int]:
    """The positions of the largest values, in ascending order."""
    return sorted(np.argsort(-np.nan_to_num(values, nan=-1), kind="stable")[:count].tolist())


def _robust_errors(summary: RegressionSummary, is_full: bool) -> Grid:
    """The slopes whose HC3 standard errors are far from the usual ones."""
    rows, note = [], ""
    if summary.robustStandardErrors and summary.r2 < 1 - EXACT_FIT:
        errors = np.array(summary.robustStandardErrors)
        with np.errstate(all="ignore"):
            distances = np.abs(np.log(errors / summary.standardErrors))
            t_values = np.abs(summary.coefficients / np.fmax(errors, summary.standardErrors))
        p_values = 2 * special.stdtr(summary.degreesOfFreedom, -t_values)
        distances[0] = 0
        count = int((distances > np.log(_FAR_APART)).sum())
        rows = [
            [summary.names[at], summary.standardErrors[at], errors[at], Significance(p_values[at])]
            for at in _largest(distances, count if is_full else min(count, _FEW_ROWS))
        ]
        note = (
            "Either the noise is not of one size on all rows, which the robust errors (HC3) allow "
            "for, or the coefficient rests on few rows. Go by the larger error."
        )
        if len(rows) < count:
            note += f" These differ most, of {count}; --full lists all."
    header = ("term", "std. error", "robust", "p by the larger")
    return Grid("Standard errors that differ much from robust ones", header, rows, note)


def _of_several_levels(summary: RegressionSummary) -> list[CategoryInflation]:
    return [own for own in summary.categoryInflation if len(own.levels) > 1]


def _categories(summary: RegressionSummary) -> Grid:
    return Grid(
        "Variance inflation of categories",
        ("category", "coefficients", "GVIF", "for each"),
        [
            [own.name, len(own.levels), own.generalizedFactor, own.perLevel]
            for own in _of_several_levels(summary)
        ],
        "GVIF is the generalised factor. Its root for each coefficient reads like a VIF: 1 means "
        "unrelated to the other features.",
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
        return f"[{', '.join(shown)}{', …' if len(shown) < len(value) else ''}]"
    return "missing" if value is None else cell(Given(value) if isinstance(value, float) else value)


def _random_effects(summary: RegressionSummary) -> Grid:
    names = summary.randomNames or []
    covariance = np.array(summary.randomCovariance or np.empty((0, 0)))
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
