"""Reports for a terminal, 80 columns wide."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from sparksel.report.content import Content, Grid, cell

_WIDTH, _GAP = 80, "  "
_NARROWEST = 16  # a column of text is not wrapped to less, nor to less than its longest word
_WIDEST = 64  # only a word that is longer still is broken


def render(content: Content) -> str:
    blocks = [
        _wrapped(content.headline, _WIDTH),
        *(_wrapped(f"Warning: {warning}", _WIDTH) for warning in content.warnings),
        *(_grid(grid) for grid in content.leading if grid.rows),
        _facts(content.facts),
        _paragraphs(content.notes),
        *(_grid(grid) for grid in content.grids if grid.rows),
        _facts(content.closing_facts),
        *(_grid(grid) for grid in content.closing if grid.rows),
        _paragraphs(content.answers),
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _facts(facts: Sequence[tuple[str, str]]) -> list[str]:
    found, margin = [], max((len(topic) for topic, _ in facts), default=0) + 2
    for topic, fact in facts:
        # A path stays whole, so that it can be copied.
        lines = [printable(fact)] if topic == "Data" else _wrapped(fact, _WIDTH - margin)
        found += [f"{'' if at else topic + ':':{margin}}{line}" for at, line in enumerate(lines)]
    return found


def _paragraphs(texts: Sequence[str]) -> list[str]:
    return [line for text in texts for line in _wrapped(text, _WIDTH)]


def _grid(grid: Grid) -> list[str]:
    """Lay a table out in lines. Text wraps, and columns that do not fit go in a table below."""
    columns = [list(map(cell, values)) for values in zip(grid.header, *grid.rows, strict=True)]
    is_numeric = list(map(grid.is_numeric, range(len(columns))))
    full, least = zip(*map(_widths, columns, is_numeric), strict=True)
    lines = _wrapped(grid.title, _WIDTH)
    for number, widths in enumerate(_fitted(full, least, grid.key)):
        part = list(widths)
        lines += [""] if number else []
        for row in zip(*(columns[at] for at in part), strict=True):
            for pieces in zip_longest(*map(_wrapped, row, widths.values()), fillvalue=""):
                padded = map(_padded, pieces, widths.values(), (is_numeric[at] for at in part))
                lines.append(_GAP.join(padded).rstrip())
    return lines + _wrapped(grid.note, _WIDTH)


def _widths(texts: list[str], is_numeric: bool) -> tuple[int, int]:
    """A column's full width, and the least to which its text may be wrapped."""
    full = min(max(_width(printable(text)) for text in texts), _WIDTH)
    word = max(_width(word) for text in texts for word in printable(text).split() or [""])
    return full, full if is_numeric else min(full, max(_NARROWEST, word), _WIDEST)


def _fitted(full: Sequence[int], least: Sequence[int], key: int) -> Iterator[dict[int, int]]:
    """Deal the columns into tables that fit, each with the `key` column, and give their widths."""

    def spare(widths: Iterable[int]) -> int:
        return _WIDTH + len(_GAP) - sum(width + len(_GAP) for width in widths)

    parts = [list(range(key + 1))]
    for at in range(key + 1, len(full)):
        if spare(least[other] for other in [*parts[-1], at]) < 0:
            parts.append([key])
        parts[-1].append(at)
    for widths in ({at: full[at] for at in part} for part in parts):
        while spare(widths.values()) < 0 and (roomy := [n for n in widths if widths[n] > least[n]]):
            widths[max(roomy, key=widths.__getitem__)] -= 1
        yield widths


def _padded(text: str, width: int, to_the_right: bool) -> str:
    blanks = " " * (width - _width(text))
    return blanks + text if to_the_right else text + blanks


def _wrapped(text: str, width: int) -> list[str]:
    text = printable(text)
    if _width(text) <= width:
        return [text] if text else []
    if len(items := re.split(r"(?<=%\),) ", text)) > 1:  # substitutes, each best kept whole
        return [line for item in items for line in _wrapped(item, width)]
    count = width  # of characters, of which some may take two columns
    while (
        max(map(_width, lines := textwrap.wrap(text, count, break_on_hyphens=False)), default=0)
        > width
    ):
        count -= 1
    return lines


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def printable(text: str) -> str:
    """Escape the control characters in a user's text, so that a terminal does not obey them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
