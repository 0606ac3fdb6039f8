"""The gains and losses of terms, by the criterion and then as the vetoes allow them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.problem import Problem
from sparksel.core.search.vetoes.veto import Objection, Status, Veto

# Stands in for a score of zero under relative thresholds: any gain over it passes any threshold,
# as infinity would, and yet such gains can still be ranked.
_NO_SCORE = 1e-200

Evictions = Counter[tuple[Status, int]]  # how often the veto of a status has made a term leave


@dataclass(frozen=True)
class Scored:
    """Some terms' gains or losses, with the comparison of fits that they come from."""

    comparison: Comparison
    values: Floats
    allowed: Floats  # the same as a search sees them, after the vetoes
    objections: Mapping[Veto, Objection]

    def position(self, term: int) -> int:
        return int(np.searchsorted(self.comparison.terms, term))

    def is_doubted(self, term: int) -> bool:
        """Whether a veto that is not binding objects to a term."""
        doubts = (found for veto, found in self.objections.items() if not veto.is_binding)
        return any(found.vetoed[self.position(term)] for found in doubts)

    def __contains__(self, term: int) -> bool:
        at = self.position(term)
        return bool(at < len(self.values) and self.comparison.terms[at] == term)

    def at(self, position: int) -> tuple[FitStats, FitStats, float]:
        """For one term: the fit without it, the change that it makes, and its gain or loss."""
        found = self.comparison
        return found.smaller[position], found.change[position], float(self.values[position])


class Replacements(NamedTuple):
    """What leaves with some terms, and what each of a pool would bring once they have left."""

    loss: float
    gains: Floats
    lost_fit: float  # as `Scoring.measure` has it
    added_fit: Floats


