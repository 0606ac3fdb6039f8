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
    y: Any = None,
    *,
    weights: Any = None,
    inputCols: Collection[Hashable] | None = None,
    weightCol: Hashable = None,
    foldCol: Hashable = None,
    timeCol: Hashable = None,
    offsetCol: Hashable = None,
    method: Literal[
        "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
    ]
    | str
    | None = "dfb",
    criterion: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
    | str
    | None = "ebic",
    labelType: Literal["auto", "categorical", "continuous", "none"] | str | None = "auto",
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
    interactions: bool | None = False,
    family: Literal["binomial", "poisson", "gamma", "tweedie"] | str | None = None,
    variancePower: float | None = 1.5,
    maxVif: float | None = None,
    keepSigns: bool | None = False,
    shrinkage: float | str | None = 0.0,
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
        the label of each row; or, for several targets, a table or a 2-D array of numbers.
        With none, the selection explains every column of X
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
    offsetCol : a column name
        a table's column that a family adds to the linear predictor, such as a log exposure
    method : one of forward, backward, stepwise, forward_backward, dfb, pfst, exhaustive; default 'dfb'
        How features are added and removed. Use backward or exhaustive if some predict only
        together; those need all of the Gram matrix.
    criterion : one of trace, aic, bic, ebic, cp, scaled_cp, press, pvalue; default 'ebic'
        The score that the search improves. ebic keeps noise out and aic admits more. Only press
        costs a pass for each step.
    labelType : one of auto, categorical, continuous, none; default 'auto'
        Whether the label is classes or a number, or there is none. Set it for ratings and
        counts, to spare auto's two trial searches. With none, the selection explains every
        feature.
    alpha : a number
        The gain that a feature needs to enter. Raise it for fewer features and a shorter
        search; under pvalue, lower it.
    beta : a number
        The loss below which a feature leaves. Raise it with alpha; it costs nothing.
    gamma : a number
        The gain at or below which dfb and pfst set a candidate aside until later. It saves time
        on wide tables. With maxFeatures, dfb sets none aside unless it is given.
    relativeThresholds : True or False; default False
        Divide gains and losses by the score of the smaller set. For trace and press, whose
        scale depends on the data; it costs nothing.
    ebicWeight : a number >= 0; default 1.0
        The weight of ebic's penalty for the number of candidates. Lower it to find weaker
        features, at the risk of noise; 0 leaves bic's penalty.
    noiseVariance : a number > 0
        The noise variance for cp and scaled_cp. Give it if it is known, to spare the fit of all
        features that estimates it.
    maxFeatures : a whole number >= 0
        Select at most this many features. Use it for a small model; it also shortens a forward
        search.
    minFeatures : a whole number >= 0; default 0
        Select at least this many features. For a next stage that needs some; they may be noise.
    numBlocks : a whole number >= 1; default 8
        How many blocks pfst deals the features into. More take fewer rounds, and admit more
        weak features.
    maxReforward : a whole number >= 0
        The most rounds in pfst's re-forward stage. Set it to save time; features may then be
        missed.
    tolerance : a number between 0 and 1; default 1e-08
        A feature is aliased when the selected ones leave at most this share of its variance.
        Raise it to keep near copies out; it costs nothing.
    include : a list of feature names or indices
        Features that are always selected. For those that a model must have; they count towards
        maxFeatures.
    exclude : a list of feature names or indices
        Features that are never candidates. For leaks and identifiers; their values are not
        looked at.
    groups : a list of lists of features, or a dict of named lists
        Sets of features that enter and leave as one. For those that mean nothing apart; a group
        pays the penalty of all its columns.
    curves : True or False; default False
        Let a number act through a linear spline, and a date through the calendar. Use it before
        a tree model. It takes a further pass, and up to seven times the columns.
    interactions : True or False; default False
        Also find pairs of features that matter together; it turns on curves. Use it before a
        tree model. It takes up to three more passes, and as many again if the pairs explain
        much.
    family : one of binomial, poisson, gamma, tweedie
        Select for a logistic, Poisson, gamma or Tweedie regression. Use it for counts and
        amounts, or to show a logistic model. It takes a few more passes.
    variancePower : a number between 1 and 2; default 1.5
        The power of the mean with which a tweedie label's variance grows. Near 1 it is like a
        count, and near 2 like an amount that is seldom zero.
    maxVif : a number >= 1
        The highest variance inflation factor that a selected feature may have. Reviewers often
        ask for 5 or 10; it may cost some fit.
    keepSigns : True or False; default False
        Give no number a coefficient against the sign of its correlation with the label. For a
        model that must make sense feature by feature; it may cost some fit. With offsetCol, the
        sign is that of the number's correlation with the rate.
    shrinkage : a number from 0 to 1, or auto; default 0.0
        How far correlations within classes are shrunk towards zero. Try auto for classes with
        far more features than rows, as in gene tables.
    robust : True or False; default True
        Veto noise features that a few rows make look good. Turn it off for textbook results; it
        costs a pass only for several targets on Spark.
    retain : a number above 0 and at most 1
        Remove features after the search, while this share of its fit remains. Try 0.99 where so
        many rows make nearly all count. With no label it is the share of each feature to
        explain, 0.9 by default.
    swap : True or False; default False
        End with exchanges of one feature for another, while they improve the score. It helps
        under a tight cap, and scores every candidate against each selected feature.
    numFolds : a whole number >= 2
        Choose the size by cross-validation. Use it to see the held-out fit. It repeats the
        search for each fold, in more passes.
    seed : a whole number >= -9223372036854775808; default 0
        The seed of the folds. Vary it to see how stable their choice is.
    handleInvalid : one of error, skip, keep; default 'error'
        What to do with missing values, which are null, NaN and infinity. keep is usually right:
        it fills in the features, at the cost of an indicator for each.
    engine : one of auto, gram, blocks; default 'auto'
        How the Gram matrix is computed. Leave it unless memory is short: blocks needs less, and
        more jobs. The selection is the same.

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
    labelType: Literal["auto", "categorical", "continuous", "none"] | str | None = "auto",
    handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
) -> Statistics:
    """Take the moments of some rows in one pass, to select from later.

    Parameters
    ----------
    df : a Spark DataFrame
        the rows, with at most 8,192 columns of features
    featuresCol : a column name; default 'features'
        A vector or array column of features. It is the quickest to read.
    inputCols : a list of column names
        Plain columns to use in place of featuresCol. Text and dates need no encoding first.
    labelCol : a column name; default 'label'
        The column to predict. Classes may also be booleans or text.
    weightCol : a column name
        A column of row weights. For rows of unequal precision; only their ratios count.
    labelType : one of auto, categorical, continuous, none; default 'auto'
        Whether the label is classes or a number, or there is none. Set it for ratings and
        counts, to spare auto's two trial searches. With none, the selection explains every
        feature.
    handleInvalid : one of error, skip, keep; default 'error'
        What to do with missing values, which are null, NaN and infinity. keep is usually right:
        it fills in the features, at the cost of an indicator for each.

    Examples
    --------
    >>> from sparksel import GreedySelector, summarize
    >>> rows = [(n % 7, n % 5, n % 7 + n % 3 / 10) for n in range(60)]
    >>> table = spark.createDataFrame(rows, ["a", "b", "label"])
    >>> statistics = summarize(table, inputCols=["a", "b"])
    >>> GreedySelector().fitStatistics(statistics).selectedFeatureNames
    ['a']
    """
