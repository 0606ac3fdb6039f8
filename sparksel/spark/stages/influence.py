"""Least squares with leave-one-out diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.linalg import DenseVector
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksel.core.data.columns import DATA_COLUMNS, InfluenceOutput
from sparksel.core.data.layout import Layout
from sparksel.core.errors import SparkselError, warn_of
from sparksel.core.models.influence import ARRAY_MEASURES, SCALAR_MEASURES, Influence
from sparksel.core.models.least_squares import LeastSquares
from sparksel.core.models.regression import RegressionSummary, fit_regression
from sparksel.report import content, html, plots, text
from sparksel.signatures import documents, takes
from sparksel.spark.engines.reader import label_to_fit
from sparksel.spark.engines.scoring import group_influence, per_row
from sparksel.spark.schema import Schema, column
from sparksel.spark.stages.narrow import NarrowStage
from sparksel.spark.stages.params import InfluenceParams
from sparksel.spark.stages.persistence import Persistent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_MEASURES = ("cooksDistance", "leverage", "studentizedResidual", "residual", "dffits")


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
        label = label_to_fit(dataset, self._names())
        if label.is_class:
            raise SparkselError(
                f"These diagnostics are for regression, and the label {label.name!r} holds "
                "classes. Use LinearDiscriminant and its leaveOneOutError or, to regress on it "
                "anyway, cast it to a plain number."
            )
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
        output = _free_output(self, dataset)
        return dataset.select("*", self._measures(dataset, ARRAY_MEASURES).alias(output))

    def _measures(self, dataset: DataFrame, arrays: tuple[str, ...] = ()) -> Column:
        Schema(dataset).typed(self._names().labelCol, "labelCol", "number")
        reader = self._reader(dataset, self._layout, label_as="double")
        return per_row(reader, self._influence.of_rows, SCALAR_MEASURES, arrays)

    def groupInfluence(self, dataset: DataFrame, groupCol: str) -> DataFrame:
        """For each group of the fitted rows: its Cook's distance and the estimates without it."""
        key = Schema(dataset).field(groupCol, "groupCol")
        reader = self._reader(dataset, self._layout, label_as="double")
        return group_influence(reader, self._influence, key)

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


def most_influential(
    model: InfluenceDiagnosticsModel, frame: DataFrame, shown: Sequence[str], count: int
) -> list[dict[str, Any]]:
    """Rows of leverage 1 come first. `row` counts data rows from 1, in the order of reading."""
    kept = [column(name).alias(f"kept{at}") for at, name in enumerate(shown)]
    place = F.monotonically_increasing_id().alias("place")
    rows = frame.select(place, model._measures(frame).alias("of"), *kept)
    order = F.when(F.col("of.leverage") == 1, float("inf")).otherwise(F.col("of.cooksDistance"))
    found = rows.where(order.isNotNull()).orderBy(order.desc(), "place").take(count)
    sizes = frame.groupBy(F.spark_partition_id()).count().collect()
    listed = []
    for place_id, measures, *values in found:
        partition, within = divmod(place_id, 2**33)
        number = 1 + within + sum(size for earlier, size in sizes if earlier < partition)
        own = {"row": number, **{name: measures[name] for name in _SHOWN_MEASURES}}
        names = [f"{name} (kept)" if name in own else name for name in shown]
        listed.append({"row": number, **dict(zip(names, values, strict=True)), **own})
    return listed
