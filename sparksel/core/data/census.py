"""What must be known of a table before its moments can be taken, found in one pass.

That is the levels of its text columns, the missing values, means and knots of its features, and
the values of foldCol or timeCol. Each batch gives a `Census`, and they add up in any order.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from heapq import nsmallest
from itertools import islice
from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, dense
from sparksel.core.data.batch import Batch, text_hashes
from sparksel.core.data.sample import HashedSample, RowSample
from sparksel.core.data.special_codes import codes_by_column
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.knots import find_knots
from sparksel.core.encoding.large_categories import category_of
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.missing import filled, missing_indicators
from sparksel.core.encoding.quantities import Quantity, Time
from sparksel.core.encoding.recoding import with_codes
from sparksel.core.errors import not_a_category
from sparksel.core.histogram import Histogram
from sparksel.core.limits import (
    MAX_DEALT_VALUES,
    MAX_LARGE_LEVELS,
    MAX_LEVEL_TEXT,
    MAX_LEVELS,
    looks_like_identifier,
)

FoldValues = Mapping[str | None, Any]  # each distinct value of foldCol, by its text


@dataclass(frozen=True)
class Levels:
    """The distinct texts of a column. Past the limits on a category, it keeps only some of them."""

    texts: frozenset[str] = frozenset()
    rows: int = 0
    characters: int = 0  # in all the texts
    is_cut: bool = False

    @classmethod
    def of(cls, distinct: Iterable[str], rows: int) -> Levels:
        texts = frozenset(islice(distinct, MAX_LARGE_LEVELS + 1))
        return cls(texts, rows, sum(map(len, texts)))._within_limits()

    def __add__(self, other: Levels) -> Levels:
        rows = self.rows + other.rows
        if self.is_cut or other.is_cut:
            return replace(self if self.is_cut else other, rows=rows)
        if not (new := other.texts - self.texts):
            return replace(self, rows=rows)
        return Levels(self.texts | new, rows, self.characters + sum(map(len, new)))._within_limits()

    def _within_limits(self) -> Levels:
        is_long = len(self.texts) > MAX_LEVELS and self.characters > MAX_LEVEL_TEXT
        if len(self.texts) <= MAX_LARGE_LEVELS and not is_long:
            return self
        return replace(self, texts=frozenset(self.some), is_cut=True)

    @property
    def some(self) -> list[str]:
        """All the texts of a small category, or as many to stand for a larger one, in order."""
        return sorted(
            nsmallest(MAX_LEVELS + 1, self.texts, key=lambda t: crc32(t.encode(errors="replace")))
        )

    @property
    def are_few(self) -> bool:
        """Whether they make a category with an indicator for each level."""
        return len(self.texts) <= MAX_LEVELS and not self.are_too_many

    @property
    def are_too_many(self) -> bool:
        """Whether they make no category, not even a large one."""
        return self.is_cut or looks_like_identifier(len(self.texts), self.rows)


@dataclass(frozen=True)
class MissingCensus:
    """For each slot: the number of missing values, and the weight, sum and range of the rest."""

    missing: Ints
    weight: Floats
    total: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, batch: Batch) -> MissingCensus:
        values, weights, size = batch.values, batch.row_weights, batch.values.shape[1]
        missing = missing_indicators(values)
        total = weights @ filled(values, np.zeros(size))
        counts = np.asarray(missing.sum(axis=0)).ravel()
        # Taken from the whole, the weight of a slot with no value would be rounding error.
        absent = counts if batch.weights is None else weights @ missing
        weight = (weights.sum() - absent) * (counts < len(batch))
        return cls(counts, weight, total, *_ranges(values, missing))

    def __add__(self, other: MissingCensus) -> MissingCensus:
        sums = self.missing + other.missing, self.weight + other.weight, self.total + other.total
        return MissingCensus(
            *sums, np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        )

    @property
    def means(self) -> Floats:
        """The mean of each slot, or 0 if it has no value. A constant slot gets its exact value."""
        with np.errstate(all="ignore"):
            means = (self.total / self.weight).clip(self.low, self.high)
        return np.where(self.low <= self.high, means, 0.0)

    def applied_to(self, layout: Layout) -> Layout:
        """The layout with its fills: the mean for a number, and level 0 for a category.

        In a large category a missing value is the level after the last, and so needs no indicator.
        """
        fills, numbers = np.zeros(len(self.missing)), layout.number_slots
        fills[numbers] = self.means[numbers]
        large = list(map(layout.first_slot, layout.large_categories))
        fills[large] = [len(category.levels) for category in layout.large_categories.values()]
        marked = np.setdiff1d(np.flatnonzero(self.missing), large)
        return replace(layout, fills=fills, missing=marked.tolist())


def _ranges(values: Matrix, missing: Matrix) -> tuple[Floats, Floats]:
    """Each slot's least and greatest value, missing values aside; inf and -inf if it has none."""
    if not sparse.issparse(values):
        # These pass over NaN by themselves, and far faster than over a mask.
        values = np.where(missing, np.nan, values) if np.isinf(values).any() else values
        return np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    (rows, size), present = values.shape, np.isfinite(values.data)
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, values.indices[present], values.data[present])
    np.maximum.at(high, values.indices[present], values.data[present])
    has_zeros = np.bincount(values.indices, minlength=size) < rows
    low[has_zeros], high[has_zeros] = low[has_zeros].clip(max=0), high[has_zeros].clip(0)
    return low, high


