"""The state of a search, with the gains and losses of terms and the moves that it can make."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.algebra.ftest import partial_f
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.criteria import Criterion
from sparksel.core.search.guard import Guard, Vetoes
from sparksel.core.search.path import Path, Step
from sparksel.core.search.ties import Ties

# Stands in for a score of zero under relative thresholds: any gain over it passes any threshold,
# as infinity would, and yet such gains can still be ranked.
_NO_SCORE = 1e-200
_RIVALS = 8  # candidates worth fetching for each place that maxFeatures leaves


@dataclass(frozen=True)
class Scored:
    """Some terms' gains or losses, with the comparison of fits that they come from."""

    comparison: Comparison
    values: Floats
    guarded: Floats  # the same as a search sees them, after the guard's vetoes
    doubts: Vetoes | None

    def position(self, term: int) -> int:
        return int(np.searchsorted(self.comparison.terms, term))

    def is_vetoed(self, term: int) -> bool:
        return bool(self.doubts and self.doubts.vetoed[self.position(term)])

    def __contains__(self, term: int) -> bool:
        at = self.position(term)
        return bool(at < len(self.values) and self.comparison.terms[at] == term)

    def __getitem__(self, term: int) -> tuple[FitStats, FitStats, float]:
        """For one term: the fit without it, the change that it makes, and its gain or loss."""
        at = self.position(term)
        return self.comparison.smaller[at], self.comparison.change[at], float(self.values[at])


