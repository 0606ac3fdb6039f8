"""The best sets of a search's terms: started from greedy ones, and put to the vetoes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.algebra.subset_tree import WIDE, SubsetTree
from sparksel.core.arrays import Ints
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_EXHAUSTIVE_COLUMNS, MAX_EXHAUSTIVE_WORK
from sparksel.core.search.exhaustive.bounding import BranchAndBound
from sparksel.core.search.path import BestSets
from sparksel.core.search.state import SearchState

_Fill = Callable[[SearchState, float], None]  # forward steps, whatever their gain, up to a size


def best_sets(state: SearchState, greedy: Callable[[SearchState], None], fill: _Fill) -> BestSets:
    """The best set of each size, for a search that holds only its included terms.

    While a veto objects to a term of the best set of all, that term is barred from every set.
    """
    if (columns := int(state.design.sizes.sum())) > MAX_EXHAUSTIVE_COLUMNS:
        raise SparkselError(
            f"method='exhaustive' takes at most {MAX_EXHAUSTIVE_COLUMNS:,} columns, and the "
            f"features' levels and slots make {columns:,}. Exclude the widest, or use method='dfb'."
        )
    if state.terms.has_shared_owners:  # its sizes count terms
        raise SparkselError("method='exhaustive' needs one term to a feature. Use method='dfb'.")
    barred: list[int] = []
    work_left = MAX_EXHAUSTIVE_WORK
    while True:
        greedy(start := state.afresh(barred))
        attempt = _Attempt(state, start, fill)
        first = attempt.search(work_left, every_size=False)
        if (vetoed := _first_vetoed(state, first.sets[first.best_size])) is None:
            break
        barred.append(vetoed)
        work_left -= attempt.work
    # A result counts as proven if the best set of all is, whatever became of the other sizes.
    found = replace(attempt.search(work_left, every_size=True), is_proven=first.is_proven)
    sets = dict(found.sets)
    state.candidates_scored += attempt.nodes_seen
    if barred:  # they come last, so that any size can be had
        (larger := state.afresh()).add_best_first(sets[max(sets)], "forward")
        fill(larger, state.problem.rules.max_features)
        sets |= {size: larger.selected[:size] for size in range(max(sets) + 1, larger.size + 1)}
    return replace(found, sets=sets)


class _Attempt:
    """One branch and bound, in the search's own numbers for terms and sizes."""

    def __init__(self, state: SearchState, start: SearchState, fill: _Fill) -> None:
        """`start` holds a greedy answer, and has the terms to choose from. It is used up."""
        problem, included = state.problem, state.terms.included
        candidates = sorted([*start.selected, *start.outside().tolist()])
        columns = {term: _scattered_columns(state, term) for term in candidates}
        # A column that separates classes by itself is selected, and kept out of the algebra.
        separating = [t for t in start.selected if len(columns[t]) < state.design.sizes[t]]
        self._held = list(dict.fromkeys([*included, *separating]))
        self._least = len(included)
        self._terms = [term for term in candidates if len(columns[term])]
        # Held terms with no column in the tree. They add to every size.
        self._apart = [term for term in self._held if not len(columns[term])]
        self.work = self.nodes_seen = 0
        self._bounding: BranchAndBound | None = None
        if set(self._terms) <= set(self._held):
            return

        own = [columns[term] for term in self._terms], problem.penalties[self._terms]
        tree = SubsetTree(state.response, *own, problem.tolerance)
        held, most = self._places(self._held, False), problem.rules.max_features - len(self._apart)
        self._bounding = BranchAndBound(tree, state.criterion, held, problem.max_rank, most)
        fill(start, np.inf)
        forward, backward = _greedy_orders(start, self._held)
        for order in forward, backward:
            self._bounding.start_from(self._places(order, free=True))
        self._order = self._places(list(dict.fromkeys([*backward, *self._terms])), free=True)
        # Wide terms come first, or every node would carry their columns.
        self._order.sort(key=lambda place: tree.widths[place] < WIDE)
        if not tree.own_ranks.all():  # a term that lies within a wider one is then found aliased
            self._order.sort(key=lambda place: -tree.widths[place])

    def search(self, work_limit: int, every_size: bool) -> BestSets:
        """Go on until the best set of all is proven, or that of every size, or the work is done."""
        held, bounding, apart = self._held, self._bounding, len(self._apart)
        sets = {size: held[:size] for size in range(self._least, len(held) + 1)}
        if not bounding:
            return BestSets(sets, len(held), True, [], None)
        unproven = [size + apart for size in bounding.search(self._order, work_limit, every_size)]
        for size, places in bounding.sets.items():
            sets[size + apart] = [*self._apart, *(self._terms[at] for at in places)]
        self.work, self.nodes_seen = bounding.work, bounding.nodes_seen
        exact_size = max(sets) if bounding.is_exact else None
        return BestSets(sets, bounding.best_size + apart, not unproven, unproven, exact_size)

    def _places(self, terms: Sequence[int], free: bool) -> list[int]:
        """The places in the tree of those terms that are free to move, or of those that are not."""
        own = (term for term in terms if term in self._terms and (term not in self._held) == free)
        return list(map(self._terms.index, own))


def _scattered_columns(state: SearchState, term: int) -> Ints:
    columns = state.design.columns([term])
    return columns[state.response.diagonal[columns] > 0]


def _greedy_orders(state: SearchState, held: Sequence[int]) -> tuple[list[int], list[int]]:
    """The selected terms in their order of entry, and in that of backward steps from them.

    Both have the strongest first, and leave out any term that the others make aliased.
    """
    forward, backward = list(state.selected), list[int]()
    while len(terms := np.setdiff1d(state.removable(), held)):
        losses = state.losses(terms)
        state.remove([weakest := int(terms[state.ties.worst(losses)])], "backward")
        if losses.min() > -np.inf:
            backward.insert(0, weakest)
    return [term for term in forward if term in backward], backward


def _first_vetoed(state: SearchState, terms: Sequence[int]) -> int | None:
    """The term of a set that a veto would be the first to remove, if any."""
    (trial := SearchState(state.problem)).add_best_first(terms, "forward")
    if evicted := [term for term in terms if term not in trial.selected]:
        return evicted[0]
    scored = trial.removals(members := trial.removable())
    vetoed = [found.vetoed for veto, found in scored.objections.items() if veto.is_binding]
    if not np.any(vetoed):
        return None
    return int(members[trial.ties.worst(np.where(np.any(vetoed, 0), scored.allowed, np.inf))])
