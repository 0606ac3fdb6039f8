"""How a selected feature acts on the label, in words and as points to draw."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sparksel.core.arrays import Floats, dense
from sparksel.core.encoding.encoders import Slots
from sparksel.core.encoding.quantities import CALENDAR, CODES, CURVE, Quantity, Time
from sparksel.core.encoding.zones import clock_seconds

_NOTICEABLE = 0.3  # of a curve's range; a broken line overshoots a step by nearly as much
_A_LITTLE = 0.2  # of a curve's range, by which it turns back at an end
_NEGLIGIBLE = 0.1  # of the feature's largest effect
_MISSING = "gaps"
_NO_ROWS = 1e-12  # a share of the rows that is only rounding
_FLAT = 0.25  # of the slope elsewhere


@dataclass(frozen=True)
class Curve:
    """A feature's effect `y` at some of its values `x`, with the other features held still."""

    name: str
    x: list[Any]  # the knots, which for a date are in ISO form; or the names of a calendar's values
    y: list[float]
    isCalendar: bool = False
    response: str = ""  # the class or target that it is for, if there are several
    shares: list[float] = field(default_factory=list)  # of the rows, near each knot


@dataclass(frozen=True)
class FittedColumns:
    """One feature's columns in the model, ending with any indicator of missing values."""

    encoder: Quantity
    extra_terms: Collection[str]  # those that are selected
    slopes: Floats  # a row for each column, and a column for each response
    means: Floats
    spread: float  # the feature's standard deviation
    fill: float | None  # what stands for a missing value, if there are any


def describe(
    name: str, own: FittedColumns, responses: Mapping[str, float]
) -> tuple[str, list[Curve]]:
    """Say how a feature acts, and give its curves.

    `responses` come with their spreads. Each effect is told for the one that it moves most.
    """
    told, spreads = [], np.array([*responses.values()])
    for effect in _effects(own):
        sizes = effect.weight * np.ptp(effect.y, axis=0) / spreads
        told.append((effect, sizes.max(), int(sizes.argmax())))
    phrases, curves, largest = [], list[Curve](), max(size for _, size, _ in told)
    zone = own.encoder.zone if isinstance(own.encoder, Time) else ""
    for effect, size, strongest in told:
        # A line or a missing value may only have come along with the rest of its term.
        if size <= (0 if effect.term in (*CALENDAR, CODES) else _NEGLIGIBLE * largest):
            continue
        x, y, response = effect.x, effect.y[:, strongest], [*responses][strongest]
        if effect.term in CALENDAR:
            highest, lowest = (
                _when(effect.term, x[int(at)], zone) for at in (y.argmax(), y.argmin())
            )
            # Within a year or two, a curve over time and the months can undo each other.
            overlaps = effect.term == "month" and any(not drawn.isCalendar for drawn in curves)
            beside = " on top of that curve" if overlaps else ""
            phrase = f"by {effect.term}{beside}, highest {highest} and lowest {lowest}"
        elif effect.term == CODES:
            phrase = _at_codes(
                x[1:], y[1:], _NEGLIGIBLE * largest * spreads[strongest] / effect.weight
            )
        elif effect.term == _MISSING:
            phrase = f"{'higher' if y[1] > y[0] else 'lower'} where missing"
        else:
            x = (
                list(map(_date, clock_seconds(np.array(x), zone)))
                if isinstance(own.encoder, Time)
                else x
            )
            phrase = in_words(np.array(effect.x), y, x)
        phrases.append(f"{phrase} (for {response})" if response else phrase)
        if effect.term in own.extra_terms and effect.term != CODES:
            title = f"{name}.{effect.term}".removesuffix(f".{CURVE}")
            is_calendar = effect.term in CALENDAR
            shares = [] if is_calendar else _shares_by_knot(own)
            curves.append(
                Curve(title, list(x), (y - y.mean()).tolist(), is_calendar, response, shares)
            )
    return "; ".join(phrases), curves


def _shares_by_knot(own: FittedColumns) -> list[float]:
    """The rows that have a value and no code, each shared between the two knots around it."""
    encoder, count = own.encoder, len(own.encoder.knots) - 1
    bounds = encoder.basis(CURVE).bounds
    assert bounds is not None
    (low, high), present = bounds[:, :count], 1 - own.means[-1] if encoder.has_missing else 1
    sums = own.means[places := encoder.extra_terms[CURVE][:count]]
    if encoder.codes:
        coded = own.means[encoder.extra_terms[CODES][: len(encoder.codes)]]
        sums = sums - coded @ _columns_at(encoder, encoder.codes)[:, places]
        present -= coded.sum()
    filled = (sums / present - low) / (high - low)
    return (-np.diff([1, *filled, 0])).clip(0).round(6).tolist()


class _Effect(NamedTuple):
    term: str
    x: Sequence[Any]
    y: Floats  # a row for each x, and a column for each response
    weight: float = 1 / 3  # about the standard deviation that a range of 1 in y stands for


