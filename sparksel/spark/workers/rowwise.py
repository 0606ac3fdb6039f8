"""Computes a struct for each row."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sparksel.columnar.decoding import Decoder
from sparksel.core.arrays import Floats, Mask
from sparksel.core.data.batch import Batch
from sparksel.judging.dates import DateForm

Compute = Callable[[Batch], Mapping[str, Floats]]


@dataclass(frozen=True)
class RowFunction:
    """A UDF from the packed `inputs` to a struct of `outputs`, null for an invalid row."""

    decoder: Decoder
    inputs: Sequence[str]
    compute: Compute
    outputs: Sequence[str]

    def __call__(self, *arrays: pa.Array) -> pa.StructArray:
        raw = self.decoder.raw(dict(zip(self.inputs, arrays, strict=True)))
        batch, valid = self.decoder.validator.usable(raw)
        with np.errstate(invalid="ignore"):
            results = self.compute(batch)
        columns = [nullable(results[name], valid) for name in self.outputs]
        return pa.StructArray.from_arrays(columns, self.outputs)


def nullable(values: Floats, valid: Mask | None = None) -> pa.Array:
    """A vector or matrix as an Arrow array, with null for rows that hold NaN or are not `valid`."""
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


def through_pandas(
    function: Callable[..., pa.StructArray], types: Sequence[pa.DataType], *columns: Any
) -> pd.DataFrame:
    """Run a function of Arrow arrays as a pandas UDF, for versions of Spark with no Arrow UDFs."""
    arrays = map(pa.array, columns, types)
    return pa.RecordBatch.from_struct_array(function(*arrays)).to_pandas()


def epoch_texts(form: DateForm, texts: pd.Series) -> pd.Series:
    """Parse dates into days or microseconds since 1970, as text, which pandas cannot round."""
    counts = form.parse(pa.array(texts, pa.string()))
    if not form.is_clock:  # whose seconds are a number already
        counts = counts.cast(pa.int64() if form.has_time else pa.int32())
    return counts.cast(pa.string()).to_pandas()
