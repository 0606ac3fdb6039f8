"""Which files of a local folder Spark would read, and the partition that each lies in."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from sparksel.core.errors import SparkselError, listing
from sparksel.tables.local.paths import STREAM_LOG, DataFile, is_hidden
from sparksel.tables.replacing import Place

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
_WHOLE, _DECIMAL_DIGITS = r"[+-]?\d+", 38
_FRACTION = r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|NaN|Infinity)"


@dataclass(frozen=True)
class FolderFiles:
    files: list[DataFile]
    notes: list[str]


def _visible_files(root: Path) -> Iterator[Path]:
    """The files under a folder that are not hidden, at any depth and in order of their names."""
    if not root.is_dir():
        yield root
        return
    for entry in sorted(root.iterdir()):
        if not is_hidden(entry.name):
            yield from _visible_files(entry)


def list_data(roots: Sequence[Path]) -> FolderFiles:
    """List the data files that Spark would read at these paths, each with its partition keys."""
    files, passed_over = list[DataFile](), list[Path]()
    for root in roots:
        places = _places(root, is_alone=len(roots) == 1)
        is_partitioned = any(keys for _, keys in places.values())
        if is_partitioned and len(bases := {base for base, _ in places.values()}) > 1:
            raise SparkselError(
                f"{root} holds partitions beside other folders of files, in "
                f"{listing(sorted(str(root.joinpath(*base)) for base in bases))}. Name one table."
            )
        for path, (base, keys) in places.items():
            if keys or not (is_partitioned or base):
                files.append(_data_file(path, keys))
            elif is_partitioned:
                passed_over.append(path)
    note = f"Left out (beside the partitions, and in none): {listing(map(str, passed_over))}."
    notes = [note] if passed_over else []
    if len(roots) > 1 and (hidden := [str(root) for root in roots if is_hidden(root.name)]):
        notes.append(f"As in Spark, the pattern also matched hidden folders: {listing(hidden)}.")
    return FolderFiles(_with_one_spelling(files), notes)


def _data_file(path: Path, keys: dict[str, str | None]) -> DataFile:
    if not path.is_file():
        raise SparkselError(
            f"{path} is not a file that can be read more than once. Save its rows in one."
        )
    if "" in keys or "" in keys.values():
        raise SparkselError(f"{path} lies in a partition with no name or value. Rename its folder.")
    return DataFile.at(path, keys)


def _partition(folders: Sequence[str]) -> tuple[tuple[str, ...], dict[str, str | None]]:
    """Split a file's folders into those above its last key=value run, and that run's keys."""
    end = max((at + 1 for at, name in enumerate(folders) if "=" in name), default=0)
    start = max((at + 1 for at, name in enumerate(folders[:end]) if "=" not in name), default=0)
    pairs = (map(unquote, name.split("=", 1)) for name in folders[start:end])
    keys = {key: None if value == _NULL_KEY else value for key, value in pairs}
    return tuple(folders[:start] if keys else folders), keys


def _with_one_spelling(files: list[DataFile]) -> list[DataFile]:
    """Spell every file's partition keys as the first file does, and refuse different keys."""
    keys = list(files[0].partition) if files else []
    for file in files:
        if list(map(str.lower, file.partition)) != list(map(str.lower, keys)):
            raise SparkselError(
                f"{files[0].path} and {file.path} lie in partitions with different keys. Name one "
                "table, or give all its files the same keys."
            )
    return [
        DataFile(file.path, dict(zip(keys, file.partition.values(), strict=True)), file.stamp)
        for file in files
    ]


def _committed(root: Path, paths: Iterable[Path]) -> list[Path]:
    """The files that a stream's log lists, without those left behind by a batch that was redone."""
    present = {os.path.realpath(path): path for path in paths}
    logged = {os.path.realpath(Place.of_uri(uri).path) for uri in _logged_uris(root / STREAM_LOG)}
    if missing := min(logged.difference(present), default=None):
        raise SparkselError(
            f"{root} was written by a stream, whose log lists {missing}, and that is not in the "
            f"folder. If the folder was moved or tidied, remove {STREAM_LOG} to read every file."
        )
    return [path for real, path in present.items() if real in logged]


def _logged_uris(log: Path) -> list[str]:
    """The URIs in a stream's log, from its last compact entry and each batch after it."""
    names = (re.fullmatch(r"(\d+)(\.compact)?", entry.name) for entry in log.iterdir())
    batches = {int(found[1]): log / found[0] for found in names if found}
    first = max((number for number, file in batches.items() if file.suffix), default=0)
    uris = []
    try:
        for number in range(first, max(batches, default=-1) + 1):
            version, *lines = batches.get(number, log / str(number)).read_text("utf-8").splitlines()
            if version != "v1":
                raise ValueError(f"batch {number} is not in version 1")
            uris += [entry["path"] for entry in map(json.loads, lines) if entry["action"] == "add"]
    except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
        raise SparkselError(
            f"The stream's log {log} cannot be read ({error}), and only it says which files count. "
            "Restore it, or remove it to read every file."
        ) from None
    return uris


def _places(root: Path, is_alone: bool) -> dict[Path, Any]:
    """The `_partition` of each visible file below a root."""
    paths = list(_visible_files(root))
    if is_alone and (root / STREAM_LOG).is_dir():
        paths = _committed(root, paths)
    return {path: _partition(path.relative_to(root).parts[:-1]) for path in paths}


def key_values(texts: Sequence[str | None]) -> pa.Array:
    """A partition key's values in the type that Spark infers, or as text if that loses digits."""
    present, values = {text for text in texts if text is not None}, pa.array(texts, pa.string())
    whole = [int(text) for text in present if re.fullmatch(_WHOLE, text)]
    bits = max(((~number if number < 0 else number).bit_length() for number in whole), default=0)
    kinds = [pa.date32(), pa.timestamp("us")]
    if len(whole) == len(present):
        if (digits := len(str(max(map(abs, whole), default=0)))) > _DECIMAL_DIGITS:
            return values
        kind = pa.int32() if bits < 32 else pa.int64() if bits < 64 else pa.decimal128(digits, 0)
        return pa.array([None if text is None else int(text) for text in texts], kind)
    if all(re.fullmatch(_FRACTION, text) for text in present):
        kinds = [pa.float64()] if bits < 32 else []
    for kind in kinds:
        with suppress(pa.ArrowException):
            return values.cast(kind)
    return values
