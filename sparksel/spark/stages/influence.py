"""Least squares with leave-one-out diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.linalg import DenseVector
from pyspark.sql import DataFrame

from sparksel.core.data.columns import DATA_COLUMNS, InfluenceOutput
from sparksel.core.data.layout import Layout
from sparksel.core.errors import warn_of
from sparksel.core.models.highlights import Quota
from sparksel.core.models.influence import ARRAY_MEASURES, SCALAR_MEASURES, Influence
from sparksel.core.models.least_squares import LeastSquares
from sparksel.core.models.regression import (
    RegressionSummary,
    check_regression_label,
    fit_regression,
    regression_state,
)
from sparksel.report import html, plots, text
from sparksel.report.of_regression import regression_report
from sparksel.signatures import documents, takes
from sparksel.spark.engines.reader import FrameReader, label_to_fit
from sparksel.spark.engines.scoring import as_rows, group_influence, highlights, per_row
from sparksel.spark.schema import Schema
from sparksel.spark.stages.narrow import NarrowStage
from sparksel.spark.stages.params import InfluenceParams
from sparksel.spark.stages.persistence import Persistent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@takes(InfluenceParams._declared)
class InfluenceDiagnostics(
    InfluenceParams, Estimator["InfluenceDiagnosticsModel"], NarrowStage, Persistent
):
    """Fits a linear regression whose model tells what each row does to it.

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import InfluenceDiagnostics
    >>> table = spark.createDataFrame([(1, 1.0), (2, 3.0), (3, 4.0), (4, 8.0)], ["x", "label"])
    >>> model = InfluenceDiagnostics(inputCols=["x"]).fit(table)
    >>> round(model.intercept, 3), model.coefficients
    (-1.5, DenseVector([2.2]))
    """

    def _fit(self, dataset: DataFrame) -> InfluenceDiagnosticsModel:
        check_regression_label(label_to_fit(dataset, self._names()))
        _free_output(self, dataset)
        layout, rows = self._rows_to_fit(dataset, hashed=True)
        influence, summary = fit_regression(rows, layout)
        warn_of(summary.warnings, stacklevel=3)
        model = InfluenceDiagnosticsModel(layout, influence, summary)
        return self._copyValues(model._resetUid(self.uid))


def _free_output(stage: InfluenceParams, frame: DataFrame) -> str:
    name = InfluenceOutput.of(stage._values()).outputCol
    Schema(frame).check_free(name, "outputCol")
    return name


@documents({**DATA_COLUMNS, **InfluenceOutput.declared()})
class InfluenceDiagnosticsModel(Model, InfluenceParams, NarrowStage, Persistent):
    """A regression whose `transform` adds a struct of each row's residuals and influence.

    `InfluenceDiagnostics.fit` makes it. The deletion measures hold for the rows that were fitted.

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import InfluenceDiagnostics
    >>> rows = [(n, 2.0 * n + n % 3 + 40 * (n == 17)) for n in range(20)]
    >>> table = spark.createDataFrame(rows, ["x", "label"])
    >>> model = InfluenceDiagnostics(inputCols=["x"]).fit(table)
    >>> model.transform(table).orderBy("influence.cooksDistance", ascending=False).first().x
    17
    """

    def __init__(self, layout: Layout, influence: Influence, summary: RegressionSummary) -> None:
        super().__init__()
        self._layout = layout
        self._influence = influence
        self._summary = summary

    @property
    def summary(self) -> RegressionSummary:
        """The table of estimates and tests, as R's `summary.lm` gives it."""
        return self._summary

    @property
    def intercept(self) -> float:
        """The prediction where every feature is 0."""
        return self._summary.coefficients[0]

    @property
    def coefficients(self) -> DenseVector:
        """One for each of `summary.names` after the intercept; 0 if it is aliased."""
        return DenseVector(np.array(self._summary.coefficients[1:]))

    @property
    def press(self) -> float:
        """The sum of squared leave-one-out residuals; NaN if a row has leverage 1."""
        return self._summary.press

    def _transform(self, dataset: DataFrame) -> DataFrame:
        output, reader = _free_output(self, dataset), self._labelled(dataset)
        measures = per_row(reader, self._influence.of_rows, SCALAR_MEASURES, ARRAY_MEASURES)
        return as_rows(dataset).select("*", measures.alias(output))

    def _labelled(self, dataset: DataFrame) -> FrameReader:
        Schema(dataset).typed(self._names().labelCol, "labelCol", "number")
        return self._reader(dataset, self._layout, label_as="double")

    def groupInfluence(self, dataset: DataFrame, groupCol: str) -> DataFrame:
        """For each group of the fitted rows: its Cook's distance and the estimates without it."""
        key = Schema(dataset).field(groupCol, "groupCol")
        reader = self._reader(dataset, self._layout, label_as="double")
        return group_influence(reader, self._influence, key)

    def plot(self, dataset: DataFrame, sampleSize: int = 2000, extremes: int = 20) -> Figure:
        """Residuals against fitted values, normal quantiles and leverage, as R draws them.

        They show a sample of rows, and those of the highest Cook's distance, leverage and residual.
        """
        found = highlights(self._labelled(dataset), self._influence, Quota(0, extremes, sampleSize))
        return plots.influence(found, self._summary)

    def __str__(self) -> str:
        return text.render(regression_report(self._summary, self._names().labelCol))

    def _repr_html_(self) -> str:
        return html.fragment(regression_report(self._summary, self._names().labelCol))

    def _state(self) -> dict[str, Any]:
        return regression_state(self._layout, self._influence, self._summary)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> InfluenceDiagnosticsModel:
        layout = Layout.from_state(state["layout"])
        influence = Influence(LeastSquares(**state["fit"]), layout.independent_columns()[0])
        return cls(layout, influence, RegressionSummary.from_state(state["summary"]))
