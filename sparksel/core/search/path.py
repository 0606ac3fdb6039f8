"""The steps that a search took, as an immutable value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property


@dataclass(frozen=True)
class Step:
    """One move of a search. `score` and `size` hold after it. A removal gains minus its loss."""

    stage: str
    action: str  # add, remove or swap
    feature: int  # for a group, its first feature. Within a `Path` it is the term's number
    name: str  # of the term, such as age or age.curve
    gain: float
    score: float
    size: int
    fStatistic: float | None
    pValue: float | None
    replaces: int | None = None  # the feature that left in a swap


@dataclass(frozen=True)
class BestSets:
    """What an exhaustive search found."""

    sets: Mapping[int, Sequence[int]]  # the terms, by size
    best_size: int
    is_proven: bool  # whether no set of any size can score better than that of `best_size`
    unproven_sizes: Sequence[int]
    exact_size: int | None  # at which the fit is exact to rounding, and the search ended


@dataclass(frozen=True)
class Path:
    """The `steps` from the empty set to the selection, and the `route` through the other sizes.

    The route is the search's own. A cut by folds or by `retain` leaves it at the `fork`, so
    `at_size` gives the same sets with a cut as without. The `descent` is backward steps from the
    route's end, and `at_size` follows it to the `descent_sizes`, where it finds the better set.
    The best sets of an exhaustive search lie on no one route, so it has the steps to each of them
    in `by_size`.
    """

    empty_score: float
    steps: Sequence[Step] = ()
    onward: Sequence[Step] = ()
    fork: int | None = None
    by_size: Mapping[int, Sequence[Step]] = field(default_factory=dict)
    descent: Sequence[Step] = ()
    descent_sizes: Sequence[int] = ()

    @property
    def route(self) -> list[Step]:
        return [*self.steps[: self.fork], *self.onward]

    @cached_property
    def terms(self) -> list[int]:
        """The selected terms, in order of entry."""
        held: dict[int | None, int] = {}
        for step in self.steps:
            if step.action == "remove":
                del held[step.feature]
            else:
                held.pop(step.replaces, None)
                held[step.feature] = step.feature
        return list(held.values())

    @property
    def forced(self) -> list[int]:
        """The selected terms that entered only to reach minFeatures."""
        stages = {step.feature: step.stage for step in self.steps}
        return [term for term in self.terms if stages[term] == "minimum"]

    @property
    def size(self) -> int:
        """How many features and groups are selected."""
        return self.steps[-1].size if self.steps else 0

    @property
    def scores(self) -> list[float]:
        """The score of the empty set, and then the score after each step."""
        return [self.empty_score, *(step.score for step in self.steps)]

    @property
    def sizes(self) -> set[int]:
        """The sizes that the search held, from that of the included features up."""
        if self.by_size:
            return {*self.by_size, self.size}
        steps = self.route
        included = sum(step.stage == "include" for step in steps)
        forced = [step for step in self.steps if step.stage == "minimum"]
        return {included, *(step.size for step in [*steps[included:], *forced])}

    def at_size(self, size: int) -> Path:
        """The path to the set that the search offers at this size, which must be among `sizes`."""
        if size == self.size:
            return self
        if self.by_size:
            return Path(self.empty_score, self.by_size[size], by_size=self.by_size)
        steps = self.route
        if size in self.descent_sizes:
            removals = [step for step in self.descent if step.size >= size]
            return replace(self, steps=[*steps, *removals], onward=(), fork=len(steps))
        if size > max((step.size for step in steps), default=0):  # as only minFeatures reaches
            return replace(self, steps=self.steps[: _last_at(self.steps, size)])
        taken = _last_at(steps, size)
        return replace(self, steps=steps[:taken], onward=steps[taken:], fork=None)


def _last_at(steps: Sequence[Step], size: int) -> int:
    """How many steps had been taken when this size was last held."""
    return max((at for at, step in enumerate(steps, 1) if step.size == size), default=0)
