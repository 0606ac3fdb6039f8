"""Exact fits of a generalised linear model, in passes that read only its columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparksel.core.arrays import CACHED_VALUES, Floats, Ints, Labels, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.families import Family
from sparksel.core.errors import SparkselError, changed_input
from sparksel.core.gram.narrow import reduce_narrow
from sparksel.core.gram.sources import GramSource
from sparksel.core.models.linear_fit import Readings
from sparksel.core.models.newton import Newton, Point, Start

_LEAST_WEIGHT = 1e-10  # of the mean, so that a working residual stays finite
_WIDEST_OFFSETS = 100.0
_LEAST_ROWS = 1024  # that are worked on at a time


@dataclass(frozen=True)
class Likelihood:
    """A family with what it needs to read a row: any two classes, and the scale of the weights."""

    family: Family
    classes: Labels | None
    weight_scale: float  # which gives the user's weights a mean of one

    def labels(self, rows: Batch) -> Floats:
        return rows.labels if self.classes is None else rows.codes(self.classes).astype(np.float64)


@dataclass(frozen=True)
class GlmFit:
    """The model of some columns. Its sums are for weights with a mean of one."""

    likelihood: Likelihood
    columns: Ints  # in ascending order
    centres: Floats
    coefficients: Floats  # the intercept at the centres, and then the slopes
    deviance: float
    mean_weight: float  # of the working weights
    score_variance: float  # the sum of the squared scores over that of the working weights
    has_converged: bool
    unbounded: Ints  # the columns whose slopes would grow without end
    overrun: Floats  # how far the coefficients have gone beyond the first sign of separation

    def predictors(self, values: Floats) -> Floats:
        """The linear predictor, without any offset, from the values of its columns."""
        return self.coefficients[0] + (values - self.centres) @ self.coefficients[1:]

    def working(self, rows: Batch, places: Ints) -> tuple[Batch, Floats]:
        """The rows with their working weights, and their working residuals for labels.

        Also gives their `predictors`. They hold the model's columns at `places`.
        """
        likelihood, step = self.likelihood, _rows_at_a_time(len(places))
        values = rows.values[:, places]
        pieces = (dense(values[top : top + step]) for top in range(0, len(rows), step))
        predictors = np.concatenate([np.empty(0), *map(self.predictors, pieces)])
        own = likelihood.family.fit(likelihood.labels(rows), predictors + rows.row_offsets)
        weights = np.maximum(own.weights / self.mean_weight, _LEAST_WEIGHT)
        changed = replace(
            rows,
            labels=own.scores / self.mean_weight / weights,
            weights=likelihood.weight_scale * rows.row_weights * weights,
            label_names=None,
            whole_labels=None,
        )
        return changed, predictors

    def over(self, columns: Ints, coefficients: Floats) -> Floats:
        """A vector like its coefficients, for other columns. A new column has zero."""
        found = np.append(coefficients[0], np.zeros(len(columns)))
        found[1:][np.isin(columns, self.columns)] = coefficients[1:][np.isin(self.columns, columns)]
        return found


class Guess(NamedTuple):
    """Some columns in ascending order, and roughly their coefficients."""

    columns: Ints
    coefficients: Floats


class Fitter:
    """Fits one family to a source's rows. `null` is the model of the intercept and any offset."""

    def __init__(
        self, source: GramSource, likelihood: Likelihood, means: Floats, scatter: Floats
    ) -> None:
        """`means` are those of the columns and then the label. `scatter` is each column's."""
        self._source, self._likelihood, self.means = source, likelihood, means[:-1]
        self._scatter, self._rows = scatter, sum(fold.rows for fold in source.moments.folds)
        self.label_mean = float(means[-1])
        self.null = self._fit_null()

    def _fit_null(self) -> GlmFit:
        none, family = np.empty(0, np.intp), self._likelihood.family
        intercept = np.array([family.link(self.label_mean)])
        summarise = partial(_Survey.of, self._likelihood, intercept[0])
        offsets = reduce_narrow(self._source, none, summarise, "the model of no features")
        self.has_offsets = bool(offsets.least or offsets.most)
        self.has_fractions = offsets.has_fractions
        if offsets.most - offsets.least > _WIDEST_OFFSETS and not family.is_binomial:
            raise SparkselError(
                f"offsetCol runs from {offsets.least:g} to {offsets.most:g}, and is added to the "
                "logarithm of the mean. Give the logarithm of an exposure, and not the exposure."
            )
        intercept -= offsets.total / self._rows
        start = Start(intercept, intercept, intercept, np.inf)
        newton = Newton(start, np.array([self._rows]), 0.0)
        if not self.has_offsets:
            newton.take([offsets.point])
        return self._finished([none], [newton])[0]

    def fit(self, guesses: Sequence[Guess], earlier: GlmFit, dispersion: float) -> list[GlmFit]:
        """Fit several sets in the same passes. `earlier` is the fit that the guesses come from."""
        null, searches = self.null, []
        unit = min(dispersion, null.deviance / self._rows)
        for columns, guess in guesses:
            # An unbounded slope starts a little back, or it would sink below rounding in time.
            overrun = earlier.over(columns, earlier.overrun)
            held = earlier.over(columns, earlier.coefficients) - overrun
            start = Start(
                held, guess - overrun, null.over(columns, null.coefficients), null.deviance
            )
            searches.append(Newton(start, np.append(self._rows, self._scatter[columns]), unit))
        return self._finished([guess.columns for guess in guesses], searches)

    def _finished(self, sets: Sequence[Ints], searches: Sequence[Newton]) -> list[GlmFit]:
        while running := [pair for pair in zip(sets, searches, strict=True) if pair[1].trials]:
            read = np.unique(np.concatenate([columns for columns, _ in running]))
            trials = [(np.searchsorted(read, columns), own.trials) for columns, own in running]
            summarise = partial(_points, self._likelihood, self.means[read], trials)
            size = sum(8 * len(tried) * len(places) ** 2 for places, tried in trials)
            found = reduce_narrow(self._source, read, summarise, "a step of Newton's method", size)
            for (_, newton), points in zip(running, found.parts, strict=True):
                newton.take(points.parts)
        return list(map(self._fit_of, sets, searches))

    def _fit_of(self, columns: Ints, newton: Newton) -> GlmFit:
        if not (point := newton.point):
            if len(columns):  # then not even the model of no features is what it was
                raise changed_input()
            raise SparkselError(
                f"The label or the offset is too large for family={self._likelihood.family.name!r}"
                ". Rescale the label, and check that offsetCol is on the scale of the link."
            )
        return GlmFit(
            self._likelihood,
            columns,
            self.means[columns],
            newton.coefficients,
            newton.deviance,
            mean_weight=point.weight / self._rows,
            score_variance=point.squared_scores / point.weight,
            has_converged=newton.has_converged,
            unbounded=columns[newton.is_unbounded[1:]],
            overrun=newton.overrun,
        )


