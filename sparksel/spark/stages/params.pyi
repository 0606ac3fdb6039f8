# Written by `make stubs` from the Params' declarations. Do not edit.
from collections.abc import Collection, Mapping
from typing import Literal

from pyspark.ml.param import Param
from typing_extensions import Self

from sparksel.spark.stages.keywords import KeywordParams

class DataParams(KeywordParams):
    featuresCol: Param[str]
    inputCols: Param[list[str]]
    labelCol: Param[str]
    weightCol: Param[str]
    handleInvalid: Param[str]
    def __init__(
        self,
        *,
        featuresCol: str | None = "features",
        inputCols: Collection[str] | None = None,
        labelCol: str | None = "label",
        weightCol: str | None = None,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
    ) -> None:
        """Parameters
        ----------
        featuresCol : a column name; default 'features'
            A vector or array column of features. It is the quickest to read.
        inputCols : a list of column names
            Plain columns to use in place of featuresCol. Text and dates need no encoding first.
        labelCol : a column name; default 'label'
            The column to predict. Classes may also be booleans or text.
        weightCol : a column name
            A column of row weights. For rows of unequal precision; only their ratios count.
        handleInvalid : one of error, skip, keep; default 'error'
            What to do with missing values, which are null, NaN and infinity. keep is usually right:
            it fills in the features, at the cost of an indicator for each.
        """
    def setParams(
        self,
        *,
        featuresCol: str | None = ...,
        inputCols: Collection[str] | None = ...,
        labelCol: str | None = ...,
        weightCol: str | None = ...,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = ...,
    ) -> Self:
        """Set several Params. None unsets one."""
    def getFeaturesCol(self) -> str:
        """Get featuresCol: a vector or array column of features."""
    def setFeaturesCol(self, value: str | None) -> Self:
        """Set featuresCol: a vector or array column of features."""
    def getInputCols(self) -> list[str] | None:
        """Get inputCols: plain columns to use in place of featuresCol."""
    def setInputCols(self, value: Collection[str] | None) -> Self:
        """Set inputCols: plain columns to use in place of featuresCol."""
    def getLabelCol(self) -> str:
        """Get labelCol: the column to predict."""
    def setLabelCol(self, value: str | None) -> Self:
        """Set labelCol: the column to predict."""
    def getWeightCol(self) -> str | None:
        """Get weightCol: a column of row weights."""
    def setWeightCol(self, value: str | None) -> Self:
        """Set weightCol: a column of row weights."""
    def getHandleInvalid(self) -> str:
        """Get handleInvalid: what to do with missing values, which are null, NaN and infinity."""
    def setHandleInvalid(self, value: Literal["error", "skip", "keep"] | str | None) -> Self:
        """Set handleInvalid: what to do with missing values, which are null, NaN and infinity."""

