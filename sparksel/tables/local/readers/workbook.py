"""Reads a worksheet as delimited text, so that its cells are read by the same rules."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from sparksel.core.errors import SparkselError, listing, suggestion
from sparksel.core.limits import MAX_SHEET_BYTES
from sparksel.judging.dates import DateForm
from sparksel.tables.delimited import DelimitedInput
from sparksel.tables.local.paths import DataFile
from sparksel.tables.local.readers.delimited import LocalText
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.text.dialect import sample_lines, sniff
from sparksel.tables.text.encoding import lines_of
from sparksel.tables.text.parser import Reading

_MOST_CELLS = MAX_SHEET_BYTES // 4
_STORED: dict[frozenset[str], Reading | DateForm] = {
    frozenset({"number"}): Reading.NUMBER,
    frozenset({"boolean"}): Reading.BOOLEAN,
    frozenset({"date"}): DateForm("dmy", has_time=False),
    frozenset({"time"}): DateForm("dmy", has_time=True),
    frozenset({"date", "time"}): DateForm("dmy", has_time=True),
}


def open_workbook(file: DataFile, options: ReadOptions) -> DelimitedInput:
    with _opened(file.path) as book:
        sheet, notes = _chosen(book.worksheets, options.sheet)
        sheet.reset_dimensions()  # which writers often get wrong
        lines, last_seen = _lines(sheet.iter_rows(values_only=True), options.decimal or ".")
    text = "".join(lines)
    data, count = text.encode(), sample_lines(options)
    plain = replace(options, encoding="utf-8", delimiter=",")
    dialect = sniff("".join(lines[:count]).encode(), len(lines) <= count, plain)
    header_end = sum(map(len, islice(lines_of(text), dialect.leading_lines)))
    first_row = int(np.searchsorted(np.cumsum(list(map(len, lines))), header_end, side="right"))
    kinds: dict[int, set[str]] = {}
    for (column, kind), row in last_seen.items():
        if row >= first_row:
            kinds.setdefault(column, set()).add(kind)
    stored = {
        column: how
        for column, column_kinds in kinds.items()
        if (how := _STORED.get(frozenset(column_kinds)))
    }
    source = LocalText([lambda: nullcontext(io.BytesIO(data))])
    return DelimitedInput(source, dialect, options, stored, notes + _formula_notes(file.path))


def check_one_sheet(path: Path) -> None:
    """Refuse to overwrite a workbook that has several sheets."""
    if path.is_file():
        with _opened(path) as book:
            if len(book.sheetnames) > 1:
                raise SparkselError(
                    f"{path} has the sheets {listing(book.sheetnames)}, and an output would "
                    "replace them all. Choose another path, or remove it yourself."
                )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(
                entry.file_size for entry in archive.infolist() if "/media/" not in entry.filename
            )
        if size > MAX_SHEET_BYTES:
            raise SparkselError(
                f"The workbook {path} unpacks to {size / 2**20:,.0f} MB, and the limit is "
                f"{MAX_SHEET_BYTES // 2**20} MB. Save the sheet as CSV, which may be of any size."
            )
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which play no part
            with closing(_loaded(stream)) as book:
                yield book
    except (SparkselError, PermissionError):
        raise
    except Exception:  # a damaged workbook fails in any of its libraries' ways
        raise SparkselError(
            f"{path} is not a workbook that can be read: it is damaged, has a password, is in the "
            "old .xls format or is some other archive. Save the table as .xlsx or CSV."
        ) from None


def _loaded(stream: IO[bytes]) -> Any:
    """Load a workbook with its shared text still escaped. openpyxl would undo only one escape."""
    from openpyxl.cell.text import Text  # late, since it takes a while
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            if (part := self.package.find(SHARED_STRINGS)) is not None:
                with self.archive.open(part.PartName[1:]) as source:
                    for _, node in iterparse(source):
                        if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                            self.shared_strings.append(Text.from_tree(node).content)
                            node.clear()

    reader = Reader(stream, read_only=True, data_only=True, keep_links=False)
    reader.read()
    return reader.wb


def _unescaped(text: str) -> str:
    """Undo a workbook's escapes, such as _x000D_ for a carriage return."""
    if "_x" not in text:
        return text
    units = re.sub("_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _formula_notes(path: Path) -> list[str]:
    """A note if some formulas have no saved value, as when a program wrote the workbook."""
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]*xml$", name)]
        starts = (archive.open(name).read(2**20) for name in sheets)
        lacks_values = any(
            re.search(rb'<c (?![^>]*"str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>)?</c>', start)
            for start in starts
        )
    note = "Some formulas have no saved value, and count as empty. Save the file in a spreadsheet."
    return [note] if lacks_values else []


def _chosen(sheets: Sequence[Any], asked: str | None) -> tuple[Any, list[str]]:
    by_name = {_unescaped(sheet.title): sheet for sheet in sheets}
    if asked is None:
        first = next((sheet for sheet in sheets if sheet.sheet_state == "visible"), sheets[0])
        title = _unescaped(first.title)
        others = listing(name for name in by_name if name != title)
        note = f"Read the sheet {title!r}; --sheet chooses from {others} too."
        return first, [note] if others else []
    known = {str(at): sheet for at, sheet in enumerate(sheets, 1)} | by_name
    if asked not in known:
        raise SparkselError(f"The workbook has no sheet {asked!r}. {suggestion(asked, by_name)}")
    return known[asked], []


def _lines(
    rows: Iterable[Sequence[Any]], decimal: str
) -> tuple[list[str], dict[tuple[int, str], int]]:
    """A sheet as lines of CSV, and the last row in which each column holds each type of cell."""
    spelled_rows, last_seen, width = [], {}, 0
    for number, row in enumerate(rows):
        cells: list[str] = []
        for column, value in enumerate(row):
            if value is not None:
                kind, text = _spelled(value, decimal)
                cells += [*[""] * (column - len(cells)), text]
                last_seen[column, kind] = number
        spelled_rows.append((",".join(cells), len(cells)))
        if (width := max(width, len(cells))) * number > _MOST_CELLS and cells:
            raise SparkselError(
                f"The sheet spans more than {_MOST_CELLS:,} cells, the limit. Delete any stray "
                "cells far from the table, or save it as CSV."
            )
    return [
        f"{line}{',' * (width - count) if count else ''}\n" for line, count in spelled_rows
    ], last_seen


def _spelled(value: Any, decimal: str) -> tuple[str, str]:
    """A cell's type, and its text in CSV."""
    if type(value) in (int, float):
        return "number", '"' + repr(value).replace(".", decimal) + '"'
    if isinstance(value, datetime.date):
        text = str(value).removesuffix(" 00:00:00")
        return "time" if ":" in text else "date", text
    if isinstance(value, bool):
        return "boolean", str(value).upper()
    return "text", '"' + _unescaped(str(value)).replace('"', '""') + '"'
