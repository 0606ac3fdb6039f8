"""Branch and bound over the tree of subsets, on many nodes at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.subset_tree import WIDE, Nodes, SubsetTree
from sparksel.core.algebra.ties import Ties
from sparksel.core.arrays import Floats, Mask
from sparksel.core.search.criteria import Criterion

_BATCH_VALUES = 2**18
_NODE_WORK = 200  # what a node costs beside its vectors, as a number of values


class BranchAndBound:
    """Holds the best set of each size so far, and looks for better ones.

    Terms go by their place in the tree. A set's *merit* is how much better it scores than none.
    """

    def __init__(
        self, tree: SubsetTree, criterion: Criterion, held: Sequence[int], max_rank: int, cap: float
    ) -> None:
        """Every set has the `held` terms, and at most `cap` in all."""
        self.nodes_seen = 0
        self.work = 0
        self.is_exact = False  # whether the largest set fits exactly, as far as rounding shows
        self._tree, self._criterion, self._held = tree, criterion, list(held)
        self._max_rank, self._cap = max_rank, int(min(cap, len(held) + tree.most_terms(held)))
        self._ties = Ties(criterion.unit)
        self._empty_score = criterion.score(FitStats(0, 0.0, 0.0))
        self._merits = np.full(len(tree.bits) + 1, -np.inf)  # by size
        self._kept = np.zeros(len(tree.bits) + 1, np.uint64)

    @property
    def sets(self) -> dict[int, list[int]]:
        sizes = np.flatnonzero(self._merits[: self._cap + 1] > -np.inf).tolist()
        return {size: np.flatnonzero(self._tree.bits & self._kept[size]).tolist() for size in sizes}

    @property
    def best_size(self) -> int:
        """The size whose set scores best; among ties, the smallest."""
        return self._ties.best(self._merits[: self._cap + 1])

    def start_from(self, order: Sequence[int]) -> None:
        """Try the first one, two and so on of some terms."""
        node = self._root(order)
        for _ in order[: max(self._cap - len(self._held), 0)]:
            if not len(node := self._keep(node)):
                break

    def search(self, order: Sequence[int], work_limit: int, every_size: bool) -> list[int]:
        """Find the best set of all, or of every size. Returns the sizes that are left in doubt.

        Terms are decided on in an order that follows the widths of those in `order`.
        """
        root = self._root(order)
        waiting: list[list[Nodes]] = [[root], *([] for _ in root.undecided[0])][:-1]  # by depth
        while any(waiting) and self.work < work_limit:
            depth, nodes = _next_batch(waiting)
            bounds, priorities = self._tree.bounds(nodes)
            is_open: Any = self._could_improve(bounds, every_size).any(axis=1)
            self.nodes_seen += len(nodes)
            self.work += nodes.vectors.size + _NODE_WORK * len(nodes)
            if not len(nodes := nodes[is_open]):
                continue
            self._tree.bring_forward(nodes, priorities[is_open])
            width = int(self._tree.widths[nodes.undecided[0, 0]])
            self.work += nodes.vectors.size * min(width, WIDE)
            kept = self._keep(nodes)
            if depth + 1 < len(waiting):
                children = self._tree.decide(nodes, keep=False), kept[kept.size < self._cap]
                waiting[depth + 1] += filter(len, children)
        unseen = (self._tree.bounds(nodes)[0] for level in waiting for nodes in level)
        doubts = [fit.terms[self._could_improve(fit, every_size)] for fit in unseen]
        return np.unique(np.concatenate(doubts)).tolist() if doubts else []

    def _root(self, order: Sequence[int]) -> Nodes:
        first = [*self._held, *order]
        node = self._tree.root(
            [*first, *(t for t in range(len(self._tree.bits)) if t not in first)]
        )
        for _ in self._held:
            node = self._tree.decide(node, keep=True)
        self._offer(node)
        return node

    def _keep(self, nodes: Nodes) -> Nodes:
        """The children that keep the first term, where it is not aliased and there is room."""
        kept = self._tree.decide(nodes, keep=True)
        may_enter = (kept.rank > nodes.rank) & (kept.rank <= self._max_rank)
        self._offer(kept := kept if may_enter.all() else kept[may_enter])
        return kept

    def _offer(self, nodes: Nodes) -> None:
        """Take any of the nodes' kept sets that is a better one, or a tie with lower indices."""
        fit, is_exact = self._tree.fit_of_kept(nodes)
        merits = self._merit(fit)
        is_rival = merits >= self._ties.least_tied(self._merits[nodes.size])
        for size in np.unique(nodes.size[is_rival]).tolist():
            own = is_rival & (nodes.size == size)
            rivals = np.append(merits[own], self._merits[size])
            tied = rivals >= self._ties.least_tied(rivals.max())
            self._merits[size] = rivals.max()
            self._kept[size] = np.append(nodes.kept[own], self._kept[size])[tied].max()
        if is_exact.any():  # larger sets have nothing left to gain
            self.is_exact, self._cap = True, min(int(nodes.size[is_exact].min()), self._cap)

    def _could_improve(self, bounds: FitStats, every_size: bool) -> Mask:
        merits = self._merits[bounds.terms] if every_size else self._merits[: self._cap + 1].max()
        fits = (bounds.terms <= self._cap) & (bounds.rank <= self._max_rank)
        return fits & (self._merit(bounds) >= self._ties.least_tied(merits))

    def _merit(self, fit: FitStats) -> Floats:
        return self._criterion.direction * (self._criterion.score(fit) - self._empty_score)


def _next_batch(waiting: list[list[Nodes]]) -> tuple[int, Nodes]:
    """Take nodes from the deepest level that fills a batch, or else from the highest.

    The first bounds the memory, and the second lets small batches gather into large ones.
    """
    values = np.array([sum(nodes.vectors.size for nodes in level) for level in waiting])
    full = np.flatnonzero(values >= _BATCH_VALUES)
    depth = int(full[-1] if len(full) else np.flatnonzero(values)[0])
    nodes = Nodes.joined(waiting[depth])
    count = max(_BATCH_VALUES // nodes.vectors[0].size, 1)
    waiting[depth] = [nodes[:-count]] if len(nodes) > count else []
    return depth, nodes[-count:]
