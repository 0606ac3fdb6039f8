"""The saved format: a line of JSON, then the compressed bytes of its arrays. See docs/saving.md."""

from __future__ import annotations

import base64
import hashlib
import json
import time
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import sparksel
from sparksel.core.errors import SparkselError
from sparksel.saving.migrations import FORMAT_VERSION, upgraded

CURRENT, PREVIOUS = "metadata", "previous"  # a save's folders; see spark/saves.py
_CONTINUED = '{"continued": '
_LINE_BYTES = 3 * 2**18


def stage_header(
    class_name: str,
    uid: str,
    spark_version: str | None,
    given: Mapping[str, Any],
    defaults: Mapping[str, Any],
) -> dict[str, Any]:
    """The fields of a save's first line that Spark's own readers look at."""
    return {
        "class": class_name,
        "timestamp": int(time.time() * 1000),
        "sparkVersion": spark_version,
        "uid": uid,
        "paramMap": given,
        "defaultParamMap": defaults,
    }


def encode(header: dict[str, Any], state: dict[str, Any]) -> list[str]:
    """The lines of a save: its JSON, and then the bytes of its arrays."""
    data = bytearray()

    def describe(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{type(value).__name__} cannot be saved")
        start, portable = len(data), value.dtype.newbyteorder("<")
        data.extend(value.astype(portable, copy=False).tobytes())
        return {"$array": portable.str, "shape": value.shape, "offset": start}

    document = json.loads(json.dumps({**header, "state": state}, default=describe))
    stamp = {"formatVersion": FORMAT_VERSION, "sparkselVersion": sparksel.__version__}
    packed = zlib.compress(data, 1)
    lines = [json.dumps({**stamp, "checksum": _checksum(document, data), **document})]
    for number, start in enumerate(range(0, len(packed), _LINE_BYTES) if data else ()):
        lines.append(
            f"{number:08d} {base64.b64encode(packed[start : start + _LINE_BYTES]).decode()}"
        )
    return lines


def in_files(lines: Sequence[str], file_bytes: int) -> list[list[str]]:
    """Split a save's lines into files. Each opens with the class, where Spark looks for it."""
    header, files, size = _header_if_sound(lines), [list(lines[:1])], 0
    opening = json.dumps({"continued": True, **{key: header.get(key) for key in ("class", "uid")}})
    for line in lines[1:]:
        if (size := size + len(line)) > file_bytes:
            files, size = [*files, [opening]], len(line)
        files[-1].append(line)
    return files


def _header_if_sound(lines: Sequence[str]) -> dict[str, Any]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(lines[0])) if lines[1:] else {}
    return {}


def in_order(lines: Iterable[str]) -> list[str]:
    """Put the lines read from all of a save's files back in the order that `encode` gave them."""
    own = (line for line in lines if not line.startswith(_CONTINUED))
    return sorted(own, key=lambda line: (not line.startswith("{"), line[:8]))


def decode(lines: Sequence[str], path: str, class_name: str) -> dict[str, Any]:
    """Check a save's class, version and checksum, and return its header and `state`."""
    try:
        lines = in_order(lines)
        (first,) = (line for line in lines if line.startswith("{"))
        document = json.loads(first)
        if "formatVersion" not in document and not document["class"].startswith("sparksel."):
            raise SparkselError(
                f"{path} holds a {document['class']}, not something that sparksel saved. Load it "
                "with its own class."
            )
        if document["formatVersion"] > FORMAT_VERSION:
            raise SparkselError(
                f"{path} is in format {document['formatVersion']}, from a newer sparksel; version "
                f"{sparksel.__version__} reads formats up to {FORMAT_VERSION}. Upgrade sparksel."
            )
        packed = b"".join(base64.b64decode(line[9:]) for line in sorted(lines) if line != first)
        data = zlib.decompress(packed) if packed else b""
        if document["checksum"] != _checksum(document, data):
            raise ValueError("its checksum is wrong")
    except SparkselError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError, zlib.error) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None
    if document.get("class") != class_name:
        raise SparkselError(
            f"{path} holds a {document.get('class')}, not a {class_name.rpartition('.')[2]}. "
            "Load it with its own class or, for a command, name a model that select saved."
        )

    def restore(value: dict[str, Any]) -> Any:
        if set(value) != {"$array", "shape", "offset"} or not isinstance(value["$array"], str):
            return value
        count = int(np.prod(value["shape"]))
        return np.frombuffer(data, value["$array"], count, value["offset"]).reshape(value["shape"])

    return upgraded(json.loads(first, object_hook=restore))


def _checksum(document: dict[str, Any], data: bytes | bytearray) -> str:
    content = json.dumps([document.get("paramMap"), document["state"]], sort_keys=True).encode()
    digest = hashlib.sha256(content)
    digest.update(data)
    return digest.hexdigest()


def damaged(path: str, evidence: str) -> SparkselError:
    return SparkselError(
        f"What is saved at {path} is damaged or incomplete ({evidence}). Restore it from a copy, "
        "or fit and save again."
    )


def read_save(path: str, class_name: str, lines_in: Callable[[str], list[str]]) -> dict[str, Any]:
    """Read a save, or the copy that an overwrite left. `lines_in` reads one of its folders."""
    if not (lines := lines_in(CURRENT) or lines_in(PREVIOUS)):
        raise damaged(path, "it has no metadata")
    return decode(lines, path, class_name)


def nothing_saved(path: str) -> SparkselError:
    return SparkselError(f"Nothing is saved at {path}. Check the path.")
