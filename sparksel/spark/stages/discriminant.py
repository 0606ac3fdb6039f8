"""Linear discriminant analysis as a classifier stage."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.functions import array_to_vector
from pyspark.ml.param.shared import HasWeightCol
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.columns import DATA_COLUMNS, DiscriminantOutputs, VectorOrder
from sparksel.core.dataset import FullFit
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing, warn_of
from sparksel.core.limits import MAX_LABEL_INDEX
from sparksel.core.models.discriminant import Discriminant, fit_discriminant, posteriors
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.signatures import documents, takes
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.engines.scoring import as_rows, per_row
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.reader import label_columns
from sparksel.spark.schema import Schema, is_collated, text_literal
from sparksel.spark.stages.narrow import NarrowModel
from sparksel.spark.stages.params import DiscriminantParams
from sparksel.spark.stages.persistence import Persistent


@takes(DiscriminantParams._declared)
class LinearDiscriminant(  # type: ignore[misc]  # our getWeightCol may give None
    DiscriminantParams,
    Estimator["LinearDiscriminantModel"],
    Persistent,
    HasWeightCol,  # by which OneVsRest knows that it may pass its weights on
):
    """A classifier that fits normal classes with a shared covariance, in one pass.

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import LinearDiscriminant
    >>> rows = [(1, "low"), (2, "low"), (3, "low"), (8, "high"), (9, "high")]
    >>> table = spark.createDataFrame(rows, ["x", "label"])
    >>> model = LinearDiscriminant(inputCols=["x"]).fit(table)
    >>> model.classes, model.priors
    (['high', 'low'], [0.4, 0.6])
    """

    def _fit(self, dataset: DataFrame) -> LinearDiscriminantModel:
        data = SparkDataset(dataset, self._names())
        label = data.label()
        _free_outputs(self, dataset)
        work, plan = FullFit.of_model(type(self).__name__), MomentPlan("categorical")
        layout, moments = work.moments(data, self._settings().handleInvalid, plan)
        rule, warnings = fit_discriminant(moments)
        warn_of(warnings, stacklevel=3)
        model = LinearDiscriminantModel(layout, rule, label.kind)
        _places(self, rule)  # refuses classes that cannot be indices
        return self._copyValues(model._resetUid(self.uid))


def _free_outputs(stage: DiscriminantParams, frame: DataFrame) -> dict[str, str]:
    """The names of the wanted output columns, by Param."""
    outputs = {
        param: name for param, name in vars(DiscriminantOutputs.of(stage._values())).items() if name
    }
    for param, name in outputs.items():
        Schema(frame).check_free(name, param)
    return outputs


def _places(stage: DiscriminantParams, rule: Discriminant) -> Ints | None:
    """Each class's position in the output vectors under indexByLabel, and otherwise None."""
    if not VectorOrder.of(stage._values()).indexByLabel:
        return None
    classes = rule.classes
    if (
        classes.dtype.kind == "U"
        or ((classes % 1 != 0) | (classes < 0) | (classes >= MAX_LABEL_INDEX)).any()
    ):
        raise SparkselError(
            f"indexByLabel needs classes that are whole numbers from 0 to "
            f"{MAX_LABEL_INDEX - 1:,}, not {listing(classes.tolist())}. Index them with "
            "StringIndexer, or leave it unset."
        )
    return classes.astype(np.intp)


