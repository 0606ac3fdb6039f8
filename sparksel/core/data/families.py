"""The families of a generalised linear model: which labels each takes, and what a row adds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sparksel.core.arrays import Floats, Labels
from sparksel.core.data.batch import Batch
from sparksel.core.errors import SparkselError

FAMILIES = ("binomial", "poisson", "gamma", "tweedie")
_LEAST_STEP = -0.98  # of a mean
_LARGEST_PREDICTOR = 300.0  # whose exponential can still be squared


class RowFit(NamedTuple):
    """How each row stands to its linear predictor, before any weight of the user's."""

    deviances: Floats
    scores: Floats  # the slope of the log likelihood
    weights: Floats  # the working weights, which are its expected curvature
    curvatures: Floats  # its observed curvature


@dataclass(frozen=True)
class Family:
    """The binomial with a logit link, or one with a log link and a variance of mean^power."""

    name: str
    power: float | None  # None for the binomial

    @classmethod
    def of(cls, name: str, variance_power: float) -> Family:
        return cls(name, {"poisson": 1.0, "gamma": 2.0, "tweedie": variance_power}.get(name))

    @property
    def is_binomial(self) -> bool:
        return self.power is None

    @property
    def has_dispersion(self) -> bool:
        """Whether the textbook estimates its dispersion, and does not take it to be one."""
        return self.name in ("gamma", "tweedie")

    def link(self, mean: float) -> float:
        return float(special.logit(mean) if self.is_binomial else np.log(mean))

    def link_slope(self, mean: float) -> float:
        return 1 / (mean * (1 - mean) if self.is_binomial else mean)

    def step(self, linear: Floats, mean: float) -> Floats:
        """The step on the scale of the link that moves the mean as a `linear` one is meant to.

        For the binomial this only damps a step towards the rarer class, which would overshoot.
        """
        if not self.is_binomial:
            return np.minimum(np.log1p(linear.clip(_LEAST_STEP)), linear)
        bend = np.maximum((1 - 2 * mean) * linear, np.finfo(np.float64).eps)
        return linear * np.log1p(bend) / bend

    def fit(self, labels: Floats, predictors: Floats) -> RowFit:
        if self.power is None:
            return _logistic(labels, predictors)
        return _log_linear(self.power, labels, predictors)

    def check_rows(self, rows: Batch, label: str) -> None:
        """Refuse labels that the family cannot have."""
        if self.is_binomial:
            self.check_classes(rows.classes(), label)
        elif (least := rows.labels.min(initial=1)) < 0:
            raise SparkselError(
                f"family={self.name!r} cannot have a negative label, and {label!r} holds "
                f"{least:g}. Correct or filter out such rows, or leave family unset."
            )
        elif least == 0 and self.name == "gamma":
            raise SparkselError(
                f"family='gamma' needs labels above zero, and {label!r} holds 0. Filter out such "
                "rows, or use family='tweedie', which takes zeros."
            )

    def check_classes(self, classes: Labels | None, label: str) -> None:
        if classes is None or len(classes) > 2:
            raise SparkselError(
                f"family={self.name!r} needs a label of two values, and {label!r} has more. Make "
                "it a yes or no, with a row and a weight for each outcome if it is a proportion. "
                "For a count use family='poisson', and for several classes leave family unset."
            )


def _logistic(labels: Floats, predictors: Floats) -> RowFit:
    """Worked from the log odds against each row's own label, so that no tail loses its digits."""
    signs = 2 * labels - 1
    against = -signs * predictors
    small = np.exp(-np.abs(against))
    likelier = 1 / (1 + small)
    rarer = small * likelier
    deviances, weights = 2 * (np.maximum(against, 0) + np.log1p(small)), rarer * likelier
    return RowFit(deviances, signs * np.where(against > 0, likelier, rarer), weights, weights)


def _log_linear(power: float, labels: Floats, predictors: Floats) -> RowFit:
    bounded = np.maximum(predictors, -_LARGEST_PREDICTOR)
    ratios, weights = labels * np.exp(-bounded), np.exp((2 - power) * bounded)
    if power == 1:
        halves = weights * (special.xlogy(ratios, ratios) - ratios + 1)
        halves += labels * (bounded - predictors)
    elif power == 2:
        halves = ratios - 1 - np.log(ratios)
    else:
        rest = 2 - power
        halves = weights * ((ratios - ratios**rest / rest) / (power - 1) + 1 / rest)
    curvatures = weights * (2 - power + (power - 1) * ratios)
    return RowFit(2 * halves, weights * (ratios - 1), weights, curvatures)
