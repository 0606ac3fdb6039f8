"""Adds a computed struct to each row. Only the columns that it needs leave the JVM."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

from sparksel.core.batch import Batch
from sparksel.core.intake import invalid_rows
from sparksel.core.types import Floats, Mask
from sparksel.engines.decoding import Decoder
from sparksel.engines.shipping import ship
from sparksel.engines.source import Source

_TYPES = {
    "size": pa.int32(),
    "indices": pa.list_(pa.int32()),
    "label": pa.float64(),
    "weight": pa.float64(),
}
Compute = Callable[[Batch], Mapping[str, Floats]]


def computed(
    source: Source, compute: Compute, scalars: Sequence[str], arrays: Sequence[str]
) -> Column:
    """What `compute` gives for each row. NaN becomes null, as does all of a row that is invalid."""
    fields = [f"{name} double" for name in scalars] + [f"{name} array<double>" for name in arrays]
    task = _Task(source.decoder, list(source.columns), compute, [*scalars, *arrays])
    make: Any
    if hasattr(F, "arrow_udf"):
        function, make = ship(task), F.arrow_udf
        function.__annotations__ = {"arguments": pa.Array, "return": pa.Array}
    else:  # before Spark 4.1
        function, make = ship(partial(_through_pandas, task)), F.pandas_udf
        function.__annotations__ = {"arguments": pd.Series, "return": pd.DataFrame}
    return make(function, ", ".join(fields))(*source.columns.values())


@dataclass(frozen=True)
class _Task:
    decoder: Decoder
    inputs: Sequence[str]
    compute: Compute
    outputs: Sequence[str]

    def __call__(self, *arrays: pa.Array) -> pa.StructArray:
        raw = self.decoder.raw(dict(zip(self.inputs, arrays, strict=True)))
        layout = self.decoder.intake.layout
        valid = ~(invalid_rows(raw.values) | layout.unknown_levels(raw.values).any(axis=1))
        valid &= (raw.row_weights >= 0) & np.isfinite(raw.row_weights)
        raw = raw if valid.all() else raw.take(valid)
        with np.errstate(invalid="ignore"):
            results = self.compute(Batch(layout.expand(raw.values), raw.labels, raw.weights))
        columns = [nullable(results[name], valid) for name in self.outputs]
        return pa.StructArray.from_arrays(columns, self.outputs)


def nullable(values: Floats, valid: Mask | None = None) -> pa.Array:
    """Numbers or rows of numbers as Arrow, null where they hold NaN or are not `valid`."""
    if valid is not None and not valid.all():
        values, known = np.full((len(valid), *values.shape[1:]), np.nan), values
        values[valid] = known
    if values.ndim == 1:
        return pa.array(values, from_pandas=True)
    missing = np.isnan(values[:, 0])
    ends = np.append(0, np.cumsum(~missing) * values.shape[1]).astype(np.int32)
    if not missing.any():
        return pa.ListArray.from_arrays(ends, values.ravel())
    return pa.ListArray.from_arrays(ends, values[~missing].ravel(), mask=pa.array(missing))


def _through_pandas(task: _Task, *columns: Any) -> pd.DataFrame:
    types = [_TYPES.get(name.rpartition("_")[2], pa.list_(pa.float64())) for name in task.inputs]
    arrays = map(pa.array, columns, types)
    return pa.RecordBatch.from_struct_array(task(*arrays)).to_pandas()
