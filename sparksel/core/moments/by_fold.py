"""Moments kept apart for each fold, so that any one can be left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.moments.by_class import Moments, check_class_count


@dataclass(frozen=True)
class FoldMoments:
    """The moments of each fold. Without cross-validation there is one fold."""

    folds: Sequence[Moments]

    @classmethod
    def of(cls, batch: Batch, label_type: str, folds: Folds, with_gram: bool) -> FoldMoments:
        return cls([Moments.of(part, label_type, with_gram) for part in folds.split(batch)])

    def __add__(self, other: FoldMoments) -> FoldMoments:
        merged = [ours + theirs for ours, theirs in zip(self.folds, other.folds, strict=True)]
        check_class_count(max(len(m.counts) for m in merged), len(merged) * merged[0].num_columns)
        return FoldMoments(merged)

    def total(self, held_out: int | None = None) -> Moments:
        return reduce(
            Moments.__add__, (of for fold, of in enumerate(self.folds) if fold != held_out)
        )

    def narrow(self, columns: Ints) -> FoldMoments:
        return FoldMoments([moments.narrow(columns) for moments in self.folds])
