"""What a write may replace: only an earlier result of its own kind, and never its input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from sparksel.core.errors import SparkselError
from sparksel.saving.overwriting import check_is_save, refuse_strangers, without_markers
from sparksel.tables.formats import format_by_suffix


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
        """Whether this is the same file as `other`, or a folder above it."""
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
    """Refuse to replace an existing path unless it holds a table of this `kind`, or else a save."""
    check_spares(path, place, inputs)
    if not overwrite:
        raise already_exists(path)
    if kind:
        check_is_table(path, files, kind)
    else:
        check_is_save(path, files)


def check_is_table(path: str, files: Iterable[str], kind: str) -> None:
    def is_ours(name: PurePosixPath) -> bool:
        if not name.parts:
            return format_by_suffix(path) == kind
        is_part = len(name.parts) == 1 and name.name.startswith("part-")
        return is_part and format_by_suffix(name.name) == kind

    strangers = [name for name in without_markers(files) if not is_ours(name)]
    refuse_strangers(path, strangers, f"an output in the format {kind}")
