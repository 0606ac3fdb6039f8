"""The columns that one search may use of each term, and each term's own block of W."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, positions_within
from sparksel.core.data.terms import Terms
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.encoding.layout import Layout
from sparksel.core.responses.response import Response


def usable_columns(response: Response, terms: Terms) -> Mask:
    """The open columns that vary, without those that were made for another search."""
    return response.varies & terms.is_open & ~closed_columns(terms.layout, response.key)


def closed_columns(layout: Layout, search: SearchKey) -> Mask:
    """Which columns a search may not use: those made for others, and for a second look."""
    features = layout.column_features
    pairs = [layout.size + at for at, own in enumerate(layout.pairs) if search not in own.searches]
    found = np.isin(features, [*layout.large_categories, *pairs])
    for feature, category in layout.large_categories.items():
        found[np.searchsorted(features, feature) + category.places_of(search)] = False
    return found


class Design:
    """The terms on one response's rows, with only the `usable` columns and no reference level."""

    def __init__(self, response: Response, terms: Terms, usable: Mask) -> None:
        columns = terms.layout.without_references(np.flatnonzero(usable))
        column_terms = terms.column_terms[columns]
        self.response, self.terms, self._usable = response, terms, usable
        self.sizes = np.bincount(column_terms, minlength=len(terms))
        self.candidates = np.flatnonzero(self.sizes)
        self.target_encoded = np.unique(column_terms[terms.uses_label[columns]])
        self._columns = columns[np.argsort(column_terms, kind="stable")]
        self._starts = np.cumsum(self.sizes) - self.sizes

    @property
    def ungrouped(self) -> Design:
        """The same columns, with each member of a group as a term of its own."""
        return self._without_groups if self.terms.groups else self

    @cached_property
    def _without_groups(self) -> Design:
        return Design(self.response, replace(self.terms, groups={}, included=()), self._usable)

    def on(self, response: Response) -> Design:
        """The same columns for another response."""
        if response is self.response:
            return self
        other = copy(self)
        other.response = response
        for name in ("_blocks", "_without_groups"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def num_owners(self) -> int:
        """How many features and groups the candidates belong to."""
        return int(
            np.count_nonzero(np.bincount(self.terms.owners[self.candidates].ravel() + 1)[1:])
        )

    def has_full_model(self, most_columns: int) -> bool:
        """Whether all the terms may be fitted together. Target encodings could leak in that."""
        return bool(self.sizes.sum() <= most_columns) and not len(self.target_encoded)

    def columns(self, terms: Ints | Sequence[int]) -> Ints:
        """The terms' columns, term after term."""
        sizes = self.sizes[terms]
        return self._columns[np.repeat(self._starts[terms], sizes) + positions_within(sizes)]

    def columns_by_term(self, terms: Ints, size: int) -> Ints:
        """The columns of terms of one size, a row for each term."""
        return self._columns[self._starts[terms][:, None] + np.arange(size)]

    def terms_that_read_gram(self) -> Ints:
        """The terms whose own block must be read from W before they can be scored."""
        wide = np.flatnonzero(self.sizes > 1)
        return wide[np.isnan(self.terms.column_bounds[0, self.columns_by_term(wide, 1)[:, 0]])]

    def blocks(self, terms: Ints, size: int) -> Floats:
        """The diagonal block of W for each of some terms that have `size` columns."""
        if size == 1:
            return self.response.diagonal[self.columns(terms)][:, None, None]
        of_size, blocks = self._blocks[size]
        return blocks[np.searchsorted(of_size, terms)]

    @cached_property
    def _blocks(self) -> dict[int, tuple[Ints, Floats]]:
        """The terms of each size above one, and their blocks, which are fetched together."""
        sizes = np.unique(self.sizes[self.sizes > 1]).tolist()
        terms = [np.flatnonzero(self.sizes == size) for size in sizes]
        columns = list(map(self.columns_by_term, terms, sizes))
        left = [np.repeat(own, own.shape[1]) for own in columns]
        right = [np.tile(own, own.shape[1]).ravel() for own in columns]
        entries = self._entries(np.concatenate(left), np.concatenate(right))
        parts = np.split(entries, np.cumsum(list(map(len, left)))[:-1])
        by_size = zip(sizes, terms, parts, strict=True)
        return {size: (own, part.reshape(-1, size, size)) for size, own, part in by_size}

    def _entries(self, left: Ints, right: Ints) -> Floats:
        """W at pairs of columns of one term. Where its basis has bounds, the means tell that."""
        response, (low, high) = self.response, self.terms.column_bounds
        found, is_read = np.empty(len(left)), np.isnan(low[left])
        if is_read.any():
            found[is_read] = response.entries(left[is_read], right[is_read])
        first, second = np.sort([left[~is_read], right[~is_read]], axis=0)
        origin, offset = response.moments.origin, response.moments.offset
        value = np.where(high[second] > low[second], high[first], 0)
        products = (value - origin[:, first] - offset[:, first]) * (
            origin[:, second] - low[second] + offset[:, second]
        )
        products = response.weight_scale * (response.moments.weights @ products)
        found[~is_read] = np.where(first == second, response.diagonal[first], products)
        return found