@dataclass(frozen=True)
class KnotCensus:
    """A sample of the `features` that could have a curve, which gives their knots and codes."""

    features: Ints
    sample: HashedSample

    @classmethod
    def of(cls, batch: Batch, validator: Validator) -> KnotCensus:
        features = validator.layout.quantities(validator.excluded)
        slots = np.searchsorted(validator.layout.slot_features, features)
        return cls(features, HashedSample.of(batch, slots, validator.keeps_missing))

    def __add__(self, other: KnotCensus) -> KnotCensus:
        return KnotCensus(self.features, self.sample + other.sample)

    def applied_to(self, layout: Layout) -> Layout:
        """The layout, whose missing values are known, with the features' curves and codes."""
        values, counts, curved = self.sample.values, self.sample.counts, {}
        has_missing = np.isin(self.features, layout.indicator_features).tolist()
        is_time = np.isin(self.features, list(layout.encoders_of(Time)))
        codes = {at: own for at, own in codes_by_column(values, counts).items() if not is_time[at]}
        others = values.copy() if codes else values
        for at, own in codes.items():
            others[np.isin(values[:, at], own), at] = np.nan
        for at, padded in enumerate(find_knots(others, counts)):
            if (knots := padded[~np.isnan(padded)].tolist()) or at in codes:
                plain = layout.encoder(feature := int(self.features[at]))
                quantity = plain if isinstance(plain, Quantity) else Quantity()
                curved[feature] = quantity.with_curve(
                    knots, codes.get(at, ()), has_missing[at], values[:, at]
                )
        return layout.with_encoders(curved)


