"""Puts the indices of levels into the slots of categories."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Matrix, dense
from sparksel.core.encoding.layout import Layout


def with_codes(slots: Matrix, codes: Mapping[int, Floats], layout: Layout) -> Matrix:
    """The raw rows with new indices for some features. Dense rows change in place if they can."""
    if not codes:
        return slots
    places, new = np.searchsorted(layout.slot_features, list(codes)), np.array([*codes.values()]).T
    if not sparse.issparse(slots):
        slots = np.require(slots, np.float64, "W")
        slots[:, places] = new
        return slots
    change = sparse.csr_array(np.nan_to_num(new - dense(slots[:, places])))  # NaN stays NaN
    entries = change.data, places[change.indices].astype(slots.indices.dtype), change.indptr
    return slots + sparse.csr_array(entries, shape=slots.shape)


def recoded(slots: Matrix, levels: Mapping[int, Sequence[str]], layout: Layout) -> Matrix:
    """Raw rows that index these `levels`, as rows that index the layout's, which include them."""
    codes = {}
    for feature, old in levels.items():
        if len(old) < len(new := layout.categories[feature].levels):
            places = {level: at for at, level in enumerate(new)}
            table = np.array([*map(places.__getitem__, old), np.nan])
            own = dense(slots[:, [layout.first_slot(feature)]]).ravel()
            codes[feature] = table[np.nan_to_num(own, nan=-1).astype(np.intp)]
    return with_codes(slots.copy(), codes, layout) if codes else slots
