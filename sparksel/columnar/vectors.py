"""A column of vectors or arrays as NumPy, from Arrow lists or from the JVM's own bytes.

Those bytes are in Spark's *unsafe* format, which is made of 8-byte words. An array is its length,
a bitmap of its nulls, and its elements. A vector is a bitmap of null fields, then its type, size,
indices and values, the last two as the offset and length of an array further on. Every cell is
held to that format, so bytes of any other kind are refused and never misread.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from sparksel.core.arrays import Floats, Ints, Labels, places_of
from sparksel.core.errors import SparkselError

SPARSE, DENSE = 0, 1  # a vector's type field
MALFORMED_SIZE = -2  # marks a vector of an unknown type, or a sparse one with no size

_VECTOR_WORDS = 5
_DENSE_NULLS = 0b0110  # a dense vector has no size and no indices
_NULL_INDICES = 0b0100
_LOW_HALF = 2**32 - 1


class UnreadableBytesError(SparkselError):
    """The bytes are not in the format expected, so the pass must be redone with Arrow lists."""


def malformed_vector(holder: str) -> SparkselError:
    return SparkselError(
        f"{holder} holds a malformed vector. Its type must be 0 (sparse) or 1 (dense), and a "
        "sparse one needs a size and an index for each value, rising from 0 to below that size. "
        "Mend the program that wrote it, which may count from 1."
    )


@dataclass(frozen=True)
class VectorCells:
    """A column of vectors or arrays: all its values end to end, with NaN for a null value."""

    stored: Ints  # how many values a row has; -1 for a null row
    values: Floats
    sizes: Ints  # of a sparse row; -1 for a dense or null one; else MALFORMED_SIZE
    indices: Labels  # of the sparse rows' values, with -1 for a null one

    @classmethod
    def of_lists(
        cls, values: pa.Array, sizes: pa.Array | None, indices: pa.Array | None
    ) -> VectorCells:
        stored, numbers = _integers(values.value_lengths()), floats(values.flatten())
        row_sizes = np.full(len(values), -1) if sizes is None else _integers(sizes)
        if indices is None or not (is_sparse := row_sizes >= 0).any():
            return cls(stored, numbers, row_sizes, np.empty(0, np.int32))
        counts = _integers(indices.value_lengths())
        if counts[~is_sparse].max(initial=0) > 0:  # which mean nothing in a dense row
            indices = indices.filter(pa.array(is_sparse))
        row_sizes = np.where(is_sparse & (counts != stored), MALFORMED_SIZE, row_sizes)
        return cls(stored, numbers, row_sizes, _integers(indices.flatten()))

    @classmethod
    def of_bytes(cls, column: pa.Array, is_vector: bool) -> VectorCells:
        words, bounds = _words(column)
        rows = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
        starts, ends = bounds[rows], bounds[rows + 1]
        stored, sizes = np.full((2, len(column)), -1)
        if not is_vector:
            stored[rows], values = _arrays(words, starts, ends, np.float64)
            return cls(stored, values, sizes, np.empty(0, np.int32))

        _require(ends - starts > _VECTOR_WORDS)
        nulls, kinds, size, index_field, value_field = (words[starts + at] for at in range(5))
        kinds, has_indices = kinds & 0xFF, nulls & _NULL_INDICES == 0
        _require(nulls & ~_DENSE_NULLS == 0)
        index_starts, index_ends = _field(starts[has_indices], index_field[has_indices])
        value_starts, value_ends = _field(starts, value_field)
        expected = starts + _VECTOR_WORDS
        _require(index_starts == expected[has_indices])
        expected[has_indices] = index_ends
        _require((value_starts == expected) & (value_ends == ends) & (expected < ends))
        is_sparse = (nulls == 0) & (kinds == SPARSE)
        own = is_sparse[has_indices]
        counts, indices = _arrays(words, index_starts[own], index_ends[own], np.int32)
        stored[rows], values = _arrays(words, value_starts, value_ends, np.float64)
        size = size[is_sparse].astype(np.int32)
        is_sound = (size >= 0) & (counts == stored[rows[is_sparse]])
        sizes[rows[kinds != DENSE]] = MALFORMED_SIZE
        sizes[rows[is_sparse][is_sound]] = size[is_sound]
        return cls(stored, values, sizes, indices)

    def are_sound(self) -> bool:
        """Whether each sparse row's indices rise from 0 to below its size, as SciPy assumes."""
        if (self.sizes == MALFORMED_SIZE).any():
            return False
        if not len(self.indices):
            return True
        rises = np.append(True, self.indices[1:] > self.indices[:-1])
        rows = (self.sizes >= 0) & (self.stored > 0)
        ends = np.cumsum(self.stored[rows])
        starts = ends - self.stored[rows]
        rises[starts] = self.indices[starts] >= 0
        return bool(rises.all() and (self.indices[ends - 1] < self.sizes[rows]).all())


