"""Decides what a table's columns are, for the command and for the long texts of `select`.

It goes by a column's type and name, then by its first rows, and settles any suspicion of dates or
row numbers in one pass over all the rows. docs/files.md has the rules.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from itertools import compress
from typing import Any, Protocol

import pyarrow as pa

from sparksel.columnar.masks import matches
from sparksel.core.data.census import Levels
from sparksel.core.data.identifiers import (
    FIRST_ROWS,
    is_identifier,
    is_measure,
    is_named_key,
    is_named_like_id,
)
from sparksel.core.data.levels import LEAST_NUMBERS, MONEY, kind_of_amounts, words_among_numbers
from sparksel.core.errors import listing, not_a_category
from sparksel.core.limits import AUTO_CLASSES
from sparksel.judging.dates import CLOCK, MONTHS, DateEvidence, DateForm, look_like_dates
from sparksel.judging.doubts import Doubt
from sparksel.judging.evidence import Evidence
from sparksel.judging.patterns import amount_pattern

TOO_MANY_LEVELS = "text with too many distinct values"
UNREAD_MONEY = "money that is not written as plain numbers"
LARGE_CATEGORY = "large category"
SAVED_INDEX = "the index that pandas saved"
_IDENTIFIER_ROWS = 1000


class Numbering(IntEnum):
    """Where the command numbers a column among the features.

    Scripts name features by number, so this order must never change.
    """

    IN_PLACE = 0  # in the order of the file
    WITH_DATES = 1  # after those
    LAST = 2  # after the dates, as amounts of money are
    LAST_UNLESS_EXCLUDED = 3  # likewise, but in place if a number in --exclude points there
    AFTER_ALL = 4  # as large categories of text are
    AT_THE_END = 5  # as times of day in text are
    NONE = 6


@dataclass(frozen=True)
class ColumnFacts:
    """What a table's format says of a column."""

    name: str
    kind: str  # as `Columns.kind` has it; or "mixed", for numbers with stray text
    type_text: str = ""
    is_empty: bool = False
    is_unreadable_constant: bool = False
    is_category: bool = False  # whether the file or the user has declared it one
    is_row_names: bool = False
    is_saved_index: bool = False
    is_at_edge: bool = False  # among the first or last few, where a counter would stand
    numbering: Numbering = Numbering.IN_PLACE


