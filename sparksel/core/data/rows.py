"""The one way in which the core reads data: summarise each batch, add the summaries up."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, Protocol, TypeVar

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.validation import Validator

Summary = TypeVar("Summary", bound=Any)


class Rows(Protocol):
    """A table's validated rows, which can be read any number of times."""

    @property
    def num_columns(self) -> int: ...

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        """Summarise each batch in one pass, and merge the summaries with `+=` in any order.

        `purpose` names the work. `size_bytes` is about what a summary takes, if that may be much.
        """

    def narrow(self, columns: Ints, needs_hashes: bool = False) -> Rows:
        """The same rows with only some columns, for which as few features as possible are read."""


@dataclass(frozen=True, eq=False)
class LocalRows:
    """Batches that are in this process's memory.

    If their columns would take too much room, they are held as slots, and the `validator` expands
    each whenever it is read.
    """

    batches: Sequence[Batch]
    validator: Validator | None = None
    columns: Ints | None = None  # if given, a pass gets only these

    def __iter__(self) -> Iterator[Batch]:
        for batch in self.batches:
            batch = self.validator.expanded(batch) if self.validator else batch
            yield batch if self.columns is None else batch.narrow(self.columns)

    def narrow(self, columns: Ints, needs_hashes: bool = False) -> LocalRows:
        if self.validator:
            return replace(self, validator=self.validator.narrow(columns))
        return replace(self, columns=columns)

    def at(self, positions: Ints, columns: Ints | None = None) -> list[Batch]:
        """The rows at some positions, in ascending order, with all the columns or some."""
        starts = np.cumsum([0, *map(len, self.batches)])
        parts = np.split(positions, np.searchsorted(positions, starts[1:-1]))
        found = zip(self.batches, parts, starts, strict=False)
        wanted = [(batch, part - start) for batch, part, start in found if len(part)]
        if columns is not None and not self.validator:
            return [batch.part(rows, columns) for batch, rows in wanted]
        taken = replace(self, batches=[batch.take(rows) for batch, rows in wanted])
        return list(taken if columns is None else taken.narrow(columns))

    def random_positions(self, count: int) -> Ints:
        """The positions of so many rows, or of all if they are fewer; the same each time."""
        count = min(count, self.num_rows)
        return np.sort(np.random.default_rng(0).choice(self.num_rows, count, replace=False))

    @property
    def num_rows(self) -> int:
        return sum(map(len, self.batches))

    @cached_property
    def num_columns(self) -> int:
        no_rows = replace(self, batches=[self.batches[0].take(slice(0))])
        return next(iter(no_rows)).values.shape[1]

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        # Narrower types are widened a batch at a time, so the table is never copied whole.
        widened = (
            replace(batch, values=batch.values.astype(np.float64, copy=False)) for batch in self
        )
        return reduce(operator.iadd, map(summarise, widened))


@dataclass(frozen=True, eq=False)
class ChangedRows:
    """Other rows, of which each batch is changed as it is read. It keeps its columns."""

    rows: Rows
    change: Callable[[Batch], Batch]
    columns: Ints | None = None  # if given, a pass gets only these

    @property
    def num_columns(self) -> int:
        return self.rows.num_columns if self.columns is None else len(self.columns)

    def narrow(self, columns: Ints, needs_hashes: bool = False) -> ChangedRows:
        return replace(self, columns=columns)

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        of_batch = partial(_of_changed, summarise, self.change, self.columns)
        return self.rows.reduce(of_batch, purpose, size_bytes)


def _of_changed(
    summarise: Callable[[Batch], Summary],
    change: Callable[[Batch], Batch],
    columns: Ints | None,
    batch: Batch,
) -> Summary:
    return summarise(change(batch) if columns is None else change(batch).narrow(columns))


def batch_rows(stored_per_row: float, columns: int) -> int:
    """How many rows to put in a batch: few enough for the cache, yet worth the cost of merging."""
    worth_merging = min(4 * columns, 4096)
    cached, most = (values / max(stored_per_row, 16) for values in (2**21, 2**23))
    return max(1, int(min(max(cached, worth_merging, 16 * columns / max(stored_per_row, 1)), most)))
