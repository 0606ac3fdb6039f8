"""What deleting a row, or a group of rows, would do to a regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.models.least_squares import LeastSquares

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


@dataclass(frozen=True)
class Influence:
    """Arrays of coefficients have the intercept first, then `columns`; aliased ones hold zero."""

    fit: LeastSquares
    columns: Ints

    def spread_out(self, estimates: Floats) -> Floats:
        """From the intercept and kept columns to the intercept and all `columns`."""
        if len(self.columns) == len(self.fit.kept):
            return estimates
        full = np.zeros((*estimates.shape[:-1], len(self.columns) + 1))
        full[..., np.append(0, 1 + np.searchsorted(self.columns, self.fit.kept))] = estimates
        return full

    def press(self, batch: Batch) -> Floats:
        """The batch's share of PRESS, and its number of rows with leverage 1."""
        totals = np.zeros(2)
        for piece in batch.pieces(2048):
            axes, centred = self.fit.project(piece)
            slack = 1 - piece.row_weights * np.einsum("ij,ij->i", axes, axes)
            alone = slack < _LEVERAGE_ONE
            left_out = self.fit.residuals(piece, centred) / np.where(alone, np.inf, slack)
            totals += piece.row_weights @ left_out**2, alone.sum()
        return totals

    def of_rows(self, batch: Batch) -> dict[str, Floats]:
        """Every measure for each row, by its public name."""
        fit, weights = self.fit, batch.row_weights
        axes, centred = fit.project(batch)
        residual = fit.residuals(batch, centred)
        leverage = weights * np.einsum("ij,ij->i", axes, axes)
        alone = np.abs(1 - leverage) < _LEVERAGE_ONE
        leverage[alone] = 1
        to_estimates = fit.to_estimates
        with np.errstate(all="ignore"):
            slack = np.where(leverage < 1, 1 - leverage, np.nan)
            left_out = residual / slack
            # A row of leverage 1 takes its own parameter with it, and a row of weight 0 was
            # never there: neither changes the variance.
            loo_variance = np.maximum(fit.rss - weights * residual * left_out, 0) / (
                fit.freedom - 1
            )
            loo_variance[alone | (weights == 0)] = fit.variance
            loo_variance[~np.isfinite(loo_variance)] = np.nan
            loo_sigma = np.sqrt(loo_variance)
            scaled = np.sqrt(weights / slack) * residual
            standardized, studentized = scaled / np.sqrt(fit.variance), scaled / loo_sigma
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
                "cooksDistance": standardized**2 * leverage / (fit.parameters * slack),
                "dffits": studentized * np.sqrt(leverage / slack),
                "covRatio": (loo_variance / fit.variance) ** fit.parameters / slack,
                "dfbeta": self.spread_out(dfbeta),
                "dfbetas": self.spread_out(dfbetas),
            }

    def lone_indicators(self, batch: Batch) -> Mask:
        """For each row and column, whether the row holds the column's only 1."""
        totals = (self.fit.origin + self.fit.offset)[:-1] * self.fit.weight
        return (dense(batch.values) == 1) & np.isclose(totals, batch.row_weights[:, None], atol=0)

    def group_sums(self, batch: Batch, groups: Ints, count: int) -> Floats:
        """For each group, Q'[Q, r] over its weighted rows. Sums of parts of a group add up."""
        axes, centred = self.fit.project(batch)
        size = self.fit.parameters
        places = (groups[:, None] * size + np.arange(size)).ravel()
        weighted = (batch.row_weights[:, None] * axes).ravel()
        by_group = sparse.csr_array(
            (weighted, places, np.arange(len(batch) + 1) * size), shape=(len(batch), count * size)
        )
        table = np.column_stack([axes, self.fit.residuals(batch, centred)])
        return (by_group.T @ table).reshape(count, size, size + 1)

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
            distances = (moves**2).sum(axis=1) / (fit.parameters * fit.variance)
        return distances, self.spread_out(fit.estimates - moves @ fit.to_estimates.T)
