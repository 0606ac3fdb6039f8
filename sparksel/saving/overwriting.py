"""Makes sure that an overwrite replaces an earlier save, and never a file of the user's own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from sparksel.core.errors import SparkselError
from sparksel.saving.document import CURRENT, PREVIOUS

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


def check_is_save(path: str, files: Iterable[str]) -> None:
    """Refuse to overwrite a path unless it holds only a save, or nothing.

    `files` are relative to the path. If the path is itself a file, they are one empty name.

    Spark's own saves count too: they have other folders of parts beside their metadata.
    """

    def is_ours(name: PurePosixPath) -> bool:
        if name.parts and name.parts[0] in _SAVE_FOLDERS:
            return len(name.parts) == 2 and bool(_TEXT_PART.fullmatch(name.name))
        return len(name.parts) > 1 and name.name.startswith("part-")

    names = without_markers(files)
    folders = {name.parts[0] for name in names if len(name.parts) > 1}
    strangers = [name for name in names if not is_ours(name)]
    refuse_strangers(path, strangers if folders & _SAVE_FOLDERS else names, "a saved model")


def without_markers(files: Iterable[str]) -> list[PurePosixPath]:
    names = map(PurePosixPath, files)
    return [n for n in names if not _MARKER.fullmatch(n.name) and "_temporary" not in n.parts]


def refuse_strangers(path: str, strangers: Sequence[PurePosixPath], wanted: str) -> None:
    if strangers:
        raise not_replaceable(path, wanted, repr(str(min(strangers))) if strangers[0].parts else "")


def not_replaceable(path: str, wanted: str, held: str) -> SparkselError:
    reason = f", since it holds {held}" if held else ""
    return SparkselError(
        f"{path} is not {wanted}{reason}, and nothing else is ever overwritten. Choose another "
        "path, or remove it yourself."
    )