def size_of(cell: Any, column: str) -> int:
    """The size of one array or vector, given as a Python list or as a dict of its fields."""
    if isinstance(cell, list):
        return len(cell)
    if cell["type"] == SPARSE and cell["size"] is not None and cell["size"] >= 0:
        return cell["size"]
    if cell["type"] == DENSE and cell["values"] is not None:
        return len(cell["values"])
    raise malformed_vector(f"The column {column!r}")


def holds_bytes(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def plain_rows(column: pa.ChunkedArray, is_vector: bool, size: int) -> Floats | None:
    """Decode bytes quickly if all rows are arrays, or dense vectors, of this size; else None."""
    header = [size]
    if is_vector:
        place = 8 * _VECTOR_WORDS << 32 | 8 * (1 + _bitmap_words(size) + size)
        header = [_DENSE_NULLS, DENSE, 0, 0, place, size]
    start, tables = len(header) + _bitmap_words(size), []
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        words, bounds = _words(chunk)
        if chunk.null_count or (np.diff(bounds) != start + size).any():
            return None
        tables.append(words[bounds[0] : bounds[-1]].reshape(len(chunk), start + size))
    headers = np.concatenate([table[:, :start] for table in tables])
    if not (headers[:, : len(header)] == header).all():
        return None
    values = np.concatenate([table[:, start:] for table in tables]).view(np.float64)
    if (bitmaps := headers[:, len(header) :]).any():
        if is_vector:
            return None
        is_null = np.unpackbits(bitmaps.copy().view(np.uint8), axis=1, bitorder="little").view(bool)
        _require(~is_null[:, size:])
        values[places_of(is_null)] = np.nan
    return values


def floats(array: pa.Array) -> Floats:
    """An Arrow array as floats, with NaN for null. A time of day is its seconds since midnight."""
    if pa.types.is_time(array.type):
        return floats(array.cast(pa.time64("ns")).cast(pa.int64())) / 1e9
    return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _integers(array: pa.Array) -> Ints:
    return (array.fill_null(-1) if array.null_count else array).to_numpy()


def _words(column: pa.Array) -> tuple[Ints, Ints]:
    """A column's bytes as 8-byte words, and the offsets at which its cells start and end."""
    _, offsets, data = column.buffers()
    if not len(column):
        return np.empty(0, np.int64), np.zeros(1, np.int64)
    kind = np.int64 if pa.types.is_large_string(column.type) else np.int32
    bounds: Any = np.frombuffer(offsets, kind, column.offset + len(column) + 1)[column.offset :]
    _require(bounds & 7 == 0)
    return np.frombuffer(data or b"", np.int64, bounds[-1] // 8), bounds.astype(np.int64) // 8


def _field(starts: Ints, places: Ints) -> tuple[Ints, Ints]:
    _require(places & (7 << 32 | 7) == 0)
    first = starts + (places >> 35)
    return first, first + ((places & _LOW_HALF) >> 3)


def _bitmap_words(counts: Any) -> Any:
    return (counts + 63) // 64


def _arrays(words: Ints, starts: Ints, ends: Ints, kind: type) -> tuple[Ints, Labels]:
    """Decode arrays in Spark's unsafe format, as their lengths and their joined elements."""
    _require(starts < ends)
    counts, item = words[starts], np.dtype(kind).itemsize
    _require((counts >= 0) & (counts <= 2 * (ends - starts)))
    bitmap_words = _bitmap_words(counts)
    firsts = starts + 1 + bitmap_words
    _require(firsts + (counts * item + 7) // 8 == ends)
    elements: Labels = _joined(words, firsts, counts * item).view(kind)
    bitmaps = _joined(words, starts + 1, 8 * bitmap_words)
    if not bitmaps.any():
        return counts, elements
    bits = np.flatnonzero(np.unpackbits(bitmaps, bitorder="little"))
    bit_starts = 64 * (np.cumsum(bitmap_words) - bitmap_words)
    rows = np.searchsorted(bit_starts, bits, side="right") - 1
    within = bits - bit_starts[rows]
    _require((within < counts[rows]) & (kind is np.float64))
    elements = elements.copy()
    elements[(np.cumsum(counts) - counts)[rows] + within] = np.nan
    return counts, elements


def _joined(words: Ints, starts: Ints, lengths: Ints) -> Labels:
    """Join stretches of a buffer end to end. Arrow copies them in bulk, which NumPy cannot."""
    if not lengths.any():
        return np.empty(0, np.uint8)
    bounds = np.column_stack([8 * starts, 8 * starts + lengths]).ravel()
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(words)]
    with_gaps = pa.Array.from_buffers(pa.large_binary(), len(bounds) - 1, buffers)
    taken = with_gaps.take(np.arange(0, len(bounds), 2))
    return np.frombuffer(taken.buffers()[2], np.uint8, lengths.sum())


def _require(holds: Any) -> None:
    if not np.all(holds):
        raise UnreadableBytesError("A cell's bytes are not in Spark's unsafe format.")
