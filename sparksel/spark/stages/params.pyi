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
            a vector or array column of features
        inputCols : a list of column names
            plain columns to use in place of featuresCol
        labelCol : a column name; default 'label'
            the column to predict
        weightCol : a column name
            a column of row weights
        handleInvalid : one of error, skip, keep; default 'error'
            what to do with rows that hold null, NaN or infinity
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
        """Get handleInvalid: what to do with rows that hold null, NaN or infinity."""
    def setHandleInvalid(self, value: Literal["error", "skip", "keep"] | str | None) -> Self:
        """Set handleInvalid: what to do with rows that hold null, NaN or infinity."""

class SelectorParams(DataParams):
    labelCols: Param[list[str]]
    foldCol: Param[str]
    timeCol: Param[str]
    outputCol: Param[str]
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
        outputCol: str | None = "selectedFeatures",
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
        groups: Mapping[str, Collection[str | int]]
        | Collection[Collection[str | int]]
        | None = None,
        curves: bool | None = False,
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
            a vector or array column of features
        inputCols : a list of column names
            plain columns to use in place of featuresCol
        labelCol : a column name; default 'label'
            the column to predict
        weightCol : a column name
            a column of row weights
        handleInvalid : one of error, skip, keep; default 'error'
            what to do with rows that hold null, NaN or infinity
        labelCols : a list of column names
            numeric columns to predict with one set of features, in place of labelCol
        foldCol : a column name
            rows with the same value here share a fold
        timeCol : a column name
            a number or date; folds are spans of it, each predicted from earlier ones
        outputCol : a column name; default 'selectedFeatures'
            the vector of selected features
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
        engine : one of auto, gram, blocks; default 'auto'
            how the data is processed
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
        outputCol: str | None = ...,
        method: Literal[
            "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
        ]
        | str
        | None = ...,
        criterion: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
        | str
        | None = ...,
        labelType: Literal["auto", "categorical", "continuous"] | str | None = ...,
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
    def getOutputCol(self) -> str:
        """Get outputCol: the vector of selected features."""
    def setOutputCol(self, value: str | None) -> Self:
        """Set outputCol: the vector of selected features."""
    def getMethod(self) -> str:
        """Get method: the search."""
    def setMethod(
        self,
        value: Literal[
            "forward", "backward", "stepwise", "forward_backward", "dfb", "pfst", "exhaustive"
        ]
        | str
        | None,
    ) -> Self:
        """Set method: the search."""
    def getCriterion(self) -> str:
        """Get criterion: what the search improves."""
    def setCriterion(
        self,
        value: Literal["trace", "aic", "bic", "ebic", "cp", "scaled_cp", "press", "pvalue"]
        | str
        | None,
    ) -> Self:
        """Set criterion: what the search improves."""
    def getLabelType(self) -> str:
        """Get labelType: whether the label names classes."""
    def setLabelType(
        self, value: Literal["auto", "categorical", "continuous"] | str | None
    ) -> Self:
        """Set labelType: whether the label names classes."""
    def getAlpha(self) -> float | None:
        """Get alpha: a feature enters when its gain is above this."""
    def setAlpha(self, value: float | None) -> Self:
        """Set alpha: a feature enters when its gain is above this."""
    def getBeta(self) -> float | None:
        """Get beta: a feature leaves when its loss is below this."""
    def setBeta(self, value: float | None) -> Self:
        """Set beta: a feature leaves when its loss is below this."""
    def getGamma(self) -> float | None:
        """Get gamma: dfb and pfst drop candidates whose gain is at most this; with maxFeatures, dfb drops none unless it is set."""
    def setGamma(self, value: float | None) -> Self:
        """Set gamma: dfb and pfst drop candidates whose gain is at most this; with maxFeatures, dfb drops none unless it is set."""
    def getRelativeThresholds(self) -> bool:
        """Get relativeThresholds: divide gains and losses by the score of the smaller set."""
    def setRelativeThresholds(self, value: bool | None) -> Self:
        """Set relativeThresholds: divide gains and losses by the score of the smaller set."""
    def getEbicWeight(self) -> float:
        """Get ebicWeight: weight of ebic's charge for the number of candidates."""
    def setEbicWeight(self, value: float | None) -> Self:
        """Set ebicWeight: weight of ebic's charge for the number of candidates."""
    def getNoiseVariance(self) -> float | None:
        """Get noiseVariance: the noise variance for cp and scaled_cp; estimated if unset."""
    def setNoiseVariance(self, value: float | None) -> Self:
        """Set noiseVariance: the noise variance for cp and scaled_cp; estimated if unset."""
    def getMaxFeatures(self) -> int | None:
        """Get maxFeatures: select at most this many features."""
    def setMaxFeatures(self, value: int | None) -> Self:
        """Set maxFeatures: select at most this many features."""
    def getMinFeatures(self) -> int:
        """Get minFeatures: select at least this many, whatever their gain."""
    def setMinFeatures(self, value: int | None) -> Self:
        """Set minFeatures: select at least this many, whatever their gain."""
    def getNumBlocks(self) -> int:
        """Get numBlocks: how many blocks pfst deals the features into."""
    def setNumBlocks(self, value: int | None) -> Self:
        """Set numBlocks: how many blocks pfst deals the features into."""
    def getMaxReforward(self) -> int | None:
        """Get maxReforward: most rounds in pfst's re-forward stage."""
    def setMaxReforward(self, value: int | None) -> Self:
        """Set maxReforward: most rounds in pfst's re-forward stage."""
    def getTolerance(self) -> float:
        """Get tolerance: a feature is aliased when at most this share of its scatter is left unexplained."""
    def setTolerance(self, value: float | None) -> Self:
        """Set tolerance: a feature is aliased when at most this share of its scatter is left unexplained."""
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
        """Get curves: let a feature act through a curve, and a date through the calendar."""
    def setCurves(self, value: bool | None) -> Self:
        """Set curves: let a feature act through a curve, and a date through the calendar."""
    def getRobust(self) -> bool:
        """Get robust: guard against noise features that a few rows make look good."""
    def setRobust(self, value: bool | None) -> Self:
        """Set robust: guard against noise features that a few rows make look good."""
    def getRetain(self) -> float | None:
        """Get retain: drop features after the search, while this share of its fit remains."""
    def setRetain(self, value: float | None) -> Self:
        """Set retain: drop features after the search, while this share of its fit remains."""
    def getSwap(self) -> bool:
        """Get swap: end with exchanges while they improve the criterion."""
    def setSwap(self, value: bool | None) -> Self:
        """Set swap: end with exchanges while they improve the criterion."""
    def getNumFolds(self) -> int | None:
        """Get numFolds: choose the size by cross-validation."""
    def setNumFolds(self, value: int | None) -> Self:
        """Set numFolds: choose the size by cross-validation."""
    def getSeed(self) -> int:
        """Get seed: seed of the folds."""
    def setSeed(self, value: int | None) -> Self:
        """Set seed: seed of the folds."""
    def getEngine(self) -> str:
        """Get engine: how the data is processed."""
    def setEngine(self, value: Literal["auto", "gram", "blocks"] | str | None) -> Self:
        """Set engine: how the data is processed."""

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
            a vector or array column of features
        inputCols : a list of column names
            plain columns to use in place of featuresCol
        labelCol : a column name; default 'label'
            the column to predict
        weightCol : a column name
            a column of row weights
        handleInvalid : one of error, skip, keep; default 'error'
            what to do with rows that hold null, NaN or infinity
        randomGroupCol : one column's name, as crossed and nested factors are not fitted
            rows with the same value here share a random intercept
        randomSlopes : a list of column names
            features whose slopes also vary between those groups
        outputCol : a column name; default 'influence'
            the struct of diagnostics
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
            a vector or array column of features
        inputCols : a list of column names
            plain columns to use in place of featuresCol
        labelCol : a column name; default 'label'
            the column to predict
        weightCol : a column name
            a column of row weights
        handleInvalid : one of error, skip, keep; default 'error'
            what to do with rows that hold null, NaN or infinity
        rawPredictionCol : a column name; default 'rawPrediction'
            a vector of each class's log posterior probability
        probabilityCol : a column name; default 'probability'
            a vector of each class's posterior probability
        predictionCol : a column name; default 'prediction'
            the most probable class
        indexByLabel : True or False; default False
            put each class's probability at the label's own value, as evaluators expect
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
