"""Why each feature is in or out, and what could stand in for the selected ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparksel.core.results import Substitute
from sparksel.core.subset import Subset, reported
from sparksel.core.types import Floats, Ints

_PARTNERS = 6
_SUBSTITUTES = 5


class Status(IntEnum):
    """The numbers are part of the saved format."""

    CANDIDATE = 0
    CONSTANT = 1
    EXCLUDED = 2
    ALIASED = 3
    NO_ROOM = 4
    INCLUDED = 5
    SEPARATING = 6


@dataclass(frozen=True)
class Verdicts:
    """By term, against the final set."""

    status: NDArray[np.int8]
    gains: Floats
    partners: Ints  # a row for each aliased term: the selected terms that make it up, then -1
    substitutes: Mapping[int, list[Substitute]]

    @classmethod
    def of(cls, subset: Subset) -> Verdicts:
        terms, model = subset.terms, subset.model
        status = np.where(terms.sizes > 0, Status.CANDIDATE, Status.CONSTANT).astype(np.int8)
        status[terms.roles.excluded] = Status.EXCLUDED
        pool, gains = subset.outside(), np.zeros(len(status))
        gains[pool] = reported(subset.gains(pool))
        blocked = pool[gains[pool] == -np.inf]
        has_rank = model.geometry.additions(model.span, blocked, model.separators).change.rank > 0
        status[blocked] = np.where(has_rank, Status.NO_ROOM, Status.ALIASED)
        status[terms.roles.included] = Status.INCLUDED
        separating = terms.roles.column_terms[model.separators]
        status[separating] = Status.SEPARATING
        partners = model.partners(terms.columns_by_term(blocked[~has_rank], 1)[:, 0], _PARTNERS)
        substitutes = {
            term: [] if term in separating else _substitutes(subset, term, pool)
            for term in subset.selected
        }
        return cls(status, gains, partners, substitutes)

    def partners_of(self, term: int) -> list[int]:
        row = self.partners[np.count_nonzero(self.status[:term] == Status.ALIASED)]
        return sorted(set(row[row >= 0].tolist()))

    def to_state(self) -> dict[str, Any]:
        substitutes = [[term, list(map(vars, of))] for term, of in self.substitutes.items()]
        return {**vars(self), "substitutes": substitutes}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Verdicts:
        substitutes = {term: [Substitute(**s) for s in of] for term, of in state["substitutes"]}
        return cls(**{**state, "substitutes": substitutes})


def _substitutes(subset: Subset, term: int, pool: Ints) -> list[Substitute]:
    if not len(pool):
        return []
    loss, gains = subset.replacements(term, pool)
    if not np.isfinite(loss):
        return []
    found = []
    for _ in range(_SUBSTITUTES):
        best = subset.best(gains)
        if gains[best] == -np.inf:
            break
        other = int(pool[best])
        found.append(Substitute(other, subset.terms.roles.name(other), float(loss - gains[best])))
        gains[best] = -np.inf
    return found
