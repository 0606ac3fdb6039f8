"""Score tests of pairs of features against a fit's residuals: a rough one of all, and exact ones.

The fits here have whitened residuals. Each score is set against a sandwich variance, since products
have heavy tails.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparksel.core.arrays import Floats, Ints
from sparksel.core.encoding.pairs import FactorTable, Pair, PairFactors
from sparksel.core.models.linear_fit import LinearFit, Readings, Seen

Singles = NDArray[np.float32]
_ALIASED = 1e-6  # of a product's scatter
_COPIES = 0.99  # a correlation


@dataclass
class RoughScores:
    """For each two factors, the products' score along each direction, and last their variance."""

    sums: Singles

    def __add__(self, other: RoughScores) -> RoughScores:
        return RoughScores(self.sums + other.sums)

    def statistics(self, row_starts: Ints, column_starts: Ints) -> Floats:
        """For each two features, the sum of their factors' squared z statistics."""
        scores, variances = self.sums[:-1], self.sums[-1].astype(np.float64)
        squares = np.einsum("dij,dij->ij", scores, scores, dtype=np.float64)
        squares /= np.where(variances > 0, variances, np.inf)
        return np.add.reduceat(np.add.reduceat(squares, row_starts), column_starts, axis=1)


@dataclass(frozen=True)
class Screen:
    """Scores the `leading` features of a table against all of it.

    Single precision halves the time. It only draws up a shortlist, which is then scored exactly.
    """

    fit: LinearFit
    table: FactorTable
    leading: int

    @property
    def columns(self) -> Ints:
        return np.append(self.fit.columns, self.table.columns)

    @property
    def size_bytes(self) -> int:
        sizes = self.table.sizes
        return 4 * (self.fit.slopes.shape[1] + 1) * int(sizes[: self.leading].sum() * sizes.sum())

    def __call__(self, rows: Seen) -> RoughScores:
        exact = self.table(rows.batch.values, rows.positions(self.table.columns))
        factors, height = exact.T.astype(np.float32, "C"), self.table.sizes[: self.leading].sum()
        scores = rows.weights[:, None] * self.fit.residuals(rows)
        # Among rows that all lack a rare class, the sandwich alone would be far too small.
        variances = ((scores**2).mean(axis=1) + rows.weights) / 2
        sums = np.empty((scores.shape[1] + 1, height, factors.shape[1]), np.float32)
        for own, weights in zip(sums, scores.T, strict=False):
            _weighted_products(factors, weights, out=own)
        _weighted_products(factors**2, variances, out=sums[-1])
        return RoughScores(sums)


def _weighted_products(values: Singles, weights: Floats, out: Singles) -> None:
    """Write the first rows of values' diag(weights) values."""
    if len(out) < values.shape[1]:
        np.matmul(values[:, : len(out)].T * weights.astype(np.float32), values, out=out)
        return
    # A matrix times its own transpose takes half the work.
    roots = np.sqrt(np.abs(weights)).astype(np.float32)[:, None]
    positive, negative = (values[rows] * roots[rows] for rows in (weights > 0, weights < 0))
    np.matmul(positive.T, positive, out=out)
    if len(negative):
        out -= negative.T @ negative


@dataclass(frozen=True)
class PairSums:
    """Sums over what `with_products` gives for one pair."""

    products: Floats  # over all the rows, held out or not, since they hold no label
    textbook: Floats
    sandwich: Floats
    scores: Floats

    def __add__(self, other: PairSums) -> PairSums:
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return PairSums(*(ours + theirs for ours, theirs in both))

    def mixing(self, pair: Pair) -> Floats:
        """The pair's columns: each product less what all before it explain, at a variance of 1."""
        products = self.products / self.products[0, 0]
        axes, alone = np.zeros(products.shape), 1 + sum(map(len, pair.factors))
        if _are_copies(products, 1, 1 + len(pair.factors[0])):
            return axes[:, :0]
        for at, axis in enumerate(np.eye(len(products))):
            axis -= axes @ (products[at] @ axes)
            if (square := axis @ products @ axis) > _ALIASED * max(products[at, at], 1):
                axes[:, at] = axis / np.sqrt(square)
        return axes[:, alone:][:, axes[:, alone:].any(axis=0)]

    def statistic(self, mixing: Floats) -> float:
        """The score statistic of these columns, by the larger of the two variances."""
        scores = mixing.T @ self.scores
        return min(
            float((scores * (np.linalg.pinv(mixing.T @ own @ mixing, _ALIASED) @ scores)).sum())
            for own in (self.textbook, self.sandwich)
        )


def _are_copies(products: Floats, first: int, second: int) -> bool:
    """Whether two factors are so alike that their products would only bend the curve of one."""
    covariance = products - np.outer(products[0], products[0])
    squares = covariance[first, first] * covariance[second, second]
    return bool(covariance[first, second] ** 2 > _COPIES**2 * squares)


@dataclass(frozen=True)
class Shortlist:
    """Gathers the sums that define and score each of some pairs."""

    fit: LinearFit
    factors: PairFactors
    size_bytes = 0

    @property
    def columns(self) -> Ints:
        return np.append(self.fit.columns, self.factors.columns)

    def __call__(self, rows: Seen) -> Readings:
        scores = rows.weights[:, None] * self.fit.residuals(rows)
        weights = rows.batch.row_weights, rows.weights, (scores**2).mean(axis=1)
        found = []
        for own in self.factors(rows.batch.values, rows.positions(self.factors.columns)):
            products, textbook, sandwich = ((own * by_row) @ own.T for by_row in weights)
            found.append(PairSums(products, textbook, sandwich, own @ scores))
        return Readings(found)
