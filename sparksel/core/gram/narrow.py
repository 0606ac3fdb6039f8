"""A further pass that needs few of the columns, and so reads as few features as it can."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.fold_index import FoldIndex
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import Summary
from sparksel.core.errors import changed_input
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments

# A mean has not moved if the scatter that its move explains is within these, of the column's own
# scatter and of the noise from rounding its values.
_SAME_SHARE, _SAME_ROUNDING = 1e-20, 1e4


def reduce_narrow(
    source: GramSource,
    columns: Ints,
    summarise: Callable[[Batch, Ints | None], Summary],
    purpose: str,
    size_bytes: int = 0,
    needs_folds: bool = True,
) -> Summary:
    """Summarise some `columns` of each batch, given with the fold of each row if that is needed.

    Rows that are read in part have no checksum, so their means show whether the input has changed.
    """
    assert source.rows is not None
    folds = source.folds if needs_folds else Folds()
    index = source.moments.fold_index.ready if source.moments.fold_index and needs_folds else None
    read = np.append(columns, index.columns) if index else columns
    rows = source.rows.narrow(read, needs_hashes=folds.by_content and not index)
    first = source.moments.narrow(columns)
    expected = first.folds if needs_folds else [first.total()]
    label_type = expected[0].label_type
    of_batch = partial(_of_batch, folds, index, len(columns), label_type, summarise)
    found = rows.reduce(of_batch, purpose, size_bytes)
    if not all(map(_are_same, expected, found.moments.folds)):
        raise changed_input()
    return found.summary


def reduce_by_fold(
    source: GramSource,
    columns: Ints,
    summarise: Callable[[Sequence[Batch]], Summary],
    purpose: str,
    size_bytes: int = 0,
) -> Summary:
    """The same for a summary that takes a batch for each fold."""
    of_batch = partial(_of_folds, source.folds, summarise)
    return reduce_narrow(source, columns, of_batch, purpose, size_bytes)


def _of_folds(
    folds: Folds, summarise: Callable[[Sequence[Batch]], Any], batch: Batch, numbers: Ints | None
) -> Any:
    return summarise(folds.split(batch, numbers))


@dataclass(frozen=True)
class _Checked:
    summary: Any
    moments: FoldMoments

    def __add__(self, other: _Checked) -> _Checked:
        return _Checked(self.summary + other.summary, self.moments + other.moments)


def _of_batch(
    folds: Folds,
    index: FoldIndex | None,
    width: int,
    label_type: str,
    summarise: Callable[[Batch, Ints | None], Any],
    batch: Batch,
) -> _Checked:
    """Summarise a batch whose first `width` columns are wanted, and whose others are a key's."""
    numbers: Ints | None
    if index:
        numbers = index.folds_of(batch, width + np.arange(len(index.columns)))
        batch = batch.narrow(slice(width))
    else:
        numbers = folds.of(batch) if folds.count > 1 else None
    parts = folds.split(batch, numbers)
    moments = [Moments.of(part, label_type, with_gram=False) for part in parts]
    return _Checked(summarise(batch, numbers), FoldMoments(moments))


def _are_same(first: Moments, again: Moments) -> bool:
    if not np.array_equal(first.counts, again.counts):
        return False
    moved = first.weights @ first.shifts_to(again) ** 2
    allowed = _SAME_SHARE * np.abs(first.squares) + _SAME_ROUNDING * first.rounding_noise
    # With several targets, the label's column may hold the guard's summary of them.
    compared = slice(-1 if first.targets else None)
    return not (moved > allowed)[compared].any()
