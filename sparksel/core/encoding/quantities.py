"""Numbers and dates, which under `curves` offer a curve, and dates the calendar, besides a line.

A curve is a linear spline, whose columns are the value clipped between two adjacent knots. Each is
shifted to be zero where the value is, so sparse rows stay sparse and large offsets vanish.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sparksel.core.arrays import CACHED_VALUES, Floats, Ints, Matrix, dense, side_by_side, with_data
from sparksel.core.encoding.encoders import Basis, Encoder, Expander, Slots

CURVE = "curve"
DAY = 86_400
CALENDAR: Mapping[str, Sequence[str]] = {
    "weekday": ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"),
    "month": (
        *("January", "February", "March", "April", "May", "June"),
        *("July", "August", "September", "October", "November", "December"),
    ),
    "hour": tuple(f"{hour:02}:00" for hour in range(24)),
}
_VALUE, _VALUE_OR_ZERO, _IS_MISSING = range(3)  # what a column is clipped from


@dataclass(frozen=True)
class Quantity(Encoder):
    """A number. Its first column is its line; with knots, those of its linear spline follow."""

    knots: Sequence[float] = field(default=(), kw_only=True)
    # With missing values, each extra term ends with their indicator, and is otherwise zero there.
    has_missing: bool = field(default=False, kw_only=True)

    saved_keys: ClassVar[Sequence[str]] = ("knots",)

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
        return {CURVE: list(pairwise(self.knots))} if len(self.knots) > 1 else {}

    def column_names(self, name: str) -> list[str]:
        terms = self._term_parts().items()
        absent = ["missing"] if self.has_missing else []
        return [name, *(f"{name}.{term}={part}" for term, own in terms for part in [*own, *absent])]

    def with_curve(self, knots: Sequence[float], has_missing: bool, sample: Floats) -> Quantity:
        """This encoder with all the terms that `curves` offers, given a sample of its values."""
        return replace(self, knots=knots, has_missing=has_missing)

    def basis(self, part: str) -> Basis:
        bounds = np.zeros((2, len(self.extra_terms.get(part, ()))))
        if part == CURVE:
            spans = np.array([self.knots[:-1], self.knots[1:]], dtype=np.float64)
            bounds[:, : spans.shape[1]] = spans - np.clip(0, *spans)
        return Basis(bounds) if part else Basis()

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        columns = [
            (at + source * len(encoders), low, high)
            for at, encoder in enumerate(encoders)
            for source, low, high in encoder._clips()
        ]
        sources, low, high = map(np.array, zip(*columns, strict=True))
        return partial(_clipped, sources, low, high, np.clip(0, low, high))

    def _clips(self) -> list[tuple[int, float, float]]:
        """For the line and each column of the curve: what it is clipped from, and to."""
        source = _VALUE_OR_ZERO if self.has_missing else _VALUE
        spline = [(source, low, high) for low, high in pairwise(self.knots)]
        absent = [(_IS_MISSING, 0.0, 1.0)] if self.has_missing and spline else []
        return [(_VALUE, -np.inf, np.inf), *spline, *absent]

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"knots": (feature, self.knots, self.has_missing)} if self.is_expanded else {}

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

    Each of its `parts` of the calendar has an indicator for every value but the first.
    """

    parts: Sequence[str] = ()

    saved_keys = ("times", "calendars")

    @property
    def column_types(self) -> Sequence[str]:
        return ("time",)

    def _term_parts(self) -> dict[str, Sequence[object]]:
        return {**super()._term_parts(), **{part: CALENDAR[part][1:] for part in self.parts}}

    def with_curve(self, knots: Sequence[float], has_missing: bool, sample: Floats) -> Time:
        return replace(self, knots=knots, has_missing=has_missing, parts=calendar_parts(sample))

    @classmethod
    def expander(cls, encoders: Sequence[Any]) -> Expander:
        return partial(_of_times, [(own, Quantity.expander([own])) for own in encoders])

    def saved_entries(self, feature: int) -> dict[str, Any]:
        parts = {"calendars": (feature, self.parts)} if self.parts else {}
        return {**super().saved_entries(feature), "times": feature, **parts}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Mapping[int, Encoder]:
        curves, parts = _saved_curves(state), dict(state["calendars"])
        return {at: cls(parts.get(at, ()), **curves.get(at, {})) for at in state["times"]}


def calendar_parts(seconds: Floats) -> list[str]:
    """The parts of the calendar that these times can offer: the hour only if they have times."""
    has_times = (seconds[np.isfinite(seconds)] % DAY).any()
    return [part for part in CALENDAR if part != "hour" or has_times]


def calendar_indicators(part: str, seconds: Floats) -> Floats:
    """An indicator for each weekday, month or hour in UTC but the first."""
    days = np.floor(seconds / DAY).astype(np.int64)
    if part == "month":
        codes = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    else:  # 1970 began on a Thursday
        codes = (days + 3) % 7 if part == "weekday" else (seconds % DAY // 3600).astype(np.int64)
    return (codes[:, None] == np.arange(1, len(CALENDAR[part]))) * 1.0


def _saved_curves(state: Mapping[str, Any]) -> dict[int, dict[str, Any]]:
    return {
        at: {"knots": knots, "has_missing": has_missing}
        for at, knots, has_missing in state["knots"]
    }


def _clipped(sources: Ints, low: Floats, high: Floats, at_zero: Floats, slots: Slots) -> Matrix:
    """Clip each source column to its bounds, and subtract what a zero would give."""
    values, missing = slots.values.astype(np.float64, copy=False), slots.marked_missing
    if missing is not None:
        at_missing = values.multiply(missing) if sparse.issparse(values) else values * missing
        values = side_by_side([values, values - at_missing, missing.astype(np.float64)])
    if sparse.issparse(values):
        picked = sparse.csr_array(values[:, sources])
        at = picked.indices
        clipped = with_data(picked, picked.data.clip(low[at], high[at]) - at_zero[at])
        clipped.eliminate_zeros()
        clipped.sort_indices()
        return clipped
    clipped, step = np.empty((len(values), len(sources))), CACHED_VALUES // len(sources) + 1
    for top in range(0, len(values), step):  # a few rows at a time, which stay in cache
        part = clipped[top : top + step]
        np.take(values[top : top + step], sources, axis=1, out=part, mode="clip")
        np.minimum(np.maximum(part, low, out=part), high, out=part)
        part -= at_zero
    return clipped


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
        for part in encoder.parts:
            blocks.append(calendar_indicators(part, seconds[:, at]) * ~is_missing)
            blocks += [is_missing * 1.0] if encoder.has_missing else []
    return np.hstack(blocks)
