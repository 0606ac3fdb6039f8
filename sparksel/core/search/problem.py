"""All that a search is given, and never changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.shrinkage import ShrunkenSet
from sparksel.core.algebra.ties import Ties
from sparksel.core.arrays import Floats
from sparksel.core.search.criteria import Criterion
from sparksel.core.search.vetoes.veto import Veto


@dataclass(frozen=True)
class Rules:
    """What limits a search: its thresholds on the scale of gains, its cap, and PFST's settings."""

    alpha: float
    beta: float
    gamma: float
    are_relative: bool  # to the score of the smaller set
    max_features: float
    num_blocks: int
    max_reforward: int | None
    has_two_tests: bool = False  # one to enter and one to leave, which may disagree on a term


@dataclass(frozen=True)
class Problem:
    """The terms to choose from, what judges them, and the limits."""

    design: Design
    criterion: Criterion
    penalties: Floats  # of each term: its own, and the criterion's for it
    vetoes: Sequence[Veto]
    rules: Rules
    max_rank: int
    tolerance: float
    shrinkage: float = 0.0

    @property
    def ties(self) -> Ties:
        return Ties(0.0 if self.rules.are_relative else self.criterion.unit)

    def empty_set(self) -> ActiveSet:
        if self.shrinkage:
            return ShrunkenSet(self.design, self.tolerance, self.penalties, self.shrinkage)
        return ActiveSet(self.design, self.tolerance, self.penalties)
