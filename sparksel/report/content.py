"""What a report is made of, apart from how text or HTML lays it out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sparksel.core.algebra.ftest import p_value_text


class Significance(float):
    """A p-value in a table, which must not be rounded to 0."""


class Given(float):
    """A number from the user's table, which is shown with enough digits to find it there."""


class Count(int):
    """A number of rows or features in a table, which is shown with its thousands apart."""


class Ratio(float):
    """A factor in a table, which must not be rounded to 1."""


class Share(float):
    """A fraction in a table, which is shown as a percentage."""


class Bar(Share):
    """A fraction that a page also draws as a bar."""


@dataclass(frozen=True)
class Grid:
    """A table in a report."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    key: int = 0  # the column that names a row, which each part of a split table repeats

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) and row[column] for row in self.rows)


@dataclass(frozen=True)
class Content:
    """One report: its headline, warnings and `leading` grids, the facts, the rest, the closing."""

    headline: str
    facts: Sequence[tuple[str, str]]  # each under a word that says what it is about
    grids: Sequence[Grid]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()  # how the input was read
    answers: Sequence[str] = ()  # to what the user asked
    leading: Sequence[Grid] = ()
    closing_facts: Sequence[tuple[str, str]] = ()  # which few readers need
    closing: Sequence[Grid] = ()


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, Significance):
        return p_value_text(value, 2)
    if isinstance(value, Given):
        return f"{value:.15g}" if value.is_integer() else f"{value:.8g}"
    if isinstance(value, Ratio) and 0 < abs(value - 1) < 0.01:
        return f"{value:.{min(1 - math.floor(math.log10(abs(value - 1))), 15)}f}"
    if isinstance(value, Count):
        return f"{value:,}"
    if isinstance(value, Share):
        return percentage(value)
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e8 else f"{value:.4g}"
    return str(value)


def percentage(share: float) -> str:
    """Format a share, with up to three decimals where fewer would round it to 0% or 100%."""
    digits = next((n for n in (1, 2, 3) if 0 < round(share, n + 2) != 1), 1)
    return f"{share:.{digits}%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(shown: Sequence[str], count: int) -> str:
    """Join the first few of `count` texts, and say how many others there are."""
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def shortened(rows: Sequence[list[Any]], most: int) -> list[list[Any]]:
    """The first rows of a table, and one that counts the others."""
    if (more := len(rows) - most) <= 0:
        return list(rows)
    return [*rows[:most], [f"and {more:,} more", *[""] * (len(rows[0]) - 1)]]


def bare_list(title: str, names: Iterable[str]) -> Grid:
    """A numbered list of features, for a selection of which no more is known."""
    return Grid(title, ("#", "feature"), list(enumerate(names, 1)), key=1)


def rows_used(rows: int, skipped: int) -> str:
    return f"{rows:,} used" + (f", {skipped:,} skipped for missing values" if skipped else "")
