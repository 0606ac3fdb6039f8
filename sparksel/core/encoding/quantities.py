"""Numbers and dates, which under `curves` offer a curve, and dates the calendar, besides a line.

A curve is made of *pieces*: the value, clipped to the span between two neighbouring knots. Each is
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
from sparksel.core.encoding.encoders import Encoder, Expander, Slots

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
_VALUE, _VALUE_OR_ZERO, _IS_GAP = range(3)  # what a column is clipped from


@dataclass(frozen=True)
class Quantity(Encoder):
    """A number. Its first column is its line; with knots, the pieces of its curve follow."""

    knots: Sequence[float] = field(default=(), kw_only=True)
    # If so, each extra term ends with an indicator of its own, and is otherwise zero at a gap.
    has_gaps: bool = field(default=False, kw_only=True)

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
            terms[term] = range(start, start := start + len(parts) + self.has_gaps)
        return terms

    def _term_parts(self) -> dict[str, Sequence[object]]:
        """What the columns of each extra term stand for, apart from any indicator of gaps."""
        return {CURVE: list(pairwise(self.knots))} if len(self.knots) > 1 else {}

    def column_names(self, name: str) -> list[str]:
        terms = self._term_parts().items()
        gap = ["missing"] * self.has_gaps
        return [name, *(f"{name}.{term}={part}" for term, own in terms for part in [*own, *gap])]

    def with_curve(self, knots: Sequence[float], has_gaps: bool, sample: Floats) -> Quantity:
        """This encoder with all the terms that `curves` offers, given a sample of its values."""
        return replace(self, knots=knots, has_gaps=has_gaps)

    @property
    def piece_bounds(self) -> Floats:
        """The least and the greatest value of each piece's column, as two rows."""
        bounds = np.array([self.knots[:-1], self.knots[1:]], dtype=np.float64)
        return bounds - np.clip(0, *bounds)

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
        source = _VALUE_OR_ZERO if self.has_gaps else _VALUE
        pieces = [(source, low, high) for low, high in pairwise(self.knots)]
        gap = [(_IS_GAP, 0.0, 1.0)] * (self.has_gaps and bool(pieces))
        return [(_VALUE, -np.inf, np.inf), *pieces, *gap]

    def saved_entries(self, feature: int) -> dict[str, Any]:
        return {"knots": (feature, self.knots, self.has_gaps)} if self.is_expanded else {}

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

    def with_curve(self, knots: Sequence[float], has_gaps: bool, sample: Floats) -> Time:
        return replace(self, knots=knots, has_gaps=has_gaps, parts=calendar_parts(sample))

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
    return {at: {"knots": knots, "has_gaps": has_gaps} for at, knots, has_gaps in state["knots"]}


def _clipped(sources: Ints, low: Floats, high: Floats, at_zero: Floats, slots: Slots) -> Matrix:
    """Clip each source column to its bounds, and subtract what a zero would give."""
    values, gaps = slots.values.astype(np.float64, copy=False), slots.marked_gaps
    if gaps is not None:
        at_gaps = values.multiply(gaps) if sparse.issparse(values) else values * gaps
        values = side_by_side([values, values - at_gaps, gaps.astype(np.float64)])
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
    gaps = np.zeros(seconds.shape, bool) if slots.marked_gaps is None else dense(slots.marked_gaps)
    for at, (encoder, line_and_curve) in enumerate(times):
        is_gap = gaps[:, [at]]
        blocks.append(line_and_curve(slots._replace(values=seconds[:, [at]], marked_gaps=is_gap)))
        for part in encoder.parts:
            blocks.append(calendar_indicators(part, seconds[:, at]) * ~is_gap)
            blocks += [is_gap * 1.0] * encoder.has_gaps
    return np.hstack(blocks)
