"""The searches. They know neither the criterion nor where the numbers come from."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparksel.core.subset import Subset
from sparksel.core.types import Floats, Ints


@dataclass(frozen=True)
class Rules:
    """Thresholds, on the scale of gains, and the limits of PFST."""

    alpha: float
    beta: float
    gamma: float
    num_blocks: int
    max_reforward: int | None


def forward(subset: Subset, rules: Rules) -> None:
    _forward_steps(subset, rules, "forward")


def backward(subset: Subset, rules: Rules) -> None:
    subset.add_all("start")
    backward_steps(subset, rules)


def stepwise(subset: Subset, rules: Rules) -> None:
    while _forward_step(subset, rules, subset.outside(), "forward") is not None:
        backward_steps(subset, rules)
        if subset.is_repeating():
            break


def forward_backward(subset: Subset, rules: Rules) -> None:
    _forward_steps(subset, rules, "forward")
    backward_steps(subset, rules)


def dfb(subset: Subset, rules: Rules) -> None:
    pool = subset.outside()
    while (gains := _forward_step(subset, rules, pool, "dropping")) is not None:
        pool = pool[(gains > rules.gamma) & (pool != subset.selected[-1])]
    _forward_steps(subset, rules, "re-forward")
    backward_steps(subset, rules)


def pfst(subset: Subset, rules: Rules) -> None:
    pool = _round(subset, rules, subset.outside(), "seeding", alpha=-np.inf)
    while len(pool):
        pool = _round(subset, rules, pool, "dropping", rules.alpha, rules.gamma)
    pool = subset.outside()
    for _ in itertools.islice(itertools.count(), rules.max_reforward):
        if not len(pool):
            break
        pool = _round(subset, rules, pool, "re-forward", rules.alpha)
    backward_steps(subset, rules)


def exchange(subset: Subset) -> None:
    """Make the best exchange of one term for another, while that is an improvement."""
    while len(leavers := subset.removable()) and len(pool := subset.outside()):
        offers = []
        for leaver in leavers:
            loss, gains = subset.replacements(leaver, pool)
            best = subset.best(gains)
            is_better = np.isfinite(gains[best]) and subset.beats(gains[best], loss)
            offers.append((gains[best] - loss if is_better else -np.inf, pool[best]))
        improvements = np.array([improvement for improvement, _ in offers])
        chosen = subset.worst(-improvements)
        if improvements[chosen] == -np.inf:
            break
        subset.swap(leavers[chosen], offers[chosen][1], improvements[chosen], "exchange")
        if subset.is_repeating():
            break


SEARCHES: dict[str, Callable[[Subset, Rules], None]] = {
    search.__name__: search for search in (forward, backward, stepwise, forward_backward, dfb, pfst)
}


def _forward_step(subset: Subset, rules: Rules, pool: Ints, stage: str) -> Floats | None:
    """Add the pool's best term if it qualifies, and return the gains that the pool had."""
    if not len(pool) or subset.is_full():
        return None
    gains = subset.gains(pool)
    best = subset.best(gains)
    if gains[best] <= rules.alpha:
        return None
    subset.add(pool[best], stage)
    return gains


def _forward_steps(subset: Subset, rules: Rules, stage: str) -> None:
    while _forward_step(subset, rules, subset.outside(), stage) is not None:
        pass


def backward_steps(subset: Subset, rules: Rules, stage: str = "backward") -> None:
    while len(terms := subset.removable()):
        losses = subset.losses(terms)
        worst = subset.worst(losses)
        if losses[worst] >= rules.beta and not subset.is_oversized():
            break
        subset.remove(terms[worst], stage)


def _round(
    subset: Subset, rules: Rules, pool: Ints, stage: str, alpha: float, gamma: float | None = None
) -> Ints:
    """One round of PFST. Returns what is left of the blocks' pools."""
    if not len(pool) or subset.is_full():
        return pool[:0]
    gains = subset.gains(pool)
    blocks = pool % rules.num_blocks
    winners = subset.best_of_each(gains, blocks)
    winners = winners[gains[winners] > alpha]
    stays = np.isin(blocks, blocks[winners])
    stays[winners] = False
    if gamma is not None:
        stays &= gains > gamma

    subset.prepare(pool[winners])
    while len(winners) and not subset.is_full():
        best = subset.best(gains[winners])
        if subset.can_add(pool[winners[best]]):
            subset.add(pool[winners[best]], stage)
        winners = np.delete(winners, best)
    return pool[stays]
