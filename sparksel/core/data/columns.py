"""Which of the user's columns are read and written, and what the label holds."""

from __future__ import annotations

from dataclasses import dataclass

from sparksel.core.errors import SparkselError
from sparksel.core.params import COLUMN, COLUMNS, SWITCH, ParamSet, param


@dataclass(frozen=True)
class ColumnNames(ParamSet):
    featuresCol: str = param("features", COLUMN, "a vector or array column of features")
    inputCols: list[str] | None = param(
        None, COLUMNS, "plain columns to use in place of featuresCol"
    )
    labelCol: str = param("label", COLUMN, "the column to predict")
    weightCol: str | None = param(None, COLUMN, "a column of row weights")
    foldCol: str | None = param(None, COLUMN, "rows with the same value here share a fold")

    @property
    def others(self) -> list[str]:
        """The columns that a fit reads besides the features."""
        return list(dict.fromkeys([self.labelCol, *filter(None, [self.weightCol, self.foldCol])]))

    def _check_together(self) -> None:
        if self.inputCols is not None and self.featuresCol != ColumnNames.featuresCol:
            raise SparkselError("featuresCol and inputCols are both set. Set only one.")


DATA_COLUMNS = ColumnNames.declared("featuresCol", "inputCols", "labelCol", "weightCol")


@dataclass(frozen=True)
class SelectorOutput(ParamSet):
    outputCol: str = param("selectedFeatures", COLUMN, "the vector of selected features")


@dataclass(frozen=True)
class InfluenceOutput(ParamSet):
    outputCol: str = param("influence", COLUMN, "the struct of diagnostics")


@dataclass(frozen=True)
class DiscriminantOutputs(ParamSet):
    """As in Spark, an empty name leaves a column out."""

    rawPredictionCol: str = param(
        "rawPrediction", COLUMN, "a vector of each class's log posterior probability"
    )
    probabilityCol: str = param(
        "probability", COLUMN, "a vector of each class's posterior probability"
    )
    predictionCol: str = param("prediction", COLUMN, "the most probable class")


@dataclass(frozen=True)
class VectorOrder(ParamSet):
    indexByLabel: bool = param(
        False, SWITCH, "put each class's probability at the label's own value, as evaluators expect"
    )


@dataclass(frozen=True)
class Label:
    """What the label's type says of it, before any row is read."""

    name: str
    kind: str  # number, boolean or string
    is_nominal: bool

    @property
    def is_text(self) -> bool:
        return self.kind == "string"

    @property
    def is_class(self) -> bool:
        return self.kind != "number" or self.is_nominal
