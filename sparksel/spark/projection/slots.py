"""What each selected feature puts in the output vector: its SQL and its ML attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sparksel.core.data.layout import Layout
from sparksel.spark.schema import seconds_sql, text_literal

VECTOR_STRUCT = "struct<type:tinyint,size:int,indices:array<int>,values:array<double>>"


def feature_sql(layout: Layout, feature: int, sql: str) -> list[str]:
    """From SQL for the feature's value. A text column gives indicators.

    A vector must come as `VECTOR_STRUCT`. It gives its slots one by one, and so does an array.
    """
    if feature in layout.texts:
        levels = map(text_literal, layout.levels[feature][1:])
        equals = "=" if layout.fills is None else "<=>"
        # Unlike a cast, concat makes text of a number and yet keeps a string's collation.
        tests = [f"concat({sql}, '') {equals} {level}" for level in levels]
        tests += [f"{sql} IS NULL"] * len(layout.gaps_of(feature))
        return [f"CAST({test} AS DOUBLE)" for test in tests]
    sql = seconds_sql(sql) if feature in layout.times else sql
    slots = [f"CAST({sql} AS DOUBLE)"]
    if feature in layout.arrays:
        slots = [f"CAST({sql}[{at}] AS DOUBLE)" for at in range(layout.widths[feature])]
    elif feature in layout.widths:
        slots = [vector_slot(sql, at) for at in range(layout.widths[feature])]
    if layout.fills is None:
        return slots

    gaps, first = layout.gaps_of(feature), layout.first_slot(feature)
    if feature in layout.levels:  # an index, for which missing is the level after the last
        return [_if_present(slots[0], slots[0], f"{len(layout.levels[feature]) * len(gaps)}D")]
    fills = layout.fills[first : first + len(slots)].tolist()
    values = [
        _if_present(slot, slot, f"{fill!r}D") for slot, fill in zip(slots, fills, strict=True)
    ]
    return values + [_if_present(slots[at], "0D", "1D") for at in gaps]


def vector_slot(struct: str, at: int) -> str:
    stored = f"get({struct}.`values`, CAST(array_position({struct}.indices, {at}) AS INT) - 1)"
    return f"CASE {struct}.type WHEN 0 THEN coalesce({stored}, 0D) ELSE {struct}.`values`[{at}] END"


def _if_present(value: str, present: str, missing: str) -> str:
    # To Spark, NaN is greater than infinity.
    return f"IF(abs({value}) < CAST('Infinity' AS DOUBLE), {present}, {missing})"


def feature_attributes(
    layout: Layout, feature: int, given: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """`given` are the input's attributes for each of the feature's slots."""
    names, gaps = layout.column_names(feature), layout.gaps_of(feature)
    if feature in layout.texts:
        return [
            {"type": "binary", "name": name}
            for name in names[min(len(layout.levels[feature]), 1) :]
        ]
    name = layout.name(feature)
    if feature in layout.levels and gaps:
        levels = [*layout.levels[feature], layout.missing_level(feature)]
        return [{"type": "nominal", "name": name, "vals": levels}]
    if feature in layout.levels and given[0].get("vals") == list(layout.levels[feature][:-1]):
        return [{**given[0], "name": name, "vals": list(layout.levels[feature])}]  # an extra bucket
    names = [name]
    if feature in layout.widths:
        names = [f"{name}_{of.get('name', at)}" for at, of in enumerate(given)]
    if layout.fills is not None and feature not in layout.levels:
        given = [{}] * len(given)  # a mean is not among a binary attribute's values
    elif feature not in layout.levels and feature not in layout.widths:
        given = [{} if of.get("type") == "nominal" else of for of in given]  # read as a number
    own = [{**of, "name": name} for of, name in zip(given, names, strict=True)]
    return own + [{"type": "binary", "name": f"{names[at]}=missing"} for at in gaps]
