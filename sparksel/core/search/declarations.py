"""The selector's Params, each declared once. After a change, run `make stubs`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparksel.core.data.families import FAMILIES
from sparksel.core.params import (
    FEATURES,
    GROUPS,
    NUMBER,
    SWITCH,
    Domain,
    ParamSet,
    number_or_word,
    one_of,
    param,
    real,
    whole,
)
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.searches import SEARCHES


def _is_shrinkage(value: object) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value == "auto" or (is_number and 0 <= value <= 1)  # type: ignore[operator]


@dataclass(frozen=True)
class Declarations(ParamSet):
    """Each Param's default, domain and help. `Settings` says what follows from their values."""

    method: str = param(
        "dfb",
        one_of(*SEARCHES),
        "how features are added and removed",
        "Use backward or exhaustive if some predict only together; those need all of the Gram "
        "matrix.",
    )
    criterion: str = param(
        "ebic",
        one_of(*CRITERIA),
        "the score that the search improves",
        "ebic keeps noise out and aic admits more. Only press costs a pass for each step.",
    )
    labelType: str = param(
        "auto",
        one_of("auto", "categorical", "continuous", "none"),
        "whether the label is classes or a number, or there is none",
        "Set it for ratings and counts, to spare auto's two trial searches. With none, the "
        "selection explains every feature.",
    )
    alpha: float | None = param(
        None,
        NUMBER,
        "the gain that a feature needs to enter",
        "Raise it for fewer features and a shorter search; under pvalue, lower it.",
    )
    beta: float | None = param(
        None,
        NUMBER,
        "the loss below which a feature leaves",
        "Raise it with alpha; it costs nothing.",
    )
    gamma: float | None = param(
        None,
        NUMBER,
        "the gain at or below which dfb and pfst set a candidate aside until later",
        "It saves time on wide tables. With maxFeatures, dfb sets none aside unless it is given.",
    )
    relativeThresholds: bool = param(
        False,
        SWITCH,
        "divide gains and losses by the score of the smaller set",
        "For trace and press, whose scale depends on the data; it costs nothing.",
    )
    ebicWeight: float = param(
        1.0,
        real("a number >= 0", lambda x: 0 <= x < math.inf),
        "the weight of ebic's penalty for the number of candidates",
        "Lower it to find weaker features, at the risk of noise; 0 leaves bic's penalty.",
    )
    noiseVariance: float | None = param(
        None,
        real("a number > 0", lambda x: 0 < x < math.inf),
        "the noise variance for cp and scaled_cp",
        "Give it if it is known, to spare the fit of all features that estimates it.",
    )
    maxFeatures: int | None = param(
        None,
        whole(0),
        "select at most this many features",
        "Use it for a small model; it also shortens a forward search.",
    )
    minFeatures: int = param(
        0,
        whole(0),
        "select at least this many features",
        "For a next stage that needs some; they may be noise.",
    )
    numBlocks: int = param(
        8,
        whole(1),
        "how many blocks pfst deals the features into",
        "More take fewer rounds, and admit more weak features.",
    )
    maxReforward: int | None = param(
        None,
        whole(0),
        "the most rounds in pfst's re-forward stage",
        "Set it to save time; features may then be missed.",
    )
    tolerance: float = param(
        1e-8,
        real("a number between 0 and 1", lambda x: 0 < x < 1),
        "a feature is aliased when the selected ones leave at most this share of its variance",
        "Raise it to keep near copies out; it costs nothing.",
    )
    include: list[str | int] | None = param(
        None,
        FEATURES,
        "features that are always selected",
        "For those that a model must have; they count towards maxFeatures.",
    )
    exclude: list[str | int] | None = param(
        None,
        FEATURES,
        "features that are never candidates",
        "For leaks and identifiers; their values are not looked at.",
        reads=True,
    )
    groups: dict[str, list[str | int]] | list[list[str | int]] | None = param(
        None,
        GROUPS,
        "sets of features that enter and leave as one",
        "For those that mean nothing apart; a group pays the penalty of all its columns.",
    )
    curves: bool = param(
        False,
        SWITCH,
        "let a number act through a linear spline, and a date through the calendar",
        "Use it before a tree model. It takes a further pass, and up to seven times the columns.",
        reads=True,
    )
    interactions: bool = param(
        False,
        SWITCH,
        "also find pairs of features that matter together; it turns on curves",
        "Use it before a tree model. It takes up to three more passes, and as many again if the "
        "pairs explain much.",
        reads=True,
    )
    family: str | None = param(
        None,
        one_of(*FAMILIES),
        "select for a logistic, Poisson, gamma or Tweedie regression",
        "Use it for counts and amounts, or to show a logistic model. It takes a few more passes.",
        reads=True,
    )
    variancePower: float = param(
        1.5,
        real("a number between 1 and 2", lambda x: 1 < x < 2),
        "the power of the mean with which a tweedie label's variance grows",
        "Near 1 it is like a count, and near 2 like an amount that is seldom zero.",
        reads=True,
    )
    maxVif: float | None = param(
        None,
        real("a number >= 1", lambda x: x >= 1),
        "the highest variance inflation factor that a selected feature may have",
        "Reviewers often ask for 5 or 10; it may cost some fit.",
    )
    keepSigns: bool = param(
        False,
        SWITCH,
        "give no number a coefficient against the sign of its correlation with the label",
        "For a model that must make sense feature by feature; it may cost some fit. With "
        "offsetCol, the sign is that of the number's correlation with the rate.",
    )
    shrinkage: float | str = param(
        0.0,
        Domain(number_or_word, "a number from 0 to 1, or auto", _is_shrinkage),
        "how far correlations within classes are shrunk towards zero",
        "Try auto for classes with far more features than rows, as in gene tables.",
    )
    robust: bool = param(
        True,
        SWITCH,
        "veto noise features that a few rows make look good",
        "Turn it off for textbook results; it costs a pass only for several targets on Spark.",
    )
    retain: float | None = param(
        None,
        real("a number above 0 and at most 1", lambda x: 0 < x <= 1),
        "remove features after the search, while this share of its fit remains",
        "Try 0.99 where so many rows make nearly all count. With no label it is the share of each "
        "feature to explain, 0.9 by default.",
    )
    swap: bool = param(
        False,
        SWITCH,
        "end with exchanges of one feature for another, while they improve the score",
        "It helps under a tight cap, and scores every candidate against each selected feature.",
    )
    numFolds: int | None = param(
        None,
        whole(2),
        "choose the size by cross-validation",
        "Use it to see the held-out fit. It repeats the search for each fold, in more passes.",
        reads=True,
    )
    seed: int = param(
        0,
        whole(-(2**63)),
        "the seed of the folds",
        "Vary it to see how stable their choice is.",
        reads=True,
    )
    handleInvalid: str = param(
        "error",
        one_of("error", "skip", "keep"),
        "what to do with missing values, which are null, NaN and infinity",
        "keep is usually right: it fills in the features, at the cost of an indicator for each.",
        reads=True,
    )
    engine: str = param(
        "auto",
        one_of("auto", "gram", "blocks"),
        "how the Gram matrix is computed",
        "Leave it unless memory is short: blocks needs less, and more jobs. The selection is "
        "the same.",
        reads=True,
    )
