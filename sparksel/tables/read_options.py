"""What users may say about a file and its columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ReadOptions:
    """The command's flags for reading. What is None is detected."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    na_values: Sequence[str] | None = None
    date_order: str | None = None
    totals: bool | None = None
    sheet: str | None = None
    categorical: Sequence[str] | None = None
    labelCol: str | None = None  # a first row that holds this name is a header


def column_list(
    tokens: Sequence[Any] | None, known: Sequence[str], indices: bool = False
) -> list[Any]:
    """Parse a flag's list of columns: split at commas, with numbers as `indices` if allowed.

    A known column name is never split or taken for an index.
    """
    names = set(known)
    parts = [
        part.strip() if isinstance(part, str) and part not in names else part
        for token in tokens or ()
        for part in ([token] if token in names or not isinstance(token, str) else token.split(","))
    ]
    is_index = [indices and isinstance(p, str) and p not in names and p.isdecimal() for p in parts]
    return [int(part) if index else part for part, index in zip(parts, is_index, strict=True)]
