"""What the judge gathers from all the rows of the columns that it suspects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from sparksel.columnar.vectors import floats
from sparksel.core.data.identifiers import KeyEvidence
from sparksel.judging.dates import DateEvidence


@dataclass(frozen=True)
class Evidence:
    """A mergeable summary of possible dates and possible row numbers, by column."""

    dates: Mapping[str, DateEvidence]
    keys: Mapping[str, KeyEvidence]

    @classmethod
    def of(cls, dates: Sequence[str], keys: Sequence[str], record: pa.RecordBatch) -> Evidence:
        """Summarise a record that has the columns `dates`, and then `keys`."""
        numbers = map(floats, record.columns[len(dates) :])
        return cls(
            dict(zip(dates, map(DateEvidence.of, record.columns), strict=False)),
            dict(zip(keys, map(KeyEvidence.of, numbers), strict=True)),
        )

    def __add__(self, other: Evidence) -> Evidence:
        return Evidence(
            {name: ours + other.dates[name] for name, ours in self.dates.items()},
            {name: ours + other.keys[name] for name, ours in self.keys.items()},
        )
