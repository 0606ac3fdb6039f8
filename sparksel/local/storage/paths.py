"""Which files a local path stands for, by Spark's rules."""

from __future__ import annotations

import glob
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import pyarrow as pa

from sparksel.core.errors import SparkselError, changed_input
from sparksel.files.formats import LOGGED_TABLES
from sparksel.files.text.splitting import decompressed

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
    return [
        found for found in sorted(map(Path, glob.glob(str(plain)))) if not _is_hidden(found.name)
    ]


def all_files(root: Path) -> Iterator[Path]:
    """At any depth."""
    if not root.is_dir():
        yield root
    for folder, _, names in os.walk(root):
        yield from (Path(folder, name) for name in names)


@dataclass(frozen=True)
class DataFile:
    """A file of an input, with the values that the folders above it give it, as `day=3` does."""

    path: Path
    partition: Mapping[str, str | None]
    stamp: tuple[int, int]  # its size, and when it was written

    @classmethod
    def at(cls, path: Path, partition: Mapping[str, str | None]) -> DataFile:
        status = path.stat()
        return cls(path, partition, (status.st_size, status.st_mtime_ns))

    @contextmanager
    def read_as(self, kind: str) -> Iterator[None]:
        """Surrounds one reading of it."""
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
        """Unpacked, if it is gzip or bzip2."""
        with self.read_as(kind), self.path.open("rb") as stream:
            yield decompressed(stream)

    def head(self, lines: int) -> bytes:
        with self.opened("text") as stream:
            return b"".join(stream.readline(2**24) for _ in range(lines))

    def start(self) -> bytes:
        with self.opened("a table") as stream:
            return stream.read(2**20)


def data_files(roots: Iterable[Path], partition: Mapping[str, str | None]) -> Iterator[DataFile]:
    """The files that are named, those in folders that are named, and those in their partitions."""
    for root in roots:
        if not root.is_dir():
            if not root.is_file():
                raise SparkselError(
                    f"{root} is not a file that can be read more than once. Save its rows in one."
                )
            yield DataFile.at(root, partition)
            continue
        for entry in sorted(root.iterdir()):
            key, equals, value = map(unquote, entry.name.partition("="))
            if entry.is_dir() and equals:
                known = None if value == "__HIVE_DEFAULT_PARTITION__" else value
                yield from data_files([entry], {**partition, key: known})
            elif not entry.is_dir() and not _is_hidden(entry.name):
                yield DataFile.at(entry, partition)


def logged_table(roots: Iterable[Path]) -> tuple[str, Path] | None:
    """The format and the folder of a table with a log, if any of these is one or lies in one."""
    folders = {above for root in roots for above in (root.resolve(), *root.resolve().parents)}
    for folder in sorted(folders):
        for name, pattern in LOGGED_TABLES.items():
            if glob.glob(os.path.join(glob.escape(str(folder)), pattern)):
                return name, folder
    return None


def _is_hidden(name: str) -> bool:
    return name.startswith(("_", ".", "~$")) or name.endswith("._COPYING_")
