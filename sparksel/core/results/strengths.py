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
from sparksel.core.search.scoring import Scoring


@dataclass(frozen=True)
class Strengths:
    """Figures by feature, with NaN where it was no candidate. Under `curves`, of its best term."""

    shares: Floats  # of the label
    log_ratios: Floats
    ranks: NDArray[np.int16]
    would_enter: Mask  # an empty model; a member of a group goes by the group
    # What the test needs to know of the response:
    rows: int
    rank: int
    has_known_noise: bool

    @classmethod
    def of(cls, problem: Problem) -> Strengths:
        """`problem` is that of the search before its first move."""
        design, response = problem.design, problem.design.response
        size, scoring = design.terms.layout.size, Scoring(_of_one_step(problem))
        scored = scoring.additions(_single_terms(design))
        would_enter = np.zeros(size, dtype=bool)
        owners = design.terms.owners[:, 0]
        would_enter[
            owners[scored.comparison.terms[scored.allowed > scoring.problem.rules.alpha]]
        ] = True

        alone = scored.comparison
        if design.terms.groups:
            apart = replace(scoring.problem, design=design.ungrouped)
            alone = TermScorer(apart.empty_set()).adding(_single_terms(design.ungrouped))
        best = _best_of_each(alone, design.ungrouped)
        change, features = alone.change[best], design.ungrouped.terms.owners[alone.terms[best], 0]
        shares, log_ratios = np.full((2, size), np.nan)
        shares[features] = np.where(
            alone.separating[best], 1, response.share_of(change.trace, change.log_ratio)
        )
        ranks = np.zeros(size, np.int16)
        log_ratios[features], ranks[features] = change.log_ratio, change.rank
        test = response.rows, response.rank, response.has_known_noise
        return cls(shares, log_ratios, ranks, would_enter[owners[:size]], *test)

    @cached_property
    def p_values(self) -> Floats:
        """They are worked out on request, since for millions of features that takes a moment."""
        _, log_p = partial_f(
            self, FitStats(0, 0.0, 0.0), FitStats(self.ranks, 0.0, self.log_ratios)
        )
        return np.where(self.shares == 1, 0.0, np.exp(log_p))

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
