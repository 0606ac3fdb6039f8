"""Which of the user's columns are read and written, and what the label holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, needs_label
from sparksel.core.limits import MAX_TARGETS
from sparksel.core.params import COLUMN, COLUMNS, SWITCH, Domain, ParamSet, param

UNLABELLED = "\0"  # in place of a label's name, which may be empty
_ONE_FACTOR = Domain(
    str,
    "one column's name, as crossed and nested factors are not fitted",
    lambda value: isinstance(value, str),
)


@dataclass(frozen=True)
class ColumnNames(ParamSet):
    """The Params that name input columns.

    Once they are checked, `labelCols` is set only for several targets, and `labelCol` is then the
    first of those. With no label it is `UNLABELLED`.
    """

    featuresCol: str = param(
        "features", COLUMN, "a vector or array column of features", "It is the quickest to read."
    )
    inputCols: list[str] | None = param(
        None,
        COLUMNS,
        "plain columns to use in place of featuresCol",
        "Text and dates need no encoding first.",
    )
    labelCol: str = param(
        "label", COLUMN, "the column to predict", "Classes may also be booleans or text."
    )
    labelCols: list[str] | None = param(
        None,
        COLUMNS,
        "numeric columns to predict with one set of features, in place of labelCol",
        "For several targets; on Spark the guard then takes a pass of its own.",
    )
    weightCol: str | None = param(
        None,
        COLUMN,
        "a column of row weights",
        "For rows of unequal precision; only their ratios count.",
    )
    foldCol: str | None = param(
        None,
        COLUMN,
        "rows with the same value here share a fold",
        "For rows in groups, with numFolds. Its values take a pass.",
    )
    timeCol: str | None = param(
        None,
        COLUMN,
        "a number or date; folds are spans of it, each predicted from earlier ones",
        "For a model of the future, with numFolds. Its quantiles take a pass.",
    )
    offsetCol: str | None = param(
        None,
        COLUMN,
        "a column that a family adds to the linear predictor",
        "For the logarithm of an exposure, such as the years that a policy ran.",
    )
    randomGroupCol: str | None = param(
        None,
        _ONE_FACTOR,
        "rows with the same value here share a random intercept",
        "For rows in groups, such as patients. It takes further passes.",
    )
    randomSlopes: list[str] | None = param(
        None,
        COLUMNS,
        "features whose slopes also vary between those groups",
        "Name few, since each needs many groups to estimate.",
    )

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> ColumnNames:
        names = super().of(params)
        if params.get("labelType") == "none":
            if names.labelCols:
                raise needs_label("labelCols")
            return replace(names, labelCol=UNLABELLED)
        if not names.labelCols:
            return names
        return replace(
            names,
            labelCol=names.labelCols[0],
            labelCols=names.labelCols if names.labelCols[1:] else None,
        )

    @property
    def has_label(self) -> bool:
        return self.labelCol != UNLABELLED

    @property
    def labels(self) -> list[str]:
        return self.labelCols or ([self.labelCol] if self.has_label else [])

    @property
    def others(self) -> list[str]:
        """The columns that a fit reads besides the features."""
        optional = self.weightCol, self.foldCol, self.timeCol, self.offsetCol, self.randomGroupCol
        return list(dict.fromkeys([*self.labels, *filter(None, optional)]))

    def of_features(self, layout: Layout) -> ColumnNames:
        """These names with the inputCols of a layout, which may have only some of them."""
        return replace(self, inputCols=[layout.name(at) for at in range(layout.size)])

    def _check_together(self) -> None:
        if self.inputCols is not None and self.featuresCol != ColumnNames.featuresCol:
            raise SparkselError("featuresCol and inputCols are both set. Set only one.")
        if self.labelCols is not None and self.labelCol != ColumnNames.labelCol:
            raise SparkselError("labelCol and labelCols are both set. Set only one.")
        if self.labelCols is not None and not 0 < len(set(self.labelCols)) == len(self.labelCols):
            raise SparkselError(
                "labelCols is empty or lists a column twice. List each target once."
            )
        if self.randomGroupCol == self.labelCol:
            raise SparkselError("randomGroupCol is the label. Name the column of the groups.")
        if self.offsetCol == self.labelCol:
            raise SparkselError("offsetCol is the label. Name the logarithm of the exposure.")
        if self.randomSlopes and not self.randomGroupCol:
            raise SparkselError("randomSlopes vary between groups. Set randomGroupCol too.")


DATA_COLUMNS = ColumnNames.declared("featuresCol", "inputCols", "labelCol", "weightCol")
SELECTOR_COLUMNS = ColumnNames.declared("labelCols", "foldCol", "timeCol", "offsetCol")
RANDOM_COLUMNS = ColumnNames.declared("randomGroupCol", "randomSlopes")


@dataclass(frozen=True)
class SelectorOutput(ParamSet):
    outputCol: str = param(
        "selectedFeatures",
        COLUMN,
        "the vector of selected features",
        "Name it for the next stage's featuresCol.",
    )
    crossFit: bool = param(
        True,
        SWITCH,
        "on the DataFrame of the fit, leave each row's own fold out of a large category's mean",
        "Keep it on, or the next stage trusts that mean too much. It reads the features in Python.",
    )


@dataclass(frozen=True)
class InfluenceOutput(ParamSet):
    outputCol: str = param(
        "influence", COLUMN, "the struct of diagnostics", "Name it if the table has that column."
    )


@dataclass(frozen=True)
class DiscriminantOutputs(ParamSet):
    """The classifier's output columns. As in Spark, an empty name leaves one out."""

    rawPredictionCol: str = param(
        "rawPrediction",
        COLUMN,
        "a vector of each class's log posterior probability",
        "Spark's evaluator of AUC reads it. An empty name leaves it out.",
    )
    probabilityCol: str = param(
        "probability",
        COLUMN,
        "a vector of each class's posterior probability",
        "For a threshold of your own. An empty name leaves it out.",
    )
    predictionCol: str = param(
        "prediction", COLUMN, "the most probable class", "An empty name leaves it out."
    )

    def _check_together(self) -> None:
        names = list(filter(None, vars(self).values()))
        if len(set(names)) < len(names):
            raise SparkselError("Two of the output columns have one name. Give each its own.")


