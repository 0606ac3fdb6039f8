"""The effects of a large category's levels, taken as random intercepts beside other features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from sparksel.core.arrays import Floats, Ints, Matrix, whitening
from sparksel.core.encoding.large_categories import INNER_FOLD, INNER_FOLDS
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.linear_fit import LinearFit, Seen

_LEAST_SHRINKAGE = 1e-6  # so that a level with no other row is not 0/0
_MOST_SUMS = 2**21  # past so many, the slopes come from evenly spaced levels
_CHANCE = 1e-4  # that a term of noise keeps its slope
_ALIASED = 1e-9  # of a column's scatter
_CLEAR = 1.2  # times the largest eigenvalue that noise gives


def shrinkage_of(weights: Floats, sums: Floats, squares: Floats, rows: float) -> Floats:
    """The variance within levels over that between them, by a one-way analysis of variance.

    `sums` and the total `squares` are of centred values. With no variance between, it is infinite.
    """
    weights, sums = weights[weights > 0], sums[weights > 0]
    with np.errstate(all="ignore"):
        between = (1 / weights) @ sums**2
        within = (squares - between).clip(0) / (rows - len(weights))
        total = weights.sum()
        spread = (between - (len(weights) - 1) * within) / (total - weights @ weights / total)
        is_real = (spread > 0) & (1 < len(weights) < rows)
        return np.where(is_real, np.maximum(within / spread, _LEAST_SHRINKAGE), np.inf)


def _by_level(levels: Ints, count: int) -> Matrix:
    """The matrix that adds up rows by their level."""
    entries = np.ones(len(levels)), levels, np.arange(len(levels) + 1)
    return sparse.csc_array(entries, shape=(count, len(levels)))


@dataclass(frozen=True)
class LevelSums:
    """The sums by level and the products of a constant, a fit's columns and its responses."""

    rows: int
    sums: Floats
    products: Floats

    def __add__(self, other: LevelSums) -> LevelSums:
        products = self.products + other.products
        return LevelSums(self.rows + other.rows, self.sums + other.sums, products)

    def _centred(self, mixing: Floats) -> tuple[Floats, Floats, Floats]:
        """The levels' weights, and the sums and squares of some combinations about their means."""
        weights, sums = self.sums[:, 0], self.sums[:, 1:] @ mixing
        means = sums.sum(axis=0) / max(weights.sum(), np.finfo(np.float64).tiny)
        squares = (mixing * (self.products[1:, 1:] @ mixing)).sum(axis=0) - weights.sum() * means**2
        return weights, sums - np.outer(weights, means), squares

    def variances_between(self, mixing: Floats) -> Floats:
        """For some combinations, the variance that lies between levels."""
        weights, sums, squares = self._centred(mixing)
        return squares / max(self.rows, 1) / (1 + shrinkage_of(weights, sums, squares, self.rows))

    def log_ratio(self, responses: int) -> float:
        """-ln of Wilks' lambda for the last so many variables, on the levels alone."""
        weights, sums, _ = self._centred(np.eye(len(self.products) - 1)[:, -responses:])
        means = self.sums[:, -responses:].sum(axis=0) / max(weights.sum(), 1e-300)
        total = self.products[-responses:, -responses:] - weights.sum() * np.outer(means, means)
        scaled = sums[weights > 0] / np.sqrt(weights[weights > 0, None])
        between = scaled @ whitening(total, np.diag(total) > 0)
        shares = np.linalg.eigvalsh(between.T @ between)
        return float(-np.log((1 - shares).clip(EXACT_FIT)).sum())

    def clear_directions(self, residuals: Floats, most: int) -> Floats:
        """The combinations of some whitened residuals in which levels differ far beyond the rest.

        The bar is the edge of the Marchenko-Pastur law. Chance alone would flatter any others.
        """
        weights, sums, _ = self._centred(residuals)
        scaled = sums[weights > 0] / np.sqrt(weights[weights > 0, None])
        if not scaled.size:
            return np.empty((residuals.shape[1], 0))
        values, axes = np.linalg.eigh(scaled.T @ scaled)
        edge = values.mean() * (1 + np.sqrt(len(values) / len(scaled))) ** 2
        return axes[:, values > _CLEAR * edge][:, ::-1][:, :most]

    def slopes(self, direction: Floats, start: Floats, sizes: Sequence[int]) -> Floats:
        """The slopes for one combination of the responses, with a random intercept for the level.

        The columns come in terms of some `sizes`. A term that then does no more than chance gets no
        slope, or a feature of the level itself would take a part of the levels' effects for good.
        """
        count, slopes = len(start), start
        picked = np.zeros((self.sums.shape[1], count + 2))
        picked[: count + 1, :-1], picked[count + 1 :, -1] = np.eye(count + 1), direction
        sums, products = self.sums @ picked, picked.T @ self.products @ picked
        for _ in range(2):
            residual = np.append(-slopes, direction)[:, None]
            (shrinkage,) = shrinkage_of(*self._centred(residual), self.rows)
            scaled = sums / np.sqrt(sums[:, :1] + shrinkage)
            slopes = _significant_slopes(products - scaled.T @ scaled, [1, *sizes], self.rows)[1:]
        return slopes


