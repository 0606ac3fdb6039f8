"""Arrow batches to NumPy and SciPy, with no loop over rows.

A row arrives as the columns of its feature parts, then `label`, and maybe `weight`, `fold`, `time`,
`offset`, several `targets`, and the `member` and `terms` of a mixed model's group.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparksel.columnar.packing import level_codes
from sparksel.columnar.vectors import VectorCells, floats, holds_bytes, malformed_vector, plain_rows
from sparksel.core.arrays import Floats, Labels, Mask, Matrix, side_by_side
from sparksel.core.data.batch import Batch, text_hashes
from sparksel.core.data.duplicates import numbered_in_order
from sparksel.core.data.validation import Validator
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_NULL_VECTOR_SIZE

Arrow: TypeAlias = Any  # an Array or a ChunkedArray
_BATCH_BYTES = 12 * 2**20, 64 * 2**20  # the least and the most
_BATCH_ROWS = 2**17
_DENSE_ENOUGH = 0.3


@dataclass(frozen=True)
class Part:
    """One packed column of features. A vector in lists also has `name_size` and `name_indices`."""

    name: str
    description: str
    size: int
    is_vector: bool = False
    levels: Sequence[str] = ()  # if it is a column of text, which the decoder looks up in these


@dataclass(frozen=True)
class Decoder:
    """Turns packed Arrow records into batches. It is pickled and sent to Spark's workers."""

    parts: Sequence[Part]
    validator: Validator
    separates_duplicates: bool = False  # for rows that are sorted by their hash and weight
    summary_bytes: int = 0  # of what a batch is reduced to, whose merging it must outweigh

    def batches(self, records: Iterable[pa.RecordBatch]) -> Iterator[Batch]:
        """Decode and validate a stream of records."""
        batches = self.checked_batches(records)
        batches = numbered_in_order(batches) if self.separates_duplicates else batches
        return map(self.validator.expanded, batches)

    def checked_batches(self, records: Iterable[pa.RecordBatch]) -> Iterator[Batch]:
        """The valid rows of a stream of records, still as slots."""
        return (self.validator.checked(self.raw(by_name(rows))) for rows in self.tables(records))

    def with_hashes(self, records: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Add a column `hash` to each record. Bad rows are refused later, by `batches`."""
        for record in records:
            hashes: Any = np.zeros(len(record), dtype=np.uint64)
            with suppress(SparkselError):
                hashes = self.validator.with_hashes(self.raw(by_name(record))).hashes
            yield pa.record_batch(
                [*record.columns, pa.array(hashes.view(np.int64))],
                names=[*record.schema.names, "hash"],
            )

    def tables(self, records: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
        """Gather small records into tables that are large enough for BLAS and worth merging."""
        merging = max(8 * self.summary_bytes, 128 * self.validator.layout.num_columns)
        batch_bytes = np.clip(merging, *_BATCH_BYTES) / self.validator.layout.growth
        _keep_freed_memory()
        gathered, rows, size = [], 0, 0
        for record in records:
            gathered.append(record)
            rows, size = rows + record.num_rows, size + record.get_total_buffer_size()
            if rows and rows >= (wanted := int(min(batch_bytes * rows / size + 1, _BATCH_ROWS))):
                yield from _slices(gathered, 2 * wanted)
                gathered, rows, size = [], 0, 0
        if rows:
            yield from _slices(gathered, rows)

    def raw(self, arrays: Mapping[str, Arrow]) -> Batch:
        """Decode some rows without validating them. Every null becomes NaN."""
        blocks = [matrix_of(arrays, part, self.validator.keeps_missing) for part in self.parts]
        values = side_by_side(blocks or [np.empty((len(next(iter(arrays.values()))), 0))])
        labels = _unchunked(arrays.get("label", pa.nulls(values.shape[0], pa.float64())))
        names = whole = None
        if pa.types.is_integer(labels.type) or pa.types.is_decimal(labels.type):
            whole = _whole(labels)
        elif labels.type != pa.float64():
            labels, names = _encoded(labels)
        weights = floats(_unchunked(arrays["weight"])) if "weight" in arrays else None
        fold_keys = None
        if "fold" in arrays:
            codes, texts = _encoded(_unchunked(arrays["fold"]))
            fold_keys = text_hashes(texts, floats(codes))
        batch = Batch(
            values, floats(labels), weights, names, whole_labels=whole, fold_keys=fold_keys
        )
        if "time" in arrays:
            batch = replace(batch, times=floats(_unchunked(arrays["time"])))
        if "offset" in arrays:
            batch = replace(batch, offsets=floats(_unchunked(arrays["offset"])))
        if "targets" in arrays:
            batch = replace(
                batch, targets=_table(arrays["targets"], len(self.validator.label_names))
            )
        if "member" in arrays:
            encoded = _unchunked(arrays["member"]).dictionary_encode()
            keys = encoded.dictionary.cast(pa.binary()).to_numpy(zero_copy_only=False).astype("S")
            batch = replace(
                batch, members=encoded.indices.fill_null(-1).to_numpy(), group_keys=keys
            )
        if "terms" in arrays:
            batch = replace(batch, group_terms=_table(arrays["terms"], -1))
        return batch


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's memory to the system, only to fault it in again.

    It keeps twice the largest block that has been freed, of up to 32 MB. This one is never touched.
    """
    np.empty(31 * 2**20, np.uint8)


def by_name(rows: pa.RecordBatch | pa.Table) -> dict[str, Arrow]:
    return dict(zip(rows.schema.names, rows.columns, strict=True))


def _slices(records: list[pa.RecordBatch], most_rows: int) -> Iterator[pa.Table]:
    table = pa.Table.from_batches(records)
    return (table.slice(top, most_rows) for top in range(0, len(table), most_rows))


def _unchunked(array: Arrow) -> pa.Array:
    if not isinstance(array, pa.ChunkedArray):
        return array
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def as_text(column: Arrow) -> pa.Array:
    return _unchunked(column).cast(pa.string())


def _table(lists: Arrow, width: int) -> Floats:
    """A matrix from an Arrow column of lists that all have the same length."""
    return floats(_unchunked(lists).flatten()).reshape(
        len(lists), width if len(lists) else max(width, 0)
    )


def _encoded(texts: pa.Array) -> tuple[pa.Array, Labels]:
    encoded = texts.dictionary_encode()
    return encoded.indices, encoded.dictionary.to_numpy(zero_copy_only=False).astype(str)


def _whole(labels: pa.Array) -> Labels | None:
    for kind in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return labels.cast(kind).fill_null(0).to_numpy()
    return None


def matrix_of(arrays: Mapping[str, Arrow], part: Part, keeps_missing: bool) -> Matrix:
    """Decode one part as a dense or sparse matrix, and refuse malformed or unequal vectors."""
    column = arrays[part.name]
    if part.levels:
        return level_codes(as_text(column), part.levels)[:, None]
    if not holds_bytes(column):
        fields = (part.name, f"{part.name}_size", f"{part.name}_indices")
        cells = VectorCells.of_lists(*(_unchunked(arrays.get(name)) for name in fields))
    elif (plain := plain_rows(column, part.is_vector, part.size)) is not None:
        return plain
    else:
        cells = VectorCells.of_bytes(_unchunked(column), part.is_vector)
    stored, data, positions = cells.stored, cells.values, cells.indices
    is_dense, is_null = cells.sizes < 0, stored < 0
    if not cells.are_sound():
        raise malformed_vector(part.description)
    lengths = np.where(is_dense, stored, cells.sizes)
    if (wrong := (lengths != part.size) & ~is_null).any():
        raise SparkselError(
            f"{part.description} holds vectors of unequal size: {lengths[wrong][0]:,} where "
            f"{part.size:,} is expected. Give every row the same features."
        )
    if is_dense.all() and not is_null.any():
        return data.reshape(len(column), part.size)

    stored = stored.clip(0, None)
    whole = is_dense & ~is_null
    if whole.any():
        in_whole_row, listed = np.repeat(whole, stored), positions
        positions = np.empty(len(data), dtype=np.int32)
        positions[in_whole_row] = np.tile(np.arange(part.size, dtype=np.int32), whole.sum())
        positions[~in_whole_row] = listed
    ends = np.append(0, np.cumsum(stored)).astype(np.int32)
    matrix = sparse.csr_array((data, positions, ends), shape=(len(column), part.size))
    if is_null.any():
        matrix += _null_rows(is_null, part, keeps_missing)
    return matrix.toarray() if matrix.nnz > _DENSE_ENOUGH * np.prod(matrix.shape) else matrix


def _null_rows(is_null: Mask, part: Part, keeps_missing: bool) -> Matrix:
    """A sparse matrix with NaN across each null row, or in one slot if it will be dropped."""
    if keeps_missing and part.size > MAX_NULL_VECTOR_SIZE:
        raise SparkselError(
            f"{part.description} holds a null, which would be missing in each of {part.size:,} "
            f"features; the limit is {MAX_NULL_VECTOR_SIZE:,}. Filter out such rows, or set "
            "handleInvalid='skip'."
        )
    slots = np.arange(part.size if keeps_missing else min(part.size, 1))
    ends = np.append(0, np.cumsum(is_null)) * len(slots)
    entries = np.full(ends[-1], np.nan), np.tile(slots, is_null.sum()), ends
    return sparse.csr_array(entries, shape=(len(is_null), part.size))
