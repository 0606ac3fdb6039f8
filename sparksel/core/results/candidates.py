"""The table of candidates: a row for every feature, which says why it is in or out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from sparksel.core.arrays import Floats
from sparksel.core.results.reasons import Reasons

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Candidate:
    """One feature's row, with None for what is not known. docs/candidates.md has the fields."""

    name: str
    selected: bool
    status: str | None
    reason: str
    alone: float | None
    pValue: float | None
    qValue: float | None
    gain: float | None
    covered: float | None
    coveredBy: str | None
    vif: float | None
    missing: float | None


class Candidates(Sequence[Candidate]):
    """A row for each feature, in order."""

    def __init__(self, reasons: Reasons) -> None:
        self._reasons, self._layout = reasons, reasons.terms.layout

    def __len__(self) -> int:
        return self._layout.size

    @overload
    def __getitem__(self, at: int) -> Candidate: ...

    @overload
    def __getitem__(self, at: slice) -> list[Candidate]: ...

    def __getitem__(self, at: int | slice) -> Candidate | list[Candidate]:
        features = range(len(self))[at]
        return (
            list(map(self._row, features)) if isinstance(features, range) else self._row(features)
        )

    def _row(self, feature: int) -> Candidate:
        cells = {name: column.item(feature) for name, column in self._figures.items()}
        known: dict[str, Any] = {
            name: None if cell != cell else cell for name, cell in cells.items()
        }
        return Candidate(**known | {"reason": self._reasons.of(feature)})

    def __repr__(self) -> str:
        return f"Candidates({len(self):,} features; use toPandas() for the table)"

    def toPandas(self) -> pd.DataFrame:
        """A pandas DataFrame with a row for each feature."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    @property
    def _columns(self) -> dict[str, NDArray[Any]]:
        """Each field as an array, with NaN or None for what is not known."""
        return self._figures | {"reason": np.array(self._reasons.of_all(), dtype=object)}

    @cached_property
    def _figures(self) -> dict[str, NDArray[Any]]:
        """The same without the reasons, which take time to write."""
        reasons, size = self._reasons, len(self)
        names = np.array([*map(self._layout.name, range(size)), None], dtype=object)
        found: dict[str, NDArray[Any]] = {
            field.name: np.full(size, np.nan) for field in fields(Candidate)
        }
        found.update(
            name=names[:-1],
            selected=np.isin(np.arange(size), reasons.terms.features_of(reasons.path.terms)),
            status=reasons.statuses,
            gain=self._gains(),
            coveredBy=np.full(size, None),
        )
        if not (figures := reasons.figures):
            return found
        found["missing"] = figures.missing
        if own := figures.strengths:
            found.update(alone=own.shares, pValue=own.p_values, qValue=own.q_values)
        if reasons.is_final:
            coverage = figures.coverage
            found.update(covered=coverage.covered, coveredBy=names[coverage.covered_by])
            found["vif"][coverage.selected] = coverage.inflation
        return found

    def _gains(self) -> Floats:
        """What each feature would add to the selection; if it is in, what it does add."""
        reasons, selected = self._reasons, sorted(self._reasons.path.terms)
        if not reasons.is_final or not reasons.has_label:
            return np.full(len(self), np.nan)
        gains = np.where(reasons.has_gain, reasons.explanations.gains, np.nan)
        losses = reasons.figures.losses if reasons.figures else None
        gains[selected] = np.nan if losses is None else losses
        return gains[reasons.telling_terms]
