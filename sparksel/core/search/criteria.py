"""The criteria. Each turns a fit into a score, and a change of fit into a gain."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.ftest import partial_f
from sparksel.core.arrays import Floats, Ints
from sparksel.core.errors import SparkselError
from sparksel.core.responses.response import Response

_MOST_CHI_SQUARED = 1000.0  # not far past it, a tail probability underflows


@dataclass(frozen=True)
class Noise:
    """The noise variance, and where it came from."""

    variance: float
    source: str


@dataclass(frozen=True)
class Criterion(ABC):
    """What a search improves. A subclass is offered to users once it is listed in `CRITERIA`.

    `FitStats` may hold an array with an entry for each candidate, so write `_score` and `_gain` in
    NumPy. A gain is the difference of two scores, but is taken from the change alone where it can
    be, since that difference would cancel.
    """

    response: Response
    candidates: int
    ebic_weight: float
    noise: Noise | None  # given where `needs_noise`

    description: ClassVar[str]  # what it asks of a feature, for reports
    label_type: ClassVar[str | None] = None  # if only one kind of label suits it
    direction: ClassVar[int] = -1  # of a better score; 0 if it only tests steps, and ranks no sets
    default_alpha: ClassVar[float] = 0.0
    default_beta: ClassVar[float] = 0.0
    allows_relative: ClassVar[bool] = False
    needs_noise: ClassVar[bool] = False
    needs_rows: ClassVar[bool] = False  # reads `FitStats.press`, which takes a pass
    is_guarded: ClassVar[bool] = False  # the guard vetoes under it; under the others it only warns
    is_consistent: ClassVar[bool] = False  # with enough rows, the true model has its best score

    def score(self, fit: FitStats) -> Any:
        """The criterion's value for a set, with the penalties on its terms. All sets go by this."""
        return self._score(fit) - self.direction * fit.penalty

    def gain(self, smaller: FitStats, change: FitStats) -> Any:
        """The improvement from adding `change` to a set, which is also the loss on removal."""
        return self._gain(smaller, change) - change.penalty

    @abstractmethod
    def _score(self, fit: FitStats) -> Any: ...

    @abstractmethod
    def _gain(self, smaller: FitStats, change: FitStats) -> Any: ...

    @property
    def sign(self) -> int:
        """The factor that makes a better score the higher. A test's score falls as a fit grows."""
        return self.direction or -1

    @property
    def term_penalties(self) -> Floats | float:
        """What the criterion takes from each term's gain, where its formula leaves that out."""
        return 0.0

    @property
    def unit(self) -> float:
        """The size of the quantities that cancel in a gain near zero, for judging ties."""
        return 1.0

    @staticmethod
    def as_gain(threshold: float) -> float:
        """Convert the user's alpha, beta or gamma to the scale of gains."""
        return threshold


class Trace(Criterion):
    """The trace of the between-class scatter over the within-class one."""

    description = "set the classes further apart, relative to their own spread"
    label_type = "categorical"
    direction = 1
    default_alpha, default_beta = 0.05, 0.01
    allows_relative = True

    def _score(self, fit: FitStats) -> Any:
        return fit.trace

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return change.trace

    @property
    def unit(self) -> float:
        return 1 / self.response.rows


class Aic(Criterion):
    description = "improve the fit by more than a small penalty for each column"

    @property
    def per_parameter(self) -> float:
        """The penalty for each parameter."""
        return 2.0

    @property
    def unit(self) -> float:
        """The penalty for each column."""
        return self.per_parameter * self.response.rank

    def _score(self, fit: FitStats) -> Any:
        response = self.response
        empty = response.null_deviance + self.per_parameter * response.null_parameters
        return empty - response.rows * fit.log_ratio + self.unit * fit.rank

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return self.response.rows * change.log_ratio - self.unit * change.rank


class Bic(Aic):
    description = "improve the fit by more than a penalty that grows with the rows"
    is_consistent = True

    @property
    def per_parameter(self) -> float:
        return math.log(self.response.rows)


