"""A regression fitted from rows, and its table of estimates and tests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.special_codes import CODE_REMEDY, code_warnings
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing, skip_warnings
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.inflation import Inflation
from sparksel.core.models.influence import Influence, LeftOutSums
from sparksel.core.models.least_squares import LeastSquares, QRFactor
from sparksel.core.models.mixed import RandomEffects, random_design, slope_columns
from sparksel.core.models.serial import SerialCheck, SerialCorrelation, SerialSample, are_sorted

_SIGNIFICANT = 4  # a squared t value with a p-value of about 0.05


@dataclass(frozen=True)
class CorrelationTest:
    """Pearson's correlation of a single feature with the label."""

    correlation: float
    tValue: float
    pValue: float
    confidenceInterval: tuple[float, float]  # 95%, by Fisher's transformation


@dataclass(frozen=True)
class CategoryInflation:
    """How much the other features inflate the variance of a category's coefficients, together."""

    name: str
    levels: list[str]  # as in the summary's `names`, without the baseline and any aliased ones
    generalizedFactor: float
    perLevel: float  # its root by the number of levels, which reads like an ordinary factor


@dataclass(frozen=True)
class RegressionSummary:
    """The estimates, tests and fit of a regression.

    Lists have the intercept first. An aliased feature has the coefficient 0, and NaN elsewhere.
    """

    names: list[str]
    coefficients: list[float]
    standardErrors: list[float]
    tValues: list[float]
    pValues: list[float]
    varianceInflationFactors: list[float]  # NaN for the intercept
    aliased: list[str]
    rows: int
    skippedRows: int
    skippedBy: dict[str, int]  # how many of those had a missing value in each column
    degreesOfFreedom: int
    rss: float
    sigma: float
    r2: float
    adjustedR2: float
    press: float
    predictedR2: float
    rowsWithLeverageOne: int
    correlationTest: CorrelationTest | None
    coefficientDegreesOfFreedom: list[float]  # of each t test; Satterthwaite's in a mixed model
    robustStandardErrors: list[float] | None  # HC3; not of a mixed model, nor before format 7
    categoryInflation: list[CategoryInflation]
    numGroups: int | None = None  # this and the next two are of a mixed model
    randomNames: list[str] | None = None
    randomCovariance: list[list[float]] | None = None
    serialCorrelation: SerialCorrelation | None = None
    inputWarnings: list[str] = field(default_factory=list)  # of codes among the numbers

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> RegressionSummary:
        if test := state["correlationTest"]:
            test = CorrelationTest(
                **{**test, "confidenceInterval": tuple(test["confidenceInterval"])}
            )
        categories = [CategoryInflation(**saved) for saved in state["categoryInflation"]]
        serial = state["serialCorrelation"] and SerialCorrelation(**state["serialCorrelation"])
        parts = {"correlationTest": test, "categoryInflation": categories}
        return cls(**{**state, **parts, "serialCorrelation": serial})

    @property
    def warnings(self) -> list[str]:
        """Warnings about the fit, such as aliased features or many skipped rows."""
        return regression_warnings(self)

    def confidenceIntervals(self, level: float = 0.95) -> list[tuple[float, float]]:
        """The lower and upper bound of each coefficient."""
        if not 0 < level < 1:
            raise SparkselError(f"The level must be between 0 and 1, like 0.95, not {level!r}.")
        quantiles = special.stdtrit(self.coefficientDegreesOfFreedom, (1 + level) / 2)
        pairs = zip(self.coefficients, (quantiles * self.standardErrors).tolist(), strict=True)
        return [(value - margin, value + margin) for value, margin in pairs]


def regression_warnings(summary: RegressionSummary, label: str | None = None) -> list[str]:
    messages = skip_warnings(
        summary.rows, summary.skippedRows, summary.skippedBy, set(summary.skippedBy) != {label}
    )
    messages += summary.inputWarnings
    if summary.aliased:
        messages.append(
            f"Left out as constant or aliased with earlier features: {listing(summary.aliased)}."
        )
    if summary.serialCorrelation:
        messages.append(
            f"{summary.serialCorrelation}: the p-values are too small. For a series, fit the "
            "changes from row to row; for groups, set randomGroupCol."
        )
    if summary.randomCovariance and not np.any(summary.randomCovariance):
        messages.append(
            "The variance between groups is estimated as zero, so this is the ordinary fit. The "
            "groups may not differ, or may have too few rows to show it."
        )
    if summary.rowsWithLeverageOne:
        messages.append(
            f"Rows with leverage 1: {summary.rowsWithLeverageOne:,}. The model cannot predict "
            "such a row without it, so its deletion measures and PRESS are NaN. Look for a "
            "feature or level that only that row has."
        )
    return messages


