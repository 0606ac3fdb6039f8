"""How the user's features map to numeric columns.

A *feature* is what users name and index. It arrives in one *slot* of a row (a vector column in
`inputCols` takes several) and becomes one or more *columns*: a category gives one per level.
Where gaps are kept, each slot that had some gives one more, after the feature's other columns.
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

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, dense, side_by_side
from sparksel.core.data.gaps import GapCensus, filled, gap_indicators
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.limits import AUTO_CLASSES, MAX_COLUMNS, MAX_LEVELS, MAX_MODEL_COLUMNS

DENSE_INDICATORS = 64  # more than these make the rows sparse


@dataclass(frozen=True)
class Layout:
    """A table's features: how many, their names, and which are categories or vectors."""

    size: int
    names: Mapping[int, str] = field(default_factory=dict)
    levels: Mapping[int, Sequence[str]] = field(default_factory=dict)  # the slot indexes these
    widths: Mapping[int, int] = field(default_factory=dict)  # slots of vector features
    texts: Sequence[int] = ()  # categories that the user's table holds as text, not as an index
    is_array: bool = False  # whether the table holds the features as an array, not as a vector
    fills: Floats | None = None  # where gaps are kept, what stands in for one in each slot
    gaps: Sequence[int] = ()  # the slots that have a column to say where they were filled in
    times: Sequence[int] = ()  # dates and timestamps, which count as seconds since 1970
    nested: Sequence[str] = ()  # the input columns whose names are paths into structs
    slot_names: Mapping[int, Sequence[str]] = field(default_factory=dict)  # of vector features
    arrays: Sequence[int] = ()  # those of `widths` that the table holds as arrays

    def __post_init__(self) -> None:
        if self.size > MAX_COLUMNS:
            raise SparkselError(
                f"There are {self.size:,} features and the limit is {MAX_COLUMNS:,}. Hash them "
                "into fewer, or select from slices of the vector."
            )
        for feature, levels in self.levels.items():
            if len(levels) > MAX_LEVELS:
                raise not_a_category(self.name(feature))

    def name(self, feature: int) -> str:
        return self.names.get(feature, f"feature_{feature}")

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

    @property
    def slot_features(self) -> Ints:
        return self._repeated(self.widths)

    @property
    def column_features(self) -> Ints:
        counts = {**self.widths, **{f: len(of) for f, of in self.levels.items()}}
        return np.sort(np.append(self._repeated(counts), self.gap_features), kind="stable")

    @property
    def gap_features(self) -> Ints:
        return self.slot_features[list(self.gaps)]

    @property
    def gap_columns(self) -> Ints:
        """The column of each of `gaps`."""
        owners = self.gap_features
        later = np.searchsorted(owners, owners, side="right") - np.arange(len(owners))
        return np.searchsorted(self.column_features, owners, side="right") - later

    @property
    def number_slots(self) -> Ints:
        """Those that are not categories."""
        return np.flatnonzero(~np.isin(self.slot_features, list(self.levels)))

    def columns_of(self, number_slots: Ints) -> Ints:
        owners = self.slot_features[number_slots]
        within = number_slots - np.searchsorted(self.slot_features, owners)
        return np.searchsorted(self.column_features, owners) + within

    @property
    def filled_columns(self) -> tuple[Ints, Ints, Ints]:
        """The slots of numbers that have gaps, with the columns of their values and indicators."""
        is_number = ~np.isin(self.gap_features, list(self.levels))
        slots = np.array(self.gaps, dtype=np.intp)[is_number]
        return slots, self.columns_of(slots), self.gap_columns[is_number]

    @property
    def num_columns(self) -> int:
        counts = [*self.widths.values(), *map(len, self.levels.values())]
        return self.size + sum(counts) - len(counts) + len(self.gaps)

    def _repeated(self, counts: Mapping[int, int]) -> Ints:
        repeats = np.ones(self.size, dtype=np.intp)
        repeats[list(counts)] = list(counts.values())
        return np.repeat(np.arange(self.size), repeats)

    def column_names(self, feature: int) -> list[str]:
        name, gaps = self.name(feature), self.gaps_of(feature)
        if feature in self.levels:
            levels = [*self.levels[feature], *[self.missing_level(feature)] * len(gaps)]
            return [f"{name}={level}" for level in levels]
        slots = [name]
        if feature in self.widths:
            slots = [f"{name}_{slot}" for slot in range(self.widths[feature])]
        return slots + [f"{slots[at]}=missing" for at in gaps]

    def missing_level(self, category: int) -> str:
        level = "missing"
        while level in self.levels[category]:
            level = f"({level})"
        return level

    def first_slot(self, feature: int) -> int:
        return feature + sum(width - 1 for other, width in self.widths.items() if other < feature)

    def gaps_of(self, feature: int) -> list[int]:
        """Which of the feature's own slots are among `gaps`."""
        first = self.first_slot(feature) if self.gaps else 0
        bounds = (bisect_left(self.gaps, first + at) for at in (0, self.widths.get(feature, 1)))
        return [slot - first for slot in self.gaps[slice(*bounds)]]

    def keeping_gaps(self, census: GapCensus) -> Layout:
        """A category that had no gap has no level for one, and takes its first."""
        fills, numbers = np.zeros(len(census.gaps)), self.number_slots
        fills[numbers] = census.means[numbers]
        return replace(self, fills=fills, gaps=np.flatnonzero(census.gaps).tolist())

    def independent_columns(self) -> tuple[Ints, list[str]]:
        """All columns but each category's reference level, and their names."""
        names = [name for feature in range(self.size) for name in self.column_names(feature)]
        columns = self.without_references(np.arange(len(names)))
        return columns, [names[column] for column in columns]

    def without_references(self, columns: Ints) -> Ints:
        """Drop each category's first column: its indicators add up to the intercept."""
        features = self.column_features[columns]
        is_first = np.diff(features, prepend=-1) != 0
        return columns[~(is_first & np.isin(features, list(self.levels)))]

    def _level_codes(self, slots: Matrix) -> tuple[Ints, Ints, Matrix]:
        """The categories that have levels, how many each has, and the rows' codes."""
        categories = np.array(sorted(f for f, of in self.levels.items() if of), dtype=np.intp)
        counts = np.array([len(self.levels[feature]) for feature in categories], dtype=np.intp)
        return categories, counts, dense(slots[:, np.searchsorted(self.slot_features, categories)])

    def unknown_levels(self, slots: Matrix) -> Mask:
        """For each row and category, whether the slot holds a number that is not a level's."""
        _, counts, codes = self._level_codes(slots)
        return is_stray(codes, counts)

    def with_first_for_unknown(self, slots: Matrix) -> Matrix:
        """The rows with each category's first level in place of any that it does not know."""
        categories, counts, codes = self._level_codes(slots)
        if not (unknown := is_stray(codes, counts)).any():
            return slots
        slots = dense(slots).copy()
        slots[:, np.searchsorted(self.slot_features, categories)] = np.where(unknown, 0, codes)
        return slots

    def expand(self, slots: Matrix) -> Matrix:
        """Fill in the gaps, if they are kept, and replace each level index by indicator columns."""
        numbers = slots if self.fills is None else filled(slots, self.fills)
        if not self.levels and not self.gaps:
            return numbers
        plain = self.number_slots
        parts, owners = [numbers[:, plain] if self.levels else numbers], [self.slot_features[plain]]
        if self.levels:
            indicators, categories = self._level_indicators(slots)
            is_dense = len(categories) <= DENSE_INDICATORS and not sparse.issparse(slots)
            parts.append(indicators.toarray() if is_dense else indicators)
            owners.append(categories)
        if self.gaps:
            parts.append(gap_indicators(slots[:, self.gaps]).astype(np.float64))
            owners.append(self.gap_features)
        return side_by_side(parts)[:, np.argsort(np.concatenate(owners), kind="stable")]

    def filled_places(self, slots: Matrix) -> Matrix | None:
        """Where `expand` fills in a number, as a sparse matrix of NaN."""
        if not self.gaps:
            return None
        own, columns, _ = self.filled_columns
        rows, at = gap_indicators(slots[:, own]).nonzero()
        entries = np.full(len(rows), np.nan), (rows, columns[at])
        return sparse.csr_array(entries, shape=(slots.shape[0], self.num_columns))

    def _level_indicators(self, slots: Matrix) -> tuple[Matrix, Ints]:
        """With the category that each belongs to."""
        categories, counts, codes = self._level_codes(slots)
        if (unknown := self.unknown_levels(slots).any(axis=0)).any():
            raise SparkselError(
                f"{self.name(categories[unknown.argmax()])!r} holds a value that is not among its "
                "levels. Correct its nominal metadata or, if the input changes between passes, "
                "save it first."
            )
        present = np.isfinite(codes)
        positions = (np.where(present, codes, 0) + np.cumsum(counts) - counts).astype(np.intp)
        has_level = present | ~np.isin(categories, self.gap_features)
        entries = (
            has_level.ravel() * 1.0,
            positions.ravel(),
            np.arange(len(codes) + 1) * len(counts),
        )
        indicators = sparse.csr_array(entries, shape=(len(codes), counts.sum()))
        return indicators, np.repeat(categories, counts)

    def to_state(self) -> dict[str, Any]:
        maps: dict[str, Mapping[int, Any]] = {
            "names": self.names,
            "levels": self.levels,
            "widths": self.widths,
        }
        maps["slotNames"] = self.slot_names
        pairs = {key: list(items.items()) for key, items in maps.items()}
        kinds = {
            "texts": list(self.texts),
            "times": list(self.times),
            "nested": list(self.nested),
            "isArray": self.is_array,
            "arrays": list(self.arrays),
        }
        return {"size": self.size, **kinds, **pairs, "fills": self.fills, "gaps": list(self.gaps)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Layout:
        names, levels, widths = (dict(state[key]) for key in ("names", "levels", "widths"))
        rest = (state[key] for key in ("texts", "isArray", "fills", "gaps", "times", "nested"))
        layout = cls(state["size"], names, levels, widths, *rest)
        return replace(layout, slot_names=dict(state["slotNames"]), arrays=state["arrays"])


def is_stray(codes: Floats, levels: Ints | int) -> Mask:
    """Whether each is a number, but not the index of one of so many levels."""
    return np.isfinite(codes) & ((codes < 0) | (codes >= levels) | (codes != np.floor(codes)))


def not_a_category(name: str) -> SparkselError:
    return SparkselError(
        f"{name!r} has too many levels for a category: the limit is {MAX_LEVELS} and, above "
        f"{AUTO_CLASSES}, half the rows. If it is an identifier or free text, leave it out or "
        "name it in exclude; if it holds dates or numbers, convert it; otherwise merge its rare "
        "levels."
    )


def check_narrow(layout: Layout, taker: str) -> Layout:
    """For what models every feature that it is given."""
    if layout.num_columns > MAX_MODEL_COLUMNS:
        raise SparkselError(
            f"There are {layout.num_columns:,} features, and {taker} takes at most "
            f"{MAX_MODEL_COLUMNS:,}. Select first, with GreedySelector or 'sparksel select'."
        )
    return layout
