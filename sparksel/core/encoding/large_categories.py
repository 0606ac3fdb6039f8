"""Categories with too many levels for indicators, which enter as the label's mean in each level.

A fit uses the mean over the *other* rows of a level, so that no row sees its own label.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, Matrix, dense
from sparksel.core.encoding.encoders import Basis, Category, Encoder, Expander, Labelled, Slots
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_LEVELS

_LEAST_SHRINKAGE = 1e-6  # so that a level of one row is not 0/0


@dataclass(frozen=True, eq=False)
class TargetEncoding:
    """One category's sums of the centred responses: a row for each level, and one for missing.

    The responses are the label, the targets, or the indicators of all `classes` but the first.
    """

    classes: Labels | None
    held_out: range | None  # the folds whose rows are not counted
    origin: Floats  # as in `Moments`, each response's mean is origin + offset
    offset: Floats
    weight_scale: float  # which gives the weights a mean of one
    weights: Floats
    sums: Floats
    shrinkage: Floats  # the variance within levels over that between them; may be infinite

    @staticmethod
    def shrinkage_of(weights: Floats, sums: Floats, squares: Floats, rows: int) -> Floats:
        """The `shrinkage`, by a one-way analysis of variance. `squares` are the total ones."""
        weights, sums = weights[weights > 0], sums[weights > 0]
        with np.errstate(all="ignore"):
            between = (1 / weights) @ sums**2
            within = (squares - between).clip(0) / (rows - len(weights))
            spread = (between - (len(weights) - 1) * within) / (rows - weights @ weights / rows)
            is_real = (spread > 0) & (1 < len(weights) < rows)
            return np.where(is_real, np.maximum(within / spread, _LEAST_SHRINKAGE), np.inf)

    def of_other_rows(self, codes: Ints, rows: Labelled, folds: Ints | None) -> Floats:
        """For each row, the shrunken mean of the centred responses over the rest of its level."""
        own = self.weight_scale * rows.row_weights
        if self.held_out is not None:
            assert folds is not None
            own = own * ~np.isin(folds, self.held_out)
        values = (
            rows.numbers_from(self.origin)
            if self.classes is None
            else rows.indicators(self.classes)
        )
        centred = values - self.offset
        others = (self.weights[codes] - own).clip(0)[:, None]
        return (self.sums[codes] - own[:, None] * centred) / (others + self.shrinkage)

    def positions_among(self, classes: Labels | None) -> Ints:
        """The place of each of its responses among a search's classes or targets."""
        if self.classes is None or classes is None:
            return np.arange(len(self.offset))
        return np.searchsorted(classes, self.classes[1:])

    @property
    def overall(self) -> Floats:
        """The mean of each response, which `transform` gives for an unseen level."""
        return self.origin + self.offset

    @property
    def by_level(self) -> Floats:
        """What `transform` gives for each level, and last for a missing value."""
        return self.overall + self.sums / (self.weights[:, None] + self.shrinkage)


@dataclass(frozen=True)
class LargeCategory(Category):
    """A category of more than `MAX_LEVELS` levels. Missing values count as a last one.

    A fit has `encodings` for each reading of the label and each held-out fold, and a search uses
    the columns of one of them. A model keeps only that of its final search.
    """

    encodings: Sequence[TargetEncoding] = ()
    response_names: Sequence[str] = ()  # known once a model has kept its means

    saved_keys = ("levelMeans",)

    @property
    def num_columns(self) -> int:
        return sum(len(encoding.offset) for encoding in self.encodings)

    def column_names(self, name: str) -> list[str]:
        if len(self.response_names) < 2:
            return [name] * self.num_columns
        return [f"{name}.{response}" for response in self.response_names]

    def basis(self, part: str) -> Basis:
        return Basis(uses_label=True)

    def find_encoding(
        self, label_type: str, held_out: range | None
    ) -> tuple[TargetEncoding, range]:
        """The encoding for one search, and its place among the columns."""
        start, wanted = 0, (label_type == "categorical", held_out)
        for encoding in self.encodings:
            columns = range(start, start := start + len(encoding.offset))
            if (encoding.classes is not None, encoding.held_out) == wanted:
                return encoding, columns
        raise SparkselError(f"No target encoding was made for a {label_type} label on these rows.")

    def for_model(self, label_type: str, names: Sequence[str]) -> LargeCategory:
        """This encoder with only the encoding that `transform` gives, and its columns' names."""
        if not self.encodings:
            return self
        encoding, _ = self.find_encoding(label_type, None)
        return replace(self, encodings=[encoding], response_names=names)

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        return partial(_means_of_other_rows, encoders)

    def saved_entries(self, feature: int) -> dict[str, Any]:
        entry = feature, list(map(vars, self.encodings)), self.response_names
        return {**super().saved_entries(feature), "levelMeans": entry}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        levels, texts = dict(state["levels"]), set(state["texts"])
        return {
            at: cls(levels[at], at in texts, [TargetEncoding(**own) for own in saved], names)
            for at, saved, names in state["levelMeans"]
        }


def category_of(levels: Sequence[str], is_text: bool = False) -> Category:
    """The encoder that suits a category with these levels."""
    return (LargeCategory if len(levels) > MAX_LEVELS else Category)(levels, is_text)


def _means_of_other_rows(encoders: Sequence[LargeCategory], slots: Slots) -> Matrix:
    assert slots.labelled is not None
    codes = dense(slots.values).astype(np.intp)
    return np.hstack(
        [
            encoding.of_other_rows(codes[:, at], slots.labelled, slots.folds)
            for at, encoder in enumerate(encoders)
            for encoding in encoder.encodings
        ]
    )
