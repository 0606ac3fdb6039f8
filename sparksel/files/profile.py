"""What each column of a delimited file holds, over the whole file, and so how to read it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pyarrow as pa

from sparksel.core.arrays import Ints
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_LEVELS
from sparksel.files import cells as text
from sparksel.files.dialect import MISSING_AMONG_NUMBERS

# Numbers with a unit, brackets or spaced thousands; not dates or addresses with two dots.
_DECORATED = re.compile(
    r"(?!\d+\.\d{1,2}\.\d)[-+(]?[$€£¥]? ?[-+]?\d[\d.,' \u00a0\u202f]*[%$€£¥)-]?"
)


class Kind(Enum):
    """What the cells of a column are."""

    EMPTY = "empty"
    WHOLE = "whole numbers"
    DIGITS = "digits that a number would not keep"  # leading zeros, or too many
    NUMBER = "numbers"
    MIXED = "numbers and text"
    TEXT = "text"


@dataclass
class Profile:
    """Counts by column."""

    rows: int
    counts: dict[str, Ints]
    texts: dict[int, set[str]]  # cells that are not numbers, up to just past the limit on levels

    @classmethod
    def of(cls, cells: pa.Array, width: int, as_text: Sequence[int], try_comma: bool) -> Profile:
        present = cells.is_valid().to_numpy(zero_copy_only=False)
        has_point, has_comma = text.contains(cells, "."), text.contains(cells, ",")
        point = text.are_numbers(cells, ".")
        comma = text.are_numbers(cells, ",") if try_comma or has_comma.any() else point & ~has_point
        whole, digits, integers = np.zeros((3, len(cells)), dtype=bool)
        bare = point & ~has_point & ~has_comma
        whole[bare] = text.matches(cells.filter(bare), r"[+-]?(0|[1-9]\d{0,14})")
        digits[bare & ~whole] = text.matches(cells.filter(bare & ~whole), r"\+?\d+")
        integers[bare & ~whole] = text.matches(cells.filter(bare & ~whole), text.INTEGER)
        masks = {
            "present": present,
            ".": point,
            ",": comma,
            "either": point | comma,
            "unsure .": point & comma & has_point,
            "unsure ,": point & comma & has_comma,
            "whole": whole,
            "digits": digits,
            "integers": whole | integers,
        }
        counts = {name: mask.reshape(-1, width).sum(axis=0) for name, mask in masks.items()}
        is_text = (present & ~(point | comma)).reshape(-1, width)
        is_text[:, as_text] = present.reshape(-1, width)[:, as_text]
        texts = {}
        for column in np.flatnonzero(is_text.any(axis=0)).tolist():
            found = cells.take(np.flatnonzero(is_text[:, column]) * width + column).unique()
            texts[column] = set(found[: MAX_LEVELS + 1].to_pylist())
        return cls(len(cells) // width, counts, texts)

    def __iadd__(self, other: Profile) -> Profile:
        self.rows += other.rows
        self.counts = {name: count + other.counts[name] for name, count in self.counts.items()}
        for column, found in other.texts.items():
            if len(known := self.texts.setdefault(column, set())) <= MAX_LEVELS:
                known |= found
        return self

    def decimal_mark(self, delimiter: str) -> str:
        numeric = 2 * self.counts["either"] > self.counts["present"]
        totals = {name: int(count[numeric].sum()) for name, count in self.counts.items()}
        if totals["."] != totals[","]:
            return max(".,", key=totals.__getitem__)
        if totals["unsure ,"] or (totals["unsure ."] and delimiter == ";"):
            example = "1,234" if totals["unsure ,"] else "1.234"
            raise SparkselError(
                f"Numbers are written like {example}, which could have a decimal mark or a "
                "thousands separator. Say which mark is decimal: --decimal . or --decimal ,"
            )
        return "."

    def kind(self, column: int, decimal: str) -> Kind:
        count = {name: counts[column] for name, counts in self.counts.items()}
        words = self.texts.get(column, set()).difference(MISSING_AMONG_NUMBERS)
        if not count["either"] and not words:
            return Kind.TEXT if count["present"] else Kind.EMPTY
        if not words and count[decimal] == count["either"]:
            if count["digits"]:
                return Kind.DIGITS
            return Kind.WHOLE if count["whole"] == count["either"] else Kind.NUMBER
        is_mostly_numbers = 2 * count["either"] >= count["present"]
        is_decorated = all(map(_DECORATED.fullmatch, words))
        if is_mostly_numbers or is_decorated or (count["either"] and len(words) <= 3):
            return Kind.MIXED
        return Kind.TEXT

    def refusal(self, column: int, name: str, decimal: str) -> SparkselError:
        """For a mixed column."""
        words = sorted(self.texts.get(column, set()).difference(MISSING_AMONG_NUMBERS))
        if not words:
            return SparkselError(
                f"The column {name!r} has numbers whose decimal mark is not {decimal!r}, unlike "
                "the rest of the file. Write all numbers alike, or set --decimal."
            )
        return SparkselError(
            f"The column {name!r} looks numeric but holds {words[0]!r}. Mend the file, or pass "
            "--na-values if that means missing, --categorical if the column is a category, "
            "--exclude to leave it out, or --skip-rows if the header was missed."
        )
