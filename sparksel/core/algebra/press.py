"""PRESS of every neighbouring model, in one pass over the rows.

An orthonormal axis z with coordinate u changes a row's residual by -uz and its leverage by wz^2,
so all that a neighbour needs is the rows' values on the axes that it adds or removes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.algebra.factor import Span
from sparksel.core.algebra.fit_stats import NewAxes
from sparksel.core.arrays import Floats, Ints, Matrix, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds

_CELLS = 2**17  # rows x axes worked on at a time, to stay in cache
_LEVERAGE_ONE = 1e-9
# Without a row of leverage 1 the model cannot predict it. Giving it a large finite multiple of
# the label's scatter, and not infinity, still lets a search rank such models and leave them.
_UNPREDICTABLE = 1e3


@dataclass(frozen=True)
class _Neighbours:
    """The models one step away, as the axes that each adds or removes.

    Axis j is (centred columns) @ own[:, j] + (current axes) @ shared[:, j].
    """

    count: int
    owners: Ints
    columns: Ints
    own: Matrix | None
    shared: Floats
    coordinates: Floats
    sign: int


def press_after_adding(span: Span, count: int, parts: Sequence[NewAxes]) -> tuple[float, Floats]:
    """The PRESS of the current model, and of the model with each of `count` more terms."""
    if not parts:
        return (now := press_of(span)), np.full(count, now)
    columns = np.concatenate([part.columns.ravel() for part in parts])
    owners = np.concatenate([np.repeat(part.positions, part.columns.shape[1]) for part in parts])
    own = sparse.csr_array(sparse.block_diag([_block_diagonal(part.mixing) for part in parts])).T
    shared = -span.loadings(columns) @ own
    coordinates = span.residuals[1][0, columns] @ own
    return _measure(span, _Neighbours(count, owners, columns, own, shared, coordinates, 1))


def press_after_removing(
    span: Span, count: int, axes: Floats, owners: Ints
) -> tuple[float, Floats]:
    """The PRESS of the current model, and of the model without each of `count` terms."""
    coordinates = span.coordinates[:, 0] @ axes
    return _measure(span, _Neighbours(count, owners, owners[:0], None, axes, coordinates, -1))


def press_of(span: Span) -> float:
    return press_after_removing(span, 0, np.empty((span.factor.rank, 0)), np.empty(0, np.intp))[0]


def _block_diagonal(blocks: Floats) -> Matrix:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))


def _measure(span: Span, neighbours: _Neighbours) -> tuple[float, Floats]:
    response = span.factor.response
    assert response.source.rows is not None
    one_pass = _Pass(
        neighbours,
        np.array(span.factor.members, dtype=np.intp),
        span.basis,
        span.coordinates[:, 0],
        response.moments.origin[0],
        response.moments.offset[0],
        response.rows,
        response.weight_scale,
        _UNPREDICTABLE * response.label_squares,
        response.source.folds,
        response.held_out,
    )
    totals = response.source.rows.reduce(one_pass, f"PRESS of {neighbours.count} models")
    ranks = span.rank + neighbours.sign * np.bincount(neighbours.owners, minlength=len(totals))
    # Among exact fits only rounding differs, so let the smaller model win.
    totals = np.maximum(totals, response.least_rss * (1 + ranks / response.rows))
    return float(totals[-1]), totals[:-1]


@dataclass(frozen=True)
class _Pass:
    """Computes a batch's part of PRESS for each neighbouring model and, last, the current one."""

    neighbours: _Neighbours
    members: Ints
    basis: Floats
    coordinates: Floats
    origin: Floats
    offset: Floats
    rows: int
    weight_scale: float
    penalty: float
    folds: Folds
    held_out: range | None

    def __call__(self, batch: Batch) -> Floats:
        if self.held_out is not None:
            batch = batch.take(~np.isin(self.folds.of(batch), self.held_out))
        totals = np.zeros(self.neighbours.count + 1)
        for piece in batch.pieces(max(1, _CELLS // (len(self.neighbours.owners) + 1))):
            totals += self._of_piece(piece)
        return totals

    def _centred(self, batch: Batch, columns: Ints) -> Floats:
        return dense(batch.values[:, columns]) - self.origin[columns] - self.offset[columns]

    def _of_piece(self, batch: Batch) -> Floats:
        near = self.neighbours
        weights = self.weight_scale * batch.row_weights
        current = self._centred(batch, self.members) @ self.basis.T
        residual = batch.labels_from(self.origin[-1]) - self.offset[-1] - current @ self.coordinates
        slack = 1 - weights * (1 / self.rows + (current**2).sum(axis=1))

        axes = near.shared.T @ current.T
        if near.own is not None:
            axes += near.own.T @ self._centred(batch, near.columns).T
        entries = (np.full(len(near.owners), near.sign), (near.owners, np.arange(len(near.owners))))
        by_model = sparse.csr_array(entries, shape=(near.count + 1, len(near.owners)))
        residuals = residual - by_model @ (near.coordinates[:, None] * axes)
        slacks = slack - weights * (by_model @ axes**2)

        unpredictable = slacks < _LEVERAGE_ONE
        slacks[unpredictable] = np.inf
        return (residuals / slacks) ** 2 @ weights + self.penalty * unpredictable.sum(axis=1)
