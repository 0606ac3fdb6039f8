"""An encoder for each kind of feature: how its values become columns, and how it is saved.

To add a kind, subclass `Encoder` and list it in `ENCODERS`. docs/architecture.md has the steps.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, Matrix

DENSE_INDICATORS = 64  # with more indicator columns than this, a batch is kept sparse


@dataclass(frozen=True)
class Encoder:
    """How one feature becomes columns. The base class is for a plain number, which is one."""

    saved_keys: ClassVar[Sequence[str]] = ()  # this kind's lists in a saved layout, even if empty
    is_expanded: ClassVar[bool] = False  # whether `expand` computes its columns from its slots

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
        """How many columns the feature gives the search, not counting indicators of gaps."""
        return self.num_slots

    @property
    def extra_terms(self) -> Mapping[str, range]:
        """The runs of the feature's columns that enter a selection on their own, by name.

        The columns that are not listed here form the feature's main term.
        """
        return {}

    def column_names(self, name: str) -> list[str]:
        """The names of the columns of a feature called `name`."""
        return [name]

    def gap_name(self, name: str, slot: int) -> str:
        """The name of the column that indicates the gaps in one of the feature's slots."""
        return f"{self.column_names(name)[slot]}=missing"

    @classmethod
    def expand(cls, encoders: Sequence[Any], slots: Floats, is_marked_gap: Mask) -> Matrix:
        """Compute the columns of all the features of this kind at once, feature after feature.

        Gaps in `slots` are already filled in. `is_marked_gap` flags those that have an indicator.
        """
        return slots

    def saved_entries(self, feature: int) -> dict[str, Any]:
        """What this feature adds to the lists in a saved layout."""
        return {}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        """The encoders of this kind in a saved layout, by feature."""
        return {}


NUMBER = Encoder()


@dataclass(frozen=True)
class Time(Encoder):
    """A date or a timestamp, which counts as seconds since 1970."""

    saved_keys = ("times",)

    @property
    def column_types(self) -> Sequence[str]:
        return ("time",)

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"times": feature}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        return dict.fromkeys(state["times"], cls())


@dataclass(frozen=True)
class Amount(Encoder):
    """A number that a text file gave as a percentage or as money. Later files must agree."""

    unit: str
    decimal: str

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"amounts": (feature, self.unit, self.decimal)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        return {at: cls(unit, decimal) for at, unit, decimal in state.get("amounts", ())}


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

    def gap_name(self, name: str, slot: int) -> str:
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

    saved_keys = ("levels", "texts")
    is_expanded = True

    @property
    def column_types(self) -> Sequence[str]:
        return ("number", "boolean", "string", "time") if self.is_text else ("number", "boolean")

    @property
    def num_columns(self) -> int:
        return len(self.levels)

    @property
    def missing_level(self) -> str:
        """A name for the gaps that no real level has."""
        level = "missing"
        while level in self.levels:
            level = f"({level})"
        return level

    def column_names(self, name: str) -> list[str]:
        return [f"{name}={level}" for level in self.levels]

    def gap_name(self, name: str, slot: int) -> str:
        return f"{name}={self.missing_level}"

    @classmethod
    def expand(cls, encoders: Sequence[Any], slots: Floats, is_marked_gap: Mask) -> Matrix:
        counts = np.array([encoder.num_columns for encoder in encoders], dtype=np.intp)
        columns = (slots + np.cumsum(counts) - counts).astype(np.intp)
        entries = (
            ~is_marked_gap.ravel() * 1.0,
            columns.ravel(),
            np.arange(len(slots) + 1) * len(counts),
        )
        indicators = sparse.csr_array(entries, shape=(len(slots), counts.sum()))
        return indicators.toarray() if counts.sum() <= DENSE_INDICATORS else indicators

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"levels": (feature, self.levels), **({"texts": feature} if self.is_text else {})}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        texts = set(state["texts"])
        return {at: cls(levels, at in texts) for at, levels in state["levels"]}


ENCODERS: Sequence[type[Encoder]] = (Time, Amount, Vector, Category)


def is_stray(codes: Floats, num_levels: Ints | int) -> Mask:
    """Whether each code is a finite number and yet not the index of a level."""
    return np.isfinite(codes) & ((codes < 0) | (codes >= num_levels) | (codes != np.floor(codes)))
