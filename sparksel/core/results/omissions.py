"""Warnings about what a selection lacks: any feature at all, or strong ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparksel.core.algebra.factor import full_model
from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.errors import listing
from sparksel.core.search.result import SearchResult
from sparksel.core.search.running import can_start_full
from sparksel.core.search.settings import Settings
from sparksel.core.search.vetoes.veto import BY_A_LIMIT, Status

_MOST_TRIED = 256  # columns of a full model that is fitted only for a warning
_WIDE, _LEAST_WIDE = 10, 500  # features for each row, and in all
_DECISIVE = 10  # a difference in BIC


def omission_warnings(result: SearchResult, settings: Settings, hint: str) -> list[str]:
    """The warning, if one is due. `hint` says what another reading of the label would find."""
    explanations, size = result.explanations, result.path.size
    if not size and settings.maxFeatures != 0:
        remedy = (
            "" if settings.minFeatures else " If the next stage needs features, set minFeatures."
        )
        reason = _why_no_candidate(result) or _why_no_gain(result, settings)
        return [f"No feature was selected: {reason}{hint}{remedy}"]
    if size < settings.minFeatures:
        by_limits = np.isin(explanations.status, BY_A_LIMIT).any()
        vetoed_by = "kept out by maxVif or keepSigns" if by_limits else "vetoed"
        return [
            f"Only {size} could be selected, where minFeatures={settings.minFeatures}: the rest "
            f"are constant, excluded, aliased or {vetoed_by}, or there are too few rows for them."
        ]
    if size >= settings.rules.max_features:
        return []
    halves_the_error = explanations.gains > result.response.rows * np.log(2)
    vetoed = np.flatnonzero((explanations.status == Status.UNSTABLE) & halves_the_error)
    if not (strong := vetoed[result.terms.count_new_owners(vetoed, result.selected) > 0].tolist()):
        return [] if explanations.vetoed else _overlooked(result, settings)
    return [
        f"The guard vetoed {listing(map(result.terms.name, strong))}, which would explain "
        "most of what is left, but through very few rows. If those are errors, remove them; if the "
        "values are skewed, take logarithms; or set robust=False."
    ]


def few_rows_hints(result: SearchResult, settings: Settings) -> list[str]:
    """Point to shrinkage, if it is not set and could serve a table that is this wide."""
    response, count = result.response, result.design.num_owners
    could_serve = response.classes is not None and not (settings.family or settings.shrinkage)
    if not could_serve or count < max(_WIDE * response.rows, _LEAST_WIDE):
        return []
    return [
        f"There are {count:,} features and only {response.rows:,} rows, so most correlations "
        "within the classes are chance. If you ask for ten features or more, shrinkage='auto' "
        "often chooses better ones."
    ]


def _overlooked(result: SearchResult, settings: Settings) -> list[str]:
    """Warn if all the features together beat the selection, where that is cheap to try."""
    response = result.response
    design = result.design
    problem = result.problem
    rules = settings.rules
    is_cut = max(rules.alpha, rules.beta, rules.gamma) > 0 or settings.retain or settings.numFolds
    has_tried_all = settings.search.starts_full or settings.search.is_exhaustive
    if not problem.criterion.is_consistent or is_cut or has_tried_all or settings.curves:
        return []
    # The full model would break the limits, and under a family its score is only an estimate.
    if settings.family or settings.maxVif or settings.keepSigns or settings.shrinkage:
        return []
    is_cheap = design.has_full_model(min(_MOST_TRIED, response.rows // 4))
    if not is_cheap or result.fit.perfect_terms is not None:
        return []
    if response.gram.missing(columns := design.columns(design.candidates)):
        return []
    full, penalties = full_model(response, columns, settings.tolerance), problem.penalties
    full = replace(full, terms=len(design.candidates), penalty=penalties[design.candidates].sum())
    ours, theirs = (float(problem.criterion.score(fit)) for fit in (result.stats, full))
    if theirs > ours - _DECISIVE:
        return []
    return [
        f"All the features together score better than the selection: {settings.criterion} "
        f"{theirs:.6g} against {ours:.6g}. Some predict only together, which forward steps miss: "
        "try method='backward'."
    ]


def _why_no_candidate(result: SearchResult) -> str:
    """Why a selection is empty, if that is not for want of gain."""
    terms, status, moves = result.terms, result.explanations.status, result.path.moves
    if moves and moves[-1].stage == "validation":
        return "the empty model had the least held-out error."
    if vetoed := result.explanations.vetoed:
        return (
            f"the guard vetoed {listing(map(terms.name, vetoed))}, whose gain rests on a few rows "
            "or on unequal weights. Look for outliers or, to select anyway, set robust=False."
        )
    if against := np.flatnonzero(status == Status.REVERSED).tolist():
        return (
            f"keepSigns left out {listing(map(terms.name, against))}, whose coefficient goes "
            "against the sign of its correlation with the label."
        )
    if groups := [group for group in terms.groups if status[group] == Status.WRONG_SIGN]:
        return (
            f"the large category in the group {listing(map(terms.name, groups))} could give the "
            "label away. Take it out of the group."
        )
    if len(result.design.candidates):
        return ""
    if flat := [at for at in terms.layout.large_categories if status[at] == Status.CONSTANT]:
        return (
            f"the label differs no more between the levels of {listing(map(terms.name, flat))} "
            "than by chance, and any other feature is constant or excluded."
        )
    return "every feature is constant or excluded."


def _why_no_gain(result: SearchResult, settings: Settings) -> str:
    pool, gains = result.design.candidates, result.explanations.gains
    best = int(pool[result.problem.ties.best(gains[pool])])
    name, needed = result.terms.name(best), max(settings.rules.alpha, settings.rules.beta)
    if result.explanations.status[best] == Status.WRONG_SIGN:
        return f"the target encoding of {name!r} would give the label away."
    if gains[best] == -np.inf:
        return "there are too few rows."
    if result.best_sets:
        return f"none improves {settings.criterion}, alone or in any set."
    shortfall = f"gains {gains[best]:.4g} where {needed:.4g}"
    if settings.criterion == "pvalue":
        shortfall = f"has p = {p_value_text(np.exp(-gains[best]))} where {np.exp(-needed):.3g}"
    kind = "signal" if settings.curves else "linear signal"
    laxer = "" if settings.criterion == "aic" else " or use criterion='aic'"
    reason = (
        f"none improves {settings.criterion} by enough. The best, {name!r}, {shortfall} is needed. "
        f"The features may hold no {kind}; to select anyway, ease alpha and beta{laxer}."
    )
    if len(pool) == 1 or settings.search.starts_full or not can_start_full(result.design):
        return reason
    return (
        f"{reason} Features that predict only together escape forward steps: try method='backward'."
    )
