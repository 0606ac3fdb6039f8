"""The state of a search: its selected terms, its steps so far, and the moves that it can make."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.forecast import forecast
from sparksel.core.algebra.ftest import partial_f
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.search.criteria import Criterion
from sparksel.core.search.guard import Guard
from sparksel.core.search.path import BestSets, Path, Step
from sparksel.core.search.scoring import Scored, Scoring

_RIVALS = 8  # candidates worth fetching for each place that maxFeatures leaves
_MOST_FORESEEN = 256  # steps


class SearchState(Scoring):
    """The selected terms and the steps so far. Every array of terms is in ascending order."""

    def __init__(
        self,
        scorer: TermScorer,
        criterion: Criterion,
        guard: Guard | None,
        thresholds: tuple[float, float],
        relative: bool,
        max_rank: int,
        max_terms: float,
        on_step: Callable[[Step], None] | None,
    ) -> None:
        super().__init__(scorer, criterion, guard, thresholds, relative, max_rank)
        self.on_step = on_step
        self.selected = self.active.selected  # in order of entry
        self.candidates_scored = 0
        self.highest_rank = 0
        self.leaks: dict[int, list[int]] = {}  # by size, the `leak` at each that has one
        self.explained = {0: 0.0}  # by size: R^2 or, for classes, 1 - Wilks' lambda
        self.doubted: set[int] = set()  # terms that the guard doubted when they last moved
        self.best_sets: BestSets | None = None  # after an exhaustive search
        self.uncut: SearchState | None = None  # a branch from where a cut began
        self._fork: int | None = None  # the step at which a cut began; see `Path`
        self._max_terms = max_terms
        self._steps: list[Step] = []
        self._is_outside = self.terms.sizes > 0
        self._visited: set[frozenset[int]] = set()
        self._additions: Scored | None = None  # both valid until the next move
        self._removals: Scored | None = None
        self._promising: Scored | None = None  # the latest pool, to guess the next winners

    @property
    def path(self) -> Path:
        return Path(self._empty_score, tuple(self._steps), fork=self._fork)

    @property
    def size(self) -> int:
        """How many features are selected. A group counts once, and so do a feature's terms."""
        return len(set(self.terms.roles.main_terms[self.selected].tolist()))

    def are_of_selected(self, terms: Ints) -> Mask:
        """Whether each term belongs to a feature that is selected, and so adds none to the size."""
        main_terms = self.terms.roles.main_terms
        return np.isin(main_terms[terms], main_terms[self.selected])

    def afresh(self, barred: Sequence[int] = (), guarded: bool = False) -> SearchState:
        """A search like this one that holds only the included terms, and never adds `barred`."""
        active = ActiveSet(self.active.scatter, self.terms, self.active.tolerance)
        other = SearchState(
            TermScorer(active, self.criterion.needs_rows),
            self.criterion,
            self.guard if guarded else None,
            (self._alpha, self._beta),
            self._relative,
            self.max_rank,
            self._max_terms,
            None,
        )
        other._is_outside[list(barred)] = False
        other.add_included()
        return other

    def branch(self) -> SearchState:
        """A copy that can move on its own, and tells no one of its steps."""
        shared = [self.active.scatter, self.terms, self.criterion, self.guard, *self._steps]
        copies = {id(part): part for part in shared}
        return deepcopy(self, {**copies, id(self.on_step): None})

    def note_fit(self, size: int, explained: float, leak: list[int] | None) -> None:
        """Record the fit and any leak of the set that is offered at this size."""
        self.explained[size] = explained
        self.leaks.pop(size, None)
        if leak is not None:
            self.leaks[size] = leak

    def report_to(self, on_step: Callable[[Step], None]) -> None:
        """Call `on_step` for each step so far, and for each later one."""
        self.on_step = on_step
        for step in self._steps:
            on_step(step)

    def leave_route(self) -> None:
        """Mark that later steps cut the selection back, and are not the search's own."""
        if self._fork is None:
            self.uncut, self._fork = self.branch(), len(self._steps)

    @property
    def leak(self) -> list[int] | None:
        """The terms that separate classes or fit a target exactly, or None if there is no leak.

        If only the whole model fits exactly, no one term is at fault, and the list is empty.
        """
        active = self.active
        if active.is_exact():
            return []
        if exact := active.span.exact_targets:
            return sorted(
                term for term in self.selected if active.without([term]).exact_targets < exact
            )
        return sorted(active.separating_terms()) if active.separators else None

    def outside(self) -> Ints:
        return np.flatnonzero(self._is_outside)

    def removable(self) -> Ints:
        return np.array(sorted(set(self.selected) - set(self.terms.roles.included)), dtype=np.intp)

    def exchangeable(self) -> Ints:
        return np.setdiff1d(self.removable(), list(self.active.separating_terms()))

    def is_saturated(self) -> bool:
        """Whether no term can be added: the rows or memory allow no more, or the fit is exact."""
        return self.active.factor.rank >= self.max_rank or self.active.is_exact()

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
        gains = self._additions.guarded
        if self._alpha == -np.inf and self.terms.roles.layout.extra_terms:
            # The user wants a number of features, and a useless further term is no help to that.
            is_useless = gains <= self.criterion.as_gain(self.criterion.default_alpha)
            gains = np.where(is_useless & self.are_of_selected(pool), -np.inf, gains)
        return gains

    def losses(self, terms: Ints) -> Floats:
        """Each selected term's loss: infinite if it separates classes, -inf if it is redundant."""
        self.candidates_scored += len(terms)
        self._removals = self.removals(terms)
        return self._removals.guarded

    def weakest_feature(self) -> tuple[int, Scored] | None:
        """A term of the feature that loses least if all its terms leave, and the features' scores.

        Returns None if no feature may leave.
        """
        roles, scored = self.terms.roles, self._removals
        leaders = {roles.main_term(term): term for term in self.removable()[::-1].tolist()}
        terms = np.array(sorted(t for main, t in leaders.items() if main not in roles.included))
        if not len(terms):
            return None
        if scored is None or len(scored.values) != len(terms) or roles.layout.extra_terms:
            scored = self.removals(terms, with_siblings=True)
        return int(terms[self.ties.worst(scored.guarded)]), scored

    def prepare(self, terms: Ints) -> None:
        """Get the columns of W for these terms, and for likely next winners, in one request."""
        scatter, needed = self.active.scatter, self.terms.columns(terms)
        if not scatter.gram.missing(needed):
            return
        likely, gains = self.likely_entrants()
        places_left = max(self._max_terms - self.size, 0)
        is_wide = bool(self.terms.roles.layout.extra_terms)
        if not is_wide and len(likely) and (sample := scatter.of_sample):
            most = int(min(places_left, _MOST_FORESEEN))
            candidates = self.terms.columns(likely)
            foreseen = forecast(self.active, sample, candidates, self._would_enter, most)
            scatter.gram.prefetch(needed, foreseen.columns, foreseen.entrants, wide=False)
            return
        expected = min(float((gains > self._alpha).sum()), _RIVALS * places_left)
        columns = int(self.terms.sizes[likely[: int(expected)]].sum())
        scatter.gram.prefetch(needed, self.terms.columns(likely), columns, is_wide)

    def _would_enter(self, change: FitStats) -> bool:
        return bool(self._gain(self.active.span.stats, change, 0.0) > self._alpha)

    def likely_entrants(self) -> tuple[Ints, Floats]:
        """The unselected terms and their gains, best first, as far as is known with no pass."""
        scored = self._promising
        if scored is None:
            return np.empty(0, np.intp), np.empty(0)
        # A pool that has been thinned says nothing of the terms that will get a second chance.
        if len(scored.values) < self._is_outside.sum() and not self.criterion.needs_rows:
            scored = self.additions(self.outside())
        order = np.argsort(-scored.guarded, kind="stable")
        order = order[self._is_outside[scored.comparison.terms[order]]]
        return scored.comparison.terms[order], scored.guarded[order]

    def can_add(self, term: int, despite_veto: bool = False) -> bool:
        scored = self._addition(term)
        gains = scored.values if despite_veto else scored.guarded
        return bool(gains[scored.position(term)] > -np.inf)

    def add(self, term: int, stage: str) -> None:
        self._finish([self._enter(int(term), stage)])

    def add_included(self) -> None:
        self.prepare(np.array(sorted(self.terms.roles.included), dtype=np.intp))
        for term in self.terms.roles.included:
            self.add(term, "include")

    def add_best_first(self, terms: Sequence[int], stage: str) -> None:
        """Add all of some terms, by forward steps among them."""
        while len(pool := np.setdiff1d(terms, self.selected).astype(np.intp)):
            self._additions = self.additions(pool)
            self.add(pool[self.ties.best(self._additions.values)], stage)

    def add_all(self, stage: str) -> None:
        """Add every term in index order, skipping the aliased ones."""
        pool = self.outside()
        for position, term in enumerate(pool):
            if self.active.scatter.gram.missing(self.terms.columns([term])):
                self.prepare(pool[position:])
            if self.can_add(term, despite_veto=True):
                self.add(term, stage)

    def remove(self, term: int, stage: str) -> None:
        self._finish([self._leave(int(term), stage)])

    def remove_feature(self, term: int, stage: str) -> None:
        """Remove all the selected terms of the feature that `term` belongs to."""
        self._finish([self._leave(own, stage) for own in self.active.siblings(term)[::-1]])

    def go_back_to(self, terms: Sequence[int], stage: str) -> None:
        """Make the selection a set that the search once held, whatever lies on the way."""
        for term in [term for term in reversed(self.selected) if term not in terms]:
            self._record([self._leave(term, stage)])
        for term in [term for term in terms if term not in self.selected]:
            self._record([self._enter(term, stage)])

    def swap(self, leaver: int, entrant: int, gain: float, stage: str) -> None:
        left, entered = self._leave(int(leaver), stage), self._enter(int(entrant), stage)
        self._finish([replace(entered, action="swap", gain=float(gain), replaces=left.feature)])

    def _addition(self, term: int) -> Scored:
        if self._additions is None or term not in self._additions:
            self._additions = self.additions(np.array([term]))
        return self._additions

    def _enter(self, term: int, stage: str) -> Step:
        scored = self._addition(term)
        self.prepare(np.array([term]))
        self.active.add(term)
        self.highest_rank = max(self.highest_rank, self.active.factor.rank)
        self._is_outside[term] = False
        return self._step(stage, "add", term, scored)

    def _leave(self, term: int, stage: str) -> Step:
        if self._removals is None or term not in self._removals:
            self.losses(np.array([term]))
        assert self._removals is not None
        self.active.remove(term)
        self._is_outside[term] = True
        return self._step(stage, "remove", term, self._removals)

    def _step(self, stage: str, action: str, term: int, scored: Scored) -> Step:
        """Describe a move that has just been made."""
        self._additions = self._removals = None
        (self.doubted.add if scored.is_vetoed(term) else self.doubted.discard)(term)
        smaller, change, value = scored[term]
        now, gain = (smaller + change, value) if action == "add" else (smaller, -value)
        if value == -np.inf:  # a term with nothing to bring, which was included or is leaving
            gain = 0.0
        charges = self.criterion.term_charges(np.fromiter(self.active.scattered_terms, np.intp))
        score = float(
            self.criterion.score(replace(self.active.stats, press=now.press)) + charges.sum()
        )
        (statistic,), (log_p,) = partial_f(self.active.scatter, smaller, change)
        test = (None, None) if np.isnan(log_p) else (float(statistic), float(np.exp(log_p)))
        name, size = self.terms.roles.name(term), self.size
        return Step(stage, action, term, name, float(self.reported(gain)), score, size, *test)

    def _finish(self, steps: list[Step]) -> None:
        """End a move, at which any large category that it has turned into a leak leaves too."""
        while self._signs and (leaks := set(self.selected_leaks()) - {*self.terms.roles.included}):
            self.evictions[max(leaks)] += 1
            steps.append(self._leave(max(leaks), "leak"))
        self._record(steps)

    def _record(self, steps: Sequence[Step]) -> None:
        """Record one move. Its steps all get its last size, so `atSize` never stops halfway."""
        size = steps[-1].size
        if self._fork is None or size not in self.explained:
            self.note_fit(size, self.active.explained, self.leak)
        for step in steps:
            self._steps.append(step if step.size == size else replace(step, size=size))
            if self.on_step:
                self.on_step(self._steps[-1])
