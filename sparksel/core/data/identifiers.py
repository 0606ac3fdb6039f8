"""Recognises columns that only identify or number the rows, by their name and their values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.data.batch import scramble
from sparksel.core.data.duplicates import DistinctSketch

FIRST_ROWS = 10  # among fewer, distinct whole numbers are no surprise

_ID_NAME = re.compile(r"(?i:(.*[\W_])?id|index|row[\W_]?(names?|number)?|unnamed: 0)|.*[a-z]I[Dd]")
# With distinct whole values, the first kind of name makes a key; the second, only if they rise.
_KEY_NAME = re.compile(
    r"(?i:[pusrceot]id|order|no\.?|nr\.?|key|serial|#|pk|obs|idx|level_0|unnamed: [\d.]+|seqn"
    r"|(s|user|customer|cust|order|patient|record|case|subject|row|item|product|serial)[\W_]*"
    r"(id|no|nr|num|number)\.?)"
)
_NUMBERING_NAME = re.compile(
    r"(?i:(.*[\W_])?(order|no|nr|number|key|seq|sequence|#)\.?|observation|case|record|entry|line)"
)
# A column of 1, 2, 3, ... under such a name is a trend, a dose or a sweep.
_MEASURE_NAME = re.compile(
    r"(?i:(.*[\W_])?(t|x|time|trend|period|step|epoch|second|minute|hour|day|week|month|quarter|year"
    r"|age|dose|rank|temp\w*|conc\w*|size|length|width|height|depth|weight|level|count|distance"
    r"|speed|load|price|percent|degree)s?([\W_].*)?)"
)
_MOST = 0.9  # the share of its values that an identifier has distinct, or of 1 to n that it spans


def is_named_like_id(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name))


def is_identifier(name: str, values: Sequence[object]) -> bool:
    """Whether a column is named like `customer_id`, and nearly all these values are distinct."""
    has_fraction = any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", str(value)) for value in values)
    return is_named_like_id(name) and len(set(values)) >= _MOST * len(values) and not has_fraction


def is_measure(name: str) -> bool:
    """Whether the name is that of a quantity, such as `week` or `dose`."""
    return bool(_MEASURE_NAME.fullmatch(name)) and name != "X"  # R's name for its row numbers


def is_named_key(name: str, rises: bool) -> bool:
    """Whether the name suggests a key. Some do so only for values that rise from row to row."""
    return bool(_KEY_NAME.fullmatch(name) or (rises and _NUMBERING_NAME.fullmatch(name)))


@dataclass(frozen=True)
class KeyEvidence:
    """Whether a column's numbers are whole and distinct, and their range. Parts add up."""

    distinct: DistinctSketch
    low: float
    high: float
    is_whole: bool

    @classmethod
    def of(cls, values: Floats) -> KeyEvidence:
        sketch = DistinctSketch.of(scramble(np.add(values, 0.0, dtype=np.float64).view(np.uint64)))
        low, high = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
        return cls(sketch, low, high, bool((values == np.floor(values)).all()))

    def __add__(self, other: KeyEvidence) -> KeyEvidence:
        bounds = min(self.low, other.low), max(self.high, other.high)
        return KeyEvidence(
            self.distinct + other.distinct, *bounds, self.is_whole and other.is_whole
        )

    def numbers_the_rows(self, name: str, rises: bool, rows: int = 0) -> bool:
        """Whether the column is a key by its name, or counts from 0 or 1 up to the number of rows.

        If the evidence is from a sample, `rows` is the size of the whole table.
        """
        if self.distinct.rows < FIRST_ROWS or self.distinct.has_duplicates or not self.is_whole:
            return False
        rows = max(rows, self.distinct.rows)
        counts = self.low >= 0 and self.high <= rows and _MOST * rows <= self.high - self.low < rows
        return is_named_like_id(name) or (
            not is_measure(name) and (counts or is_named_key(name, rises))
        )