class SelectorParams(DataParams):
    labelCols: Param[list[str]]
    foldCol: Param[str]
    timeCol: Param[str]
    offsetCol: Param[str]
    outputCol: Param[str]
    crossFit: Param[bool]
    method: Param[str]
    criterion: Param[str]
    labelType: Param[str]
    alpha: Param[float]
    beta: Param[float]
    gamma: Param[float]
    relativeThresholds: Param[bool]
    ebicWeight: Param[float]
    noiseVariance: Param[float]
    maxFeatures: Param[int]
    minFeatures: Param[int]
    numBlocks: Param[int]
    maxReforward: Param[int]
    tolerance: Param[float]
    include: Param[list[str | int]]
    exclude: Param[list[str | int]]
    groups: Param[dict[str, list[str | int]] | list[list[str | int]]]
    curves: Param[bool]
    interactions: Param[bool]
    family: Param[str]
    variancePower: Param[float]
    maxVif: Param[float]
    keepSigns: Param[bool]
    shrinkage: Param[float | str]
    robust: Param[bool]
    retain: Param[float]
    swap: Param[bool]
    numFolds: Param[int]
    seed: Param[int]
    engine: Param[str]
    def __init__(
        self,
        *,
        featuresCol: str | None = "features",
        inputCols: Collection[str] | None = None,
        labelCol: str | None = "label",
        weightCol: str | None = None,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
        labelCols: Collection[str] | None = None,
        foldCol: str | None = None,
        timeCol: str | None = None,
        offsetCol: str | None = None,
        outputCol: str | None = "selectedFeatures",
        crossFit: bool | None = True,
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
        groups: Mapping[str, Collection[str | int]]
        | Collection[Collection[str | int]]
        | None = None,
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
        engine: Literal["auto", "gram", "blocks"] | str | None = "auto",
    ) -> None:
        """Parameters
        ----------
        featuresCol : a column name; default 'features'
            A vector or array column of features. It is the quickest to read.
        inputCols : a list of column names
            Plain columns to use in place of featuresCol. Text and dates need no encoding first.
        labelCol : a column name; default 'label'
            The column to predict. Classes may also be booleans or text.
        weightCol : a column name
            A column of row weights. For rows of unequal precision; only their ratios count.
        handleInvalid : one of error, skip, keep; default 'error'
            What to do with missing values, which are null, NaN and infinity. keep is usually right:
            it fills in the features, at the cost of an indicator for each.
        labelCols : a list of column names
            Numeric columns to predict with one set of features, in place of labelCol. For several
            targets; on Spark the guard then takes a pass of its own.
        foldCol : a column name
            Rows with the same value here share a fold. For rows in groups, with numFolds. Its
            values take a pass.
        timeCol : a column name
            A number or date; folds are spans of it, each predicted from earlier ones. For a model
            of the future, with numFolds. Its quantiles take a pass.
        offsetCol : a column name
            A column that a family adds to the linear predictor. For the logarithm of an exposure,
            such as the years that a policy ran.
        outputCol : a column name; default 'selectedFeatures'
            The vector of selected features. Name it for the next stage's featuresCol.
        crossFit : True or False; default True
            On the DataFrame of the fit, leave each row's own fold out of a large category's mean.
            Keep it on, or the next stage trusts that mean too much. It reads the features in
            Python.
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
        engine : one of auto, gram, blocks; default 'auto'
            How the Gram matrix is computed. Leave it unless memory is short: blocks needs less, and
            more jobs. The selection is the same.
        """
    def setParams(
        self,
        *,
        featuresCol: str | None = ...,
        inputCols: Collection[str] | None = ...,
        labelCol: str | None = ...,
        weightCol: str | None = ...,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = ...,
        labelCols: Collection[str] | None = ...,
        foldCol: str | None = ...,
        timeCol: str | None = ...,
        offsetCol: str | None = ...,
        outputCol: str | None = ...,
        crossFit: bool | None = ...,
        method: Literal[
            "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
        ]
        | str
        | None = ...,
        criterion: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
        | str
        | None = ...,
        labelType: Literal["auto", "categorical", "continuous", "none"] | str | None = ...,
        alpha: float | None = ...,
        beta: float | None = ...,
        gamma: float | None = ...,
        relativeThresholds: bool | None = ...,
        ebicWeight: float | None = ...,
        noiseVariance: float | None = ...,
        maxFeatures: int | None = ...,
        minFeatures: int | None = ...,
        numBlocks: int | None = ...,
        maxReforward: int | None = ...,
        tolerance: float | None = ...,
        include: Collection[str | int] | None = ...,
        exclude: Collection[str | int] | None = ...,
        groups: Mapping[str, Collection[str | int]]
        | Collection[Collection[str | int]]
        | None = ...,
        curves: bool | None = ...,
        interactions: bool | None = ...,
        family: Literal["binomial", "poisson", "gamma", "tweedie"] | str | None = ...,
        variancePower: float | None = ...,
        maxVif: float | None = ...,
        keepSigns: bool | None = ...,
        shrinkage: float | str | None = ...,
        robust: bool | None = ...,
        retain: float | None = ...,
        swap: bool | None = ...,
        numFolds: int | None = ...,
        seed: int | None = ...,
        engine: Literal["auto", "gram", "blocks"] | str | None = ...,
    ) -> Self:
        """Set several Params. None unsets one."""
    def getLabelCols(self) -> list[str] | None:
        """Get labelCols: numeric columns to predict with one set of features, in place of labelCol."""
    def setLabelCols(self, value: Collection[str] | None) -> Self:
        """Set labelCols: numeric columns to predict with one set of features, in place of labelCol."""
    def getFoldCol(self) -> str | None:
        """Get foldCol: rows with the same value here share a fold."""
    def setFoldCol(self, value: str | None) -> Self:
        """Set foldCol: rows with the same value here share a fold."""
    def getTimeCol(self) -> str | None:
        """Get timeCol: a number or date; folds are spans of it, each predicted from earlier ones."""
    def setTimeCol(self, value: str | None) -> Self:
        """Set timeCol: a number or date; folds are spans of it, each predicted from earlier ones."""
    def getOffsetCol(self) -> str | None:
        """Get offsetCol: a column that a family adds to the linear predictor."""
    def setOffsetCol(self, value: str | None) -> Self:
        """Set offsetCol: a column that a family adds to the linear predictor."""
    def getOutputCol(self) -> str:
        """Get outputCol: the vector of selected features."""
    def setOutputCol(self, value: str | None) -> Self:
        """Set outputCol: the vector of selected features."""
    def getCrossFit(self) -> bool:
        """Get crossFit: on the DataFrame of the fit, leave each row's own fold out of a large category's mean."""
    def setCrossFit(self, value: bool | None) -> Self:
        """Set crossFit: on the DataFrame of the fit, leave each row's own fold out of a large category's mean."""
    def getMethod(self) -> str:
        """Get method: how features are added and removed."""
    def setMethod(
        self,
        value: Literal[
            "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
        ]
        | str
        | None,
    ) -> Self:
        """Set method: how features are added and removed."""
    def getCriterion(self) -> str:
        """Get criterion: the score that the search improves."""
    def setCriterion(
        self,
        value: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
        | str
        | None,
    ) -> Self:
        """Set criterion: the score that the search improves."""
    def getLabelType(self) -> str:
        """Get labelType: whether the label is classes or a number, or there is none."""
    def setLabelType(
        self, value: Literal["auto", "categorical", "continuous", "none"] | str | None
    ) -> Self:
        """Set labelType: whether the label is classes or a number, or there is none."""
    def getAlpha(self) -> float | None:
        """Get alpha: the gain that a feature needs to enter."""
    def setAlpha(self, value: float | None) -> Self:
        """Set alpha: the gain that a feature needs to enter."""
    def getBeta(self) -> float | None:
        """Get beta: the loss below which a feature leaves."""
    def setBeta(self, value: float | None) -> Self:
        """Set beta: the loss below which a feature leaves."""
    def getGamma(self) -> float | None:
        """Get gamma: the gain at or below which dfb and pfst set a candidate aside until later."""
    def setGamma(self, value: float | None) -> Self:
        """Set gamma: the gain at or below which dfb and pfst set a candidate aside until later."""
    def getRelativeThresholds(self) -> bool:
        """Get relativeThresholds: divide gains and losses by the score of the smaller set."""
    def setRelativeThresholds(self, value: bool | None) -> Self:
        """Set relativeThresholds: divide gains and losses by the score of the smaller set."""
    def getEbicWeight(self) -> float:
        """Get ebicWeight: the weight of ebic's penalty for the number of candidates."""
    def setEbicWeight(self, value: float | None) -> Self:
        """Set ebicWeight: the weight of ebic's penalty for the number of candidates."""
    def getNoiseVariance(self) -> float | None:
        """Get noiseVariance: the noise variance for cp and scaled_cp."""
    def setNoiseVariance(self, value: float | None) -> Self:
        """Set noiseVariance: the noise variance for cp and scaled_cp."""
    def getMaxFeatures(self) -> int | None:
        """Get maxFeatures: select at most this many features."""
    def setMaxFeatures(self, value: int | None) -> Self:
        """Set maxFeatures: select at most this many features."""
    def getMinFeatures(self) -> int:
        """Get minFeatures: select at least this many features."""
    def setMinFeatures(self, value: int | None) -> Self:
        """Set minFeatures: select at least this many features."""
    def getNumBlocks(self) -> int:
        """Get numBlocks: how many blocks pfst deals the features into."""
    def setNumBlocks(self, value: int | None) -> Self:
        """Set numBlocks: how many blocks pfst deals the features into."""
    def getMaxReforward(self) -> int | None:
        """Get maxReforward: the most rounds in pfst's re-forward stage."""
    def setMaxReforward(self, value: int | None) -> Self:
        """Set maxReforward: the most rounds in pfst's re-forward stage."""
    def getTolerance(self) -> float:
        """Get tolerance: a feature is aliased when the selected ones leave at most this share of its variance."""
    def setTolerance(self, value: float | None) -> Self:
        """Set tolerance: a feature is aliased when the selected ones leave at most this share of its variance."""
    def getInclude(self) -> list[str | int] | None:
        """Get include: features that are always selected."""
    def setInclude(self, value: Collection[str | int] | None) -> Self:
        """Set include: features that are always selected."""
    def getExclude(self) -> list[str | int] | None:
        """Get exclude: features that are never candidates."""
    def setExclude(self, value: Collection[str | int] | None) -> Self:
        """Set exclude: features that are never candidates."""
    def getGroups(self) -> dict[str, list[str | int]] | list[list[str | int]] | None:
        """Get groups: sets of features that enter and leave as one."""
    def setGroups(
        self, value: Mapping[str, Collection[str | int]] | Collection[Collection[str | int]] | None
    ) -> Self:
        """Set groups: sets of features that enter and leave as one."""
    def getCurves(self) -> bool:
        """Get curves: let a number act through a linear spline, and a date through the calendar."""
    def setCurves(self, value: bool | None) -> Self:
        """Set curves: let a number act through a linear spline, and a date through the calendar."""
    def getInteractions(self) -> bool:
        """Get interactions: also find pairs of features that matter together; it turns on curves."""
    def setInteractions(self, value: bool | None) -> Self:
        """Set interactions: also find pairs of features that matter together; it turns on curves."""
    def getFamily(self) -> str | None:
        """Get family: select for a logistic, Poisson, gamma or Tweedie regression."""
    def setFamily(
        self, value: Literal["binomial", "poisson", "gamma", "tweedie"] | str | None
    ) -> Self:
        """Set family: select for a logistic, Poisson, gamma or Tweedie regression."""
    def getVariancePower(self) -> float:
        """Get variancePower: the power of the mean with which a tweedie label's variance grows."""
    def setVariancePower(self, value: float | None) -> Self:
        """Set variancePower: the power of the mean with which a tweedie label's variance grows."""
    def getMaxVif(self) -> float | None:
        """Get maxVif: the highest variance inflation factor that a selected feature may have."""
    def setMaxVif(self, value: float | None) -> Self:
        """Set maxVif: the highest variance inflation factor that a selected feature may have."""
    def getKeepSigns(self) -> bool:
        """Get keepSigns: give no number a coefficient against the sign of its correlation with the label."""
    def setKeepSigns(self, value: bool | None) -> Self:
        """Set keepSigns: give no number a coefficient against the sign of its correlation with the label."""
    def getShrinkage(self) -> float | str:
        """Get shrinkage: how far correlations within classes are shrunk towards zero."""
    def setShrinkage(self, value: float | str | None) -> Self:
        """Set shrinkage: how far correlations within classes are shrunk towards zero."""
    def getRobust(self) -> bool:
        """Get robust: veto noise features that a few rows make look good."""
    def setRobust(self, value: bool | None) -> Self:
        """Set robust: veto noise features that a few rows make look good."""
    def getRetain(self) -> float | None:
        """Get retain: remove features after the search, while this share of its fit remains."""
    def setRetain(self, value: float | None) -> Self:
        """Set retain: remove features after the search, while this share of its fit remains."""
    def getSwap(self) -> bool:
        """Get swap: end with exchanges of one feature for another, while they improve the score."""
    def setSwap(self, value: bool | None) -> Self:
        """Set swap: end with exchanges of one feature for another, while they improve the score."""
    def getNumFolds(self) -> int | None:
        """Get numFolds: choose the size by cross-validation."""
    def setNumFolds(self, value: int | None) -> Self:
        """Set numFolds: choose the size by cross-validation."""
    def getSeed(self) -> int:
        """Get seed: the seed of the folds."""
    def setSeed(self, value: int | None) -> Self:
        """Set seed: the seed of the folds."""
    def getEngine(self) -> str:
        """Get engine: how the Gram matrix is computed."""
    def setEngine(self, value: Literal["auto", "gram", "blocks"] | str | None) -> Self:
        """Set engine: how the Gram matrix is computed."""

