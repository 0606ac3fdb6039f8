"""The searches. They know neither the criterion nor where the numbers come from."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.search.exhaustive.best_sets import best_sets
from sparksel.core.search.path import BestSets
from sparksel.core.search.problem import Rules
from sparksel.core.search.state import SearchState


@dataclass(frozen=True)
class Search:
    """A search, with what the rest of the package needs to know of it."""

    run: Callable[[SearchState, Rules], BestSets | None]
    description: str  # for reports
    starts_full: bool = False  # so it needs all of W and more rows than columns, and only shrinks
    alternates: bool = False  # between adding and removing, so its thresholds could cycle
    drops: bool = False  # weak candidates, so that what it holds on the way may be a poor set
    drops_below_alpha: bool = False  # gamma defaults to alpha, and not to beta
    is_exhaustive: bool = False  # so it compares whole sets, and has no thresholds


def forward(state: SearchState, rules: Rules) -> None:
    _forward_steps(state, rules, "forward")


def backward(state: SearchState, rules: Rules) -> None:
    if not state.is_resumed:
        state.add_all("start")
    start = state.size
    state.evict()
    backward_steps(state, rules)
    if state.terms.has_joint_terms and start > rules.max_features <= state.size + 1:
        _refill(state, rules)


def stepwise(state: SearchState, rules: Rules) -> None:
    while _forward_step(state, rules, state.outside(), "forward") is not None:
        entrant = state.moves[-1].term if rules.has_two_tests else None
        if not backward_steps(state, rules, entrant=entrant) or state.is_repeating():
            break


def forward_backward(state: SearchState, rules: Rules) -> None:
    _forward_steps(state, rules, "forward")
    backward_steps(state, rules)


def dfb(state: SearchState, rules: Rules) -> None:
    """Dropping forward-backward: weak candidates leave the pool, and get a second chance later."""
    pool = state.outside()
    while (gains := _forward_step(state, rules, pool, "dropping")) is not None:
        stays = (gains > rules.gamma) | (rules.gamma == -np.inf)
        pool = pool[stays & ~np.isin(pool, state.selected[-1:])]  # a limit may have evicted it
    _forward_steps(state, rules, "re-forward")
    backward_steps(state, rules)


def pfst(state: SearchState, rules: Rules) -> None:
    """Parallel selection: in each round every block of features names its best, and all enter."""
    pool = state.outside()
    if not state.is_resumed:
        pool = _round(state, rules, pool, "seeding", alpha=-np.inf)
    while len(pool):
        pool = _round(state, rules, pool, "dropping", rules.alpha, rules.gamma)
    pool = state.outside()
    for _ in itertools.islice(itertools.count(), rules.max_reforward):
        if not len(pool):
            break
        pool = _round(state, rules, pool, "re-forward", rules.alpha)
    backward_steps(state, rules)


def exhaustive(state: SearchState, rules: Rules) -> BestSets:
    """Find the best set of each size, and take the best of those; with no alpha, the largest."""

    def fill(other: SearchState, cap: float) -> None:
        forward(other, replace(rules, alpha=-np.inf, max_features=cap))

    greedy = partial(dfb, rules=replace(rules, alpha=0.0, beta=0.0, gamma=0.0))
    found = best_sets(state, greedy, fill)
    size = max(found.sets) if rules.alpha == -np.inf else found.best_size
    state.add_best_first(found.sets[size], "forward")
    return found


def exchange(state: SearchState) -> None:
    """Make the best exchange of one term for another, while that is an improvement."""
    while len(leavers := state.exchangeable()) and len(pool := state.outside()):
        offers = []
        for leaver in leavers:
            loss, gains, *_ = state.replacements([leaver], pool)
            gains[~_keep_the_size(state, leaver, pool)] = -np.inf
            best = state.ties.best(gains)
            is_better = np.isfinite(gains[best]) and state.ties.beats(gains[best], loss)
            offers.append((gains[best] - loss if is_better else -np.inf, pool[best]))
        improvements = np.array([improvement for improvement, _ in offers])
        chosen = state.ties.worst(-improvements)
        if improvements[chosen] == -np.inf:
            break
        state.swap(leavers[chosen], offers[chosen][1], improvements[chosen], "exchange")
        if state.is_repeating():
            break


def reach_minimum(state: SearchState, size: int, stage: str = "minimum") -> None:
    """Add the best of the rest whatever their gain, up to this size."""
    while state.size < size and len(pool := state.outside()):
        added = state.added_sizes(pool)
        pool = pool[(added > 0) & (state.size + added <= size)]
        gains = state.additions(pool, must_add=True).allowed
        if not (gains > -np.inf).any():
            break
        state.add(pool[state.ties.best(state.ranks(pool, gains))], stage)


SEARCHES = {
    "forward": Search(forward, "adds the best feature while one helps"),
    "backward": Search(
        backward, "starts from all features and removes the weakest", starts_full=True
    ),
    "stepwise": Search(
        stepwise,
        "adds the best feature, and each time removes any that no longer help",
        alternates=True,
    ),
    "forward_backward": Search(
        forward_backward,
        "adds the best feature while one helps, then removes any that no longer do",
    ),
    "dfb": Search(
        dfb,
        "adds the best feature while one helps, gives weak ones a second look, then "
        "removes any that no longer help",
        drops=True,
    ),
    "pfst": Search(
        pfst,
        "adds the best feature of each block in rounds, then removes any that no longer help",
        drops=True,
        drops_below_alpha=True,
    ),
    "exhaustive": Search(
        exhaustive, "finds the best set of each size, and takes the best", is_exhaustive=True
    ),
}


def _refill(state: SearchState, rules: Rules) -> None:
    """Make up for a pair that a cap has broken, and for a partner that is useless without it."""
    if rules.beta > -np.inf:
        _forward_steps(state, rules, "forward")
        return
    useful = state.criterion.as_gain(state.criterion.default_beta)
    backward_steps(state, replace(rules, beta=useful))
    reach_minimum(state, int(rules.max_features), "forward")


def _keep_the_size(state: SearchState, leaver: int, pool: Ints) -> Mask:
    """Whether exchanging `leaver` for each term of the pool leaves as many features selected."""
    rest = [term for term in state.selected if term != leaver]
    return state.terms.count_new_owners(pool, rest) == state.size - len(state.terms.owners_of(rest))


def _have_room(state: SearchState, rules: Rules, pool: Ints) -> Mask:
    """Whether each term could enter. At the cap, only a selected feature's further terms can."""
    is_saturated, places = state.is_saturated(), max(rules.max_features - state.size, 0)
    if is_saturated or places >= state.terms.owners.shape[1]:
        return np.full(len(pool), not is_saturated)
    return state.added_sizes(pool) <= places


