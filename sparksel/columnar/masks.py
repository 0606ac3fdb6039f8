"""Tests on Arrow arrays, as NumPy masks."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from sparksel.core.arrays import Mask


def mask(array: pa.Array) -> Mask:
    return (array.fill_null(False) if array.null_count else array).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))
