"""Raw rows in which a category's slot holds a number that is no level's."""

from __future__ import annotations

import numpy as np

from sparksel.core.arrays import Ints, Mask, Matrix, dense
from sparksel.core.encoding.encoders import is_stray
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError


def unknown_levels(layout: Layout, slots: Matrix) -> tuple[Ints, Mask]:
    """The categories' slots, and for each row whether they hold an unknown level."""
    counts = {at: len(own.levels) for at, own in layout.categories.items() if own.levels}
    own_slots = np.searchsorted(layout.slot_features, np.array([*counts], dtype=np.intp))
    return own_slots, is_stray(dense(slots[:, own_slots]), np.array([*counts.values()]))


def with_first_for_unknown(layout: Layout, slots: Matrix) -> Matrix:
    """The raw rows, with each category's first level in place of any that it does not know."""
    own_slots, is_unknown = unknown_levels(layout, slots)
    if not is_unknown.any():
        return slots
    slots = dense(slots).copy()
    slots[:, own_slots] = np.where(is_unknown, 0, slots[:, own_slots])
    return slots


def check_known_levels(layout: Layout, slots: Matrix) -> None:
    if not any(category.levels for category in layout.categories.values()):
        return
    own_slots, is_unknown = unknown_levels(layout, slots)
    for feature in layout.slot_features[own_slots[is_unknown.any(axis=0)]].tolist():
        raise SparkselError(
            f"{layout.name(feature)!r} holds a value that is not among its levels. Correct its "
            "nominal metadata or, if the input changed between passes, save it first."
        )
