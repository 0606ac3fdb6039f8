"""The record of a search: its steps and its summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Step:
    """One move. The gain of a removal is minus its loss; `score` and `size` hold after the move."""

    stage: str
    action: str  # add, remove or swap
    feature: int  # for a group, its first feature
    name: str
    gain: float
    score: float
    size: int
    fStatistic: float | None
    pValue: float | None
    replaces: int | None = None  # the feature that left in a swap


class Steps(list[Step]):
    """The steps in order."""

    def toPandas(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(map(asdict, self), columns=[field.name for field in fields(Step)])


@dataclass(frozen=True)
class Substitute:
    """A feature that could take a selected one's place, and how much worse the criterion gets."""

    feature: int
    name: str
    cost: float


@dataclass(frozen=True)
class CrossValidation:
    metric: str
    numFolds: int
    errors: list[float]  # held-out error at each size
    standardErrors: list[float]
    sizes: list[int]
    bestSize: int


@dataclass(frozen=True)
class SelectionSummary:
    method: str
    criterion: str
    labelType: str
    classes: list[Any] | None
    rows: int
    skippedRows: int
    numFeatures: int
    numCandidates: int
    alpha: float
    beta: float
    gamma: float
    emptyScore: float
    score: float
    steps: Steps
    candidatesScored: int
    noiseVariance: float | None
    noiseVarianceSource: str | None
    crossValidation: CrossValidation | None
    warnings: list[str]
    engine: str
    jobs: int = 0

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> SelectionSummary:
        folds = state["crossValidation"] and CrossValidation(**state["crossValidation"])
        steps = Steps(Step(**step) for step in state["steps"])
        return cls(**{**state, "steps": steps, "crossValidation": folds})


def replay(steps: Iterable[Step]) -> Iterator[list[int]]:
    """The selected terms after each step, in order of entry."""
    held: list[int] = []
    for step in steps:
        leaver = step.feature if step.action == "remove" else step.replaces
        held = [term for term in held if term != leaver]
        if step.action != "remove":
            held.append(step.feature)
        yield held


def last_at_size(steps: Sequence[Step], size: int) -> tuple[list[int], int]:
    """The last set of at most `size` terms that the steps held, and how many steps led to it."""
    largest = max((step.size for step in steps if step.size <= size), default=0)
    taken = max((at + 1 for at, step in enumerate(steps) if step.size == largest), default=0)
    held: list[int] = []
    for held in replay(steps[:taken]):  # noqa: B007 - only the last is wanted
        pass
    return held, taken
