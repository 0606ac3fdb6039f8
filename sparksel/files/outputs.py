"""Writes local files whole or not at all, and never over something unasked."""

from __future__ import annotations

import bz2
import gzip
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sparksel.columnar.schema import Columns
from sparksel.core.errors import SparkselError
from sparksel.files.formats import names_format
from sparksel.files.replacing import already_exists

# What a spreadsheet would take for a formula: all that starts like one, except plain numbers.
FORMULA_START = r"\s*[=+\-@]|[\t\r]"
PLAIN_NUMBER = r" *[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?%? *"


def check_report_name(report: str) -> None:
    if names_format(report) and not report.lower().endswith((".html", ".htm")):
        raise SparkselError(
            f"A report is an HTML page, and {report} names another format. End it in .html."
        )


def check_report(report: str, overwrite: bool) -> None:
    path = Path(report)
    if path.is_dir() or not path.parent.is_dir():
        raise SparkselError(f"The report {path} must be a file in a directory that exists.")
    if not path.exists():
        return
    if not overwrite:
        raise already_exists(report)
    with path.open("rb") as earlier:
        start = earlier.read(64).lstrip().lower()
    if start and not start.startswith((b"<!doctype html", b"<html")):
        raise SparkselError(
            f"{path} is not an HTML page, and a report replaces nothing else. Choose another "
            "path, or remove it yourself."
        )


def write_report(path: str, page: str) -> None:
    with staged_at(path) as staged:
        staged.write_text(page, encoding="utf-8")


@contextmanager
def staged_at(path: str) -> Iterator[Path]:
    """A free name to write a file or a folder to, which takes the path's place once it is whole."""
    target = Path(path).resolve()
    staged, retired = (Path(staging_path(str(target))) for _ in range(2))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield staged
        if target.is_dir() or (target.exists() and staged.is_dir()):
            target.rename(retired)
        try:
            staged.replace(target)
        except BaseException:
            if retired.exists():
                retired.rename(target)
            raise
        _remove(retired)
        # Hadoop would hold the new file to the checksum of the old.
        target.with_name(f".{target.name}.crc").unlink(missing_ok=True)
    finally:
        _remove(staged)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def staging_path(path: str) -> str:
    """A free name beside `path`, to write to and then rename."""
    return f"{path.rstrip('/')}.partial-{uuid.uuid4().hex[:8]}"


def join_parts(folder: Path, has_header: bool) -> None:
    """Turn Spark's directory of parts into the one file that such a name promises."""
    joined, parts = folder.with_name(f"{folder.name}.joined"), sorted(folder.glob("part-*"))
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(parts[0].suffix, open)
    try:
        with opener(joined, "wb") as output:
            for number, part in enumerate(parts):
                with opener(part, "rb") as rows:
                    if has_header and number:
                        header = rows.readline()
                        while header.count(b'"') % 2:  # a name with a line break
                            header += rows.readline()
                    shutil.copyfileobj(rows, output)
        shutil.rmtree(folder)
        joined.rename(folder)
    finally:
        joined.unlink(missing_ok=True)


def delimiter_for(path: str) -> str:
    return "\t" if ".tsv" in Path(path.lower()).suffixes else ","


def check_flat(schema: Columns[Any], kind: str) -> None:
    for column in schema.fields:
        if schema.kind(column) == "vector" or schema.type_text(column).startswith(
            ("array", "struct", "map", "binary")
        ):
            raise SparkselError(
                f"The column {column.name!r} is nested or binary, which the format {kind} cannot "
                "hold. Leave it out, or write Parquet."
            )
