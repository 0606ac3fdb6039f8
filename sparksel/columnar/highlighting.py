"""The notable rows of a regression, from packed records, and how they are listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sparksel.columnar.decoding import Decoder, by_name
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.highlights import LISTED_MEASURES, Highlights, Quota
from sparksel.core.models.influence import Influence

PLACE = "place"


def shown_name(position: int) -> str:
    """The name, in a packed record, of a user's column that is shown beside the listed rows."""
    return f"shown{position}"


def highlights_of(
    decoder: Decoder, influence: Influence, quota: Quota, shown: int, record: pa.RecordBatch
) -> Highlights:
    """Find the notable rows of one record, with the values of its `shown` columns."""
    arrays = by_name(record)
    batch, fitted = decoder.validator.usable(decoder.raw(arrays), as_fitted=True)
    places = arrays[PLACE].to_numpy()
    with np.errstate(invalid="ignore"):
        found = Highlights.of(quota, places, fitted, influence.of_rows(batch))
    listed = np.sort(found.places[np.append(found.influential, found.alone)])
    rows = pa.array(np.searchsorted(places, listed), pa.int64())
    columns = [_plain(arrays[shown_name(at)].take(rows)) for at in range(shown)]
    lone = influence.lone_indicators(batch.take(np.isin(places[fitted], listed)))
    details = {
        place: ([column[row] for column in columns], np.flatnonzero(lone[row]).tolist())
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
        values, _ = found.details[int(found.places[at])]
        return {"row": int(numbers[at]), **dict(zip(names, values, strict=True))}

    def lone_columns(at: int) -> str:
        return ", ".join(columns[column] for column in found.details[int(found.places[at])][1])

    influential = [
        {**opening(at), **{name: float(found.measures[name][at]) for name in LISTED_MEASURES}}
        for at in found.influential
    ]
    return influential, [{**opening(at), "aloneIn": lone_columns(at)} for at in found.alone]
