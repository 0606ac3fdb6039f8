"""One search on one set of rows: set up from the Params, and run."""

from __future__ import annotations

from functools import partial

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.design import Design, usable_columns
from sparksel.core.algebra.factor import full_model
from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.shrinkage import automatic_shrinkage
from sparksel.core.data.terms import Terms
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FACTOR_VALUES, MAX_FULL_MODEL_COLUMNS, MAX_GRAM_COLUMNS
from sparksel.core.responses.response import Response
from sparksel.core.search.criteria import Criterion, Ebic, EvenEbic, Noise
from sparksel.core.search.finishing import FinishedSearch
from sparksel.core.search.problem import Problem
from sparksel.core.search.reweighting import Reweighting
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import OnMove, SearchState
from sparksel.core.search.vetoes.guard import Guard
from sparksel.core.search.vetoes.inflation import MaxVif
from sparksel.core.search.vetoes.signs import KeepSigns
from sparksel.core.search.vetoes.veto import Veto
from sparksel.core.search.vetoes.wrong_sign import WrongSign


def run_search(
    response: Response, terms: Terms, settings: Settings, on_move: OnMove | None = None
) -> FinishedSearch:
    """Run the search that the Params name, and apply any `retain`."""
    if family := settings.distribution:
        set_up = partial(problem_of, terms=terms, settings=settings)
        rounds = Reweighting(response, family, settings.criterion_class, set_up, on_move)
        if settings.search.starts_full:
            rounds.start_full()
        rounds.repeat(partial(settings.search.run, rounds.state, settings.rules))
        search = FinishedSearch(rounds.state, settings, None, rounds)
    else:
        state = SearchState(problem_of(response, terms, settings), on_move)
        search = FinishedSearch(state, settings, settings.search.run(state, settings.rules))
    if settings.retain is not None:
        search.cut_to_share(settings.retain)
    return search


def problem_of(response: Response, terms: Terms, settings: Settings) -> Problem:
    """Set up the criterion, the vetoes and the limits."""
    usable, kind = usable_columns(response, terms), settings.criterion_class
    design, vetoes = Design(response, terms, usable), list[Veto]()
    ebic = _ebic(design, settings)
    if settings.robust and response.moments.guard:
        alpha = settings.rules.alpha if kind.is_guarded else None
        vetoes.append(guard := Guard(ebic, design, response.moments.guard, alpha))
        if guard.is_binding and len(guard.flukes):
            usable[guard.flukes] = False
            design = Design(response, terms, usable)
    if len(design.target_encoded):
        vetoes.append(WrongSign(design))
    if settings.maxVif is not None:
        vetoes.append(MaxVif(design, settings.maxVif))
    if settings.keepSigns:
        vetoes.append(KeepSigns(design))

    max_rank = min(response.max_rank, memory_rank(response))
    if settings.search.starts_full:
        max_rank = _full_rank(design, settings.method)
    criterion: Criterion = ebic
    if kind is not Ebic:
        noise = _noise(design, settings) if kind.needs_noise else None
        criterion = kind(response, ebic.candidates, settings.ebicWeight, noise)
    penalties = terms.penalties + criterion.term_penalties
    limits = settings.rules, max_rank, settings.tolerance
    return Problem(design, criterion, penalties, vetoes, *limits, _shrinkage(design, settings))


def _shrinkage(design: Design, settings: Settings) -> float:
    if settings.shrinkage and settings.criterion_class.label_type == "continuous":
        raise SparkselError(
            f"shrinkage is for a label of classes, and criterion={settings.criterion!r} for a "
            "number. Leave one of them unset."
        )
    if settings.shrinkage and design.response.classes is None:
        raise SparkselError(
            "shrinkage is for a label of classes, and this one is read as a number. Leave it "
            "unset, or set labelType='categorical' if the numbers are classes."
        )
    return (
        automatic_shrinkage(design) if settings.shrinkage == "auto" else float(settings.shrinkage)
    )


def _ebic(design: Design, settings: Settings) -> Ebic:
    """The extended BIC of a search. The guard needs it under any criterion."""
    if not settings.curves and not settings.family:
        return Ebic(design.response, design.num_owners, settings.ebicWeight, None)
    scorer = TermScorer(ActiveSet(design, settings.tolerance, design.terms.penalties))
    ranks = np.zeros(len(design.sizes), dtype=np.intp)
    ranks[design.candidates] = scorer.adding(design.candidates).change.rank
    weight, pairs = settings.ebicWeight, design.terms.pairs
    return EvenEbic(design.response, design.num_owners, weight, None, ranks, pairs)


def memory_rank(response: Response) -> int:
    """The most columns that the factorisation may hold."""
    return MAX_FACTOR_VALUES // len(response.diagonal)


def can_start_full(design: Design) -> bool:
    """Whether a search could start from all the terms."""
    limits = design.response.max_rank + 1, MAX_GRAM_COLUMNS, memory_rank(design.response)
    return design.sizes.sum() <= min(limits)


def _full_rank(design: Design, method: str) -> int:
    columns, response = int(design.sizes.sum()), design.response
    what = "columns of lines and curves" if design.terms.has_shared_owners else "features"
    needs = f"method={method!r} starts from all {columns:,} {what}"
    if columns > (most := response.max_rank + 1):
        raise SparkselError(
            f"{needs} and needs more rows than that: {response.rows:,} rows allow at most "
            f"{most:,}. Use method='dfb'."
        )
    if columns > (most := min(MAX_GRAM_COLUMNS, memory_rank(response))):
        raise SparkselError(f"{needs}, and the limit is {most:,}. Use method='dfb'.")
    return columns


def _noise(design: Design, settings: Settings) -> Noise:
    response = design.response

    def variance(fit: FitStats) -> float:
        rss = max(response.label_squares - fit.trace, response.least_rss)
        return rss / max(response.rows - fit.rank - 1, 1)

    if settings.noiseVariance is not None:
        return Noise(settings.noiseVariance, "noiseVariance")
    if design.has_full_model(min(MAX_FULL_MODEL_COLUMNS, memory_rank(response))):
        full = full_model(response, design.columns(design.candidates), settings.tolerance)
        if response.rows > full.rank + 1:
            return Noise(variance(full), "full model")
    default = Settings(tolerance=settings.tolerance, robust=settings.robust, curves=settings.curves)
    selected = run_search(response, design.terms, default).state.active.stats
    return Noise(variance(selected), "ebic model")
