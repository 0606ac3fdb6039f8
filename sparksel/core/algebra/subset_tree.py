"""The tree of all subsets of some terms, as arrays with an entry for each of many nodes.

A node has kept some terms, dropped some, and not yet decided on the rest. Its undecided columns,
less their projection on the kept ones, are vectors in a space of as many dimensions. So are their
*duals*, each the one direction that only its column reaches, and so is the label. Keeping a column
takes its own direction out of the space, and dropping it takes out that of its dual. Either is one
reflection, so rounding does not build up on the way down.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.limits import EXACT_FIT
from sparksel.core.responses.response import Response

WIDE = 16  # columns of a term, from which one product is quicker than a reflection for each
_LEAST_EIGENVALUE = 1e-13  # of the correlations: rounding, which gives aliased columns duals too
_ROUNDING = 3e-15  # in what a fit leaves, for each unit of its squared standardised coefficients
_MARGIN = 1e-7  # of a bound, for rounding
# Without a term: the other vectors, the labels' part along axes that explain nothing, its rank.
_Rest = tuple[Floats, Floats, Any]


@dataclass(frozen=True)
class Nodes:
    """Nodes at one depth of the tree. Their undecided terms differ, but have the same widths."""

    undecided: Ints  # the terms, by their place in the tree's list
    vectors: Floats  # as rows: each undecided column and its dual in turn, and then the labels
    unexplained: Floats  # the labels' scatter, beyond the kept and the undecided columns
    kept: NDArray[np.uint64]  # a bit for each term, of which the first term's is the highest
    size: Ints
    rank: Ints
    penalty: Floats

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, chosen: Mask | slice) -> Nodes:
        return Nodes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Nodes]) -> Nodes:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def labels(self) -> Floats:
        return self.vectors[:, 2 * self.vectors.shape[2] :]

    @property
    def left_by_kept(self) -> Floats:
        """The labels' scatter, beyond the kept columns alone."""
        return self.unexplained + self.labels @ self.labels.swapaxes(1, 2)


