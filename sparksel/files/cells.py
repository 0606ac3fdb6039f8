"""Splits delimited text into cells.

A table is one flat Arrow array of cells, row after row, so its width costs nothing.
"""

from __future__ import annotations

import bz2
import gzip
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.errors import SparkselError
from sparksel.files.dialect import Dialect, decoded, lines_of, rows_of

_CELLS = 2**20
_ROWS_OF_TEXT = pa.list_(pa.string())
INTEGER = r"[+-]?\d{1,38}"  # as many digits as a decimal type holds
_GROUPING = {".": ",", ",": "."}


class SpansLines(SparkselError):
    """A quoted cell holds a line break, so the file cannot be read line by line."""


def from_lines(dialect: Dialect, records: Iterable[pa.RecordBatch]) -> Iterator[pa.Array]:
    """From `line`s, each with an id in `file` if it is in its file's first split."""
    seen: Counter[int] = Counter()
    step = max(_CELLS // len(dialect.names), 1)
    for record in (r.slice(at, step) for r in records for at in range(0, len(r), step)):
        is_data = np.ones(len(record), dtype=bool)
        for file in record["file"].drop_null().unique().to_pylist():
            own = np.flatnonzero(_mask(pc.equal(record["file"], file)))
            leading = own[: max(dialect.leading_lines - seen[file], 0)]
            is_data[leading] = False
            if len(leading) and seen[file] + len(leading) == dialect.leading_lines:
                line = decoded(record["line"][leading[-1]].as_py(), dialect.encoding)
                _check_header(dialect, next(rows_of([line], dialect.delimiter), []))
            seen[file] += len(own)
        text = decoded(b"\n".join(record["line"].filter(is_data).to_pylist()), dialect.encoding)
        yield _rectangle(dialect, _split(text, dialect.delimiter))


def from_files(dialect: Dialect, records: Iterable[pa.RecordBatch]) -> Iterator[pa.Array]:
    """From the whole `content` of files."""
    for content in (data.as_py() for record in records for data in record["content"]):
        for magic, library in ((b"\x1f\x8b", gzip), (b"BZh9", bz2)):
            content = library.decompress(content) if content.startswith(magic) else content
        lines = lines_of(decoded(content, dialect.encoding))
        if leading := list(rows_of(islice(lines, dialect.leading_lines), dialect.delimiter)):
            _check_header(dialect, leading[-1])
        reader = rows_of(lines, dialect.delimiter)
        while rows := list(islice(reader, max(_CELLS // len(dialect.names), 1))):
            yield _rectangle(dialect, pa.array(rows, _ROWS_OF_TEXT))


def _check_header(dialect: Dialect, row: Sequence[str]) -> None:
    if dialect.header is None or [cell.strip() for cell in row] == list(dialect.header):
        return
    if any("\n" in name or "\r" in name for name in dialect.header) and len(row) < len(
        dialect.header
    ):
        raise SpansLines
    raise SparkselError(
        f"The files have different headers: one has {_excerpt(dialect, row)} and another "
        f"{_excerpt(dialect, dialect.header)}. Give all the same columns in the same order."
    )


def _split(text: str, delimiter: str) -> pa.Array:
    lines = text.split("\n")
    if '"' not in text and delimiter != " ":
        return pc.split_pattern(pa.array(lines, pa.string()), delimiter)
    rows = list(rows_of([*lines, ""], delimiter))
    if len(rows) != len(lines) + 1:
        raise SpansLines
    return pa.array(rows, _ROWS_OF_TEXT)


def _rectangle(dialect: Dialect, rows: pa.Array) -> pa.Array:
    """Trim the cells, drop empty rows and empty cells past the end, and make missing ones null."""
    width, cells = len(dialect.names), pc.utf8_trim_whitespace(rows.flatten())
    lengths = rows.value_lengths().to_numpy()
    row_of = np.repeat(np.arange(len(rows)), lengths)
    inside = np.arange(len(cells)) - (np.cumsum(lengths) - lengths)[row_of] < width
    filled = pc.binary_length(cells).to_numpy() > 0
    used = np.bincount(row_of[filled], minlength=len(rows)) > 0
    ragged = used & (lengths < width)
    ragged[row_of[filled & ~inside]] = True
    if ragged.any():
        row = rows[int(ragged.argmax())].as_py()
        raise SparkselError(
            f"A row has {len(row):,} cells where the table has {width:,}: "
            f"{_excerpt(dialect, row)}. Mend or remove that row, or set --delimiter or --skip-rows."
        )
    cells = cells.filter(used[row_of] & inside)
    return pc.if_else(pc.is_in(cells, pa.array(dialect.missing)), None, cells)


def _excerpt(dialect: Dialect, row: Sequence[str]) -> str:
    text = dialect.delimiter.join(row)
    return repr(text if len(text) < 80 else text[:77] + "...")


def _mask(array: pa.Array) -> Mask:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> Mask:
    return _mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def contains(cells: pa.Array, text: str) -> Mask:
    return _mask(pc.match_substring(cells, text))


def are_numbers(cells: pa.Array, decimal: str) -> Mask:
    plain = rf"(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}([{_GROUPING[decimal]}]\d{{3}})+([{decimal}]\d*)?"
    return matches(cells, rf"[+\-−]?({plain}|{grouped}|(?i:inf|infinity))")


def numbers(cells: pa.Array, decimal: str) -> Floats:
    """NaN where a cell is not a number."""
    if decimal == ".":
        try:
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    cells = pc.if_else(are_numbers(cells, decimal), cells, None)
    for old, new in ((_GROUPING[decimal], ""), (",", "."), ("−", "-")):
        cells = pc.replace_substring(cells, old, new)
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def columns_of(cells: pa.Array, width: int, columns: Sequence[int] | Ints) -> pa.Array:
    """A narrower table."""
    starts = np.arange(0, len(cells), width)
    return cells.take((starts[:, None] + np.asarray(columns, dtype=np.intp)).ravel())


def integers(cells: pa.Array) -> pa.Array:
    """With every digit; null where a cell is not a whole number."""
    return pc.if_else(matches(cells, INTEGER), cells, None).cast(pa.decimal128(38, 0))
