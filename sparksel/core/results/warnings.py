"""What about a selection deserves a second look."""

from __future__ import annotations

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.errors import listing
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.running import memory_rank
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState


def limit_warnings(state: SearchState, settings: Settings) -> list[str]:
    """Of a search that ran out of rows or memory before it ran out of gains."""
    rank, scatter = state.highest_rank, state.active.scatter
    if settings.search.starts_full or not len(state.outside()):
        return []
    if rank >= scatter.max_rank:
        return [
            f"The search stopped at {rank} features, the most that {scatter.rows} rows allow, "
            "so the selection is probably overfitted. Use criterion='ebic' or set maxFeatures."
        ]
    if rank >= memory_rank(scatter):
        return [
            f"The search stopped at {rank} features, the limit on memory for data this wide. Set "
            "maxFeatures, or reduce the number of features first."
        ]
    return []


def selection_warnings(
    state: SearchState, settings: Settings, gains: Floats, folds: CrossValidation | None
) -> list[str]:
    """Of the final set. `gains` has an entry for every term."""
    active, roles = state.active, state.terms.roles
    warnings = []
    if active.separators:
        names = listing(map(roles.name, sorted(active.separating_terms())))
        warnings.append(
            f"Classes are separated perfectly by {names}, which may leak the label. If so, name "
            "it in exclude."
        )
    if active.is_exact():
        warnings.append(
            f"The label is fitted exactly by {listing(map(roles.name, state.selected))}, which "
            "may leak the label. If so, name it in exclude."
        )
    working = active.working_terms()
    if idle := [term for term in roles.included if term not in working]:
        warnings.append(
            f"{listing(map(roles.name, idle))} is selected because include names it, but is "
            "constant or aliased and adds nothing."
        )
    if not state.selected and settings.maxFeatures != 0:
        warnings.append(f"No feature was selected: {_why_empty(state, settings, gains, folds)}")
    return warnings


def _why_empty(
    state: SearchState, settings: Settings, gains: Floats, folds: CrossValidation | None
) -> str:
    pool, rules = state.outside(), settings.rules
    if not len(pool):
        return "every feature is constant or excluded."
    if folds and len(folds.sizes) > 1:
        return "the empty model had the least held-out error."
    best = int(pool[state.ties.best(gains[pool])])
    if gains[best] == -np.inf:
        return "there are too few rows."
    name = state.terms.roles.name(best)
    return (
        f"none improves {settings.criterion} by enough. The best, {name!r}, "
        f"gains {gains[best]:.4g} where {max(rules.alpha, rules.beta):.4g} is needed. The features "
        "may hold no linear signal; to select anyway, ease alpha and beta or use criterion='aic'."
    )
