"""Numbers as people write them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask, matches
from sparksel.core.arrays import Floats, Ints
from sparksel.judging.patterns import OTHER_MARK, SPACERS, number_pattern
from sparksel.tables.text.cells import Cells, Shapes, only

INTEGER = r"[+-]?\d{1,38}"  # as many digits as a decimal type holds
_SCIENTIFIC = r"-?\d([.,]\d+)?[eE][+-]\d\d?"


def numbers_in(cells: pa.Array, decimal: str) -> Floats:
    """Parse cells as plain numbers with this decimal mark, with NaN for any other cell."""
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            return _cast(cells)
    shapes = Shapes.of(cells)
    cells = only(cells, shapes.matching(number_pattern(decimal)))
    changes = {**dict.fromkeys(OTHER_MARK[decimal] + SPACERS, ""), "−": "-"} | {decimal: "."}
    for old, new in changes.items():
        if old != new and mask(pc.match_substring(shapes.distinct, old)).any():
            cells = pc.replace_substring(cells, old, new)
    return _cast(cells)


def _cast(cells: pa.Array) -> Floats:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def integers_in(cells: pa.Array) -> pa.Array:
    """Parse cells as whole numbers with all their digits, with null for any other cell."""
    return only(cells, Shapes.of(cells).matching(INTEGER)).cast(pa.decimal128(38, 0))


def _count_changed(cells: pa.Array, decimal: str) -> int:
    cells = cells.drop_null().unique()
    values = numbers_in(cells, decimal)
    again = pc.replace_substring(pa.array(values).cast(pa.string()), ".", decimal)
    is_same = mask(pc.equal(again, pc.replace_substring_regex(cells, f"[{decimal}]0$", "")))
    # Arrow gives an exponent to long numbers, which are exact all the same if their digits are few.
    is_short = matches(cells, rf"-?(0|[1-9]\d*)([{decimal}](0|\d*[1-9]))?") & (
        pc.binary_length(pc.replace_substring_regex(cells, r"^[-0.,]*|[.,]0$|[.,]", "")).to_numpy()
        <= 15
    )
    return int((~(is_same | is_short | matches(cells, _SCIENTIFIC))).sum())


def count_all_changed(columns: Sequence[int], decimal: str, cells: Cells) -> Ints:
    """For each column, count the cells that reading as a number would change, as it would 1.10."""
    return np.array([_count_changed(cells.column(at), decimal) for at in columns])
