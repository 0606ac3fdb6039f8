"""Writes a table as a workbook of one sheet."""

from __future__ import annotations

import datetime
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_SHEET_CELLS, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS, MAX_SHEET_TEXT
from sparksel.tables.table import Table

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_EXACT_DIGITS = 15


def write_workbook(table: Table, path: Path, sheet_name: str | None) -> None:
    """Write a table as one sheet. Text is stored as text, and so is never a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    schema, title = table.arrow_schema, sheet_name or "Sheet1"
    if re.search(r"[\\*?:/\[\]\x00-\x1f]|^'|'$|.{32}", title):
        raise SparkselError(
            f"A sheet cannot be called {title!r}. Use up to 31 letters, digits and blanks."
        )
    records, rows = [], 0
    for record in table.records(MAX_SHEET_ROWS + 1):
        records.append(record)
        rows += len(record)
        if (
            rows > MAX_SHEET_ROWS
            or len(schema) > MAX_SHEET_COLUMNS
            or rows * len(schema) > MAX_SHEET_CELLS
        ):
            raise SparkselError(
                f"A workbook is limited to {MAX_SHEET_ROWS:,} rows, {MAX_SHEET_COLUMNS:,} columns "
                f"and {MAX_SHEET_CELLS:,} cells. Write CSV or Parquet instead."
            )
    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def stored(value: Any) -> Any:
        kind, text = _stored(value)
        if kind is None:
            return text
        made = WriteOnlyCell(sheet, text)
        made.data_type = kind
        return made

    try:
        sheet.append(list(map(stored, schema.names)))
        for record in records:
            for row in zip(*map(_python_values, record.columns), strict=True):
                sheet.append(list(map(stored, row)))
    finally:
        book.save(path)  # which also removes its scratch files


def _python_values(column: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(column.type):  # a workbook knows no zones, so instants are in UTC
        column = column.cast(pa.timestamp("us"), safe=False)
    return column.to_pylist()


def _stored(value: Any) -> tuple[str | None, Any]:
    """How to store a value: a cell type and its text, or None and a value that openpyxl takes."""
    if isinstance(value, float):
        if math.isfinite(value):
            return "n", repr(value)  # openpyxl would drop the last digit
        return (None, None) if math.isnan(value) else ("s", str(value))
    is_long = (
        isinstance(value, int | Decimal)
        and len(str(value).strip("-0.").replace(".", "")) > _EXACT_DIGITS
    )
    is_early = isinstance(value, datetime.date) and value.year < 1900
    if not (is_long or is_early or isinstance(value, str | bytes)):
        return None, value
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > MAX_SHEET_TEXT:
        raise SparkselError(
            f"A cell of a workbook holds at most {MAX_SHEET_TEXT:,} characters, and "
            f"{text[:30]!r}... has more. Write CSV or Parquet instead."
        )
    return "s", text
