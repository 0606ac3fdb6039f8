"""Dates and instants that Spark stored in its legacy calendar, as Spark reads them back.

That calendar is Julian before 15 October 1582, and before 1900 it gives each time zone today's
standard offset. Arrow, like Spark 3, counts Gregorian days and knows local mean time.
"""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask
from sparksel.core.arrays import Ints

_FIRST_GREGORIAN_DAY, _FIRST_DAY_OF_1900 = -141_427, -25_567  # since 1970
_JULIAN_MARCH_OF_YEAR_0 = -719_470
_DAY = 86_400 * 10**6
_PREFIX = b"org.apache.spark."


@dataclass(frozen=True)
class LegacyCalendar:
    """Which of a file's types were written in Spark's legacy calendar, and in what time zone."""

    dates: bool
    timestamps: bool = False
    int96: bool = False  # Parquet's oldest form of timestamp
    zone: str = "UTC"

    @classmethod
    def of_parquet(cls, footer: Mapping[bytes, bytes] | None) -> LegacyCalendar | None:
        footer = footer or {}
        if not (version := footer.get(_PREFIX + b"version")):
            return None
        dates = version < b"3.0.0" or _PREFIX + b"legacyDateTime" in footer
        int96 = version < b"3.1.0" or _PREFIX + b"legacyINT96" in footer
        zone = footer.get(_PREFIX + b"timeZone", b"").decode() or _machine_zone()
        return cls(dates, dates, int96, zone) if dates or int96 else None

    def rebased(self, column: pa.Array, is_int96: Iterator[bool]) -> pa.Array:
        """Convert a column to the Gregorian calendar.

        `is_int96` yields a flag for each of its leaves.
        """
        kind = column.type
        if pa.types.is_struct(kind):
            fields = [self.rebased(column.field(at), is_int96) for at in range(kind.num_fields)]
            return pa.StructArray.from_arrays(fields, fields=list(kind), mask=column.is_null())
        if pa.types.is_list(kind) or pa.types.is_map(kind):
            own, values = column.buffers()[:2], self.rebased(column.values, is_int96)
            return pa.Array.from_buffers(kind, len(column), own, -1, column.offset, [values])
        is_instant = bool(getattr(kind, "tz", None))
        is_legacy = self.int96 if next(is_int96, False) else self.timestamps and is_instant
        if kind == pa.date32() and self.dates:
            counts = _gregorian_days(column.cast(pa.int32()).fill_null(0).to_numpy())
            return pa.array(counts, pa.int32(), mask=mask(column.is_null())).cast(kind)
        if pa.types.is_timestamp(kind) and is_legacy:
            in_micros = pa.timestamp("us", kind.tz)
            counts = column.cast(in_micros).cast(pa.int64()).fill_null(0).to_numpy()
            micros = pa.array(_gregorian_micros(counts, self.zone), mask=mask(column.is_null()))
            return micros.cast(in_micros).cast(kind)
        return column


def _gregorian_days(days: Ints) -> Ints:
    """Convert Julian day counts to the same date. A Julian-only leap day becomes 1 March."""
    since_march = days.astype(np.int64) - _JULIAN_MARCH_OF_YEAR_0
    year = (4 * since_march + 3) // 1461  # which begins in March, so that a leap day ends it
    return np.where(days < _FIRST_GREGORIAN_DAY, days + 2 - year // 100 + year // 400, days)


def _gregorian_micros(micros: Ints, zone: str) -> Ints:
    """Convert legacy instants to those at which the zone's clocks showed the same date and time."""
    is_old = micros < _FIRST_DAY_OF_1900 * _DAY
    if not is_old.any():
        return micros
    offset, is_fixed = _standard_offset(zone)
    days, time = np.divmod(micros[is_old] + offset, _DAY)
    clock, rebased = _gregorian_days(days) * _DAY + time, micros.copy()
    if is_fixed:
        rebased[is_old] = clock - offset
    else:
        instants = pc.assume_timezone(
            pa.array(clock, pa.timestamp("us")), zone, ambiguous="latest", nonexistent="latest"
        )
        rebased[is_old] = instants.cast(pa.int64()).to_numpy()
    return rebased


def _standard_offset(zone: str) -> tuple[int, bool]:
    """A zone's standard offset today, in microseconds, and whether it is a fixed offset."""
    if fixed := re.fullmatch(r"(?:UTC?|GMT|Z)?(?:([+-])(\d\d?):?(\d\d)?)?", zone):
        minutes = 60 * int(fixed[2] or 0) + int(fixed[3] or 0)
        return minutes * 60 * 10**6 * (-1 if fixed[1] == "-" else 1), True
    with suppress(ZoneInfoNotFoundError):
        year, rules = datetime.date.today().year, ZoneInfo(zone)
        offsets = (rules.utcoffset(datetime.datetime(year, month, 1)) for month in (1, 7))
        seconds = min(int(offset.total_seconds()) if offset else 0 for offset in offsets)
        return seconds * 10**6, False
    raise ValueError(f"its timestamps before 1900 need the time zone {zone}, which is unknown here")


def _machine_zone() -> str:
    """This machine's time zone, which Spark assumes for files from before version 3.2."""
    name = os.environ.get("TZ") or os.path.realpath("/etc/localtime").partition("zoneinfo/")[2]
    return name.lstrip(":") or "UTC"
