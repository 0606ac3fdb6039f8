"""Time zones, by which an instant has a weekday, a month and an hour."""

from __future__ import annotations

import re
from bisect import bisect_left
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.errors import SparkselError

_OFFSET = re.compile(r"(?:UTC?|GMT)?([+-])(\d\d?):?(\d\d?)?(?::?(\d\d))?")
_UTC = ("UTC", "UT", "GMT", "Z", "Etc/UTC")
# Spark takes Java's short names too.
_SHORT_NAMES = {
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "AST": "America/Anchorage",
    "BET": "America/Sao_Paulo",
    "BST": "Asia/Dhaka",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "EST": "-05:00",
    "HST": "-10:00",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "MST": "-07:00",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "VST": "Asia/Ho_Chi_Minh",
}
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_WEEK = 7 * 86_400
_FIRST, _LAST = -90 * 365 * 86_400, 230 * 365 * 86_400  # from about 1880 to 2200


def zone_name(given: str | None) -> str:
    """A zone as both Python and Spark read it: a region, UTC or an offset. Empty if it has none."""
    name = _SHORT_NAMES.get(given or "", given or "")
    if not (offset := _OFFSET.fullmatch(name)):
        return "UTC" if name in _UTC else name
    sign, hours, minutes, seconds = offset.groups("")
    return f"{sign}{hours:0>2}:{minutes:0>2}" + (f":{seconds}" if seconds else "")


def clock_seconds(seconds: Floats, zone: str) -> Floats:
    """Instants as a clock in the zone shows them, both in seconds since 1970."""
    if zone in ("", "UTC"):
        return seconds
    changes, offsets = _offsets(zone)
    return seconds + offsets[np.searchsorted(changes, seconds, side="right")]


@cache
def _offsets(zone: str) -> tuple[Floats, Floats]:
    """The instants at which a zone's clocks were changed, and its offset before and after each."""
    if fixed := _OFFSET.fullmatch(zone):
        sign, *parts = fixed.groups("0")
        seconds = np.dot([*map(int, parts)], [3600.0, 60.0, 1.0])
        return np.empty(0), np.array([-seconds if sign == "-" else seconds])
    rules = _rules(zone)

    def offset_at(second: int) -> float:
        offset = (_EPOCH + timedelta(seconds=second)).astimezone(rules).utcoffset()
        return offset.total_seconds() if offset else 0.0

    changes, offsets = [], [offset_at(_FIRST)]
    for after in range(_FIRST, _LAST, _WEEK):
        if offset_at(after) != offsets[-1]:
            week = range(after - _WEEK, after + 1)
            changes.append(week[bisect_left(week, True, key=lambda s: offset_at(s) != offsets[-1])])
            offsets.append(offset_at(after))
    return np.array(changes, dtype=np.float64), np.array(offsets)


def _rules(zone: str) -> ZoneInfo:
    with suppress(ZoneInfoNotFoundError, ValueError):
        return ZoneInfo(zone)
    raise SparkselError(
        f"The calendar needs the time zone {zone!r}, which Python does not know. Install tzdata, "
        "on any workers too, or use a zone such as 'Europe/Berlin' or '+01:00'."
    )
