"""Splits delimited text into cells: by Arrow's reader or, where it is irregular, by Python's."""

from __future__ import annotations

import bz2
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sparksel.columnar.masks import mask
from sparksel.core.errors import SparkselError
from sparksel.tables.text.cells import Cells, has_line_break
from sparksel.tables.text.dialect import Dialect, rows_of
from sparksel.tables.text.encoding import line_too_long, lines_of

Piece = str | list[list[str]]  # whole lines, or rows that had to be split in order

_PIECE_BYTES, _COLUMN_BYTES = 2**21, 512  # the least, and what makes up for Arrow's cost by column
_END = "\uffff"  # a line that no file has, to show whether the last quote was closed


class SpansLines(SparkselError):
    """A quoted cell holds a line break, so the file cannot be read line by line."""


def pieces_of(dialect: Dialect, stream: IO[bytes]) -> Iterator[Piece]:
    """Split one file, after its header, into pieces of whole rows."""
    texts = dialect.encoding.whole_lines(stream, _piece_bytes(dialect))
    leading, rest = list[str](), ""
    for text in texts:
        lines = io.StringIO(text, newline="")
        leading += islice(lines, dialect.leading_lines - len(leading))
        if rest := lines.read():
            break
    if rows := list(rows_of(leading, dialect.delimiter)):
        _check_header(dialect, rows[-1])
    if not dialect.spans_lines:
        yield from filter(None, chain([rest], texts))
        return
    lines_left = chain.from_iterable(map(lines_of, chain([rest], texts, [_END])))
    reader = rows_of(lines_left, dialect.delimiter, _is_padded(rest, dialect.delimiter))
    while rows := list(islice(reader, _piece_bytes(dialect) // 8 // len(dialect.names))):
        if rows[-1] and _END in rows[-1][-1] and rows.pop() != [_END]:
            raise SparkselError(
                "A quote in the file is never closed, and would take in all the rows after it. "
                'Close it, or remove it; within a quoted cell a quote is written "".'
            )
        yield rows


def from_files(dialect: Dialect, records: Iterable[pa.RecordBatch]) -> Iterator[Cells]:
    """Yield the cells of whole files, which Spark gives in the column `content`."""
    for content in (data.as_py() for record in records for data in record["content"]):
        for piece in pieces_of(dialect, decompressed(io.BytesIO(content))):
            yield cells_of(dialect, piece)


def from_lines(dialect: Dialect, records: Iterable[pa.RecordBatch]) -> Iterator[Cells]:
    """Yield the cells of Spark's `line`s, of which one past the limit on length is null.

    `file` is set in a file's first split, for its header.
    """
    seen: Counter[int] = Counter()
    for record in _of_piece_size(dialect, records):
        if record["line"].null_count:
            raise line_too_long()
        is_data = np.ones(len(record), dtype=bool)
        for file in record["file"].drop_null().unique().to_pylist():
            own = np.flatnonzero(mask(pc.equal(record["file"], file)))
            leading = own[: max(dialect.leading_lines - seen[file], 0)]
            is_data[leading] = False
            if len(leading) and seen[file] + len(leading) == dialect.leading_lines:
                line = dialect.encoding.decode(record["line"][leading[-1]].as_py())
                _check_header(dialect, next(rows_of([line], dialect.delimiter), []))
            seen[file] += len(own)
        lines = record["line"].filter(pa.array(is_data)).to_pylist()
        yield cells_of(dialect, dialect.encoding.decode(b"\n".join([*lines, b""])))


def decompressed(stream: IO[bytes]) -> Any:
    start = stream.read(10)
    stream.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    return bz2.open(stream) if re.match(rb"BZh\d1AY&SY", start) else stream


def cells_of(dialect: Dialect, piece: Piece) -> Cells:
    if not isinstance(piece, str):
        written = _rectangle(dialect, piece)
    elif (written := _by_arrow(dialect, piece)) is None:
        lines = [*lines_of(piece), _END]
        rows = list(rows_of(lines, dialect.delimiter, _is_padded(piece, dialect.delimiter)))
        if len(rows) != len(lines):
            raise SpansLines
        written = _rectangle(dialect, rows[:-1])
    return Cells.of(written, len(dialect.names), dialect.missing).without(dialect.totals)


def _piece_bytes(dialect: Dialect) -> int:
    return max(_PIECE_BYTES, _COLUMN_BYTES * len(dialect.names))


def _of_piece_size(dialect: Dialect, records: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for record in records:
        step = 1 + len(record) * _piece_bytes(dialect) // (record.nbytes + 1)
        yield from (record.slice(at, step) for at in range(0, len(record), step))


def _check_header(dialect: Dialect, row: Sequence[str]) -> None:
    if dialect.header is not None and [cell.strip() for cell in row] != list(dialect.header):
        raise SparkselError(
            f"The files have different headers: one has {_excerpt(dialect, row)} and another "
            f"{_excerpt(dialect, dialect.header)}. Give all the same columns in the same order."
        )


def _is_padded(text: str, delimiter: str) -> bool:
    """Whether blanks come before some cell's opening quote."""
    return ' "' in text and bool(re.search(rf'(?:^|[\r\n{re.escape(delimiter)}]) +"', text))


def _by_arrow(dialect: Dialect, text: str) -> pa.Array | None:
    """Split text with Arrow's fast reader; None if its rows are too irregular for that."""
    width, delimiter, has_quotes = len(dialect.names), dialect.delimiter, '"' in text
    if delimiter == " " or not delimiter.isascii() or (has_quotes and _is_padded(text, delimiter)):
        return None
    data = (text if text.endswith("\n") else text + "\n").encode()
    try:
        columns = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, autogenerate_column_names=True
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=_text_types(width), null_values=[""]
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    if len(columns) < width or any(extra.null_count < len(extra) for extra in columns[width:]):
        return None
    written = pa.concat_arrays([chunk for column in columns[:width] for chunk in column.chunks])
    if has_quotes and has_line_break(written):
        raise SpansLines
    return written


@cache
def _text_types(width: int) -> pa.Schema:
    return pa.schema([(f"f{at}", pa.string()) for at in range(width)])


def _rectangle(dialect: Dialect, piece: list[list[str]]) -> pa.Array:
    """Rows as one array, column after column, without blank rows or blank trailing cells."""
    rows, width = pa.array(piece, pa.list_(pa.string())), len(dialect.names)
    cells, lengths = rows.flatten(), rows.value_lengths().to_numpy()
    starts, row_of = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(rows)), lengths)
    filled = pc.binary_length(pc.utf8_trim_whitespace(cells)).to_numpy() > 0
    used = np.bincount(row_of[filled], minlength=len(rows)) > 0
    ragged = used & (lengths < width)
    ragged[row_of[filled & (np.arange(len(cells)) - starts[row_of] >= width)]] = True
    if ragged.any():
        row = piece[int(ragged.argmax())]
        raise SparkselError(
            f"A row has {len(row):,} cells where the table has {width:,}: "
            f"{_excerpt(dialect, row)}. Mend or remove that row, or set --delimiter or --skip-rows."
        )
    return cells.take((np.arange(width)[:, None] + starts[used]).ravel())


def _excerpt(dialect: Dialect, row: Sequence[str]) -> str:
    text = dialect.delimiter.join(row)
    return repr(text if len(text) < 80 else text[:77] + "...")
