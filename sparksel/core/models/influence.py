"""What deleting a row, or a group of rows, would do to a regression."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.models.group_sums import sums_by_group
from sparksel.core.models.least_squares import LeastSquares
from sparksel.core.models.mixed import RandomEffects
from sparksel.core.models.serial import MOST_COLUMNS, SerialSample

SCALAR_MEASURES = (
    "prediction",
    "residual",
    "leverage",
    "looResidual",
    "looSigma",
    "standardizedResidual",
    "studentizedResidual",
    "cooksDistance",
    "dffits",
    "covRatio",
)
ARRAY_MEASURES = ("dfbeta", "dfbetas")
_LEVERAGE_ONE = 1e-10


class _Placed(NamedTuple):
    """Some rows projected on the fit's orthonormal axes, before weighting."""

    ordinary_axes: Floats
    axes: Floats  # less what each row's group accounts for
    centred: Floats  # the predictions
    own_leverage: Floats | float  # through the group's effects; NaN for an unseen group


@dataclass(frozen=True)
class LeftOutSums:
    """Sums over rows, of what a fit makes of each without it. They add up across batches."""

    press: float
    leverage_ones: int  # rows that cannot be predicted so, and are not in `press`
    rss: float
    robust_noise: Floats  # HC3's, in place of sigma^2, for each estimate; none in a mixed model
    sample: SerialSample | None = None  # not of a very wide model

    def __add__(self, other: LeftOutSums) -> LeftOutSums:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        sums: list[Any] = [ours if ours is None else ours + theirs for ours, theirs in pairs]
        return LeftOutSums(*sums)


