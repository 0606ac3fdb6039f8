"""Moments kept apart for each fold, so that any one can be left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.duplicates import DistinctSketch
from sparksel.core.data.fold_index import FoldIndex
from sparksel.core.data.folds import Folds
from sparksel.core.data.inner_folds import Variety
from sparksel.core.data.sample import RowSample
from sparksel.core.moments.by_class import Moments, check_class_count
from sparksel.core.moments.targets import TargetLengths


@dataclass(frozen=True, eq=False)
class MomentPlan:
    """What the first pass gathers from each batch. `auto` keeps classes while they are few."""

    label_type: str
    folds: Folds = Folds()
    guarded: bool = False
    sampled: bool = False  # whether a sample of rows comes with the whole Gram matrix
    lengths: TargetLengths | None = None  # without them, several targets get no guard's sums
    key_columns: Ints | None = None  # by which a `FoldIndex` is to know the rows
    finds_variety: bool = False

    def for_rows_in_memory(self, batches: Sequence[Batch]) -> MomentPlan:
        """Those need no sample and no index, and several targets can be whitened beforehand."""
        needs_lengths = self.guarded and batches[0].targets is not None
        lengths = TargetLengths.of(batches) if needs_lengths else None
        return replace(self, sampled=False, lengths=lengths, key_columns=None)

    def gather(self, batch: Batch, with_gram: bool, gram_rows: Ints | None = None) -> FoldMoments:
        guarded = self.guarded and (batch.targets is None or self.lengths is not None)
        numbers = self.folds.of(batch) if self.folds.count > 1 else None
        parts = self.folds.split(self.lengths.labelled(batch) if self.lengths else batch, numbers)
        folds = [Moments.of(part, self.label_type, with_gram, guarded, gram_rows) for part in parts]
        distinct = sample = index = None
        if batch.hashes is not None and self.folds.by_content:
            distinct = DistinctSketch.of(batch.hashes)
        if self.sampled and with_gram and gram_rows is None:
            sample = RowSample.of(batch)
        if self.key_columns is not None and numbers is not None:
            index = FoldIndex.of(batch, self.key_columns, numbers, self.folds.count)
        variety = Variety.of(batch) if self.finds_variety else None
        return FoldMoments(folds, distinct, sample, batch.checksum, index, variety)


@dataclass(frozen=True)
class FoldMoments:
    """The moments of each fold. Without cross-validation there is one fold."""

    folds: Sequence[Moments]
    distinct: DistinctSketch | None = None  # where duplicates would share a fold
    sample: RowSample | None = None
    checksum: int = 0  # of the rows, if they were hashed
    fold_index: FoldIndex | None = None
    variety: Variety | None = None

    def __add__(self, other: FoldMoments) -> FoldMoments:
        merged = [ours + theirs for ours, theirs in zip(self.folds, other.folds, strict=True)]
        check_class_count(max(len(m.counts) for m in merged), len(merged) * merged[0].num_columns)
        return FoldMoments(
            merged,
            self.distinct + other.distinct if self.distinct and other.distinct else None,
            self.sample + other.sample if self.sample and other.sample else None,
            (self.checksum + other.checksum) % 2**64,
            self.fold_index + other.fold_index if self.fold_index and other.fold_index else None,
            self.variety + other.variety if self.variety and other.variety else None,
        )

    def total(self, held_out: range | None = None) -> Moments:
        return reduce(
            Moments.__add__,
            (moments for fold, moments in enumerate(self.folds) if fold not in (held_out or ())),
        )

    def narrow(self, columns: Ints) -> FoldMoments:
        return FoldMoments([moments.narrow(columns) for moments in self.folds])