class SubsetTree:
    """The root of the tree, the two ways down from a node, and the fits that a node can reach.

    Classes are treated as several targets, their whitened indicators, on the total scatter. That
    gives the same Wilks' lambda, and stays finite where columns separate the classes together.
    """

    def __init__(
        self, response: Response, columns: Sequence[Ints], penalties: Floats, tolerance: float
    ) -> None:
        """`columns` and `penalties` have those of each term."""
        self._penalties = penalties
        self._response, self._tolerance = response, max(tolerance, 100 * _LEAST_EIGENVALUE)
        self.widths = np.array(list(map(len, columns)), dtype=np.intp)
        self._places = np.split(np.arange(self.widths.sum()), np.cumsum(self.widths)[:-1])
        self.bits = np.uint64(1) << np.arange(len(columns), dtype=np.uint64)[::-1]

        every = np.concatenate(columns)
        total, between = response.columns(every)[:, every], response.between[:, every]
        total = total + (apart := response.between_classes[:, every]).T @ apart
        between = between / np.sqrt(response.trace_unit)
        spread = np.sqrt(response.total_diagonal[every])
        eigenvalues, axes = np.linalg.eigh(total / np.outer(spread, spread))
        roots = np.sqrt(eigenvalues.clip(_LEAST_EIGENVALUE))
        self._pairs = np.stack([axes * roots, axes / roots], axis=1)
        # The labels need no more axes than they span.
        _, lengths, along = np.linalg.svd(between / spread @ axes / roots, full_matrices=False)
        self._labels = (lengths[:, None] * along)[: response.rank]
        self._aliasing = axes[:, eigenvalues <= self._tolerance]
        slopes = (self._labels / roots)[:, eigenvalues > self._tolerance]
        # Of a label's scatter, the share that a fit may leave and still count as exact.
        self._exact = max(10 * EXACT_FIT, _ROUNDING * float((slopes**2).sum()))

    @cached_property
    def own_ranks(self) -> Ints:
        """What each term adds to the rank of all the others, and so at least to that of any set."""
        if not self._aliasing.size:
            return self.widths
        overlaps = (np.linalg.svd(self._aliasing[own], compute_uv=False) for own in self._places)
        return self.widths - np.array([(found**2 > self._tolerance).sum() for found in overlaps])

    def most_terms(self, held: Sequence[int]) -> int:
        """How many terms could join the `held` ones. Single columns add at most their rank."""
        is_free = ~np.isin(np.arange(len(self.widths)), held)
        singles = self._pairs[np.repeat(is_free & (self.widths == 1), self.widths), 0]
        rank = np.linalg.matrix_rank(singles, 10 * _LEAST_EIGENVALUE**0.5) if len(singles) else 0
        return int(np.count_nonzero(is_free & (self.widths > 1)) + rank)

    def root(self, order: Sequence[int]) -> Nodes:
        """The node that has decided nothing, with all the terms in this order."""
        pairs = self._pairs[np.concatenate([self._places[term] for term in order])]
        vectors = np.vstack([pairs.reshape(-1, pairs.shape[2]), self._labels])
        unexplained = np.eye(len(self._labels)) - self._labels @ self._labels.T
        zero = np.zeros(1, np.intp)
        counts = zero.astype(np.uint64), zero, zero, np.zeros(1)
        return Nodes(np.array([order]), vectors[None], unexplained[None], *counts)

    def bring_forward(self, nodes: Nodes, priorities: Floats) -> None:
        """Put each node's term of highest priority first, among those as wide as its first."""
        widths, each = self.widths[nodes.undecided[0]], np.arange(len(nodes))[:, None]
        chosen = np.where(widths == widths[0], priorities, -np.inf).argmax(axis=1)[:, None]
        first = np.arange(2 * widths[0])
        rows = 2 * (np.cumsum(widths) - widths)[chosen] + first
        for array, here, there in (nodes.undecided, [0], chosen), (nodes.vectors, first, rows):
            array[each, here], array[each, there] = array[each, there], array[each, here]

    def decide(self, nodes: Nodes, keep: bool) -> Nodes:
        """The children that keep, or that drop, each node's first term."""
        first = nodes.undecided[:, 0]
        width = int(self.widths[first[0]])
        take_out = self._take_out_together if width >= WIDE else self._take_out_in_turn
        vectors, lost, added = take_out(nodes.vectors, width, keep)
        unexplained, rank = nodes.unexplained + lost @ lost.swapaxes(1, 2), nodes.rank + added
        kept = nodes.kept | self.bits[first] if keep else nodes.kept
        undecided = nodes.undecided[:, 1:].copy()
        penalty = nodes.penalty + self._penalties[first] if keep else nodes.penalty
        return Nodes(undecided, vectors, unexplained, kept, nodes.size + keep, rank, penalty)

    def _take_out_in_turn(self, vectors: Floats, width: int, keep: bool) -> _Rest:
        lost, added = np.empty((len(vectors), len(self._labels), width)), 0
        for at in range(width):
            direction, rest = vectors[:, 0 if keep else 1], vectors[:, 2:]
            squares = np.einsum("nk,nk->n", direction, direction)
            direction = direction / np.sqrt(squares)[:, None]
            explains = keep & (squares > self._tolerance)
            along = rest[:, -len(self._labels) :] @ direction[:, :, None]
            lost[:, :, at], added = along[:, :, 0] * ~explains[:, None], added + explains
            vectors = _without_direction(rest, direction)
        return vectors, lost, added

    def _take_out_together(self, vectors: Floats, width: int, keep: bool) -> _Rest:
        directions, rest = vectors[:, (0 if keep else 1) : 2 * width : 2], vectors[:, 2 * width :]
        axes, upper = np.linalg.qr(directions.swapaxes(1, 2), mode="complete")
        explains = keep & (np.diagonal(upper, axis1=1, axis2=2) ** 2 > self._tolerance)
        lost = (rest[:, -len(self._labels) :] @ axes[:, :, :width]) * ~explains[:, None]
        return rest @ axes[:, :, width:], lost, explains.sum(axis=1)

    def fit_of_kept(self, nodes: Nodes) -> tuple[FitStats, Mask]:
        """The fit of each node's kept terms, and whether it is exact."""
        left = np.linalg.eigvalsh(nodes.left_by_kept)
        fit = self._fit(left.clip(self._exact))
        fit = replace(fit, rank=nodes.rank, terms=nodes.size, penalty=nodes.penalty)
        return fit, left[:, -1] <= self._exact

    def bounds(self, nodes: Nodes) -> tuple[FitStats, Floats]:
        """What no set below a node can beat, if it keeps 1, 2, ... more terms.

        Also returns how much each undecided term matters, by the losses of its columns.
        """
        widths = self.widths[nodes.undecided[0]]
        starts, width = np.cumsum(widths) - widths, nodes.vectors.shape[2]
        pairs = nodes.vectors[:, : 2 * width]
        squares = np.einsum("njk,njk->nj", pairs, pairs)[:, None]
        along = (pairs @ nodes.labels.swapaxes(1, 2)).swapaxes(1, 2) / np.sqrt(squares)
        along_columns, along_duals = along[:, :, ::2], along[:, :, 1::2]
        whole, without = self._after(nodes.unexplained, along_duals, sign=1)
        with_one = None
        if width == len(widths):  # every term is one column, so the best single step is known
            _, with_one = self._after(nodes.left_by_kept, along_columns, sign=-1)

        def bound(measure: str) -> Floats:
            # A set that keeps i more must drop one of the i + 1 terms that are missed most.
            each = np.minimum.reduceat(getattr(without, measure), starts, axis=1)
            found = np.hstack([np.sort(each, axis=1)[:, 1:], getattr(whole, measure)])
            if with_one is not None:
                found[:, 0] = np.minimum(found[:, 0], getattr(with_one, measure).max(axis=1))
            return found

        added = np.sort(self.own_ranks.clip(1)[nodes.undecided], axis=1).cumsum(axis=1)
        sizes = nodes.size[:, None] + np.arange(1, len(widths) + 1)
        fit = FitStats(nodes.rank[:, None] + added, bound("trace"), bound("log_ratio"), 0, sizes)
        if self._penalties.any():
            least = np.sort(self._penalties[nodes.undecided], axis=1).cumsum(axis=1)
            fit = replace(fit, penalty=nodes.penalty[:, None] + least)
        return fit, np.add.reduceat(whole.log_ratio - without.log_ratio, starts, axis=1)

    def _after(self, left: Floats, along: Floats, sign: int) -> tuple[FitStats, FitStats]:
        """Bounds on the fit that leaves `left`, and on the fit once the label's part `along`
        each vector has gone back into that (`sign` 1) or been taken from it (-1).
        """
        left, axes = np.linalg.eigh(left)
        left = ((1 - _MARGIN) * left - self._exact / 10).clip(EXACT_FIT / 100)[:, :, None]
        squares, before = (axes.swapaxes(1, 2) @ along) ** 2, self._fit(left)
        ratio = (1 + sign * (squares / left).sum(axis=1)).clip(EXACT_FIT / 100)
        change = self._response.trace_change(squares, left, ratio)
        return before, FitStats(0, before.trace - sign * change, before.log_ratio - np.log(ratio))

    def _fit(self, left: Floats) -> FitStats:
        """The fit that leaves these shares of the labels' scatter, along the second axis."""
        return FitStats(0, self._response.trace_of(left).sum(axis=1), -np.log(left).sum(axis=1))


def _without_direction(vectors: Floats, direction: Floats) -> Floats:
    """Reflect each node's unit `direction` onto the first axis (Householder), and drop that."""
    mirror = direction.copy()
    mirror[:, 0] += np.copysign(1, mirror[:, 0])
    along = (vectors @ mirror[:, :, None]) / -np.abs(mirror[:, :1, None])
    reflected = along * mirror[:, None, 1:]
    reflected += vectors[:, :, 1:]
    return reflected
