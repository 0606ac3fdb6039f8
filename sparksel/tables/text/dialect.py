"""How a delimited file is written, told from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from sparksel.core.data.levels import MISSING, MISSING_AMONG_NUMBERS
from sparksel.core.errors import SparkselError, listing
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.text.encoding import Encoding, check_line_length, lines_of

_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas may be decimal marks
_SAMPLE_LINES = 60
_STRAY_NULS = 4
_NUMBER_LIKE = re.compile(r"[+-]?[$€£¥]?[.,]?\d[\d.,]*([eE][+-]?\d+)?( ?[%€])?")


@dataclass(frozen=True)
class Dialect:
    """How a delimited file is written: its encoding, delimiter, header and missing values."""

    encoding: Encoding
    delimiter: str
    names: Sequence[str]
    unnamed: Sequence[int]  # columns that the header leaves blank
    header: Sequence[str] | None
    leading_lines: int  # title rows and header
    titles: Sequence[str]
    missing: Sequence[str]
    sample: Sequence[Sequence[str]]
    spans_lines: bool = False  # whether some quoted cell holds a line break
    totals: Sequence[Sequence[str | None]] = ()  # rows that are left out, as `Cells.row` gives them


def rows_of(lines: Iterable[str], delimiter: str, is_padded: bool = True) -> Any:
    """A csv reader. A space stands for any run of blanks; if `is_padded`, cells lose theirs."""
    csv.field_size_limit(2**31 - 1)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=is_padded or delimiter == " ")


def sample_lines(options: ReadOptions) -> int:
    return _SAMPLE_LINES + max(options.skip_rows or 0, 0)


def sniff(head: bytes, is_whole: bool, options: ReadOptions) -> Dialect:
    """Find a file's dialect from its first `sample_lines`, which are all of it if `is_whole`."""
    check_line_length(max(map(len, head.splitlines()), default=0))
    encoding, skipped = Encoding.of(head, options.encoding), max(options.skip_rows or 0, 0)
    lines = _text_lines(head, encoding, options)[skipped : None if is_whole else -1]
    delimiter = _delimiter(lines, options.delimiter)
    records, ends = _records(lines, delimiter)
    width, missing = _usual_width(records), _missing_spellings(options)
    start = 0 if options.skip_rows is not None else _first_of_table(records, width)
    first, body = records[start], [row for row in records[start + 1 :] if len(row) >= width]
    has_header = options.header
    if has_header is None:
        has_header = _is_header(first, body, width, missing, options.labelCol)
    given = _header_cells(first, body, width) if has_header else [""] * width
    return Dialect(
        encoding,
        delimiter,
        names=_names(given),
        unnamed=[at for at, name in enumerate(given) if has_header and not name],
        header=first if has_header else None,
        leading_lines=skipped + [0, *ends][start + has_header],
        titles=[delimiter.join(filter(None, row)) for row in records[:start]],
        missing=missing,
        sample=[row for row in body if len(row) >= len(given)],
        spans_lines=any("\n" in cell or "\r" in cell for cell in first),
    )


def _text_lines(head: bytes, encoding: Encoding, options: ReadOptions) -> list[str]:
    lines = list(islice(lines_of(encoding.decode(head, is_whole=False)), 4 * sample_lines(options)))
    if sum(line.count("\0") for line in lines) > _STRAY_NULS:
        raise SparkselError(
            "The file is not text, nor in a format that is known. Save it as CSV or Parquet, "
            "or set --format."
        )
    return lines


def _records(lines: Sequence[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows that are not blank, and the number of the line on which each ends."""
    reader, records, ends = rows_of(lines, delimiter), [], []
    for record in reader:
        if any(cells := [cell.strip() for cell in record]):
            records.append(cells)
            ends.append(reader.line_num)
    if not records:
        raise SparkselError("The file has no rows. Check the path and --skip-rows.")
    return records, ends


def _missing_spellings(options: ReadOptions) -> list[str]:
    missing = ["", *(MISSING if options.na_values is None else map(str, options.na_values))]
    # pandas writes -999 as -999.0.
    return missing + [f"{text}.0" for text in missing if re.fullmatch(r"-?\d+", text)]


def _header_cells(header: list[str], body: Sequence[Sequence[str]], width: int) -> list[str]:
    """A cell for each column. R writes none above row names, and some programs one too many."""
    has_row_names = len(header) == width - 1 and any(row[width - 1] for row in body)
    padded = ([""] if has_row_names else []) + header + [""] * width
    return padded[: max(width, len(header) - _blank_end(header))]


def _names(header_cells: Sequence[str]) -> list[str]:
    names = [name or f"_c{at}" for at, name in enumerate(header_cells)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise SparkselError(
            f"The header names {listing(twice)} twice. Rename those columns or, if that row is "
            "data, pass --no-header."
        )
    return names


def _blank_end(row: Sequence[str]) -> int:
    return next((at for at, cell in enumerate(reversed(row)) if cell), len(row))


def _usual_width(records: Sequence[Sequence[str]]) -> int:
    later = records[len(records) // 2 :]
    return Counter(map(len, later)).most_common(1)[0][0]


def _delimiter(lines: Sequence[str], given: str | None) -> str:
    if given:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
        if len(given) != 1 or given in '"\r\n':
            raise SparkselError(f"--delimiter takes one character, tab or space, not {given!r}.")
        return given
    agreement, lines = {}, lines[: max(2**20 // max(map(len, lines), default=1), 8)]
    for delimiter in _DELIMITERS:
        records = [row for row in rows_of(lines, delimiter) if any(map(str.strip, row))]
        if records and (width := _usual_width(records)) > 1:
            agreement[delimiter] = sum(len(row) == width for row in records)
    if max(agreement.values(), default=0) > 2 and len(agreement) > 1:
        # Padding after another delimiter splits as evenly as the delimiter itself.
        agreement = {d: count - 2 * (d == " ") for d, count in agreement.items()}
    return max(agreement, key=agreement.__getitem__, default=",")


def _first_of_table(records: Sequence[Sequence[str]], width: int) -> int:
    """The index of the table's first row, past any titles, which are text and fill few cells."""
    filled = max(sum(map(bool, row)) for row in records[len(records) // 2 :])
    for at, row in enumerate(records):
        texts = [cell for cell in row if cell]
        is_short = len(row) < width - 1 or 2 * len(texts) <= filled
        if not is_short or _NUMBER_LIKE.fullmatch(texts[0]):
            return at
    return 0


def _is_header(
    first: Sequence[str],
    body: Sequence[Sequence[str]],
    width: int,
    missing: Sequence[str],
    label: str | None,
) -> bool:
    if len(first) != width or not body:
        return True
    absent = {*missing, *MISSING_AMONG_NUMBERS}
    has_numbers = False
    for cell, below in zip(first, zip(*body, strict=False), strict=False):
        present = [value for value in below if value not in absent]
        is_numeric = 2 * sum(bool(_NUMBER_LIKE.fullmatch(value)) for value in present) > len(
            present
        )
        is_text = cell not in absent and not _NUMBER_LIKE.fullmatch(cell)
        if is_text and (is_numeric or (cell == (label or "label") and cell not in below)):
            return True
        has_numbers |= is_numeric
    counted = any(list(first) == [str(n) for n in range(s, s + width)] for s in (0, 1))
    return (counted and width > 3) or not has_numbers
