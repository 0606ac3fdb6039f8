"""The few numbers from which every criterion is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fit:
    """Describes a set of columns, or the difference between two sets.

    Each field is a number, or an array with an entry for each candidate.
    """

    rank: Any
    trace: Any  # t(R); in regression TSS - RSS
    information: Any  # -ln of Wilks' lambda; in regression ln(TSS / RSS)
    press: Any = 0.0

    def __add__(self, other: Fit) -> Fit:
        return Fit(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    def __neg__(self) -> Fit:
        return Fit(*(-value for value in vars(self).values()))

    def __getitem__(self, candidate: int) -> Fit:
        values = vars(self).values()
        return Fit(*(value[candidate] if getattr(value, "ndim", 0) else value for value in values))
