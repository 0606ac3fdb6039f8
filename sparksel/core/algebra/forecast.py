"""Foresees a search's next steps with no pass over the data, to know which columns of W to fetch.

Each candidate's gain is known exactly, but not how it changes when another enters. Taking the best
gains would fetch many copies of a few signals. A sample of rows shows which candidates are alike.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.factor import Factor
from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.responses.response import Response

_CHANCE = 4.5  # standard errors, within which a correlation in the sample is taken for none
_ALIASED = 1e-8  # of a column's scatter in the sample


@dataclass(frozen=True)
class Forecast:
    columns: Ints  # all the candidates, the likeliest to enter first
    entrants: int  # how many of them are foreseen to


def forecast(
    active: ActiveSet,
    sample: Response,
    candidates: Ints,
    would_enter: Callable[[FitStats], bool],
    most: int,
) -> Forecast:
    """Take up to `most` forward steps among some columns, with a sample's correlations for W's.

    `would_enter` judges the best candidate's change against the present fit, since the scores keep
    the noise of the present residuals, whatever the steps explain.
    """
    span, correlations = active.span, _Correlations(sample, active.factor.members)
    residual, cross = span.residuals_of(candidates)
    is_free = residual > active.least_residual[candidates]
    # With its residual scaled to unit length, a column's cross-products give its gain.
    scores = cross / np.sqrt(np.where(is_free, residual, np.inf))
    strengths = squared_lengths(span.fit.whitener @ scores)
    entrants, nearness, bar = list[int](), np.zeros(len(candidates)), 0.0
    while len(entrants) < most and strengths[best := int(strengths.argmax())] > 0:
        bar = strengths[best]
        (trace,), (log_ratio,) = span.fit.adding_columns(scores[:, [best]], np.ones(1))
        if not would_enter(FitStats(1, trace, log_ratio)):
            break
        entrants.append(best)
        shared = correlations.on_adding(candidates[best])[candidates]
        shared[best] = 1
        left = 1 - shared**2
        scores -= np.outer(scores[:, best], shared)
        scores /= np.sqrt(np.where(left > _ALIASED, left, np.inf))
        before, strengths = strengths, squared_lengths(span.fit.whitener @ scores)
        # A column that loses nearly as much as the entrant gains could enter in its place.
        np.maximum(nearness, (before - strengths) / bar, out=nearness)
    if bar:
        np.maximum(nearness, strengths / bar, out=nearness)
    nearness[entrants] = np.inf
    rest = np.argsort(-nearness, kind="stable")[len(entrants) :]
    return Forecast(candidates[np.append(np.array(entrants, np.intp), rest)], len(entrants))


class _Correlations:
    """The partial correlations of a sample's columns, given those that have been added."""

    def __init__(self, sample: Response, selected: list[int]) -> None:
        self._sample, self._factor = sample, Factor(sample)
        for column in selected:
            self.on_adding(column)

    def on_adding(self, column: int) -> Floats:
        """Add a column, and give its correlation with each, or zero where that may be chance."""
        sample, factor = self._sample, self._factor
        is_free = factor.residual > _ALIASED * sample.diagonal
        if not (is_free[column] and sample.diagonal[column]):
            return np.zeros(len(is_free))
        lengths = np.sqrt(np.where(is_free, factor.residual, np.inf))
        factor.add(column, sample.columns(np.array([column]))[0])
        found = (factor.loadings[-1] / lengths).clip(-1, 1)
        return found * (found**2 * (sample.rows - factor.rank) > _CHANCE**2)
