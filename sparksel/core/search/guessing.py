"""Which columns of W a fit will want, to judge by the same searches on a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Terms
from sparksel.core.errors import SparkselError
from sparksel.core.gram.on_demand import OnDemandGram, fetch_limit
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.criteria import Ebic
from sparksel.core.search.label_reading import readings, response_of, trial_settings
from sparksel.core.search.path import Move
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

_MOST_STEPS = 48  # a sample that yields so many features hides many more
_MOST_SHARE = 1 / 8  # of all columns; with more wanted, any of the rest may be too
_SPARE_COLUMNS = 8
_CLOSE_CALL = 20  # a lead in the likelihood-ratio statistic that other rows may overturn
_ALIKE_SHARE = 0.3  # of a column's scatter that the selected ones explain, beyond chance


@dataclass(frozen=True)
class Guess:
    columns: Ints
    passes: float  # that a fit will probably take with them; infinite if it may want all of W


def guess_columns(
    sample: Sequence[Batch],
    plan: MomentPlan,
    searches: Sequence[tuple[Terms, Settings]],
    label: Label,
) -> Guess:
    """Run the searches on a sample, and list the columns of W that they and their rivals use.

    A guess never changes the selection, so a sample that cannot be searched is no error.
    """
    rows = LocalRows(sample)
    try:
        source = OnDemandGram.read(rows, MomentPlan(plan.label_type), "sample")
        states = [
            run_search(response_of(source, kind), terms, _for_sample(run, terms)).state
            for terms, settings in searches
            for kind, run in _runs(source, settings, label)
        ]
    except SparkselError:
        return Guess(np.empty(0, np.intp), math.inf)

    used = _distinct(list(map(_used, states)))
    needed = _distinct([used, *map(_rivals, states)])
    wanted = _distinct([needed, *map(_lookalikes, states)])
    most = min(int(_MOST_SHARE * rows.num_columns), fetch_limit(rows.num_columns, plan.folds))
    steps = max(len(_entries(state)) for state in states)
    passes = 1.0
    if steps >= _MOST_STEPS or len(used) > most:
        passes = math.inf
    elif len(needed) > most:  # so many close calls that even the next request may miss
        passes, wanted = 3, used
    elif not steps:  # only the exact moments will show the way
        passes = 2
    elif len(wanted) > most:
        wanted = needed
    likely = [state.design.columns(state.likely_entrants()[0][:_SPARE_COLUMNS]) for state in states]
    columns = _distinct([wanted, *likely])[: min(len(wanted) + _SPARE_COLUMNS, most)]
    return Guess(np.sort(columns), passes)


def _runs(source: GramSource, settings: Settings, label: Label) -> list[tuple[str, Settings]]:
    """The searches that a fit will make, each with its reading of the label."""
    kinds, trial = readings(source, settings, label), trial_settings(settings)
    runs = [settings] if len(kinds) == 1 or trial == settings else [settings, trial]
    return [(kind, run) for run in runs for kind in kinds]


def _for_sample(settings: Settings, terms: Terms) -> Settings:
    """Settings for searching a sample: a lower bar, since it has few rows, and a cap on steps."""
    most = int(min(settings.rules.max_features, len(terms.included) + _MOST_STEPS))
    uncut: dict[str, Any] = {"retain": None, "minFeatures": 0, "family": None}
    if settings.search.drops:  # which this cap must not prevent
        uncut["gamma"] = settings.thresholds[2]
    return replace(settings, ebicWeight=settings.ebicWeight / 2, maxFeatures=most, **uncut)


def _used(state: SearchState) -> Ints:
    """The columns that a search needed: those of its moves, and of every block that it read.

    More rows may well bring in the other terms of a selected feature, so those count too.
    """
    moved = [move.term for move in state.moves]
    related = np.flatnonzero(state.terms.count_new_owners(np.arange(len(state.terms)), moved) == 0)
    return state.design.columns([*state.design.terms_that_read_gram(), *moved, *related])


def _rivals(state: SearchState) -> Ints:
    """The columns that do nearly as well as a selected one, or that only a cap has kept out."""
    response, pool = state.response, state.outside()
    rest = state.additions(pool).comparison
    ebic = Ebic(response, state.criterion.candidates, 1.0, None)
    found = [rest.terms[ebic.gain(rest.smaller, replace(rest.change, penalty=0)) > 0]]
    for term in state.exchangeable().tolist():
        at = int(np.searchsorted(pool, term))
        instead = state.additions(np.insert(pool, at, term), without=[term]).comparison
        # By chance alone a wider term, such as a curve, would pass for a rival.
        further = (instead.change.rank - instead.change.rank[at]).clip(0) * response.rank
        statistics = response.rows * instead.change.log_ratio - 2 * further
        least = max(statistics[at] - _CLOSE_CALL, statistics[at] / 2)
        # One that does as well beside the selected term only has some luck of its own.
        beside = np.insert(response.rows * rest.change.log_ratio, at, 0)
        found.append(instead.terms[(statistics > least) & (statistics > 2 * beside)])
    return state.design.columns(np.concatenate(found))


def _lookalikes(state: SearchState) -> Ints:
    """The columns that share much with the selected ones, and may yet add to them in more rows."""
    response, factor = state.response, state.active.factor
    left = factor.residual / np.where(response.diagonal > 0, response.diagonal, np.nan)
    return np.flatnonzero(left < (1 - _ALIKE_SHARE) * (1 - factor.rank / response.rows))


def _entries(state: SearchState) -> list[Move]:
    return [move for move in state.moves if move.action == "add" and move.stage != "include"]


def _distinct(parts: Sequence[Ints]) -> Ints:
    """The distinct columns in some lists, in order of first appearance."""
    columns = np.concatenate(parts)
    return columns[np.sort(np.unique(columns, return_index=True)[1])]
