"""Refuses JSON that is nested too deeply, before a parser runs out of stack."""

from __future__ import annotations

import numpy as np

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_JSON_DEPTH

_NOT_STRUCTURE = bytes(set(range(256)).difference(b'"[]{}'))


def check_depth(json_text: bytes) -> None:
    unescaped = json_text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~is_quote & ~np.logical_xor.accumulate(is_quote)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise nested_too_deeply()


def nested_too_deeply() -> SparkselError:
    return SparkselError(
        f"The JSON is nested more than {MAX_JSON_DEPTH} levels deep, the limit. Flatten it into "
        "one object for each row."
    )
