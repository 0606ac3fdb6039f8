"""The one interface for vetoes: may this term enter, must one leave, and why."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from sparksel.core.algebra.fit_stats import Comparison
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints, Mask


class Status(IntEnum):
    """What became of a term. The numbers are saved, and `results/reasons.py` has their words."""

    CANDIDATE = 0
    CONSTANT = 1
    EXCLUDED = 2
    ALIASED = 3
    NO_ROOM = 4
    INCLUDED = 5
    SEPARATING = 6
    UNSTABLE = 7  # the guard finds that its gain rests on a few rows
    FLUKE = 8  # it separates a class, by too few rows to show anything
    WRONG_SIGN = 9  # its target encoding would give the label away
    TOO_MANY_SUMS = 10  # it is a large category, and there was no room for its sums by level
    INFLATING = 11  # with it, maxVif would be exceeded
    REVERSED = 12  # with it, a sign would be one that keepSigns forbids


WITH_EVIDENCE = [Status.UNSTABLE]  # those for which a veto gives a figure, and a model saves it
BY_A_LIMIT = [Status.INFLATING, Status.REVERSED]  # those for which it saves `Breaches`


class Breaches(NamedTuple):
    """For each candidate, the feature or term that would break a limit, or -1; and a figure."""

    culprits: Ints
    figures: Floats

    @classmethod
    def none(cls, count: int) -> Breaches:
        return cls(np.full(count, -1), np.zeros(count))


@dataclass(frozen=True)
class Objection:
    """A veto's judgement of each term in a comparison."""

    vetoed: Mask
    # What a vetoed term ranks by where a number of features is wanted. If None, it never enters.
    gains: Floats | None = None
    evidence: Floats | None = None  # a figure for each term, which `explain` gives
    breaches: Breaches | None = None


class Veto(ABC):
    """A reason to keep terms out. It holds no state, so that searches can share it."""

    status: ClassVar[Status]  # of a term that it keeps out
    stage: ClassVar[str] = ""  # of a step that removes one of its `offenders`
    offence: ClassVar[str] = ""  # what is wrong with an offender that stays, as `include` names it
    is_binding = True  # if not, the search ignores it, and a warning names what it objects to
    most_evictions: ClassVar[int] = 3  # after which a term stays out, so that no search cycles

    @abstractmethod
    def on_adding(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Objection:
        """Judge some candidates, as if the selected terms `without` had left."""

    def on_removing(self, scorer: TermScorer, comparison: Comparison) -> Objection | None:
        """Judge selected terms in a backward step, where the vetoed ones leave first."""
        return None

    def statuses_if_emptied(self) -> dict[Status, Ints]:
        """The terms from which it took columns before the search, under the status to give them.

        A term gets that status only if it has no column left.
        """
        return {}

    def offenders(self, scorer: TermScorer) -> list[int]:
        """The selected terms that must leave at once, after any move; the first goes first."""
        return []


class Limit(Veto):
    """A limit that users set on the whole selection.

    While it is broken, the offender with the least loss leaves, and stays out.
    """

    most_evictions = 1

    @abstractmethod
    def breaches(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Breaches:
        """How the limit would be broken with each candidate."""

    def on_adding(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Objection:
        # With a gain of its own, a term is put down to the limit only if it would have entered.
        if (exact := scorer.exact) is not scorer:
            scorer, comparison = exact, exact.adding(comparison.terms, without)
        never = np.full(len(comparison.terms), -np.inf)
        found = self.breaches(scorer, comparison, without)
        return Objection(found.culprits >= 0, never, breaches=found)