class InfluenceParams(DataParams):
    randomGroupCol: Param[str]
    randomSlopes: Param[list[str]]
    outputCol: Param[str]
    def __init__(
        self,
        *,
        featuresCol: str | None = "features",
        inputCols: Collection[str] | None = None,
        labelCol: str | None = "label",
        weightCol: str | None = None,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
        randomGroupCol: str | None = None,
        randomSlopes: Collection[str] | None = None,
        outputCol: str | None = "influence",
    ) -> None:
        """Parameters
        ----------
        featuresCol : a column name; default 'features'
            A vector or array column of features. It is the quickest to read.
        inputCols : a list of column names
            Plain columns to use in place of featuresCol. Text and dates need no encoding first.
        labelCol : a column name; default 'label'
            The column to predict. Classes may also be booleans or text.
        weightCol : a column name
            A column of row weights. For rows of unequal precision; only their ratios count.
        handleInvalid : one of error, skip, keep; default 'error'
            What to do with missing values, which are null, NaN and infinity. keep is usually right:
            it fills in the features, at the cost of an indicator for each.
        randomGroupCol : one column's name, as crossed and nested factors are not fitted
            Rows with the same value here share a random intercept. For rows in groups, such as
            patients. It takes further passes.
        randomSlopes : a list of column names
            Features whose slopes also vary between those groups. Name few, since each needs many
            groups to estimate.
        outputCol : a column name; default 'influence'
            The struct of diagnostics. Name it if the table has that column.
        """
    def setParams(
        self,
        *,
        featuresCol: str | None = ...,
        inputCols: Collection[str] | None = ...,
        labelCol: str | None = ...,
        weightCol: str | None = ...,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = ...,
        randomGroupCol: str | None = ...,
        randomSlopes: Collection[str] | None = ...,
        outputCol: str | None = ...,
    ) -> Self:
        """Set several Params. None unsets one."""
    def getRandomGroupCol(self) -> str | None:
        """Get randomGroupCol: rows with the same value here share a random intercept."""
    def setRandomGroupCol(self, value: str | None) -> Self:
        """Set randomGroupCol: rows with the same value here share a random intercept."""
    def getRandomSlopes(self) -> list[str] | None:
        """Get randomSlopes: features whose slopes also vary between those groups."""
    def setRandomSlopes(self, value: Collection[str] | None) -> Self:
        """Set randomSlopes: features whose slopes also vary between those groups."""
    def getOutputCol(self) -> str:
        """Get outputCol: the struct of diagnostics."""
    def setOutputCol(self, value: str | None) -> Self:
        """Set outputCol: the struct of diagnostics."""

