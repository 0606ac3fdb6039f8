"""Numbers and dates, which under `curves` offer more terms than a line: a curve, codes, a calendar.

A curve is a linear spline, whose columns are the value clipped between two adjacent knots. Each is
shifted to be zero where the value is, so sparse rows stay sparse and large offsets vanish.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count, pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, dense
from sparksel.core.encoding.encoders import Basis, Encoder, Expander, Slots
from sparksel.core.encoding.splines import Clipper
from sparksel.core.encoding.zones import clock_seconds

CURVE, CODES = "curve", "codes"
DAY = 86_400
CALENDAR: Mapping[str, Sequence[str]] = {
    "weekday": ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"),
    "month": (
        *("January", "February", "March", "April", "May", "June"),
        *("July", "August", "September", "October", "November", "December"),
    ),
    "hour": tuple(f"{hour:02}:00" for hour in range(24)),
}


@dataclass(frozen=True)
class Quantity(Encoder):
    """A number. Its columns are its line, any linear spline, and an indicator for each code."""

    knots: Sequence[float] = field(default=(), kw_only=True)
    codes: Sequence[float] = field(default=(), kw_only=True)  # such as -9 for "not asked"
    # With missing values, each extra term ends with their indicator, and is otherwise zero there.
    has_missing: bool = field(default=False, kw_only=True)

    saved_keys: ClassVar[Sequence[str]] = ("knots", "codes")

    @property
    def is_expanded(self) -> bool:
        return self.num_columns > 1

    @cached_property
    def num_columns(self) -> int:
        return 1 + sum(map(len, self.extra_terms.values()))

    @property
    def extra_terms(self) -> Mapping[str, range]:
        terms, start = {}, 1
        for term, parts in self._term_parts().items():
            terms[term] = range(start, start := start + len(parts) + self.has_missing)
        return terms

    def _term_parts(self) -> dict[str, Sequence[object]]:
        """What the columns of each extra term stand for, apart from any missing indicator."""
        parts: dict[str, Sequence[object]] = {CURVE: self.knots[1:], CODES: self.codes}
        return {term: own for term, own in parts.items() if own}

    def column_names(self, name: str) -> list[str]:
        terms = self._term_parts()
        if CURVE in terms:
            terms[CURVE] = _spans(self.knots)
        absent = ["missing"] if self.has_missing else []
        parts = ((term, part) for term, own in terms.items() for part in [*own, *absent])
        return [name, *(f"{name}.{term}={part}" for term, part in parts)]

    def with_curve(
        self, knots: Sequence[float], codes: Sequence[float], has_missing: bool, sample: Floats
    ) -> Quantity:
        """This encoder with all the terms that `curves` offers, given a sample of its values."""
        return replace(self, knots=knots, codes=codes, has_missing=has_missing)

    def basis(self, part: str) -> Basis:
        bounds = np.zeros((2, len(self.extra_terms.get(part, ()))))
        if part == CURVE:
            spans = np.array([self.knots[:-1], self.knots[1:]], dtype=np.float64)
            bounds[:, : spans.shape[1]] = spans - np.clip(0, *spans)
        return Basis(bounds) if part else Basis()

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        gapped = [at for at, own in enumerate(encoders) if own.has_missing]
        codes = [(at, code) for at, own in enumerate(encoders) for code in own.codes]
        # The inputs come in the order that `_inputs` gives them.
        zeroed, flags = count(len(encoders)), count(len(encoders) + len(gapped))
        is_code, columns = count(len(encoders) + 2 * len(gapped)), []
        for at, own in enumerate(encoders):
            source = next(zeroed) if own.has_missing else at
            spline = [(source, low, high) for low, high in pairwise(own.knots)]
            indicators = [(next(is_code), 0.0, 1.0) for _ in own.codes]
            absent = [(next(flags), 0.0, 1.0)] if own.has_missing else []
            columns.append((at, -np.inf, np.inf))
            for term in filter(None, (spline, indicators)):
                columns += [*term, *absent]
        sources, *bounds = map(np.array, zip(*columns, strict=True))
        inputs = partial(_inputs, np.array(gapped, dtype=np.intp), np.reshape(codes, (-1, 2)).T)
        return Clipper(inputs, sources, np.array(bounds))

    def saved_entries(self, feature: int) -> dict[str, Any]:
        knots = {"knots": (feature, self.knots, self.has_missing)} if self.is_expanded else {}
        return {**knots, **({"codes": (feature, self.codes)} if self.codes else {})}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        return {at: cls(**curve) for at, curve in _saved_curves(state).items()}


@dataclass(frozen=True)
class Amount(Quantity):
    """A number that text gave as a percentage, as money or as a time of day. Later files agree."""

    unit: str
    decimal: str

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {**super().saved_entries(feature), "amounts": (feature, self.unit, self.decimal)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        curves, amounts = _saved_curves(state), state.get("amounts", ())
        return {at: cls(unit, decimal, **curves.get(at, {})) for at, unit, decimal in amounts}


@dataclass(frozen=True)
class Time(Quantity):
    """A date or a timestamp, which counts as seconds since 1970.

    Each of its `parts` of the calendar has an indicator for every value but the first. They
    go by the clock in its `zone` or, if it has none, by the clock as written.
    """

    parts: Sequence[str] = ()
    zone: str = field(default="", compare=False)  # which matters only with parts

    saved_keys = ("times", "calendars", "zones")

    @property
    def column_types(self) -> Sequence[str]:
        return ("time",)

    def _term_parts(self) -> dict[str, Sequence[object]]:
        return {**super()._term_parts(), **{part: CALENDAR[part][1:] for part in self.parts}}

    def with_curve(
        self, knots: Sequence[float], codes: Sequence[float], has_missing: bool, sample: Floats
    ) -> Time:
        parts = calendar_parts(clock_seconds(sample, self.zone))
        return replace(self, knots=knots, has_missing=has_missing, parts=parts)

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        return partial(_of_times, [(own, Quantity.expander([own])) for own in encoders])

    def saved_entries(self, feature: int) -> dict[str, Any]:
        calendar = {"calendars": (feature, self.parts), "zones": (feature, self.zone)}
        return {
            **super().saved_entries(feature),
            "times": feature,
            **(calendar if self.parts else {}),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        curves, parts, zones = _saved_curves(state), dict(state["calendars"]), dict(state["zones"])
        return {
            at: cls(parts.get(at, ()), zones.get(at, ""), **curves.get(at, {}))
            for at in state["times"]
        }


def calendar_parts(seconds: Floats) -> list[str]:
    """The parts of the calendar that these times can offer: the hour only if they have times."""
    has_times = (seconds[np.isfinite(seconds)] % DAY).any()
    return [part for part in CALENDAR if part != "hour" or has_times]


def calendar_indicators(part: str, seconds: Floats) -> Floats:
    """An indicator for each weekday, month or hour but the first, given the clock's seconds."""
    days = np.floor(seconds / DAY).astype(np.int64)
    if part == "month":
        codes = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    else:  # 1970 began on a Thursday
        codes = (days + 3) % 7 if part == "weekday" else (seconds % DAY // 3600).astype(np.int64)
    return (codes[:, None] == np.arange(1, len(CALENDAR[part]))) * 1.0


def _spans(knots: Sequence[float]) -> list[str]:
    """The pieces of a curve in words, with as few digits as tell its knots apart."""
    for digits in range(4, 18):
        if len(set(spelled := [f"{knot:.{digits}g}" for knot in knots])) == len(knots):
            break
    return [f"{low} to {high}" for low, high in pairwise(spelled)]


def _saved_curves(state: Mapping[str, Any]) -> dict[int, dict[str, Any]]:
    codes = dict(state["codes"])
    return {
        at: {"knots": knots, "codes": codes.get(at, ()), "has_missing": has_missing}
        for at, knots, has_missing in state["knots"]
    }


def _inputs(gapped: Ints, codes: Floats, slots: Slots) -> list[Matrix]:
    """What the columns of some numbers are clipped from.

    That is their values; those of the `gapped` ones with zero where they are missing; the flags of
    those places; and a flag for each code. `codes` has a row of their numbers and one of values.
    """
    values, missing = slots.values, slots.marked_missing
    blocks = [values]
    if len(gapped):
        own = values[:, gapped]
        flags = np.zeros(own.shape, bool) if missing is None else missing[:, gapped]
        blocks += [own - own.multiply(flags) if sparse.issparse(own) else own * ~flags, flags]
    if codes.size:
        coded = codes[0].astype(np.intp)
        is_code = dense(values[:, coded]) == codes[1]
        blocks.append(is_code if missing is None else is_code & ~dense(missing[:, coded]))
    return blocks


def _of_times(times: Sequence[tuple[Time, Expander]], slots: Slots) -> Matrix:
    blocks, seconds = [], dense(slots.values)
    missing = (
        np.zeros(seconds.shape, bool)
        if slots.marked_missing is None
        else dense(slots.marked_missing)
    )
    for at, (encoder, line_and_curve) in enumerate(times):
        is_missing = missing[:, [at]]
        blocks.append(
            line_and_curve(slots._replace(values=seconds[:, [at]], marked_missing=is_missing))
        )
        clock = clock_seconds(seconds[:, at], encoder.zone if encoder.parts else "")
        for part in encoder.parts:
            blocks.append(calendar_indicators(part, clock) * ~is_missing)
            blocks += [is_missing * 1.0] if encoder.has_missing else []
    return np.hstack(blocks)
