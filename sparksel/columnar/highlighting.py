"""The notable rows of a regression, from packed records, and how they are listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparksel.columnar.decoding import Decoder, by_name
from sparksel.core.arrays import Floats, dense
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.models.highlights import LISTED_MEASURES, Highlights, Quota
from sparksel.core.models.influence import Influence

PLACE = "place"


class _Details(NamedTuple):
    """What is shown beside a listed row."""

    kept: list[Any]
    lone_columns: list[int]
    label: float
    slots: Floats
    pulls: Floats  # how far it moves each coefficient but the intercept, in standard errors


def shown_name(position: int) -> str:
    """The name, in a packed record, of a user's column that is shown beside the listed rows."""
    return f"shown{position}"


def highlights_of(
    decoder: Decoder, influence: Influence, quota: Quota, shown: int, record: pa.RecordBatch
) -> Highlights:
    """Find the notable rows of one record, with the values of its `shown` columns."""
    arrays = by_name(record)
    raw = decoder.raw(arrays)
    batch, fitted = decoder.validator.usable(raw, as_fitted=True)
    places = arrays[PLACE].to_numpy()
    with np.errstate(invalid="ignore"):
        measures = influence.of_rows(batch)
        found = Highlights.of(quota, places, fitted, measures)
    listed = np.sort(found.places[np.append(found.influential, found.alone)])
    rows, is_listed = np.searchsorted(places, listed), np.isin(places[fitted], listed)
    columns = [
        _plain(arrays[shown_name(at)].take(pa.array(rows, pa.int64()))) for at in range(shown)
    ]
    lone, raw = influence.lone_indicators(batch.take(is_listed)), raw.take(rows)
    slots, pulls = dense(raw.values), np.nan_to_num(np.abs(measures["dfbetas"][is_listed, 1:]))
    details = {
        place: _Details(
            [column[row] for column in columns],
            np.flatnonzero(lone[row]).tolist(),
            float(raw.labels[row]),
            slots[row],
            pulls[row],
        )
        for row, place in enumerate(listed.tolist())
    }
    return replace(found, details=details)


def _plain(values: pa.Array) -> list[Any]:
    """An Arrow array as Python values, with instants in UTC whatever the session's zone."""
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us", values.type.tz and "UTC"), safe=False)
    return values.to_pylist()


def listed_rows(
    found: Highlights, layout: Layout, shown: Sequence[str]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The most influential rows, and those of leverage 1. `row` counts data rows from 1."""
    taken = {"row", "aloneIn", *LISTED_MEASURES}
    names = [f"{name} (kept)" if name in taken else name for name in shown]
    columns = [name for feature in range(layout.size) for name in layout.column_names(feature)]
    numbers = found.row_numbers

    def opening(at: int) -> dict[str, Any]:
        values = found.details[int(found.places[at])].kept
        return {"row": int(numbers[at]), **dict(zip(names, values, strict=True))}

    def lone_columns(at: int) -> str:
        lone = found.details[int(found.places[at])].lone_columns
        return ", ".join(columns[column] for column in lone)

    influential = [
        {**opening(at), **{name: float(found.measures[name][at]) for name in LISTED_MEASURES}}
        for at in found.influential
    ]
    return influential, [{**opening(at), "aloneIn": lone_columns(at)} for at in found.alone]


def influential_values(found: Highlights, layout: Layout) -> list[dict[str, Any]]:
    """Each influential row's label, prediction and features; first those whose effects it moves."""
    owners = layout.column_features[layout.independent_columns()[0]]
    slot_owners = layout.slot_features
    rows = []
    for at in found.influential:
        details, pulls, features = found.details[int(found.places[at])], np.zeros(layout.size), {}
        np.maximum.at(pulls, owners, details.pulls)
        for feature in np.argsort(-pulls.round(9), kind="stable").tolist():
            features[layout.name(feature)] = _value(
                layout, feature, details.slots[slot_owners == feature]
            )
        prediction = float(found.measures["prediction"][at])
        rows.append({"label": details.label, "prediction": prediction, "features": features})
    return rows


def _value(layout: Layout, feature: int, slots: Floats) -> Any:
    """A feature's value as a number, a level, a date or a list; None for a missing value."""
    if feature in layout.vectors:
        return slots.tolist()
    if not np.isfinite(value := float(slots[0])):
        return None
    if feature in layout.categories:
        return layout.categories[feature].levels[int(value)]
    if isinstance(layout.encoder(feature), Time):
        return str(np.datetime64(round(value), "s")).removesuffix("T00:00:00")
    return value
