"""The summary of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from sparksel.core.data.terms import Terms
from sparksel.core.results.glm_summary import Glm
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.path import Path

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Step:
    """One move of a search. `score` and `size` hold after it. A removal gains minus its loss."""

    stage: str
    action: str  # add, remove or swap
    feature: int  # for a group, its first feature
    name: str  # of the term, such as age or age.curve
    gain: float
    score: float
    size: int
    fStatistic: float | None
    pValue: float | None
    replaces: int | None = None  # the feature that left in a swap


class Steps(list[Step]):
    """The steps of a search, in order."""

    @classmethod
    def _of(cls, path: Path, terms: Terms) -> Steps:
        """A path's moves as users see them: by the numbers of features, and not of terms."""
        steps = cls()
        for move in path.moves:
            feature, left = (n and int(terms.owners[n, 0]) for n in (move.term, move.replaces))
            steps.append(replace(Step(*vars(move).values()), feature=feature or 0, replaces=left))
        return steps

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
    family: str | None = None
    glm: Glm | None = None  # under a family, at the fitted size
    shrinkage: float = 0.0

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> SelectionSummary:
        folds = state["crossValidation"] and CrossValidation(**state["crossValidation"])
        steps = Steps(Step(**step) for step in state["steps"])
        fit = state["fit"] and ModelFit.from_state(state["fit"])
        glm = state["glm"] and Glm(**state["glm"])
        return cls(**{**state, "steps": steps, "crossValidation": folds, "fit": fit, "glm": glm})


def summary_state(summary: SelectionSummary) -> dict[str, Any]:
    """A summary in JSON's types, for saves and for the command's output."""
    folds = summary.crossValidation and asdict(summary.crossValidation)
    steps, fit = list(map(vars, summary.steps)), summary.fit and asdict(summary.fit)
    glm = summary.glm and asdict(summary.glm)
    return {**vars(summary), "steps": steps, "crossValidation": folds, "fit": fit, "glm": glm}
