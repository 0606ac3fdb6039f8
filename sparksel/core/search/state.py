"""The state of a search: its selected terms, its moves so far, and the moves that it can make."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.ftest import partial_f
from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.path import Move, SizeFit
from sparksel.core.search.prefetching import prefetch
from sparksel.core.search.problem import Problem
from sparksel.core.search.scoring import Evictions, Scored, Scoring
from sparksel.core.search.vetoes.veto import Limit, Veto

OnMove = Callable[[Move], None]
AfterMoves = Callable[["SearchState", Sequence[Move]], None]


class SearchState(Scoring):
    """The selected terms and the moves so far. It starts with the included terms."""

    def __init__(
        self,
        problem: Problem,
        on_move: OnMove | None = None,
        barred: Sequence[int] = (),
        after_moves: AfterMoves | None = None,
    ) -> None:
        """`after_moves` is called once some moves that count as one are made, and may refit."""
        super().__init__(problem)
        self.on_move, self._after_moves = on_move, after_moves
        self.first_problem = problem  # which under a family is that of the model of no features
        self.is_resumed = False  # whether a family's rounds have made the search's opening moves
        self.is_unsettled = False  # whether it ran out of rounds
        self.moves: list[Move] = []
        self.fits = {0: SizeFit(0.0, None)}  # of the set that was last held at each size
        self.candidates_scored = 0
        self.peak = (0, 0)  # the highest rank so far, and the size that first had it
        self.doubted: set[int] = set()  # those that a veto only warned of when they last moved
        self._is_outside[list(barred)] = False
        self._visited: set[frozenset[int]] = set()
        self.prepare(np.array(sorted(self.terms.included), dtype=np.intp))
        for term in self.terms.included:
            self.add(term, "include")

    def _start_on(self, problem: Problem) -> None:
        super()._start_on(problem)
        self.selected = self.active.selected  # in order of entry
        self._is_outside = self.design.sizes > 0
        self._additions: Scored | None = None  # both valid until the next move
        self._removals: Scored | None = None
        self._promising: Scored | None = None  # the latest pool, to guess the next winners

    def take_up(
        self, problem: Problem, terms: Sequence[int], evictions: Evictions, forgets: bool
    ) -> None:
        """Hold some terms, with no move, in a problem that has other weights.

        If it `forgets` the sets that it has held, a new search may pass them again.
        """
        self._start_on(problem)
        self.evictions = evictions
        self.prepare(np.array(sorted(terms), dtype=np.intp))
        for term in terms:
            self.active.add(term)
        self._is_outside[list(terms)] = False
        if forgets:
            self._visited.clear()

    def take_as_measured(self, term: int, log_ratio: float) -> None:
        """Judge a term by what two exact fits have shown of it, until the next refit."""
        self.measured[term] = log_ratio
        self._additions = self._removals = None

    def afresh(self, barred: Sequence[int] = ()) -> SearchState:
        """A new search of the same terms, with no vetoes, that never adds those `barred`."""
        return SearchState(replace(self.problem, vetoes=()), barred=barred)

    def branch(self, after_moves: AfterMoves | None = None) -> SearchState:
        """A copy that can move on its own, and tells only its own `after_moves` of that."""
        problems = self.problem, self.first_problem
        shared = [*problems, self.terms, self.response, *vars(self.problem).values()]
        copies = {id(part): part for part in [*shared, *self.problem.vetoes, *self.moves]}
        other = deepcopy(self, {**copies, id(self.on_move): None, id(self._after_moves): None})
        other._after_moves = after_moves
        return other

    def report_to(self, on_move: OnMove) -> None:
        """Call `on_move` for each move so far, and for each later one."""
        self.on_move = on_move
        for move in self.moves:
            on_move(move)

    # Questions

    @property
    def size(self) -> int:
        """How many features are selected. A group counts once, and so do a feature's terms."""
        return len(self.terms.owners_of(self.selected))

    @property
    def fit(self) -> SizeFit:
        return SizeFit(self.active.exact.explained, self.active.exact.perfect_terms())

    def added_sizes(self, terms: Ints) -> Ints:
        """How much each of some terms would add to the size."""
        return self.terms.count_new_owners(terms, self.selected)

    def ranks(self, terms: Ints, gains: Floats, least: float = -np.inf) -> Floats:
        """What candidates rank by: the gain, which a pair shares if it brings two features.

        Beside pairs, a useful term that brings no feature comes first. Otherwise a near copy of a
        selected feature could enter through a pair that the feature itself would serve. None
        comes first that does not gain more than the `least`.
        """
        if not self.terms.has_joint_terms:
            return gains
        added = self.added_sizes(terms)
        ranks, is_first = _shared(gains, added), (added == 0) & (gains > self._least_useful)
        ranks += is_first * np.ptp(np.append(ranks[np.isfinite(ranks)], 0))
        return np.where(gains > least, ranks, -np.inf)

    @property
    def _least_useful(self) -> float:
        """The gain that a further term of a selected feature needs."""
        alpha = self.problem.rules.alpha
        return self.criterion.as_gain(self.criterion.default_alpha) if alpha == -np.inf else alpha

    def outside(self) -> Ints:
        return np.flatnonzero(self._is_outside)

    def removable(self) -> Ints:
        return np.array(sorted(set(self.selected) - set(self.terms.included)), dtype=np.intp)

    def exchangeable(self) -> Ints:
        return np.setdiff1d(self.removable(), list(self.active.exact.separating_terms()))

    def is_saturated(self) -> bool:
        """Whether no term can be added: the rows or memory allow no more, or the fit is exact."""
        return self.active.factor.rank >= self.problem.max_rank or self.active.span.fit.is_exact

    def is_repeating(self) -> bool:
        """Whether this set was held at an earlier call, as when rounding makes a search cycle."""
        held = frozenset(self.selected)
        repeating = held in self._visited
        self._visited.add(held)
        return repeating

    def gains(self, pool: Ints) -> Floats:
        """Each candidate's gain: infinite if it separates classes, -inf if barred or vetoed."""
        self._additions = self._promising = self.additions(pool)
        self.candidates_scored += len(pool)
        gains = self._additions.allowed
        if self.problem.rules.alpha == -np.inf and self.terms.has_shared_owners:
            # The user wants a number of features, and a useless further term is no help to that.
            is_useless = gains <= self._least_useful
            gains = np.where(is_useless & (self.added_sizes(pool) == 0), -np.inf, gains)
        return gains

    def losses(self, terms: Ints) -> Floats:
        """Each selected term's loss: infinite if it separates classes, -inf if it is redundant."""
        self.candidates_scored += len(terms)
        self._removals = self.removals(terms)
        return self._removals.allowed

    def weakest_feature(self, excess: float = 2) -> tuple[list[int], FitStats, float] | None:
        """The terms of the feature that is missed least, the fit without them, and their loss.

        A loss is shared between two features that leave together, unless the `excess` is only one.
        Returns None if no feature may leave.
        """
        if not self.terms.has_shared_owners:
            terms, scored = self.removable(), self._removals
            sets = terms[:, None].tolist()
            if len(terms) and (scored is None or len(scored.values) != len(terms)):
                scored = self.removals(terms)
        else:
            free = set(self.terms.owners_of(self.selected)).difference(self.terms.included)
            sets = sorted((self.terms.owned_by(owner, self.selected) for owner in free), key=min)
            scored = self.removals(np.array(list(map(min, sets))), sets) if sets else None
        if not sets or scored is None:
            return None
        losses = scored.allowed
        if self.terms.has_joint_terms:
            left = [len(self.terms.owners_of(set(self.selected) - set(own))) for own in sets]
            losses = _shared(losses, (self.size - np.array(left)).clip(max=int(excess)))
        weakest = self.ties.worst(losses)
        smaller, _, loss = scored.at(weakest)
        return sets[weakest], smaller, loss

    def likely_entrants(self) -> tuple[Ints, Floats]:
        """The unselected terms and their gains, best first, as far as is known with no pass."""
        if (scored := self._promising) is None:
            return np.empty(0, np.intp), np.empty(0)
        # A pool that has been thinned says nothing of the terms that will get a second chance.
        if len(scored.values) < self._is_outside.sum() and not self.criterion.needs_rows:
            scored = self.additions(self.outside())
        order = np.argsort(-scored.allowed, kind="stable")
        order = order[self._is_outside[scored.comparison.terms[order]]]
        return scored.comparison.terms[order], scored.allowed[order]

    def can_add(self, term: int, despite_veto: bool = False) -> bool:
        scored = self._addition(term)
        gains = scored.values if despite_veto else scored.allowed
        return bool(gains[scored.position(term)] > -np.inf)

    # Moves

    def prepare(self, terms: Ints) -> None:
        """Get the columns of W for these terms, and for likely next winners, in one request."""
        if self.response.gram.missing(needed := self.design.columns(terms)):
            places_left = max(self.problem.rules.max_features - self.size, 0)
            prefetch(self, needed, *self.likely_entrants(), places_left)

    def add(self, term: int, stage: str) -> None:
        self._finish([self._enter(int(term), stage)])

    def add_best_first(self, terms: Sequence[int], stage: str) -> None:
        """Add some terms, by forward steps among them: all, but any that a veto keeps removing."""
        while left := set(terms).difference(self.selected, self.banned(self.problem.vetoes)):
            pool = np.array(sorted(left), dtype=np.intp)
            self._additions = self.additions(pool)
            self.add(pool[self.ties.best(self._additions.values)], stage)

    def add_all(self, stage: str) -> None:
        """Add every term in index order, skipping the aliased ones. Limits wait until the end."""
        pool = self.outside()
        for position, term in enumerate(pool):
            if self.response.gram.missing(self.design.columns([term])):
                self.prepare(pool[position:])
            if self.can_add(term, despite_veto=True):
                self._finish([self._enter(int(term), stage)], heeds_limits=False)

    def evict(self, only_limits: bool = False) -> None:
        """Remove whatever a veto wants out, each in a move of its own."""
        while move := self._evict_next(lambda veto: isinstance(veto, Limit) or not only_limits):
            self._record([move])

    def remove(self, terms: Sequence[int], stage: str) -> None:
        """Remove some terms in one move, the last first."""
        self._finish([self._leave(int(term), stage) for term in reversed(terms)])

    def go_to(self, terms: Sequence[int], stage: str) -> None:
        """Make the selection a set that the search offers, whatever lies on the way."""
        for term in [term for term in reversed(self.selected) if term not in terms]:
            self._record([self._leave(term, stage)])
        for term in [term for term in terms if term not in self.selected]:
            self._record([self._enter(term, stage)])

    def swap(self, leaver: int, entrant: int, gain: float, stage: str) -> None:
        left, entered = self._leave(int(leaver), stage), self._enter(int(entrant), stage)
        self._finish([replace(entered, action="swap", gain=float(gain), replaces=left.term)])

    def _addition(self, term: int) -> Scored:
        if self._additions is None or term not in self._additions:
            self._additions = self.additions(np.array([term]))
        return self._additions

    def _enter(self, term: int, stage: str) -> Move:
        scored = self._addition(term)
        self.prepare(np.array([term]))
        self.active.add(term)
        if self.active.factor.rank > self.peak[0]:
            self.peak = self.active.factor.rank, self.size
        self._is_outside[term] = False
        return self._describe(stage, "add", term, scored)

    def _leave(self, term: int, stage: str) -> Move:
        if self._removals is None or term not in self._removals:
            self.losses(np.array([term]))
        assert self._removals is not None
        self.active.remove(term)
        self._is_outside[term] = True
        return self._describe(stage, "remove", term, self._removals)

    def _describe(self, stage: str, action: str, term: int, scored: Scored) -> Move:
        """Describe a move that has just been made."""
        self._additions = self._removals = None
        (self.doubted.add if scored.is_doubted(term) else self.doubted.discard)(term)
        smaller, change, value = scored.at(scored.position(term))
        now, gain = (smaller + change, value) if action == "add" else (smaller, -value)
        if value == -np.inf:  # a term with nothing to bring, which was included or is leaving
            gain = 0.0
        score = float(self.criterion.score(replace(self.active.stats, press=now.press)))
        (statistic,), (log_p,) = partial_f(self.response, smaller, change)
        test = (None, None) if np.isnan(log_p) else (float(statistic), float(np.exp(log_p)))
        name = self.terms.name(term)
        return Move(stage, action, term, name, float(self.reported(gain)), score, self.size, *test)

    def _finish(self, moves: list[Move], heeds_limits: bool = True) -> None:
        """End a move. Any term that it has made a veto object to leaves with it."""
        while move := self._evict_next(lambda veto: heeds_limits or not isinstance(veto, Limit)):
            moves.append(move)
        self._record(moves)

    def _evict_next(self, is_heeded: Callable[[Veto], bool]) -> Move | None:
        for veto in filter(is_heeded, self.problem.vetoes):
            if terms := self._offenders(veto):
                term = terms[0]
                if isinstance(veto, Limit):
                    term = terms[self.ties.worst(self.removals(np.array(terms)).values)]
                self.evictions[veto.status, term] += 1
                return self._leave(term, veto.stage)
        return None

    def _offenders(self, veto: Veto) -> list[int]:
        return [term for term in veto.offenders(self.scorer) if term not in self.terms.included]

    def _record(self, moves: Sequence[Move]) -> None:
        """Record moves that count as one. All get the last size, so `atSize` stops at none."""
        size = moves[-1].size
        self.fits[size] = self.fit
        moves = [move if move.size == size else replace(move, size=size) for move in moves]
        self.moves += moves
        if self.on_move:
            for move in moves:
                self.on_move(move)
        if self._after_moves:
            self._after_moves(self, moves)


def _shared(gains: Floats, features: Ints) -> Floats:
    """Gains for each of so many features. A loss is not shared, or a weak pair would lead."""
    return np.where(gains > 0, gains / features.clip(1), gains)
