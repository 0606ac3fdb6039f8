"""Which rows are held out together in cross-validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Hashes, Ints
from sparksel.core.data.batch import Batch, scramble, text_hashes
from sparksel.core.errors import SparkselError
from sparksel.core.histogram import Histogram, ordered_bits
from sparksel.core.limits import MAX_DEALT_VALUES

MANY_FOLDS = 100  # with more, it pays to count the rows before each fold gets its moments
_SURELY_SOME = 20  # empty folds to be expected, at which chance will not spare them all


@dataclass(frozen=True)
class Folds:
    """Deals rows into folds by their time, their value in foldCol or else their content."""

    count: int = 1
    seed: int = 0
    by_column: bool = False
    dealt: Sequence[tuple[int, int]] = ()  # a hash of a value and its fold, in order of the hashes
    cuts: Sequence[int] = ()  # if the folds are spans of time, where each but the last ends

    @property
    def by_content(self) -> bool:
        return self.count > 1 and not self.by_column

    @property
    def held_out(self) -> list[range]:
        """For each fold that is predicted, the folds that its fit must not see, itself first."""
        if self.cuts:
            return [range(fold, self.count) for fold in range(1, self.count)]
        return [range(fold, fold + 1) for fold in range(self.count) if self.count > 1]

    def check_usable_with(self, fold_column: str | None, time_column: str | None) -> None:
        if fold_column and time_column:
            raise SparkselError("foldCol and timeCol both say how to make the folds. Set only one.")
        if time_column and self.count == 1:
            raise SparkselError(
                f"timeCol={time_column!r} puts the folds in order of time. Set numFolds too."
            )
        if fold_column and self.count == 1:
            raise SparkselError(
                f"foldCol={fold_column!r} says which rows share a fold. Set numFolds too."
            )

    def check_filled_by(self, rows: int) -> None:
        """Refuse so many folds that these rows are sure to leave one empty."""
        is_by_chance = not self.dealt and not self.cuts
        expected_empty = self.count * np.exp(-rows / self.count) if is_by_chance else 0
        if rows < self.count or expected_empty > _SURELY_SOME:
            raise SparkselError(
                f"With {rows:,} rows, some of the {self.count:,} folds would be empty. Lower "
                "numFolds; 5 or 10 is usual."
            )

    def by_values(self, name: str, values: Mapping[str | None, Any]) -> Folds:
        """The folds for a foldCol with these distinct values, each under its text.

        A hash would leave some fold empty if there are few values, so those are dealt out in turn.
        """
        if len(values) > MAX_DEALT_VALUES:
            return replace(self, by_column=True)
        if len(values) < self.count:
            raise SparkselError(
                f"The column {name!r} (foldCol) has {len(values)} distinct values, too few for "
                f"numFolds={self.count}. Lower numFolds, or choose another column."
            )
        texts = sorted((text for text in values if text is not None), key=values.__getitem__)
        places = np.arange(len(values))  # a missing value, if there is one, takes the last
        folds = places % self.count
        if [values[text] for text in texts] != list(range(self.count)):
            folds = np.argsort(np.argsort(self._salted(places.astype(np.uint64)))) % self.count
        dealt = sorted(zip(text_hashes(texts, places).tolist(), folds.tolist(), strict=True))
        return replace(self, by_column=True, dealt=tuple(dealt))

    def by_time(self, name: str, times: Histogram) -> Folds:
        """Spans of time that end at the quantiles: one to start from, and one for each fold."""
        times, spans = times.merged(), self.count + 1
        if len(times.keys) < spans:
            raise SparkselError(
                f"The column {name!r} (timeCol) has {len(times.keys)} distinct times, and "
                f"numFolds={self.count} needs {spans}. Lower numFolds, or choose another column."
            )
        rows, numbers = np.cumsum(times.weights[:, 0]).astype(np.int64), np.arange(self.count)
        ends = np.searchsorted(rows, (rows[-1] - 1) * (numbers + 1) // spans, side="right")
        # Where one time holds several quantiles, the spans beside it still get a time each.
        ends = numbers + np.maximum.accumulate(ends - numbers).clip(max=len(rows) - spans)
        return Folds(spans, by_column=True, cuts=tuple(times.keys[ends].tolist()))

    def of(self, batch: Batch) -> Ints:
        if self.cuts:
            assert batch.times is not None
            return np.searchsorted(np.array(self.cuts, np.uint64), ordered_bits(batch.times))
        keys = batch.fold_keys if self.by_column else batch.hashes
        assert keys is not None
        folds = (self._salted(keys) % np.uint64(self.count)).astype(np.intp)
        if not self.dealt:
            return folds
        known, places = np.array(self.dealt, dtype=np.uint64).T
        at = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return np.where(known[at] == keys, places[at].astype(np.intp), folds)

    def split(self, batch: Batch, known: Ints | None = None) -> list[Batch]:
        """The rows of each fold. The fold of each row is worked out, unless it is `known`."""
        if self.count == 1:
            return [batch]
        folds = self.of(batch) if known is None else known
        first, *rest = (batch.take(folds == fold) for fold in range(self.count))
        return [replace(first, skipped=batch.skipped, missing_counts=batch.missing_counts), *rest]

    def _salted(self, keys: Hashes) -> Hashes:
        return scramble(keys + scramble(np.array([self.seed % 2**64], dtype=np.uint64)))
