"""Linear discriminant analysis as a classifier stage."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from pyspark.ml import Estimator, Model
from pyspark.ml.functions import array_to_vector
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksel.core.batch import Folds
from sparksel.core.discriminant import Discriminant, posteriors
from sparksel.core.errors import SparkselError
from sparksel.core.layout import Layout
from sparksel.core.scatter import check_label
from sparksel.core.tables import GramTable
from sparksel.core.types import Floats
from sparksel.engines import rowwise
from sparksel.engines.schema import Schema, text_literal
from sparksel.engines.source import Label
from sparksel.ml.narrow import NarrowParams
from sparksel.ml.params import declares, with_signature
from sparksel.ml.persistence import Persistent


@declares(
    predictionCol=("prediction", "the most probable class"),
    probabilityCol=("probability", "a vector of each class's posterior probability"),
    rawPredictionCol=("rawPrediction", "a vector of each class's log posterior probability"),
)
class _DiscriminantParams(NarrowParams):
    def _outputs(self, frame: DataFrame) -> dict[str, str]:
        """The output columns by Param. As in Spark, an empty name leaves one out."""
        params = ("rawPredictionCol", "probabilityCol", "predictionCol")
        outputs = {param: self._column(param) for param in params if self._column(param)}
        for param, name in outputs.items():
            Schema(frame).check_free(name, param)
        return outputs


@with_signature
class LinearDiscriminant(Estimator, _DiscriminantParams, Persistent):
    """Fits normal classes with a shared covariance, in one pass."""

    def _fit(self, dataset: DataFrame) -> LinearDiscriminantModel:
        label = Label.of(dataset, self._names())
        self._skips_invalid()
        self._outputs(dataset)
        layout = self._discover(dataset)
        moments = GramTable.read(
            self._rows(dataset, layout), "categorical", Folds()
        ).moments.total()
        check_label(moments)
        if moments.rows == len(moments.counts):
            raise SparkselError("Every class has one row, so no covariance exists. Add rows.")
        model = LinearDiscriminantModel(layout, Discriminant.of(moments), label.kind)
        return self._copyValues(model._resetUid(self.uid))


class LinearDiscriminantModel(Model, _DiscriminantParams, Persistent):
    """Predictions are labels as they were fitted; vectors follow the order of `classes`."""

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
        return self._rule.priors.tolist()

    @property
    def coefficients(self) -> Floats:
        """A row for each class: its score is this times the features, plus its intercept."""
        return self._rule.coefficients.T

    @property
    def intercepts(self) -> Floats:
        return self._rule.intercepts - self._rule.centre @ self._rule.coefficients

    def _transform(self, dataset: DataFrame) -> DataFrame:
        outputs, rule = self._outputs(dataset), self._rule
        source = self._source(dataset, self._layout, with_label=False)
        compute = partial(posteriors, rule.centre, rule.coefficients, rule.intercepts)
        helper = Schema(dataset).spare_name("scores")
        scores = rowwise.computed(source, compute, ["best"], ["logarithms", "probabilities"])
        best = F.col(f"{helper}.best")
        columns = {
            "rawPredictionCol": array_to_vector(F.col(f"{helper}.logarithms")),
            "probabilityCol": array_to_vector(F.col(f"{helper}.probabilities")),
            "predictionCol": F.element_at(self._labels(), best.cast("int") + 1),
        }
        added = [F.when(best.isNotNull(), columns[p]).alias(name) for p, name in outputs.items()]
        return dataset.select("*", scores.alias(helper)).select("*", *added).drop(helper)

    def _labels(self) -> Column:
        literal: Any = {"string": text_literal, "boolean": str, "number": "{!r}D".format}
        return F.expr(f"array({', '.join(map(literal[self._label_kind], self.classes))})")

    def leaveOneOutError(self, dataset: DataFrame) -> float:
        """The weighted share of the fitted rows that a refit without the row would misclassify.

        Exact, in one pass. As in R's `MASS::lda(CV = TRUE)`, the priors are those of all rows.
        """
        Schema(dataset).typed(self._names().label, "labelCol", self._label_kind)
        rule = self._rule
        totals = self._rows(dataset, self._layout).reduce(rule.left_out_errors, "leave-one-out LDA")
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