@dataclass(frozen=True)
class Influence:
    """A fitted regression that computes deletion measures.

    Its arrays of coefficients have the intercept first and then `columns`, with zero for an aliased
    one.
    """

    fit: LeastSquares
    columns: Ints
    random: RandomEffects | None = None  # in a mixed model, whose variance ratios are held fixed

    @property
    def rss(self) -> float:
        return self.random.rss if self.random else self.fit.rss

    @property
    def variance(self) -> float:
        return self.rss / self.fit.freedom if self.fit.freedom > 0 else np.nan

    @property
    def estimates(self) -> Floats:
        moves = self.fit.to_estimates @ self.random.moves if self.random else 0
        return self.fit.estimates + moves

    @property
    def to_estimates(self) -> Floats:
        """The matrix that maps the fit's orthonormal axes to its coefficients."""
        return (
            self.fit.to_estimates @ self.random.rotation if self.random else self.fit.to_estimates
        )

    def _placed(self, batch: Batch) -> _Placed:
        axes, centred = self.fit.project(batch)
        if not self.random:
            return _Placed(axes, axes, centred, 0.0)
        (own, is_seen), rotation = self.random.of_rows(batch), self.random.rotation
        centred += axes @ self.random.moves + own[:, -1]
        within = (axes - own[:, 1:-1]) @ rotation
        return _Placed(axes, within, centred, np.where(is_seen, own[:, 0], np.nan))

    def spread_out(self, estimates: Floats) -> Floats:
        """Widen estimates of the kept columns to all `columns`, with zero for the aliased ones."""
        if len(self.columns) == len(self.fit.kept):
            return estimates
        full = np.zeros((*estimates.shape[:-1], len(self.columns) + 1))
        full[..., np.append(0, 1 + np.searchsorted(self.columns, self.fit.kept))] = estimates
        return full

    def left_out_sums(self, batch: Batch) -> LeftOutSums:
        to_estimates = self.to_estimates[: 0 if self.random else None]
        to_estimates = to_estimates / np.linalg.norm(to_estimates, axis=1, keepdims=True)
        total = LeftOutSums(0.0, 0, 0.0, np.zeros(len(to_estimates)))
        for piece in batch.pieces(2048):
            _, axes, centred, own = self._placed(piece)
            weights, residuals = piece.row_weights, self.fit.residuals(piece, centred)
            slack = 1 - weights * (np.einsum("ij,ij->i", axes, axes) + own)
            alone = slack < _LEVERAGE_ONE
            squares = weights * (residuals / np.where(alone, np.inf, slack)) ** 2
            shares = (axes @ to_estimates.T) ** 2  # of each estimate's variance, before weighting
            noise = (weights * squares) @ shares
            # Nothing shows the noise of a row of leverage 1, which some estimates rest on.
            noise[weights[alone] @ shares[alone] > _LEVERAGE_ONE] = np.nan
            total += LeftOutSums(
                squares.sum(), int(alone.sum()), float(weights @ residuals**2), noise
            )
        is_sampled = len(self.fit.kept) <= MOST_COLUMNS
        return replace(total, sample=SerialSample.of(batch)) if is_sampled else total

    def of_rows(self, batch: Batch) -> dict[str, Floats]:
        """Every influence measure for each row, under its public name."""
        fit, weights = self.fit, batch.row_weights
        _, axes, centred, own = self._placed(batch)
        residual = fit.residuals(batch, centred)
        on_estimates = weights * np.einsum("ij,ij->i", axes, axes)
        leverage = on_estimates + weights * own
        alone = np.abs(1 - leverage) < _LEVERAGE_ONE
        leverage[alone] = 1
        to_estimates = self.to_estimates
        with np.errstate(all="ignore"):
            slack = np.where(leverage < 1, 1 - leverage, np.nan)
            left_out = residual / slack
            # A row of leverage 1 takes its own parameter with it, and a row of weight 0 was
            # never there: neither changes the variance.
            loo_variance = np.maximum(self.rss - weights * residual * left_out, 0) / (
                fit.freedom - 1
            )
            loo_variance[alone | (weights == 0)] = self.variance
            loo_variance[~np.isfinite(loo_variance)] = np.nan
            loo_sigma = np.sqrt(loo_variance)
            scaled = np.sqrt(weights / slack) * residual
            standardized, studentized = scaled / np.sqrt(self.variance), scaled / loo_sigma
            dfbeta = axes @ to_estimates.T
            dfbeta *= (weights * left_out)[:, None]
            dfbetas = dfbeta / np.linalg.norm(to_estimates, axis=1)
            dfbetas /= loo_sigma[:, None]
            return {
                "prediction": fit.origin[-1] + (fit.offset[-1] + centred),
                "residual": residual,
                "leverage": leverage,
                "looResidual": left_out,
                "looSigma": loo_sigma,
                "standardizedResidual": standardized,
                "studentizedResidual": studentized,
                "cooksDistance": standardized**2 * on_estimates / (fit.parameters * slack),
                "dffits": studentized * np.sqrt(leverage / slack),
                "covRatio": (loo_variance / self.variance) ** fit.parameters
                * (1 + on_estimates / slack),
                "dfbeta": self.spread_out(dfbeta),
                "dfbetas": self.spread_out(dfbetas),
            }

    def lone_indicators(self, batch: Batch) -> Mask:
        """For each row and column, whether the row holds the column's only 1."""
        totals = (self.fit.origin + self.fit.offset)[:-1] * self.fit.weight
        return (dense(batch.values) == 1) & np.isclose(totals, batch.row_weights[:, None], atol=0)

    def group_sums(self, batch: Batch, groups: Ints, count: int) -> Floats:
        """For each group, Q'H^-1 [Q, r] over its weighted rows. Sums of parts of a group add up."""
        ordinary, axes, centred, _ = self._placed(batch)
        left = ordinary @ self.random.rotation if self.random else ordinary
        table = np.column_stack([axes, self.fit.residuals(batch, centred)])
        return sums_by_group(batch.row_weights[:, None] * left, table, groups, count)

    def of_groups(self, sums: Floats) -> tuple[Floats, Floats]:
        """Cook's distance, and the estimates without each group; NaN where those do not exist.

        By Woodbury's formula the fit moves by (I - Q'Q)^-1 Q'r on the orthonormal axes, which
        takes a small solve however many rows the group has.
        """
        fit = self.fit
        remaining = np.eye(fit.parameters) - sums[:, :, :-1]
        singular = np.linalg.eigvalsh(remaining)[:, 0] < _LEVERAGE_ONE
        remaining[singular] = np.eye(fit.parameters)
        moves = np.linalg.solve(remaining, sums[:, :, -1:])[:, :, 0]
        moves[singular] = np.nan
        with np.errstate(all="ignore"):
            distances = (moves**2).sum(axis=1) / (fit.parameters * self.variance)
        return distances, self.spread_out(self.estimates - moves @ self.to_estimates.T)
