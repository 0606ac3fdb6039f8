"""A search's least-squares fit, in a form that a pass can apply to the rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, Mask, dense, whitening
from sparksel.core.data.batch import Batch
from sparksel.core.limits import EXACT_FIT


@dataclass(frozen=True)
class Predicted:
    """The responses: the label, the targets, or the indicators of all `classes` but the first."""

    classes: Labels | None
    origin: Floats  # as in `Moments`, each one's mean is origin + offset
    offset: Floats

    def centred(self, batch: Batch) -> Floats:
        if self.classes is None:
            return batch.numbers_from(self.origin) - self.offset
        return batch.indicators(self.classes) - self.offset


@dataclass(frozen=True)
class Seen:
    """A batch as one search sees it. Its weights have a mean of one, and are zero if held out."""

    batch: Batch
    columns: Ints  # the source's that the batch holds, in ascending order
    weights: Floats

    def positions(self, columns: Ints) -> Ints:
        return np.searchsorted(self.columns, columns)

    def values(self, columns: Ints) -> Floats:
        return dense(self.batch.values[:, self.positions(columns)])

    def codes(self, column: int) -> Ints:
        return self.values(np.array([column]))[:, 0].astype(np.intp)


@dataclass(frozen=True)
class LinearFit:
    """A regression on some columns, of some combinations of the responses."""

    predicted: Predicted
    directions: Floats  # each combination is a column, with a row for each response
    columns: Ints
    centres: Floats
    slopes: Floats  # a row for each column, and a column for each direction
    variances: Floats  # of each direction
    left: Floats  # the covariance of their residuals

    def along(self, mixing: Floats) -> LinearFit:
        """The fit of combinations of the present directions, which are the columns of `mixing`."""
        return replace(
            self,
            directions=self.directions @ mixing,
            slopes=self.slopes @ mixing,
            variances=self.variances @ mixing**2,
            left=mixing.T @ self.left @ mixing,
        )

    def of_columns(self, kept: Mask) -> LinearFit:
        """The part of the fit that some of its columns make."""
        parts = {name: getattr(self, name)[kept] for name in ("columns", "centres", "slopes")}
        return replace(self, **parts)

    @property
    def residual_mixing(self) -> Floats:
        """The residuals as combinations of the columns and then the responses."""
        return np.vstack([-self.slopes, self.directions])

    @property
    def whitening(self) -> Floats:
        """The combinations whose residuals are uncorrelated, with a variance of one."""
        return whitening(self.left, np.diag(self.left) > 100 * EXACT_FIT * self.variances)

    def few_directions(self, count: int) -> Floats:
        """At most so many combinations that, owing nothing to the rows, miss no response."""
        if len(self.variances) <= count:
            return np.eye(len(self.variances))
        spreads = np.sqrt(np.where(self.variances > 0, self.variances, np.inf))
        return np.random.default_rng(0).normal(size=(len(spreads), count)) / spreads[:, None]

    def responses(self, rows: Seen) -> Floats:
        return self.predicted.centred(rows.batch) @ self.directions

    def predictors(self, rows: Seen) -> Floats:
        return rows.values(self.columns) - self.centres

    def residuals(self, rows: Seen) -> Floats:
        return self.responses(rows) - self.predictors(rows) @ self.slopes


class Reader(Protocol):
    """Gathers sums from a batch for one search. The sums of batches add up."""

    @property
    def columns(self) -> Ints: ...

    @property
    def size_bytes(self) -> int: ...

    def __call__(self, rows: Seen) -> Any: ...


@dataclass(frozen=True)
class Readings:
    """Several summaries of the same rows."""

    parts: Sequence[Any]

    def __add__(self, other: Readings) -> Readings:
        return Readings([a + b for a, b in zip(self.parts, other.parts, strict=True)])


@dataclass(frozen=True)
class View:
    """How one search sees the rows."""

    held_out: range | None
    weight_scale: float
    # Under a family: the columns of its fit, and what gives a batch the working response and
    # weights, if it is told where the batch holds those columns.
    columns: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    relabel: Callable[[Batch, Ints], Batch] | None = None

    def __call__(self, batch: Batch, columns: Ints, folds: Ints | None) -> Seen:
        if self.relabel:
            batch = self.relabel(batch, np.searchsorted(columns, self.columns))
        weights = self.weight_scale * batch.row_weights
        if self.held_out:
            assert folds is not None
            weights[np.isin(folds, self.held_out)] = 0
        return Seen(batch, columns, weights)


def read_batch(
    readers: Sequence[Reader],
    views: Sequence[View],
    columns: Ints,
    batch: Batch,
    folds: Ints | None,
) -> Readings:
    """Give a batch of some `columns` to each reader, through its view."""
    pairs = zip(readers, views, strict=True)
    return Readings([reader(view(batch, columns, folds)) for reader, view in pairs])
