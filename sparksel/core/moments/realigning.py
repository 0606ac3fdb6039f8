"""The same rows' moments under another layout: with other levels, missing values or fills."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.encoding.layout import Layout
from sparksel.core.moments.by_class import COLUMN_FIELDS, Moments
from sparksel.core.moments.guard_sums import GuardSums

_NO_SHARE = 1e-12


def with_columns(moments: Moments, old: Layout, new: Layout) -> tuple[Moments, Ints]:
    """Rearrange moments from the `old` layout to the `new`, with zeros for new columns.

    Also returns each column's old position, or -1, followed by that of the label.
    """
    if (old.encoders, list(old.missing)) == (new.encoders, list(new.missing)):
        return moments, np.arange(new.num_columns + 1)
    places = {key: column for column, key in enumerate(_column_keys(old, new))}
    source = np.array([*(places.get(key, -1) for key in _column_keys(new, old)), old.num_columns])
    is_known = source >= 0
    known, kept = np.flatnonzero(is_known[:-1]), source[is_known][:-1]

    def spread(array: Floats) -> Floats:
        """An array by column, which may end with the label, with zeros for the new columns."""
        width = len(source) - (array.shape[-1] == old.num_columns)
        wider = np.zeros((*array.shape[:-1], width))
        wider[..., is_known[:width]] = array[..., source[:width][is_known[:width]]]
        return wider

    assert moments.gram is not None
    gram = np.zeros((new.num_columns, new.num_columns))
    gram[np.ix_(known, known)] = moments.gram[np.ix_(kept, kept)]
    guard = moments.guard and GuardSums.by_column(spread, moments.guard)
    if guard and guard.patterns:
        guard.patterns.counts[:, ~is_known[:-1]] = moments.counts[:, None]
    targets = moments.targets and replace(moments.targets, cross=spread(moments.targets.cross))
    by_column: dict[str, Any] = {name: spread(getattr(moments, name)) for name in COLUMN_FIELDS}
    return replace(moments, **by_column, gram=gram, guard=guard, targets=targets), source


def _column_keys(layout: Layout, other: Layout) -> list[tuple[int, str | int | None]]:
    """A key for each column: its name where the layouts' levels differ, and else its place."""
    keys: list[tuple[int, str | int | None]] = []
    for feature in range(layout.size):
        names = layout.column_names(feature)
        is_same = feature not in layout.categories or layout.encoder(feature) == other.encoder(
            feature
        )
        keys += [(feature, key) for key in (range(len(names)) if is_same else names)]
    for slot, column in zip(layout.missing, layout.indicator_columns, strict=True):
        keys[column] = slot, None
    return keys


def present_means(moments: Moments, layout: Layout) -> tuple[Floats, Floats]:
    """For each slot, the mean of the values that are present, and their total weight."""
    weight, fills = moments.weights.sum(), np.zeros(len(layout.slot_features))
    weights = np.full(len(fills), weight)
    if moments.rows:
        means, slots = replace(moments, gram=None).pooled().means[0], layout.number_slots
        fills[slots] = means[layout.columns_of(slots)]
        present = 1 - means[layout.indicator_columns]
        weights[list(layout.missing)] *= present * (present > _NO_SHARE)
    return fills if layout.fills is None else layout.fills, weights


def refilled(moments: Moments, layout: Layout, old: Floats, new: Floats) -> Moments:
    """The moments as they would be had the missing values been filled with the `new` values.

    Changing a fill only adds a multiple of the slot's indicator of missing values to its values.
    """
    slots, columns, marks = layout.filled_columns
    change = (new - old)[slots]
    if not change.any() or not moments.rows:
        return moments

    def mixed(array: Floats) -> Floats:
        array = array.copy()
        array[..., columns] += change * array[..., marks]
        return array

    assert moments.gram is not None
    gram = mixed(moments.gram)
    gram[columns] += change[:, None] * gram[marks]
    return replace(
        moments,
        origin=mixed(moments.origin),
        offset=mixed(moments.offset),
        cross=mixed(moments.cross),
        squares=np.append(np.diag(gram), moments.squares[-1]),
        gram=gram,
        targets=moments.targets and replace(moments.targets, cross=mixed(moments.targets.cross)),
        guard=moments.guard and _refilled_guard(moments, columns, marks, old[slots], new[slots]),
    )


def _refilled_guard(
    moments: Moments, columns: Ints, marks: Ints, old: Floats, new: Floats
) -> GuardSums:
    assert moments.guard is not None
    guard = GuardSums.by_column(np.array, moments.guard)
    in_missing = guard.firsts[:, marks] + np.outer(guard.totals, guard.origin[marks])
    # Where all values are missing the origin moves with the fill, or it could end up far off.
    all_missing = moments.means[:, marks].min(axis=0) > 1 - _NO_SHARE
    before = old - guard.origin[columns]
    guard.origin[columns] += (new - old) * all_missing
    after = new - guard.origin[columns]
    guard.firsts[:, columns] += in_missing * (after - before)
    guard.seconds[:, columns] += in_missing * (after**2 - before**2)
    return guard
