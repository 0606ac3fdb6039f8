"""Dates and times as people write them. One with no zone is taken to be in UTC."""

from __future__ import annotations

import re
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.data.levels import MISSING, MISSING_AMONG_NUMBERS
from sparksel.core.encoding.encoders import NUMBER, Encoder
from sparksel.core.encoding.quantities import Time
from sparksel.core.errors import listing
from sparksel.judging.doubts import Doubt

ORDERS = ("dmy", "mdy", "ymd")  # of dates that neither name the month nor begin with four digits
# These stand in for an order, where a whole column holds only a part of a date.
CLOCK, MONTHS = "times of day", "months"
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_MONTH_NUMBERS = {name[:n]: at for at, name in enumerate(_MONTHS, 1) for n in (3, 4, None)}
_MONTH_NUMBERS |= {"q1": 1, "q2": 4, "q3": 7, "q4": 10}
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_TIME = f"(?:(?:t|,? +){_CLOCK})?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    rf"(?P<first>\d\d?)[-/](?P<next>\d\d?)[-/]{_YEAR}",
    r"(?P<first>\d\d?)\. ?(?P<next>\d\d?)\. ?(?P<year>\d{4})",
    r"(?P<first>\d\d)\.(?P<next>\d\d)\.(?P<year>\d\d)",  # with fewer digits it is a version
    rf"(?:[a-z]+,? )?(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<name>[a-z]+)[-/., ]*{_YEAR}",
    r"(?:[a-z]+,? )?(?P<name>[a-z]+)\.? +(?P<day>\d\d?)(?:st|nd|rd|th)?,? +(?P<year>\d{4})",
)
_MONTH_SPELLINGS = (
    r"(?P<year>\d{4})[-/m](?P<month>\d\d?)",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<year>\d{4})(?P<month>\d\d)",
    r"(?P<name>[a-z]+|q[1-4])[-/., ]*(?P<year>\d{4})",
    r"(?P<year>\d{4})[-/ ]?(?P<name>[a-z]+|q[1-4])",
)
_PATTERNS = {
    **dict.fromkeys(ORDERS, tuple(spelling + _TIME for spelling in _SPELLINGS)),
    MONTHS: _MONTH_SPELLINGS,
    CLOCK: (_CLOCK,),
}
_UNWRITTEN = {"year": "1970", "month": "1", "day": "1"}  # parts that a pattern lacks; else empty
_CENTURY_TURN = 69  # as POSIX has it: 68 is 2068, and 69 is 1969
_DAY = 86_400 * 10**6
_YEAR_AHEAD = 366 * 86_400  # seconds; a due date or a booking may well lie so far in the future


