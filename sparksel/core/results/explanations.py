"""Why each feature is in or out, and what could stand in for the selected ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.state import SearchState

_PARTNERS = 6
_SUBSTITUTES = 5


class Status(IntEnum):
    """What became of a term. The numbers are part of the saved format."""

    CANDIDATE = 0
    CONSTANT = 1
    EXCLUDED = 2
    ALIASED = 3
    NO_ROOM = 4
    INCLUDED = 5
    SEPARATING = 6
    VETOED = 7
    FLUKE = 8  # it separates a class, by too few rows to show anything
    LEAKY = 9  # its means by level would give the label away
    TOO_MANY_SUMS = 10  # it is a large category, and there was no room for its sums by level


@dataclass(frozen=True)
class Substitute:
    """A feature that could take a selected one's place, and how much worse the criterion gets."""

    feature: int
    name: str
    cost: float
    share: float | None = None  # of the selected one's part in the fit, which it would recover


@dataclass(frozen=True)
class Explanations:
    """The status and gain of every term, judged against the final selection."""

    status: NDArray[np.int8]
    gains: Floats
    partners: Ints  # a row for each aliased term: the selected terms that make it up, then -1
    substitutes: Mapping[int, list[Substitute]]  # by the main term of each selected feature
    inflation: Floats  # of each vetoed term, in order
    has_old_shares: bool = False  # which also count what a substitute would add anyway

    @classmethod
    def of(cls, state: SearchState, alpha: float) -> Explanations:
        terms, active = state.terms, state.active
        status = np.where(terms.sizes > 0, Status.CANDIDATE, Status.CONSTANT).astype(np.int8)
        large = terms.roles.layout.large_categories
        status[[at for at in large if not large[at].means and not terms.sizes[at]]] = (
            Status.TOO_MANY_SUMS
        )
        status[terms.roles.excluded] = Status.EXCLUDED
        pool, gains = state.outside(), np.zeros(len(status))
        scored = state.additions(pool)
        gains[pool] = state.reported(scored.values)
        is_blocked = gains[pool] == -np.inf
        aliased = pool[is_blocked & (scored.comparison.change.rank == 0)]
        status[pool[is_blocked]] = Status.NO_ROOM
        status[pool[state.are_leaky(pool)]] = Status.LEAKY
        status[aliased] = Status.ALIASED
        inflation = np.empty(0)
        if state.guard and scored.doubts and state.criterion.is_guarded:
            vetoed = scored.doubts.vetoed & (scored.values > alpha)
            status[pool[vetoed]], inflation = Status.VETOED, scored.doubts.inflation[vetoed]
            flukes = terms.roles.column_terms[state.guard.flukes]
            status[flukes[terms.sizes[flukes] == 0]] = Status.FLUKE
        status[terms.roles.included] = Status.INCLUDED
        separating = terms.roles.column_terms[active.separators]
        status[separating] = Status.SEPARATING
        partners = active.partners(terms.columns_by_term(aliased, 1)[:, 0], _PARTNERS)
        is_other, substitutes = ~state.are_of_selected(pool), {}
        others = pool[is_other], state.fit_of(scored.comparison.change)[is_other]
        for main in terms.roles.main_terms_of(state.selected):
            own = active.siblings(main)
            substitutes[main] = (
                [] if np.isin(own, separating).any() else _substitutes(state, own[0], *others)
            )
        return cls(status, gains, partners, substitutes, inflation)

    @property
    def vetoed(self) -> list[int]:
        """The terms that the guard keeps out of the selection."""
        return np.flatnonzero(np.isin(self.status, [Status.VETOED, Status.FLUKE])).tolist()

    def partners_of(self, term: int) -> list[int]:
        row = self.partners[np.count_nonzero(self.status[:term] == Status.ALIASED)]
        return sorted(set(row[row >= 0].tolist()))

    def inflation_of(self, term: int) -> float:
        return float(self.inflation[np.count_nonzero(self.status[:term] == Status.VETOED)])

    def to_state(self) -> dict[str, Any]:
        substitutes = [[term, list(map(vars, found))] for term, found in self.substitutes.items()]
        return {**vars(self), "substitutes": substitutes}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Explanations:
        substitutes = {
            term: [Substitute(**s) for s in saved] for term, saved in state["substitutes"]
        }
        return cls(**{**state, "substitutes": substitutes})


def _substitutes(
    state: SearchState, term: int, pool: Ints, added_anyway: Floats
) -> list[Substitute]:
    """The cheapest exchanges for a term. Each of the pool would add some fit beside it too."""
    if not len(pool):
        return []
    loss, gains, lost, added = state.replacements(term, pool, with_siblings=True)
    if not np.isfinite(loss):
        return []
    shares = ((added - added_anyway) / (lost or np.inf)).clip(0, 1)
    found, owners = [], state.terms.roles.main_terms[pool]
    for _ in range(_SUBSTITUTES):
        best = state.ties.best(gains)
        if gains[best] == -np.inf:
            break
        other = int(owners[best])
        cost, share = float(loss - gains[best]), float(shares[best])
        found.append(Substitute(other, state.terms.roles.name(other), cost, share))
        gains[owners == other] = -np.inf
    return found
