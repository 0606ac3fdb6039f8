"""Finds rows of totals: those that add the other rows up, whatever they are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparksel.columnar.masks import matches
from sparksel.core.arrays import Floats, Mask
from sparksel.core.errors import listing
from sparksel.tables.text.amounts import amounts_in
from sparksel.tables.text.cells import Cells

_Row = tuple[str | None, ...]

_TOTAL = (
    r"(sub|grand|sous)?[- ]?tot(als?|aal|ale|alt|aux)|sum(a|me?a?)?|som(a|ma|me)?|(ins)?gesamt\w*"
    r"|zwischensumme|ergebnis|razem|celkem|yhteensä|toplam|итого|всего|合计|合計|总计|합계"
)
_MEAN = r"average|mean|avg|mittelwert|durchschnitt|moyenne|promedio|media"
CAPTION = rf"(?i)(.*[^\pL])?({_TOTAL}|{_MEAN}|all|overall)([^\pL].*)?"
_MOST_ROWS, _MOST_CELLS = 1000, 2**18
_LEAST_OTHERS, _ROWS_TO_A_SUBTOTAL = 4, 3
_CAPTIONED, _UNCAPTIONED = 1 / 3, 0.8  # the share of its numbers that must add up
_SLACK = 0.01  # of the root of the other rows' sum of squares, since cells are rounded


@dataclass(frozen=True)
class Totals:
    """A mergeable summary of each column's sum, and of the rows that could be totals."""

    sums: Mapping[str, Floats]  # by decimal mark: the numbers' count, sum and sum of squares
    captioned: Sequence[_Row] | None  # None if there are so many that the word is a level
    last: tuple[float, _Row]  # of the pieces' last rows, the one with the largest numbers

    @classmethod
    def of(cls, cells: Cells, values: Mapping[str, Floats], has_caption: Mask) -> Totals:
        """Summarise some cells. `values` has each column's numbers, for each decimal mark."""
        sums, size = {}, 0.0
        for mark, table in values.items():
            is_number = np.isfinite(table)
            table = table if is_number.all() else np.where(is_number, table, 0)
            with np.errstate(all="ignore"):
                squares = np.einsum("ij,ij->i", table, table)
                sums[mark] = np.array([is_number.sum(axis=1), table.sum(axis=1), squares])
                size = max(size, float(np.log1p(np.abs(table[:, -1:])).sum()))
        rows = np.flatnonzero(has_caption)
        is_few = _are_few(len(rows), cells.width)
        captioned = [tuple(cells.row(at)) for at in rows.tolist()] if is_few else None
        last = (size, tuple(cells.row(cells.rows - 1))) if cells.rows else (-1.0, ())
        return cls({".": sums["."], ",": sums.get(",", sums["."])}, captioned, last)

    def __add__(self, other: Totals) -> Totals:
        with np.errstate(all="ignore"):
            sums = {mark: sums + other.sums[mark] for mark, sums in self.sums.items()}
        captioned = None
        if self.captioned is not None and other.captioned is not None:
            captioned = [*self.captioned, *other.captioned]
            captioned = captioned if _are_few(len(captioned), sums["."].shape[1]) else None
        return Totals(sums, captioned, max(self.last, other.last, key=lambda last: last[0]))

    def rows(self, decimal: str) -> list[_Row]:
        """The rows of totals, subtotals and means."""
        return self.captioned_rows(decimal) or self._bare_last_row(decimal)

    def captioned_rows(self, decimal: str) -> list[_Row]:
        captioned = sorted(self.captioned or (), key=str)
        uses = Counter(map(caption_of, captioned))
        single = [row for row in captioned if uses[caption_of(row)] == 1]  # others may be levels

        def is_total(row: _Row, apart: Sequence[_Row]) -> bool:
            return _agree(_numbers([row], decimal)[0], self._without(apart, decimal), _CAPTIONED)

        rest = self._without(captioned, decimal)
        found = [row for row in single if is_total(row, captioned) or _is_mean(row, rest, decimal)]
        parts = [row for row in captioned if row not in found]
        are_few = 1 < len(parts) <= rest[0].max() / _ROWS_TO_A_SUBTOTAL
        if are_few and _agree(np.nansum(_numbers(parts, decimal), axis=0), rest, _UNCAPTIONED):
            return captioned
        # If some captions are those of ordinary rows, a total still covers them.
        return found or [row for row in single if is_total(row, [row])]

    def _bare_last_row(self, decimal: str) -> list[_Row]:
        if not (last := self.last[1]):
            return []
        values = _numbers([last], decimal)[0]
        is_alone = sum(cell is not None for cell in last) == 1 and len(last) > 2
        is_total = _agree(
            values, self._without([last], decimal), _UNCAPTIONED, 1 if is_alone else 2
        )
        return [last] if is_total else []

    @property
    def warnings(self) -> list[str]:
        """Warn of a row that is called a total, but stayed because it does not add up."""
        cells = (cell for row in self.captioned or () for cell in row if cell)
        named = [cell for cell in cells if re.fullmatch(r"(?i)(grand )?totals?:?", cell)]
        if len(named) != 1:
            return []
        return [
            f"One row is called {named[0]!r}. It is not the sum of the others, so it was read as "
            "data. If it is not data, remove it."
        ]

    def _without(self, rows: Sequence[_Row], decimal: str) -> Floats:
        if not rows:
            return self.sums[decimal]
        own = _numbers(rows, decimal)
        with np.errstate(all="ignore"):
            parts = np.isfinite(own).sum(axis=0), np.nansum(own, axis=0), np.nansum(own**2, axis=0)
            return self.sums[decimal] - parts