def fit_regression(
    rows: Rows,
    layout: Layout,
    names: ColumnNames | None = None,
    by_group: tuple[Rows, int] | None = None,
) -> tuple[Influence, RegressionSummary]:
    """Fit a regression: one pass to solve it, one for any random groups, and one for PRESS.

    `by_group` gives the same rows in a way that suits that pass, and the bytes of its result.
    """
    names = names or ColumnNames()
    slopes = names.randomSlopes or []
    slope_columns(layout, slopes)  # refuses wrong names before any pass
    qr = rows.reduce(QRFactor.of, "a QR factorisation", 8 * rows.num_columns**2)
    columns, column_names = layout.independent_columns()
    influence = Influence(fit := LeastSquares.of(qr, columns), columns)
    freedoms = np.full(fit.parameters, float(fit.freedom))
    if names.randomGroupCol:
        grouped, size = by_group or (rows, 0)
        effects, freedoms = RandomEffects.fit(
            grouped, fit, random_design(fit, layout, slopes), size
        )
        influence = replace(influence, random=effects)
    sums = rows.reduce(influence.left_out_sums, "PRESS")
    summary = _summary(influence, layout, column_names, qr, freedoms, sums)
    if sums.sample:
        drawn = LocalRows(sums.sample.drawn.batches)
        found = code_warnings(layout, [], [names.labelCol], drawn, CODE_REMEDY)
        summary = replace(summary, inputWarnings=found)
    if not (random := influence.random):
        serial = _serial_correlation(influence, layout, sums.sample)
        return influence, replace(summary, serialCorrelation=serial)
    to_effects, r2 = random.design.to_effects, float(1 - sums.rss / fit.norms[-1] ** 2)
    return influence, replace(
        summary,
        r2=r2,
        adjustedR2=math.nan,
        correlationTest=None,
        numGroups=len(random.keys),
        randomNames=["(Intercept)", *dict.fromkeys(slopes)],
        randomCovariance=(
            influence.variance * to_effects @ random.covariance @ to_effects.T
        ).tolist(),
    )


def _serial_correlation(
    influence: Influence, layout: Layout, sample: SerialSample | None
) -> SerialCorrelation | None:
    fit = influence.fit
    if not sample or not len(fit.kept) or fit.rss <= EXACT_FIT * fit.norms[-1] ** 2:
        return None

    def margins() -> Floats:
        variances = influence.variance * squared_lengths(fit.inverse.T)
        return fit.slopes**2 / variances / _SIGNIFICANT

    labels = partial(Batch.numbers_from, origin=fit.origin[-1:])
    return SerialCheck(layout, fit.kept, labels, are_sorted, margins).find_in_sample(sample)


def _summary(
    influence: Influence,
    layout: Layout,
    names: list[str],
    qr: QRFactor,
    freedoms: Floats,
    sums: LeftOutSums,
) -> RegressionSummary:
    fit, press = influence.fit, math.nan if sums.leverage_ones else float(sums.press)
    estimated = influence.spread_out(np.ones(fit.parameters)) == 1

    def listed(values: np.ndarray) -> list[float]:
        return np.where(estimated, influence.spread_out(values), np.nan).tolist()

    total = fit.norms[-1] ** 2
    scales = np.linalg.norm(influence.to_estimates, axis=1)
    errors = np.sqrt(influence.variance) * scales
    robust = None if influence.random else listed(np.sqrt(sums.robust_noise) * scales)
    with np.errstate(divide="ignore", invalid="ignore"):
        t_values = influence.estimates / errors
    p_values = 2 * special.stdtr(freedoms, -np.abs(t_values))
    inflation = Inflation.of(influence)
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
    known = [name for name, is_known in zip(names, estimated, strict=True) if is_known]
    return RegressionSummary(
        names=names,
        coefficients=influence.spread_out(influence.estimates).tolist(),
        standardErrors=listed(errors),
        tValues=listed(t_values),
        pValues=listed(p_values),
        varianceInflationFactors=listed(np.append(np.nan, inflation.factors)),
        aliased=[name for name, is_known in zip(names, estimated, strict=True) if not is_known],
        rows=fit.rows,
        skippedRows=qr.skipped,
        skippedBy=dict(qr.missing_counts),
        degreesOfFreedom=fit.freedom,
        rss=float(influence.rss),
        sigma=float(np.sqrt(influence.variance)),
        r2=float(1 - influence.rss / total),
        adjustedR2=float(1 - influence.variance / (total / (fit.rows - 1))),
        press=press,
        predictedR2=float(1 - press / total),
        rowsWithLeverageOne=sums.leverage_ones,
        correlationTest=correlation,
        coefficientDegreesOfFreedom=listed(freedoms),
        robustStandardErrors=robust,
        categoryInflation=_category_inflation(inflation, layout, fit.kept, known[1:]),
    )


def _category_inflation(
    inflation: Inflation, layout: Layout, kept: Ints, names: list[str]
) -> list[CategoryInflation]:
    """`names` are those of the `kept` columns."""
    owners, found = layout.column_features[kept], []
    for category in np.intersect1d(owners, layout.small_categories).tolist():
        places = np.flatnonzero(owners == category)
        with np.errstate(over="ignore"):
            whole, each = np.exp(inflation.log_of_set(places) / np.array([1, len(places)])).tolist()
        levels = [names[at] for at in places]
        found.append(CategoryInflation(layout.name(category), levels, whole, each))
    return found


def check_regression_label(label: Label, advice: str) -> None:
    if label.is_class:
        raise SparkselError(
            f"These diagnostics are for regression, and the label {label.name!r} holds classes. "
            + advice
        )


def regression_state(
    layout: Layout, influence: Influence, summary: RegressionSummary, key_type: str | None
) -> dict[str, Any]:
    """A regression as it is saved. `key_type` is the SQL type of randomGroupCol."""
    return {
        "layout": layout.to_state(),
        "fit": vars(influence.fit),
        "summary": asdict(summary),
        "keyType": key_type,
        "random": influence.random and influence.random.to_state(),
    }


def regression_from_state(state: Mapping[str, Any]) -> tuple[Layout, Influence, RegressionSummary]:
    layout = Layout.from_state(state["layout"])
    random = state["random"] and RandomEffects.from_state(state["random"])
    influence = Influence(LeastSquares(**state["fit"]), layout.independent_columns()[0], random)
    return layout, influence, RegressionSummary.from_state(state["summary"])
