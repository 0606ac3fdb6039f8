"""The figures by feature that a fit keeps for its table of candidates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.results.coverage import Coverage, missing_shares
from sparksel.core.results.strengths import Strengths
from sparksel.core.search.result import SearchResult


@dataclass(frozen=True)
class Figures:
    coverage: Coverage
    missing: Floats
    strengths: Strengths | None = None  # where there is a label
    losses: Floats | None = None  # of the selected terms, in ascending order

    @classmethod
    def of(cls, result: SearchResult) -> Figures:
        criterion, losses = result.problem.criterion, None
        if not criterion.needs_rows and not result.problem.rules.are_relative:
            losses = criterion.gain(result.losses.smaller, result.losses.change)
            losses = np.where(result.losses.separating, np.inf, losses)
        missing = missing_shares(result.design)
        return cls(Coverage.of(result.active), missing, Strengths.of(result), losses)

    def to_state(self) -> dict[str, Any]:
        own = self.strengths  # without what it has cached, and with no copy of its arrays
        strengths = own and {field.name: getattr(own, field.name) for field in fields(own)}
        return {**vars(self), "coverage": self.coverage.to_state(), "strengths": strengths}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Figures:
        strengths = state["strengths"] and Strengths(**state["strengths"])
        coverage = Coverage.from_state(state["coverage"])
        return cls(coverage, state["missing"], strengths, state["losses"])