class Ebic(Bic):
    """The extended BIC, which also penalises each term for the number of candidates."""

    description = "improve the fit by more than chance would, among so many candidates"
    is_guarded = True

    @property
    def per_term(self) -> float:
        return 2 * self.ebic_weight * math.log(max(self.candidates, 1))

    def entry_penalty(self, rank: Any, terms: Ints | None = None) -> Any:
        """The penalty for entering, for any term of this rank or for these `terms`."""
        return self.unit * rank + self.per_term

    def _score(self, fit: FitStats) -> Any:
        return super()._score(fit) + self.per_term * fit.terms

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return super()._gain(smaller, change) - self.per_term


@dataclass(frozen=True)
class EvenEbic(Ebic):
    """`ebic` under `curves`, whose penalties give all terms one chance of entering as noise."""

    own_ranks: Ints | None = None  # of each term by itself; needed for any penalty by term
    pairs: range = range(0)  # the terms that were chosen among all pairs of the candidates

    def even_penalty(self, rank: Any) -> Any:
        """The quantile of chi-squared that noise passes as seldom as one column passes ebic's."""
        single = self.per_parameter + self.per_term
        bounded = min(single, _MOST_CHI_SQUARED)
        tail = special.chdtrc(1, bounded)
        return special.chdtri(rank * self.response.rank, tail) + (single - bounded)

    @cached_property
    def term_penalties(self) -> Floats:
        assert self.own_ranks is not None
        ranks, places = np.unique(self.own_ranks.clip(1), return_inverse=True)
        found = self.even_penalty(ranks)[places]
        if self.pairs:
            of_pairs = replace(self, candidates=math.comb(self.candidates, 2))
            found[self.pairs] = of_pairs.even_penalty(ranks)[places[self.pairs]]
        return found

    def entry_penalty(self, rank: Any, terms: Ints | None = None) -> Any:
        return self.even_penalty(rank) if terms is None else self.term_penalties[terms]

    def _score(self, fit: FitStats) -> Any:
        return self.response.null_deviance - self.response.rows * fit.log_ratio

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return self.response.rows * change.log_ratio


class Cp(Criterion):
    """Mallows' Cp, as R's leaps has it."""

    description = "cut the squared error by over twice the noise variance"
    label_type = "continuous"
    needs_noise = True

    @property
    def noise_variance(self) -> float:
        assert self.noise is not None
        return self.noise.variance

    def _score(self, fit: FitStats) -> Any:
        rss = self.response.label_squares - fit.trace
        return rss / self.noise_variance - self.response.rows + 2 * (fit.rank + 1)

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return change.trace / self.noise_variance - 2 * change.rank


class ScaledCp(Cp):
    """Cp as a share of the label's scatter, which is what the DFB paper's thresholds fit."""

    description = "cut the squared error by a set share of the label's variance"
    default_alpha, default_beta = 0.01, 0.01

    @property
    def unit(self) -> float:
        return 2 * self.noise_variance / self.response.label_squares

    def _score(self, fit: FitStats) -> Any:
        return 1 - fit.trace / self.response.label_squares + self.unit * fit.rank

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return change.trace / self.response.label_squares - self.unit * change.rank


class Press(Criterion):
    description = "cut the error of predicting each row from all the others"
    label_type = "continuous"
    allows_relative = True
    needs_rows = True

    @property
    def unit(self) -> float:
        return self.response.least_rss

    def _score(self, fit: FitStats) -> Any:
        return fit.press

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return -change.press


class PValue(Criterion):
    """The partial F test. The gain is -ln p, which ranks as F does and never underflows."""

    description = "pass an F test, given the other features"
    direction = 0
    default_alpha, default_beta = 0.05, 0.10

    def _score(self, fit: FitStats) -> Any:
        return self.response.test_score(fit.log_ratio)

    def _gain(self, smaller: FitStats, change: FitStats) -> Any:
        return np.nan_to_num(-partial_f(self.response, smaller, change)[1])

    @staticmethod
    def as_gain(threshold: float) -> float:
        if threshold == -math.inf:
            return threshold
        if not 0 <= threshold <= 1:
            raise SparkselError(
                f"With criterion='pvalue', alpha, beta and gamma are significance levels. Give "
                f"a number from 0 to 1, or -inf for none, not {threshold}."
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
