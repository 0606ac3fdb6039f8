"""The table of terms. A term is what enters or leaves a selection in one step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.encoding.encoders import Basis
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.core.limits import MAX_GROUP_COLUMNS

Features = Sequence[str | int]  # by name or by index
Groups = Mapping[str, Features] | Sequence[Features]


@dataclass(frozen=True)
class Term:
    """Some columns that move together, and the features that they select."""

    name: str
    features: Sequence[int]
    columns: Sequence[int] = ()  # if none are listed, all its features' that no other term lists
    basis: Basis = field(default_factory=Basis)
    penalty: float = 0.0  # taken from its gain, on top of the criterion's own
    part: str = ""  # of a feature, such as curve or weekday


@dataclass(frozen=True)
class Terms:
    """Every term of a fit, by number.

    Each feature has a term of its own number, which needs no entry, so millions of plain numbers
    cost nothing. A group takes that of its first feature. Further terms follow those: the parts
    that encoders offer, the pairs, and any that were `added`.

    A selection's size counts *owners*. A term's owners are its features, with a group as one.
    """

    layout: Layout
    groups: Mapping[int, tuple[str, list[int]]] = field(default_factory=dict)  # name and features
    included: Sequence[int] = ()  # owners
    excluded: Sequence[int] = ()  # features
    added: Mapping[int, Term] = field(default_factory=dict)

    @classmethod
    def of(cls, layout: Layout, include: Features, exclude: Features, groups: Groups) -> Terms:
        """The terms that the Params describe."""
        excluded, included = layout.find_all(exclude), layout.find_all(include)
        if both := sorted(set(included) & set(excluded)):
            raise SparkselError(
                f"{listing(map(layout.name, both))} cannot be in both include and exclude. "
                "Remove it from one."
            )
        terms = cls(layout, _checked_groups(layout, groups, excluded), excluded=excluded)
        terms = replace(terms, included=terms.owners_of(included))
        sizes = np.bincount(terms.column_terms[terms.is_open & ~terms.uses_label], minlength=1)
        if sizes.max() > MAX_GROUP_COLUMNS:
            raise SparkselError(
                f"{terms[int(sizes.argmax())].name!r} would move as one group of {sizes.max():,} "
                f"columns, and the limit is {MAX_GROUP_COLUMNS:,}. Split it or, to select within "
                "a vector, pass it as featuresCol."
            )
        return terms

    def with_terms(self, terms: Iterable[Term]) -> Terms:
        """The table with more terms at its end. The others keep their numbers."""
        return replace(self, added={**self.added, **dict(enumerate(terms, len(self)))})

    @cached_property
    def listed(self) -> dict[int, Term]:
        """The terms that are more than one feature as it stands."""
        layout, parts = self.layout, []
        starts = np.searchsorted(self.column_features, sorted(layout.encoders)).tolist()
        for start, (feature, encoder) in zip(starts, sorted(layout.encoders.items()), strict=True):
            for part, own in encoder.extra_terms.items():
                name, columns = f"{layout.name(feature)}.{part}", [start + at for at in own]
                parts.append(Term(name, [feature], columns, encoder.basis(part), part=part))
        groups = {number: Term(*group) for number, group in self.groups.items()}
        pairs = map(self._pair_term, range(len(layout.pairs)))
        return {**groups, **dict(enumerate([*parts, *pairs], layout.size)), **self.added}

    def _pair_term(self, at: int) -> Term:
        layout, pair = self.layout, self.layout.pairs[at]
        start = int(np.searchsorted(self.column_features, layout.size + at))
        name = " × ".join(map(layout.name, pair.features))
        return Term(name, pair.features, range(start, start + pair.width))

    @cached_property
    def pairs(self) -> range:
        """The numbers of the terms that are the layout's pairs."""
        end = len(self) - len(self.added)
        return range(end - len(self.layout.pairs), end)

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        return max(self.layout.size, max(self.listed, default=0) + 1)

    def __getitem__(self, number: int) -> Term:
        return self.listed.get(number) or Term(self.layout.name(number), [number])

    def name(self, number: int) -> str:
        return self[number].name

    def find(self, reference: str | int) -> int:
        """The owner that a feature's name or index stands for, or a group's name."""
        by_name = {name: number for number, (name, _) in self.groups.items()}
        if isinstance(reference, str) and reference in by_name:
            return by_name[reference]
        return int(self.owners[self.layout.find(reference), 0])

    def features_of(self, terms: Iterable[int]) -> list[int]:
        """The features that some terms select, in order and each once."""
        return [feature for owner in self.owners_of(terms) for feature in self[owner].features]

    @cached_property
    def penalties(self) -> Floats:
        found = np.zeros(len(self))
        found[list(self.listed)] = [term.penalty for term in self.listed.values()]
        return found

    # Owners

    @cached_property
    def owners(self) -> Ints:
        """The owners of each term, as a row that is padded with -1."""
        by_feature = np.arange(self.layout.size)
        for number, (_, members) in self.groups.items():
            by_feature[members] = number
        listed = {n: dict.fromkeys(by_feature[t.features].tolist()) for n, t in self.listed.items()}
        table = np.full((len(self), max(map(len, listed.values()), default=1)), -1)
        table[: len(by_feature), 0] = by_feature
        for number, own in listed.items():
            table[number, : len(own)] = list(own)
        return table

    @cached_property
    def units(self) -> Ints:
        """What has one inflation factor: each term's owner or, if it has several, the term."""
        is_joint = (self.owners >= 0).sum(axis=1) > 1
        return np.where(is_joint, np.arange(len(self)), self.owners[:, 0])

    def owners_of(self, terms: Iterable[int]) -> list[int]:
        """The owners of some terms, in order and each once."""
        found = self.owners[list(terms)].ravel()
        return list(dict.fromkeys(found[found >= 0].tolist()))

    def owned_by(self, owner: int, terms: Iterable[int]) -> list[int]:
        """Those of some terms that belong to an owner, in their order."""
        among = np.fromiter(terms, np.intp)
        return among[(self.owners[among] == owner).any(axis=1)].tolist()

    def count_new_owners(self, terms: Ints, selected: Iterable[int]) -> Ints:
        """How much each of some terms would add to the size of a selection."""
        return (~np.isin(self.owners[terms], [-1, *self.owners_of(selected)])).sum(axis=1)

    @property
    def has_joint_terms(self) -> bool:
        """Whether some term has several owners."""
        return self.owners.shape[1] > 1

    @property
    def has_shared_owners(self) -> bool:
        """Whether some owner has several terms."""
        return len(self) > self.layout.size

    # Columns

    @cached_property
    def column_features(self) -> Ints:
        return self.layout.column_features

    @cached_property
    def column_terms(self) -> Ints:
        """The term that each column belongs to."""
        found = self.owners[self.column_features, 0]
        for number, term in self.listed.items():
            found[list(term.columns)] = number
        return found

    @cached_property
    def is_open(self) -> Mask:
        """Whether each column may be selected. A member of a group offers no further parts."""
        found = ~np.isin(self.column_features, self.excluded)
        excluded = set(self.excluded)
        grouped = {feature for _, members in self.groups.values() for feature in members}
        for term in self.listed.values():
            is_grouped_part = bool(term.part) and grouped.issuperset(term.features)
            found[list(term.columns)] = excluded.isdisjoint(term.features) and not is_grouped_part
        return found

    @cached_property
    def uses_label(self) -> Mask:
        """Whether each column is made from the label of other rows, as a target encoding is."""
        features = [at for at, own in self.layout.encoders.items() if own.basis("").uses_label]
        found = np.isin(self.column_features, features)
        for term in self.listed.values():
            found[list(term.columns)] = term.basis.uses_label
        return found

    @cached_property
    def column_bounds(self) -> Floats:
        """The `Basis.bounds` of every column, with NaN where its basis has none."""
        found = self.layout.main_bounds()
        grouped = [at for term in self.listed.values() if not term.columns for at in term.features]
        found[:, np.isin(self.column_features, grouped)] = np.nan
        for term in self.listed.values():
            bounds = term.basis.bounds
            found[:, list(term.columns)] = np.nan if bounds is None else bounds
        return found


def _checked_groups(
    layout: Layout, groups: Groups, excluded: Sequence[int]
) -> dict[int, tuple[str, list[int]]]:
    named = groups.items() if isinstance(groups, Mapping) else [("", own) for own in groups]
    found, taken = {}, set[int]()
    for name, references in named:
        members = sorted(set(layout.find_all(references)) - set(excluded))
        if twice := sorted(taken.intersection(members)):
            raise SparkselError(
                f"{listing(map(layout.name, twice))} is in two groups. Merge them, or take it out "
                "of one."
            )
        if members:
            taken.update(members)
            found[members[0]] = name or "+".join(map(layout.name, members)), members
    return found
