"""Settles, on all the rows, what their first few suggest: dates in text, keys and totals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.vectors import floats
from sparksel.core.data.batch import scramble
from sparksel.core.data.twins import DistinctSketch
from sparksel.files.text.cells import Cells, mask, only
from sparksel.files.text.dates import DateEvidence
from sparksel.files.text.profile import Profile
from sparksel.files.text.totals import Totals


@dataclass(frozen=True)
class KeyEvidence:
    """Whether a column's numbers are distinct and whole, and their range."""

    distinct: DistinctSketch
    low: float
    high: float
    is_whole: bool

    @classmethod
    def of(cls, column: pa.Array) -> KeyEvidence:
        values = floats(column)
        sketch = DistinctSketch.of(scramble((values + 0.0).view(np.uint64)))
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return cls(sketch, low, high, bool((values == np.floor(values)).all()))

    def __add__(self, other: KeyEvidence) -> KeyEvidence:
        bounds = min(self.low, other.low), max(self.high, other.high)
        return KeyEvidence(
            self.distinct + other.distinct, *bounds, self.is_whole and other.is_whole
        )

    @property
    def is_key(self) -> bool:
        return self.is_whole and not self.distinct.has_twins

    @property
    def counts_rows(self) -> bool:
        return self.is_key and self.low in (0, 1) and self.high - self.low + 1 == self.distinct.rows


@dataclass(frozen=True)
class Evidence:
    dates: Mapping[str, DateEvidence]
    keys: Mapping[str, KeyEvidence]

    @classmethod
    def of(cls, dates: Sequence[str], keys: Sequence[str], record: pa.RecordBatch) -> Evidence:
        """The record has the columns `dates`, and then `keys`."""
        return cls(
            dict(zip(dates, map(DateEvidence.of, record.columns), strict=False)),
            dict(zip(keys, map(KeyEvidence.of, record.columns[len(dates) :]), strict=True)),
        )

    def __add__(self, other: Evidence) -> Evidence:
        return Evidence(
            {name: of + other.dates[name] for name, of in self.dates.items()},
            {name: of + other.keys[name] for name, of in self.keys.items()},
        )


def totals_of_record(record: pa.RecordBatch) -> Totals:
    """By the rules for text."""
    written = pa.concat_arrays(
        [column.cast(pa.string()).fill_null("") for column in record.columns]
    )
    cells = Cells(written, only(written, mask(pc.not_equal(written, ""))), record.num_columns)
    return Profile.of(cells, [], None, try_comma=False, delimiter=",").totals
