"""Terms, which enter and leave a selection: a feature, a part of one, or a group of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from sparksel.core.arrays import Ints, Mask, positions_within
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.core.limits import MAX_GROUP_COLUMNS

Features = Sequence[str | int]  # by name or by index


class Grouping:
    """Maps terms to features. A group has its first feature's number; see also `extra_terms`."""

    def __init__(self, layout: Layout, groups: dict[int, tuple[str, list[int]]]) -> None:
        self.layout = layout
        self.groups = groups  # the name and features of each term that is a group

    def name(self, term: int) -> str:
        if extra := self.layout.extra_terms.get(term):
            return f"{self.layout.name(extra.feature)}.{extra.part}"
        return self.groups[term][0] if term in self.groups else self.layout.name(term)

    def features(self, term: int) -> list[int]:
        return self.groups[term][1] if term in self.groups else [self.main_term(term)]

    def features_of(self, terms: Sequence[int]) -> list[int]:
        """The features of some terms, in order and each once."""
        return list(dict.fromkeys(feature for term in terms for feature in self.features(term)))

    def main_term(self, term: int) -> int:
        """The term that stands for this one's feature or group, when sizes are counted."""
        return extra.feature if (extra := self.layout.extra_terms.get(term)) else term

    def main_terms_of(self, terms: Iterable[int]) -> list[int]:
        """The main terms of some terms, in order and each once."""
        return list(dict.fromkeys(map(self.main_term, terms)))

    @cached_property
    def main_terms(self) -> Ints:
        """The `main_term` of every term."""
        owners = np.array([extra.feature for extra in self.layout.extra_terms.values()], np.intp)
        return np.append(np.arange(self.layout.size), owners)

    def find(self, reference: str | int) -> int:
        """The term of a feature, or of a group given by its name."""
        by_name = {name: term for term, (name, _) in self.groups.items()}
        if isinstance(reference, str) and reference in by_name:
            return by_name[reference]
        feature = self.layout.find(reference)
        return next(
            (term for term, (_, members) in self.groups.items() if feature in members), feature
        )


class Roles(Grouping):
    """Which features are included, excluded or grouped, and so the term of each column."""

    def __init__(
        self,
        layout: Layout,
        include: Features,
        exclude: Features,
        groups: Mapping[str, Features] | Sequence[Features],
    ) -> None:
        super().__init__(layout, {})
        self.excluded = layout.find_all(exclude)
        included = layout.find_all(include)
        if both := sorted(set(included) & set(self.excluded)):
            raise SparkselError(
                f"{listing(map(layout.name, both))} cannot be in both include and exclude. "
                "Remove it from one."
            )
        self.feature_terms = np.arange(layout.size)
        self._add_groups(groups)
        self.included = list(dict.fromkeys(self.feature_terms[included].tolist()))
        column_features = layout.column_features
        self.column_terms = self.feature_terms[column_features]
        self.open_columns = ~np.isin(column_features, self.excluded)
        grouped = {feature for _, members in self.groups.values() for feature in members}
        for term, extra in layout.extra_terms.items():
            columns = np.searchsorted(column_features, extra.feature) + np.array(extra.columns)
            self.column_terms[columns] = term
            self.open_columns[columns] = extra.feature not in grouped
        self.is_level_mean = np.isin(column_features, list(layout.large_categories))
        sizes = np.bincount(self.column_terms[self.open_columns & ~self.is_level_mean], minlength=1)
        if sizes.max() > MAX_GROUP_COLUMNS:
            raise SparkselError(
                f"{self.name(int(sizes.argmax()))!r} would move as one group of {sizes.max():,} "
                f"columns, and the limit is {MAX_GROUP_COLUMNS:,}. Split it or, to select within "
                "a vector, pass it as featuresCol."
            )

    def readable(self, by_class: bool, held_out: range | None) -> Mask:
        """The columns that a search may read: not the level means that were made for another."""
        is_readable = ~self.is_level_mean
        if self.layout.large_categories:
            is_readable[
                np.concatenate([*self.layout.level_columns(by_class, held_out).values()])
            ] = True
        return is_readable

    def _add_groups(self, groups: Mapping[str, Features] | Sequence[Features]) -> None:
        named = (
            groups.items() if isinstance(groups, Mapping) else [("", members) for members in groups]
        )
        taken: set[int] = set()
        for name, references in named:
            members = sorted(set(self.layout.find_all(references)) - set(self.excluded))
            if twice := sorted(taken.intersection(members)):
                raise SparkselError(
                    f"{listing(map(self.layout.name, twice))} is in two groups. Merge them, or "
                    "take it out of one."
                )
            if members:
                taken.update(members)
                self.feature_terms[members] = members[0]
                self.groups[members[0]] = name or "+".join(map(self.layout.name, members)), members


class Terms:
    """The columns of each term, without those that are constant, excluded or a reference level."""

    def __init__(self, roles: Roles, varies: Mask) -> None:
        columns = roles.layout.without_references(np.flatnonzero(varies & roles.open_columns))
        owners = roles.column_terms[columns]
        self.roles = roles
        self.sizes = np.bincount(owners, minlength=roles.layout.num_terms)
        self.candidates = np.flatnonzero(self.sizes)
        self.with_level_means = np.unique(owners[roles.is_level_mean[columns]])
        self._columns = columns[np.argsort(owners, kind="stable")]
        self._starts = np.cumsum(self.sizes) - self.sizes

    @property
    def num_features(self) -> int:
        """How many features and groups the candidates belong to."""
        return int(np.count_nonzero(np.bincount(self.roles.main_terms[self.candidates])))

    def columns(self, terms: Ints | Sequence[int]) -> Ints:
        """The terms' columns, term after term."""
        sizes = self.sizes[terms]
        return self._columns[np.repeat(self._starts[terms], sizes) + positions_within(sizes)]

    def columns_by_term(self, terms: Ints, size: int) -> Ints:
        """The columns of terms of one size, a row for each term."""
        return self._columns[self._starts[terms][:, None] + np.arange(size)]
