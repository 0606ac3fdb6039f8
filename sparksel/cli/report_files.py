"""Where the HTML report may be written."""

from __future__ import annotations

from pathlib import Path

from sparksel.core.errors import SparkselError
from sparksel.tables.formats import names_format
from sparksel.tables.replacing import already_exists
from sparksel.tables.staging import staged_at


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
        staged.write_text(page, encoding="utf-8", errors="backslashreplace")  # a path's odd bytes
