"""Writes a local file or folder whole or not at all."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_STEM = 50  # letters, so that the name stays within a file system's 255 bytes


@contextmanager
def staged_at(path: str) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, which replaces `path` once it is written."""
    target = Path(path).resolve()
    staged, retired = (Path(staging_path(str(target))) for _ in range(2))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield staged
        if target.is_dir() or (target.exists() and staged.is_dir()):
            target.rename(retired)
        try:
            staged.replace(target)
        except BaseException:
            if retired.exists():
                retired.rename(target)
            raise
        _remove(retired)
        # Hadoop would hold the new file to the checksum of the old.
        target.with_name(f".{target.name}.crc").unlink(missing_ok=True)
    finally:
        _remove(staged)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def staging_path(path: str) -> str:
    """A free name beside `path`, to write to and then rename.

    It starts with a dot, so that readers of the folder pass over what a killed process leaves.
    """
    folder, name = os.path.split(path.rstrip("/"))
    return os.path.join(folder, f".{name[:_LONGEST_STEM]}.partial-{uuid.uuid4().hex[:8]}")