def _significant_slopes(products: Floats, sizes: Sequence[int], rows: int) -> Floats:
    """Regress the last variable on the first, and on each later term that adds to those before."""
    own, cross = products[:-1, :-1], products[:-1, -1]
    whole = whitening(own, np.diag(own) > 0)
    left = max(products[-1, -1] - ((cross @ whole) ** 2).sum(), EXACT_FIT * products[-1, -1])
    variance = left / max(rows - whole.shape[1], 1)
    axes = np.empty((len(own), 0))  # combinations of the kept columns, orthonormal under `own`
    for number, term in enumerate(np.split(np.arange(len(own)), np.cumsum(sizes)[:-1])):
        loadings = own[term] @ axes
        rest = own[np.ix_(term, term)] - loadings @ loadings.T
        mixing = whitening(rest, np.diag(rest) > _ALIASED * np.diag(own)[term].clip(0))
        new = -axes @ (loadings.T @ mixing)
        new[term] += mixing
        bar = variance * special.chdtri(max(new.shape[1], 1), _CHANCE)
        if not number or ((cross @ new) ** 2).sum() > bar:
            axes = np.hstack([axes, new])
    return axes @ (cross @ axes)


@dataclass(frozen=True)
class LevelReader:
    """Gathers the `LevelSums` of one category for one fit."""

    fit: LinearFit
    level_column: int
    levels: int  # with the one for missing values

    @property
    def columns(self) -> Ints:
        return np.append(self.fit.columns, self.level_column)

    @property
    def _width(self) -> int:
        return 1 + sum(self.fit.slopes.shape)

    @property
    def _stride(self) -> int:
        return 1 + self.levels * self._width // _MOST_SUMS

    @property
    def size_bytes(self) -> int:
        return 8 * self._width * (self._width + self.levels // self._stride)

    def __call__(self, rows: Seen) -> LevelSums:
        levels, skipped = np.divmod(rows.codes(self.level_column), self._stride)
        if not (is_read := (skipped == 0) & (rows.weights > 0)).all():
            rows = Seen(rows.batch.take(is_read), rows.columns, rows.weights[is_read])
        ones = np.ones((len(rows.weights), 1))
        values = np.hstack([ones, self.fit.predictors(rows), self.fit.responses(rows)])
        weighted = rows.weights[:, None] * values
        sums = _by_level(levels[is_read], self.levels // self._stride + 1) @ weighted
        return LevelSums(len(values), sums, weighted.T @ values)


@dataclass(frozen=True)
class ResidualSums:
    """The weights and the residuals' sums by level: without each inner fold, and then with all."""

    rows: int
    weights: Floats  # levels x folds
    sums: Floats  # levels x folds x directions
    squares: Floats  # over all the rows

    def __add__(self, other: ResidualSums) -> ResidualSums:
        sums = self.weights + other.weights, self.sums + other.sums, self.squares + other.squares
        return ResidualSums(self.rows + other.rows, *sums)

    def effects(self, variances: Floats) -> Floats:
        """The shrunken means. Beside the responses' `variances`, a residual may be rounding."""
        weights, totals = self.weights[:, :, None], self.weights.sum(axis=0)[:, None]
        means = self.sums.sum(axis=0) / np.where(totals > 0, totals, np.inf)
        sums, squares = self.sums - weights * means, self.squares - totals[-1] * means[-1] ** 2
        shrinkage = shrinkage_of(self.weights[:, -1], sums[:, -1], squares, self.rows)
        shrinkage[squares <= EXACT_FIT * self.rows * variances] = np.inf
        return sums / (weights + shrinkage)


class OtherCategory(NamedTuple):
    """Another large category in a fit, whose effects must leave out the same inner fold."""

    level_column: int
    effects: Floats
    slopes: Floats


@dataclass(frozen=True)
class ResidualReader:
    """Gathers the `ResidualSums` of one category, for a fit that lacks the `others`."""

    fit: LinearFit
    level_column: int
    levels: int
    others: Sequence[OtherCategory]

    @property
    def columns(self) -> Ints:
        levels = [self.level_column, *(other.level_column for other in self.others)]
        return np.append(self.fit.columns, [*levels, self.level_column + INNER_FOLD])

    @property
    def size_bytes(self) -> int:
        return 8 * self.levels * (INNER_FOLDS + 1) * (self.fit.slopes.shape[1] + 1)

    def __call__(self, rows: Seen) -> ResidualSums:
        left = self.fit.residuals(rows)[:, None]
        for level_column, effects, slopes in self.others:
            left = left - np.tensordot(effects[rows.codes(level_column)], slopes, axes=1)
        folds = rows.codes(self.level_column + INNER_FOLD)
        weights = rows.weights[:, None] * (folds[:, None] != np.arange(INNER_FOLDS + 1))
        by_level = _by_level(rows.codes(self.level_column), self.levels)
        weighted = weights[:, :, None] * left
        sums = by_level @ weighted.reshape(len(folds), weights.shape[1] * left.shape[2])
        return ResidualSums(
            int(np.count_nonzero(rows.weights)),
            by_level @ weights,
            sums.reshape(self.levels, *weighted.shape[1:]),
            rows.weights @ left[:, -1] ** 2,
        )