def _effects(own: FittedColumns) -> Iterator[_Effect]:
    """The effects of the line with its curve, of codes, of the calendar, and of missingness."""
    encoder, slopes, means = own.encoder, own.slopes, own.means
    bent = Quantity(knots=encoder.knots if CURVE in own.extra_terms else ())
    # Codes would stretch the spread.
    x = bent.knots or (encoder.codes and encoder.knots) or [0.0, 3 * own.spread]
    columns = _columns_at(bent, x)
    yield _Effect(CURVE, x, (columns - columns[0]) @ slopes[: columns.shape[1]])
    # A line can stand in for a far code. Each is set against the mean of all the rows.
    if encoder.codes and (CODES in own.extra_terms or slopes[0].any()):
        columns = _columns_at(encoder, encoder.codes)
        steps = (columns - means[: columns.shape[1]]) @ slopes[: columns.shape[1]]
        steps -= means[columns.shape[1] :] @ slopes[columns.shape[1] :]
        yield _Effect(CODES, [None, *encoder.codes], np.vstack([0 * steps[0], steps]))
    for part in (term for term in CALENDAR if term in own.extra_terms):
        places, size = encoder.extra_terms[part], len(CALENDAR[part])
        effects = np.vstack([np.zeros(slopes.shape[1]), slopes[places]])[:size]
        occurs = np.append(1 - means[places].sum(), means[places])[:size] > _NO_ROWS
        yield _Effect(part, list(compress(CALENDAR[part], occurs)), effects[occurs])
    if own.fill is not None and 0 < (share := means[-1]) < 1:
        at_missing = np.zeros(len(means))
        at_missing[0] = own.fill
        at_missing[[-1, *(places[-1] for places in encoder.extra_terms.values())]] = 1
        step = (at_missing - means) @ slopes / (1 - share)
        yield _Effect(
            _MISSING,
            ["present", "missing"],
            np.array([0 * step, step]),
            np.sqrt(share * (1 - share)),
        )


def _columns_at(encoder: Quantity, values: Sequence[float]) -> Floats:
    slots = Slots(np.array(values)[:, None], None)
    return dense(encoder.expander([encoder])(slots))


def _at_codes(codes: Sequence[float], steps: Floats, least: float) -> str:
    """How the effect at each code stands to the average. Below `least` it does not differ."""
    groups = {"higher": steps > least, "lower": steps < -least, "average": np.abs(steps) <= least}
    phrases = []
    for word, is_member in groups.items():
        if shown := [f"{code:.15g}" for code in compress(codes, is_member)]:
            phrases.append(f"{word} at the code{'s' * bool(shown[1:])} {' and '.join(shown)}")
    return ", ".join(phrases)


def in_words(x: Floats, y: Floats, shown: Sequence[Any]) -> str:
    """The shape of the broken line through some points. `shown` spells each x."""
    least = _NOTICEABLE * np.ptp(y)
    rise, fall = (y - np.minimum.accumulate(y)).max(), (np.maximum.accumulate(y) - y).max()
    if min(rise, fall) < least:
        verb, other, y = ("rises", "falls", y) if rise > fall else ("falls", "rises", -y)
        if y.max() - y[-1] > _A_LITTLE * np.ptp(y):
            return f"{verb}, then {other} a little"
        if y[0] - y.min() > _A_LITTLE * np.ptp(y):
            return f"{other} a little, then {verb}"
        third = max((len(x) - 1) // 3, 1)
        if len(x) > 2 and _slope(x, y, -third - 1, -1) < _FLAT * _slope(x, y, 0, -third - 1):
            return f"{verb}, then levels off"
        if len(x) > 2 and _slope(x, y, 0, third) < _FLAT * _slope(x, y, third, -1):
            return f"is flat, then {verb}"
        return verb
    for word, signed in (("highest", y), ("lowest", -y)):
        top = int(signed.argmax())
        sides = signed[: top + 1], signed[top:][::-1]
        if all((np.maximum.accumulate(side) - side).max() < least for side in sides):
            near = shown[top] if isinstance(shown[top], str) else _rounded(x[top], np.ptp(x))
            return f"{word} in the middle, near {near}"
    return "rises and falls"


def _rounded(value: float, span: float) -> str:
    """A value with just the digits that place it within a span."""
    return f"{round(value, 2 - int(np.floor(np.log10(span)))) + 0.0:,.15g}"


def _slope(x: Floats, y: Floats, start: int, end: int) -> float:
    return float((y[end] - y[start]) / (x[end] - x[start]))


def _when(part: str, value: str, zone: str) -> str:
    preposition = {"weekday": "on", "month": "in", "hour": "at"}[part]
    return f"{preposition} {value}" + (f" {zone}" if part == "hour" and zone else "")


def _date(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).removesuffix("T00:00:00")