class SearchState:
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
        self.active = scorer.active
        self.terms = scorer.terms
        self.criterion = criterion
        self.guard = guard
        self.ties = Ties(0.0 if relative else criterion.unit)
        self.on_step = on_step
        self.selected: list[int] = []  # in order of entry
        self.candidates_scored = 0
        self.highest_rank = 0
        self.leaks: dict[int, list[int]] = {}  # by size, the `leak` at each that has one
        self.explained = {0: 0.0}  # by size: R^2 or, for classes, 1 - Wilks' lambda
        self.doubted: set[int] = set()  # terms that the guard doubted when they last moved
        self._scorer = scorer
        self._alpha, self._beta = thresholds
        self._fork: int | None = None  # the step at which a cut began; see `Path`
        self._relative = relative
        self._max_rank, self._max_terms = max_rank, max_terms
        self._empty_score = float(criterion.score(scorer.current()))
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
        return len(set(map(self.terms.roles.main_term, self.selected)))

    def report_to(self, on_step: Callable[[Step], None]) -> None:
        """Call `on_step` for each step so far, and for each later one."""
        self.on_step = on_step
        for step in self._steps:
            on_step(step)

    def leave_route(self) -> None:
        """Mark that later steps cut the selection back, and are not the search's own."""
        self._fork = len(self._steps) if self._fork is None else self._fork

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
                term for term in self.selected if active.without(term).exact_targets < exact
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
        return self.active.factor.rank >= self._max_rank or self.active.is_exact()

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
        return self._additions.guarded

    def losses(self, terms: Ints) -> Floats:
        """Each selected term's loss: infinite if it separates classes, -inf if it is redundant."""
        self.candidates_scored += len(terms)
        return self.removals(terms).guarded

    def removals(self, terms: Ints) -> Scored:
        """Score the removal of each of some selected terms, as `losses` does but in full."""
        comparison = self._scorer.removing(terms)
        losses = np.where(comparison.change.rank > 0, self._gain(comparison), -np.inf)
        losses[comparison.separating] = np.inf
        doubts = self.guard.on_removing(self._scorer, comparison) if self.guard else None
        guarded = losses
        if doubts and self.criterion.is_guarded:
            # A vetoed term falls below beta. If there is no beta, it is only the first to leave.
            below = min(self._beta, 0) if np.isfinite(self._beta) else 0
            guarded = np.where(doubts.vetoed, doubts.gains + below, losses)
        self._removals = Scored(comparison, losses, guarded, doubts)
        return self._removals

    def replacements(self, leaver: int, pool: Ints) -> tuple[float, Floats, Floats]:
        """Score exchanging `leaver` for each term of the pool, without relative thresholds.

        Returns its loss, their gains once it has left, and the share of its part in the fit that
        each would make up.
        """
        position = int(np.searchsorted(pool, leaver))
        scored = self.additions(np.insert(pool, position, leaver), without=leaver)
        # Exchanges compare like with like, so the loss is deflated where a vetoed gain would be.
        loss = (scored.guarded if self._alpha == -np.inf else scored.values)[position]
        parts = self.fit_of(scored.comparison.change)
        shares = np.delete(parts, position) / (parts[position] or np.inf)
        return loss, np.delete(scored.guarded, position), shares

    def fit_of(self, stats: FitStats) -> Any:
        """The measure of fit behind shares: the explained scatter, or -ln lambda for classes."""
        return stats.information if self.active.scatter.has_classes else stats.trace

    def additions(self, terms: Ints, without: int | None = None) -> Scored:
        """Score adding each of some terms, in more detail than `gains` and leaving no record."""
        comparison = self._scorer.adding(terms, without)
        rank = comparison.change.rank
        has_room = comparison.smaller.rank + rank <= self._max_rank
        gains = self._gain(comparison, absolute=without is not None)
        gains = np.where((rank > 0) & has_room, gains, -np.inf)
        gains[comparison.separating & has_room] = np.inf
        doubts = self.guard.on_adding(self._scorer, comparison, without) if self.guard else None
        guarded = gains
        if doubts and self.criterion.is_guarded and doubts.vetoed.any():
            # With no alpha the user wants a number of features, so a veto only ranks a term lower.
            instead = doubts.gains if self._alpha == -np.inf else -np.inf
            guarded = np.where(doubts.vetoed & has_room, instead, gains)
        return Scored(comparison, gains, guarded, doubts)

    def _gain(self, comparison: Comparison, absolute: bool = False) -> Floats:
        smaller = comparison.smaller
        gains = self.criterion.gain(smaller, comparison.change)
        if absolute or not self._relative:
            return gains
        base = np.where(smaller.rank == 0, self._empty_score, self.criterion.score(smaller))
        return gains / np.maximum(base, _NO_SCORE)

    def reported(self, gains: Any) -> Any:
        """Gains as users see them, where one relative to a score of zero is infinite."""
        is_infinite = self._relative & (np.abs(gains) > _NO_SCORE**-0.5)
        return np.where(is_infinite, np.copysign(np.inf, gains), gains)

    def prepare(self, terms: Ints) -> None:
        """Get the columns of W for these terms, and for likely next winners, in one request."""
        gram, needed = self.active.scatter.gram, self.terms.columns(terms)
        if gram.missing(needed):
            likely, gains = self.likely_entrants()
            places_left = max(self._max_terms - self.size, 0)
            expected = min(float((gains > self._alpha).sum()), _RIVALS * places_left)
            columns = int(self.terms.sizes[likely[: int(expected)]].sum())
            gram.prefetch(needed, self.terms.columns(likely), columns)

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
        self._record(self._enter(int(term), stage))

    def add_all(self, stage: str) -> None:
        """Add every term in index order, skipping the aliased ones."""
        pool = self.outside()
        for position, term in enumerate(pool):
            if self.active.scatter.gram.missing(self.terms.columns([term])):
                self.prepare(pool[position:])
            if self.can_add(term, despite_veto=True):
                self.add(term, stage)

    def remove(self, term: int, stage: str) -> None:
        self._record(self._leave(int(term), stage))

    def swap(self, leaver: int, entrant: int, gain: float, stage: str) -> None:
        left, entered = self._leave(int(leaver), stage), self._enter(int(entrant), stage)
        self._record(replace(entered, action="swap", gain=float(gain), replaces=left.feature))

    def _addition(self, term: int) -> Scored:
        if self._additions is None or term not in self._additions:
            self._additions = self.additions(np.array([term]))
        return self._additions

    def _enter(self, term: int, stage: str) -> Step:
        scored = self._addition(term)
        self.prepare(np.array([term]))
        self.active.add(term)
        self.highest_rank = max(self.highest_rank, self.active.factor.rank)
        self.selected.append(term)
        self._is_outside[term] = False
        return self._step(stage, "add", term, scored)

    def _leave(self, term: int, stage: str) -> Step:
        if self._removals is None or term not in self._removals:
            self.losses(np.array([term]))
        assert self._removals is not None
        self.active.remove(term)
        self.selected.remove(term)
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
        score = float(self.criterion.score(replace(self.active.stats, press=now.press)))
        (statistic,), (log_p,) = partial_f(self.active.scatter, smaller, change)
        test = (None, None) if np.isnan(log_p) else (float(statistic), float(np.exp(log_p)))
        name, size = self.terms.roles.name(term), self.size
        return Step(stage, action, term, name, float(self.reported(gain)), score, size, *test)

    def _record(self, step: Step) -> None:
        self._steps.append(step)
        if self._fork is None:
            self.explained[step.size] = -float(np.expm1(-self.active.span.stats.information))
            self.leaks.pop(step.size, None)
            if (leak := self.leak) is not None:
                self.leaks[step.size] = leak
        if self.on_step:
            self.on_step(step)
