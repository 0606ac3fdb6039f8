"""The formats of users' files, how to tell them apart, and what users may say about one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Format:
    suffixes: Sequence[str]
    signature: bytes | None = None  # a pattern for the first bytes
    is_text: bool = True
    has_names: bool = True  # of columns; without them it is read and never written


# spark/storage hands a format to Spark's own reader and writer of that name, unless it says more.
FORMATS = {
    "csv": Format(("csv", "tsv")),
    "parquet": Format(("parquet",), rb"PAR1", is_text=False),
    "orc": Format(("orc",), rb"ORC[\x00-\x1f]", is_text=False),
    "jsonl": Format(("json", "jsonl", "ndjson"), rb'\s*\{\s*"'),
    "libsvm": Format(
        ("libsvm", "svm", "svmlight"), rb"[-+\d.eE]+( \d+:[-+\d.eE]+)+ *\r?\n", has_names=False
    ),
}
CATALOG_TABLE = "table"  # stands where a format does, for what is no file


def format_by_suffix(path: str) -> str | None:
    suffix = re.sub(r"\.(gz|bz2)$", "", path.rstrip("/").lower()).rpartition(".")[2]
    return next((name for name, known in FORMATS.items() if suffix in known.suffixes), None)


def format_by_content(head: bytes) -> str:
    signed = {name: known.signature for name, known in FORMATS.items() if known.signature}
    return next((name for name, start in signed.items() if re.match(start, head)), "csv")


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
    categorical: Sequence[str] | None = None
    labelCol: str | None = None  # a first row that holds this name is a header


def column_list(
    tokens: Sequence[Any] | None, known: Sequence[str], indices: bool = False
) -> list[Any]:
    """Split at commas, and read numbers as indices, except where that would break a known name."""
    names = set(known)
    parts = [
        part.strip() if isinstance(part, str) and part not in names else part
        for token in tokens or ()
        for part in ([token] if token in names or not isinstance(token, str) else token.split(","))
    ]
    is_index = [indices and isinstance(p, str) and p not in names and p.isdecimal() for p in parts]
    return [int(part) if index else part for part, index in zip(parts, is_index, strict=True)]
