"""What each feature could do alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sparksel.core.algebra.design import Design
from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.algebra.ftest import partial_f
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Mask
from sparksel.core.search.criteria import Ebic
from sparksel.core.search.problem import Problem
from sparksel.core.search.result import SearchResult
from sparksel.core.search.scoring import Scoring

_BEYOND_DOUBT = 1e-6  # a p-value, about that at which ebic lets a term in


@dataclass(frozen=True)
class Strengths:
    """Figures by feature, with NaN where it was no candidate. Under `curves`, of its best term."""

    shares: Floats  # of the label
    log_ratios: Floats
    ranks: NDArray[np.int32]
    tries: NDArray[np.int8]  # the number of terms that the best was chosen from
    would_enter: Mask  # an empty model; a member of a group goes by the group
    # What the test needs to know of the response:
    rows: int
    rank: int
    has_known_noise: bool

    @classmethod
    def of(cls, result: SearchResult) -> Strengths:
        problem = _of_one_step(result.first_problem)
        design, response, size = problem.design, problem.design.response, result.terms.layout.size
        scored, owners = (
            Scoring(problem).additions(_single_terms(design)),
            design.terms.owners[:, 0],
        )
        would_enter = np.zeros(size, dtype=bool)
        would_enter[owners[scored.comparison.terms[scored.allowed > problem.rules.alpha]]] = True

        alone, apart = scored.comparison, design.ungrouped
        if apart is not design:
            scorer = TermScorer(replace(problem, design=apart).empty_set())
            alone = scorer.adding(_single_terms(apart))
        best, features = _best_of_each(alone, apart), apart.terms.owners[alone.terms, 0]
        change, tries = alone.change[best], np.bincount(features, minlength=size).astype(np.int8)
        test = response.rows, response.rank, response.has_known_noise
        unknown, ranks = np.full((2, size), np.nan), np.zeros(size, np.int32)
        found = cls(unknown[0], unknown[1], ranks, tries, would_enter[owners[:size]], *test)
        features, shares = features[best], response.share_of(change.trace, change.log_ratio)
        found.shares[features] = np.where(alone.separating[best], 1, shares)
        found.log_ratios[features], found.ranks[features] = change.log_ratio, change.rank
        found._add_large_categories(result)
        return found

    def _add_large_categories(self, result: SearchResult) -> None:
        """Their columns hold what the other features leave, so their own figures are by level."""
        for at, category in result.terms.layout.large_categories.items():
            self.shares[at] = self.log_ratios[at] = np.nan
            if not (encoding := category.encodings.get(result.response.key)):
                continue
            self.would_enter[at] |= bool(encoding.stand_ins)
            if not self.has_known_noise:  # a family's sums by level are not those of the label
                (self.log_ratios[at], self.ranks[at]), self.tries[at] = encoding.alone, 1
                self.shares[at] = -np.expm1(-self.log_ratios[at])
                self.would_enter[at] |= self._test([at])[0] < _BEYOND_DOUBT

    def _test(self, features: list[int] | slice) -> Floats:
        change = FitStats(self.ranks[features], 0.0, self.log_ratios[features])
        _, log_p = partial_f(self, FitStats(0, 0.0, 0.0), change)
        adjusted = (np.exp(log_p) * self.tries[features]).clip(max=1)
        return np.where(self.shares[features] == 1, 0.0, adjusted)

    @cached_property
    def p_values(self) -> Floats:
        """They are worked out on request, since for millions of features that takes a moment."""
        return self._test(slice(None))

    @cached_property
    def q_values(self) -> Floats:
        """The p-values, adjusted for the false discovery rate as Benjamini and Hochberg do."""
        tested = np.flatnonzero(~np.isnan(self.p_values))
        falling = tested[np.argsort(-self.p_values[tested], kind="stable")]
        found = np.full(len(self.shares), np.nan)
        scaled = self.p_values[falling] * len(tested) / np.arange(len(tested), 0, -1)
        found[falling] = np.minimum.accumulate(scaled)
        return found


def _of_one_step(problem: Problem) -> Problem:
    """The problem with a bar that one term may pass or fail, and that takes no pass to try."""
    criterion, rules = problem.criterion, problem.rules
    alpha = criterion.as_gain(criterion.default_alpha) if rules.alpha == -np.inf else rules.alpha
    if criterion.needs_rows or rules.are_relative:  # over a score of zero, any gain would do
        criterion, alpha = Ebic(criterion.response, criterion.candidates, 1.0, None), 0.0
    rules = replace(rules, alpha=alpha, are_relative=False)
    return replace(problem, criterion=criterion, rules=rules, shrinkage=0.0)


def _single_terms(design: Design) -> NDArray[np.intp]:
    """The candidates, without any pairs, which come last."""
    pairs = design.terms.pairs
    return design.candidates[design.candidates < pairs.start] if pairs else design.candidates


def _best_of_each(alone: Comparison, design: Design) -> NDArray[np.intp] | slice:
    """The position of each feature's term with the least p-value."""
    if not design.terms.has_shared_owners:
        return slice(None)
    log_p = np.nan_to_num(partial_f(design.response, alone.smaller, alone.change)[1])
    order = np.argsort(np.where(alone.separating, -np.inf, log_p), kind="stable")
    return order[np.unique(design.terms.owners[alone.terms[order], 0], return_index=True)[1]]
