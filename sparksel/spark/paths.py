"""Paths on Spark's file systems."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from sparksel.spark.jobs import context_of, unless_refused


def literal_path(path: str) -> str:
    """Escape a path for Spark's readers, which would otherwise take it as a pattern."""
    return re.sub(r"([\[\]{}*?])", r"\\\1", path)


def exists(session: SparkSession, path: str) -> bool:
    if has_file_systems(session):  # a reader would log a stack trace for a path that is free
        files, place = located(session, path)
        return bool(files.exists(place))
    return files_at(session, literal_path(path)) is not None


def has_file_systems(session: Any) -> bool:
    """Whether Hadoop's file systems can be called, which takes the JVM's gateway."""
    if context_of(session):
        with unless_refused("Reaching files only by Spark's readers and writers"):
            return bool(located(session, "file:/")[0].getScheme())
    return False


def located(session: Any, path: str) -> tuple[Any, Any]:
    """Hadoop's file system for a path, with the session's settings, and the path in full."""
    given = session._jvm.org.apache.hadoop.fs.Path(path)
    files = given.getFileSystem(session._jsparkSession.sessionState().newHadoopConf())
    return files, files.makeQualified(given)


def files_at(session: SparkSession, pattern: str) -> list[str] | None:
    """The URIs of the files that Spark would read at any depth; None if nothing matches."""
    try:
        return session.read.option("recursiveFileLookup", True).text(pattern).inputFiles()
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return None
        raise


def contents(session: SparkSession, path: str) -> Iterator[str]:
    """The files under an existing path, relative to it. Connect cannot list hidden ones."""
    if not has_file_systems(session):
        yield from _visible_contents(session, path)
        return
    files, root = located(session, path)
    folders = [root]
    while folders:
        for status in files.listStatus(folders.pop()):
            if status.isDirectory():
                folders.append(status.getPath())
            else:
                name = status.getPath().toUri().getPath()
                yield name.removeprefix(root.toUri().getPath()).lstrip("/")


def _visible_contents(session: SparkSession, path: str) -> list[str]:
    """The files that Spark lists at a path, relative to it.

    Spark gives full URIs, and not where the path ends in them. For `s3://x/m/metadata/part-0` this
    tries `path/part-0` and then `path/metadata/part-0`, until one names that same file.
    """
    if not (uris := files_at(session, literal_path(path))):
        return []
    parts = unquote(uris[0]).split("/")
    for depth in range(len(parts) - 1, 0, -1):
        if files_at(session, literal_path("/".join([path, *parts[depth:]]))) == uris[:1]:
            return ["/".join(unquote(uri).split("/")[depth:]) for uri in uris]
    return [""]  # the path is a file


def holds_other_than(session: SparkSession, folder: str, names: Sequence[str]) -> bool:
    """Whether a folder holds a name, hidden or not, that is none of these. They may end in `*`.

    Spark's readers list no hidden file, but they do tell whether a pattern matches anything. So
    this asks for the complement: that of `ab` is `{[^a]*,a,a[^b]*,ab?*}`.
    """
    if ":" in re.sub(r"^[\w+.-]+:(//[^/]*)?", "", folder):  # where Hadoop matches no pattern
        return False
    starts, others = [name.rstrip("*") for name in names], []
    for stem in sorted({start[:end] for start in starts for end in range(len(start))}):
        following = {start[len(stem)] for start in starts if start.startswith(stem)}
        others += [f"{stem}[^{''.join(sorted(following))}]*", *([stem] if stem else [])]
    others += [f"{name}?*" for name in names if not name.endswith("*")]
    return files_at(session, f"{folder}/{{{','.join(others)}}}") is not None