class Scoring:
    """Scores moves from the active set, and makes none. Arrays of terms are in ascending order."""

    def __init__(self, problem: Problem) -> None:
        self.evictions = Evictions()
        self._start_on(problem)

    def _start_on(self, problem: Problem) -> None:
        self.problem, self.criterion, self.design = problem, problem.criterion, problem.design
        self.terms, self.response = self.design.terms, self.design.response
        self.active, self.ties = problem.empty_set(), problem.ties
        self.scorer = TermScorer(self.active, self.criterion.needs_rows)
        # By term, the log ratio of two exact fits, where a family's tests are known to be wrong.
        self.measured: dict[int, float] = {}
        self.empty_score = float(self.criterion.score(self.scorer.current()))

    def additions(self, terms: Ints, without: Sequence[int] = (), must_add: bool = False) -> Scored:
        """Score adding each of some terms, as if those `without` had left.

        If the search `must_add` one, as it must with no alpha, a veto may only rank a term lower.
        """
        comparison = self.as_measured(self.scorer.adding(terms, without))
        smaller, change = comparison.smaller, comparison.change
        objections = {
            veto: self._objection(veto, comparison, without) for veto in self.problem.vetoes
        }
        binding = [found for veto, found in objections.items() if veto.is_binding]
        may_enter = smaller.rank + change.rank <= self.problem.max_rank
        for found in binding:
            if found.gains is None:
                may_enter &= ~found.vetoed
        gains = self.gain(smaller, change, absolute=bool(without))
        allowed = gains = np.where((change.rank > 0) & may_enter, gains, -np.inf)
        gains[comparison.separating & may_enter] = np.inf
        only_ranks = must_add or self.problem.rules.alpha == -np.inf
        for found in binding:
            if found.gains is not None and found.vetoed.any():
                instead = found.gains if only_ranks else -np.inf
                allowed = np.where(found.vetoed & may_enter, instead, allowed)
        return Scored(comparison, gains, allowed, objections)

    def banned(self, vetoes: Sequence[Veto]) -> list[int]:
        """The terms that one of some vetoes has made to leave so often that they stay out."""
        most = {veto.status: veto.most_evictions for veto in vetoes}
        counts = self.evictions.items()
        return [term for (status, term), count in counts if count >= most.get(status, np.inf)]

    def as_measured(
        self, comparison: Comparison, sets: Sequence[Sequence[int]] | None = None
    ) -> Comparison:
        """Raise a selected term's part to what was measured, and lower that of any other."""
        if not self.measured:
            return comparison
        known = np.full(len(self.terms), np.nan)
        known[list(self.measured)] = list(self.measured.values())
        exact = (
            [np.fmax.reduce(known[list(own)]) for own in sets] if sets else known[comparison.terms]
        )
        tested, is_held = (
            comparison.change.log_ratio,
            np.isin(comparison.terms, self.active.selected),
        )
        found = np.where(is_held, np.fmax(tested, exact), np.fmin(tested, exact))
        return replace(comparison, change=replace(comparison.change, log_ratio=found))

    def _objection(self, veto: Veto, comparison: Comparison, without: Sequence[int]) -> Objection:
        found = veto.on_adding(self.scorer, comparison, without)
        if banned := self.banned([veto]):
            return replace(found, vetoed=found.vetoed | np.isin(comparison.terms, banned))
        return found

    def removals(self, terms: Ints, sets: Sequence[Sequence[int]] | None = None) -> Scored:
        """Score the removal of each of some selected terms, or of the set that it stands for."""
        tested = self.scorer.removing(terms, sets)
        if (comparison := self.as_measured(tested, sets)) is not tested:
            comparison = replace(
                comparison, smaller=tested.smaller + tested.change - comparison.change
            )
        losses = self.gain(comparison.smaller, comparison.change)
        allowed = losses = np.where(comparison.change.rank > 0, losses, -np.inf)
        losses[comparison.separating] = np.inf
        judged = {veto: veto.on_removing(self.scorer, comparison) for veto in self.problem.vetoes}
        objections = {veto: found for veto, found in judged.items() if found}
        # A vetoed term falls below beta. If there is no beta, it is only the first to leave.
        beta = self.problem.rules.beta
        below = min(beta, 0) if np.isfinite(beta) else 0
        for veto, found in objections.items():
            if veto.is_binding:
                instead = -np.inf if found.gains is None else found.gains + below
                allowed = np.where(found.vetoed, instead, allowed)
        return Scored(comparison, losses, allowed, objections)

    def replacements(self, leavers: Sequence[int], pool: Ints) -> Replacements:
        """Score exchanging `leavers` for each term of the pool, without relative thresholds."""
        position = int(np.searchsorted(pool, leavers[0]))
        scored = self.additions(np.insert(pool, position, leavers[0]), without=leavers)
        # Exchanges compare like with like, so the loss is deflated where a vetoed gain would be.
        loss = (scored.allowed if self.problem.rules.alpha == -np.inf else scored.values)[position]
        parts = self.measure(scored.comparison.change)
        if len(leavers) > 1:
            together = self.scorer.removing(np.array(leavers[:1]), [leavers])
            (loss,) = self.gain(together.smaller, together.change, absolute=True)
            (parts[position],) = self.measure(together.change)
        gains = np.delete(scored.allowed, position)
        return Replacements(loss, gains, parts[position], np.delete(parts, position))

    def offenders(self) -> dict[Veto, list[int]]:
        """The selected terms that each veto wants out at once."""
        return {veto: veto.offenders(self.scorer) for veto in self.problem.vetoes}

    def measure(self, stats: FitStats) -> Any:
        """The measure of fit that `retain` and the features' shares divide up."""
        return self.response.measure(stats.trace, stats.log_ratio)

    def gain(self, smaller: FitStats, change: FitStats, absolute: bool = False) -> Floats:
        """The criterion's gain, relative to the smaller set's score if the thresholds are."""
        gains = self.criterion.gain(smaller, change)
        if absolute or not self.problem.rules.are_relative:
            return gains
        base = np.where(smaller.rank == 0, self.empty_score, self.criterion.score(smaller))
        return gains / np.maximum(base, _NO_SCORE)

    def reported(self, gains: Any) -> Any:
        """Gains as users see them, where one relative to a score of zero is infinite."""
        is_infinite = self.problem.rules.are_relative & (np.abs(gains) > _NO_SCORE**-0.5)
        return np.where(is_infinite, np.copysign(np.inf, gains), gains)
