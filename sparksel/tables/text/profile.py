"""What each column of a delimited file holds, over the whole file, and so how to read it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask, matches
from sparksel.core.arrays import Ints, Mask
from sparksel.core.data.census import Levels
from sparksel.core.data.levels import MISSING_AMONG_NUMBERS
from sparksel.core.errors import SparkselError
from sparksel.core.limits import AUTO_CLASSES, MAX_CLASSES, MAX_LARGE_LEVELS
from sparksel.judging.patterns import amount_pattern, number_pattern
from sparksel.tables.text.amounts import AmountEvidence, amounts_in
from sparksel.tables.text.cells import Cells, Shapes, has_line_break, only
from sparksel.tables.text.numbers import INTEGER, numbers_in
from sparksel.tables.text.totals import CAPTION, Totals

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
    AMOUNT = "percentages or money"
    MIXED = "numbers and text"
    TEXT = "text"


@dataclass
class Profile:
    """A mergeable summary of a text file: for each column, counts of its kinds of cell."""

    rows: int
    counts: dict[str, Ints]
    words: dict[int, Levels]  # by column, the distinct cells that are not numbers
    amounts: dict[int, AmountEvidence]  # by column, whether those cells are amounts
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
        """Profile some rows. In the columns `as_text`, numbers count as words too."""
        shapes = Shapes.of(cells.values)
        traits, shape_of = _traits(shapes.distinct), shapes.codes.reshape(cells.width, -1)
        counts = _count_traits(traits, shape_of)
        is_word = traits["present"] & ~traits["either"]
        is_caption = matches(shapes.distinct, CAPTION)
        is_amount = {mark: matches(shapes.distinct, amount_pattern(mark)) for mark in ".,"}

        words, amounts, has_caption = {}, {}, np.zeros(cells.rows, dtype=bool)
        for at in {*np.flatnonzero(counts["present"] > counts["either"]).tolist(), *as_text}:
            is_text = (traits["present"] if at in as_text else is_word)[shape_of[at]]
            distinct = cells.column(at).filter(pa.array(is_text)).unique()
            words[at] = Levels.of(distinct[: MAX_LARGE_LEVELS + 1].to_pylist(), cells.rows)
            amounts[at] = _amounts(shapes, shape_of[at], is_word & ~traits["absent"], is_amount)
            has_caption |= is_caption[shape_of[at]]
        spellings = set()
        if label in words:
            written = cells.as_written(label).drop_null().unique()
            spellings = set(written[: 2 * MAX_CLASSES].to_pylist())

        has_commas = try_comma or (traits[","] & ~traits["."]).any() or traits["unsure ,"].any()
        values = {}
        for mark in ".," if has_commas else ".":
            parse = amounts_in if is_amount[mark].any() else numbers_in
            numeric = only(cells.values, (traits[mark] | is_amount[mark])[shapes.codes])
            values[mark] = parse(numeric, mark).reshape(cells.width, -1)
        totals = Totals.of(cells, values, has_caption)
        swallowed = _swallowed(cells, delimiter)
        return cls(cells.rows, counts, words, amounts, spellings, totals, swallowed)

    def __iadd__(self, other: Profile) -> Profile:
        self.rows += other.rows
        self.counts = {name: count + other.counts[name] for name, count in self.counts.items()}
        for column, found in other.words.items():
            self.words[column] = self.words.get(column, Levels()) + found
        for column, evidence in other.amounts.items():
            self.amounts[column] = self.amounts.get(column, evidence) + evidence
        if len(self.spellings) < 2 * MAX_CLASSES:
            self.spellings |= other.spellings
        self.totals += other.totals
        self.swallowed += other.swallowed
        return self

    def levels(self, column: int) -> Levels:
        return replace(self.words.get(column, Levels()), rows=self.rows)

    @property
    def _numeric_totals(self) -> dict[str, int]:
        """The counts, summed over the columns that are mostly numbers."""
        numeric = 2 * self.counts["either"] > self.counts["present"]
        return {name: int(count[numeric].sum()) for name, count in self.counts.items()}

    @property
    def shown_mark(self) -> str | None:
        """The decimal mark that more of the plain numbers fit, if there is one."""
        totals = self._numeric_totals
        return max(".,", key=totals.__getitem__) if totals["."] != totals[","] else None

    def in_doubt(self, delimiter: str) -> list[int]:
        """The columns whose numbers depend on a decimal mark that the file does not show."""
        counts = self.counts
        unsure = counts["unsure ,"] + counts["unsure ."] * (delimiter == ";")
        is_in_doubt = (unsure > 0) & (2 * counts["either"] > counts["present"])
        return [] if self.shown_mark else np.flatnonzero(is_in_doubt).tolist()

    def which_mark(self) -> SparkselError:
        example = "1,234" if self._numeric_totals["unsure ,"] else "1.234"
        return SparkselError(
            f"Numbers are written like {example}, which could have a decimal mark or a "
            "thousands separator. Say which mark is decimal: --decimal . or --decimal ,"
        )

    def as_amounts(self, column: int) -> AmountEvidence | None:
        """The evidence that a column holds amounts in one unit, or None if it does not."""
        found = self.amounts.get(column, AmountEvidence())
        count = {name: counts[column] for name, counts in self.counts.items()}
        decimals = {mark for mark in found.decimals if count[mark] == count["either"]}
        has_amounts = count["present"] > count["either"] + count["absent"]
        # Beside 5%, a plain 5 could mean 5% or 500%.
        is_mixed = len(found.units) > 1 or ("%" in found.units and count["either"] > count["zero"])
        # A few bare cells such as `10-` are more likely bands, grades or slips than debts.
        is_bare = found.has_ledger_form and not found.units and not found.separators
        if not decimals or not has_amounts or is_mixed:
            return None
        if is_bare and len(self.levels(column).texts) <= AUTO_CLASSES:
            return None
        separators = found.separators.union(mark for mark in ".," if count[f"unsure {mark}"])
        return replace(found, decimals=frozenset(decimals), separators=separators)

    def kind(self, column: int, decimal: str) -> Kind:
        count = {name: counts[column] for name, counts in self.counts.items()}
        words = self.levels(column).texts.difference(MISSING_AMONG_NUMBERS)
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
        """The error for a column that mixes numbers with text, or has a doubtful decimal mark."""
        words = sorted(self.levels(column).texts.difference(MISSING_AMONG_NUMBERS))
        if not words and self.counts[decimal][column] == self.counts["either"][column]:
            return self.which_mark()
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
        "padded": matches(shapes, r"0\d{2,}"),  # two digits are mostly a month, a day or an hour
        "integers": matches(shapes, INTEGER),
        "zero": matches(shapes, "0"),
        "absent": mask(pc.is_in(shapes, pa.array(MISSING_AMONG_NUMBERS))),
    }


def _count_traits(traits: Mapping[str, Mask], shape_of: Ints) -> dict[str, Ints]:
    """For each trait, how many cells of each column have it. `shape_of` has a row per column."""
    kinds, kind_of_shape = np.unique(
        np.column_stack([*traits.values()]), axis=0, return_inverse=True
    )
    width = len(shape_of)
    places = kind_of_shape.ravel()[shape_of] + len(kinds) * np.arange(width)[:, None]
    histogram = np.bincount(places.ravel(), minlength=width * len(kinds)).reshape(width, -1)
    return dict(zip(traits, (histogram @ kinds).T, strict=True))


def _amounts(
    shapes: Shapes, codes: Ints, is_word: Mask, is_amount: Mapping[str, Mask]
) -> AmountEvidence:
    """Whether the words among one column's cells are amounts. The masks are of the shapes."""
    words = codes[is_word[codes]]
    if not (decimals := [mark for mark in ".," if is_amount[mark][words].all()]):
        return AmountEvidence()
    return AmountEvidence.of(shapes.distinct.take(np.unique(words)), decimals)


def _swallowed(cells: Cells, delimiter: str) -> int:
    """Count the rows that seem to have been swallowed by a cell between two stray quotes."""
    if cells.width < 3 or not has_line_break(cells.written):
        return 0
    breaks, delimiters = (
        pc.count_substring(cells.written, mark).to_numpy() for mark in ("\n", delimiter)
    )
    return int(breaks[delimiters == (cells.width - 1) * breaks].sum())


def totals_of_record(record: pa.RecordBatch) -> Totals:
    """Look for rows of totals in typed columns, by the same rules as in text."""
    written = pa.concat_arrays(
        [column.cast(pa.string()).fill_null("") for column in record.columns]
    )
    cells = Cells(written, only(written, mask(pc.not_equal(written, ""))), record.num_columns)
    return Profile.of(cells, [], None, try_comma=False, delimiter=",").totals
