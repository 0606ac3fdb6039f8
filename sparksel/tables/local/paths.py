"""Which files a local path stands for, by Spark's rules."""

from __future__ import annotations

import fnmatch
import glob
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import pyarrow as pa

from sparksel.core.errors import SparkselError, changed_input
from sparksel.core.limits import MAX_LINE_BYTES
from sparksel.tables.formats import LOGGED_TABLES
from sparksel.tables.text.splitting import decompressed

STREAM_LOG = "_spark_metadata"
_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:/")
_FILE_URI = re.compile(r"file:(//(localhost)?)?(?=/)", re.IGNORECASE)


def is_remote(path: str) -> bool:
    return bool(_SCHEME.match(path)) and not _FILE_URI.match(path)


def local_path(path: str) -> Path:
    if not (scheme := _FILE_URI.match(path)):
        return Path(path)
    plain = path[scheme.end() :]
    return Path(plain if os.path.exists(plain) else unquote(plain))


def matching(path: str) -> list[Path]:
    """The path itself if it exists, and otherwise whatever it matches as a pattern."""
    if (plain := local_path(path)).exists():
        return [plain]
    if choice := re.search(r"\{([^{}]*)\}", path):
        spelled_out = (path.replace(choice[0], one, 1) for one in choice[1].split(","))
        return sorted({found for one in spelled_out for found in matching(one)})
    # As in Hadoop, and unlike a shell, a star also matches a leading dot.
    found = [Path(plain.anchor)]
    for part in plain.parts[bool(plain.anchor) :]:
        found = [folder / name for folder in found for name in _names_in(folder, part)]
    return [path for path in found if path.is_dir() or (path.exists() and not is_hidden(path.name))]


def _names_in(folder: Path, pattern: str) -> list[str]:
    if not re.search(r"[*?\[]", pattern):
        return [pattern]
    with suppress(OSError):
        names = fnmatch.filter(os.listdir(folder), pattern.replace("[^", "[!"))
        return sorted(name for name in names if name != STREAM_LOG)
    return []


def all_files(root: Path) -> Iterator[Path]:
    """Every file under a path at any depth, hidden or not."""
    if not root.is_dir():
        yield root
    for folder, _, names in os.walk(root):
        yield from (Path(folder, name) for name in names)


@dataclass(frozen=True)
class DataFile:
    """One file of an input, with the partition values of its folders, such as `day=3`."""

    path: Path
    partition: Mapping[str, str | None]
    stamp: tuple[int, int]  # its size, and when it was written

    @classmethod
    def at(cls, path: Path, partition: Mapping[str, str | None]) -> DataFile:
        status = path.stat()
        return cls(path, partition, (status.st_size, status.st_mtime_ns))

    @contextmanager
    def read_as(self, kind: str) -> Iterator[None]:
        """A context for reading the file, which words any error and notices if the file changes."""
        try:
            yield
        except SparkselError:
            raise
        except (pa.ArrowException, OSError, EOFError, ValueError, zlib.error) as error:
            said = str(error).strip().partition("\n")[0][:300].rstrip(".")
            raise SparkselError(
                f"{self.path} cannot be read as {kind}: {said}. Check that it is whole, and "
                "--format."
            ) from None
        if DataFile.at(self.path, self.partition) != self:
            raise changed_input()

    @contextmanager
    def opened(self, kind: str) -> Iterator[IO[bytes]]:
        """Open the file for its bytes, unpacking gzip and bzip2."""
        with self.read_as(kind), self.path.open("rb") as stream:
            yield decompressed(stream)

    def head(self, lines: int) -> bytes:
        """The file's first lines, stopping after any that is too long."""
        found: list[bytes] = []
        with self.opened("text") as stream:
            while len(found) < lines and (not found or len(found[-1]) <= MAX_LINE_BYTES):
                found.append(stream.readline(MAX_LINE_BYTES + 1))
        return b"".join(found)

    def start(self) -> bytes:
        with self.opened("a table") as stream:
            return stream.read(2**20)


def logged_table(roots: Iterable[Path]) -> tuple[str, Path] | None:
    """The format and folder of a Delta or similar table, if one of these paths lies in one."""
    folders = {above for root in roots for above in (root.resolve(), *root.resolve().parents)}
    for folder in sorted(folders):
        for name, pattern in LOGGED_TABLES.items():
            if glob.glob(os.path.join(glob.escape(str(folder)), pattern)):
                return name, folder
    return None


def is_hidden(name: str) -> bool:
    """Whether Spark would skip a file of this name, or it is Excel's lock on a workbook."""
    is_marker = name.startswith("_") and "=" not in name
    return is_marker or name.startswith((".", "~$")) or name.endswith("._COPYING_")
