"""A search that has run: the set that it offers at each size, and the way to its result."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.algebra.ties import TIE
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.search.path import BestSets, Path, SizeFit
from sparksel.core.search.result import SearchResult
from sparksel.core.search.reweighting import Reweighting
from sparksel.core.search.searches import backward_steps, exchange, reach_minimum
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState


class FinishedSearch:
    """A search's own answer, which `retain`, the folds, minFeatures and `swap` may yet change."""

    def __init__(
        self,
        state: SearchState,
        settings: Settings,
        best_sets: BestSets | None,
        rounds: Reweighting | None = None,
    ) -> None:
        self.state, self._rounds = state, rounds
        self._settings, self._best_sets = settings, best_sets
        self._uncut: SearchState | None = None  # a branch from where the first cut began
        self._descent: SearchState | None = None  # that, stepped back to the included features
        self._filled: dict[tuple[int, ...], SearchState] = {}  # by the set that it went on from

    def set_of_size(self, size: int, as_held: bool = False) -> Sequence[int]:
        """The set on offer at a size; or the largest, if the search stopped short of that.

        With `as_held`, it is one that the search held, even if backward steps find a better one.
        """
        if self._best_sets:
            return self._best_sets.sets[min(size, max(self._best_sets.sets))]
        is_held = as_held and not self._settings.search.starts_full
        path, _ = self._with_skipped(self._path(), {}) if is_held else self._path_with_sizes()
        return path.at_size(min(size, path.size)).terms

    def cut_to_share(self, share: float) -> None:
        """Remove features while the model keeps this share of its fit."""
        state = self.state
        least = (share - TIE) * state.measure(state.active.stats)
        if self._best_sets:
            smaller = (self._holding(size) for size in self._best_sets.sets if size < state.size)
            for other in smaller:
                if other.measure(other.active.stats) >= least and other.fit[1] == state.fit[1]:
                    return self._cut_to(self.set_of_size(other.size), "retain")
            return None
        remove = partial(self._remove_down_to, least * state.response.dispersion)
        return self._rounds.cut(remove, least) if self._rounds else remove()

    def _remove_down_to(self, least: float) -> None:
        state = self.state
        while weakest := state.weakest_feature():
            terms, without, loss = weakest
            if loss == np.inf or state.measure(without) * state.response.dispersion < least:
                break
            if not self._settings.search.starts_full:  # for which this is more of its own path
                self._begin_cut()
            state.remove(terms, "retain")

    def cut_to_size(self, size: int, spared: Collection[int]) -> None:
        """Cut back to the size that the folds chose, but keep the features of `spared` owners."""
        state, terms = self.state, self.state.terms
        if size == state.size:
            return
        wanted = self.set_of_size(size)
        lacking = set(spared).difference(terms.owners_of(wanted))
        kept = [term for term in state.selected if self._is_needed(term, lacking, wanted)]
        if self._settings.search.starts_full and not kept and not terms.has_joint_terms:
            self._step_back(state, size, "validation")
            self._descent = None
        else:
            self._cut_to([*wanted, *kept], "validation")

    def _is_needed(self, term: int, lacking: set[int], wanted: Sequence[int]) -> bool:
        """Whether a term belongs to one of the `lacking` owners, and brings in no further one."""
        owners = set(self.state.terms.owners_of([term]))
        return bool(owners & lacking) and owners <= {*lacking, *self.state.terms.owners_of(wanted)}

    def result(self) -> SearchResult:
        """Add features up to minFeatures, make any exchanges, and say what was found."""
        state, least = self.state, self._settings.minFeatures
        if self._best_sets and least > state.size < max(self._best_sets.sets):
            state.go_to(self.set_of_size(least), "minimum")
        rounds = self._rounds
        (rounds.repeat if rounds else _once)(partial(reach_minimum, state, least))
        if self._settings.swap:
            (rounds.in_rounds if rounds else _once)(partial(exchange, state))
        if not self._uncut:
            self._descent = None  # since those moves have made the search's own path longer
        savings = rounds.savings() if rounds else None
        return SearchResult.of(state, *self._path_with_sizes(), self._best_sets, savings)

    def _begin_cut(self) -> None:
        self._uncut = self._uncut or self.state.branch()

    def _cut_to(self, terms: Sequence[int], stage: str) -> None:
        self._begin_cut()
        self.state.go_to(terms, stage)
        self.state.evict(only_limits=True)

    def _path(self) -> Path:
        fork = len(self._uncut.moves) if self._uncut else None
        return Path(self.state.empty_score, tuple(self.state.moves), fork=fork)

    def _path_with_sizes(self) -> tuple[Path, dict[int, SizeFit]]:
        """The path with the way to every other size, and the fit at each."""
        return self._with_skipped(*self._path_with_descent())

    def _with_skipped(
        self, path: Path, fits: dict[int, SizeFit]
    ) -> tuple[Path, dict[int, SizeFit]]:
        """Give a size that a pair skipped the set below it, and the best feature that then fits."""
        sizes = path.sizes if self.state.terms.has_joint_terms else {0}
        for size in range(min(sizes) + 1, max(sizes)):
            if size not in sizes and size - 1 in path.sizes:
                below = path.at_size(size - 1)
                if (held := tuple(below.terms)) not in self._filled:
                    self._filled[held] = other = SearchState(self.state.problem)
                    other.go_to(held, "forward")
                    other.moves.clear()
                    reach_minimum(other, size, "forward")
                if (other := self._filled[held]).size == size:
                    moves = [*below.moves, *other.moves]
                    path = replace(path, skipped={**path.skipped, size: moves})
                    fits = fits | {size: other.fit}
        return path, fits

    def _path_with_descent(self) -> tuple[Path, dict[int, SizeFit]]:
        path, search, uncut = self._path(), self._settings.search, self._uncut or self.state
        fits = self.state.fits | uncut.fits
        if self._best_sets:
            best = {size: self._holding(size) for size in self._best_sets.sets}
            path = replace(path, by_size={size: own.moves for size, own in best.items()})
            return path, fits | {size: own.fit for size, own in best.items()}
        if not search.starts_full and not search.drops:  # it passed those sizes on its way up
            return path, fits
        if self._rounds and search.drops:  # its scores would be estimates, against exact ones
            return path, fits
        if not self._descent:
            descend = partial(self._step_back, size=len(uncut.terms.included), stage="backward")
            rounds = self._rounds
            self._descent = rounds.descent(descend) if rounds else descend(uncut.branch())
        moves = self._descent.moves[len(uncut.moves) :]
        sizes: Iterable[int] = {move.size for move in moves}
        if search.starts_full:
            path = replace(path, onward=moves)
        elif sizes := _better_sizes(uncut, self._descent):
            path = replace(path, descent=moves, descent_sizes=sizes)
        return path, fits | {size: self._descent.fits[size] for size in sizes}

    def _step_back(self, state: SearchState, size: int, stage: str) -> SearchState:
        backward_steps(
            state, replace(state.problem.rules, beta=-math.inf, max_features=size), stage
        )
        return state

    def _holding(self, size: int) -> SearchState:
        """A fresh search that has added the set of this size, and nothing else."""
        (other := self.state.afresh()).add_best_first(self.set_of_size(size), "forward")
        return other


Finished = Mapping[SearchKey, FinishedSearch]  # those that a second look has run already


def _once(moves: Callable[[], Any]) -> None:
    """Make some moves, where no family needs them made in rounds."""
    moves()


def _better_sizes(search: SearchState, descent: SearchState) -> list[int]:
    """The sizes at which a descent from a search's result passed a better set than that held."""
    sign = search.criterion.sign
    held = {move.size: sign * move.score for move in search.moves}
    reached = {move.size: sign * move.score for move in descent.moves[len(search.moves) :]}

    def is_better(size: int) -> bool:
        ours, theirs = (own.fits[size].perfect_terms is not None for own in (descent, search))
        if ours != theirs:  # no score counts what separates classes
            return ours
        return search.ties.beats(reached[size], held[size])

    return [size for size in sorted(reached) if size in held and is_better(size)]