@dataclass(frozen=True)
class DateForm:
    """How a column's dates are written: the order of day, month and year, and any times."""

    order: str  # one of ORDERS; or CLOCK or MONTHS
    has_time: bool
    is_guessed: bool = False  # the dates could also begin with the year
    future_year: int | None = None  # the last, if two-digit years land in the future
    as_written: bool = False  # whether any offset is ignored, so that the calendar is the writer's

    @property
    def is_clock(self) -> bool:
        """Whether these are times of day, which count as a number: the seconds since midnight."""
        return self.order == CLOCK

    @property
    def type(self) -> pa.DataType:
        if self.is_clock:
            return pa.float64()
        zone = None if self.as_written else "UTC"
        return pa.timestamp("us", zone) if self.has_time else pa.date32()

    @property
    def encoder(self) -> Encoder:
        return NUMBER if self.is_clock else Time()

    def parse(self, cells: pa.Array) -> pa.Array:
        """Parse text as dates or timestamps, with null for a cell that is not one."""
        encoded = cells.dictionary_encode()
        micros, is_date = _read(encoded.dictionary, self.order, self.as_written)
        values: Any = micros if self.has_time else (micros // _DAY).astype(np.int32)
        if self.is_clock:
            values = micros % _DAY / 1e6
        return pa.array(values, mask=~is_date).cast(self.type).take(encoded.indices)


@dataclass(frozen=True)
class DateEvidence:
    """A mergeable summary of which orders of day, month and year a column's cells allow."""

    misfits: Mapping[str, str]  # for each order that some cell does not fit, the least such cell
    ranges: Mapping[str, tuple[float, float]]  # of the dates under each order
    two_way: str  # the least cell that the orders read differently, if any
    has_time: bool
    has_short_years: bool

    @classmethod
    def of(cls, cells: pa.Array) -> DateEvidence:
        cells, absent = cells.drop_null().unique(), pa.array(["", *MISSING, *MISSING_AMONG_NUMBERS])
        cells = cells.filter(pc.invert(pc.is_in(cells, absent)))
        readings = {order: np.where(*_read(cells, order)[::-1], np.nan) for order in _PATTERNS}

        def least(where: Mask) -> str:
            return pc.min(cells.filter(pa.array(where))).as_py() or ""

        misfits = {
            order: least(np.isnan(micros))
            for order, micros in readings.items()
            if np.isnan(micros).any()
        }
        ranges = {
            order: (micros.min(initial=np.inf), micros.max(initial=-np.inf))
            for order, micros in readings.items()
        }
        table = np.array([readings[order] for order in ORDERS])
        two_way = least(np.fmin.reduce(table) < np.fmax.reduce(table))
        has_time = bool(mask(pc.match_substring(cells, ":")).any())
        has_long_years = mask(pc.match_substring_regex(cells, r"^[^:]*\d{4}")).all()
        return cls(misfits, ranges, two_way, has_time, not has_long_years)

    def __add__(self, other: DateEvidence) -> DateEvidence:
        def least(*texts: str | None) -> str:
            return min(filter(None, texts), default="")

        orders = {*self.misfits, *other.misfits}
        return DateEvidence(
            {order: least(self.misfits.get(order), other.misfits.get(order)) for order in orders},
            {
                o: (min(low, other.ranges[o][0]), max(high, other.ranges[o][1]))
                for o, (low, high) in self.ranges.items()
            },
            least(self.two_way, other.two_way),
            self.has_time or other.has_time,
            self.has_short_years or other.has_short_years,
        )

    def form(self, name: str, given: str | None) -> DateForm:
        """Settle how the dates are written, or raise a `Doubt` that says why not."""
        orders = [order for order in ([given] if given else ORDERS) if order not in self.misfits]
        if not orders:
            misfits = dict.fromkeys(
                self.misfits[order] for order in ([given] if given else ORDERS[:2])
            )
            what = given if given in (CLOCK, MONTHS) else "dates"
            order_flag = "check --date-order, " if what == "dates" else ""
            raise Doubt(
                f"The column {name!r} looks like {what} but holds {listing(misfits)}.",
                f"Write all its {what} alike, {order_flag}or pass --na-values if that means "
                "missing.",
            )
        # Most short dates could begin with the year. That is likely only if days would be years.
        spans = [self.ranges[order][1] - self.ranges[order][0] for order in orders]
        is_guessed = bool(orders[1:]) and orders[-1] == "ymd" and 2 * spans[-1] >= spans[0]
        if is_guessed:
            orders.pop()
        if len(orders) > 1 and self.two_way:
            raise Doubt(
                f"The dates in {name!r}, such as {self.two_way!r}, are ambiguous.",
                f"Say where the day and the month stand: --date-order {' or '.join(orders)}.",
            )
        is_guessed = is_guessed and self.ranges["ymd"] != self.ranges[orders[0]]
        return DateForm(orders[0], self.has_time, is_guessed, self._future_year(orders[0]))

    def _future_year(self, order: str) -> int | None:
        latest = self.ranges[order][1] / 1e6
        if not self.has_short_years or latest <= time.time() + _YEAR_AHEAD:
            return None
        return min(time.gmtime(latest).tm_year, 1999 + _CENTURY_TURN)


def century_warnings(forms: Mapping[str, DateForm]) -> list[str]:
    return [
        f"The two-digit years in {name!r} were read as far into the future as {form.future_year}, "
        f"since those below {_CENTURY_TURN} are taken to be of this century. If they are past, as "
        "births are, write the years with four digits."
        for name, form in forms.items()
        if form.future_year
    ]


def look_like_dates(texts: Collection[str], orders: Sequence[str] = ORDERS) -> bool:
    """Whether most of these texts are dates, in any of these orders."""
    likely = [text.strip() for text in texts if re.search(r"\d\D+\d|\d{4}", text)]
    if 2 * len(likely) <= len(texts):
        return False
    fits = [_read(pa.array(likely, pa.string()), order)[1] for order in orders]
    return bool(2 * np.any(fits, axis=0).sum() > len(texts))


def _read(cells: pa.Array, order: str, as_written: bool = False) -> tuple[Ints, Mask]:
    """Parse cells under one order. Returns microseconds since 1970, and which cells are dates."""
    micros, is_date = np.zeros(len(cells), np.int64), np.zeros(len(cells), dtype=bool)
    cells, left = pc.ascii_lower(pc.utf8_trim_whitespace(cells)), np.arange(len(cells))
    for pattern in _PATTERNS[order]:
        found = pc.extract_regex(cells.take(left), f"^{pattern}$")
        if (fits := mask(found.is_valid())).any():
            parts = found.filter(pa.array(fits))
            micros[left[fits]], is_date[left[fits]] = _instants(parts, order, as_written)
        if not len(left := left[~fits]):
            break
    return micros, is_date


def _instants(found: pa.StructArray, order: str, as_written: bool) -> tuple[Ints, Mask]:
    parts = {field.name: found.field(at) for at, field in enumerate(found.type)}

    def part(name: str) -> pa.Array:
        return parts[name] if name in parts else pa.repeat(_UNWRITTEN.get(name, ""), len(found))

    def number(name: str) -> Floats:
        return pc.utf8_lpad(part(name), 1, "0").cast(pa.float64()).to_numpy()

    def holds(name: str, text: str) -> Mask:
        return mask(pc.equal(part(name), text))

    year, is_short = number("year"), pc.binary_length(part("year")).to_numpy() == 2
    if "first" in parts and order == "ymd":
        day, month, year = year, number("next"), number("first")
    elif "first" in parts:
        day, month = map(number, ("first", "next") if order == "dmy" else ("next", "first"))
    elif "name" in parts:
        known = pc.index_in(parts["name"], pa.array(list(_MONTH_NUMBERS))).fill_null(-1).to_numpy()
        day, month = number("day"), np.array([*_MONTH_NUMBERS.values(), 0])[known]
    else:
        day, month = number("day"), number("month")
    year = year + is_short * np.where(year < _CENTURY_TURN, 2000, 1900)
    months = (12 * (year - 1970) + month - 1).astype(np.int64)
    start, end = (
        month.astype("M8[M]").astype("M8[D]").astype(np.int64) for month in (months, months + 1)
    )
    hour, minute, second = map(number, ("hour", "minute", "second"))
    is_date = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    is_date &= (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(holds("half", ""), hour, hour % 12 + 12 * holds("half", "pm"))
    zone = (60 * number("zone") + number("zone_minute")) * np.where(holds("sign", "-"), -1, 1)
    within = np.rint(1e6 * (60 * (60 * hour + minute - zone * (not as_written)) + second)).astype(
        np.int64
    )
    return (start + day.astype(np.int64) - 1) * _DAY + within, is_date
