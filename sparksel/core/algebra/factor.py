"""The incremental factorisation of W over the selected columns R.

With any G such that G'G is the inverse of W_RR, the selected columns span an orthonormal basis in
which column f has the loadings G W_Rf and B has the coordinates G B_R. Adding a column appends
one axis, as in a Cholesky step. Removing one reflects the basis so that the last axis is what only
that column contributed, and drops it. Both cost O(kp).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.arrays import Floats, Ints, squared_lengths, subtract_product
from sparksel.core.responses.fits import Fit
from sparksel.core.responses.response import Response

_DRIFT = 1e-11  # a correlation with a dropped axis above this calls for a fresh factorisation


class Factor:
    """An orthonormal basis of the selected columns, with every column's residual outside it."""

    def __init__(self, response: Response, columns: Callable[[Ints], Floats] | None = None) -> None:
        """`columns` gives those of another matrix with the same diagonal, to stand for W."""
        self.response, self._columns = response, columns
        self.members: list[int] = []
        self.residual = response.diagonal.copy()  # d
        self.cross = response.between.copy()  # e, a column for each column of W
        self.coordinates = np.empty((0, len(response.between)))
        self._loadings = np.empty((0, len(response.diagonal)))
        self._basis = np.empty((0, 0))

    @property
    def rank(self) -> int:
        return len(self.members)

    @property
    def loadings(self) -> Floats:
        return self._loadings[: self.rank]

    @property
    def basis(self) -> Floats:
        """The matrix G that maps the selected columns to the axes, with a row for each axis."""
        return self._basis[: self.rank, : self.rank]

    def add(self, column: int, scatter_column: Floats) -> None:
        rank = self.rank
        self._reserve(rank + 1)
        own = self.loadings[:, column].copy()
        length = np.sqrt(self.residual[column])
        axis = np.divide(scatter_column - own @ self.loadings, length, out=self._loadings[rank])
        coordinate = self.cross[:, column] / length
        self._basis[rank, :rank] = -(own @ self.basis) / length
        self._basis[:rank, rank] = 0
        self._basis[rank, rank] = 1 / length
        self.coordinates = np.vstack([self.coordinates, coordinate])
        self.residual -= axis**2
        self.cross -= coordinate[:, None] * axis
        self.members.append(column)

    def remove(self, column: int) -> None:
        position, last = self.members.index(column), self.rank - 1
        mirror = self.basis[:, position] / np.linalg.norm(self.basis[:, position])
        mirror[-1] += np.copysign(1, mirror[-1])
        mirror /= np.linalg.norm(mirror)
        for matrix in (self.loadings, self._basis[: self.rank], self.coordinates):
            subtract_product(matrix, 2 * mirror[:, None], mirror[None] @ matrix)
        axis, coordinate = self.loadings[last], self.coordinates[last]
        self.residual += axis**2
        self.cross += coordinate[:, None] * axis
        self.coordinates = self.coordinates[:last]
        self._basis[:last, position] = self._basis[:last, last]
        self.members[position] = self.members[last]
        self.members.pop()
        if (axis[self.members] ** 2 > _DRIFT**2 * self.response.diagonal[self.members]).any():
            self.refactor()

    def refactor(self) -> None:
        """Start again from W, discarding what the updates have accumulated."""
        columns = (self._columns or self.response.columns)(np.array(self.members))
        try:
            lower = np.linalg.cholesky(columns[:, self.members])
        except np.linalg.LinAlgError:
            return  # singular to rounding, as with nearly a feature for each row: none is better
        self.loadings[:] = solve_triangular(lower, columns, lower=True)
        self.basis[:] = solve_triangular(lower, np.eye(self.rank), lower=True)
        between = self.response.between
        self.coordinates = np.ascontiguousarray(
            solve_triangular(lower, between[:, self.members].T, lower=True)
        )
        self.residual = self.response.diagonal - np.einsum("kp,kp->p", self.loadings, self.loadings)
        self.cross = between - self.coordinates.T @ self.loadings

    def total_scatter(self, columns: Ints) -> Floats:
        """The scatter of some selected columns over all classes."""
        loadings, between = self.loadings[:, columns], self.response.between_classes[:, columns]
        return loadings.T @ loadings + between.T @ between

    def regression_of(self, columns: Ints) -> Floats:
        """Regress columns on the selected ones. Gives standardised coefficients, a column each."""
        coefficients = self.basis.T @ self.loadings[:, columns]
        spread = np.sqrt(self.response.total_diagonal)
        return coefficients * spread[self.members, None] / spread[columns]

    def _reserve(self, rank: int) -> None:
        if rank > len(self._loadings):
            capacity = min(max(2 * self.rank, 32), self._loadings.shape[1])
            loadings = np.empty((capacity, self._loadings.shape[1]))
            basis = np.zeros((capacity, capacity))
            loadings[: self.rank], basis[: self.rank, : self.rank] = self.loadings, self.basis
            self._loadings, self._basis = loadings, basis


@dataclass
class Span:
    """A view of the factorisation, optionally as if some orthonormal axes were not in it."""

    factor: Factor
    released: Floats | None = None

    def _project(self, matrix: Floats) -> Floats:
        if self.released is None:
            return matrix
        return matrix - self.released @ (self.released.T @ matrix)

    @property
    def rank(self) -> int:
        return self.factor.rank - (0 if self.released is None else self.released.shape[1])

    @property
    def basis(self) -> Floats:
        return self._project(self.factor.basis)

    @cached_property
    def coordinates(self) -> Floats:
        return self._project(self.factor.coordinates)

    def loadings(self, columns: Ints) -> Floats:
        return self._project(self.factor.loadings[:, columns])

    @cached_property
    def residuals(self) -> tuple[Floats, Floats]:
        """Each column's residual scatter d, and its residual cross-products e with the label."""
        return self.residuals_of(slice(None))

    def residuals_of(self, columns: Ints | slice) -> tuple[Floats, Floats]:
        factor = self.factor
        residual, cross = factor.residual[columns], factor.cross[:, columns]
        if self.released is None:
            return residual, cross
        axes = self.released.T @ factor.loadings[:, columns]
        restored = np.dot(factor.coordinates.T @ self.released, axes)
        restored += cross
        return residual + squared_lengths(axes), restored

    @cached_property
    def fit(self) -> Fit:
        return self.factor.response.fit(self.coordinates)

    @property
    def stats(self) -> FitStats:
        return FitStats(self.rank, self.fit.trace, self.fit.log_ratio)


def full_model(response: Response, columns: Ints, tolerance: float) -> FitStats:
    """The fit of all of `columns`, by a pivoted Cholesky factorisation."""
    columns = columns[response.diagonal[columns] > 0]
    if not len(columns):
        return FitStats(0, 0.0, 0.0)
    spread = np.sqrt(response.diagonal[columns])
    correlation = response.columns(columns)[:, columns] / np.outer(spread, spread)
    lower, pivots, rank, _ = dpstrf(correlation, tol=tolerance, lower=True)
    between = (response.between[:, columns] / spread).T[pivots[:rank] - 1]
    fit = response.fit(solve_triangular(lower[:rank, :rank], between, lower=True))
    return FitStats(rank, fit.trace, fit.log_ratio)
