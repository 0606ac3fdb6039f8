"""Least squares with leave-one-out diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.linalg import DenseVector
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.columnar.schema import key_type_of
from sparksel.core.data.columns import DATA_COLUMNS, ColumnNames, InfluenceOutput
from sparksel.core.dataset import FullFit
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, warn_of
from sparksel.core.models.highlights import Quota
from sparksel.core.models.influence import ARRAY_MEASURES, SCALAR_MEASURES, Influence
from sparksel.core.models.regression import (
    RegressionSummary,
    check_regression_label,
    regression_from_state,
    regression_state,
)
from sparksel.report import html, plots, text
from sparksel.report.of_regression import regression_report
from sparksel.signatures import documents, takes
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.engines.regression import group_table, regress, with_group_terms
from sparksel.spark.engines.scoring import (
    as_rows,
    check_holds_whole,
    group_influence,
    highlights,
    per_row,
)
from sparksel.spark.reading.group_keys import key_as_fitted, key_from_text
from sparksel.spark.reading.reader import FrameReader, label_columns
from sparksel.spark.schema import Schema
from sparksel.spark.stages.narrow import NarrowModel
from sparksel.spark.stages.params import InfluenceParams
from sparksel.spark.stages.persistence import Persistent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@takes(InfluenceParams._declared)
class InfluenceDiagnostics(InfluenceParams, Estimator["InfluenceDiagnosticsModel"], Persistent):
    """Fits a linear regression whose model tells what each row does to it.

    With `randomGroupCol` it is a mixed model, fitted by REML.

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
        data = SparkDataset(dataset, self._names())
        check_regression_label(
            data.label(),
            "Use LinearDiscriminant and its leaveOneOutError. To regress on it anyway, cast it to "
            "a plain number.",
        )
        _free_output(self, dataset)
        key_type = key_type_of(data.schema, data.names)
        validator = FullFit.of_model(type(self).__name__).prepare(
            data, self._settings().handleInvalid
        )
        influence, summary = regress(data.reader(validator), data.names, data.jobs)
        warn_of(summary.warnings, stacklevel=3)
        model = InfluenceDiagnosticsModel(validator.layout, influence, summary, key_type)
        return self._copyValues(model._resetUid(self.uid))


def _free_output(stage: InfluenceParams, frame: DataFrame) -> str:
    name = InfluenceOutput.of(stage._values()).outputCol
    Schema(frame).check_free(name, "outputCol")
    return name


@documents({**DATA_COLUMNS, **ColumnNames.declared("randomGroupCol"), **InfluenceOutput.declared()})
class InfluenceDiagnosticsModel(Model, InfluenceParams, NarrowModel, Persistent):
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

    _live_params = (*DATA_COLUMNS, *InfluenceOutput.declared())

    def __init__(
        self, layout: Layout, influence: Influence, summary: RegressionSummary, key_type: str | None
    ) -> None:
        super().__init__()
        self._key_type = key_type  # of randomGroupCol, in SQL
        self._layout = layout
        self._influence = influence
        self._summary = summary

    def _is_idle(self, name: str, value: Any) -> bool:
        if name == "randomGroupCol":
            return not self._influence.random
        return super()._is_idle(name, value)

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
        """The coefficient of each of `summary.names` after the intercept; 0 if it is aliased."""
        return DenseVector(np.array(self._summary.coefficients[1:]))

    @property
    def press(self) -> float:
        """The sum of squared leave-one-out residuals; NaN if a row has leverage 1."""
        return self._summary.press

    def _transform(self, dataset: DataFrame) -> DataFrame:
        output, label = _free_output(self, dataset), self._names().labelCol
        has_label = not self._influence.random or Schema(dataset).has(label)
        reader, influence = self._scorer(as_rows(dataset), has_label)
        measures = per_row(reader, influence.of_rows, SCALAR_MEASURES, ARRAY_MEASURES)
        joined_on = reader.frame.columns[len(dataset.columns) :]
        return reader.frame.select("*", measures.alias(output)).drop(*joined_on)

    def _scorer(self, dataset: DataFrame, has_label: bool = True) -> tuple[FrameReader, Influence]:
        names, random = self._names(), self._influence.random
        if has_label:
            Schema(dataset).typed(names.labelCol, "labelCol", "number")
        if random and not names.randomGroupCol:
            raise SparkselError(
                "This is a mixed model, and needs each row's group. Set randomGroupCol."
            )
        others = label_columns(dataset, names, is_exact=False) if has_label else {}
        if random and names.randomGroupCol:
            field = Schema(dataset).random_group(names.randomGroupCol)
            others["member"] = key_as_fitted(
                dataset, field, self._key_type or "string", random.keys
            )
        return with_group_terms(self._reader(dataset, others), self._influence)

    def groupInfluence(self, dataset: DataFrame, groupCol: str | None = None) -> DataFrame:
        """For each group of the fitted rows: its Cook's distance and the estimates without it.

        In a mixed model these are the groups of `randomGroupCol`, or ones that hold those whole.
        """
        own = self._influence.random and self._names().randomGroupCol
        if not (name := groupCol or own):
            raise SparkselError("groupInfluence needs the column of the groups. Give groupCol.")
        key = Schema(dataset).field(name, "groupCol")
        if own and name != own:
            check_holds_whole(dataset, key, Schema(dataset).random_group(own))
        return group_influence(*self._scorer(dataset), key)

    def randomEffects(self) -> DataFrame:
        """For each group of a mixed model: its intercept and slopes, less the fixed ones."""
        random, names = self._influence.random, self._summary.randomNames
        if not (random and names):
            raise SparkselError("This model has no random effects. Fit it with randomGroupCol.")
        columns = [self._names().randomGroupCol or "group", "intercept", *names[1:]]
        if len(set(map(str.casefold, columns))) < len(columns):
            raise SparkselError(f"Two of the columns {columns} would share a name. Rename one.")
        table = group_table(SparkSession.active(), random.keys, random.effects)
        table = table.withColumn("key", key_from_text(F.col("key"), self._key_type or "string"))
        return table.toDF(*columns)

    def plot(self, dataset: DataFrame, sampleSize: int = 2000, extremes: int = 20) -> Figure:
        """Residuals against fitted values, normal quantiles and leverage, as R draws them.

        They show a sample of rows, and those of the highest Cook's distance, leverage and residual.
        """
        found = highlights(*self._scorer(dataset), Quota(0, extremes, sampleSize))
        return plots.influence(found, self._summary)

    def __str__(self) -> str:
        return text.render(regression_report(self._summary, self._names().labelCol))

    def _repr_html_(self) -> str:
        return html.fragment(regression_report(self._summary, self._names().labelCol))

    def _state(self) -> dict[str, Any]:
        return regression_state(self._layout, self._influence, self._summary, self._key_type)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> InfluenceDiagnosticsModel:
        return cls(*regression_from_state(state), state["keyType"])
