"""Newton's method for the least deviance, where each pass over the rows may try several points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparksel.core.arrays import Floats, Mask, whitening

MOST_PASSES = 25
_FIRST_LENGTHS = 1.0, 0.25, 2.5  # of the way to a guess, which may overshoot or fall short
_LONG_LENGTHS = 1.0, 2.0, 4.0  # where steps do not shrink
_SHORT_LENGTHS = 1 / 2, 1 / 8, 1 / 32  # of the shortest that has failed

# A step's *movement* is the most that one coefficient adds to the squared change of the linear
# predictor, summed over the rows.
_SETTLED, _SETTLED_A_ROW = 1e-4, 1e-10  # a movement below both ends the search
_UNBOUNDED = 0.1  # one above this that gains nothing means separation
_SLOW = 0.25  # of the last step's movement
_NO_GAIN, _SOME_GAIN = 1e-4, 1e-2  # in deviance, over the dispersion
_ROUNDING = 1e-11  # of the deviance of no features
SINGULAR = 1e-14


@dataclass(frozen=True)
class Point:
    """The sums over some rows at one vector of coefficients."""

    deviance: float
    weight: float  # the total working weight
    squared_scores: float
    gradient: Floats  # of the log likelihood
    curvature: Floats

    def __add__(self, other: Point) -> Point:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        with np.errstate(all="ignore"):  # a trial may overflow, and is then passed over
            return Point(*(ours + theirs for ours, theirs in pairs))

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(sums).all() for sums in vars(self).values())


class Start(NamedTuple):
    """Where to look first. Each vector has the intercept, and then a slope for each column."""

    held: Floats  # the coefficients so far
    guess: Floats
    null: Floats  # those of no features, to fall back on
    null_deviance: float


class Newton:
    """Asks for the sums at its `trials`, until it has none left."""

    def __init__(self, start: Start, scatter: Floats, dispersion: float) -> None:
        """`scatter` has the number of rows, and then each column's sum of squares."""
        self._start, self._scatter, self._dispersion = start, scatter, dispersion
        self.coefficients, self._step = start.held, start.guess - start.held
        self._lengths: Sequence[float] = _FIRST_LENGTHS if self._step.any() else (1.0,)
        self._movement, self._passes = np.inf, 0
        self.point: Point | None = None  # the best so far
        self.deviance = np.inf
        self.has_converged = False
        self.is_unbounded: Mask = np.zeros(len(scatter), dtype=bool)  # by coefficient
        self.overrun = np.zeros(len(scatter))  # beyond the first sign of separation

    @property
    def trials(self) -> list[Floats]:
        return [self.coefficients + length * self._step for length in self._lengths]

    def take(self, points: Sequence[Point]) -> None:
        """Go on from the sums at the trials."""
        self._passes += 1
        deviances = [point.deviance if point.is_finite else np.inf for point in points]
        best, null_deviance = int(np.argmin(deviances)), self._start.null_deviance
        if deviances[best] < min(self.deviance, null_deviance) + _ROUNDING * null_deviance:
            self._step_from(self.trials[best], points[best])
        elif self.point:
            self._lengths = [min(self._lengths) * share for share in _SHORT_LENGTHS]
        else:
            self.coefficients, self._step, self._lengths = self._start.null, 0 * self._step, (1.0,)
        if self._passes >= MOST_PASSES:
            self._lengths = ()

    def _step_from(self, coefficients: Floats, point: Point) -> None:
        self.coefficients, self.point, self.deviance = coefficients, point, point.deviance
        axes = whitening(point.curvature, np.diag(point.curvature) > 0, SINGULAR)
        slopes = point.gradient @ axes
        self._step, gain = axes @ slopes, float(slopes @ slopes)
        movements = self._step**2 * self._scatter
        is_slow, self._movement = movements.max() > _SLOW * self._movement, movements.max()
        is_far = gain > self._scatter[0] * self._dispersion / 100
        self._lengths = _LONG_LENGTHS if is_slow or is_far else (1.0,)
        if is_slow and gain < _NO_GAIN * self._dispersion and self._movement > _UNBOUNDED:
            # Each further step would take the same way, and leave 1/e of the gain.
            self.is_unbounded = movements > _UNBOUNDED
            least = np.finfo(np.float64).eps * self._dispersion
            steps = 1 + np.log(_SOME_GAIN * self._dispersion / max(gain, least))
            self.overrun = steps * self._step
        elif self._movement > min(_SETTLED, _SETTLED_A_ROW * self._scatter[0]):
            return
        self.coefficients, self.deviance = coefficients + self._step, max(point.deviance - gain, 0)
        self.has_converged, self._lengths = True, ()
