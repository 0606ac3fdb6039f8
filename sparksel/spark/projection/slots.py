"""What each kind of feature puts in the output vector: SQL for its values, and ML attributes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sparksel.core.encoding.encoders import Category, Encoder, Vector
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.spark.schema import seconds_sql, text_literal

VECTOR_STRUCT = "struct<type:tinyint,size:int,indices:array<int>,values:array<double>>"
_CALENDAR_SQL = {  # of a clock's seconds since 1970, so that the session's time zone plays no part
    "weekday": "pmod(floor({} / 86400) + 3, 7)",
    "month": "month(date_from_unix_date(CAST(floor({} / 86400) AS INT)))",
    "hour": "pmod(floor({} / 3600), 24)",
}

# Given SQL for a large category's input, adds a column with its level's means and names that.
LookUp = Callable[[LargeCategory, str], str]


def feature_sql(layout: Layout, feature: int, sql: str, look_up: LookUp) -> list[str]:
    """SQL for each output of a feature, given SQL for its input (a vector as `VECTOR_STRUCT`)."""
    missing, keeps_missing = layout.missing_in(feature), layout.fills is not None
    match layout.encoder(feature):
        case LargeCategory() as category:
            return _target_encoded(category, sql, look_up, keeps_missing)
        case Category(levels, is_text=True):
            equals = "<=>" if keeps_missing else "="
            # Unlike a cast, concat makes text of a number and yet keeps a string's collation.
            tests = [f"concat({sql}, '') {equals} {text_literal(level)}" for level in levels[1:]]
            return list(map(_double, tests + [f"{sql} IS NULL"] * len(missing)))
        case Category(levels) if keeps_missing:
            # The slot is an index, where missing is the level after the last.
            return [_if_present(_double(sql), _double(sql), f"{len(levels) * len(missing)}D")]
        case Vector(size, is_array=True):
            slots = [_double(f"{sql}[{at}]") for at in range(size)]
        case Vector(size):
            slots = [vector_slot(sql, at) for at in range(size)]
        case Time():
            slots = [_double(seconds_sql(sql))]
        case _:  # the feature itself, whatever columns the search made of it
            slots = [_double(sql)]
    values = slots
    if layout.fills is not None:
        first = layout.first_slot(feature)
        fills = layout.fills[first : first + len(slots)].tolist()
        values = [_if_present(s, s, f"{fill!r}D") for s, fill in zip(slots, fills, strict=True)]
    parts = _calendar_sql(layout.encoder(feature), sql, values[0]) if values else []
    return values + parts + [_if_present(slots[at], "0D", "1D") for at in missing]


def _calendar_sql(encoder: Encoder, column: str, seconds: str) -> list[str]:
    """SQL for the selected parts of a date, given SQL for its column and for its seconds."""
    if not isinstance(encoder, Time):
        return []
    if encoder.zone not in ("", "UTC"):
        instant = f"timestamp_seconds(floor({seconds}))"
        clock = f"unix_seconds(from_utc_timestamp({instant}, {text_literal(encoder.zone)}))"
        seconds = f"IF(typeof({column}) = 'timestamp', {clock}, {seconds})"
    return [_double(_CALENDAR_SQL[part].format(seconds)) for part in encoder.parts]


def _parts(layout: Layout, feature: int) -> Sequence[str]:
    encoder = layout.encoder(feature)
    return encoder.parts if isinstance(encoder, Time) else ()


def _target_encoded(
    category: LargeCategory, sql: str, look_up: LookUp, keeps_missing: bool
) -> list[str]:
    """An unseen level gets the overall means. A missing value that is not kept stays one."""
    if not (means := category.means):  # it had too many sums, and include names it
        return []
    found, outputs = look_up(category, sql), []
    for at, overall in enumerate(means.overall.tolist()):
        known = f"coalesce({found}[{at}], {overall!r}D)"
        absent = f"{means.by_level[-1, at].item()!r}D" if keeps_missing else "NULL"
        if category.is_text:
            outputs.append(f"IF({sql} IS NULL, {absent}, {known})")
        else:
            outputs.append(_if_present(_double(sql), known, absent))
    return outputs


def vector_slot(struct: str, at: int) -> str:
    """SQL for one value of a dense or sparse vector."""
    stored = f"get({struct}.`values`, CAST(array_position({struct}.indices, {at}) AS INT) - 1)"
    return f"CASE {struct}.type WHEN 0 THEN coalesce({stored}, 0D) ELSE {struct}.`values`[{at}] END"


def _double(sql: str) -> str:
    return f"CAST({sql} AS DOUBLE)"


def _if_present(value: str, present: str, missing: str) -> str:
    # To Spark, NaN is greater than infinity.
    return f"IF(abs({value}) < CAST('Infinity' AS DOUBLE), {present}, {missing})"


def feature_attributes(
    layout: Layout, feature: int, given: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """The ML attribute of each output of a feature, from those `given` for its input slots."""
    name, missing = layout.name(feature), layout.missing_in(feature)
    match layout.encoder(feature):
        case LargeCategory() as large:
            return [{"name": output} for output in large.output_names(name)]
        case Category(levels, is_text=True):
            indicators = layout.column_names(feature)[min(len(levels), 1) :]
            return [{"type": "binary", "name": indicator} for indicator in indicators]
        case Category(levels) as category if missing:
            return [{"type": "nominal", "name": name, "vals": [*levels, category.missing_level]}]
        case Category(levels):
            has_extra_bucket = given[0].get("vals") == list(levels[:-1])
            return [
                {**given[0], "name": name, **({"vals": list(levels)} if has_extra_bucket else {})}
            ]
        case Vector():
            names = [f"{name}_{slot.get('name', at)}" for at, slot in enumerate(given)]
        case _:  # a number, even if its metadata lists levels
            names, given = [name], [{} if given[0].get("type") == "nominal" else given[0]]
    if layout.fills is not None:
        given = [{}] * len(given)  # a mean is not among a binary attribute's values
    own = [{**slot, "name": name} for slot, name in zip(given, names, strict=True)]
    own += [{"name": f"{name}.{part}"} for part in _parts(layout, feature)]
    return own + [{"type": "binary", "name": f"{names[at]}=missing"} for at in missing]
