"""The warnings about a selection, at whichever size it is shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.algebra.factor import full_model
from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.data.columns import Label
from sparksel.core.data.levels import amount_classes_warnings
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.special_codes import CODE_REMEDY, code_warnings
from sparksel.core.data.terms import Grouping
from sparksel.core.errors import listing, skip_warnings
from sparksel.core.limits import MAX_LEVEL_SUMS
from sparksel.core.results.dependence import dependence_warnings
from sparksel.core.results.explanations import Explanations, Status
from sparksel.core.results.feature_warnings import level_warnings, row_number_warnings
from sparksel.core.results.leaks import leak_warnings, same_column_warnings
from sparksel.core.results.repeated_slots import repeated_slot_warnings
from sparksel.core.search.path import Path
from sparksel.core.search.running import can_start_full, memory_rank
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

_MOST_TRIED = 256  # columns of a full model that is fitted only for a warning
_DECISIVE = 10  # a difference in BIC


@dataclass(frozen=True)
class Route:
    """What the way from a user's table to the fit adds to the warnings."""

    warnings: Sequence[str] = ()  # about how the table was read
    outputs_vector: bool = False
    code_remedy: str = CODE_REMEDY


@dataclass(frozen=True)
class Caveats:
    """The causes of a selection's warnings, kept so that `atSize` can give the ones that apply."""

    lasting: Sequence[str]  # warnings that hold at every size
    from_size: Sequence[tuple[int, str]]  # warnings that hold from some size up
    leaks: Mapping[int, list[int]]  # by size; see `SearchState.leak`
    doubted: Sequence[int]  # terms on the path that the guard would have vetoed
    of_features: Sequence[tuple[list[int], str]]  # warnings that hold while these are selected

    @classmethod
    def of(
        cls,
        state: SearchState,
        settings: Settings,
        label: Label,
        route: Route,
        rows: LocalRows | None,
    ) -> Caveats:
        """Collect the causes from a finished search, and from any `rows` at hand."""
        from_size = list(_at_limit(state, settings).items())
        roles, lasting = state.terms.roles, []
        if rows:  # a rating with a code may have been read as classes for that very reason
            is_class = settings.label_type_for(label) == "categorical"
            labels = [] if is_class else label.targets or [label.name]
            lasting = code_warnings(roles.layout, roles.excluded, labels, rows, route.code_remedy)
        lasting += [*dependence_warnings(state, rows), *route.warnings]
        lasting += [*_lasting(state, settings, label), *_unproven(state)]
        of_features = _row_numbers(state, rows)
        of_features += [*leak_warnings(state, rows), *same_column_warnings(state)]
        if route.outputs_vector:
            of_features += repeated_slot_warnings(state)
        return cls(lasting, from_size, dict(state.leaks), _doubted(state), of_features)

    def warnings(
        self, path: Path, leak: list[int] | None, grouping: Grouping, has_classes: bool
    ) -> list[str]:
        """The warnings that are true of the selection at the end of `path`."""
        terms, found = path.terms, [text for size, text in self.from_size if path.size >= size]
        mains, forced = set(grouping.main_terms_of(terms)), path.forced
        found += [text for needed, text in self.of_features if mains.issuperset(needed)]
        if leak is not None:
            exact = "A target, or a combination of them," if leak else "The label"
            what = (
                "Classes are separated perfectly" if has_classes else f"{exact} is fitted exactly"
            )
            culprits = leak or [term for term in terms if term not in forced] or terms
            found.append(
                f"{what} by {listing(map(grouping.name, culprits))}, which may leak the "
                "label. If so, name it in exclude."
            )
        if forced:
            found.append(
                f"minFeatures added {listing(map(grouping.name, forced))} whatever the gain, so "
                "the selection may hold noise."
            )
        if doubted := [term for term in self.doubted if term in terms]:
            found.append(
                f"The gain of {listing(map(grouping.name, doubted))} rests on a few rows or on "
                "unequal weights, and may be noise: the guard would have vetoed it. Use "
                "criterion='ebic', under which the guard acts, or set robust=False."
            )
        return [*found, *self.lasting]

    def to_state(self) -> dict[str, Any]:
        pairs = {"atLimit": self.from_size, "leaks": list(self.leaks.items())}
        return {
            "lasting": self.lasting,
            **pairs,
            "doubted": self.doubted,
            "ofFeatures": self.of_features,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Caveats:
        leaks, of_features = dict(state["leaks"]), state["ofFeatures"]
        return cls(state["lasting"], state["atLimit"], leaks, state["doubted"], of_features)


def _lasting(state: SearchState, settings: Settings, label: Label) -> list[str]:
    """The warnings about the data and the Params, which hold whatever is selected."""
    moments, roles = state.active.scatter.moments, state.terms.roles
    warnings, working = [], state.active.working_terms()
    if idle := [term for term in roles.included if term not in working]:
        warnings.append(
            f"{listing(map(roles.name, idle))} is selected because include names it, but is "
            "constant or aliased and adds nothing."
        )
    if settings.robust and not state.guard:
        warnings.append(
            "Selected without the guard, since statistics saved in format 1 lack its sums. "
            "Summarize those rows again to have it, or set robust=False."
        )
    if moments.targets and (rank := state.active.scatter.label_rank) < len(moments.targets.gram):
        warnings.append(
            f"Of the {len(moments.targets.gram)} targets only {rank} count: the rest are constant, "
            "or combinations of the others."
        )
    if leaks := state.selected_leaks():
        warnings.append(
            f"{listing(map(roles.name, leaks))} is selected because include names it, but the mean "
            "of a level's other rows counts against the label, and may give it away. The fit can "
            "then look far better than it is."
        )
    if unsummed := [at for at, own in roles.layout.large_categories.items() if not own.means]:
        warnings.append(
            f"{listing(map(roles.layout.name, unsummed))} was left out: its levels, times the "
            f"classes or targets and the folds, are over {MAX_LEVEL_SUMS:,}. Merge its rare "
            "levels, or use fewer folds."
        )
    warnings += level_warnings(roles.layout, moments.classes)
    warnings += amount_classes_warnings(label.name, moments.classes)
    return warnings + skip_warnings(
        moments.rows, moments.skipped, moments.missing_counts, settings.handleInvalid != "keep"
    )


def _unproven(state: SearchState) -> list[str]:
    """Warn if an exhaustive search reached its limit on work, or that of rounding."""
    if state.best_sets and state.best_sets.exact_size == state.size and state.leak is None:
        return [
            f"The exhaustive search stopped at {state.size} features, which leave so little of the "
            "label that rounding hides the rest. So the selection is not proven: look for a leak, "
            "or for features that are nearly the same, or try method='backward'."
        ]
    if not state.best_sets or not (sizes := state.best_sets.unproven_sizes):
        return []
    which = f"{sizes[0]}" + f" to {sizes[-1]}" * (len(sizes) > 1)
    overall = (
        f"The set of {state.best_sets.best_size} is proven to score best of all"
        if state.best_sets.is_proven
        else "A set that it did not reach may score better than the selection"
    )
    return [
        f"The exhaustive search reached its limit on work, so its sets of {which} features are the "
        f"best so far, and not proven. {overall}. Lower maxFeatures, or exclude some features."
    ]


def _row_numbers(state: SearchState, rows: LocalRows | None) -> list[tuple[list[int], str]]:
    """Warn of each selected row number."""
    if not rows:
        return []
    roles, moments = state.terms.roles, state.active.scatter.moments
    mains = {
        feature: roles.main_term(term)
        for term in state.removable().tolist()
        for feature in roles.features(term)
    }
    found = row_number_warnings(roles.layout, list(mains), rows, moments.rows + moments.skipped)
    return [([mains[feature]], warning) for feature, warning in found.items()]


def _at_limit(state: SearchState, settings: Settings) -> dict[int, str]:
    """Warn, from the size reached, if the search ran out of rows or memory before it finished."""
    rank, scatter, route = state.highest_rank, state.active.scatter, state.path.route
    size = route[-1].size if route else 0
    if settings.search.starts_full or not rank or size >= state.terms.num_features:
        return {}
    reached = f"{size} features" + f" in {rank} columns" * (rank > size)
    if rank >= scatter.max_rank:
        remedy = "Add rows" if settings.criterion == "ebic" else "Use criterion='ebic'"
        return {
            size: f"The search stopped at {reached}, the most that {scatter.rows} rows "
            f"allow, so the selection is probably overfitted. {remedy} or set maxFeatures."
        }
    if rank >= memory_rank(scatter):
        return {
            size: f"The search stopped at {reached}, the limit on memory for data this wide. "
            "Set maxFeatures, or reduce the number of features first."
        }
    return {}


def _doubted(state: SearchState) -> list[int]:
    """The terms that the guard would have vetoed, under a criterion where it only warns.

    Selected terms are judged against the final set, and the rest as they were when they left.
    """
    if not state.guard or state.criterion.is_guarded:
        return []
    terms, scorer = state.removable(), TermScorer(state.active, with_press=False)
    vetoed = terms[state.guard.on_removing(scorer, scorer.removing(terms)).vetoed]
    return sorted(state.doubted.difference(state.selected).union(vetoed.tolist()))


def omission_warnings(
    state: SearchState, settings: Settings, explanations: Explanations, hint: str
) -> list[str]:
    """Warn of an empty selection, or of strong features that it lacks.

    `hint` says what another reading of the label would have found.
    """
    if not state.selected and settings.maxFeatures != 0:
        remedy = " If the next stage needs features, set minFeatures." * (not settings.minFeatures)
        return [
            f"No feature was selected: {_why_empty(state, settings, explanations)}{hint}{remedy}"
        ]
    if state.size < settings.minFeatures:
        return [
            f"Only {state.size} could be selected, where minFeatures={settings.minFeatures}: the "
            "rest are constant, excluded or aliased, or there are too few rows for them."
        ]
    halves_the_error = explanations.gains > state.active.scatter.rows * np.log(2)
    vetoed = np.flatnonzero((explanations.status == Status.VETOED) & halves_the_error)
    strong = vetoed[~state.are_of_selected(vetoed)].tolist()
    if state.size >= settings.rules.max_features:
        return []
    if not strong:
        return [] if explanations.vetoed else _overlooked(state, settings)
    return [
        f"The guard vetoed {listing(map(state.terms.roles.name, strong))}, which would explain "
        "most of what is left, but through very few rows. If those are errors, remove them; if the "
        "values are skewed, take logarithms; or set robust=False."
    ]


def _overlooked(state: SearchState, settings: Settings) -> list[str]:
    """Warn if all the features together beat the selection, where that is cheap to try."""
    scatter, terms = state.active.scatter, state.terms
    is_strict = max(settings.rules.alpha, settings.rules.beta, settings.rules.gamma) > 0
    is_cut = is_strict or settings.retain is not None or settings.numFolds
    has_tried_all = settings.search.starts_full or settings.search.is_exhaustive
    if not state.criterion.is_consistent or is_cut or has_tried_all:
        return []
    if settings.curves or len(terms.with_level_means):  # whose full model would mean nothing
        return []
    if terms.sizes.sum() > min(_MOST_TRIED, scatter.rows // 4) or state.leak is not None:
        return []
    if scatter.gram.missing(columns := terms.columns(terms.candidates)):
        return []
    full = replace(full_model(scatter, columns, settings.tolerance), terms=len(terms.candidates))
    ours, theirs = (float(state.criterion.score(fit)) for fit in (state.active.stats, full))
    if theirs > ours - _DECISIVE:
        return []
    return [
        f"All the features together score better than the selection: {settings.criterion} "
        f"{theirs:.6g} against {ours:.6g}. Some predict only together, which forward steps miss: "
        "try method='backward'."
    ]


def _why_empty(state: SearchState, settings: Settings, explanations: Explanations) -> str:
    pool, gains, steps = state.outside(), explanations.gains, state.path.steps
    if steps and steps[-1].stage == "validation":
        return "the empty model had the least held-out error."
    if vetoed := explanations.vetoed:
        return (
            f"the guard vetoed {listing(map(state.terms.roles.name, vetoed))}, whose gain "
            "rests on a few rows or on unequal weights. Look for outliers or, to select anyway, "
            "set robust=False."
        )
    if leaky := [g for g in state.terms.roles.groups if explanations.status[g] == Status.LEAKY]:
        return (
            f"the large category in the group {listing(map(state.terms.roles.name, leaky))} could "
            "give the label away. Take it out of the group."
        )
    if not len(pool):
        layout = state.terms.roles.layout
        flat = [at for at in layout.large_categories if explanations.status[at] == Status.CONSTANT]
        if flat:
            return (
                "the label differs no more between the levels of "
                f"{listing(map(layout.name, flat))} than by chance, and any other feature is "
                "constant or excluded."
            )
        return "every feature is constant or excluded."
    best = int(pool[state.ties.best(gains[pool])])
    if explanations.status[best] == Status.LEAKY:
        return f"the means by level of {state.terms.roles.name(best)!r} would give the label away."
    if gains[best] == -np.inf:
        return "there are too few rows."
    if state.best_sets:
        return f"none improves {settings.criterion}, alone or in any set."
    name, needed = state.terms.roles.name(best), max(settings.rules.alpha, settings.rules.beta)
    shortfall = f"gains {gains[best]:.4g} where {needed:.4g}"
    if settings.criterion == "pvalue":
        shortfall = f"has p = {p_value_text(np.exp(-gains[best]))} where {np.exp(-needed):.3g}"
    kind = "signal" if settings.curves else "linear signal"
    laxer = " or use criterion='aic'" * (settings.criterion != "aic")
    reason = (
        f"none improves {settings.criterion} by enough. The best, {name!r}, {shortfall} is needed. "
        f"The features may hold no {kind}; to select anyway, ease alpha and beta{laxer}."
    )
    could_go_back = len(pool) > 1 and can_start_full(state.active.scatter, state.terms)
    if could_go_back and not settings.search.starts_full:
        reason += (
            " Features that predict only together escape forward steps: try method='backward'."
        )
    return reason
