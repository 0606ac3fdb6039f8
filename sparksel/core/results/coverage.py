"""How the selected features stand to each feature, whatever the label."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.correlations import Correlations, log_inflation
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.feature_axes import Part, feature_axes
from sparksel.core.arrays import Floats, Ints, whitening

_MOST_HELD = 2**22  # values that a result may keep; with more, the regressions are run at once
_TIE = 1e-9  # to which two features explain a third equally, and the first is named


@dataclass(frozen=True)
class Coverage:
    """Figures by feature, with NaN or -1 where there is none."""

    selected: Ints  # features, in ascending order
    inflation: Floats  # of each of those
    # `covered` and `covered_by`; or what gives them on request, so that a fit need not wait.
    source: tuple[Floats, Ints] | _Regressions

    @classmethod
    def of(cls, active: ActiveSet) -> Coverage:
        selected = np.array(sorted(active.design.terms.features_of(active.selected)), np.intp)
        regressions = _Regressions.of(active, selected)
        if regressions.right.size > _MOST_HELD:
            return cls(selected, _inflation(active, selected), regressions.measured())
        held = replace(regressions, right=regressions.right.copy())  # and not all of its base
        return cls(selected, _inflation(active, selected), held)

    @cached_property
    def _measured(self) -> tuple[Floats, Ints]:
        return self.source if isinstance(self.source, tuple) else self.source.measured()

    @property
    def covered(self) -> Floats:
        """Each feature's R^2 on the selected ones."""
        return self._measured[0]

    @property
    def covered_by(self) -> Ints:
        """The one of those that explains most of it."""
        return self._measured[1]

    def to_state(self) -> dict[str, Any]:
        names = "selected", "inflation", "covered", "covered_by"
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Coverage:
        return cls(state["selected"], state["inflation"], (state["covered"], state["covered_by"]))


@dataclass(frozen=True)
class _Regressions:
    """All that it takes to regress each feature on the selected ones. It holds no rows."""

    size: int
    parts: Sequence[Part]
    selected: Ints
    columns: Ints  # of the selected features as they stand, and of their selected terms
    owners: Ints  # of those
    left: Floats  # times `right`, the total scatter of those columns with every column
    right: Floats
    stand_ins: Mapping[int, int]  # for each large category, whose own column is only a remainder

    @classmethod
    def of(cls, active: ActiveSet, selected: Ints) -> _Regressions:
        design, terms, stand_ins = active.design.ungrouped, active.design.terms, {}
        for at, category in terms.layout.large_categories.items():
            encoding = category.encodings.get(active.response.key)
            features = terms.features_of(encoding.stand_ins if encoding else ())
            stand_ins[at] = next((feature for feature in features if feature in selected), -1)
        single = [term for term in active.selected if term not in terms.pairs]
        columns = np.union1d(design.columns(selected), active.design.columns(single))
        parts = list(feature_axes(design))
        owners, (left, right) = terms.column_features[columns], _total_scatter(active, columns)
        return cls(terms.layout.size, parts, selected, columns, owners, left, right, stand_ins)

    def measured(self) -> tuple[Floats, Ints]:
        scatter = self.left @ self.right[:, self.columns]
        jointly = whitening(scatter, np.diag(scatter) > 0).T
        named, singly, starts = _apart(scatter, self.owners)
        # These give loadings on the axes of all the selected features, and then on each one's own.
        to_loadings = (np.vstack([jointly, singly]) @ self.left).T
        covered, covered_by = np.full(self.size, np.nan), np.full(self.size, -1, np.intp)
        for part in self.parts:
            squares = part.by_feature(np.square(part.on_axes(self.right) @ to_loadings))
            covered[part.features] = squares[:, : len(jointly)].sum(axis=1).clip(max=1)
            if len(named):
                each = np.add.reduceat(squares[:, len(jointly) :], starts, axis=1)
                covered_by[part.features] = named[(each - _TIE * np.arange(len(named))).argmax(1)]
        covered[list(self.stand_ins)] = np.nan
        covered_by[list(self.stand_ins)] = list(self.stand_ins.values())
        covered[self.selected], covered_by[self.selected] = 1.0, -1
        return covered, covered_by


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
        means = moments.overall_means(layout.indicator_columns)
        np.maximum.at(found, layout.indicator_features, means.clip(0, 1).round(12))
    elif (counts := moments.missing_counts) and layout.fills is None:
        found[:] = [counts.get(layout.name(feature), 0) for feature in range(layout.size)]
        found /= moments.rows + moments.skipped
    found[list(design.terms.excluded)] = np.nan
    return found
