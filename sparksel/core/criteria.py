"""The criteria. Each turns a fit into a score, and a change of fit into a gain."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sparksel.core.errors import SparkselError
from sparksel.core.fit import Fit
from sparksel.core.ftest import partial_f
from sparksel.core.scatter import Scatter


@dataclass(frozen=True)
class Criterion(ABC):
    scatter: Scatter
    candidates: int
    ebic_weight: float
    noise_variance: float

    label_type: ClassVar[str | None] = None
    default_alpha: ClassVar[float] = 0.0
    default_beta: ClassVar[float] = 0.0
    allows_relative: ClassVar[bool] = False
    needs_noise: ClassVar[bool] = False
    needs_rows: ClassVar[bool] = False

    @abstractmethod
    def score(self, fit: Fit) -> Any:
        """The figure that is reported."""

    @abstractmethod
    def gain(self, smaller: Fit, change: Fit) -> Any:
        """How much better the larger set is. It is also the loss from going back."""

    @property
    def unit(self) -> float:
        """The size of the quantities that cancel in a gain near zero, for judging ties."""
        return 1.0

    @staticmethod
    def as_gain(threshold: float) -> float:
        """alpha, beta or gamma on the scale of gains."""
        return threshold


class Trace(Criterion):
    label_type = "categorical"
    default_alpha, default_beta = 0.05, 0.01
    allows_relative = True

    def score(self, fit: Fit) -> Any:
        return fit.trace

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return change.trace

    @property
    def unit(self) -> float:
        return 1 / self.scatter.rows


class Aic(Criterion):
    @property
    def charge(self) -> float:
        """For each parameter."""
        return 2.0

    @property
    def unit(self) -> float:
        """The charge for each column."""
        return self.charge * self.scatter.label_rank

    def score(self, fit: Fit) -> Any:
        rows, empty = self.scatter.rows, 0.0
        if self.scatter.is_regression:
            empty = rows * math.log(self.scatter.label_squares / rows) + self.charge
        return empty - self.gain(fit, fit)

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return self.scatter.rows * change.information - self.unit * change.rank


class Bic(Aic):
    @property
    def charge(self) -> float:
        return math.log(self.scatter.rows)


class Ebic(Bic):
    @property
    def unit(self) -> float:
        return super().unit + 2 * self.ebic_weight * math.log(max(self.candidates, 1))


class Cp(Criterion):
    label_type = "continuous"
    needs_noise = True

    def score(self, fit: Fit) -> Any:
        empty = self.scatter.label_squares / self.noise_variance - self.scatter.rows + 2
        return empty - self.gain(fit, fit)

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return change.trace / self.noise_variance - 2 * change.rank


class ScaledCp(Criterion):
    label_type = "continuous"
    default_alpha, default_beta = 0.01, 0.01
    needs_noise = True

    @property
    def unit(self) -> float:
        return 2 * self.noise_variance / self.scatter.label_squares

    def score(self, fit: Fit) -> Any:
        return 1 - self.gain(fit, fit)

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return change.trace / self.scatter.label_squares - self.unit * change.rank


class Press(Criterion):
    label_type = "continuous"
    allows_relative = True
    needs_rows = True

    @property
    def unit(self) -> float:
        return self.scatter.least_rss

    def score(self, fit: Fit) -> Any:
        return fit.press

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return -change.press


class PValue(Criterion):
    """The gain is -ln p, which orders terms of equal rank as F does and never underflows."""

    default_alpha, default_beta = 0.05, 0.10

    def score(self, fit: Fit) -> Any:
        return np.exp(-fit.information)

    def gain(self, smaller: Fit, change: Fit) -> Any:
        return np.nan_to_num(-partial_f(self.scatter, smaller, change)[1])

    @staticmethod
    def as_gain(threshold: float) -> float:
        if not 0 <= threshold <= 1:
            raise SparkselError(
                f"With criterion='pvalue', alpha, beta and gamma are significance levels. Give "
                f"a number from 0 to 1, not {threshold}."
            )
        return -math.log(threshold) if threshold else math.inf


CRITERIA: dict[str, type[Criterion]] = {
    "trace": Trace,
    "aic": Aic,
    "bic": Bic,
    "ebic": Ebic,
    "cp": Cp,
    "scaled_cp": ScaledCp,
    "press": Press,
    "pvalue": PValue,
}
