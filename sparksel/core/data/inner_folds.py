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
from sparksel.core.encoding.large_categories import INNER_FOLDS

_SALT = np.uint64(0x9E3779B97F4A7C15)  # so that these folds are not those of cross-validation
_NEARLY_ALL = 0.9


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
    """How many distinct rows there are, by their features, by their label, and by both."""

    features: DistinctSketch
    labels: DistinctSketch
    both: DistinctSketch

    @classmethod
    def of(cls, batch: Batch) -> Variety:
        features = Dealing.FEATURES.keys(batch)
        keys = features, batch.with_label(np.zeros_like(features)), batch.with_label(features)
        return cls(*map(DistinctSketch.of, keys))

    def __add__(self, other: Variety) -> Variety:
        labels = self.labels + other.labels
        return Variety(self.features + other.features, labels, self.both + other.both)

    def dealing(self, levels: int) -> Dealing:
        """The way that suits a table whose largest category has so many levels."""
        # Do the other features tell apart half of the rows that differ within a level?
        if 2 * self.features.count > self.both.count + levels / _NEARLY_ALL:
            return Dealing.FEATURES
        if self.labels.count > _NEARLY_ALL * self.both.count or not self.both.has_duplicates:
            return Dealing.CONTENT
        return Dealing.NUMBERED
