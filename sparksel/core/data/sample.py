"""Samples of rows that are collected during a pass."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Hashes, Ints, dense
from sparksel.core.data.batch import Batch

_VALUES = 2**18
_ROWS = 500, 20_000  # the least and the most
_GUESS_ROWS, _GUESS_VALUES = 1024, (2**18, 2**22)  # as far as those values allow
_HASHED_VALUES, _HASHED_ROWS = 2**21, (1024, 4096)


def stored_per_row(batches: Sequence[Batch]) -> float:
    """The mean number of values in a row, without the zeros of sparse ones, and at least one."""
    return max(sum(batch.values.size for batch in batches) / max(sum(map(len, batches)), 1), 1)


def guess_rows(stored_per_row: float) -> int:
    """How many rows to guess from. Short or sparse rows tell less, so more of them are drawn."""
    values = np.clip(_GUESS_ROWS * stored_per_row, *_GUESS_VALUES)
    return int(min(values / stored_per_row, _ROWS[1]))


def census_sample_rows(stored_per_row: float) -> int:
    """The same for a census, in which more rows cost little."""
    more = min(_HASHED_ROWS[1], int(_HASHED_VALUES / stored_per_row))
    return max(guess_rows(stored_per_row), more)


@dataclass(frozen=True)
class RowSample:
    """A uniform sample of at least `size` rows out of `total`, or all of them if they are few."""

    total: int
    size: int
    batches: Sequence[Batch]

    @classmethod
    def of(cls, batch: Batch, to_guess_from: bool = False) -> RowSample:
        """The sample of one batch. Rows are drawn only when it is added to another, or pickled."""
        stored = (batch.values.size + 1) / (len(batch) + 1)
        size = census_sample_rows(stored) if to_guess_from else np.clip(_VALUES / stored, *_ROWS)
        return cls(len(batch), int(size), [batch] if len(batch) else [])

    @property
    def stored_per_row(self) -> float:
        return stored_per_row(self.batches)

    @property
    def is_whole(self) -> bool:
        return self.total <= self.size

    def changed(self, change: Callable[[Batch], Batch]) -> RowSample:
        """The same rows in another form."""
        return replace(self, batches=list(map(change, self.batches)))

    def __add__(self, other: RowSample) -> RowSample:
        if not self.total or not other.total:
            return self if self.total else other
        total, size = self.total + other.total, min(self.size, other.size)
        random = np.random.default_rng([self.total, other.total])
        is_ours = random.choice(total, min(size, total), replace=False) < self.total
        batches = [*self._some(is_ours.sum(), random), *other._some((~is_ours).sum(), random)]
        return RowSample(total, size, batches)

    def _some(self, count: int, random: np.random.Generator) -> list[Batch]:
        lengths = list(map(len, self.batches))
        if count >= sum(lengths):
            return list(self.batches)
        is_drawn = np.zeros(sum(lengths), dtype=bool)
        is_drawn[random.choice(len(is_drawn), count, replace=False)] = True
        masks = zip(self.batches, np.split(is_drawn, np.cumsum(lengths)[:-1]), strict=True)
        return [batch if mask.all() else batch.take(mask) for batch, mask in masks if mask.any()]

    def __reduce__(self) -> tuple[Any, ...]:
        batches = self._some(self.size, np.random.default_rng(self.total))
        return RowSample, (self.total, self.size, batches)


@dataclass(frozen=True)
class HashedSample:
    """The distinct rows of least hash, which no order or partitioning of the table changes."""

    hashes: Hashes
    counts: Ints  # how many rows of the table each stands for
    values: Floats

    @classmethod
    def of(cls, batch: Batch, slots: Ints, has_missing: bool) -> HashedSample:
        """Sample some slots of a batch. The label helps to tell rows apart; other slots do not."""
        values, is_counted = batch.values, np.isin(np.arange(batch.values.shape[1]), slots)
        hashed = batch.with_hashes(is_counted, has_missing)
        assert hashed.hashes is not None
        hashes, counts, rows = _least(hashed.hashes, np.ones(len(hashed), np.intp), len(slots))
        drawn = values[rows] if is_counted.all() else values[rows][:, slots]
        return cls(hashes, counts, dense(drawn).astype(np.float64, copy=False))

    def __add__(self, other: HashedSample) -> HashedSample:
        both = np.append(self.hashes, other.hashes), np.append(self.counts, other.counts)
        hashes, counts, rows = _least(*both, self.values.shape[1])
        # Once the sample is full, few of a batch's rows enter it.
        is_theirs = rows >= len(self.values)
        ours = self.values if len(self.values) else other.values
        values = ours.take(rows, axis=0, mode="clip")
        values[is_theirs] = other.values[rows[is_theirs] - len(self.values)]
        return HashedSample(hashes, counts, values)


def _least(hashes: Hashes, counts: Ints, width: int) -> tuple[Hashes, Ints, Ints]:
    """The least distinct hashes, the total count of each, and a position that holds it."""
    size = np.clip(_HASHED_VALUES // max(width, 1), *_HASHED_ROWS)
    distinct, first, places = np.unique(hashes, return_index=True, return_inverse=True)
    return distinct[:size], np.bincount(places, counts).astype(np.intp)[:size], first[:size]
