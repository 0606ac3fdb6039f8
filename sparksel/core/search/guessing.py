"""Which columns of W a fit will want, to judge by the same searches on a sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Roles
from sparksel.core.errors import SparkselError
from sparksel.core.gram.on_demand import LOOKAHEAD, OnDemandGram
from sparksel.core.gram.scatter import Scatter
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.moments.labels import possible_classes
from sparksel.core.search.criteria import Ebic
from sparksel.core.search.label_reading import trial_settings
from sparksel.core.search.path import Step
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

_MOST_STEPS = 48  # a sample that yields so many features hides many more
_MOST_SHARE = 1 / 8  # of all columns; with more wanted, any of the rest may be too
_SPARE_COLUMNS = 8
_RIVAL_SHARE = 0.3  # of a column's scatter that the selected ones explain, beyond chance
_DECISIVE = 1e-3  # the chance that the best of all candidates, were they noise, did as well
_FEW_NEAR_MISSES = 2


@dataclass(frozen=True)
class Guess:
    columns: Ints
    is_clear: bool  # a few features stand out, so all the rows will probably select no others
    is_hopeless: bool  # the searches will want many more


def guess_columns(
    sample: Sequence[Batch],
    plan: MomentPlan,
    searches: Sequence[tuple[Roles, Settings]],
    label: Label,
) -> Guess:
    """Run the searches on a sample, and list the columns of W that they and their rivals use.

    A guess never changes the selection, so a sample that cannot be searched is no error.
    """
    rows = LocalRows(sample)
    try:
        source = OnDemandGram.read(rows, replace(plan, guarded=False), "sample")
        states = [
            run_search(Scatter(source, kind), roles, _for_sample(run, roles))
            for roles, settings in searches
            for kind, run in _runs(source, settings, label)
        ]
    except SparkselError:
        return Guess(np.empty(0, np.intp), is_clear=False, is_hopeless=True)

    wanted = _distinct([columns_of(state) for columns_of in (_used, _rivals) for state in states])
    most = min(int(_MOST_SHARE * rows.num_columns), source.fetch_limit)
    sizes = [len(_entries(state)) for state in states]
    is_hopeless = len(wanted) > most or max(sizes) >= _MOST_STEPS
    is_clear = not is_hopeless and any(sizes) and max(map(_near_misses, states)) <= _FEW_NEAR_MISSES
    spare = _SPARE_COLUMNS if is_clear else LOOKAHEAD
    likely = [state.terms.columns(state.likely_entrants()[0][:spare]) for state in states]
    columns = _distinct([wanted, *likely])[: min(len(wanted) + spare, most)]
    return Guess(np.sort(columns), is_clear, is_hopeless)


def _runs(source: GramSource, settings: Settings, label: Label) -> list[tuple[str, Settings]]:
    """The searches that a fit will make, each with its reading of the label."""
    if (kind := settings.label_type_for(label)) != "auto":
        return [(kind, settings)]
    if (values := possible_classes(source.moments)) is None or len(values) <= 2:
        return [("continuous" if values is None else "categorical", settings)]
    trial = trial_settings(settings)
    runs = [settings] if trial == settings else [settings, trial]
    return [(kind, run) for run in runs for kind in ("categorical", "continuous")]


def _for_sample(settings: Settings, roles: Roles) -> Settings:
    """Settings for searching a sample: a lower bar, since it has few rows, and a cap on steps."""
    most = int(min(settings.rules.max_features, len(roles.included) + _MOST_STEPS))
    return replace(settings, ebicWeight=settings.ebicWeight / 2, maxFeatures=most, retain=None)


def _used(state: SearchState) -> Ints:
    """The columns that a search needed: those of its steps, and of every group that it scored.

    Extra terms are scored with no column, but more rows may well show those of a selected feature.
    """
    roles, moved = state.terms.roles, [step.feature for step in state.path.steps]
    groups = np.flatnonzero(state.terms.sizes[: roles.layout.size] > 1).tolist()
    siblings = np.flatnonzero(np.isin(roles.main_terms, roles.main_terms[moved])).tolist()
    return state.terms.columns([*groups, *moved, *siblings])


def _rivals(state: SearchState) -> Ints:
    """The columns that could stand in for selected ones, or that only a cap has kept out."""
    scatter, factor = state.active.scatter, state.active.factor
    left = factor.residual / np.where(scatter.diagonal > 0, scatter.diagonal, np.nan)
    alike = np.flatnonzero(left < (1 - _RIVAL_SHARE) * (1 - factor.rank / scatter.rows))
    rest = state.additions(state.outside()).comparison
    gains = Ebic(scatter, state.criterion.candidates, 1.0, None).gain(rest.smaller, rest.change)
    return np.append(state.terms.columns(rest.terms[gains > 0]), alike[np.argsort(left[alike])])


def _entries(state: SearchState) -> list[Step]:
    return [step for step in state.path.steps if step.action == "add" and step.stage != "include"]


def _near_misses(state: SearchState) -> int:
    """How many terms entered by a margin so small that other rows might decide otherwise."""
    candidates = state.criterion.candidates
    return sum((step.pValue or 0) * candidates > _DECISIVE for step in _entries(state))


def _distinct(parts: Sequence[Ints]) -> Ints:
    """The distinct columns in some lists, in order of first appearance."""
    columns = np.concatenate(parts)
    return columns[np.sort(np.unique(columns, return_index=True)[1])]
