"""Some rows of a table of text, as one flat Arrow array, so that its width costs nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask, matches
from sparksel.core.arrays import Ints, Labels, Mask

_SIGNS = np.frombuffer(b"+-", np.uint8)


@dataclass(frozen=True)
class Cells:
    """Some rows of text cells, as flat arrays that hold one column after another."""

    written: pa.Array  # as in the file
    values: pa.Array  # trimmed, and null where missing
    width: int

    @classmethod
    def of(cls, written: pa.Array, width: int, missing: Sequence[str]) -> Cells:
        """Trim the cells, mark the `missing` spellings as null, and drop blank rows."""
        _, data = _buffers(written)
        may_be_padded = len(data) and (data.min() <= ord(" ") or data.max() > 127)
        values = pc.utf8_trim_whitespace(written) if may_be_padded else written
        offsets, data = _buffers(values)
        is_missing = offsets[1:] == offsets[:-1]
        is_filled = ~is_missing.reshape(width, -1).all(axis=0)
        if len(data):
            # Few cells end as a spelling of missing does, and numbers hardly ever.
            is_ending = np.zeros(256, dtype=bool)
            is_ending[[text.encode()[-1] for text in missing if text]] = True
            suspects = np.flatnonzero(is_ending[data[offsets[1:] - 1]])
            is_missing[suspects] |= mask(pc.is_in(values.take(suspects), pa.array(missing)))
        return cls(written, only(values, ~is_missing), width).where(is_filled)

    @property
    def rows(self) -> int:
        return len(self.values) // self.width

    def where(self, rows: Mask) -> Cells:
        if rows.all():
            return self
        kept = pa.array(np.tile(rows, self.width))
        return Cells(self.written.filter(kept), self.values.filter(kept), self.width)

    def column(self, at: int) -> pa.Array:
        return self.values.slice(at * self.rows, self.rows)

    def as_written(self, at: int) -> pa.Array:
        """One column exactly as it stands in the file, with null only for an empty cell."""
        column = self.written.slice(at * self.rows, self.rows)
        return only(column, pc.binary_length(column).to_numpy() > 0)

    def columns(self, positions: Ints) -> pa.Array:
        runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
        parts = [self.values.slice(run[0] * self.rows, len(run) * self.rows) for run in runs]
        return parts[0] if len(parts) == 1 else pa.concat_arrays(parts)

    def row(self, at: int) -> list[str | None]:
        return self.values.take(np.arange(at, len(self.values), self.rows)).to_pylist()

    def without(self, rows: Sequence[Sequence[str | None]]) -> Cells:
        kept = np.ones(self.rows, dtype=bool)
        for row in rows:
            first = next(at for at, value in enumerate(row) if value is not None)
            alike = np.flatnonzero(mask(pc.equal(self.column(first), row[first])))
            places = (np.arange(self.width)[:, None] * self.rows + alike).ravel()
            wanted = pa.array(row, pa.string()).fill_null("").take(places // max(self.rows, 1))
            same = mask(pc.equal(self.values.take(places).fill_null(""), wanted))
            kept[alike[same.reshape(self.width, -1).all(axis=0)]] = False
        return self.where(kept)


@dataclass(frozen=True)
class Shapes:
    """Cells reduced to patterns, with 1 for every digit but a leading 0.

    Numbers have few distinct shapes, so a regular expression need run only on those.
    """

    distinct: pa.Array  # the last is null
    codes: Labels

    @classmethod
    def of(cls, cells: pa.Array) -> Shapes:
        offsets, data = _buffers(cells)
        digits = data - np.uint8(ord("0"))
        shaped = data - (digits - np.uint8(1)) * (digits < 10)
        if len(data):
            starts = offsets[:-1].clip(max=len(data) - 1)
            lead = data[starts]
            starts = (starts + ((lead == _SIGNS[0]) | (lead == _SIGNS[1]))).clip(max=len(data) - 1)
            shaped[starts[data[starts] == ord("0")]] = ord("0")
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(shaped)]
        encoded = pa.Array.from_buffers(pa.string(), len(cells), buffers).dictionary_encode()
        codes = encoded.indices.to_numpy()
        if cells.null_count:
            codes = np.where(mask(cells.is_valid()), codes, len(encoded.dictionary))
        return cls(pa.concat_arrays([encoded.dictionary, pa.nulls(1, pa.string())]), codes)

    def matching(self, pattern: str) -> Mask:
        """Whether each cell's shape matches a regular expression."""
        return matches(self.distinct, pattern)[self.codes]


def only(cells: pa.Array, kept: Mask) -> pa.Array:
    """The cells with null wherever `kept` is false, as it must be for nulls. No text is copied."""
    if kept.all():
        return cells
    buffers = [pa.array(kept).buffers()[1], *map(pa.py_buffer, _buffers(cells))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)


def has_line_break(cells: pa.Array) -> bool:
    data = _buffers(cells)[1]
    return bool(((data == ord("\n")) | (data == ord("\r"))).any())


def _buffers(cells: pa.Array) -> tuple[Labels, Labels]:
    """A string array's offsets, counted from 0, and its bytes."""
    if not len(cells):
        return np.zeros(1, np.int32), np.empty(0, np.uint8)
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    own = np.frombuffer(data or b"", np.uint8, bounds[-1] - bounds[0], bounds[0])
    return (bounds - bounds[0] if bounds[0] else bounds), own
