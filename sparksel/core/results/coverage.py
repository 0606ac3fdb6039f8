"""How the selected features stand to each feature, whatever the label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.correlations import Correlations, log_inflation
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.feature_axes import feature_axes
from sparksel.core.arrays import Floats, Ints, whitening

_DIGITS = 1e-9  # to which two features explain a third equally, and the first is named


@dataclass(frozen=True)
class Coverage:
    """Figures by feature, with NaN or -1 where there is none."""

    covered: Floats  # its R^2 on the selected features
    covered_by: Ints  # the one of those that explains most of it
    selected: Ints  # features, in ascending order
    inflation: Floats  # of each of those

    @classmethod
    def of(cls, active: ActiveSet) -> Coverage:
        terms, size = active.design.terms, active.design.terms.layout.size
        selected = np.array(sorted(terms.features_of(active.selected)), dtype=np.intp)
        columns = np.sort(active.design.columns(active.selected))
        outer, products = _total_products(active, columns)
        scatter, owners = outer @ products[:, columns], terms.column_features[columns]
        # Rows that give the loadings on all the selected axes, and then on each feature's own.
        together = whitening(scatter, np.diag(scatter) > 0).T @ outer
        named, apart, starts = _apart(scatter, np.where(owners < size, owners, -1))
        mixing = np.vstack([together, apart @ outer]).T

        covered, covered_by = np.full(size, np.nan), np.full(size, -1, dtype=np.int32)
        for part in feature_axes(active.design.ungrouped):
            squares = part.by_feature(np.square(part.on_axes(products) @ mixing))
            covered[part.features] = np.einsum("fa->f", squares[:, : len(together)]).clip(max=1)
            if len(named):
                each = squares[:, len(together) :]
                each = each if len(starts) == each.shape[1] else np.add.reduceat(each, starts, 1)
                covered_by[part.features] = named[
                    (each - _DIGITS * np.arange(len(named))).argmax(1)
                ]
        covered[selected], covered_by[selected] = 1.0, -1
        return cls(covered, covered_by, selected, _inflation(active, columns, scatter, selected))


def _total_products(active: ActiveSet, columns: Ints) -> tuple[Floats, Floats]:
    """Two factors of some selected columns' total scatter with every column."""
    response = active.response
    if response is not response.plain:  # the factorisation is of the working weights
        correlations = Correlations(active.design)
        spreads = np.sqrt(response.plain.total_diagonal)
        return np.diag(spreads[columns]), correlations.rows(columns) * spreads
    products, between = active.factor.loadings, response.between_classes
    products = np.vstack([products, between]) if len(between) else products
    return products[:, columns].T, products


def _apart(scatter: Floats, owners: Ints) -> tuple[Ints, Floats, Ints]:
    """The features that own some columns, rows that whiten each one's, and where those start."""
    blocks, features = [], np.unique(owners[owners >= 0])
    for feature in features:
        own = scatter[np.ix_(owners == feature, owners == feature)]
        blocks.append(whitening(own, np.diag(own) > 0).T)
    rows = np.zeros((sum(map(len, blocks)), len(owners)))
    if blocks:
        rows[:, owners >= 0] = block_diag(*blocks)
    return features, rows, np.cumsum([0, *map(len, blocks)])[:-1]


def _inflation(active: ActiveSet, columns: Ints, scatter: Floats, selected: Ints) -> Floats:
    """GVIF^(1/columns) of each selected feature, over the columns that are not aliased."""
    is_free = ~np.isin(columns, active.dormant)
    owners, among = (
        active.design.terms.column_features[columns[is_free]],
        scatter[is_free][:, is_free],
    )
    spreads = np.sqrt(np.diag(among))
    features, logs, sizes = log_inflation(among / np.outer(spreads, spreads), owners)
    found = np.full(len(selected), np.nan)
    found[np.isin(selected, features)] = np.exp(logs / sizes)[np.isin(features, selected)]
    return found


def missing_shares(design: Design) -> Floats:
    """Each feature's share of missing values: of the weight if they are kept, else of the rows."""
    layout, moments = design.terms.layout, design.response.plain.moments
    found = np.zeros(layout.size)
    if layout.missing:
        means = np.average(moments.means[:, layout.indicator_columns], 0, moments.weights)
        np.maximum.at(found, layout.indicator_features, means.clip(0, 1).round(12))
    elif (counts := moments.missing_counts) and layout.fills is None:
        found[:] = [counts.get(layout.name(feature), 0) for feature in range(layout.size)]
        found /= moments.rows + moments.skipped
    found[list(design.terms.excluded)] = np.nan
    return found
