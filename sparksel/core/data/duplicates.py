"""Spreads identical rows over the folds, whatever the order or partitioning of the rows.

Duplicates hash alike, and so would share a fold. Numbering the copies of each row gives each a hash
of its own, and which copy gets which number makes no difference. On Spark that takes a shuffle, so
a sketch of the hashes first tells whether there are enough duplicates to matter.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Floats, Hashes, Ints, Mask
from sparksel.core.data.batch import Batch, scramble

_SKETCH_SIZE = 2**16
_FEW_DUPLICATES = 0.02  # five standard errors of a full sketch's estimate


@dataclass(frozen=True)
class DistinctSketch:
    """Estimates the number of distinct rows from the density of their smallest hashes."""

    rows: int
    smallest: Hashes

    @classmethod
    def of(cls, hashes: Hashes, rows: int | None = None) -> DistinctSketch:
        # A stable sort is a merge when it is given two sorted runs.
        hashes = np.sort(hashes, kind="stable")
        return cls(
            len(hashes) if rows is None else rows, hashes[_run_starts(hashes)][:_SKETCH_SIZE]
        )

    def __add__(self, other: DistinctSketch) -> DistinctSketch:
        return self.of(np.concatenate([self.smallest, other.smallest]), self.rows + other.rows)

    @property
    def count(self) -> float:
        if len(self.smallest) < _SKETCH_SIZE:
            return len(self.smallest)
        return _SKETCH_SIZE * 2.0**64 / float(self.smallest[-1])

    @property
    def has_duplicates(self) -> bool:
        is_exact = len(self.smallest) < _SKETCH_SIZE
        return self.count < (1 if is_exact else 1 - _FEW_DUPLICATES) * self.rows


def numbered(batches: Sequence[Batch], always: bool = False) -> Sequence[Batch]:
    """Give each copy of a row its own hash: in a whole table, if it has enough duplicates."""
    hashes = np.concatenate([_hashes(batch) for batch in batches])
    if not always and not DistinctSketch.of(hashes).has_duplicates:
        return batches
    hashes = numbered_hashes(hashes, np.concatenate([batch.row_weights for batch in batches]))
    parts = np.split(hashes, np.cumsum(list(map(len, batches)))[:-1])
    return [replace(batch, hashes=part) for batch, part in zip(batches, parts, strict=True)]


def numbered_hashes(hashes: Hashes, weights: Floats) -> Hashes:
    """Make equal hashes distinct, in place. Copies are numbered in order of their weight."""
    order = np.lexsort((weights, hashes))
    hashes[order] = told_apart(hashes[order], _copy_numbers(hashes[order]))
    return hashes


def numbered_in_order(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Give each copy of a row its own hash, in a stream sorted by hash and then by weight."""
    last, copies = None, 0
    for batch in batches:
        hashes = _hashes(batch)
        numbers = _copy_numbers(hashes)
        if len(batch):
            numbers[hashes == hashes[0]] += copies if hashes[0] == last else 0
            last, copies = hashes[-1], int(numbers[-1]) + 1
        yield replace(batch, hashes=told_apart(hashes, numbers))


def _hashes(batch: Batch) -> Hashes:
    assert batch.hashes is not None
    return batch.hashes


def _run_starts(hashes: Hashes) -> Mask:
    starts = np.ones(len(hashes), dtype=bool)
    starts[1:] = hashes[1:] != hashes[:-1]
    return starts


def _copy_numbers(hashes: Hashes) -> Ints:
    places = np.arange(len(hashes))
    return places - np.maximum.accumulate(places * _run_starts(hashes))


def told_apart(hashes: Hashes, numbers: Ints) -> Hashes:
    return hashes + scramble(numbers.astype(np.uint64))  # the first copy keeps its hash
