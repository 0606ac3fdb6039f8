"""Where a feature's curve may bend."""

from __future__ import annotations

import numpy as np

from sparksel.core.arrays import Floats, Ints, positions_within

MOST_KNOTS = 7
_TAIL_PERCENT = 1  # of rows beyond the knots at each end, where a wild value can do no harm


def find_knots(values: Floats, counts: Ints | None = None) -> Floats:
    """The knots of each column of a sample, as a row in ascending order and padded with NaN.

    They are the values that over a sixth of the rows hold, and evenly spaced quantiles of the other
    rows. A column of up to two values has none. `counts` says how many rows each row stands for.
    """
    knots = np.full((values.shape[1], MOST_KNOTS), np.nan)
    if not values.size:
        return knots
    ranked = np.where(np.isfinite(values), values + 0.0, np.nan).T.copy()
    order = None if counts is None else np.argsort(ranked, axis=1)
    ranked.sort(axis=1)
    rows = ~np.isnan(ranked) * (1 if counts is None else counts[order])

    is_first = rows > 0  # of a run of equal values
    is_first[:, 1:] &= ranked[:, 1:] != ranked[:, :-1]
    runs = np.cumsum(is_first).reshape(ranked.shape)
    run_rows = np.bincount(runs.ravel(), rows.ravel())
    is_common = (MOST_KNOTS - 1) * run_rows[runs] > rows.sum(axis=1, keepdims=True)
    is_knot = is_first & is_common
    is_knot.flat[_quantile_places(rows * ~is_common, MOST_KNOTS - is_knot.sum(axis=1))] = True

    places = np.flatnonzero(is_knot & (is_first.sum(axis=1, keepdims=True) > 2))
    places = places[np.unique(runs.flat[places], return_index=True)[1]]  # one for each run
    columns = places // ranked.shape[1]
    knots[columns, positions_within(np.bincount(columns))] = ranked.flat[places]
    return knots


def _quantile_places(rows: Ints, wanted: Ints) -> Ints:
    """The flat positions of so many evenly spaced quantiles of each sorted feature.

    `rows` has a line for each feature, with the number of rows at each of its sorted values.
    """
    totals = rows.sum(axis=1)
    wanted = wanted * (totals > 0)
    features = np.repeat(np.arange(len(rows)), wanted)
    # In whole numbers, so that rounding never moves a knot to the next row.
    spans = wanted[features] - 1
    percents = _TAIL_PERCENT * spans + (100 - 2 * _TAIL_PERCENT) * positions_within(wanted)
    ranks = (percents * totals[features] - 1) // (100 * spans) + 1
    return np.searchsorted(np.cumsum(rows), (np.cumsum(totals) - totals)[features] + ranks)
