"""A stream of Arrow records as `Rows`."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from sparksel.columnar.decoding import Decoder
from sparksel.core.arrays import Hashes, Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.duplicates import numbered_hashes
from sparksel.core.data.rows import Summary
from sparksel.core.data.validation import Validator
from sparksel.core.errors import check_has_rows
from sparksel.core.limits import MAX_DRIVER_BYTES
from sparksel.report.progress import Progress

Read = Callable[[Sequence[str]], Iterator[pa.RecordBatch]]  # gives these columns, in this order


class HeldRecords:
    """Keeps the records of one pass in memory for the next, if they are few."""

    def __init__(self, read: Callable[[], Iterator[pa.RecordBatch]]) -> None:
        self.is_too_large = False
        self._read = read
        self._held: deque[pa.RecordBatch] = deque()

    @staticmethod
    def room() -> int:
        """The most bytes of rows to keep."""
        return MAX_DRIVER_BYTES

    def __call__(self, is_last_pass: bool = False) -> Iterator[pa.RecordBatch]:
        """Yield all the records. The last pass releases each one as it is used."""
        if held := self._held:
            self._held = deque() if is_last_pass else held
            yield from (held.popleft() for _ in range(len(held))) if is_last_pass else held
            return
        records, size = deque[pa.RecordBatch](), 0
        for record in self._read():
            self.is_too_large = self.is_too_large or (size := size + record.nbytes) > self.room()
            records.append(record)
            if self.is_too_large or is_last_pass:
                records.clear()
            yield record
        self._held = records


@dataclass(frozen=True)
class StreamRows:
    """Packed records as `Rows`. Each pass decodes them again, so memory does not grow."""

    records: Callable[[], Iterator[pa.RecordBatch]]  # packed, as the decoder reads them
    decoder: Decoder
    progress: Progress
    hashes: Hashes | None = None  # of all the rows, if duplicates had to be told apart
    # Reads the rows anew, with only the features of a validator's layout.
    of_features: Callable[[Validator], StreamRows] | None = None

    @property
    def num_columns(self) -> int:
        return self.decoder.validator.num_columns

    def narrow(self, columns: Ints, needs_hashes: bool = False) -> StreamRows:
        validator = self.decoder.validator
        if self.of_features and (fewer := validator.of_fewer_features(columns, needs_hashes)):
            return self.of_features(fewer)
        return replace(self, decoder=replace(self.decoder, validator=validator.narrow(columns)))

    def with_duplicates_numbered(self) -> StreamRows:
        """Give identical rows different hashes. That takes a pass, and memory for each row."""
        self.progress.working("the identical rows")
        batches = self.decoder.checked_batches(self.records())
        hashes, weights = zip(*((b.hashes, b.row_weights) for b in batches), strict=True)
        return replace(
            self, hashes=numbered_hashes(np.concatenate(hashes), np.concatenate(weights))
        )

    def batches(self, summary_bytes: int = 0) -> Iterator[Batch]:
        decoder, start = replace(self.decoder, summary_bytes=summary_bytes), 0
        for batch in decoder.checked_batches(self.records()):
            if self.hashes is not None:
                batch = replace(batch, hashes=self.hashes[start : (start := start + len(batch))])
            yield decoder.validator.expanded(batch)

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        self.progress.working(purpose)
        total = sum_of(map(summarise, self.batches(size_bytes)))
        check_has_rows(int(total is not None), 0)
        return total


def sum_of(summaries: Iterable[Any]) -> Any:
    """Add up some summaries. The sum of none is None."""
    summaries = iter(summaries)
    first = next(summaries, None)
    return reduce(operator.iadd, summaries, first)
