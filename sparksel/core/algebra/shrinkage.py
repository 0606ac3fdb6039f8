"""A search on W with its entries between different features shrunk towards zero."""

from __future__ import annotations

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.factor import Factor, Span
from sparksel.core.arrays import Floats, Ints

_SAMPLED_FEATURES = 300


def automatic_shrinkage(design: Design) -> float:
    """The share of the squared correlations within classes that chance alone would give."""
    response, features = design.response, design.terms.column_features
    columns = np.sort(design.columns(design.candidates))
    columns = columns[response.diagonal[columns] > 0]
    columns = columns[np.unique(features[columns], return_index=True)[1]]
    if len(columns) < 2:
        return 0.0
    count = min(len(columns), _SAMPLED_FEATURES)
    columns = columns[np.arange(count) * len(columns) // count]
    scatter = response.source.fold_grams(columns).total(response.held_out).gram
    assert scatter is not None
    squares = scatter**2 / np.outer(np.diag(scatter), np.diag(scatter))
    freedom = response.rows - response.rank - 1
    return float(1 / max(freedom * squares[np.triu_indices(count, 1)].mean(), 1))


class ShrunkenSet(ActiveSet):
    """Scores on the shrunken W the columns that its `exact` set, on W as it is, lets in."""

    def __init__(
        self, design: Design, tolerance: float, penalties: Floats, shrinkage: float
    ) -> None:
        super().__init__(design, tolerance, penalties)
        self._exact, self._kept = ActiveSet(design, tolerance, penalties), 1 - shrinkage
        self.selected, self.scattered_terms = self._exact.selected, self._exact.scattered_terms
        self.factor = Factor(self.response, self._columns)
        self.span = Span(self.factor)

    @property
    def exact(self) -> ActiveSet:
        return self._exact

    def _shrunken(self, scatter: Floats, left: Ints, right: Ints | slice) -> Floats:
        features = self.design.terms.column_features
        return np.where(features[left][..., None] == features[right], scatter, self._kept * scatter)

    def _columns(self, columns: Ints) -> Floats:
        return self._shrunken(self.response.columns(columns), columns, slice(None))

    def blocks(self, terms: Ints, size: int) -> Floats:
        columns = self.design.columns_by_term(terms, size)
        return self._shrunken(super().blocks(terms, size), columns, columns[:, None])

    def add(self, term: int) -> None:
        self._exact.add(term)
        self._follow()

    def remove(self, term: int) -> None:
        self._exact.remove(term)
        self._follow()

    def _follow(self) -> None:
        members, factor = self._exact.factor.members, self.factor
        for column in set(factor.members).difference(members):
            factor.remove(column)
        new = np.array([column for column in members if column not in factor.members], np.intp)
        for column, scatter in zip(new.tolist(), self._columns(new), strict=True):
            factor.add(column, scatter)
        self.span = Span(factor)
        self.separators, self.dormant = self._exact.separators, self._exact.dormant
