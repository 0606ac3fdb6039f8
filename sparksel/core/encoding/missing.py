"""Missing values, which are null, NaN or infinity: finding them and filling them in."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, with_data


def incomplete_rows(values: Matrix) -> Mask:
    """Whether each row holds NaN or infinity, found through its mean, which keeps either."""
    if values.dtype.kind != "f":
        return np.zeros(values.shape[0], dtype=bool)
    shares = np.full(values.shape[1], 0.5 / max(values.shape[1], 1), dtype=values.dtype)
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(values @ shares)


def missing_indicators(values: Matrix) -> Matrix:
    if not sparse.issparse(values):
        return ~np.isfinite(values)
    indicators = with_data(values.copy(), ~np.isfinite(values.data))
    indicators.eliminate_zeros()
    return indicators


def missing_by_slot(values: Matrix) -> Ints:
    return np.asarray(missing_indicators(values).sum(axis=0)).ravel()


def filled(values: Matrix, fills: Floats) -> Matrix:
    if not incomplete_rows(values).any():
        return values
    if sparse.issparse(values):
        present = np.isfinite(values.data)
        return with_data(values, np.where(present, values.data, fills[values.indices]))
    complete = values.astype(np.result_type(values, fills))
    np.copyto(complete, fills, where=~np.isfinite(values))  # which is quick if they are few
    return complete
