# Written by `make stubs` from the Params' declarations. Do not edit.
from collections.abc import Collection, Hashable, Mapping
from typing import Any, Literal

from pyspark.sql import DataFrame

from sparksel.core.errors import SparkselError as SparkselError
from sparksel.core.errors import SparkselWarning as SparkselWarning
from sparksel.selection import Selection as Selection
from sparksel.spark.stages.discriminant import LinearDiscriminant as LinearDiscriminant
from sparksel.spark.stages.discriminant import LinearDiscriminantModel as LinearDiscriminantModel
from sparksel.spark.stages.influence import InfluenceDiagnostics as InfluenceDiagnostics
from sparksel.spark.stages.influence import InfluenceDiagnosticsModel as InfluenceDiagnosticsModel
from sparksel.spark.stages.selector import GreedySelector as GreedySelector
from sparksel.spark.stages.selector import GreedySelectorModel as GreedySelectorModel
from sparksel.spark.stages.statistics import Statistics as Statistics

__version__: str
__all__ = [
    "GreedySelector",
    "GreedySelectorModel",
    "InfluenceDiagnostics",
    "InfluenceDiagnosticsModel",
    "LinearDiscriminant",
    "LinearDiscriminantModel",
    "Selection",
    "SparkselError",
    "SparkselWarning",
    "Statistics",
    "select",
    "summarize",
]

def select(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    inputCols: Collection[Hashable] | None = None,
    weightCol: Hashable = None,
    foldCol: Hashable = None,
    timeCol: Hashable = None,
    method: Literal[
        "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
    ]
    | str
    | None = "dfb",
    criterion: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
    | str
    | None = "ebic",
    labelType: Literal["auto", "categorical", "continuous"] | str | None = "auto",
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    relativeThresholds: bool | None = False,
    ebicWeight: float | None = 1.0,
    noiseVariance: float | None = None,
    maxFeatures: int | None = None,
    minFeatures: int | None = 0,
    numBlocks: int | None = 8,
    maxReforward: int | None = None,
    tolerance: float | None = 1e-08,
    include: Collection[str | int] | None = None,
    exclude: Collection[str | int] | None = None,
    groups: Mapping[str, Collection[str | int]] | Collection[Collection[str | int]] | None = None,
    curves: bool | None = False,
    robust: bool | None = True,
    retain: float | None = None,
    swap: bool | None = False,
    numFolds: int | None = None,
    seed: int | None = 0,
    handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
    engine: Literal["auto", "gram", "blocks"] | str | None = "auto",
) -> Selection:
    """Select the columns of X that together predict y, with no JVM.

    Parameters
    ----------
    X : a 2-D array, a SciPy sparse matrix, or a pandas, polars or Arrow table
        the candidates; a table's text and categories become groups, and its dates seconds.
        Free text is left out with a warning, unless inputCols names it
    y : numbers, booleans or strings
        the label of each row; or, for several targets, a table or a 2-D array of numbers
    weights : numbers
        the weight of each row, as in R's lm
    inputCols : a list of column names
        the candidates among a table's columns, if not all
    weightCol : a column name
        a table's column of weights
    foldCol : a column name
        a table's column; rows with the same value there share a fold
    timeCol : a column name
        a table's numbers or dates; folds are spans of it, each predicted from earlier ones
    method : one of forward, backward, stepwise, forward_backward, dfb, pfst, exhaustive; default 'dfb'
        the search
    criterion : one of trace, aic, bic, ebic, cp, scaled_cp, press, pvalue; default 'ebic'
        what the search improves
    labelType : one of auto, categorical, continuous; default 'auto'
        whether the label names classes
    alpha : a number
        a feature enters when its gain is above this
    beta : a number
        a feature leaves when its loss is below this
    gamma : a number
        dfb and pfst drop candidates whose gain is at most this; with maxFeatures, dfb drops none unless it is set
    relativeThresholds : True or False; default False
        divide gains and losses by the score of the smaller set
    ebicWeight : a number >= 0; default 1.0
        weight of ebic's charge for the number of candidates
    noiseVariance : a number > 0
        the noise variance for cp and scaled_cp; estimated if unset
    maxFeatures : a whole number >= 0
        select at most this many features
    minFeatures : a whole number >= 0; default 0
        select at least this many, whatever their gain
    numBlocks : a whole number >= 1; default 8
        how many blocks pfst deals the features into
    maxReforward : a whole number >= 0
        most rounds in pfst's re-forward stage
    tolerance : a number between 0 and 1; default 1e-08
        a feature is aliased when at most this share of its scatter is left unexplained
    include : a list of feature names or indices
        features that are always selected
    exclude : a list of feature names or indices
        features that are never candidates
    groups : a list of lists of features, or a dict of named lists
        sets of features that enter and leave as one
    curves : True or False; default False
        let a feature act through a curve, and a date through the calendar
    robust : True or False; default True
        guard against noise features that a few rows make look good
    retain : a number above 0 and at most 1
        drop features after the search, while this share of its fit remains
    swap : True or False; default False
        end with exchanges while they improve the criterion
    numFolds : a whole number >= 2
        choose the size by cross-validation
    seed : a whole number >= -9223372036854775808; default 0
        seed of the folds
    handleInvalid : one of error, skip, keep; default 'error'
        what to do with rows that hold null, NaN or infinity
    engine : one of auto, gram, blocks; default 'auto'
        how the data is processed

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sparksel import select
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> select(X, y, criterion="trace", relativeThresholds=True).selectedFeatures
    [20, 21, 27]
    """

def summarize(
    df: DataFrame,
    *,
    featuresCol: str | None = "features",
    inputCols: Collection[str] | None = None,
    labelCol: str | None = "label",
    weightCol: str | None = None,
    labelType: Literal["auto", "categorical", "continuous"] | str | None = "auto",
    handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
) -> Statistics:
    """Take the moments of some rows in one pass, to select from later.

    Parameters
    ----------
    df : a Spark DataFrame
        the rows, with at most 8,192 columns of features
    featuresCol : a column name; default 'features'
        a vector or array column of features
    inputCols : a list of column names
        plain columns to use in place of featuresCol
    labelCol : a column name; default 'label'
        the column to predict
    weightCol : a column name
        a column of row weights
    labelType : one of auto, categorical, continuous; default 'auto'
        whether the label names classes
    handleInvalid : one of error, skip, keep; default 'error'
        what to do with rows that hold null, NaN or infinity

    Examples
    --------
    >>> from sparksel import GreedySelector, summarize
    >>> rows = [(n % 7, n % 5, n % 7 + n % 3 / 10) for n in range(60)]
    >>> table = spark.createDataFrame(rows, ["a", "b", "label"])
    >>> statistics = summarize(table, inputCols=["a", "b"])
    >>> GreedySelector().fitStatistics(statistics).selectedFeatureNames
    ['a']
    """
