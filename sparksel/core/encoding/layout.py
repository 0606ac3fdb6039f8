"""Where each of a table's features stands, in a raw row and among the columns of the search.

A *feature* is what users name and number. In a raw row it takes up one *slot*, or several if it is
a vector. Its encoder turns the slots into *columns*: a category gives one for each level. If
missing values are kept, each slot that had some gives an indicator, after the feature's others.
The columns of any pairs come last.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, places_of, side_by_side
from sparksel.core.encoding.encoders import NUMBER, Category, Encoder, Vector
from sparksel.core.encoding.expansion import Expansion
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.missing import filled, missing_indicators
from sparksel.core.encoding.pairs import Pair, PairFactors
from sparksel.core.encoding.quantities import Amount, Quantity, Time
from sparksel.core.errors import SparkselError, not_a_category, suggestion
from sparksel.core.limits import MAX_COLUMNS, MAX_LARGE_LEVELS

# A saved feature that several kinds claim gets the encoder of the last.
ENCODERS: Sequence[type[Encoder]] = (Quantity, Time, Amount, Vector, Category, LargeCategory)
_LINES = Quantity, Time, Amount  # whose main term is the value itself


@dataclass(frozen=True)
class Layout:
    """A table's features. Plain numbers need no entry, so millions of them are one small object."""

    size: int
    names: Mapping[int, str] = field(default_factory=dict)
    encoders: Mapping[int, Encoder] = field(default_factory=dict)  # of all but the plain numbers
    fills: Floats | None = None  # under "keep", what replaces a missing value in each slot
    missing: Sequence[int] = ()  # the slots that had missing values, and so have an indicator
    is_array: bool = False  # whether featuresCol is an array, and not a vector
    nested: Sequence[str] = ()  # the input columns whose names are paths into structs
    pairs: Sequence[Pair] = ()

    def __post_init__(self) -> None:
        if self.size > MAX_COLUMNS:
            raise SparkselError(
                f"There are {self.size:,} features and the limit is {MAX_COLUMNS:,}. Hash them "
                "into fewer, or select from slices of the vector."
            )
        for feature, category in self.categories.items():
            if len(category.levels) > MAX_LARGE_LEVELS:
                raise not_a_category(self.name(feature))

    # Features

    def name(self, feature: int) -> str:
        return self.names.get(feature, f"feature_{feature}")

    def encoder(self, feature: int) -> Encoder:
        """A feature's encoder, which is `NUMBER` if it has no entry."""
        return self.encoders.get(feature, NUMBER)

    @cached_property
    def categories(self) -> dict[int, Category]:
        return {at: own for at, own in sorted(self.encoders.items()) if isinstance(own, Category)}

    @cached_property
    def large_categories(self) -> dict[int, LargeCategory]:
        return self.encoders_of(LargeCategory)

    @property
    def small_categories(self) -> list[int]:
        """The categories that have an indicator for each level."""
        return [at for at in self.categories if at not in self.large_categories]

    @cached_property
    def vectors(self) -> dict[int, Vector]:
        return self.encoders_of(Vector)

    def encoders_of(self, kind: type[Encoder]) -> dict[int, Any]:
        """The encoders of exactly this class, by feature in ascending order."""
        return {at: own for at, own in sorted(self.encoders.items()) if type(own) is kind}

    def with_encoders(self, encoders: Mapping[int, Encoder]) -> Layout:
        return replace(self, encoders={**self.encoders, **encoders})

    def find(self, reference: str | int) -> int:
        """The index of a feature given by name or by index."""
        if not isinstance(reference, str | Real) and str(reference) in self._features_by_name:
            reference = str(reference)  # pandas names columns by tuples and dates too
        if not isinstance(reference, str):
            if not isinstance(reference, Real) or reference % 1:
                raise SparkselError(f"Give one feature's name or index, not {reference!r}.")
            if 0 <= reference < self.size:
                return int(reference)
            raise SparkselError(
                f"There is no feature {reference}: use an index from 0 to {self.size - 1}."
            )
        matches = self._features_by_name.get(reference, [])
        if len(matches) > 1:
            raise SparkselError(f"Features {matches} are all named {reference!r}. Give an index.")
        if not matches:
            hint = suggestion(reference, self._features_by_name)
            raise SparkselError(f"There is no feature named {reference!r}. {hint}")
        return matches[0]

    def find_all(self, references: Iterable[str | int] | None) -> list[int]:
        return list(dict.fromkeys(map(self.find, references or ())))

    @cached_property
    def _features_by_name(self) -> dict[str, list[int]]:
        features: dict[str, list[int]] = {}
        for feature in range(self.size):
            features.setdefault(self.name(feature), []).append(feature)
        return features

    # Slots

    @property
    def slot_features(self) -> Ints:
        """The feature that each slot belongs to."""
        return self._repeated({at: own.num_slots for at, own in self.vectors.items()})

    @property
    def number_slots(self) -> Ints:
        """The slots that hold a quantity, and not the index of a level."""
        return np.flatnonzero(~np.isin(self.slot_features, list(self.categories)))

    def quantities(self, excluded: Sequence[int]) -> Ints:
        """The features that could have a curve: single numbers and dates that are not excluded."""
        return np.setdiff1d(np.arange(self.size), [*self.categories, *self.vectors, *excluded])

    def first_slot(self, feature: int) -> int:
        return feature + sum(own.num_slots - 1 for at, own in self.vectors.items() if at < feature)

    def missing_in(self, feature: int) -> list[int]:
        """The positions, within a feature, of its slots that had missing values."""
        first = self.first_slot(feature) if self.missing else 0
        start, stop = (
            bisect_left(self.missing, first + n) for n in (0, self.encoder(feature).num_slots)
        )
        return [slot - first for slot in self.missing[start:stop]]

    def _repeated(self, counts: Mapping[int, int]) -> Ints:
        repeats = np.ones(self.size, dtype=np.intp)
        repeats[list(counts)] = list(counts.values())
        return np.repeat(np.arange(self.size), repeats)

    # Columns

    @cached_property
    def num_columns(self) -> int:
        added = sum(encoder.num_columns - 1 for encoder in self.encoders.values())
        return self.size + added + len(self.missing) + sum(pair.width for pair in self.pairs)

    @cached_property
    def growth(self) -> float:
        """How many values a row has once curves, encodings and pairs are added, over its slots."""
        computed = (
            own for own in self.encoders.values() if isinstance(own, Quantity | LargeCategory)
        )
        added = sum(max(own.num_columns - 1, 0) for own in computed)
        added += sum(pair.width for pair in self.pairs)
        return 1 + added / len(self.slot_features) if added else 1.0

    @property
    def column_features(self) -> Ints:
        """The feature that each column belongs to. The pairs are numbered on from the features."""
        counts = {at: encoder.num_columns for at, encoder in self.encoders.items()}
        widths = np.array([pair.width for pair in self.pairs], dtype=np.intp)
        of_pairs = np.repeat(self.size + np.arange(len(widths)), widths)
        found = np.concatenate([self._repeated(counts), self.indicator_features, of_pairs])
        return np.sort(found, kind="stable")

    def column_names(self, feature: int) -> list[str]:
        name, encoder = self.name(feature), self.encoder(feature)
        indicators = [encoder.indicator_name(name, slot) for slot in self.missing_in(feature)]
        return encoder.column_names(name) + indicators

    def columns_of(self, number_slots: Ints) -> Ints:
        """The column that holds the value of each of some `number_slots`."""
        features = self.slot_features[number_slots]
        within = number_slots - np.searchsorted(self.slot_features, features)
        return np.searchsorted(self.column_features, features) + within

    @property
    def indicator_features(self) -> Ints:
        """The feature of each slot in `missing`."""
        return self.slot_features[list(self.missing)]

    @property
    def indicator_columns(self) -> Ints:
        """The indicator column of each slot in `missing`."""
        features = self.indicator_features
        later = np.searchsorted(features, features, side="right") - np.arange(len(features))
        return np.searchsorted(self.column_features, features, side="right") - later

    @property
    def filled_columns(self) -> tuple[Ints, Ints, Ints]:
        """The `number_slots` that had missing values, with their value and indicator columns."""
        is_number = ~np.isin(self.indicator_features, list(self.categories))
        slots = np.array(self.missing, dtype=np.intp)[is_number]
        return slots, self.columns_of(slots), self.indicator_columns[is_number]

    def main_bounds(self) -> Floats:
        """The `Basis.bounds` of the features' main terms, by column, and NaN where there are none.

        A category is a set of indicators. A number holds its fill wherever its indicator is set.
        """
        found = np.full((2, self.num_columns), np.nan)
        found[:, np.isin(self.column_features, list(self.encoders_of(Category)))] = 0
        if self.fills is not None:
            slots, lines, indicators = self.filled_columns
            others = [at for at, own in self.encoders.items() if type(own) not in _LINES]
            is_line = ~np.isin(self.slot_features[slots], others)
            found[:, lines[is_line]] = self.fills[slots[is_line]]
            found[1, indicators[is_line]], found[0, indicators[is_line]] = 1, 0
        return found

    def independent_columns(self) -> tuple[Ints, list[str]]:
        """All columns but each category's reference level, and their names."""
        names = [name for feature in range(self.size) for name in self.column_names(feature)]
        columns = self.without_references(np.arange(len(names)))
        return columns, [names[column] for column in columns]

    def without_references(self, columns: Ints) -> Ints:
        """Drop each category's first column, since its indicators add up to the intercept."""
        features = self.column_features[columns]
        is_first = np.diff(features, prepend=-1) != 0
        return columns[~(is_first & np.isin(features, self.small_categories))]

    def with_members(self, numbers: Ints) -> tuple[Ints, list[Pair]]:
        """Some numbers of features and pairs, with those pairs' features; and the pairs."""
        pairs = [self.pairs[at - self.size] for at in np.unique(numbers[numbers >= self.size])]
        members = np.array([at for pair in pairs for at in pair.features], dtype=np.intp)
        return np.union1d(numbers, members), pairs

    def narrow(self, columns: Ints) -> tuple[Layout, Ints, Ints]:
        """The layout of only the features that some columns belong to.

        Also gives the slots that it has of this one's, and the place of each of the columns in it.
        """
        numbers, pairs = self.with_members(self.column_features[columns])
        features = numbers[numbers < self.size]
        slots = np.flatnonzero(np.isin(self.slot_features, features))
        places = list(enumerate(features.tolist()))
        layout = replace(
            self,
            size=len(features),
            names={at: self.name(feature) for at, feature in places},
            encoders={at: self.encoders[own] for at, own in places if own in self.encoders},
            fills=None if self.fills is None else self.fills[slots],
            missing=np.flatnonzero(np.isin(slots, self.missing)).tolist(),
            pairs=[replace(p, features=features.searchsorted(p.features).tolist()) for p in pairs],
        )
        kept = np.flatnonzero(np.isin(self.column_features, numbers))
        return layout, slots, np.searchsorted(kept, columns)

    # From slots to columns

    def expand(self, slots: Matrix, inner_folds: Ints | None = None) -> Matrix:
        """Turn raw rows into columns: fill in missing values, encode, and add the indicators."""
        values = slots if self.fills is None else filled(slots, self.fills)
        if expansion := self._expansion:
            values = expansion(slots, values, inner_folds)
        if not self.pairs:
            return values
        by_pair = zip(self.pairs, self._factors(values, self._factors.columns), strict=True)
        return side_by_side([values, np.vstack([p.mixing.T @ rows for p, rows in by_pair]).T])

    @cached_property
    def _factors(self) -> PairFactors:
        return PairFactors(self.pairs, self.column_features)

    @cached_property
    def _expansion(self) -> Expansion | None:
        expanded = {at: own for at, own in sorted(self.encoders.items()) if own.is_expanded}
        if not expanded and not self.missing:
            return None
        return Expansion(expanded, self.slot_features, self.missing)

    def filled_places(self, slots: Matrix) -> Matrix | None:
        """A sparse matrix shaped like `expand`'s result, with NaN where that fills in a number."""
        if not self.missing:
            return None
        missing_slots, columns, _ = self.filled_columns
        rows, at = places_of(missing_indicators(slots)[:, missing_slots])
        ends = np.searchsorted(rows, np.arange(slots.shape[0] + 1))
        entries = np.full(len(rows), np.nan), columns[at], ends
        return sparse.csr_array(entries, shape=(slots.shape[0], self.num_columns))

    # Saving

    def to_state(self) -> dict[str, Any]:
        lists: dict[str, list[Any]] = {key: [] for kind in ENCODERS for key in kind.saved_keys}
        for feature, encoder in sorted(self.encoders.items()):
            for key, entry in encoder.saved_entries(feature).items():
                lists.setdefault(key, []).append(entry)
        return {
            "size": self.size,
            "names": list(self.names.items()),
            **lists,
            "fills": self.fills,
            "gaps": list(self.missing),
            "isArray": self.is_array,
            "nested": list(self.nested),
            "pairs": [pair.features for pair in self.pairs],
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Layout:
        encoders = {at: own for kind in ENCODERS for at, own in kind.from_state(state).items()}
        rest = (state[key] for key in ("fills", "gaps", "isArray", "nested"))
        layout = cls(state["size"], dict(state["names"]), encoders, *rest)
        return replace(layout, pairs=tuple(map(Pair, state["pairs"])))