class Examined(Protocol):
    """What the judge asks of a table."""

    def describe(self, names: Sequence[str]) -> list[ColumnFacts]: ...

    def first_values(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        """The values of each column in the first rows."""

    def levels(self, names: Sequence[str]) -> dict[str, Levels]:
        """The distinct texts of text columns and of declared categories."""

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        """Add up summaries of all the rows of these columns."""


@dataclass(frozen=True)
class Verdict:
    """The judge's decision on a column: how it is read, and whether it is left out."""

    reading: str  # number, category, large category or date
    numbering: Numbering
    left_out: str = ""  # the reason, if it is no feature
    date_form: DateForm | None = None  # for dates that are written as text
    doubt: Doubt | None = None  # why text that looks like numbers or dates was not read so

    @property
    def is_category(self) -> bool:
        return self.reading in ("category", LARGE_CATEGORY)


def judge(
    table: Examined, names: Sequence[str], wanted: Collection[str], date_order: str | None
) -> dict[str, Verdict]:
    """A verdict on each column. Those `wanted` by the user are never left out, only refused."""
    columns = table.describe(names)
    keys = _identifying(table, [column for column in columns if column.name not in wanted])
    levels = table.levels(
        [c.name for c in columns if (c.kind == "string" or c.is_category) and c.name not in keys]
    )
    verdicts = {
        c.name: _by_type(c, keys.get(c.name), levels.get(c.name), c.name in wanted) for c in columns
    }
    _look_at_all_rows(table, columns, levels, verdicts, wanted, date_order)
    for column in columns:
        verdict = verdicts[column.name]
        if column.name in wanted and verdict.left_out and not column.is_unreadable_constant:
            raise verdict.doubt or not_a_category(column.name)
        if column.is_saved_index and column.name not in wanted:
            numbering = Numbering.NONE if verdict.numbering else Numbering.IN_PLACE
            verdicts[column.name] = replace(
                verdict, left_out=SAVED_INDEX, numbering=numbering, doubt=None
            )
    return verdicts


def date_form_of(table: Examined, name: str, date_order: str | None) -> DateForm | None:
    """How a column that must be a time spells its dates, however few; else None."""
    (column,) = table.describe([name])
    texts = table.levels([name])[name].some if column.kind == "string" else []
    if look_like_dates(texts):
        return date_forms(table, [name], date_order)[name]
    part = next((part for part in (MONTHS, CLOCK) if look_like_dates(texts, [part])), None)
    return date_forms(table, [name], part)[name] if part else None


def _identifying(table: Examined, columns: Sequence[ColumnFacts]) -> dict[str, str]:
    """Find the row names and the identifiers. Gives the reason for leaving each out."""
    reasons = {column.name: "row names" for column in columns if column.is_row_names}
    suspects = [
        column.name
        for column in columns
        if column.kind in ("number", "string", "mixed") and is_named_like_id(column.name)
    ]
    for name, values in zip(suspects, table.first_values(suspects, _IDENTIFIER_ROWS), strict=True):
        if is_identifier(name, values):
            reasons.setdefault(name, "identifier")
    return reasons


def _by_type(
    column: ColumnFacts, identifies: str | None, levels: Levels | None, is_wanted: bool
) -> Verdict:
    """The verdict on a column from its type and levels, before any look at all its rows."""
    plain = Verdict("number", column.numbering)
    if column.kind == "time":
        plain = Verdict("date", Numbering.WITH_DATES)
    if column.is_unreadable_constant and not identifies:
        return replace(plain, left_out="constant")
    if not is_wanted:  # the fit refuses a wanted column by its type
        if column.is_empty or (levels is not None and not levels.texts):
            return Verdict(
                plain.reading, plain.numbering if column.kind else Numbering.NONE, "empty"
            )
        if identifies or column.kind in ("", "array"):
            type_name = re.split("[<(]", column.type_text)[0]
            return Verdict("number", Numbering.NONE, identifies or f"type {type_name}")
    return plain if levels is None else _by_levels(column, plain, levels, is_wanted)


def _by_levels(column: ColumnFacts, plain: Verdict, levels: Levels, is_wanted: bool) -> Verdict:
    if levels.are_few:
        return replace(plain, reading="category", doubt=category_doubt(column, levels))
    if column.kind == "string":
        doubt, money = _numbers_as_text(column, levels), _unread_money(column, levels)
        if doubt or levels.are_too_many:
            reason = UNREAD_MONEY if money else TOO_MANY_LEVELS
            return Verdict("category", Numbering.NONE, reason, doubt=doubt or money)
        return Verdict(LARGE_CATEGORY, Numbering.AFTER_ALL, doubt=money)
    if column.kind != "time" and not levels.are_too_many:
        return replace(plain, reading=LARGE_CATEGORY)
    is_quantity = is_wanted or column.kind == "time"
    return plain if is_quantity else replace(plain, left_out="a category with too many levels")


def category_doubt(column: ColumnFacts, levels: Levels) -> Doubt | None:
    """A doubt about text of few levels, if it seems to be numbers or money."""
    return _numbers_as_text(column, levels) or _unread_money(column, levels)


def _numbers_as_text(column: ColumnFacts, levels: Levels) -> Doubt | None:
    """A doubt about a text column that is mostly numbers or amounts, if it is one.

    There is none for a category with a stray word, since the fit itself warns of that.
    """
    texts = levels.some
    if column.is_category or not texts:
        return None
    words, what = words_among_numbers(texts), "numbers"
    if words and levels.are_few:
        return None
    if words is None:
        is_amount = matches(pa.array(texts), f"{amount_pattern('.')}|{amount_pattern(',')}")
        if len(texts) < LEAST_NUMBERS or 2 * is_amount.sum() <= len(texts):
            return None
        words, what = list(compress(texts, ~is_amount)), "percentages or amounts of money"
    beside = f", beside {listing(words, 3)}" if words else ""
    return Doubt(
        f"The column {column.name!r} holds {what} as text{beside}.",
        "Store them as numbers, with null for a missing one.",
    )


def _unread_money(column: ColumnFacts, levels: Levels) -> Doubt | None:
    texts = levels.some
    if column.is_category or len(texts) <= AUTO_CLASSES or kind_of_amounts(texts) != MONEY:
        return None
    return Doubt(
        f"The column {column.name!r} holds {MONEY} that cannot be read, such as "
        f"{max(texts, key=len)!r}.",
        "Write them as plain numbers, in one currency.",
    )


def _look_at_all_rows(
    table: Examined,
    columns: Sequence[ColumnFacts],
    levels: Mapping[str, Levels],
    verdicts: dict[str, Verdict],
    wanted: Collection[str],
    date_order: str | None,
) -> None:
    """Revise the verdicts on text that turns out to be dates, and on row numbers."""
    usable = [c for c in columns if verdicts[c.name].left_out in ("", TOO_MANY_LEVELS)]
    orders = _possible_dates(usable, levels, verdicts, date_order)
    numbers = [c for c in usable if c.kind == "number" and not (c.is_category or c.name in wanted)]
    has_others = sum(not column.is_saved_index for column in usable) > 1
    counters = _possible_counters(table, numbers if has_others else [])
    if orders or counters:
        evidence = table.reduce([*orders, *counters], partial(Evidence.of, [*orders], [*counters]))
        for name, found in evidence.dates.items():
            verdicts[name] = _as_dates(name, verdicts[name], found, orders[name])
        for name in (n for n in counters if evidence.keys[n].numbers_the_rows(n, counters[n])):
            verdicts[name] = replace(verdicts[name], left_out="numbers the rows")


def _possible_dates(
    columns: Sequence[ColumnFacts],
    levels: Mapping[str, Levels],
    verdicts: Mapping[str, Verdict],
    date_order: str | None,
) -> dict[str, str | None]:
    """The text columns that look like dates or times of day, each with the order to read it in."""
    found = {}
    for name in (c.name for c in columns if c.kind == "string" and not c.is_category):
        # A few distinct dates, as of some batches, stay a category; and so do times, if they can.
        if len(texts := levels[name].some) > AUTO_CLASSES and look_like_dates(texts):
            found[name] = date_order
        elif verdicts[name].left_out and look_like_dates(texts, [CLOCK]):
            found[name] = CLOCK
    return found


def _as_dates(name: str, as_text: Verdict, evidence: DateEvidence, order: str | None) -> Verdict:
    try:
        form = evidence.form(name, order)
    except Doubt as doubt:
        left_out = Verdict("category", Numbering.NONE, TOO_MANY_LEVELS)
        return replace(left_out if as_text.reading == LARGE_CATEGORY else as_text, doubt=doubt)
    if form.is_clock:
        return Verdict("number", Numbering.AT_THE_END, date_form=form)
    return Verdict("date", min(as_text.numbering, Numbering.WITH_DATES), date_form=form)


def _possible_counters(table: Examined, columns: Sequence[ColumnFacts]) -> dict[str, bool]:
    """The columns whose first rows look like a key or a count, and whether those rise."""
    columns = [
        c
        for c in columns
        if (c.is_at_edge or is_named_key(c.name, True)) and not is_measure(c.name)
    ]
    names, found = [column.name for column in columns], {}
    for name, values in zip(names, table.first_values(names, FIRST_ROWS), strict=True):
        whole = (re.fullmatch(r"(\d+)([.,]0*)?", str(value)) for value in values)
        first = [int(number[1]) for number in whole if number]
        if len(set(first)) == FIRST_ROWS:
            rises = first == sorted(first)
            if is_named_key(name, rises) or (rises and first[-1] - first[0] < FIRST_ROWS):
                found[name] = rises
    return found


def date_forms(
    table: Examined, names: Sequence[str], date_order: str | None
) -> dict[str, DateForm]:
    """How to read text columns that must be dates, since a model was fitted on them as such."""
    if not names:
        return {}
    evidence = table.reduce(names, partial(Evidence.of, names, []))
    return {name: found.form(name, date_order) for name, found in evidence.dates.items()}
