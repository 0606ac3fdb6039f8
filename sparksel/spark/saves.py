"""Writes and reads a document wherever Spark can, so that a failed save loses nothing.

Spark Connect offers no rename. So an overwrite first copies the old document to `previous`, and a
reader that finds `metadata` missing or unfinished takes that.
"""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from sparksel.core.errors import SparkselError
from sparksel.saving import document
from sparksel.saving.document import CURRENT, PREVIOUS
from sparksel.saving.overwriting import SAVE_FILE_NAMES, check_is_save, not_replaceable
from sparksel.spark.jobs import context_of
from sparksel.spark.paths import (
    contents,
    exists,
    has_file_systems,
    holds_other_than,
    literal_path,
    located,
)

_FILE_BYTES = 2**26  # well within what one task may carry


def save(session: SparkSession, path: str, lines: list[str], overwrite: bool) -> None:
    existed = exists(session, path)
    if existed and not overwrite:
        raise SparkselError(f"{path} already exists. Choose another path, or ask to overwrite it.")
    earlier: list[str] = []
    if existed:
        _check_is_save(session, path)
        with suppress(SparkselError):
            earlier = _read(session, path, CURRENT)
    if earlier:
        _write(session, f"{path}/{PREVIOUS}", earlier)
    try:
        _write(session, f"{path}/{CURRENT}", lines)
    except BaseException:
        # Spark's Pipeline reader and a second attempt need the directory as it was.
        with suppress(Exception):
            if earlier:
                _write(session, f"{path}/{CURRENT}", earlier)
            elif not existed:
                _tidy(session, path, keep=None)
        raise
    if existed:
        _tidy(session, path, keep=CURRENT)


def _check_is_save(session: SparkSession, path: str) -> None:
    """Refuse a path that holds anything but a save, as Spark's writer deletes hidden files too."""
    check_is_save(path, contents(session, path))
    if not has_file_systems(session):
        for folder in (CURRENT, PREVIOUS):
            if holds_other_than(session, literal_path(f"{path}/{folder}"), SAVE_FILE_NAMES):
                raise not_replaceable(path, "a saved model", f"other files in {folder!r}")


def load(session: SparkSession, path: str, class_name: str) -> dict[str, Any]:
    if not exists(session, path):
        raise document.nothing_saved(path)
    return document.read_save(path, class_name, partial(_read, session, path))


def _read(session: SparkSession, path: str, folder: str) -> list[str]:
    if not exists(session, f"{path}/{folder}"):
        return []
    try:
        rows = session.read.text(literal_path(f"{path}/{folder}")).collect()
    except Exception as error:
        if re.search("Checksum ?(error|Exception)|FAILED_READ_FILE|EOFException", str(error)):
            raise document.damaged(
                path, "a file was altered, or written by a newer version, and fails its checksum"
            ) from None
        raise
    return document.in_order(row[0] for row in rows)


def _write(session: SparkSession, folder: str, lines: list[str]) -> None:
    if context := context_of(session):
        files = document.in_files(lines, _FILE_BYTES)
        rows = context.parallelize(files, len(files)).flatMap(zip)
        frame = session.createDataFrame(rows, "value string")
    else:
        frame = session.createDataFrame(list(zip(lines)), "value string").coalesce(1)
    # The session's own limit would start files that do not open with the class's name.
    frame.write.mode("overwrite").option("maxRecordsPerFile", 0).text(folder)


def _tidy(session: SparkSession, path: str, keep: str | None) -> None:
    """Remove all but one folder. Connect cannot delete, so there the copy is only emptied."""
    if not has_file_systems(session):
        if keep:
            _write(session, f"{path}/{PREVIOUS}", [])
        return
    files, root = located(session, path)
    for entry in [status.getPath() for status in files.listStatus(root)] if keep else [root]:
        if not keep or entry.getName() != keep:
            files.delete(entry, True)
