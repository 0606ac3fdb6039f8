"""A regression fitted from rows, and its table of estimates and tests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import special

from sparksel.core.data.columns import Label
from sparksel.core.data.layout import Layout
from sparksel.core.data.rows import Rows
from sparksel.core.errors import SparkselError, listing, skip_warnings
from sparksel.core.models.influence import Influence
from sparksel.core.models.least_squares import LeastSquares, Triangle


@dataclass(frozen=True)
class CorrelationTest:
    """Pearson's correlation of a single feature with the label."""

    correlation: float
    tValue: float
    pValue: float
    confidenceInterval: tuple[float, float]  # 95%, by Fisher's transformation


@dataclass(frozen=True)
class RegressionSummary:
    """Lists have the intercept first. An aliased feature has coefficient 0, and NaN elsewhere."""

    names: list[str]
    coefficients: list[float]
    standardErrors: list[float]
    tValues: list[float]
    pValues: list[float]
    varianceInflationFactors: list[float]  # NaN for the intercept
    aliased: list[str]
    rows: int
    skippedRows: int
    skippedBy: dict[str, int]  # how many of those had a gap in each column
    degreesOfFreedom: int
    rss: float
    sigma: float
    r2: float
    adjustedR2: float
    press: float
    predictedR2: float
    rowsWithLeverageOne: int
    correlationTest: CorrelationTest | None

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> RegressionSummary:
        if test := state["correlationTest"]:
            test = CorrelationTest(
                **{**test, "confidenceInterval": tuple(test["confidenceInterval"])}
            )
        return cls(**{**state, "correlationTest": test})

    @property
    def warnings(self) -> list[str]:
        """What deserves a second look."""
        return regression_warnings(self)

    def confidenceIntervals(self, level: float = 0.95) -> list[tuple[float, float]]:
        """The lower and upper bound of each coefficient."""
        if not 0 < level < 1:
            raise SparkselError(f"The level must be between 0 and 1, like 0.95, not {level!r}.")
        quantile = float(special.stdtrit(self.degreesOfFreedom, (1 + level) / 2))
        pairs = zip(self.coefficients, self.standardErrors, strict=True)
        return [(value - quantile * error, value + quantile * error) for value, error in pairs]


def regression_warnings(summary: RegressionSummary, label: str | None = None) -> list[str]:
    messages = skip_warnings(
        summary.rows, summary.skippedRows, summary.skippedBy, set(summary.skippedBy) != {label}
    )
    if summary.aliased:
        messages.append(
            f"Left out as constant or aliased with earlier features: {listing(summary.aliased)}."
        )
    if summary.rowsWithLeverageOne:
        messages.append(
            f"Rows with leverage 1: {summary.rowsWithLeverageOne:,}. The model cannot predict "
            "such a row without it, so its deletion measures and PRESS are NaN. Look for a "
            "feature or level that only that row has."
        )
    return messages


def fit_regression(rows: Rows, layout: Layout) -> tuple[Influence, RegressionSummary]:
    """Two passes: one to solve, and one for PRESS."""
    triangle = rows.reduce(Triangle.of, "a QR factorisation", 8 * rows.num_columns**2)
    columns, names = layout.independent_columns()
    influence = Influence(LeastSquares.of(triangle, columns), columns)
    press, leverage_ones = rows.reduce(influence.press, "PRESS")
    press = math.nan if leverage_ones else float(press)
    return influence, _summary(influence, names, press, int(leverage_ones), triangle)


def _summary(
    influence: Influence, names: list[str], press: float, leverage_ones: int, triangle: Triangle
) -> RegressionSummary:
    fit = influence.fit
    estimated = influence.spread_out(np.ones(fit.parameters)) == 1

    def listed(values: np.ndarray) -> list[float]:
        return np.where(estimated, influence.spread_out(values), np.nan).tolist()

    total = fit.norms[-1] ** 2
    errors = np.sqrt(fit.variance) * np.linalg.norm(fit.to_estimates, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        t_values = fit.estimates / errors
    p_values = 2 * special.stdtr(fit.freedom, -np.abs(t_values))
    inflation = (fit.norms[fit.kept] * np.linalg.norm(fit.inverse, axis=1)) ** 2
    correlation = None
    if len(influence.columns) == len(fit.kept) == 1:
        value = np.clip(fit.slopes[0] * fit.norms[fit.kept[0]] / fit.norms[-1], -1, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = special.ndtri(0.975) / np.sqrt(fit.rows - 3)
            low, high = np.tanh(np.arctanh(value) + np.array([-margin, margin])).tolist()
        correlation = CorrelationTest(
            float(value), float(t_values[1]), float(p_values[1]), (low, high)
        )
    names = ["(Intercept)", *names]
    return RegressionSummary(
        names=names,
        coefficients=influence.spread_out(fit.estimates).tolist(),
        standardErrors=listed(errors),
        tValues=listed(t_values),
        pValues=listed(p_values),
        varianceInflationFactors=listed(np.append(np.nan, inflation)),
        aliased=[name for name, known in zip(names, estimated, strict=True) if not known],
        rows=fit.rows,
        skippedRows=triangle.skipped,
        skippedBy=dict(triangle.blame),
        degreesOfFreedom=fit.freedom,
        rss=float(fit.rss),
        sigma=float(np.sqrt(fit.variance)),
        r2=float(1 - fit.rss / total),
        adjustedR2=float(1 - fit.variance / (total / (fit.rows - 1))),
        press=press,
        predictedR2=float(1 - press / total),
        rowsWithLeverageOne=leverage_ones,
        correlationTest=correlation,
    )


def check_regression_label(label: Label) -> None:
    if label.is_class:
        raise SparkselError(
            f"These diagnostics are for regression, and the label {label.name!r} holds classes. "
            "Use LinearDiscriminant and its leaveOneOutError or, to regress on it anyway, cast it "
            "to a plain number."
        )


def regression_state(
    layout: Layout, influence: Influence, summary: RegressionSummary
) -> dict[str, Any]:
    return {"layout": layout.to_state(), "fit": vars(influence.fit), "summary": asdict(summary)}
