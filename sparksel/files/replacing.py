"""What a write may replace: only an earlier result of its own kind, and never its input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from sparksel.core.errors import SparkselError
from sparksel.files.document import CURRENT, PREVIOUS
from sparksel.files.formats import format_by_suffix

# What file systems, committers and file browsers leave beside the data.
_MARKER = re.compile(
    r"_SUCCESS|_(committed|started)_\w+|_(common_)?metadata|\..+\.crc|\.DS_Store|Thumbs\.db"
)
_SAVE_FOLDERS = {CURRENT, PREVIOUS}
_TEXT_PART = re.compile(r"part-\d+[\w-]*(\.txt)?(\.(gz|bz2|deflate|snappy|lz4|zst))?")
# The names that may lie in those folders, for a caller that cannot list hidden ones.
SAVE_FILE_NAMES = (
    *("part-*", "_SUCCESS", "_committed_*", "_started_*", "_temporary"),
    *(".part-0*", "._SUCCESS.crc", "._committed_*", "._started_*", ".DS_Store", "Thumbs.db"),
)


@dataclass(frozen=True)
class Place:
    """Where a file is, however its path was spelled. Schemes such as s3 and s3a count as one."""

    host: str  # empty for this machine
    path: PurePosixPath

    @classmethod
    def of_uri(cls, uri: str) -> Place:
        parts = urlsplit(uri)
        if parts.scheme == "file":
            return cls.of_local(unquote(parts.path))
        host = re.sub(r":\d+$", "", parts.netloc.lower()) or parts.scheme
        return cls(host, PurePosixPath(unquote(parts.path) or "/"))

    @classmethod
    def of_local(cls, path: str) -> Place:
        return cls("", PurePosixPath(os.path.abspath(path)))

    def holds(self, other: Place) -> bool:
        """Whether it is the other, or a folder above it."""
        if self.host or other.host:
            return self.host == other.host and other.path.is_relative_to(self.path)
        ours, theirs = Path(self.path), Path(other.path)
        # By identity, since links and the case of letters give a local file many names.
        above = {theirs, *theirs.parents, *theirs.resolve().parents}
        return ours.exists() and any(place.exists() and ours.samefile(place) for place in above)


Sources = Mapping[str, Sequence[Place]]  # each input as the user named it, and its files


def check_spares(path: str, place: Place, inputs: Sources) -> None:
    for source, files in inputs.items():
        if any(map(place.holds, files)):
            raise destroys(path, source)


def destroys(path: str, source: str) -> SparkselError:
    return SparkselError(f"Writing to {path} would destroy {source}. Choose another path.")


def already_exists(path: str) -> SparkselError:
    return SparkselError(f"{path} already exists. Choose another name, or pass --overwrite.")


def check_replaceable(
    path: str,
    place: Place,
    files: Iterable[str],
    kind: str | None,
    inputs: Sources,
    overwrite: bool,
) -> None:
    """Of a path that exists, by a table in the format `kind` or else by a save."""
    check_spares(path, place, inputs)
    if not overwrite:
        raise already_exists(path)
    if kind:
        check_is_table(path, files, kind)
    else:
        check_is_save(path, files)


def check_is_save(path: str, files: Iterable[str]) -> None:
    """`files` are what the path holds, relative to it; a file holds itself, as the empty name.

    Spark's own saves count too: they have other folders of parts beside their metadata.
    """

    def is_ours(name: PurePosixPath) -> bool:
        if name.parts and name.parts[0] in _SAVE_FOLDERS:
            return len(name.parts) == 2 and bool(_TEXT_PART.fullmatch(name.name))
        return len(name.parts) > 1 and name.name.startswith("part-")

    names = _contents(files)
    folders = {name.parts[0] for name in names if len(name.parts) > 1}
    strangers = [name for name in names if not is_ours(name)]
    _refuse(path, strangers if folders & _SAVE_FOLDERS else names, "a saved model")


def check_is_table(path: str, files: Iterable[str], kind: str) -> None:
    def is_ours(name: PurePosixPath) -> bool:
        if not name.parts:
            return format_by_suffix(path) == kind
        is_part = len(name.parts) == 1 and name.name.startswith("part-")
        return is_part and format_by_suffix(name.name) == kind

    strangers = [name for name in _contents(files) if not is_ours(name)]
    _refuse(path, strangers, f"an output in the format {kind}")


def _contents(files: Iterable[str]) -> list[PurePosixPath]:
    names = map(PurePosixPath, files)
    return [n for n in names if not _MARKER.fullmatch(n.name) and "_temporary" not in n.parts]


def _refuse(path: str, strangers: Sequence[PurePosixPath], wanted: str) -> None:
    if strangers:
        raise not_replaceable(path, wanted, repr(str(min(strangers))) * bool(strangers[0].parts))


def not_replaceable(path: str, wanted: str, held: str) -> SparkselError:
    reason = f", since it holds {held}" * bool(held)
    return SparkselError(
        f"{path} is not {wanted}{reason}, and nothing else is ever overwritten. Choose another "
        "path, or remove it yourself."
    )
