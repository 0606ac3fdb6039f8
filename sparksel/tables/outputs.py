"""The rules for CSV and workbook outputs, which the local and the Spark writers share."""

from __future__ import annotations

import bz2
import gzip
from pathlib import Path
from typing import Any

from sparksel.columnar.schema import Columns
from sparksel.core.errors import SparkselError

OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}  # of packed text, by suffix
# What a spreadsheet would take for a formula: all that starts like one, unless it is harmless.
FORMULA_START = r"\s*[=+\-@]|[\t\r]"
_PLAIN_NUMBER = r" *[+-]?[$€£¥]? ?[.,]?\d[\d.,]*([eE][+-]?\d+)?([ \xa0]?[%$€£¥])? *"
HARMLESS = rf"(?:{_PLAIN_NUMBER}| *[+-]+ *)"  # bare signs are grades, or stand for missing values


def delimiter_for(path: str) -> str:
    return "\t" if ".tsv" in Path(path.lower()).suffixes else ","


def check_flat(schema: Columns[Any], kind: str) -> None:
    for column in schema.fields:
        if not schema.is_scalar(column) or schema.type_text(column) == "binary":
            raise SparkselError(
                f"The column {column.name!r} is nested or binary, which the format {kind} cannot "
                "hold. Leave it out, or write Parquet."
            )
