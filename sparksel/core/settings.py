"""The selector's Params as data. Spark Params and command-line flags are generated from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from sparksel.core.criteria import CRITERIA
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.searches import SEARCHES

FeatureRefs = Sequence[str | int]


@dataclass(frozen=True)
class Domain:
    """The values that a Param accepts."""

    kind: type
    description: str
    accepts: Callable[[Any], bool]


def _one_of(*choices: str) -> Domain:
    return Domain(str, f"one of {', '.join(choices)}", lambda value: value in choices)


def _whole(least: int) -> Domain:
    return Domain(int, f"a whole number >= {least}", lambda n: type(n) is int and n >= least)


def _real(description: str, accepts: Callable[[float], bool]) -> Domain:
    return Domain(float, description, lambda x: type(x) in (int, float) and accepts(x))


def _is_feature_list(value: Any) -> bool:
    return isinstance(value, list) and all(type(item) in (str, int) for item in value)


def _is_grouping(value: Any) -> bool:
    groups = list(value.values()) if isinstance(value, dict) else value
    return isinstance(groups, list) and all(_is_feature_list(group) and group for group in groups)


_NUMBER = _real("a number", lambda x: not math.isnan(x))
_SWITCH = Domain(bool, "True or False", lambda value: isinstance(value, bool))
_FEATURES = Domain(list, "a list of feature names or indices", _is_feature_list)
_GROUPS = Domain(dict, "a list of lists of features, or a dict of named lists", _is_grouping)


def _param(default: Any, domain: Domain, doc: str) -> Any:
    return field(default=default, metadata={"domain": domain, "doc": doc})


def plain(value: Any) -> Any:
    """The value in JSON's types, so that NumPy scalars, tuples and ranges can be saved."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set) or np.ndim(value) > 0:
        return [plain(item) for item in value]
    return value


@dataclass(frozen=True)
class Settings:
    """Checked Params of one selection."""

    method: str = _param("dfb", _one_of(*SEARCHES), "the search")
    criterion: str = _param("ebic", _one_of(*CRITERIA), "what the search improves")
    labelType: str = _param(
        "auto", _one_of("auto", "categorical", "continuous"), "whether the label names classes"
    )
    alpha: float | None = _param(None, _NUMBER, "a feature enters when its gain is above this")
    beta: float | None = _param(None, _NUMBER, "a feature leaves when its loss is below this")
    gamma: float | None = _param(
        None, _NUMBER, "dfb and pfst drop candidates whose gain is at most this"
    )
    relativeThresholds: bool = _param(
        False, _SWITCH, "divide gains and losses by the score of the smaller set"
    )
    ebicWeight: float = _param(
        1.0,
        _real("a number >= 0", lambda x: 0 <= x < math.inf),
        "weight of ebic's charge for the number of candidates",
    )
    noiseVariance: float | None = _param(
        None,
        _real("a number > 0", lambda x: 0 < x < math.inf),
        "the noise variance for cp and scaled_cp; estimated if unset",
    )
    maxFeatures: int | None = _param(None, _whole(0), "select at most this many features")
    numBlocks: int = _param(8, _whole(1), "how many blocks pfst deals the features into")
    maxReforward: int | None = _param(None, _whole(0), "most rounds in pfst's re-forward stage")
    tolerance: float = _param(
        1e-8,
        _real("a number between 0 and 1", lambda x: 0 < x < 1),
        "a feature is aliased when at most this share of its scatter is left unexplained",
    )
    include: FeatureRefs | None = _param(None, _FEATURES, "features that are always selected")
    exclude: FeatureRefs | None = _param(None, _FEATURES, "features that are never candidates")
    groups: Mapping[str, FeatureRefs] | Sequence[FeatureRefs] | None = _param(
        None, _GROUPS, "sets of features that enter and leave as one"
    )
    swap: bool = _param(False, _SWITCH, "end with exchanges while they improve the criterion")
    numFolds: int | None = _param(None, _whole(2), "choose the size by cross-validation")
    seed: int = _param(0, _whole(-(2**63)), "seed of the folds")
    handleInvalid: str = _param(
        "error", _one_of("error", "skip"), "what to do with rows that hold null, NaN or infinity"
    )
    engine: str = _param("auto", _one_of("auto", "gram", "blocks"), "how the data is processed")

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> Settings:
        """Check the Params, each alone and then together. None stands for the default."""
        domains = {param.name: param.metadata["domain"] for param in fields(cls)}
        given = {name: plain(value) for name, value in params.items() if value is not None}
        for name, value in given.items():
            if name not in domains:
                raise SparkselError(f"There is no Param {name!r}. {suggestion(name, domains)}")
            if not domains[name].accepts(value):
                raise SparkselError(f"{name} must be {domains[name].description}, not {value!r}.")
        settings = cls(**given)
        settings._check_together()
        return settings

    @property
    def label_type(self) -> str:
        """labelType, or what the criterion implies; `auto` if only the data can tell."""
        implied = CRITERIA[self.criterion].label_type
        return implied if implied and self.labelType == "auto" else self.labelType

    @property
    def thresholds(self) -> tuple[float, float, float]:
        """alpha, beta and gamma, with their defaults filled in."""
        criterion = CRITERIA[self.criterion]
        alpha = criterion.default_alpha if self.alpha is None else self.alpha
        beta = criterion.default_beta if self.beta is None else self.beta
        default_gamma = alpha if self.method == "pfst" else beta
        return alpha, beta, default_gamma if self.gamma is None else self.gamma

    def for_label(self, name: str, is_text: bool, is_class: bool) -> Settings:
        """Settle labelType as far as the label's data type can."""
        is_implied = self.labelType == "auto"
        if self.label_type == "continuous" and (is_text or (is_class and is_implied)):
            cause = f"criterion={self.criterion!r}" if is_implied else "labelType='continuous'"
            remedy = "convert it to numbers" if is_text else "set labelType='continuous'"
            raise SparkselError(
                f"{cause} needs a continuous label, but {name!r} holds classes. Use "
                f"criterion='ebic' with labelType='auto' or, if it is a measurement, {remedy}."
            )
        is_settled = self.label_type != "auto" or not is_class
        return self if is_settled else replace(self, labelType="categorical")

    def _check_together(self) -> None:
        criterion = CRITERIA[self.criterion]
        if criterion.label_type not in (None, self.label_type):
            raise SparkselError(
                f"criterion={self.criterion!r} needs a {criterion.label_type} label, but "
                f"labelType={self.labelType!r}. Use criterion='ebic', which fits both kinds."
            )
        if self.relativeThresholds and not criterion.allows_relative:
            allowed = " and ".join(name for name, c in CRITERIA.items() if c.allows_relative)
            raise SparkselError(
                f"relativeThresholds applies to the criteria {allowed} only. Choose one of "
                "them, or leave it unset."
            )
        alpha, beta, _ = self.thresholds
        enter, leave, _ = map(criterion.as_gain, self.thresholds)
        if self.method == "stepwise" and leave > enter:
            raise SparkselError(
                f"With alpha={alpha} and beta={beta}, stepwise could add and remove the same "
                "feature in an endless cycle. Make entering at least as hard as staying, for "
                f"example with beta={alpha}."
            )
