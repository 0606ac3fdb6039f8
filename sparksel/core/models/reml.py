"""The variance components of a mixed model, by restricted maximum likelihood.

The label's covariance is sigma^2 (I + Z D Z'), with D = LL'. L is square and free, since a triangle
can hide the way down from a D that is singular. docs/diagnostics.md has the formulas.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.errors import SparkselError
from sparksel.core.models.least_squares import LeastSquares

_TRIAL_SCALES = 10.0 ** np.arange(-2, 4)  # of L, to start from
_ROUNDS = 6
_SETTLED = 1e-8  # what a Newton step may still promise, in -2 ln likelihood
_EXACT_FIT = 1e-11  # of the ordinary RSS
_NO_VARIANCE = 1e-9  # of a group's effect, over that of the noise in its mean


@dataclass(frozen=True)
class GeneralizedFit:
    """Generalised least squares at one D, on the axes of the ordinary fit."""

    shrinkage: Floats  # M for each group
    inverse: Floats  # of Q'H^-1 Q
    moves: Floats  # from the ordinary estimates
    rss: float
    criterion: float


@dataclass(frozen=True)
class Reml:
    own: Floats  # Z'Z for each group
    cross: Floats  # Z'[Q, e]; the random term comes first, and then the group
    ordinary_rss: float
    freedom: int

    @classmethod
    def of(cls, sums: Floats, fit: LeastSquares) -> Reml:
        size = sums.shape[1]
        cross = np.ascontiguousarray(sums[:, :, size:].swapaxes(0, 1))
        return cls(sums[:, :, :size].copy(), cross, float(fit.rss), fit.freedom)

    def at(self, factor: Floats) -> GeneralizedFit:
        inner = np.eye(len(factor)) + factor.T @ self.own @ factor
        shrinkage = factor @ np.linalg.inv(inner) @ factor.T
        left = np.diag(np.append(np.ones(self.cross.shape[2] - 1), self.ordinary_rss))
        for term, cross in enumerate(self.cross):
            left -= cross.T @ np.einsum("gb,bgk->gk", shrinkage[:, term], self.cross)
        inverse = np.linalg.inv(left[:-1, :-1])
        moves = inverse @ left[:-1, -1]
        rss = max(left[-1, -1] - left[-1, :-1] @ moves, _EXACT_FIT * self.ordinary_rss)
        determinants = np.linalg.slogdet(inner)[1].sum() + np.linalg.slogdet(left[:-1, :-1])[1]
        criterion = determinants + self.freedom * np.log(rss / self.ordinary_rss)
        return GeneralizedFit(shrinkage, inverse, moves, rss, criterion)

    def _with_gradient(self, entries: Floats) -> tuple[float, Floats]:
        fit = self.at(factor := entries.reshape(len(self.cross), -1))
        residual = np.append(-fit.moves, 1)
        mixing = np.pad(fit.inverse, (0, 1)) + self.freedom / fit.rss * np.outer(residual, residual)
        spread = np.einsum("agk,bgk->gab", self.cross @ mixing, self.cross)
        left = np.eye(len(factor)) - self.own @ fit.shrinkage
        by_covariance = (left @ (self.own - spread @ left.swapaxes(1, 2))).sum(axis=0)
        return fit.criterion, 2 * (by_covariance @ factor).ravel()

    def best_factor(self) -> Floats:
        from scipy.optimize import minimize  # late, since workers never need it

        # On this scale, L = I makes an average group's effects as large as the noise in its mean.
        unit = np.eye(len(self.cross)) / np.sqrt(self.own[:, 0, 0].mean())
        start = min((scale * unit for scale in _TRIAL_SCALES), key=lambda of: self.at(of).criterion)
        scale, groups = start[0, 0], len(self.own)

        def scaled(entries: Floats) -> tuple[float, Floats]:
            criterion, gradient = self._with_gradient(scale * entries)
            return criterion / groups, scale * gradient / groups

        entries = start.ravel() / scale
        for _ in range(_ROUNDS):
            entries = minimize(scaled, entries, jac=True, options={"gtol": 1e-6, "maxiter": 200}).x
            step, promise = _newton_step(scaled, entries)
            entries = entries + step
            if groups * promise < _SETTLED * max(1, groups / 1e4):
                return self._tidied(scale * entries.reshape(start.shape))
        raise _no_convergence()

    def _tidied(self, factor: Floats) -> Floats:
        """With a variance of exactly zero where the data show none, or cannot show any."""
        fit = self.at(factor)
        if fit.rss <= 10 * _EXACT_FIT * self.ordinary_rss:
            raise _no_convergence()
        if fit.criterion > -_SETTLED * max(1, self.freedom / 1e4):
            return 0 * factor
        axes, spreads, _ = np.linalg.svd(factor)
        return axes * spreads * (spreads**2 * self.own[:, 0, 0].mean() > _NO_VARIANCE)


def _newton_step(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats
) -> tuple[Floats, float]:
    """With the fall that it promises. From a saddle, it leads off downhill."""
    gradient, width = function(point)[1], 1e-6 * max(1, np.abs(point).max())
    hessian = np.array(
        [function(point + width * axis)[1] - gradient for axis in np.eye(len(point))]
    )
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / (2 * width))
    flat = 1e-4 * np.abs(curvatures).max() + 1e-8  # as along every rotation of L
    if curvatures[0] < -100 * flat:
        return 0.3 * axes[:, 0], np.inf
    along = np.where(curvatures > flat, axes.T @ gradient / np.maximum(curvatures, flat), 0)
    return -axes @ along, float(along @ (axes.T @ gradient))


def _no_convergence() -> SparkselError:
    return SparkselError(
        "The mixed model does not converge, as when the label hardly varies within groups or is "
        "fitted exactly. Check randomGroupCol, or use fewer randomSlopes."
    )
