"""How rows are dealt into the inner folds of large categories.

A row's copies must share its fold, or they would give its label away. But rows that are identical
by chance must not, since they also agree in their label.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from sparksel.core.arrays import Hashes, Ints
from sparksel.core.data.batch import Batch, scramble
from sparksel.core.data.duplicates import DistinctSketch
from sparksel.core.encoding.large_categories import INNER_FOLDS, LEVEL
from sparksel.core.encoding.layout import Layout

_SALT = np.uint64(0x9E3779B97F4A7C15)  # so that these folds are not those of cross-validation
_BUCKETS = 2**14
_MARGIN = 1.1  # for the error of a sketch
_SELDOM = 0.05  # a chance that two labels agree, below which the label can tell rows apart


class Dealing(Enum):
    """What decides a row's inner fold."""

    FEATURES = "a hash of its features"
    CONTENT = "a hash of its features and its label"
    NUMBERED = "the same, and its number among identical rows"

    def keys(self, batch: Batch) -> Hashes:
        assert batch.feature_hashes is not None and batch.hashes is not None
        if self is Dealing.NUMBERED:
            return batch.hashes
        if self is Dealing.CONTENT:
            return batch.with_label(batch.feature_hashes)
        return batch.feature_hashes


def inner_folds(keys: Hashes) -> Ints:
    return (scramble(keys ^ _SALT) % np.uint64(INNER_FOLDS)).astype(np.intp)


@dataclass(frozen=True)
class Variety:
    """How many rows are distinct by their features, and with their label; and how labels vary."""

    features: DistinctSketch
    both: DistinctSketch
    labels: Ints  # the rows in each bucket of the label's hash

    @classmethod
    def of(cls, batch: Batch) -> Variety:
        features = Dealing.FEATURES.keys(batch)
        buckets = batch.with_label(np.zeros_like(features)) % np.uint64(_BUCKETS)
        labels = np.bincount(buckets.astype(np.intp), minlength=_BUCKETS)
        both = DistinctSketch.of(batch.with_label(features))
        return cls(DistinctSketch.of(features), both, labels)

    def __add__(self, other: Variety) -> Variety:
        sketches = self.features + other.features, self.both + other.both
        return Variety(*sketches, self.labels + other.labels)

    def dealing(self, levels: int) -> Dealing:
        """The way that suits a table whose largest category has so many levels."""
        # Do the other features tell apart half of the rows that differ within a level?
        if 2 * self.features.count > self.both.count + _MARGIN * levels:
            return Dealing.FEATURES
        if not self.both.has_duplicates:
            return Dealing.CONTENT
        rows = self.both.rows
        agreement = ((self.labels / rows) ** 2).sum()  # the chance that two rows have one label
        by_chance = agreement * rows * (rows / self.features.count - 1) / 2
        are_copies = agreement < _SELDOM and rows - self.both.count > 2 * by_chance
        return Dealing.CONTENT if are_copies else Dealing.NUMBERED


def needs_inner_folds(layout: Layout, columns: Ints) -> bool:
    """Whether any of some columns depends on a row's inner fold."""
    large, features = layout.large_categories, layout.column_features
    _, pairs = layout.with_members(features[columns])
    has_factor = any(at in large for pair in pairs for at in pair.features)
    is_level = columns == np.searchsorted(features, features[columns]) + LEVEL
    return has_factor or bool(np.isin(features[columns[~is_level]], list(large)).any())
