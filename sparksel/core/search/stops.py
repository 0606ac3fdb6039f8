"""The sets that a search under a family passes, which exact fits are to judge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.models.glm import GlmFit, Guess
from sparksel.core.search.path import Move
from sparksel.core.search.scoring import Evictions


@dataclass(frozen=True)
class Stop:
    """A set on the way, after some moves that count as one."""

    moves: Sequence[Move]
    terms: Sequence[int]
    stats: FitStats
    deviance: float  # as the working response estimates it, until the set is kept
    evictions: Evictions
    guess: Guess
    bar: float | None  # the gain that the moves needed; None if they were forced

    @property
    def products(self) -> int:
        """About how much work a refit of this set takes for each row."""
        return (len(self.guess.columns) + 16) ** 2


def with_deviances(stops: Sequence[Stop], fits: dict[int, GlmFit]) -> list[Stop]:
    """Some stops, corrected by exact fits. Between those, the error is taken to change evenly."""
    known = sorted(at for at in fits if 0 < at <= len(stops))
    errors = [0.0, *(fits[at].deviance - stops[at - 1].deviance for at in known)]
    found = []
    for at, stop in enumerate(stops, 1):
        estimate = stop.deviance + np.interp(at, [0, *known], errors)
        deviance = fits[at].deviance if at in fits else max(float(estimate), 0.0)
        found.append(replace(stop, deviance=deviance))
    return found


def count_moves(stops: Sequence[Stop]) -> int:
    return sum(len(stop.moves) for stop in stops)
