"""Fetches the columns of W that a search needs now together with those that it will need next."""

from __future__ import annotations

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.forecast import forecast
from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.scoring import Scoring

_RIVALS = 8  # candidates worth fetching for each place that maxFeatures leaves
_MOST_FORESEEN = 256  # steps


def prefetch(
    search: Scoring, needed: Ints, likely: Ints, gains: Floats, places_left: float
) -> None:
    """Request the `needed` columns, and those of the `likely` terms, which are best first."""
    response, design, alpha = search.response, search.design, search.problem.rules.alpha
    is_wide = search.terms.has_shared_owners

    def would_enter(change: FitStats) -> bool:
        return bool(search.gain(search.active.span.stats, change) > alpha)

    if not is_wide and len(likely) and (sample := response.of_sample):
        most = int(min(places_left, _MOST_FORESEEN))
        foreseen = forecast(search.active, sample, design.columns(likely), would_enter, most)
        response.gram.prefetch(needed, foreseen.columns, foreseen.entrants, wide=False)
    else:
        expected = int(min((gains > alpha).sum(), _RIVALS * places_left))
        columns = int(design.sizes[likely[:expected]].sum())
        response.gram.prefetch(needed, design.columns(likely), columns, is_wide)
