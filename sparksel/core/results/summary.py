"""The summary of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from sparksel.core.data.terms import Grouping
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.path import Path, Step

if TYPE_CHECKING:
    import pandas as pd


class Steps(list[Step]):
    """The steps of a search, in order."""

    @classmethod
    def _of(cls, path: Path, grouping: Grouping) -> Steps:
        """A path's steps as users see them: by the numbers of features, and not of terms."""
        if not grouping.layout.extra_terms:
            return cls(path.steps)
        return cls(
            replace(
                step,
                feature=grouping.main_term(step.feature),
                replaces=step.replaces and grouping.main_term(step.replaces),
            )
            for step in path.steps
        )

    def toPandas(self) -> pd.DataFrame:
        """A pandas DataFrame with a row for each step."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self), columns=[field.name for field in fields(Step)])


@dataclass(frozen=True)
class SelectionSummary:
    """What was fitted, how, and the steps that it took. docs/params.md lists the fields."""

    method: str
    criterion: str
    labelType: str
    labelTypeReason: str | None  # unknown in saves of format 1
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
    fit: ModelFit | None = None  # unknown in saves before format 3

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> SelectionSummary:
        folds = state["crossValidation"] and CrossValidation(**state["crossValidation"])
        steps = Steps(Step(**step) for step in state["steps"])
        fit = state["fit"] and ModelFit.from_state(state["fit"])
        return cls(**{**state, "steps": steps, "crossValidation": folds, "fit": fit})


def summary_state(summary: SelectionSummary) -> dict[str, Any]:
    """A summary in JSON's types, for saves and for the command's output."""
    folds = summary.crossValidation and asdict(summary.crossValidation)
    steps, fit = list(map(vars, summary.steps)), summary.fit and asdict(summary.fit)
    return {**vars(summary), "steps": steps, "crossValidation": folds, "fit": fit}
