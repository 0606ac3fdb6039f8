"""One search on one set of rows: set up from the Params, run, and cut back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.factor import full_model
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.data.terms import Roles, Terms
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FACTOR_VALUES, MAX_FULL_MODEL_COLUMNS, MAX_GRAM_COLUMNS
from sparksel.core.moments.scatter import Scatter
from sparksel.core.search.criteria import Noise
from sparksel.core.search.path import Path, Step
from sparksel.core.search.searches import backward_steps
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState


def run_search(
    scatter: Scatter,
    roles: Roles,
    settings: Settings,
    on_step: Callable[[Step], None] | None = None,
) -> SearchState:
    terms, criterion_class = Terms(roles, scatter.varies), settings.criterion_class
    max_rank = min(scatter.max_rank, memory_rank(scatter))
    if settings.search.starts_full:
        max_rank = _full_rank(scatter, terms, settings.method)
    noise = _noise(scatter, terms, settings) if criterion_class.needs_noise else None
    criterion = criterion_class(scatter, len(terms.candidates), settings.ebicWeight, noise)
    scorer = TermScorer(ActiveSet(scatter, terms, settings.tolerance), criterion_class.needs_rows)
    state = SearchState(scorer, criterion, settings.relativeThresholds, max_rank, on_step)

    state.prepare(np.array(sorted(roles.included), dtype=np.intp))
    for term in roles.included:
        state.add(term, "include")
    settings.search.run(state, settings.rules)
    return state


def shrink(state: SearchState, settings: Settings, size: int, stage: str) -> None:
    """Go to the set that the search has at a smaller size."""
    if settings.search.starts_full:
        backward_steps(state, replace(settings.rules, beta=-math.inf, max_features=size), stage)
        return
    wanted = state.path.at_size(size).terms
    for term in [term for term in reversed(state.selected) if term not in wanted]:
        state.remove(term, stage)
    for term in [term for term in wanted if term not in state.selected]:
        state.add(term, stage)


def whole_path(state: SearchState, settings: Settings) -> Path:
    """The path, with every smaller size on it. This spends the state, so ask for it last."""
    path = state.path
    if not settings.search.starts_full:  # it passed those sizes on its way up
        return path
    state.on_step = None
    shrink(state, settings, len(state.terms.roles.included), "backward")
    return replace(path, onward=state.path.steps[len(path.steps) :])


def memory_rank(scatter: Scatter) -> int:
    """The most columns that the factorisation may hold."""
    return MAX_FACTOR_VALUES // len(scatter.diagonal)


def _full_rank(scatter: Scatter, terms: Terms, method: str) -> int:
    columns, most = int(terms.sizes.sum()), scatter.max_rank + 1
    needs = f"method={method!r} starts from all {columns:,} features"
    if columns > most:
        raise SparkselError(
            f"{needs} and needs more rows than that: {scatter.rows:,} rows allow at most {most:,}. "
            "Use method='dfb'."
        )
    if columns > (most := min(MAX_GRAM_COLUMNS, memory_rank(scatter))):
        raise SparkselError(f"{needs}, and the limit is {most:,}. Use method='dfb'.")
    return columns


def _noise(scatter: Scatter, terms: Terms, settings: Settings) -> Noise:
    if settings.noiseVariance is not None:
        return Noise(settings.noiseVariance, "noiseVariance")
    if terms.sizes.sum() <= min(MAX_FULL_MODEL_COLUMNS, memory_rank(scatter)):
        rss, rank = full_model(scatter, terms.columns(terms.candidates), settings.tolerance)
        if scatter.rows - rank - 1 > 0:
            return Noise(rss / (scatter.rows - rank - 1), "full model")
    span = run_search(scatter, terms.roles, Settings(tolerance=settings.tolerance)).active.span
    return Noise(span.rss / max(scatter.rows - span.rank - 1, 1), "ebic model")
