"""The columns of the selected terms: the factorisation, and those that are kept out of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from sparksel.core.algebra.design import Design
from sparksel.core.algebra.factor import Factor, Span
from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.arrays import Floats, Ints, Mask, squared_lengths

_SMALLEST_SHARE = 1e-6  # standardised coefficients below this are rounding


class ActiveSet:
    """The selected columns.

    Most are members of the factorisation. A *separator* splits classes perfectly and is kept out of
    it, and a *dormant* column is aliased with others for as long as those stay selected.
    """

    def __init__(self, design: Design, tolerance: float, penalties: Floats) -> None:
        self.design, self.penalties = design, penalties
        self.response = response = design.response
        self.factor = Factor(response)
        self.span = Span(self.factor)
        self.separators: list[int] = []  # columns that split classes perfectly
        self.dormant: list[int] = []  # columns that are aliased for now
        # A column with no scatter within classes has none to bring, whatever rounding leaves.
        self.least_residual = np.where(response.diagonal > 0, tolerance * response.diagonal, np.inf)
        self.tolerance = tolerance
        self.selected: list[int] = []  # the terms, in order of entry
        self.scattered_terms: set[int] = set()  # those of them with some scatter in W
        self._column_terms = design.terms.column_terms

    @property
    def exact(self) -> ActiveSet:
        """The same set on W as it is, which differs only under shrinkage."""
        return self

    def blocks(self, terms: Ints, size: int) -> Floats:
        """The diagonal block of W for each of some terms that have `size` columns."""
        return self.design.blocks(terms, size)

    @property
    def penalty(self) -> float:
        return float(self.penalties[list(self.scattered_terms)].sum())

    @property
    def stats(self) -> FitStats:
        """All that a criterion needs to score the set."""
        terms = min(len(self.scattered_terms), self.factor.rank)
        return replace(self.span.stats, terms=terms, penalty=self.penalty)

    @property
    def explained(self) -> float:
        """The share of the label that is explained, which a separator makes 1."""
        return 1.0 if self.separators else self.span.fit.explained

    def without(self, terms: Sequence[int]) -> Span:
        """The span of the selected columns, leaving out those of `terms`."""
        if len(terms) == 1:
            return Span(self.factor, self.own_axes(np.array(terms))[0])
        return Span(self.factor, self._axes_of(terms)) if len(terms) else self.span

    def add(self, term: int) -> None:
        self.selected.append(term)
        columns = self.design.columns([term])
        if self.response.diagonal[columns].any():
            self.scattered_terms.add(term)
        self._place(columns)
        self._settle()

    def remove(self, term: int) -> None:
        self.selected.remove(term)
        self.scattered_terms.discard(term)
        columns = set(self.design.columns([term]).tolist())
        self._replace(columns, [c for c in self.dormant + self.separators if c not in columns])
        self._settle()

    def _replace(self, leaving: set[int], waiting: list[int]) -> None:
        """Remove the `leaving` members, and then try each `waiting` column again."""
        for column in leaving.intersection(self.factor.members):
            self.factor.remove(column)
        self.span = Span(self.factor)
        self.dormant, self.separators = [], []
        self._place(np.array(waiting, dtype=np.intp))

    def _settle(self) -> None:
        """Where columns separate classes only together, make the highest one the separator.

        Which one stays out changes the score, so their order of entry must not decide it.
        """
        for column in sorted(self.separators + self.dormant) if self.separators else ():
            factor, members = self.factor, np.array(self.factor.members, dtype=np.intp)
            freed = (factor.loadings[:, column] @ factor.basis) ** 2 / squared_lengths(factor.basis)
            rival = int(members[freed > self.least_residual[column]].max(initial=-1))
            if rival > column and column not in factor.members:
                others = [c for c in self.separators + self.dormant if c != column]
                self._replace({rival}, [column, *sorted([*others, rival])])

    def _place(self, columns: Ints) -> None:
        factor = self.factor
        free = columns[factor.residual[columns] > self.least_residual[columns]]
        fetched = dict(zip(free, self.response.columns(free), strict=True)) if len(free) else {}
        for column in columns.tolist():
            if factor.residual[column] > self.least_residual[column]:
                factor.add(column, fetched[column])
                self.span = Span(factor)
            elif self.separates(self.span, np.array([column]), factor.cross[:, [column]]):
                self.separators.append(column)
            else:
                self.dormant.append(column)

    def separates(self, span: Span, columns: Ints, cross: Floats) -> Mask:
        """Whether each column, with no residual within classes, still has one between them.

        What the present separators already tell apart does not count.
        """
        if not (between := span.fit.between_classes(cross)).size:
            return np.zeros(len(columns), dtype=bool)
        if self.separators:
            known = span.fit.between_classes(span.residuals[1][:, self.separators])
            told_apart, _ = np.linalg.qr(known)
            between -= told_apart @ (told_apart.T @ between)
        return squared_lengths(between) > self.tolerance * self.response.total_diagonal[columns]

    def own_axes(
        self, terms: Ints, sets: Sequence[Sequence[int]] | None = None
    ) -> tuple[Floats, Ints]:
        """The axes that each selected term alone contributes, and which term each axis belongs to.

        If `sets` are given, each term stands for a set of terms that leave together.
        """
        factor, member_terms = self.factor, self._column_terms[self.factor.members]
        simple = (self.design.sizes[terms] == 1) & np.isin(terms, member_terms) & (not self.dormant)
        if sets:
            simple &= np.array(list(map(len, sets))) == 1
        order = np.argsort(member_terms)
        basis = factor.basis[:, order[np.searchsorted(member_terms, terms[simple], sorter=order)]]
        axes, owners = [basis / np.sqrt(squared_lengths(basis))], [np.flatnonzero(simple)]
        for position in np.flatnonzero(~simple).tolist():
            axes.append(self._axes_of(sets[position] if sets else [terms[position]]))
            owners.append(np.full(axes[-1].shape[1], position))
        return np.hstack(axes), np.concatenate(owners)

    def _axes_of(self, terms: Sequence[int]) -> Floats:
        """The axes that would go if these terms left together.

        Dormant columns of other terms would then become members, so the directions that they could
        supply are not counted.
        """
        factor = self.factor
        own, _ = np.linalg.qr(factor.basis[:, np.isin(self._column_terms[factor.members], terms)])
        waking = [column for column in self.dormant if self._column_terms[column] not in terms]
        if not waking or not own.size:
            return own
        spread = np.sqrt(self.response.total_diagonal[waking])
        overlap = (own.T @ factor.loadings[:, waking] / spread).T
        largest = max(np.linalg.norm(overlap, 2), np.finfo(np.float64).tiny ** 0.5)
        return own @ null_space(overlap, rcond=self.tolerance**0.5 / largest)

    def working_terms(self) -> set[int]:
        """The selected terms that have at least one column that is neither constant nor aliased."""
        return set(self._column_terms[self.factor.members + self.separators].tolist())

    def separating_terms(self) -> set[int]:
        """The selected terms that split classes perfectly, alone or together."""
        if not self.separators:
            return set()
        columns = np.array(self.separators, dtype=np.intp)
        needed = (np.abs(self.factor.regression_of(columns)) > _SMALLEST_SHARE).any(axis=1)
        involved = np.append(columns, np.array(self.factor.members, dtype=np.intp)[needed])
        return set(self._column_terms[involved].tolist())

    def perfect_terms(self) -> list[int] | None:
        """The terms that separate classes or fit a target exactly, or None if no fit is perfect.

        If only the whole model fits exactly, no one term is at fault, and the list is empty.
        """
        if self.span.fit.is_exact:
            return []
        if exact := self.span.fit.exact_targets:
            return sorted(t for t in self.selected if self.without([t]).fit.exact_targets < exact)
        return sorted(self.separating_terms()) if self.separators else None

    def partners(self, columns: Ints, most: int) -> Ints:
        """For each aliased column, the selected terms that chiefly make it up; padded with -1."""
        shares = np.abs(self.factor.regression_of(columns))
        if self.separators:
            known = self.factor.cross[:, self.separators]
            total = self.factor.response.total_diagonal
            mix = np.linalg.lstsq(known, self.factor.cross[:, columns], rcond=None)[0]
            scale = np.sqrt(total[self.separators, None] / total[columns])
            shares = np.vstack([shares, np.abs(mix) * scale])
        owners = self._column_terms[self.factor.members + self.separators]
        order = np.argsort(-shares, axis=0, kind="stable")[:most]
        matters = np.take_along_axis(shares, order, axis=0) > _SMALLEST_SHARE
        return np.where(matters, owners[order], -1).T