@dataclass(frozen=True)
class Census:
    """The levels, missing values, fold values, knots and times of some rows, as far as sought."""

    levels: Mapping[int, Levels]  # by feature
    missing: MissingCensus | None = None
    fold_values: FoldValues = field(default_factory=dict)
    knots: KnotCensus | None = None
    times: Histogram | None = None
    sample: RowSample | None = None  # of slots, with text as its `text_hashes`

    def __add__(self, other: Census) -> Census:
        is_full = len(self.fold_values) > MAX_DEALT_VALUES
        return Census(
            {feature: levels + other.levels[feature] for feature, levels in self.levels.items()},
            self.missing + other.missing if self.missing and other.missing else None,
            self.fold_values if is_full else {**self.fold_values, **other.fold_values},
            self.knots + other.knots if self.knots and other.knots else None,
            self.times + other.times if self.times and other.times else None,
            self.sample + other.sample if self.sample and other.sample else None,
        )

    @property
    def sorted_levels(self) -> dict[int, list[str]]:
        return {feature: sorted(levels.texts) for feature, levels in self.levels.items()}

    def check(self, layout: Layout) -> None:
        """Refuse text that has too many levels, as only the census of a whole table can tell."""
        for feature, levels in self.levels.items():
            if levels.are_too_many:
                raise not_a_category(layout.name(feature))

    def applied_to(self, layout: Layout) -> Layout:
        """The layout with the levels, missing values and knots that were found."""
        layout = layout.with_encoders(
            {at: category_of(levels, is_text=True) for at, levels in self.sorted_levels.items()}
        )
        layout = self.missing.applied_to(layout) if self.missing else layout
        return self.knots.applied_to(layout) if self.knots else layout

    def sample_under(self, layout: Layout) -> RowSample | None:
        """The sample, with text as its place among the levels of the completed layout."""
        tables = {}
        for feature, levels in self.sorted_levels.items() if self.sample else ():
            hashes = text_hashes(levels, np.arange(len(levels)))
            tables[feature] = np.sort(hashes), np.append(np.argsort(hashes), np.nan)

        def recoded(slots: Batch) -> Batch:
            codes = {}
            for feature, (hashes, places) in tables.items():
                own = dense(slots.values[:, [layout.first_slot(feature)]]).ravel()
                codes[feature] = places[np.searchsorted(hashes, own)]  # NaN sorts last
            return replace(slots, values=with_codes(slots.values.copy(), codes, layout))

        return self.sample.changed(recoded) if self.sample and self.sample.total else None


@dataclass(frozen=True)
class CensusPlan:
    """What a census is to find. A dataset reads only the columns that this takes."""

    validator: Validator
    finds_folds: bool = False
    finds_knots: bool = False
    with_moments: bool = False  # whether the same pass gathers those
    wants_sample: bool = False  # to guess from, if the features are read anyway

    @property
    def text_features(self) -> Sequence[int]:
        """The categories whose levels are not known yet."""
        categories = self.validator.layout.categories
        return [at for at, own in categories.items() if own.is_text and not own.levels]

    @property
    def reads_features(self) -> bool:
        """Whether all the features are read, as missing values, knots and moments require."""
        counts_valid = self.finds_times and self.validator.handle_invalid == "skip"
        return self.validator.keeps_missing or self.finds_knots or self.with_moments or counts_valid

    @property
    def draws_sample(self) -> bool:
        return self.wants_sample and self.reads_features

    @property
    def finds_times(self) -> bool:
        return bool(self.validator.time_name)

    @property
    def reads_label(self) -> bool:
        """Whether the label and the weight are read, to tell which rows will be fitted."""
        return self.reads_features or self.finds_folds or self.finds_times

    @property
    def purpose(self) -> str:
        """What is to be found, in words for the log. Empty if no pass is needed."""
        wanted = {
            "levels": self.text_features,
            "missing values and means": self.validator.keeps_missing,
            "knots": self.finds_knots,
            "the values of foldCol": self.finds_folds,
            "the quantiles of timeCol": self.finds_times,
            "moments and Gram matrix": self.with_moments,
        }
        return ", ".join(what for what, is_wanted in wanted.items() if is_wanted)

    def gather(
        self, raw: Batch, texts: Mapping[int, Collection[str]], fold_values: FoldValues
    ) -> Census:
        """The census of one batch, given the distinct `texts` of each of `text_features`."""
        return self.with_valid_rows(raw, texts, fold_values)[0]

    def with_valid_rows(
        self, raw: Batch, texts: Mapping[int, Collection[str]], fold_values: FoldValues
    ) -> tuple[Census, Batch]:
        """What `gather` gives, and the batch's valid rows."""
        levels = {feature: Levels.of(distinct, len(raw)) for feature, distinct in texts.items()}
        valid = self.validator.valid_rows(raw) if self.reads_features else raw
        missing = MissingCensus.of(valid) if self.validator.keeps_missing else None
        knots = KnotCensus.of(valid, self.validator) if self.finds_knots else None
        times = None
        if valid.times is not None:
            known = valid.times[valid.is_fitted & valid.has_time]
            times = Histogram.of(known, np.ones((len(known), 1))).merged()
        sample = RowSample.of(valid, to_guess_from=True) if self.draws_sample else None
        return Census(levels, missing, fold_values, knots, times, sample), valid
