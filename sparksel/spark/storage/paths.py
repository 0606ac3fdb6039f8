"""Paths on Spark's file systems."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FETCHED_BYTES
from sparksel.files.replacing import Place
from sparksel.spark.jobs import context_of


@dataclass(frozen=True)
class Listing:
    """What is at a path: the path as Spark's readers must be given it, and its files' URIs."""

    pattern: str
    files: Sequence[str]

    @classmethod
    def of(cls, session: SparkSession, path: str) -> Listing | None:
        """A path is a pattern only if nothing has that very name."""
        for pattern in dict.fromkeys([literal_path(path), path]):
            if (files := files_at(session, pattern)) is not None:
                return cls(pattern, files)
        return None


def literal_path(path: str) -> str:
    """Spark's readers take a path as a pattern; its writers do not."""
    return re.sub(r"([\[\]{}*?])", r"\\\1", path)


def exists(session: SparkSession, path: str) -> bool:
    if context_of(session):  # a reader would log a stack trace for a path that is free
        files, place = located(session, path)
        return bool(files.exists(place))
    return files_at(session, literal_path(path)) is not None


def located(session: SparkSession, path: str) -> tuple[Any, Any]:
    """Hadoop's file system, and its full form of the path. Connect has neither."""
    context = context_of(session)
    given = context._jvm.org.apache.hadoop.fs.Path(path)
    files = given.getFileSystem(context._jsc.hadoopConfiguration())
    return files, files.makeQualified(given)


def place_of(session: SparkSession, path: str) -> Place:
    return Place.of_uri(located(session, path)[1].toUri().toASCIIString())


def files_at(session: SparkSession, pattern: str) -> list[str] | None:
    """The URIs of the files at any depth, but for those that Spark skips; None for no such path."""
    try:
        return session.read.option("recursiveFileLookup", True).text(pattern).inputFiles()
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return None
        raise


def contents(session: SparkSession, path: str) -> Iterator[str]:
    """The files at a path that exists, relative to it."""
    files, root = located(session, path)
    folders = [root]
    while folders:
        for status in files.listStatus(folders.pop()):
            if status.isDirectory():
                folders.append(status.getPath())
            else:
                name = status.getPath().toUri().getPath()
                yield name.removeprefix(root.toUri().getPath()).lstrip("/")


def tail(session: SparkSession, file: str, count: int) -> bytes:
    files, place = located(session, file)
    size, stream = files.getFileStatus(place).getLen(), files.open(place)
    try:
        stream.seek(max(size - count, 0))
        return bytes(context_of(session)._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))
    finally:
        stream.close()


def fetched(session: SparkSession, file: str, scratch: Path) -> Path:
    """The file if it is local, and otherwise a copy in `scratch`."""
    files, place = located(session, file)
    if files.getScheme() == "file":
        return Path(place.toUri().getPath())
    if files.getFileStatus(place).getLen() > MAX_FETCHED_BYTES:
        raise SparkselError(
            f"Spark has no reader for {file}, so the driver must copy it, and the limit on that is "
            f"{MAX_FETCHED_BYTES // 2**30} GB. Save it as Parquet."
        )
    copy = Path(tempfile.mkdtemp(dir=scratch), place.getName())
    files.copyToLocalFile(False, place, located(session, f"file:{copy}")[1], True)
    return copy
