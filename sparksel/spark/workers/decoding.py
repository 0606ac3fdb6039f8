"""Arrow batches to NumPy and SciPy, with no loop over rows.

A row arrives as the columns of its feature parts, then `label` and maybe `weight`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, side_by_side
from sparksel.core.data.batch import Batch
from sparksel.core.data.intake import Intake
from sparksel.core.data.rows import batch_rows
from sparksel.core.errors import SparkselError

_DENSE_ENOUGH = 0.3


@dataclass(frozen=True)
class Part:
    """Features in the array column `name`. A vector also has `name_size` and `name_indices`."""

    name: str
    description: str
    size: int


@dataclass(frozen=True)
class Decoder:
    """Travels to the workers, with all that they need to read the rows."""

    parts: Sequence[Part]
    intake: Intake

    def batches(self, records: Iterable[pa.RecordBatch]) -> Iterator[Batch]:
        """Checked batches, each gathered from as many small Arrow batches as BLAS likes."""
        columns = self.intake.layout.num_columns
        gathered, rows, size = [], 0, 0
        for record in records:
            gathered.append(record)
            rows, size = rows + record.num_rows, size + record.get_total_buffer_size()
            if rows and rows >= (wanted := batch_rows(size / 8 / rows, columns)):
                yield from self._admit(gathered, 2 * wanted)
                gathered, rows, size = [], 0, 0
        if rows:
            yield from self._admit(gathered, rows)

    def _admit(self, records: list[pa.RecordBatch], most_rows: int) -> Iterator[Batch]:
        for record in pa.Table.from_batches(records).combine_chunks().to_batches(most_rows):
            yield self.intake.admit(self.raw(dict(zip(record.schema.names, record, strict=True))))

    def raw(self, arrays: Mapping[str, pa.Array]) -> Batch:
        """Unchecked rows, with NaN for every null."""
        values = side_by_side([_matrix(arrays, part) for part in self.parts])
        labels, names = arrays.get("label", pa.nulls(values.shape[0], pa.float64())), None
        if labels.type != pa.float64():
            encoded = labels.dictionary_encode()
            labels = encoded.indices.cast(pa.float64())
            names = encoded.dictionary.to_numpy(zero_copy_only=False).astype(str)
        weights = _floats(arrays["weight"]) if "weight" in arrays else None
        return Batch(values, _floats(labels), weights, names)


def _floats(array: pa.Array) -> Floats:
    return array.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)


def _integers(array: pa.Array, default: int) -> Ints:
    return (array.fill_null(default) if array.null_count else array).to_numpy()


def _matrix(arrays: Mapping[str, pa.Array], part: Part) -> Matrix:
    lists, indices = arrays[part.name], arrays.get(f"{part.name}_indices")
    sizes = np.full(len(lists), -1)
    if indices is not None:
        sizes = _integers(arrays[f"{part.name}_size"], -1)
    is_dense = sizes < 0
    stored = _integers(lists.value_lengths(), -1)
    is_null = stored < 0
    lengths = np.where(is_dense, stored, sizes)
    if (wrong := (lengths != part.size) & ~is_null).any():
        raise SparkselError(
            f"{part.description} holds vectors of unequal size: {lengths[wrong][0]:,} where "
            f"{part.size:,} is expected. Give every row the same features."
        )
    data = _floats(lists.flatten())
    if is_dense.all() and not is_null.any():
        return data.reshape(len(lists), part.size)

    stored = stored.clip(0, None)
    whole = is_dense & ~is_null
    positions = np.empty(0, np.int32) if indices is None else indices.flatten().to_numpy()
    if whole.any():
        in_whole_row, listed = np.repeat(whole, stored), positions
        positions = np.empty(len(data), dtype=np.int32)
        positions[in_whole_row] = np.tile(np.arange(part.size, dtype=np.int32), whole.sum())
        positions[~in_whole_row] = listed
    ends = np.append(0, np.cumsum(stored)).astype(np.int32)
    matrix = sparse.csr_array((data, positions, ends), shape=(len(lists), part.size))
    if is_null.any():
        rows = np.flatnonzero(is_null)
        matrix += sparse.csr_array((np.full(len(rows), np.nan), (rows, 0 * rows)), matrix.shape)
    return matrix.toarray() if matrix.nnz > _DENSE_ENOUGH * np.prod(matrix.shape) else matrix
