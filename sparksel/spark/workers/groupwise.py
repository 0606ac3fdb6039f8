"""The influence of whole groups of rows, streamed so that no group need fit in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from sparksel.columnar.decoding import Decoder, by_name
from sparksel.core.arrays import Floats, Mask
from sparksel.core.models.influence import Influence
from sparksel.spark.workers.rowwise import nullable

_CELLS = 2**22  # of the sums of the groups that are open at once
OUTPUTS = {
    "rows": T.LongType(),
    "cooksDistance": T.DoubleType(),
    "intercept": T.DoubleType(),
    "coefficients": T.ArrayType(T.DoubleType()),
}


def of_partition(
    decoder: Decoder, influence: Influence, records: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Yield a row of `OUTPUTS` for each group in a partition that is sorted by `key`."""
    most_rows = max(_CELLS // influence.fit.parameters**2, 64)
    held: tuple[pa.Array, Floats, Floats] | None = None  # the last group, which may go on
    for record in (r.slice(at, most_rows) for r in records for at in range(0, len(r), most_rows)):
        keys = pa.concat_arrays([held[0], record["key"]]) if held else record["key"]
        starts = np.append(True, _differ(keys[1:], keys[:-1]))
        groups, count = (np.cumsum(starts) - 1)[len(keys) - len(record) :], int(starts.sum())

        raw = decoder.raw(by_name(record))
        batch, used = decoder.validator.usable(raw, as_fitted=True)
        sums = influence.group_sums(batch, groups[used], count)
        rows = np.bincount(groups[used], minlength=count).astype(np.float64)
        if held:
            sums[0] += held[1][0]
            rows[0] += held[2][0]
        keys = keys.filter(pa.array(starts))
        if count > 1:
            yield _finished(influence, keys[:-1], sums[:-1], rows[:-1])
        held = keys[-1:], sums[-1:], rows[-1:]
    if held:
        yield _finished(influence, *held)


def _differ(keys: pa.Array, others: pa.Array) -> Mask:
    """Whether keys differ, as GROUP BY sees it: null equals null, and NaN equals NaN."""
    unknown = [pc.is_null(side, nan_is_null=True) for side in (keys, others)]
    unequal = pc.and_not(pc.not_equal(keys, others), pc.and_(*unknown))
    return pc.coalesce(unequal, pc.xor(keys.is_null(), others.is_null())).to_numpy(
        zero_copy_only=False
    )


def _finished(influence: Influence, keys: pa.Array, sums: Floats, rows: Floats) -> pa.RecordBatch:
    distances, estimates = influence.of_groups(sums)
    slopes = pc.list_slice(nullable(estimates), 1)
    columns = [
        keys,
        pa.array(rows.astype(np.int64)),
        nullable(distances),
        nullable(estimates[:, 0]),
        slopes,
    ]
    return pa.record_batch(columns, names=["key", *OUTPUTS])