@documents({**DATA_COLUMNS, **DiscriminantOutputs.declared(), **VectorOrder.declared()})
class LinearDiscriminantModel(Model, DiscriminantParams, NarrowModel, Persistent):
    """Made by `LinearDiscriminant.fit`. Its `transform` adds predictions and probabilities.

    Predictions are labels as they were fitted, and vectors follow the order of `classes`,
    unless `indexByLabel` is set.

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import LinearDiscriminant
    >>> rows = [(1, "low"), (2, "low"), (3, "low"), (7, "high"), (8, "high"), (9, "high")]
    >>> table = spark.createDataFrame(rows, ["x", "label"])
    >>> model = LinearDiscriminant(inputCols=["x"]).fit(table)
    >>> model.transform(table).first().prediction, model.leaveOneOutError(table)
    ('low', 0.0)
    """

    _live_params = (*DATA_COLUMNS, *DiscriminantOutputs.declared(), *VectorOrder.declared())

    def __init__(self, layout: Layout, rule: Discriminant, label_kind: str) -> None:
        super().__init__()
        self._layout = layout
        self._rule = rule
        self._label_kind = label_kind

    @property
    def classes(self) -> list[Any]:
        """The labels, sorted."""
        classes = self._rule.classes
        return (classes.astype(bool) if self._label_kind == "boolean" else classes).tolist()

    @property
    def priors(self) -> list[float]:
        """Each class's share of the weight."""
        return self._rule.priors.tolist()

    @property
    def coefficients(self) -> Floats:
        """A row for each class: its score is this times the features, plus its intercept."""
        return self._rule.coefficients.T

    @property
    def intercepts(self) -> Floats:
        """The intercept of each class's score."""
        return self._rule.intercepts - self._rule.centre @ self._rule.coefficients

    def _transform(self, dataset: DataFrame) -> DataFrame:
        outputs, rule = _free_outputs(self, dataset), self._rule
        reader = self._reader(dataset, {})
        if self._layout.fills is not None:  # fitted with handleInvalid='keep'
            reader = reader.scoring_unseen_levels()
        compute = partial(
            posteriors, rule.centre, rule.coefficients, rule.intercepts, _places(self, rule)
        )
        helper = Schema(dataset).spare_name("scores")
        scores = per_row(reader, compute, ["best"], ["logarithms", "probabilities"])
        best = F.col(f"{helper}.best")
        columns = {
            "rawPredictionCol": array_to_vector(F.col(f"{helper}.logarithms")),
            "probabilityCol": array_to_vector(F.col(f"{helper}.probabilities")),
            "predictionCol": F.element_at(self._labels(dataset), best.cast("int") + 1),
        }
        added = [F.when(best.isNotNull(), columns[p]).alias(name) for p, name in outputs.items()]
        return as_rows(dataset).select("*", scores.alias(helper)).select("*", *added).drop(helper)

    def _labels(self, dataset: DataFrame) -> Column:
        """The classes as an array literal, with the label's collation so that the two compare."""
        literal: Any = {"string": text_literal, "boolean": str, "number": "{!r}D".format}
        if self._rule.classes.dtype.kind in "iu" and max(map(abs, self.classes)) > 2**53:
            literal["number"] = "{}L".format if max(self.classes) < 2**63 else "{}BD".format
        labels = F.expr(f"array({', '.join(map(literal[self._label_kind], self.classes))})")
        with suppress(SparkselError):
            if is_collated(label := Schema(dataset).field(self._names().labelCol, "labelCol")):
                return labels.cast(T.ArrayType(label.dataType))
        return labels

    def leaveOneOutError(self, dataset: DataFrame) -> float:
        """The weighted share of the fitted rows that a refit without the row would misclassify.

        Exact, in one pass. As in R's `MASS::lda(CV = TRUE)`, the priors are those of all rows.
        """
        Schema(dataset).typed(self._names().labelCol, "labelCol", self._label_kind)
        rule = self._rule
        reader = self._reader(dataset, label_columns(dataset, self._names(), is_exact=True))
        totals = reader.rows(Jobs(dataset.sparkSession)).reduce(
            rule.left_out_errors, "leave-one-out LDA"
        )
        rows, wrong, strangers, spread = totals
        if (
            strangers
            or rows != rule.counts.sum()
            or not np.isclose(spread, rule.spread, 1e-5, 1e-3)
        ):
            raise SparkselError(
                f"Leave-one-out needs the {rule.counts.sum():,} rows that were fitted, and these "
                f"{rows:,.0f} are not the same. Pass the training data; for new rows use transform."
            )
        return float(wrong / rule.weights.sum())

    def _state(self) -> dict[str, Any]:
        layout, rule = self._layout.to_state(), vars(self._rule)
        return {"layout": layout, "rule": rule, "labelKind": self._label_kind}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> LinearDiscriminantModel:
        layout = Layout.from_state(state["layout"])
        return cls(layout, Discriminant(**state["rule"]), state["labelKind"])
