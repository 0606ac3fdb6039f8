"""An encoder for each kind of feature: how its values become columns, and how it is saved.

To add a kind, subclass `Encoder` and list it in `layout.ENCODERS`. See docs/architecture.md.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, dense

DENSE_INDICATORS = 64  # with more indicator columns than this, they start out sparse


class SearchKey(NamedTuple):
    """Tells apart the searches of one fit, for the columns that only one of them may use."""

    label_type: str
    held_out: range | None  # the folds that it does not see


class Slots(NamedTuple):
    """Some rows of all the features of one kind, from which their columns are computed."""

    values: Matrix  # with any missing values filled in
    marked_missing: Matrix | None  # flags the missing values that have an indicator, if any do
    inner_folds: Ints | None = None  # of each row, if a large category needs them


Expander = Callable[[Slots], Matrix]


@dataclass(frozen=True, eq=False)
class Basis:
    """What is known of a term's columns. By default nothing is, and their block of W is read.

    `bounds` spare that reading, where the block follows from the columns' means. They are each
    column's least and greatest value, as two rows, and promise that the columns fill up in order:
    one is above its least only in rows where all before it are at their second bound. So do the
    pieces of a linear spline. Bounds of zero promise indicators, of which a row has at most one.
    A line before its missing indicator has its fill for both bounds.
    """

    bounds: Floats | None = None
    uses_label: bool = False  # as a target encoding does, of the other rows of a level


@dataclass(frozen=True)
class Encoder:
    """How one feature becomes columns. The base class is for a plain number, which is one."""

    saved_keys: ClassVar[Sequence[str]] = ()  # this kind's lists in a saved layout, even if empty

    @property
    def is_expanded(self) -> bool:
        """Whether an `expander` computes its columns. If not, they are its slots."""
        return False

    @property
    def column_types(self) -> Sequence[str]:
        """The types that the feature's column may have in a table, as `Columns.kind` names them."""
        return "number", "boolean"

    @property
    def num_slots(self) -> int:
        """How many values the feature takes up in a raw row."""
        return 1

    @property
    def num_columns(self) -> int:
        """How many columns the feature gives the search, without any missing indicators."""
        return self.num_slots

    @property
    def extra_terms(self) -> Mapping[str, range]:
        """The runs of the feature's columns that enter a selection on their own, by name.

        The columns that are not listed here form the feature's main term.
        """
        return {}

    def basis(self, part: str) -> Basis:
        """The basis of one of the `extra_terms`, or of the main term if `part` is empty."""
        return Basis()

    def column_names(self, name: str) -> list[str]:
        """The names of the columns of a feature called `name`."""
        return [name]

    def indicator_name(self, name: str, slot: int) -> str:
        """The name of the missing indicator of one of the feature's slots."""
        return f"{self.column_names(name)[slot]}=missing"

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        """A function that computes the columns of these features at once, feature after feature."""
        return attrgetter("values")

    def saved_entries(self, feature: int) -> dict[str, Any]:
        """What this feature adds to the lists in a saved layout."""
        return {}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        """The encoders of this kind in a saved layout, by feature."""
        return {}


NUMBER = Encoder()


@dataclass(frozen=True)
class Vector(Encoder):
    """A vector or array column in inputCols, whose numbers are selected together."""

    size: int
    slot_names: Sequence[str] = ()  # from Spark's ML attributes, to notice if slots have moved
    is_array: bool = False

    saved_keys = ("widths", "slotNames", "arrays")

    @property
    def column_types(self) -> Sequence[str]:
        return "vector", "array"

    @property
    def num_slots(self) -> int:
        return self.size

    def column_names(self, name: str) -> list[str]:
        return [f"{name}_{slot}" for slot in range(self.size)]

    def indicator_name(self, name: str, slot: int) -> str:
        return f"{name}_{slot}=missing"

    def saved_entries(self, feature: int) -> dict[str, Any]:
        names = {"slotNames": (feature, self.slot_names)} if self.slot_names else {}
        arrays = {"arrays": feature} if self.is_array else {}
        return {"widths": (feature, self.size), **names, **arrays}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        names, arrays = dict(state["slotNames"]), set(state["arrays"])
        return {at: cls(size, names.get(at, ()), at in arrays) for at, size in state["widths"]}


@dataclass(frozen=True)
class Category(Encoder):
    """A category. Its slot holds the index of a level, and each level gives an indicator column."""

    levels: Sequence[str] = ()  # those of a text column are empty until the census has found them
    is_text: bool = False  # whether the table holds the levels themselves, or already an index

    saved_keys: ClassVar[Sequence[str]] = ("levels", "texts")

    @property
    def is_expanded(self) -> bool:
        return True

    @property
    def column_types(self) -> Sequence[str]:
        return ("number", "boolean", "string", "time") if self.is_text else ("number", "boolean")

    @property
    def num_columns(self) -> int:
        return len(self.levels)

    @property
    def missing_level(self) -> str:
        """A name for the missing values that no real level has."""
        level = "missing"
        while level in self.levels:
            level = f"({level})"
        return level

    def column_names(self, name: str) -> list[str]:
        return [f"{name}={level}" for level in self.levels]

    def indicator_name(self, name: str, slot: int) -> str:
        return f"{name}={self.missing_level}"

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        return partial(_indicators, np.array([own.num_columns for own in encoders], dtype=np.intp))

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"levels": (feature, self.levels), **({"texts": feature} if self.is_text else {})}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        texts = set(state["texts"])
        return {at: cls(levels, at in texts) for at, levels in state["levels"]}


def _indicators(counts: Ints, slots: Slots) -> Matrix:
    """The indicators of categories with so many levels each. A marked missing value sets none."""
    codes = dense(slots.values)
    columns = (codes + np.cumsum(counts) - counts).astype(np.intp)
    ones = (
        np.ones(codes.size) if slots.marked_missing is None else ~dense(slots.marked_missing) * 1.0
    )
    entries = ones.ravel(), columns.ravel(), np.arange(len(codes) + 1) * len(counts)
    indicators = sparse.csr_array(entries, shape=(len(codes), counts.sum()))
    return indicators.toarray() if counts.sum() <= DENSE_INDICATORS else indicators


def is_stray(codes: Floats, num_levels: Ints | int) -> Mask:
    """Whether each code is a finite number and yet not the index of a level."""
    return np.isfinite(codes) & ((codes < 0) | (codes >= num_levels) | (codes != np.floor(codes)))