@dataclass(frozen=True)
class _Survey:
    """What the first narrow pass finds of the offsets and the label."""

    least: float  # offset
    most: float
    total: float  # weighted
    has_fractions: bool  # in the label
    point: Point  # at an intercept that is right if all the offsets are zero

    @classmethod
    def of(cls, likelihood: Likelihood, intercept: float, rows: Batch, _: Ints | None) -> _Survey:
        offsets, weights = rows.row_offsets, likelihood.weight_scale * rows.row_weights
        point = _point(likelihood, rows, np.ones((1, len(rows))), np.array([intercept]))
        least, most = offsets.min(initial=np.inf), offsets.max(initial=-np.inf)
        has_fractions = bool((likelihood.labels(rows) % 1).any())
        return cls(float(least), float(most), float(weights @ offsets), has_fractions, point)

    def __add__(self, other: _Survey) -> _Survey:
        extremes = min(self.least, other.least), max(self.most, other.most)
        has_fractions = self.has_fractions or other.has_fractions
        return _Survey(*extremes, self.total + other.total, has_fractions, self.point + other.point)


def _rows_at_a_time(columns: int) -> int:
    return max(4 * CACHED_VALUES // max(columns, 32), _LEAST_ROWS)


def _points(
    likelihood: Likelihood,
    centres: Floats,
    trials: Sequence[tuple[Ints, Sequence[Floats]]],
    batch: Batch,
    _: Ints | None,
) -> Readings:
    """The sums of a batch at each trial of each set, which is given by its places in the batch."""

    def of_piece(rows: Batch) -> Readings:
        values = np.vstack([np.ones(len(rows)), (dense(rows.values) - centres).T])
        rows = Batch(rows.values, likelihood.labels(rows), rows.weights, offsets=rows.offsets)
        numeric, found = replace(likelihood, classes=None), []
        for places, tried in trials:
            own = values[np.append(0, places + 1)]
            found.append(Readings([_point(numeric, rows, own, trial) for trial in tried]))
        return Readings(found)

    first, *rest = batch.pieces(_rows_at_a_time(len(centres))) or [batch]
    return sum(map(of_piece, rest), of_piece(first))


def _point(likelihood: Likelihood, rows: Batch, values: Floats, coefficients: Floats) -> Point:
    """`values` has a row of ones, and then a row for each centred column."""
    weights = likelihood.weight_scale * rows.row_weights
    with np.errstate(all="ignore"):  # a trial may overflow, and is then passed over
        own = likelihood.family.fit(
            likelihood.labels(rows), coefficients @ values + rows.row_offsets
        )
        scores, scaled = weights * own.scores, values * np.sqrt(weights * own.curvatures)
        sums = float(weights @ own.deviances), float(weights @ own.weights), float(scores @ scores)
        return Point(*sums, values @ scores, scaled @ scaled.T)
