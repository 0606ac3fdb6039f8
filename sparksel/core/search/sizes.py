"""The sets that a finished search offers at other sizes, and the cuts to one of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.algebra.ties import TIE
from sparksel.core.search.path import Path
from sparksel.core.search.searches import backward_steps
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState


def cut_to_share(state: SearchState, settings: Settings, share: float) -> None:
    """Remove features while the model keeps this share of its R^2 (classes: of -ln lambda)."""
    least = (share - TIE) * state.fit_of(state.active.stats)
    if state.best_sets:
        for size, terms in state.best_sets.sets.items():
            if size >= state.size:
                continue
            other = _holding(state, terms)
            if other.fit_of(other.active.stats) >= least and other.leak == state.leak:
                state.leave_route()
                state.go_back_to(terms, "retain")
                break
        return
    while weakest := state.weakest_feature():
        term, scored = weakest
        smaller, _, loss = scored[term]
        if loss == np.inf or state.fit_of(smaller) < least:
            break
        if not settings.search.starts_full:
            state.leave_route()
        state.remove_feature(term, "retain")


def cut_to_size(state: SearchState, settings: Settings, size: int, spared: Collection[str]) -> None:
    """Cut the selection back to the size that the folds chose, but keep the `spared` features."""
    if size == state.size:
        return
    if state.best_sets:
        wanted = state.best_sets.sets[size]
    elif settings.search.starts_full:
        wanted = _step_back(state.branch(), settings, size).selected
    elif settings.search.drops:
        state.leave_route()
        wanted = _with_descent(state, _descend(state, settings)).at_size(size).terms
    else:
        wanted = state.path.at_size(size).terms

    roles = state.terms.roles
    staying = roles.main_terms_of(wanted)
    kept = [
        term
        for term in state.selected
        if (main := roles.main_term(term)) not in staying
        and roles.layout.name(roles.features(main)[0]) in spared
    ]
    if settings.search.starts_full and not kept:  # the cut is more of its own route
        _step_back(state, settings, size, "validation")
    else:
        state.leave_route()
        state.go_back_to([*wanted, *kept], "validation")


def whole_path(state: SearchState, settings: Settings) -> Path:
    """The path, with the way to every smaller size. The state learns of the fit at each."""
    path = state.path
    if state.best_sets:
        by_size = {}
        for size, terms in state.best_sets.sets.items():
            best = _holding(state, terms)
            state.note_fit(size, best.active.explained, best.leak)
            by_size[size] = best.path.steps
        return replace(path, by_size=by_size)
    if not settings.search.starts_full and not settings.search.drops:
        return path  # it passed those sizes on its way up

    below = _descend(state, settings)
    if settings.search.starts_full:
        path = replace(path, onward=below.path.steps[len(path.route) :])
        sizes: Iterable[int] = {step.size for step in path.onward}
    else:
        path = _with_descent(state, below)
        sizes = path.descent_sizes
    for size in sizes:
        state.note_fit(size, below.explained[size], below.leaks.get(size))
    return path


def _descend(state: SearchState, settings: Settings) -> SearchState:
    """Step the uncut branch, or a new one, back to the included features. Twice does no harm."""
    return _step_back(state.uncut or state.branch(), settings, len(state.terms.roles.included))


def _with_descent(state: SearchState, below: SearchState) -> Path:
    """The path with the steps down to `below`, if they pass better sets than the search held."""
    path, sign = state.path, state.criterion.direction or -1  # pvalue's score is Wilks' lambda
    descent = below.path.steps[len(path.route) :]
    held = {step.size: sign * step.score for step in path.route}
    reached = {step.size: sign * step.score for step in descent}

    def is_better(size: int) -> bool:
        if (size in below.leaks) != (size in state.leaks):  # no score counts what separates classes
            return size in below.leaks
        return state.ties.beats(reached[size], held[size])

    sizes = [size for size in sorted(reached) if size in held and is_better(size)]
    return replace(path, descent=descent, descent_sizes=sizes) if sizes else path


def _step_back(
    state: SearchState, settings: Settings, size: int, stage: str = "backward"
) -> SearchState:
    backward_steps(state, replace(settings.rules, beta=-math.inf, max_features=size), stage)
    return state


def _holding(state: SearchState, terms: Sequence[int]) -> SearchState:
    """A fresh search that has added these terms, and no others."""
    (other := state.afresh()).add_best_first(terms, "forward")
    return other
