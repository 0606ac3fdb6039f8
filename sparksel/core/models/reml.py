"""The variance components of a mixed model, by restricted maximum likelihood.

The label's covariance is sigma^2 (I + Z D Z'), with D = LL'. L is square and free, since a triangle
can hide the way down from a D that is singular. docs/diagnostics.md has the formulas.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.errors import SparkselError
from sparksel.core.models.least_squares import LeastSquares

_TRIAL_SCALES = 10.0 ** np.arange(-1, 6)  # of a row of L, to start from
_ROUNDS = 6
_SETTLED = 1e-8  # what a Newton step may still promise, in -2 ln likelihood
_EXACT_FIT = 1e-11  # of the ordinary RSS
_DEPENDENT = 1e-10  # of a random term's squares in a group, what those before it leave
_NO_VARIANCE = 1e-9  # of a group's effect, over that of the noise in its mean
_DIFFERENCE = 1e-3  # of an entry of L, for derivatives by central differences
_FLAT = 1e-6  # a curvature below this is a variance that the data do not determine


@dataclass(frozen=True)
class GeneralizedFit:
    """The GLS fit for one random-effect covariance D, as a shift from the OLS estimates."""

    damping: Floats  # (I + RDR')^-1 for each group
    inverse: Floats  # of Q'H^-1 Q
    moves: Floats  # from the ordinary estimates
    rss: float
    criterion: float


@dataclass(frozen=True)
class Reml:
    """The restricted likelihood of a mixed model, as a function of the factor L of D.

    Each group's Z is stored as UR with U orthonormal, so that no sum that varies with D cancels.
    """

    roots: Floats  # R for each group
    between: Floats  # U'[Q, e]; the random term comes first, and then the group
    within: Floats  # what the groups' terms leave of [Q, e]'[Q, e]
    ordinary_rss: float
    freedom: int

    @classmethod
    def of(cls, sums: Floats, fit: LeastSquares) -> Reml:
        size, rows = sums.shape[1], sums.swapaxes(0, 1).copy()
        for term, row in enumerate(rows):  # Cholesky, in all the groups at once
            pivot = row[:, term]
            row /= np.sqrt(np.where(pivot > _DEPENDENT * sums[:, term, term], pivot, np.inf))[
                :, None
            ]
            row[:, :term] = 0
            rows[term + 1 :] -= row[:, term + 1 : size].T[:, :, None] * row
        between = np.ascontiguousarray(rows[:, :, size:])
        total = np.diag(np.append(np.ones(between.shape[2] - 1), fit.rss))
        within = total - sum(part.T @ part for part in between)
        roots = rows[:, :, :size].swapaxes(0, 1).copy()
        return cls(roots, between, within, float(fit.rss), fit.freedom)

    def at(self, factor: Floats) -> GeneralizedFit:
        scaled = self.roots @ factor
        outer = np.eye(len(factor)) + scaled @ scaled.swapaxes(1, 2)
        damping, left = np.linalg.inv(outer).astype(float, copy=False), self.within.copy()
        for term, part in enumerate(self.between):
            left += part.T @ np.einsum("gb,bgk->gk", damping[:, term], self.between)
        inverse = np.linalg.inv(left[:-1, :-1]).astype(float)
        moves = inverse @ left[:-1, -1]
        rss = max(left[-1, -1] - left[-1, :-1] @ moves, _EXACT_FIT * self.ordinary_rss)
        determinants = np.linalg.slogdet(outer)[1].sum() + np.linalg.slogdet(left[:-1, :-1])[1]
        criterion = determinants + self.freedom * np.log(rss / self.ordinary_rss)
        return GeneralizedFit(damping, inverse, moves, rss, criterion)

    def shrinkage(self, factor: Floats) -> Floats:
        """M = (D^-1 + Z'Z)^-1 for each group."""
        scaled = self.roots @ factor
        return (
            factor @ np.linalg.inv(np.eye(len(factor)) + scaled.swapaxes(1, 2) @ scaled) @ factor.T
        )

    def _gradient(self, factor: Floats, fit: GeneralizedFit) -> Floats:
        residual = np.append(-fit.moves, 1)
        mixing = np.pad(fit.inverse, (0, 1)) + self.freedom / fit.rss * np.outer(residual, residual)
        spread = np.einsum("agk,bgk->gab", self.between @ mixing, self.between)
        damped = fit.damping @ self.roots
        by_covariance = (damped.swapaxes(1, 2) @ (self.roots - spread @ damped)).sum(axis=0)
        return 2 * by_covariance @ factor

    @cached_property
    def _unit(self) -> float:
        """The scale of L at which a typical group's effect equals the noise in its mean."""
        return float(np.mean(self.roots[:, 0, 0] ** 2) ** -0.5)

    def best_factor(self) -> Floats:
        from scipy.optimize import minimize  # late, since workers never need it

        factor, groups = self._start(), len(self.roots)
        for _ in range(_ROUNDS):
            # The terms' variances may be orders of magnitude apart, so each has its own scale.
            scales = np.linalg.norm(factor, axis=1, keepdims=True).clip(self._unit / 10)
            scaled = partial(self._on_scales, scales)
            options = {"gtol": 1e-6, "maxiter": 200}
            entries = minimize(scaled, (factor / scales).ravel(), jac=True, options=options).x
            step, promise = _newton_step(scaled, entries)
            factor = scales * (entries + step).reshape(factor.shape)
            if groups * promise < _SETTLED * max(1, groups / 1e4):
                return self._tidied(factor)
        raise _no_convergence()

    def satterthwaite(self, factor: Floats, to_estimates: Floats) -> Floats:
        """The degrees of freedom of each estimate at the best L, as lmerTest has them.

        They are 2 / var(ln v), for the estimate's variance v. With sigma profiled out, that is
        1 / (1/(n - k) + g'C^-1 g), for the slope g of ln v and the criterion's curvature C.
        """
        axes, spreads = self._principal_axes(factor)
        if not (rank := int(np.count_nonzero(spreads))):
            return np.full(len(to_estimates), float(self.freedom))
        # A triangle on L's own axes moves D every way that keeps its rank, and none in vain.
        lengths, unit = _DIFFERENCE * np.hypot(spreads, self._unit), np.eye(len(factor))
        steps = np.array(
            [
                np.outer(lengths[row] * axes[:, row], unit[column])
                for row, column in zip(*np.tril_indices(len(factor), m=rank), strict=True)
            ]
        )

        def measures(step: Floats) -> Floats:
            fit = self.at(moved := axes * spreads + step)
            variances = fit.rss * ((to_estimates @ fit.inverse) * to_estimates).sum(axis=1)
            slope = np.tensordot(steps, self._gradient(moved, fit))
            return np.append(slope, np.log(variances))

        changes = np.array([measures(step) - measures(-step) for step in steps]) / 2
        curvature, slopes = np.hsplit(changes, [len(steps)])
        curvatures, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        is_curved = curvatures > _FLAT * _DIFFERENCE**2
        spread = (directions[:, is_curved].T @ slopes) ** 2 / curvatures[is_curved, None]
        return 1 / (1 / self.freedom + spread.sum(axis=0))

    def _on_scales(self, scales: Floats, entries: Floats) -> tuple[float, Floats]:
        fit = self.at(factor := scales * entries.reshape(len(scales), -1))
        gradient = scales * self._gradient(factor, fit)
        return fit.criterion / len(self.roots), gradient.ravel() / len(self.roots)

    def _start(self) -> Floats:
        scales = np.full(len(self.between), self._unit)
        for is_tried in np.eye(len(scales), dtype=bool):
            trials = (np.where(is_tried, self._unit * scale, scales) for scale in _TRIAL_SCALES)
            scales = min(trials, key=lambda trial: self.at(np.diag(trial)).criterion)
        return np.diag(scales)

    def _tidied(self, factor: Floats) -> Floats:
        """The factor L with exact zeros for the variances that the data do not show."""
        fit = self.at(factor)
        if fit.criterion > -_SETTLED * max(1, self.freedom / 1e4):
            return 0 * factor
        residual = np.append(-fit.moves, 1)
        between = np.einsum("gab,bg->ga", fit.damping, self.between @ residual)
        unexplained = residual @ self.within @ residual + (between**2).sum()
        noise_rows = self.freedom * unexplained / fit.rss  # what the effects leave to judge it by
        if fit.rss <= 10 * _EXACT_FIT * self.ordinary_rss or noise_rows < 0.01:
            raise _no_convergence()
        axes, spreads = self._principal_axes(factor)
        return axes * spreads

    def _principal_axes(self, factor: Floats) -> tuple[Floats, Floats]:
        """The axes of D, and the effects' spread along each: zero if it is too small to show."""
        axes, spreads, _ = np.linalg.svd(factor)
        return axes, spreads * ((spreads / self._unit) ** 2 > _NO_VARIANCE)


def _newton_step(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats
) -> tuple[Floats, float]:
    """A Newton step, and the decrease that it predicts. At a saddle it steps off downhill."""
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
