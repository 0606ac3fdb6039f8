"""Least squares with leave-one-out diagnostics."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.linalg import DenseVector
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksel.core.errors import SparkselError, SparkselWarning
from sparksel.core.influence import ARRAY_MEASURES, SCALAR_MEASURES, Influence
from sparksel.core.layout import Layout
from sparksel.core.least_squares import LeastSquares, Triangle
from sparksel.core.regression_summary import RegressionSummary, summarise_regression
from sparksel.engines import groupwise, rowwise
from sparksel.engines.schema import Schema
from sparksel.engines.source import Label
from sparksel.ml.narrow import NarrowParams
from sparksel.ml.params import declares, with_signature
from sparksel.ml.persistence import Persistent
from sparksel.report import content, html, plots, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@declares(outputCol=("influence", "the struct of diagnostics"))
class _InfluenceParams(NarrowParams):
    pass


@with_signature
class InfluenceDiagnostics(Estimator, _InfluenceParams, Persistent):
    """Fits a linear regression whose model tells what each row does to it."""

    def _fit(self, dataset: DataFrame) -> InfluenceDiagnosticsModel:
        label = Label.of(dataset, self._names())
        if label.is_class:
            raise SparkselError(
                f"These diagnostics are for regression, and the label {label.name!r} holds "
                "classes. Use LinearDiscriminant and its leaveOneOutError or, to regress on it "
                "anyway, cast it to a plain number."
            )
        self._skips_invalid()
        Schema(dataset).check_free(self._column("outputCol"), "outputCol")
        layout = self._discover(dataset)
        rows = self._rows(dataset, layout, hashed=True)
        triangle = rows.reduce(Triangle.of, "a QR factorisation")
        columns, names = layout.independent_columns()
        influence = Influence(LeastSquares.of(triangle, columns), columns)
        press, leverage_ones = rows.reduce(influence.press, "PRESS")
        press = math.nan if leverage_ones else float(press)
        summary = summarise_regression(
            influence, names, press, int(leverage_ones), triangle.skipped
        )
        for message in summary.warnings:
            warnings.warn(message, SparkselWarning, stacklevel=3)
        model = InfluenceDiagnosticsModel(layout, influence, summary)
        return self._copyValues(model._resetUid(self.uid))


class InfluenceDiagnosticsModel(Model, _InfluenceParams, Persistent):
    """`transform` adds outputCol. Its deletion measures hold for the rows that were fitted."""

    def __init__(self, layout: Layout, influence: Influence, summary: RegressionSummary) -> None:
        super().__init__()
        self._layout = layout
        self._influence = influence
        self._summary = summary

    @property
    def summary(self) -> RegressionSummary:
        return self._summary

    @property
    def intercept(self) -> float:
        return self._summary.coefficients[0]

    @property
    def coefficients(self) -> DenseVector:
        return DenseVector(np.array(self._summary.coefficients[1:]))

    @property
    def press(self) -> float:
        return self._summary.press

    def _transform(self, dataset: DataFrame) -> DataFrame:
        output = self._column("outputCol")
        Schema(dataset).check_free(output, "outputCol")
        return dataset.select("*", self._measures(dataset, ARRAY_MEASURES).alias(output))

    def _measures(self, dataset: DataFrame, arrays: tuple[str, ...] = ()) -> Any:
        Schema(dataset).typed(self._names().label, "labelCol", "number")
        source = self._source(dataset, self._layout, with_label=True)
        return rowwise.computed(source, self._influence.of_rows, SCALAR_MEASURES, arrays)

    def groupInfluence(self, dataset: DataFrame, groupCol: str) -> DataFrame:
        """For each group of the fitted rows: its Cook's distance and the estimates without it."""
        key = Schema(dataset).field(groupCol, "groupCol")
        if hasattr(key.dataType, "elementType") or key.dataType.typeName() in ("struct", "map"):
            raise SparkselError(f"groupCol {groupCol!r} is nested. Group by a plain column.")
        if groupCol.casefold() in map(str.casefold, groupwise.OUTPUTS):
            raise SparkselError(f"The result has its own column {groupCol!r}. Rename groupCol.")
        source = self._source(dataset, self._layout, with_label=True)
        return groupwise.group_influence(source, self._influence, key)

    def plot(self, dataset: DataFrame, sampleSize: int = 2000, extremes: int = 20) -> Figure:
        """A sample of rows, with those of the highest Cook's distance, leverage and residual."""
        measures = dataset.select(self._measures(dataset).alias("measures")).select("measures.*")
        measures = measures.where(F.col("studentizedResidual").isNotNull())
        orders = (F.col("cooksDistance"), F.col("leverage"), F.abs("studentizedResidual"))
        extreme = {row for order in orders for row in measures.orderBy(order.desc()).take(extremes)}
        sample = measures.orderBy(F.rand(0)).take(sampleSize)
        return plots.influence([row for row in sample if row not in extreme], list(extreme))

    def __str__(self) -> str:
        return text.render(content.of_regression(self._summary))

    def _repr_html_(self) -> str:
        return html.fragment(content.of_regression(self._summary))

    def _state(self) -> dict[str, Any]:
        fit, summary = vars(self._influence.fit), asdict(self._summary)
        return {"layout": self._layout.to_state(), "fit": fit, "summary": summary}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> InfluenceDiagnosticsModel:
        layout = Layout.from_state(state["layout"])
        influence = Influence(LeastSquares(**state["fit"]), layout.independent_columns()[0])
        return cls(layout, influence, RegressionSummary.from_state(state["summary"]))
