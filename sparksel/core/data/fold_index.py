"""Remembers which fold each row is in, so that a later pass need not read all its features.

A row's fold follows from a hash of all its values. The index finds it by a key, which is a hash of
the label and a few columns. It serves only if no two rows of different folds have the same key.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparksel.core.arrays import Hashes, Ints
from sparksel.core.data.batch import Batch
from sparksel.core.encoding.layout import Layout
from sparksel.core.limits import MAX_INDEXED_ROWS

_KEY_COLUMNS = 16


@dataclass(frozen=True)
class FoldIndex:
    """For each row, its key rounded down to a multiple of the number of folds, plus its fold."""

    columns: Ints  # that the keys are made of
    num_folds: int
    rows: int
    entries: Sequence[Hashes]  # of each batch; none if the rows are too many

    @staticmethod
    def key_columns(layout: Layout, excluded: Sequence[int]) -> Ints | None:
        """Some evenly spaced numbers; None if the table is too narrow to gain by an index."""
        features = layout.quantities(excluded)
        if (step := len(features) // _KEY_COLUMNS) < 4:
            return None
        return np.searchsorted(layout.column_features, features[::step][:_KEY_COLUMNS])

    @classmethod
    def of(cls, batch: Batch, columns: Ints, folds: Ints, num_folds: int) -> FoldIndex:
        entries = _keys(batch, columns, num_folds) + folds.astype(np.uint64)
        return cls(columns, num_folds, len(batch), [entries])

    def __add__(self, other: FoldIndex) -> FoldIndex:
        rows = self.rows + other.rows
        entries = [*self.entries, *other.entries] if rows <= MAX_INDEXED_ROWS else []
        return replace(self, rows=rows, entries=entries)

    @cached_property
    def ready(self) -> FoldIndex | None:
        """The index in the order that `folds_of` needs, or None if it cannot serve."""
        if not self.entries:
            return None
        entries = np.sort(np.concatenate(self.entries))
        keys = entries // np.uint64(self.num_folds)
        is_ambiguous = ((keys[1:] == keys[:-1]) & (entries[1:] != entries[:-1])).any()
        return None if is_ambiguous else replace(self, entries=[entries])

    def folds_of(self, batch: Batch, positions: Ints) -> Ints:
        """The fold of each row of a batch that has the key's columns at these `positions`."""
        (entries,) = self.entries
        found = np.searchsorted(entries, _keys(batch, positions, self.num_folds))
        return (entries.take(found, mode="clip") % np.uint64(self.num_folds)).astype(np.intp)


def _keys(batch: Batch, columns: Ints, num_folds: int) -> Hashes:
    hashes = batch.narrow(columns).with_hashes().hashes
    assert hashes is not None
    halved = hashes >> np.uint64(1)  # which leaves room to add a fold
    return halved - halved % np.uint64(num_folds)
