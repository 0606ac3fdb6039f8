"""Lists and fetches the user's files on Spark's file systems."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FETCHED_BYTES
from sparksel.spark.paths import files_at, literal_path, located
from sparksel.tables.replacing import Place


@dataclass(frozen=True)
class Listing:
    """The files at a path: a pattern that Spark's readers can be given, and their URIs."""

    pattern: str
    files: Sequence[str]

    @classmethod
    def of(cls, session: SparkSession, path: str) -> Listing | None:
        """List a path literally or, failing that, as a pattern. None if nothing is found."""
        for pattern in dict.fromkeys([literal_path(path), path]):
            if (files := files_at(session, pattern)) is not None:
                return cls(pattern, files)
        return None


def place_of(session: SparkSession, path: str) -> Place:
    return Place.of_uri(located(session, path)[1].toUri().toASCIIString())


def tail(session: Any, file: str, count: int) -> bytes:
    files, place = located(session, file)
    size, stream = files.getFileStatus(place).getLen(), files.open(place)
    try:
        stream.seek(max(size - count, 0))
        return bytes(session._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))
    finally:
        stream.close()


def fetched(session: SparkSession, file: str, scratch: Path) -> Path:
    """A local path for a file: its own, or else that of a copy in `scratch`."""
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
