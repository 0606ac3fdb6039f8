"""The partial F test of a term, from Wilks' lambda."""

from typing import Protocol

import numpy as np
from scipy import special

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.arrays import Floats

_SMALLEST_DIRECT_TAIL = 1e-280
_FRACTION_DEPTH = 16


class Tested(Protocol):
    """What a test needs to know of a response."""

    @property
    def rows(self) -> int: ...

    @property
    def rank(self) -> int: ...

    @property
    def has_known_noise(self) -> bool: ...


def partial_f(response: Tested, smaller: FitStats, change: FitStats) -> tuple[Floats, Floats]:
    """The partial F statistic and the logarithm of its p-value; NaN if there is no test.

    This is Rao's F. It is exact in regression, for up to three classes and for terms of rank one or
    two, and a close approximation otherwise. Under a family it is chi-squared over its rank.
    """
    rank = np.atleast_1d(change.rank).astype(np.float64)
    if response.has_known_noise:
        return _chi_squared(response.rows * np.atleast_1d(change.log_ratio), rank)
    label_rank = response.rank
    error_rank = response.rows - 1 - label_rank - smaller.rank
    numerator = rank * label_rank
    with np.errstate(all="ignore"):
        ratio = (numerator**2 - 4) / (rank**2 + label_rank**2 - 5)
        root = np.sqrt(np.where(numerator > 2, ratio, 1))
        denominator = (error_rank - (rank - label_rank + 1) / 2) * root - (numerator - 2) / 2
        denominator = np.where((denominator > 0) & (rank > 0), denominator, np.nan)
        log_ratio = np.atleast_1d(change.log_ratio) / root
        statistic = np.expm1(log_ratio) * denominator / numerator
        log_p = np.log(special.fdtrc(numerator, denominator, statistic))
    far = log_p < np.log(_SMALLEST_DIRECT_TAIL)
    if far.any():
        log_p[far] = _log_beta_tail(denominator[far] / 2, numerator[far] / 2, log_ratio[far])
    return statistic, log_p


def _chi_squared(statistic: Floats, rank: Floats) -> tuple[Floats, Floats]:
    rank = np.where(rank > 0, rank, np.nan)
    with np.errstate(divide="ignore"):
        log_p = np.log(special.chdtrc(rank, statistic))
    if (far := log_p < np.log(_SMALLEST_DIRECT_TAIL)).any():
        log_p[far] = _log_gamma_tail(rank[far] / 2, statistic[far] / 2)
    return statistic / rank, log_p


def _log_gamma_tail(a: Floats, x: Floats) -> Floats:
    """The log of the incomplete gamma function far in its tail, by Legendre's fraction."""
    fraction = x
    for index in range(_FRACTION_DEPTH, 0, -1):
        fraction = x + (index - a) / (1 + index / fraction)
    return a * np.log(x) - x - special.gammaln(a) - np.log(fraction)


def _log_beta_tail(a: Floats, b: Floats, minus_log_x: Floats) -> Floats:
    """The log of the incomplete beta function far in its tail (DLMF 8.17.22)."""
    x = np.exp(-minus_log_x)
    fraction = np.ones_like(x)
    for index in range(_FRACTION_DEPTH, 0, -1):
        half = index // 2
        top = -(a + half) * (a + b + half) if index % 2 else half * (b - half)
        fraction = 1 + top * x / ((a + index - 1) * (a + index)) / fraction
    leading = b * np.log(-np.expm1(-minus_log_x)) - a * minus_log_x - special.betaln(a, b)
    return leading - np.log(a * fraction)


def p_value_text(p_value: float, digits: int = 3) -> str:
    """Format a p-value. One that has underflowed is shown as a bound, and never as 0."""
    return "<1e-99" if p_value < 1e-99 else f"{p_value:.{digits}g}"