class DiscriminantParams(DataParams):
    rawPredictionCol: Param[str]
    probabilityCol: Param[str]
    predictionCol: Param[str]
    indexByLabel: Param[bool]
    def __init__(
        self,
        *,
        featuresCol: str | None = "features",
        inputCols: Collection[str] | None = None,
        labelCol: str | None = "label",
        weightCol: str | None = None,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = "error",
        rawPredictionCol: str | None = "rawPrediction",
        probabilityCol: str | None = "probability",
        predictionCol: str | None = "prediction",
        indexByLabel: bool | None = False,
    ) -> None:
        """Parameters
        ----------
        featuresCol : a column name; default 'features'
            A vector or array column of features. It is the quickest to read.
        inputCols : a list of column names
            Plain columns to use in place of featuresCol. Text and dates need no encoding first.
        labelCol : a column name; default 'label'
            The column to predict. Classes may also be booleans or text.
        weightCol : a column name
            A column of row weights. For rows of unequal precision; only their ratios count.
        handleInvalid : one of error, skip, keep; default 'error'
            What to do with missing values, which are null, NaN and infinity. keep is usually right:
            it fills in the features, at the cost of an indicator for each.
        rawPredictionCol : a column name; default 'rawPrediction'
            A vector of each class's log posterior probability. Spark's evaluator of AUC reads it.
            An empty name leaves it out.
        probabilityCol : a column name; default 'probability'
            A vector of each class's posterior probability. For a threshold of your own. An empty
            name leaves it out.
        predictionCol : a column name; default 'prediction'
            The most probable class. An empty name leaves it out.
        indexByLabel : True or False; default False
            Put each class's probability at the label's own value, as evaluators expect. Set it if
            the classes are whole numbers that skip some or start above 0; the vectors then run to
            the largest.
        """
    def setParams(
        self,
        *,
        featuresCol: str | None = ...,
        inputCols: Collection[str] | None = ...,
        labelCol: str | None = ...,
        weightCol: str | None = ...,
        handleInvalid: Literal["error", "skip", "keep"] | str | None = ...,
        rawPredictionCol: str | None = ...,
        probabilityCol: str | None = ...,
        predictionCol: str | None = ...,
        indexByLabel: bool | None = ...,
    ) -> Self:
        """Set several Params. None unsets one."""
    def getRawPredictionCol(self) -> str:
        """Get rawPredictionCol: a vector of each class's log posterior probability."""
    def setRawPredictionCol(self, value: str | None) -> Self:
        """Set rawPredictionCol: a vector of each class's log posterior probability."""
    def getProbabilityCol(self) -> str:
        """Get probabilityCol: a vector of each class's posterior probability."""
    def setProbabilityCol(self, value: str | None) -> Self:
        """Set probabilityCol: a vector of each class's posterior probability."""
    def getPredictionCol(self) -> str:
        """Get predictionCol: the most probable class."""
    def setPredictionCol(self, value: str | None) -> Self:
        """Set predictionCol: the most probable class."""
    def getIndexByLabel(self) -> bool:
        """Get indexByLabel: put each class's probability at the label's own value, as evaluators expect."""
    def setIndexByLabel(self, value: bool | None) -> Self:
        """Set indexByLabel: put each class's probability at the label's own value, as evaluators expect."""
