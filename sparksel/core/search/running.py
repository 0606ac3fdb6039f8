"""One search on one set of rows: set up from the Params, and run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.factor import full_model
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.data.terms import Roles, Terms
from sparksel.core.errors import SparkselError
from sparksel.core.gram.scatter import Scatter
from sparksel.core.limits import MAX_FACTOR_VALUES, MAX_FULL_MODEL_COLUMNS, MAX_GRAM_COLUMNS
from sparksel.core.search.criteria import Criterion, Ebic, EvenEbic, Noise
from sparksel.core.search.guard import Guard, usable_columns
from sparksel.core.search.path import Step
from sparksel.core.search.settings import Settings
from sparksel.core.search.sizes import cut_to_share
from sparksel.core.search.state import SearchState


def run_search(
    scatter: Scatter,
    roles: Roles,
    settings: Settings,
    on_step: Callable[[Step], None] | None = None,
) -> SearchState:
    """Set up the criterion and the guard, add the included features, and run the search."""
    usable, criterion_class = usable_columns(scatter, roles), settings.criterion_class
    terms, guard = Terms(roles, usable), None
    scorer = _scorer(scatter, terms, settings)
    ebic = _ebic(scorer, settings)
    if settings.robust and scatter.moments.guard:
        alpha = settings.rules.alpha if criterion_class.is_guarded else None
        guard = Guard(ebic, terms, scatter.moments.guard, alpha)
        if criterion_class.is_guarded and len(guard.flukes):
            usable[guard.flukes] = False
            scorer = _scorer(scatter, terms := Terms(roles, usable), settings)
    max_rank = min(scatter.max_rank, memory_rank(scatter))
    if settings.search.starts_full:
        max_rank = _full_rank(scatter, terms, settings.method)
    noise = _noise(scatter, terms, settings) if criterion_class.needs_noise else None
    criterion: Criterion = ebic
    if criterion_class is not Ebic:
        criterion = criterion_class(scatter, ebic.candidates, settings.ebicWeight, noise)
    thresholds, relative = (settings.rules.alpha, settings.rules.beta), settings.relativeThresholds
    state = SearchState(
        scorer,
        criterion,
        guard,
        thresholds,
        relative,
        max_rank,
        settings.rules.max_features,
        on_step,
    )

    state.add_included()
    settings.search.run(state, settings.rules)
    if settings.retain is not None:
        cut_to_share(state, settings, settings.retain)
    return state


def _scorer(scatter: Scatter, terms: Terms, settings: Settings) -> TermScorer:
    active = ActiveSet(scatter, terms, settings.tolerance)
    return TermScorer(active, settings.criterion_class.needs_rows)


def _ebic(scorer: TermScorer, settings: Settings) -> Ebic:
    """The extended BIC for a search that has not begun. The guard needs it under any criterion."""
    scatter, terms = scorer.scatter, scorer.terms
    if not settings.curves:
        return Ebic(scatter, terms.num_features, settings.ebicWeight, None)
    ranks = np.zeros(len(terms.sizes), dtype=np.intp)
    ranks[terms.candidates] = scorer.adding(terms.candidates).change.rank
    return EvenEbic(scatter, terms.num_features, settings.ebicWeight, None, ranks)


def memory_rank(scatter: Scatter) -> int:
    """The most columns that the factorisation may hold."""
    return MAX_FACTOR_VALUES // len(scatter.diagonal)


def can_start_full(scatter: Scatter, terms: Terms) -> bool:
    """Whether a search could start from all the terms."""
    return terms.sizes.sum() <= min(scatter.max_rank + 1, MAX_GRAM_COLUMNS, memory_rank(scatter))


def _full_rank(scatter: Scatter, terms: Terms, method: str) -> int:
    columns, most = int(terms.sizes.sum()), scatter.max_rank + 1
    what = "columns of lines and curves" if terms.roles.layout.extra_terms else "features"
    needs = f"method={method!r} starts from all {columns:,} {what}"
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
    # In the full model, nothing would keep level means from giving the label away.
    is_small = terms.sizes.sum() <= min(MAX_FULL_MODEL_COLUMNS, memory_rank(scatter))
    if is_small and not len(terms.with_level_means):
        full = full_model(scatter, terms.columns(terms.candidates), settings.tolerance)
        if (freedom := scatter.rows - full.rank - 1) > 0:
            return Noise(scatter.rss_after(full.trace) / freedom, "full model")
    default = Settings(tolerance=settings.tolerance, robust=settings.robust, curves=settings.curves)
    span = run_search(scatter, terms.roles, default).active.span
    return Noise(span.rss / max(scatter.rows - span.rank - 1, 1), "ebic model")
