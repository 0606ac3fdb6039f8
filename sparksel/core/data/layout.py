"""How the user's features map to numeric columns.

A *feature* is what users name and index. It arrives in one *slot* of a row (a vector column in
`inputCols` takes several) and becomes one or more *columns*: a category gives one per level.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Ints, Mask, Matrix, dense, side_by_side
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.limits import AUTO_CLASSES, MAX_COLUMNS, MAX_LEVELS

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
        if not isinstance(reference, str):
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
        return self._repeated({**self.widths, **{f: len(of) for f, of in self.levels.items()}})

    @property
    def num_columns(self) -> int:
        counts = [*self.widths.values(), *map(len, self.levels.values())]
        return self.size + sum(counts) - len(counts)

    def _repeated(self, counts: Mapping[int, int]) -> Ints:
        repeats = np.ones(self.size, dtype=np.intp)
        repeats[list(counts)] = list(counts.values())
        return np.repeat(np.arange(self.size), repeats)

    def column_names(self, feature: int) -> list[str]:
        name = self.name(feature)
        if feature in self.levels:
            return [f"{name}={level}" for level in self.levels[feature]]
        if feature in self.widths:
            return [f"{name}_{slot}" for slot in range(self.widths[feature])]
        return [name]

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
        """For each row and category, whether the slot holds something other than a level."""
        _, counts, codes = self._level_codes(slots)
        return (codes < 0) | (codes >= counts) | (codes != np.floor(codes))

    def expand(self, slots: Matrix) -> Matrix:
        """Replace each level index by indicator columns."""
        if not self.levels:
            return slots
        categories, counts, codes = self._level_codes(slots)
        if (unknown := self.unknown_levels(slots).any(axis=0)).any():
            raise SparkselError(
                f"{self.name(categories[unknown.argmax()])!r} holds a value that is not among its "
                "levels. Correct its nominal metadata or, if the input changes between passes, "
                "save it first."
            )
        positions = (codes + np.cumsum(counts) - counts).astype(np.intp).ravel()
        indicators = sparse.csr_array(
            (np.ones(codes.size), positions, np.arange(len(codes) + 1) * len(counts)),
            shape=(len(codes), counts.sum()),
        )
        plain = np.flatnonzero(~np.isin(self.slot_features, list(self.levels)))
        owners = np.concatenate([self.slot_features[plain], np.repeat(categories, counts)])
        if counts.sum() <= DENSE_INDICATORS and not sparse.issparse(slots):
            indicators = indicators.toarray()
        return side_by_side([slots[:, plain], indicators])[:, np.argsort(owners, kind="stable")]

    def to_state(self) -> dict[str, Any]:
        maps = {"names": self.names, "levels": self.levels, "widths": self.widths}
        pairs = {key: list(items.items()) for key, items in maps.items()}
        return {"size": self.size, "texts": list(self.texts), "isArray": self.is_array, **pairs}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Layout:
        names, levels, widths = (dict(state[key]) for key in ("names", "levels", "widths"))
        return cls(state["size"], names, levels, widths, state["texts"], state["isArray"])


def not_a_category(name: str) -> SparkselError:
    return SparkselError(
        f"{name!r} has too many levels for a category: the limit is {MAX_LEVELS} and, above "
        f"{AUTO_CLASSES}, half the rows. If it is an identifier or free text, leave it out or "
        "name it in exclude; otherwise merge its rare levels."
    )
