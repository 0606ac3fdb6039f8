"""Least squares by a QR factorisation whose triangular factors merge across batches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import qr_delete, solve_triangular
from scipy.linalg.lapack import dgeqrt

from sparksel.core.arrays import Floats, Ints, dense
from sparksel.core.data.batch import Batch, merged_missing
from sparksel.core.errors import check_finite, check_has_rows, constant_label

# A column is aliased when its residual is this small a share of its centred norm, or of its
# uncentred norm, which is what rounding of the stored values scales with.
_ALIASED = 1e-11
_ROUNDING = 4 * np.finfo(np.float64).eps
_CELLS = 2**16
_PANEL = 8


def upper_factor(matrix: Floats) -> Floats:
    """The factor R of a QR factorisation, by the blocked routine that suits tall matrices."""
    packed, _, _ = dgeqrt(min(_PANEL, *matrix.shape), matrix)
    return np.triu(packed[: matrix.shape[1]])


@dataclass(frozen=True)
class QRFactor:
    """The factor R of the weighted, centred [X, y], which merges across batches.

    A mean is kept as origin + offset, so that a large one loses no digits.
    """

    rows: int
    weight: float
    origin: Floats
    offset: Floats
    upper: Floats
    skipped: int = 0
    missing_counts: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, batch: Batch) -> QRFactor:
        size = batch.values.shape[1] + 1
        total = cls(0, 0.0, np.zeros(size), np.zeros(size), np.zeros((0, size)))
        for piece in batch.pieces(max(_CELLS // size, 4 * size)):
            total += cls._of_piece(piece)
        return replace(total, skipped=batch.skipped, missing_counts=batch.missing_counts)

    @classmethod
    def _of_piece(cls, batch: Batch) -> QRFactor:
        table = np.vstack([dense(batch.values).T, batch.labels])
        weight = batch.row_weights.sum()
        origin = table @ batch.row_weights / weight
        table -= origin[:, None]
        offset = table @ batch.row_weights / weight
        table -= offset[:, None]
        if batch.weights is not None:
            table *= np.sqrt(batch.weights)
        return cls(len(batch), float(weight), origin, offset, upper_factor(table.T))

    def __add__(self, other: QRFactor) -> QRFactor:
        skipped = self.skipped + other.skipped
        missing_counts = merged_missing(self.missing_counts, other.missing_counts)
        if not self.rows or not other.rows:
            return replace(
                self if self.rows else other, skipped=skipped, missing_counts=missing_counts
            )
        weight = self.weight + other.weight
        shift = other.origin - self.origin + (other.offset - self.offset)
        between = np.sqrt(self.weight * other.weight / weight) * shift
        upper = upper_factor(np.vstack([self.upper, other.upper, between]))
        offset = self.offset + other.weight / weight * shift
        return QRFactor(
            self.rows + other.rows, weight, self.origin, offset, upper, skipped, missing_counts
        )


@dataclass(frozen=True)
class LeastSquares:
    """A solved regression. Aliased columns are left out, in index order, as R does."""

    rows: int
    weight: float
    origin: Floats  # of every column and, last, the label
    offset: Floats
    norms: Floats  # likewise, centred
    kept: Ints
    inverse: Floats  # of R over the kept columns
    slopes: Floats  # of the kept columns
    rss: float

    @classmethod
    def of(cls, qr: QRFactor, candidates: Ints) -> LeastSquares:
        check_has_rows(qr.rows, qr.skipped, qr.missing_counts)
        size = len(qr.origin)
        upper = np.vstack([qr.upper, np.zeros((size - len(qr.upper), size))])
        norms = np.linalg.norm(upper, axis=0)
        rounding = _ROUNDING * np.sqrt(qr.weight) * np.abs(qr.origin)
        least = np.maximum(_ALIASED * norms, rounding)
        check_finite(norms)
        if norms[-1] <= least[-1]:
            raise constant_label(qr.origin[-1])
        kept = candidates[norms[candidates] > least[candidates]]
        upper = upper_factor(upper[:, np.append(kept, -1)])
        while (aliased := np.abs(np.diag(upper)[:-1]) <= least[kept]).any():
            first = int(aliased.argmax())
            upper = qr_delete(np.eye(len(upper)), upper, first, which="col")[1][:-1]
            kept = np.delete(kept, first)
        square = upper[:-1, :-1]
        inverse, slopes = np.zeros((0, 0)), np.zeros(0)
        if len(kept):
            inverse = solve_triangular(square, np.eye(len(kept)))
            slopes = solve_triangular(square, upper[:-1, -1])
        totals = qr.rows, qr.weight, qr.origin, qr.offset
        return cls(*totals, norms, kept, inverse, slopes, upper[-1, -1] ** 2)

    @property
    def parameters(self) -> int:
        return len(self.kept) + 1

    @property
    def freedom(self) -> int:
        return self.rows - self.parameters

    @property
    def estimates(self) -> Floats:
        """The intercept, then the kept columns' slopes."""
        origin, offset = (
            means[-1] - means[self.kept] @ self.slopes for means in (self.origin, self.offset)
        )
        return np.append(origin + offset, self.slopes)

    @property
    def to_estimates(self) -> Floats:
        """The matrix T that maps the orthonormal axes to estimates, with TT' = (X'WX)^-1."""
        matrix = np.zeros((self.parameters, self.parameters))
        matrix[0, 0] = 1 / np.sqrt(self.weight)
        matrix[0, 1:] = -(self.origin + self.offset)[self.kept] @ self.inverse
        matrix[1:, 1:] = self.inverse
        return matrix

    def project(self, batch: Batch) -> tuple[Floats, Floats]:
        """Each row's unweighted coordinates on the orthonormal axes, and its centred prediction."""
        values = batch.values
        centred = dense(values if len(self.kept) == values.shape[1] else values[:, self.kept])
        centred = centred - self.origin[self.kept]
        centred -= self.offset[self.kept]
        axes = np.empty((len(batch), self.parameters))
        axes[:, 0] = 1 / np.sqrt(self.weight)
        np.matmul(centred, self.inverse, out=axes[:, 1:])
        return axes, centred @ self.slopes

    def residuals(self, batch: Batch, centred_predictions: Floats) -> Floats:
        return batch.labels - self.origin[-1] - self.offset[-1] - centred_predictions
