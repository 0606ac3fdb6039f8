"""What each column of a delimited file holds, over the whole file, and so how to read it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.core.arrays import Ints, Mask
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_CLASSES, MAX_LEVELS
from sparksel.files.text.cells import Cells, Shapes, has_line_break, mask, matches, only
from sparksel.files.text.dialect import MISSING_AMONG_NUMBERS
from sparksel.files.text.numbers import INTEGER, number_pattern, numbers_in
from sparksel.files.text.totals import CAPTION, Totals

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
    spellings: set[str]  # of the label's classes, with their padding
    totals: Totals
    swallowed: int  # rows that seem to lie between two stray quotes

    @classmethod
    def of(
        cls,
        cells: Cells,
        as_text: Sequence[int],
        label: int | None,
        try_comma: bool,
        delimiter: str,
    ) -> Profile:
        shapes, width = Shapes.of(cells.values), cells.width
        by_shape = _traits(shapes.distinct)
        kinds, kind_of_shape = np.unique(
            np.column_stack(list(by_shape.values())), axis=0, return_inverse=True
        )
        codes = kind_of_shape.ravel()[shapes.codes].reshape(width, -1)
        places = codes + len(kinds) * np.arange(width)[:, None]
        histogram = np.bincount(places.ravel(), minlength=width * len(kinds)).reshape(width, -1)
        counts = dict(zip(by_shape, (histogram @ kinds).T, strict=True))

        texts, has_caption = {}, np.zeros(cells.rows, dtype=bool)
        is_word, shape_of = (
            by_shape["present"] & ~by_shape["either"],
            shapes.codes.reshape(width, -1),
        )
        is_caption = matches(shapes.distinct, CAPTION)
        for at in {*np.flatnonzero(counts["present"] > counts["either"]).tolist(), *as_text}:
            is_text = (by_shape["present"] if at in as_text else is_word)[shape_of[at]]
            texts[at] = set(
                cells.column(at).filter(pa.array(is_text)).unique()[: MAX_LEVELS + 1].to_pylist()
            )
            has_caption |= is_caption[shape_of[at]]
        spellings = set()
        if label in texts:
            spellings = set(
                cells.as_written(label).drop_null().unique()[: 2 * MAX_CLASSES].to_pylist()
            )

        has_commas = (by_shape[","] & ~by_shape["."]).any() or by_shape["unsure ,"].any()
        values = {
            mark: numbers_in(only(cells.values, by_shape[mark][shapes.codes]), mark).reshape(
                width, -1
            )
            for mark in (".," if try_comma or has_commas else ".")
        }
        totals = Totals.of(cells, values, has_caption)
        return cls(cells.rows, counts, texts, spellings, totals, _swallowed(cells, delimiter))

    def __iadd__(self, other: Profile) -> Profile:
        self.rows += other.rows
        self.counts = {name: count + other.counts[name] for name, count in self.counts.items()}
        for column, found in other.texts.items():
            if len(known := self.texts.setdefault(column, set())) <= MAX_LEVELS:
                known |= found
        if len(self.spellings) < 2 * MAX_CLASSES:
            self.spellings |= other.spellings
        self.totals += other.totals
        self.swallowed += other.swallowed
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


def _traits(shapes: pa.Array) -> dict[str, Mask]:
    point, comma = (matches(shapes, number_pattern(mark)) for mark in ".,")
    whole = matches(shapes, r"[+-]?(0|[1-9]\d{0,14})")
    return {
        "present": mask(shapes.is_valid()),
        ".": point,
        ",": comma,
        "either": point | comma,
        "unsure .": point & comma & matches(shapes, r".*\..*"),
        "unsure ,": point & comma & matches(shapes, ".*,.*"),
        "whole": whole,
        "digits": matches(shapes, r"\+?\d+") & ~whole,
        "integers": matches(shapes, INTEGER),
    }


def _swallowed(cells: Cells, delimiter: str) -> int:
    """Between stray quotes in one column, each line break comes with a whole row's delimiters."""
    if cells.width < 3 or not has_line_break(cells.written):
        return 0
    breaks, delimiters = (
        pc.count_substring(cells.written, of).to_numpy() for of in ("\n", delimiter)
    )
    return int(breaks[delimiters == (cells.width - 1) * breaks].sum())
