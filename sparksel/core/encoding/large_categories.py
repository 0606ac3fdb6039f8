"""Categories with too many levels for indicators, which enter as the effect of each level.

Rows are dealt into *inner folds*. A row gets the effect that its level has in the other folds, so
that no row sees its own label.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Matrix, dense
from sparksel.core.encoding.encoders import Basis, Category, Encoder, Expander, SearchKey, Slots
from sparksel.core.limits import MAX_LEVELS

INNER_FOLDS = 5
LEVEL, INNER_FOLD = 0, 1  # the first two columns, which only a second look reads


@dataclass(frozen=True, eq=False)
class TargetEncoding:
    """The shrunken effect of each level on some combinations of the responses.

    The responses are the label, the targets, or the indicators of all classes but the first.
    """

    # Levels and then missing x the inner fold that is left out and then none x directions.
    effects: Floats
    directions: Floats  # each a column, with a row for each response
    stand_ins: Sequence[int]  # the subtracted terms that explain much of how the levels differ
    alone: tuple[float, int]  # the log ratio of the responses on the levels alone, and its rank

    @property
    def width(self) -> int:
        return self.directions.shape[1]

    def on_responses(self, levels: Ints | slice, folds: Ints | int) -> Floats:
        """The effects of some levels without some folds, with a column for each response."""
        return self.effects[levels, folds] @ np.linalg.pinv(self.directions)


@dataclass(frozen=True, eq=False)
class LevelMeans:
    """What `transform` gives for a large category: each response's mean plus the level's effect."""

    names: Sequence[str]  # of the responses, if there are several
    overall: Floats  # for an unseen level
    by_level: Floats  # with a last row for a missing value
    encoding: TargetEncoding | None = None  # for the rows of the fit; it is not saved


@dataclass(frozen=True)
class LargeCategory(Category):
    """A category of more than `MAX_LEVELS` levels. Missing values count as a last one.

    During a fit each search has an encoding of its own. A model keeps only the `means`.
    """

    encodings: Mapping[SearchKey, TargetEncoding] = field(default_factory=dict)
    means: LevelMeans | None = None

    saved_keys = ("levelMeans",)

    @property
    def num_columns(self) -> int:
        return INNER_FOLD + 1 + sum(encoding.width for encoding in self.encodings.values())

    def column_names(self, name: str) -> list[str]:
        return [name] * self.num_columns

    def output_names(self, name: str) -> list[str]:
        if not self.means:
            return []
        return [f"{name}.{own}" for own in self.means.names] if self.means.names[1:] else [name]

    def basis(self, part: str) -> Basis:
        return Basis(uses_label=True)

    def places_of(self, search: SearchKey) -> Ints:
        """Where a search's encoding stands among the columns. It may have none yet."""
        start = INNER_FOLD + 1
        for key, encoding in self.encodings.items():
            if key == search:
                return start + np.arange(encoding.width)
            start += encoding.width
        return np.empty(0, np.intp)

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        return partial(_effects_in_other_folds, encoders)

    def saved_entries(self, feature: int) -> dict[str, Any]:
        means = self.means and [self.means.names, self.means.overall, self.means.by_level]
        return {**super().saved_entries(feature), "levelMeans": (feature, means)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        levels, texts = dict(state["levels"]), set(state["texts"])
        return {
            at: cls(levels[at], at in texts, means=saved and LevelMeans(*saved))
            for at, saved in state["levelMeans"]
        }


def category_of(levels: Sequence[str], is_text: bool = False) -> Category:
    """The encoder that suits a category with these levels."""
    return (LargeCategory if len(levels) > MAX_LEVELS else Category)(levels, is_text)


def _effects_in_other_folds(encoders: Sequence[LargeCategory], slots: Slots) -> Matrix:
    codes, blocks = dense(slots.values).astype(np.intp), []
    # Rows that are read for their levels alone have no folds.
    folds = np.zeros(len(codes), np.intp) if slots.inner_folds is None else slots.inner_folds
    for levels, encoder in zip(codes.T, encoders, strict=True):
        blocks += [levels, folds, *(e.effects[levels, folds] for e in encoder.encodings.values())]
    return np.column_stack(blocks).astype(np.float64, copy=False)
