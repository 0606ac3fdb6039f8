"""The gains and losses of terms, by the criterion and then as the guard allows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.signs import LevelSigns
from sparksel.core.algebra.ties import Ties
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.search.criteria import Criterion
from sparksel.core.search.guard import Guard, Vetoes

# Stands in for a score of zero under relative thresholds: any gain over it passes any threshold,
# as infinity would, and yet such gains can still be ranked.
_NO_SCORE = 1e-200
_MOST_EVICTIONS = 3  # after which a large category stays out, so that no search cycles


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


class Replacements(NamedTuple):
    """What leaves with a term, and what each of a pool would bring once it has left."""

    loss: float
    gains: Floats
    lost_fit: float  # as `Scoring.fit_of` measures it
    added_fit: Floats


class Scoring:
    """Scores moves from the active set, and makes none. Arrays of terms are in ascending order."""

    def __init__(
        self,
        scorer: TermScorer,
        criterion: Criterion,
        guard: Guard | None,
        thresholds: tuple[float, float],
        relative: bool,
        max_rank: int,
    ) -> None:
        self.active = scorer.active
        self.terms = scorer.terms
        self.criterion = criterion
        self.guard = guard
        self.ties = Ties(0.0 if relative else criterion.unit)
        self.evictions = Counter[int]()  # how often each large category has left as a leak
        self._scorer = scorer
        self._signs = LevelSigns(scorer) if len(self.terms.with_level_means) else None
        self._alpha, self._beta = thresholds
        self._relative = relative
        self.max_rank = max_rank
        self._empty_score = float(criterion.score(scorer.current()))

    def additions(self, terms: Ints, without: Sequence[int] = (), must_add: bool = False) -> Scored:
        """Score adding each of some terms, as if those `without` had left.

        If the search `must_add` one, a veto only deflates a gain, as it does with no alpha.
        """
        comparison = self._scorer.adding(terms, without)
        rank = comparison.change.rank
        may_enter = comparison.smaller.rank + rank <= self.max_rank
        if self._signs:
            may_enter &= ~self.are_leaky(terms, without)
        charges = self.criterion.term_charges(terms)
        gains = self._gain(comparison.smaller, comparison.change, charges, absolute=bool(without))
        gains = np.where((rank > 0) & may_enter, gains, -np.inf)
        gains[comparison.separating & may_enter] = np.inf
        doubts = self.guard.on_adding(self._scorer, comparison, without) if self.guard else None
        guarded = gains
        if doubts and self.criterion.is_guarded and doubts.vetoed.any():
            # With no alpha the user wants a number of features, so a veto only ranks a term lower.
            instead = doubts.gains if must_add or self._alpha == -np.inf else -np.inf
            guarded = np.where(doubts.vetoed & may_enter, instead, gains)
        return Scored(comparison, gains, guarded, doubts)

    def removals(self, terms: Ints, with_siblings: bool = False) -> Scored:
        """Score the removal of each of some selected terms, alone or with its feature's others."""
        with_siblings = with_siblings and bool(self.terms.roles.layout.extra_terms)
        comparison = self._scorer.removing(terms, with_siblings)
        charges = self.criterion.term_charges(terms)
        if with_siblings:
            main_terms, selected = self.terms.roles.main_terms, np.array(self.active.selected)
            by_feature = np.bincount(main_terms[selected], self.criterion.term_charges(selected))
            charges = by_feature[main_terms[terms]].astype(np.float64)
        losses = self._gain(comparison.smaller, comparison.change, charges)
        losses = np.where(comparison.change.rank > 0, losses, -np.inf)
        losses[comparison.separating] = np.inf
        doubts = self.guard.on_removing(self._scorer, comparison) if self.guard else None
        guarded = losses
        if doubts and self.criterion.is_guarded:
            # A vetoed term falls below beta. If there is no beta, it is only the first to leave.
            below = min(self._beta, 0) if np.isfinite(self._beta) else 0
            guarded = np.where(doubts.vetoed, doubts.gains + below, losses)
        return Scored(comparison, losses, guarded, doubts)

    def replacements(self, leaver: int, pool: Ints, with_siblings: bool = False) -> Replacements:
        """Score exchanging `leaver` for each term of the pool, without relative thresholds.

        `with_siblings`, its feature's other terms leave with it.
        """
        leavers = self.active.siblings(leaver) if with_siblings else [leaver]
        position = int(np.searchsorted(pool, leavers[0]))
        scored = self.additions(np.insert(pool, position, leavers[0]), without=leavers)
        # Exchanges compare like with like, so the loss is deflated where a vetoed gain would be.
        loss = (scored.guarded if self._alpha == -np.inf else scored.values)[position]
        parts = self.fit_of(scored.comparison.change)
        if len(leavers) > 1:
            together = self._scorer.removing(np.array(leavers[:1]), with_siblings=True)
            charge = self.criterion.term_charges(np.array(leavers)).sum()
            (loss,) = self._gain(together.smaller, together.change, charge, absolute=True)
            (parts[position],) = self.fit_of(together.change)
        gains = np.delete(scored.guarded, position)
        return Replacements(loss, gains, parts[position], np.delete(parts, position))

    def are_leaky(self, terms: Ints, without: Sequence[int] = ()) -> Mask:
        """Whether each term has level means that would give the label away, if it were added."""
        found = np.zeros(len(terms), dtype=bool)
        if not self._signs:
            return found
        span = self.active.without(without)
        for at in np.flatnonzero(np.isin(terms, self.terms.with_level_means)):
            is_banned = self.evictions[terms[at]] >= _MOST_EVICTIONS
            found[at] = is_banned or self._signs.is_negative(terms[at], span)
        return found

    def selected_leaks(self) -> list[int]:
        """The selected terms whose level means give the label away, beside the other terms."""
        terms = np.intersect1d(self.terms.with_level_means, self.active.selected).tolist()
        return [
            t for t in terms if self._signs and self._signs.is_negative(t, self.active.without([t]))
        ]

    def fit_of(self, stats: FitStats) -> Any:
        """The measure of fit behind shares: the explained scatter, or -ln lambda for classes."""
        return stats.information if self.active.scatter.has_classes else stats.trace

    def reported(self, gains: Any) -> Any:
        """Gains as users see them, where one relative to a score of zero is infinite."""
        is_infinite = self._relative & (np.abs(gains) > _NO_SCORE**-0.5)
        return np.where(is_infinite, np.copysign(np.inf, gains), gains)

    def _gain(
        self, smaller: FitStats, change: FitStats, charges: Any, absolute: bool = False
    ) -> Floats:
        gains = self.criterion.gain(smaller, change) - charges
        if absolute or not self._relative:
            return gains
        base = np.where(smaller.rank == 0, self._empty_score, self.criterion.score(smaller))
        return gains / np.maximum(base, _NO_SCORE)
