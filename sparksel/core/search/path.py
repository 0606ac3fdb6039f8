"""The moves that a search made, as an immutable value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple


@dataclass(frozen=True)
class Move:
    """One move of a search, which users see as a `Step`. `score` and `size` hold after it."""

    stage: str
    action: str  # add, remove or swap
    term: int
    name: str
    gain: float  # of a removal, minus its loss
    score: float
    size: int
    fStatistic: float | None
    pValue: float | None
    replaces: int | None = None  # the term that left in a swap


class SizeFit(NamedTuple):
    """How well the set of one size fits."""

    explained: float  # R^2 or, for classes and several targets, 1 - Wilks' lambda
    perfect_terms: list[int] | None  # see `ActiveSet.perfect_terms`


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
    """The `moves` from the empty set to the selection, and the way to every other size.

    After a cut by folds or by `retain`, the first `fork` moves are the search's own, and `onward`
    holds those that it went on to make. So `at_size` gives the same sets with a cut as without.

    The `descent` is backward steps from the search's last set. At the `descent_sizes` it has a
    better set than the search held on its way up, and `at_size` gives that one.

    The best sets of an exhaustive search lie on no one path, so `by_size` has the moves to each.
    Likewise `skipped` has those to each size that a pair stepped over.
    """

    empty_score: float
    moves: Sequence[Move] = ()
    onward: Sequence[Move] = ()
    fork: int | None = None
    by_size: Mapping[int, Sequence[Move]] = field(default_factory=dict)
    descent: Sequence[Move] = ()
    descent_sizes: Sequence[int] = ()
    skipped: Mapping[int, Sequence[Move]] = field(default_factory=dict)

    @property
    def own_moves(self) -> list[Move]:
        return [*self.moves[: self.fork], *self.onward]

    @cached_property
    def terms(self) -> list[int]:
        """The selected terms, in order of entry."""
        held: dict[int | None, int] = {}
        for move in self.moves:
            if move.action == "remove":
                del held[move.term]
            else:
                held.pop(move.replaces, None)
                held[move.term] = move.term
        return list(held.values())

    @property
    def forced(self) -> list[int]:
        """The selected terms that entered only to reach minFeatures."""
        stages = {move.term: move.stage for move in self.moves}
        return [term for term in self.terms if stages[term] == "minimum"]

    @property
    def size(self) -> int:
        """How many features and groups are selected."""
        return self.moves[-1].size if self.moves else 0

    @property
    def scores(self) -> list[float]:
        """The score of the empty set, and then the score after each step."""
        return [self.empty_score, *(move.score for move in self.moves)]

    @property
    def sizes(self) -> set[int]:
        """The sizes that the search held, from that of the included features up."""
        if self.by_size:
            return {*self.by_size, self.size}
        moves = self.own_moves
        included = sum(move.stage == "include" for move in moves)
        forced = [move for move in self.moves if move.stage == "minimum"]
        return {included, *self.skipped, *(move.size for move in [*moves[included:], *forced])}

    def at_size(self, size: int) -> Path:
        """The path to the set that the search offers at this size, which must be among `sizes`."""
        if size == self.size:
            return self
        if self.by_size:
            return Path(self.empty_score, self.by_size[size], by_size=self.by_size)
        moves = self.own_moves
        if size in self.skipped:
            return replace(self, moves=self.skipped[size], onward=moves, fork=0)
        if size in self.descent_sizes:
            removals = [move for move in self.descent if move.size >= size]
            return replace(self, moves=[*moves, *removals], onward=(), fork=len(moves))
        if size > max((move.size for move in moves), default=0):  # as only minFeatures reaches
            return replace(self, moves=self.moves[: _last_at(self.moves, size)])
        taken = _last_at(moves, size)
        return replace(self, moves=moves[:taken], onward=moves[taken:], fork=None)


def _last_at(moves: Sequence[Move], size: int) -> int:
    """How many moves had been taken when this size was last held."""
    return max((at for at, move in enumerate(moves, 1) if move.size == size), default=0)