def caption_of(row: Sequence[str | None]) -> str:
    found = pa.array(row, pa.string())
    return next(
        iter(found.filter(pa.array(matches(found, CAPTION))).to_pylist() or filter(None, row))
    )


def totals_notes(rows: Sequence[Sequence[str | None]]) -> list[str]:
    if not rows:
        return []
    what = "the totals rows" if len(rows) > 1 else "the totals row"
    return [f"Left out {what} {listing(map(caption_of, rows))}; --no-totals keeps all rows."]


def _are_few(rows: int, width: int) -> bool:
    return rows <= min(_MOST_ROWS, _MOST_CELLS // width + 2)


def _numbers(rows: Sequence[_Row], decimal: str) -> Floats:
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    return amounts_in(cells, decimal).reshape(len(rows), -1)


def _is_mean(row: _Row, others: Floats, decimal: str) -> bool:
    if not re.search(f"(?i){_MEAN}", caption_of(row)):
        return False
    with np.errstate(all="ignore"):
        values, mean = _numbers([row], decimal)[0], others[1] / others[0]
        spread, tells = np.sqrt(others[2] / others[0] - mean**2), np.isfinite(values + mean)
        agrees = np.abs(values - mean) <= 2 * _SLACK * spread
    return bool(agrees.sum() >= max(_UNCAPTIONED * tells.sum(), 2))


def _agree(values: Floats, others: Floats, share: float, least: int = 1) -> bool:
    """Whether a row's values are the other rows' sums, in this `share` of columns and `least`."""
    count, total, squares = others
    with np.errstate(all="ignore"):
        tells = np.isfinite(values) & ((values != 0) | (total != 0)) & (count >= _LEAST_OTHERS)
        slack = _SLACK * np.sqrt(squares)
        agrees = tells & (np.abs(values - total) <= slack)
        # A sum of nothing, as in centred data, or of a single other cell is no evidence.
        is_evidence = (np.abs(total) > 10 * slack) & (
            np.abs(np.abs(total) - np.sqrt(squares)) > slack
        )
    return bool(agrees.sum() >= max(share * tells.sum(), least) and (agrees & is_evidence).any())
