"""What must be known of a table before its moments can be taken, found in one pass.

That is the levels of its text columns, the gaps and means of its features, and the values of
foldCol. Each batch gives a `Census`, and they add up in any order.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category
from sparksel.core.encoding.gaps import filled, gap_indicators, gaps_by_slot
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import not_a_category
from sparksel.core.limits import MAX_DEALT_VALUES, MAX_LEVELS, too_many_levels

FoldValues = Mapping[str | None, Any]  # each distinct value of foldCol, by its text


@dataclass(frozen=True)
class Levels:
    """The distinct texts of a column. It stops collecting past the limit on a category."""

    texts: frozenset[str] = frozenset()
    rows: int = 0

    @classmethod
    def of(cls, distinct: Iterable[str], rows: int) -> Levels:
        return cls(frozenset(islice(distinct, MAX_LEVELS + 1)), rows)

    def __add__(self, other: Levels) -> Levels:
        texts = self.texts if len(self.texts) > MAX_LEVELS else self.texts | other.texts
        return Levels(texts, self.rows + other.rows)

    @property
    def are_too_many(self) -> bool:
        return too_many_levels(len(self.texts), self.rows)


@dataclass(frozen=True)
class GapCensus:
    """For each slot: the number of gaps, and the weight, sum and range of the other values."""

    gaps: Ints
    weight: Floats
    total: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, batch: Batch) -> GapCensus:
        values, weights, size = batch.values, batch.row_weights, batch.values.shape[1]
        low, high = np.full(size, np.inf), np.full(size, -np.inf)
        missing = gap_indicators(values)
        if sparse.issparse(values):
            present = np.isfinite(values.data)
            np.minimum.at(low, values.indices[present], values.data[present])
            np.maximum.at(high, values.indices[present], values.data[present])
            has_zeros = np.bincount(values.indices, minlength=size) < len(batch)
            low[has_zeros], high[has_zeros] = low[has_zeros].clip(max=0), high[has_zeros].clip(0)
        else:
            low = values.min(axis=0, initial=np.inf, where=~missing)
            high = values.max(axis=0, initial=-np.inf, where=~missing)
        total = weights @ filled(values, np.zeros(size))
        return cls(gaps_by_slot(values), weights.sum() - weights @ missing, total, low, high)

    def __add__(self, other: GapCensus) -> GapCensus:
        sums = self.gaps + other.gaps, self.weight + other.weight, self.total + other.total
        return GapCensus(*sums, np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    @property
    def means(self) -> Floats:
        """The mean of each slot, or 0 if it has only gaps. A constant slot gets its exact value."""
        with np.errstate(all="ignore"):
            means = (self.total / self.weight).clip(self.low, self.high)
        return np.where(self.low <= self.high, means, 0.0)

    def applied_to(self, layout: Layout) -> Layout:
        """The layout with these gaps. A number is filled with its mean, a category with level 0."""
        fills, numbers = np.zeros(len(self.gaps)), layout.number_slots
        fills[numbers] = self.means[numbers]
        return replace(layout, fills=fills, gaps=np.flatnonzero(self.gaps).tolist())


@dataclass(frozen=True)
class Census:
    """The levels, gaps and fold values of some rows. What the plan did not ask for is empty."""

    levels: Mapping[int, Levels]  # by feature
    gaps: GapCensus | None = None
    fold_values: FoldValues = field(default_factory=dict)

    def __add__(self, other: Census) -> Census:
        is_full = len(self.fold_values) > MAX_DEALT_VALUES
        return Census(
            {feature: levels + other.levels[feature] for feature, levels in self.levels.items()},
            self.gaps + other.gaps if self.gaps and other.gaps else None,
            self.fold_values if is_full else {**self.fold_values, **other.fold_values},
        )

    def applied_to(self, layout: Layout) -> Layout:
        """The layout with the levels and the gaps that were found."""
        categories = {}
        for feature, levels in self.levels.items():
            if levels.are_too_many:
                raise not_a_category(layout.name(feature))
            categories[feature] = Category(sorted(levels.texts), is_text=True)
        layout = layout.with_encoders(categories)
        return self.gaps.applied_to(layout) if self.gaps else layout


@dataclass(frozen=True)
class CensusPlan:
    """What a census is to find. A dataset reads only the columns that this takes."""

    validator: Validator
    finds_folds: bool

    @property
    def text_features(self) -> Sequence[int]:
        """The categories whose levels are not known yet."""
        categories = self.validator.layout.categories
        return [at for at, own in categories.items() if own.is_text and not own.levels]

    @property
    def finds_gaps(self) -> bool:
        """Whether gaps are looked for, which means reading all the features."""
        return self.validator.keeps_gaps

    @property
    def reads_label(self) -> bool:
        """Whether the label and the weight are read, to tell which rows will be fitted."""
        return self.finds_gaps or self.finds_folds

    @property
    def purpose(self) -> str:
        """What is to be found, in words for the log. Empty if no pass is needed."""
        wanted = {
            "levels": self.text_features,
            "gaps and means": self.finds_gaps,
            "the values of foldCol": self.finds_folds,
        }
        return ", ".join(what for what, is_wanted in wanted.items() if is_wanted)

    def gather(
        self, raw: Batch, texts: Mapping[int, Collection[str]], fold_values: FoldValues
    ) -> Census:
        """The census of one batch, given the distinct `texts` of each of `text_features`."""
        levels = {feature: Levels.of(distinct, len(raw)) for feature, distinct in texts.items()}
        gaps = GapCensus.of(self.validator.valid_rows(raw)) if self.finds_gaps else None
        return Census(levels, gaps, fold_values)
