"""Why each feature is in or out, and what could stand in for the selected ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparksel.core.arrays import Floats, Ints
from sparksel.core.search.scoring import Scored
from sparksel.core.search.state import SearchState
from sparksel.core.search.vetoes.veto import BY_A_LIMIT, WITH_EVIDENCE, Status

_PARTNERS = 6
_SUBSTITUTES = 5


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
    substitutes: Mapping[int, list[Substitute]]  # for each selected feature or group
    evidence: Floats  # a veto's figure for each term whose status has one, in order
    has_old_shares: bool = False  # which also count what a substitute would add anyway
    breaches: Floats | None = None  # for each term that a limit keeps out: see `breach_of`

    @classmethod
    def of(cls, state: SearchState, others: Scored) -> Explanations:
        """`others` are the scores of all the terms that are not selected."""
        pool, gains = others.comparison.terms, np.zeros(len(state.terms))
        gains[pool] = state.reported(others.values)
        status, evidence = _statuses(state, others), np.zeros(len(pool))
        breaches = np.zeros((len(pool), 2))
        for veto, found in others.objections.items():
            is_own = status[pool] == veto.status
            if found.evidence is not None:
                evidence[is_own] = found.evidence[is_own]
            if found.breaches:
                breaches[is_own] = np.column_stack(found.breaches)[is_own]
        breaches = breaches[np.isin(status[pool], BY_A_LIMIT)]
        evidence = evidence[np.isin(status[pool], WITH_EVIDENCE)]
        aliased = state.design.columns_by_term(pool[status[pool] == Status.ALIASED], 1)[:, 0]
        is_other = (state.added_sizes(pool) > 0) & ~np.isin(pool, state.terms.pairs)
        substitutes = {}
        rivals = pool[is_other], state.measure(others.comparison.change)[is_other]
        for owner in state.terms.owners_of(state.selected):
            own = state.terms.owned_by(owner, state.selected)
            separates = (status[own] == Status.SEPARATING).any()
            substitutes[owner] = [] if separates else _substitutes(state, own, *rivals)
        partners = state.active.exact.partners(aliased, _PARTNERS)
        return cls(status, gains, partners, substitutes, evidence, breaches=breaches)

    @property
    def vetoed(self) -> list[int]:
        """The terms that the guard keeps out of the selection."""
        return np.flatnonzero(np.isin(self.status, [Status.UNSTABLE, Status.FLUKE])).tolist()

    @cached_property
    def _aliased(self) -> Ints:
        return np.flatnonzero(self.status == Status.ALIASED)

    @cached_property
    def _with_evidence(self) -> Ints:
        return np.flatnonzero(np.isin(self.status, WITH_EVIDENCE))

    @cached_property
    def _by_a_limit(self) -> Ints:
        return np.flatnonzero(np.isin(self.status, BY_A_LIMIT))

    def breach_of(self, term: int) -> tuple[int, float] | None:
        """The term that would break a limit beside this one, and its figure.

        None in an older save, and where the term broke the limit only beside an earlier set.
        """
        if self.breaches is None:
            return None
        culprit, figure = self.breaches[np.searchsorted(self._by_a_limit, term)].tolist()
        return None if culprit < 0 else (int(culprit), figure)

    def partners_of(self, term: int) -> list[int]:
        row = self.partners[np.searchsorted(self._aliased, term)]
        return sorted(set(row[row >= 0].tolist()))

    def evidence_of(self, term: int) -> float:
        return float(self.evidence[np.searchsorted(self._with_evidence, term)])

    def to_state(self) -> dict[str, Any]:
        substitutes = [[term, list(map(vars, found))] for term, found in self.substitutes.items()]
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        state["substitutes"] = substitutes
        state["inflation"] = state.pop("evidence")  # its name in the saved format
        return state

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Explanations:
        substitutes = {
            term: [Substitute(**s) for s in saved] for term, saved in state["substitutes"]
        }
        given = {**state, "substitutes": substitutes}
        return cls(evidence=given.pop("inflation"), **given)


def _statuses(state: SearchState, others: Scored) -> NDArray[np.int8]:
    """Each term's status. A later line here overrules an earlier one."""
    terms, sizes, pool = state.terms, state.design.sizes, others.comparison.terms
    status = np.where(sizes > 0, Status.CANDIDATE, Status.CONSTANT).astype(np.int8)
    large = terms.layout.large_categories
    status[[at for at in large if not large[at].encodings and not sizes[at]]] = Status.TOO_MANY_SUMS
    status[list(terms.excluded)] = Status.EXCLUDED
    is_blocked, would_enter = others.values == -np.inf, others.values > state.problem.rules.alpha
    status[pool[is_blocked]] = Status.NO_ROOM
    binding = {veto: found for veto, found in others.objections.items() if veto.is_binding}
    for veto, found in binding.items():
        status[pool[found.vetoed & (would_enter | (found.gains is None))]] = veto.status
    status[pool[is_blocked & (others.comparison.change.rank == 0)]] = Status.ALIASED
    for veto in binding:
        for cause, reduced in veto.statuses_if_emptied().items():
            status[reduced[sizes[reduced] == 0]] = cause
    status[list(terms.included)] = Status.INCLUDED
    status[terms.column_terms[state.active.separators]] = Status.SEPARATING
    return status


def _substitutes(
    state: SearchState, leavers: list[int], pool: Ints, added_anyway: Floats
) -> list[Substitute]:
    """The cheapest exchanges for a feature's terms. Each of the pool adds some fit anyway."""
    if not len(pool):
        return []
    loss, gains, lost, added = state.replacements(leavers, pool)
    if not np.isfinite(loss):
        return []
    shares = ((added - added_anyway) / (lost or np.inf)).clip(0, 1)
    found, owners = [], state.terms.owners[pool, 0]
    for _ in range(_SUBSTITUTES):
        best = state.ties.best(gains)
        if gains[best] == -np.inf:
            break
        other = int(owners[best])
        cost, share = float(loss - gains[best]), float(shares[best])
        found.append(Substitute(other, state.terms.name(other), cost, share))
        gains[owners == other] = -np.inf
    return found
