"""Arrow's columns as the numbers that stand for them in a row's slots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.arrow_types import arrow_kind
from sparksel.columnar.vectors import floats
from sparksel.core.arrays import Floats, Ints

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6}


def seconds_of(times: pa.Array) -> Floats:
    """Dates or timestamps as seconds since 1970, cut to the microsecond as in Spark."""
    if not pa.types.is_timestamp(times.type):
        times = times.cast(pa.timestamp("s"))
    elif times.type.unit == "ns":
        times = times.cast(pa.timestamp("us", times.type.tz), safe=False)
    return floats(times.cast(pa.int64())) / _PER_SECOND[times.type.unit]


def level_codes(texts: pa.Array, levels: Sequence[str]) -> Floats:
    """Each text's index among the levels: NaN for a null, and -1 for any other text."""
    codes = pc.index_in(texts, pa.array(levels, pa.string())).fill_null(-1)
    return np.where(texts.is_null().to_numpy(zero_copy_only=False), np.nan, floats(codes))


def as_lists(rows: Floats) -> pa.Array:
    ends = np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]
    return pa.ListArray.from_arrays(ends, rows.ravel())


def numbers_of(columns: Sequence[pa.Array], rows: int) -> Floats:
    """Arrow columns as a matrix with a row for each. Those of one type are converted together."""
    values, by_type = np.empty((len(columns), rows)), dict[pa.DataType, list[int]]()
    for at, column in enumerate(columns):
        by_type.setdefault(column.type, []).append(at)
    for kind, places in by_type.items():
        joined = pa.concat_arrays([columns[at] for at in places])
        numbers = seconds_of(joined) if arrow_kind(kind) == "time" else floats(joined)
        values[places] = numbers.reshape(len(places), rows)
    return values


def without_nan(column: pa.Array) -> pa.Array:
    return (
        pc.if_else(pc.is_nan(column), None, column) if pa.types.is_floating(column.type) else column
    )


def count_present(record: pa.RecordBatch) -> Ints:
    """How many values of each numeric column are neither null nor NaN."""
    return (~np.isnan(numbers_of(record.columns, len(record)))).sum(axis=1)
