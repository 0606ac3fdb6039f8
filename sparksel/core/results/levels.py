"""A selected category's levels, each against the commonest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.search.result import SearchResult


@dataclass(frozen=True)
class Level:
    """How a level differs from the commonest, with the other features held still."""

    name: str
    rows: int  # or, with weights, its share of those times the rows
    effects: list[float]  # on the label, the log odds or the link; or on each target or class


def levels_of(result: SearchResult, feature: int, slopes: Mapping[int, Floats]) -> list[Level]:
    """The levels that have rows, the commonest first. `slopes` are the model's, by column."""
    layout, moments = result.terms.layout, result.response.plain.moments
    columns = np.flatnonzero(result.terms.column_features == feature)
    if feature not in layout.small_categories or not (
        held := slopes.keys() & set(columns.tolist())
    ):
        return []
    shares = moments.overall_means(columns)
    none = 0 * slopes[min(held)]
    effects = np.array([slopes.get(column, none) for column in columns.tolist()])
    order = np.argsort(-shares.round(12), kind="stable")
    names, effects = layout.column_names(feature), effects - effects[order[0]]
    return [
        Level(names[at], round(shares[at] * moments.rows), effects[at].tolist())
        for at in order[result.response.varies[columns[order]]].tolist()
    ]
