"""The formats of users' files, and how to tell them apart."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from sparksel.core.errors import SparkselError, listing


@dataclass(frozen=True)
class Format:
    suffixes: Sequence[str]
    signature: bytes | None = None  # a pattern for the first bytes
    is_text: bool = True
    is_writable: bool = True
    in_spark: bool = True  # whether Spark has a reader of that name; if not, the driver reads it


_MARK = rb"(\xef\xbb\xbf)?\s*"
FORMATS = {
    "csv": Format(("csv", "tsv")),
    "parquet": Format(("parquet",), rb"PAR1", is_text=False),
    "orc": Format(("orc",), rb"ORC[\x00-\x1f]", is_text=False),
    "jsonl": Format(("json", "jsonl", "ndjson"), _MARK + rb'\{\s*"'),
    "json": Format((), _MARK + rb"\[\s*[{\]]", is_writable=False, in_spark=False),
    "libsvm": Format(
        ("libsvm", "svm", "svmlight"), rb"[-+\d.eE]+( \d+:[-+\d.eE]+)+ *\r?\n", is_writable=False
    ),
    "feather": Format(
        ("feather", "arrow", "ipc"), rb"ARROW1\0|FEA1\0", is_text=False, in_spark=False
    ),
    "xlsx": Format(("xlsx",), rb"PK\x03\x04|\xd0\xcf\x11\xe0", is_text=False, in_spark=False),
}
# Formats whose folders must never be read as plain files, each with a pattern for its log.
LOGGED_TABLES = {
    "Delta": "_delta_log",
    "Hudi": ".hoodie",
    "Iceberg": "metadata/*.metadata.json*",
    "Paimon": "snapshot/snapshot-[0-9]*",
}
CATALOG_TABLE = "table"  # stands where a format does, for what is no file
_OTHER_SUFFIXES = (
    "xls xlsm xlsb ods numbers avro delta h5 hdf hdf5 nc npy npz mat pkl pickle rds rda rdata sav "
    "dta sas7bdat xpt arff db sqlite duckdb sql xml yaml yml toml txt md tex rtf doc docx odt pptx "
    "pdf png jpg jpeg svg ipynb zip tar 7z xz zst html htm"
)


def format_by_suffix(path: str) -> str | None:
    return next((name for name, known in FORMATS.items() if _suffix(path) in known.suffixes), None)


def input_format(path: str, asked: str | None, head: Callable[[], bytes]) -> str:
    """A file's format, by --format, suffix or content. Workbooks and JSON are often misnamed."""
    kind = asked or format_by_suffix(path)
    if kind and not FORMATS[kind].is_text:
        return kind
    start = head()
    signed = {name: known.signature for name, known in FORMATS.items() if known.signature}
    found = next((name for name, pattern in signed.items() if re.match(pattern, start)), "csv")
    return found if not kind or found == "xlsx" or (kind, found) == ("jsonl", "json") else kind


def output_format(path: str, asked: str | None) -> str:
    kind = asked or format_by_suffix(path)
    is_packed = (
        kind
        and not FORMATS.get(kind, FORMATS["csv"]).in_spark
        and path.lower().endswith((".gz", ".bz2"))
    )
    if is_packed or (not asked and names_format(path) and not (kind and FORMATS[kind].is_writable)):
        written = [f".{known.suffixes[0]}" for known in FORMATS.values() if known.is_writable]
        raise SparkselError(
            f"The name {path} promises a format that is not written. End it in one of "
            f"{', '.join(written)}, or set --output-format."
        )
    return kind or "parquet"


def names_format(path: str) -> bool:
    return bool(format_by_suffix(path)) or _suffix(path) in _OTHER_SUFFIXES.split()


def is_one_file(path: str, kind: str) -> bool:
    """Whether a local output is a file, and not a folder of parts as Spark writes."""
    return not FORMATS[kind].in_spark or (FORMATS[kind].is_text and kind == format_by_suffix(path))


def needs_log(path: str, name: str, remedy: str = "") -> SparkselError:
    remedy = remedy or (
        "Export it to Parquet, or give Spark that format's package with --conf and read the table "
        "by its name with --format table."
    )
    return SparkselError(
        f"{path} is part of a table in the {name} format, and only its log says which files are "
        f"live. {remedy}"
    )


def _suffix(path: str) -> str:
    name = re.sub(r"\.(gz|bz2)$", "", path.rstrip("/").lower()).rpartition("/")[2]
    return name.rpartition(".")[2] if "." in name else ""


def nothing_at(path: str) -> SparkselError:
    folder, name = os.path.split(path.rstrip("/"))
    beside = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
    hint = "".join(
        f" Did you mean {found!r}?" for found in get_close_matches(name, beside, 1, 0.75)
    )
    return SparkselError(
        f"There is nothing at {path}.{hint} Check the path, or pass --format table."
    )


def no_files(path: str) -> SparkselError:
    return SparkselError(
        f"{path} holds no rows. Check the path. In a folder, names that begin with _ or a dot are "
        "skipped, and so are folders that are not partitions."
    )


def unread_columns(read: Sequence[str], in_any_file: Iterable[str]) -> list[str]:
    """A note on the columns that only later files have, since the first gives a table's."""
    known = set(map(str.lower, read))
    unread = [name for name in dict.fromkeys(in_any_file) if name.lower() not in known]
    note = (
        f"Not read, as only later files have them: {listing(unread, 40)}. To use them, add them to "
        "the first file, or name only the files that have them."
    )
    return [note] if unread else []


def unread_partitions(keys: Iterable[str]) -> list[str]:
    """The note that the partition keys of a folder of delimited text do not become columns."""
    if not (keys := list(dict.fromkeys(keys))):
        return []
    return [
        f"Left out (only in the folders' names): {listing(keys)}. To use such a column, write it "
        "into the files, or save the table as Parquet."
    ]
