"""How a delimited file is written, told from its first lines."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sparksel.core.errors import SparkselError, listing
from sparksel.files.read_options import ReadOptions

MISSING = (
    *("NA", "na", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NAN", "null", "NULL", "Null"),
    *("?", "<NA>", "\\N", "#N/A", "#NA", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!"),
)
MISSING_AMONG_NUMBERS = ("None", "none", "-", "--", "–", "—", ".")  # in text, these may be levels
_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas may be decimal marks
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    names: Sequence[str]
    unnamed: Sequence[int]  # columns that the header leaves blank
    header: Sequence[str] | None
    leading_lines: int  # title rows and header
    titles: Sequence[str]
    missing: Sequence[str]
    sample: Sequence[Sequence[str]]


def rows_of(lines: Iterable[str], delimiter: str) -> Any:
    """A csv reader. A space stands for any run of blanks."""
    csv.field_size_limit(2**31 - 1)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def decoded(data: bytes, encoding: str, is_whole: bool = True) -> str:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, is_whole).lstrip("\ufeff")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        raise SparkselError(
            f"The file is not {encoding}: it holds {data[max(start - 12, 0) : start + 12]!r}. Name "
            "its encoding, such as --encoding cp1252 for Windows in Western Europe and America."
        ) from None


def lines_of(text: str) -> Iterator[str]:
    """With their ends, split where Spark splits."""
    return (found[0] for found in re.finditer(r"[^\r\n]*(\r\n|\r|\n)|[^\r\n]+", text))


def encoding_of(head: bytes, given: str | None) -> str:
    if given:
        try:
            return codecs.lookup(given).name
        except LookupError:
            raise SparkselError(f"There is no encoding {given!r}. Try utf-8 or cp1252.") from None
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = (head[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(head[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def sniff(head: bytes, is_whole: bool, options: ReadOptions) -> Dialect:
    """From a file's first bytes, which are all of it if `is_whole`."""
    encoding = encoding_of(head, options.encoding)
    lines = list(lines_of(decoded(head, encoding, is_whole=False)))
    skipped = max(options.skip_rows or 0, 0)
    lines = lines[skipped : None if is_whole else -1][:200]
    delimiter = _delimiter(lines, options.delimiter)
    reader, records, ends = rows_of(lines, delimiter), [], []
    for record in reader:
        if any(cells := [cell.strip() for cell in record]):
            records.append(cells)
            ends.append(skipped + reader.line_num)
    if not records:
        raise SparkselError("The file has no rows. Check the path and --skip-rows.")
    width = _usual_width(records)
    start = 0 if options.skip_rows is not None else _first_of_table(records, width)
    first, body = records[start], [row for row in records[start + 1 :] if len(row) >= width]
    missing = ["", *(MISSING if options.na_values is None else map(str, options.na_values))]
    has_header = options.header
    if has_header is None:
        has_header = _is_header(first, body, width, missing, options.labelCol)

    given = [""] * width
    if has_header:
        # R writes no name above row names; other programs end rows with a delimiter.
        has_row_names = len(first) == width - 1 and any(row[width - 1] for row in body)
        given = ([""] * has_row_names + first + given)[: max(width, len(first) - _blank_end(first))]
    names = [name or f"_c{at}" for at, name in enumerate(given)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise SparkselError(
            f"The header names {listing(twice)} twice. Rename those columns or, if that row is "
            "data, pass --no-header."
        )
    leading = ([skipped, *ends])[start + has_header]
    titles = [delimiter.join(filter(None, row)) for row in records[:start]]
    unnamed = [at for at, name in enumerate(given) if has_header and not name]
    header = first if has_header else None
    sample = [row for row in body if len(row) >= len(names)]
    return Dialect(encoding, delimiter, names, unnamed, header, leading, titles, missing, sample)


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
    agreement = {}
    for delimiter in _DELIMITERS:
        records = [row for row in rows_of(lines, delimiter) if any(map(str.strip, row))]
        if records and (width := _usual_width(records)) > 1:
            agreement[delimiter] = sum(len(row) == width for row in records)
    if max(agreement.values(), default=0) > 2 and len(agreement) > 1:
        # Padding after another delimiter splits as evenly as the delimiter itself.
        agreement = {d: count - 2 * (d == " ") for d, count in agreement.items()}
    return max(agreement, key=agreement.__getitem__, default=",")


def _first_of_table(records: Sequence[Sequence[str]], width: int) -> int:
    """Title rows begin with text and fill few of the table's cells."""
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