def _gains(state: SearchState, rules: Rules, pool: Ints) -> Floats | None:
    """The pool's gains, with -inf for terms that have no room; None if that is all of them."""
    if (has_room := _have_room(state, rules, pool)).all() and len(pool):
        return state.gains(pool)
    if not has_room.any():
        return None
    gains = np.full(len(pool), -np.inf)
    gains[has_room] = state.gains(pool[has_room])
    return gains


def _forward_step(state: SearchState, rules: Rules, pool: Ints, stage: str) -> Floats | None:
    """Add the pool's best term if it qualifies, and return the gains that the pool had."""
    if (gains := _gains(state, rules, pool)) is None:
        return None
    best = state.ties.best(state.ranks(pool, gains, rules.alpha))
    if gains[best] <= rules.alpha:
        return None
    state.add(pool[best], stage)
    return gains


def _forward_steps(state: SearchState, rules: Rules, stage: str) -> None:
    while _forward_step(state, rules, state.outside(), stage) is not None:
        pass


def backward_steps(
    state: SearchState, rules: Rules, stage: str = "backward", entrant: int | None = None
) -> bool:
    """Remove terms while one qualifies. False if the first would be the `entrant`, which stays."""
    while len(terms := state.removable()):
        losses = state.losses(terms)
        worst, excess = state.ties.worst(losses), state.size - rules.max_features
        if losses[worst] < rules.beta:
            if terms[worst] == entrant == state.moves[-1].term:
                return False
            state.remove([terms[worst]], stage)
        elif excess > 0 and (weakest := state.weakest_feature(excess)):
            state.remove(weakest[0], stage)
        else:
            break
    return True


def _round(
    state: SearchState,
    rules: Rules,
    pool: Ints,
    stage: str,
    alpha: float,
    gamma: float | None = None,
) -> Ints:
    """One round of PFST. Returns what is left of the blocks' pools."""
    if (gains := _gains(state, rules, pool)) is None:
        return pool[:0]
    blocks = state.terms.owners[pool, 0] % rules.num_blocks
    ranks = state.ranks(pool, gains)
    winners = state.ties.best_of_each(ranks, blocks)
    winners = winners[gains[winners] > alpha]
    stays = np.isin(blocks, blocks[winners])
    stays[winners] = False
    if gamma is not None:
        stays &= gains > gamma

    state.prepare(pool[winners])
    while len(winners := winners[_have_room(state, rules, pool[winners])]):
        best = state.ties.best(ranks[winners])
        if state.can_add(pool[winners[best]]):
            state.add(pool[winners[best]], stage)
        winners = np.delete(winners, best)
    return pool[stays]
