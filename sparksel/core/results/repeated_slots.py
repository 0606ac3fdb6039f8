"""Finds slots of the output vector that repeat others, as indicators of the same gaps do."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import listing
from sparksel.core.results.leaks import Warnings, total_scatter
from sparksel.core.search.state import SearchState

_SMALLEST_SHARE = 1e-6  # standardised coefficients below this are rounding
_MOST_WARNINGS = 5


def repeated_slot_warnings(state: SearchState) -> Warnings:
    """Name each set of slots in which one is a combination of the others."""
    active, roles = state.active, state.terms.roles
    if not active.dormant:
        return
    names = _slot_names(roles.layout, roles.features_of(state.selected))
    columns = np.array(sorted(names), dtype=np.intp)
    is_known = active.factor.residual[columns] <= active.least_residual[columns]
    columns = columns[is_known & active.scatter.varies[columns]]
    if len(columns) < 2:
        return
    total = total_scatter(state, columns)
    spreads = np.sqrt(np.diag(total))
    lower, pivots, rank, _ = dpstrf(total / np.outer(spreads, spreads), active.tolerance, lower=1)
    columns = columns[pivots - 1]
    shares = solve_triangular(lower[:rank, :rank], lower[rank:, :rank].T, lower=True, trans="T")

    repeats: dict[tuple[int, ...], list[int]] = {}  # by the columns that they are made of
    for column, share in zip(columns[rank:].tolist(), np.abs(shares.T), strict=True):
        parts = columns[:rank][share > _SMALLEST_SHARE]
        repeats.setdefault(tuple(parts.tolist()), []).append(column)
    for made_of, copies in list(repeats.items())[:_MOST_WARNINGS]:
        together = sorted([*made_of, *copies])
        yield (
            np.unique(roles.feature_terms[roles.layout.column_features[together]]).tolist(),
            f"The output slots {listing(names[column] for column in together)} repeat each other, "
            "so that Spark's linear models give no p-values on this vector. If you need those, "
            f"take out {listing(names[column] for column in sorted(copies))} with a VectorSlicer.",
        )


def _slot_names(layout: Layout, features: list[int]) -> dict[int, str]:
    """The name of each column of these features that is also a slot of the output."""
    found: dict[int, str] = {}
    starts = np.searchsorted(layout.column_features, features).tolist()
    for feature, start in zip(features, starts, strict=True):
        names = list(enumerate(layout.column_names(feature), start))
        if feature in layout.categories:
            is_one_hot = (
                layout.categories[feature].is_text and feature not in layout.large_categories
            )
            names = names[1:] if is_one_hot else []
        elif feature not in layout.vectors:  # without the columns of its curve
            names = [names[0], names[-1]] if layout.gaps_of(feature) else names[:1]
        found.update(names)
    return found
