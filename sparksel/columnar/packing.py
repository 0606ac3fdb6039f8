"""Arrow's columns as the numbers that stand for them in a row's slots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.vectors import floats
from sparksel.core.arrays import Floats

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6}


def seconds_of(times: pa.Array) -> Floats:
    """Since 1970, and to the microsecond, as Spark has them."""
    if not pa.types.is_timestamp(times.type):
        times = times.cast(pa.timestamp("s"))
    elif times.type.unit == "ns":
        times = times.cast(pa.timestamp("us", times.type.tz), safe=False)
    return floats(times.cast(pa.int64())) / _PER_SECOND[times.type.unit]


def level_codes(texts: pa.Array, levels: Sequence[str]) -> Floats:
    return floats(pc.index_in(texts, pa.array(levels, pa.string())))


def as_lists(rows: Floats) -> pa.Array:
    ends = np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]
    return pa.ListArray.from_arrays(ends, rows.ravel())


def numbers_of(columns: Sequence[pa.Array], rows: int) -> Floats:
    """A row for each column. Those of one type are converted together, since each call costs."""
    values, by_type = np.empty((len(columns), rows)), dict[pa.DataType, list[int]]()
    for at, column in enumerate(columns):
        by_type.setdefault(column.type, []).append(at)
    for kind, places in by_type.items():
        joined = pa.concat_arrays([columns[at] for at in places])
        numbers = seconds_of(joined) if pa.types.is_temporal(kind) else floats(joined)
        values[places] = numbers.reshape(len(places), rows)
    return values


def without_nan(column: pa.Array) -> pa.Array:
    return (
        pc.if_else(pc.is_nan(column), None, column) if pa.types.is_floating(column.type) else column
    )
