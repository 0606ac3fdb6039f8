"""The guard: a veto on terms that look significant only because the noise is not of one size.

A column's *inflation* is the sandwich variance of its score over the textbook variance. It is large
if the column is large on the few rows of a rare class, an extreme label or a heavy weight.
docs/methods.md has the rule.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparksel.core.algebra.design import Design, usable_columns
from sparksel.core.algebra.fit_stats import Comparison
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.ties import TIE
from sparksel.core.arrays import Floats, Ints, Mask, squared_lengths
from sparksel.core.encoding.layout import Layout
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.moments.patterns import Patterns
from sparksel.core.responses.response import Response
from sparksel.core.search.criteria import Ebic, EvenEbic
from sparksel.core.search.vetoes.veto import Objection, Status, Veto

# The inflation from which a term is doubted, and the share of ebic's penalty that it must earn.
_EQUAL_WEIGHTS = 3.0, 0.5
_UNEQUAL_WEIGHTS = 1.5, 1.0
_OF_TARGET_ENCODINGS = 2.0  # their least inflation, since each pair of rows counts twice
_NOT_INFLATED = 1 + TIE  # balanced classes give exactly 1, where rounding must not decide
_NEARLY_EQUAL = 1.01  # the mean square of weights whose standard deviation is a tenth of their mean


class Guard(Veto):
    """Vetoes terms whose gain rests on a few rows. Its evidence is their inflation."""

    status = Status.UNSTABLE

    def __init__(self, ebic: Ebic, design: Design, sums: GuardSums, alpha: float | None) -> None:
        """`alpha` is that of a search under ebic, and None under a criterion that only warns."""
        response, terms = design.response, design.terms
        self.is_binding = alpha is not None
        self._ebic, self._rows, self._penalties = ebic, response.rows, terms.penalties
        self._least = np.ones(len(terms))  # inflation
        self._least[design.target_encoded] = _OF_TARGET_ENCODINGS
        # Those, and even penalties, leave no margin: a deflated gain must earn the whole penalty.
        self._is_strict = (self._least > 1) | (isinstance(ebic, EvenEbic) and self.is_binding)
        self._allowance = min(alpha, 0.0) if alpha is not None and np.isfinite(alpha) else 0.0
        plain = response.plain  # since a family's working weights are not the user's
        squares = plain.weight_scale**2 * (plain.moments.guard or sums).squared_weight
        is_unequal = squares > response.rows * _NEARLY_EQUAL
        self._limit, self._share = _UNEQUAL_WEIGHTS if is_unequal else _EQUAL_WEIGHTS

        # A category's reference level counts here too: it may be the rare one.
        columns = np.flatnonzero(usable_columns(response, terms))
        inflation, owners = _inflation(response, sums)[columns], terms.column_terms[columns]
        self._highest = np.ones(len(terms))
        np.maximum.at(self._highest, owners, inflation)
        self._by_column = owners, inflation
        doubted = self._highest[owners] > np.where(self._is_strict[owners], 1, self._limit)
        self._columns, self._owners = columns[doubted], owners[doubted]
        self._inflation = inflation[doubted]
        self._is_group = np.bincount(self._owners, minlength=len(terms)) > 1

        by_column = by_table = np.zeros(len(self._columns))
        if sums.patterns:
            by_column, by_table = _g_tests(response, terms.layout, sums.patterns, self._columns)
        elif not is_unequal and response is plain:
            by_column = _coincidence(_statistics_alone(response, self._columns), self._inflation)
        # Under working weights, a column alone would get the credit for what the fit explains.
        self._spares_by_gain = not is_unequal and response is not plain
        self._evidence = np.zeros(len(terms))
        np.maximum.at(self._evidence, self._owners, np.maximum(by_column, by_table))
        self._evidence[self._least > 1] = 0  # their pattern follows the row's own label
        marked = terms.column_terms[terms.layout.filled_columns[2]]
        self._marks = np.bincount(marked, minlength=len(terms))  # of missing values, in each term
        is_fluke = (response.diagonal[self._columns] == 0) & (by_column <= ebic.entry_penalty(1))
        is_fluke &= self._is_weak(self._rows, self._inflation, ebic.entry_penalty(1))
        # Columns that separate a class by too few rows to show anything. They are left out.
        self.flukes = self._columns[is_fluke & ~np.isin(self._owners, terms.included)]
        self._counted = ~np.isin(self._columns, self.flukes)
        self._fluke_terms = terms.column_terms[self.flukes]

    def statuses_if_emptied(self) -> dict[Status, Ints]:
        return {Status.FLUKE: self._fluke_terms}

    def mean_inflation(self, terms: Ints) -> Floats:
        """The plain mean of the inflation over each term's columns."""
        owners, inflation = self._by_column
        return np.bincount(owners, inflation)[terms] / np.bincount(owners)[terms]

    def on_adding(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Objection:
        """Judge the candidates of a comparison."""
        inflation = self._highest[comparison.terms]
        if (groups := self._is_group[comparison.terms]).any():
            inflation[groups] = self._of_groups(scorer, comparison.terms[groups], without)
        return self._doubts(comparison, inflation)

    def on_removing(self, scorer: TermScorer, comparison: Comparison) -> Objection:
        """Judge selected terms, each as if it had left and were a candidate again."""
        inflation = self._highest[comparison.terms]
        # A group's inflation is at most that of its worst column, which spares most the work.
        in_doubt = self._doubts(comparison, inflation).vetoed & self._is_group[comparison.terms]
        for at in np.flatnonzero(in_doubt):
            group = comparison.terms[at : at + 1]
            (inflation[at],) = self._of_groups(scorer, group, without=group.tolist())
        return self._doubts(comparison, inflation)

    def _of_groups(self, scorer: TermScorer, groups: Ints, without: Sequence[int]) -> Floats:
        """The inflation of each group: a harmonic mean over its columns, weighted by their gains.

        So a rare indicator can neither carry a group in nor keep a sound one out. A real effect
        inflates its own column, so one that earns its penalty even deflated counts in full.
        """
        own = np.isin(self._owners, groups) & self._counted
        shares = scorer.log_ratios_alone(self._columns[own], without)
        owners = np.searchsorted(groups, self._owners[own])
        plain = np.bincount(owners, shares, len(groups))
        is_proven = self._rows * shares > self._ebic.entry_penalty(1) * self._inflation[own]
        inflation = np.where(is_proven, scorer.response.least_inflation, self._inflation[own])
        deflated = np.bincount(owners, shares / inflation, len(groups))
        return np.divide(plain, deflated, out=np.ones(len(groups)), where=deflated > 0)

    def _doubts(self, comparison: Comparison, inflation: Floats) -> Objection:
        terms, change, separating = comparison.terms, comparison.change, comparison.separating
        is_strict = self._is_strict[terms]
        if not is_strict.any() and not (inflation > self._limit).any():  # as on most tables
            return Objection(np.zeros(len(terms), dtype=bool), np.zeros(len(terms)), inflation)
        inflation = np.maximum(inflation, self._least[terms])
        statistic = self._rows * np.where(separating, 1.0, change.log_ratio)
        rank = np.maximum(change.rank, 1)
        penalty = self._ebic.entry_penalty(rank, terms) + self._penalties[terms]
        gains = statistic / inflation - penalty
        fails = self._is_weak(statistic, inflation, penalty)
        fails |= is_strict & (inflation > _NOT_INFLATED) & (gains < self._allowance)
        if self._spares_by_gain:
            fails &= (_coincidence(statistic, inflation) <= penalty) | (self._least[terms] > 1)
        vetoed = fails & ~self._is_spared(terms, rank) & (separating | (change.rank > 0))
        return Objection(vetoed, gains, inflation)

    def _is_weak(self, statistic: Any, inflation: Floats, penalty: Any) -> Mask:
        return (inflation > self._limit) & (statistic < self._share * penalty * inflation)

    def _is_spared(self, terms: Ints, rank: Ints) -> Mask:
        """Whether each term's G-test beats its penalty, less that for missing indicators."""
        unmarked = np.maximum(rank - self._marks[terms], 1)
        return self._evidence[terms] > self._ebic.entry_penalty(unmarked, terms)


def _inflation(response: Response, sums: GuardSums) -> Floats:
    """Each column's sandwich variance over its textbook variance, taken as at least 1.

    From few rows a sandwich variance is as easily too small as too large.
    """
    moments = response.moments
    centre, shares = moments.deviations()[0], moments.weights / moments.weights.sum()
    label_shift, mean_u = response.sandwich_scale(sums)
    with np.errstate(all="ignore"):
        sandwich = sums.sandwich(
            (moments.origin[0] + centre)[:-1], label_shift, (1 - shares) / shares
        )
        inflation = response.weight_scale**2 * sandwich / (response.total_diagonal * mean_u)
    return np.where(np.isfinite(inflation), inflation, 1.0).clip(response.least_inflation)


def _g_tests(
    response: Response, layout: Layout, patterns: Patterns, columns: Ints
) -> tuple[Floats, Floats]:
    """G-tests of the class against each column's pattern, and against each whole category."""
    by_column, by_level = patterns.g_tests(
        columns, patterns.present(columns, response.moments.counts, layout)
    )
    features = layout.column_features[columns]
    by_table: Any = np.bincount(features, by_level * np.isin(features, layout.small_categories))
    return by_column, by_table[features]


def _statistics_alone(response: Response, columns: Ints) -> Floats:
    explained = squared_lengths(response.between[:, columns]) / response.diagonal[columns]
    explained /= response.rank * response.trace_unit
    return response.rows * explained


def _coincidence(statistics: Floats, inflation: Floats) -> Floats:
    """A G-test for a numeric label: do a column's large values meet large labels by chance?

    If m rows are large in both, where chance would give m / v, then the score statistic is mv and
    the inflation v. So those two give a Poisson likelihood ratio.
    """
    coincident_rows = statistics / inflation
    return 2 * coincident_rows * (np.log(inflation) - 1 + 1 / inflation)
