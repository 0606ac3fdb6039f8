"""Finds output slots that repeat others, as indicators of the same missing values do."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import listing
from sparksel.core.results.leaks import Warnings
from sparksel.core.search.result import SearchResult

_SMALLEST_SHARE = 1e-6  # standardised coefficients below this are rounding
_MOST_WARNINGS = 5


def repeated_slot_warnings(result: SearchResult) -> Warnings:
    """Name each set of slots in which one is a combination of the others."""
    response, terms, tolerance = result.response, result.terms, result.problem.tolerance
    if not result.has_aliased_columns:
        return
    names = _slot_names(terms.layout, terms.features_of(result.selected))
    columns = np.array(sorted(names), dtype=np.intp)
    is_known = result.factor.residual[columns] <= tolerance * response.diagonal[columns]
    columns = columns[is_known & response.varies[columns]]
    if len(columns) < 2:
        return
    total = result.factor.total_scatter(columns)
    spreads = np.sqrt(np.diag(total))
    lower, pivots, rank, _ = dpstrf(total / np.outer(spreads, spreads), tolerance, lower=1)
    columns = columns[pivots - 1]
    shares = solve_triangular(lower[:rank, :rank], lower[rank:, :rank].T, lower=True, trans="T")

    repeats: dict[tuple[int, ...], list[int]] = {}  # by the columns that they are made of
    for column, share in zip(columns[rank:].tolist(), np.abs(shares.T), strict=True):
        parts = columns[:rank][share > _SMALLEST_SHARE]
        repeats.setdefault(tuple(parts.tolist()), []).append(column)
    for made_of, copies in list(repeats.items())[:_MOST_WARNINGS]:
        together = sorted([*made_of, *copies])
        yield (
            sorted(terms.owners_of(terms.column_features[together])),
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
            names = [names[0], names[-1]] if layout.missing_in(feature) else names[:1]
        found.update(names)
    return found