@dataclass(frozen=True)
class VectorOrder(ParamSet):
    indexByLabel: bool = param(
        False,
        SWITCH,
        "put each class's probability at the label's own value, as evaluators expect",
        "Set it if the classes are whole numbers that skip some or start above 0; the vectors "
        "then run to the largest.",
    )


@dataclass(frozen=True)
class Label:
    """The label's name and type, as known before any row is read."""

    name: str
    kind: str  # number, boolean or string
    is_nominal: bool
    targets: Sequence[str] = ()  # their names, if there are several

    @property
    def names(self) -> Sequence[str]:
        return self.targets or [self.name]

    @property
    def is_text(self) -> bool:
        return self.kind == "string"

    @property
    def is_class(self) -> bool:
        return self.kind != "number" or self.is_nominal


NO_LABEL = Label(UNLABELLED, "number", False)  # its rows all have the label zero


def several_targets(names: Sequence[str]) -> Label:
    if len(names) > MAX_TARGETS:
        raise SparkselError(
            f"There are {len(names):,} targets, and the limit is {MAX_TARGETS}. Use fewer, such as "
            "their first principal components."
        )
    return Label(", ".join(names), "number", False, tuple(names))


def not_a_target(name: str) -> SparkselError:
    return SparkselError(
        f"Several targets must all be numbers, and {name!r} is not. Select for it by itself, or "
        "turn its classes into columns of 0 and 1."
    )


def check_one_factor(missing: str) -> None:
    """Refuse a randomGroupCol that is no column and looks like a formula, such as `a/b`."""
    if re.search("[/:+*,|]", missing):
        raise SparkselError(
            f"The input has no column {missing!r}. Crossed and nested factors are not fitted: "
            "name one column as randomGroupCol."
        )


def label_among_inputs(label: str) -> SparkselError:
    return SparkselError(
        f"The label {label!r} is among inputCols and would predict itself. Remove it there."
    )
