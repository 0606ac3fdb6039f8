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

_TIE = 1e-9  # to which two features explain a third equally, and the first is named


@dataclass(frozen=True)
class Coverage:
    """Figures by feature, with NaN or -1 where there is none."""

    covered: Floats  # its R^2 on the selected features
    covered_by: Ints  # the one of those that explains most of it
    selected: Ints  # features, in ascending order
    inflation: Floats  # of each of those

    @classmethod
    def of(cls, active: ActiveSet) -> Coverage:
        design, layout = active.design.ungrouped, active.design.terms.layout
        selected = np.array(sorted(active.design.terms.features_of(active.selected)), np.intp)
        # The features as they stand, whatever curve or pair they were selected for.
        columns = design.columns(selected)
        left, right = _total_scatter(active, columns)
        scatter = left @ right[:, columns]
        jointly = whitening(scatter, np.diag(scatter) > 0).T
        named, singly, starts = _apart(scatter, design.terms.column_features[columns])
        # `right` times this gives a column's loadings on the axes of all those, and then of each.
        to_loadings = (np.vstack([jointly, singly]) @ left).T

        covered, covered_by = np.full(layout.size, np.nan), np.full(layout.size, -1, np.int32)
        for part in feature_axes(design):
            squares = part.by_feature(np.square(part.on_axes(right) @ to_loadings))
            covered[part.features] = np.einsum("fa->f", squares[:, : len(jointly)]).clip(max=1)
            if len(named):
                each = squares[:, len(jointly) :]
                each = each if len(starts) == each.shape[1] else np.add.reduceat(each, starts, 1)
                covered_by[part.features] = named[(each - _TIE * np.arange(len(named))).argmax(1)]
        for at, category in layout.large_categories.items():  # whose column is only a remainder
            encoding = category.encodings.get(active.response.key)
            stand_ins = active.design.terms.features_of(encoding.stand_ins if encoding else ())
            covered[at], covered_by[at] = np.nan, next((f for f in stand_ins if f in selected), -1)
        covered[selected], covered_by[selected] = 1.0, -1
        return cls(covered, covered_by, selected, _inflation(active, selected))


def _total_scatter(active: ActiveSet, columns: Ints) -> tuple[Floats, Floats]:
    """Two matrices whose product is the total scatter of some columns with every column."""
    response = active.response
    if (
        response is response.plain
        and np.isin(columns, active.design.columns(active.selected)).all()
    ):
        right, between = active.factor.loadings, response.between_classes
        right = np.vstack([right, between]) if len(between) else right
        return right[:, columns].T, right
    spreads = np.sqrt(response.plain.total_diagonal)  # the factorisation does not have them
    return np.diag(spreads[columns]), Correlations(active.design).rows(columns) * spreads


def _apart(scatter: Floats, owners: Ints) -> tuple[Ints, Floats, Ints]:
    """The features that own some columns, rows that whiten each one's, and where those start."""
    features, blocks = np.unique(owners), []
    for feature in features:
        own = scatter[np.ix_(owners == feature, owners == feature)]
        blocks.append(whitening(own, np.diag(own) > 0).T)
    return features, block_diag(np.empty((0, 0)), *blocks), np.cumsum([0, *map(len, blocks)])[:-1]


def _inflation(active: ActiveSet, selected: Ints) -> Floats:
    """GVIF^(1/columns) of each selected feature, over the model's columns that are not aliased."""
    columns = np.setdiff1d(active.design.columns(active.selected), active.dormant).astype(np.intp)
    left, right = _total_scatter(active, columns)
    owners, among = active.design.terms.column_features[columns], left @ right[:, columns]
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
