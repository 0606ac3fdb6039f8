"""What users ask of a selection, whether it came from arrays or from Spark."""

from __future__ import annotations

import copy
import warnings
from typing import TYPE_CHECKING, TypeVar

from sparksel.core.errors import SparkselWarning
from sparksel.core.outcome import Outcome
from sparksel.core.results import SelectionSummary, Substitute
from sparksel.report import content, html, plots, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Self = TypeVar("_Self", bound="Selection")


class Selection:
    """The selected features, and how the search arrived at them."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def selectedFeatures(self) -> list[int]:
        """Indices, ascending."""
        return sorted(self.rankedFeatures)

    @property
    def selectedFeatureNames(self) -> list[str]:
        """Names, in the order of `selectedFeatures`."""
        return list(map(self._outcome.layout.name, self.selectedFeatures))

    @property
    def rankedFeatures(self) -> list[int]:
        """Indices, in order of entry."""
        return self._outcome.ranked_features

    @property
    def summary(self) -> SelectionSummary:
        return self._outcome.summary

    def explain(self, feature: str | int) -> str:
        """Why a feature or group is in or out."""
        return self._outcome.explain(feature)

    def substitutes(self, feature: str | int) -> list[Substitute]:
        """Up to five features that could replace a selected one, the cheapest exchange first."""
        return self._outcome.substitutes(feature)

    def atSize(self: _Self, size: int) -> _Self:
        """The selection as the search last held it at this size. No data is read."""
        other = self._clone()
        other._outcome = self._outcome.at_size(size)
        return other

    def plot(self) -> Figure:
        """The criterion along the path. Needs the plot extra."""
        return plots.path(self.summary)

    def __str__(self) -> str:
        return text.render(content.of_selection(self._outcome))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(selectedFeatureNames={self.selectedFeatureNames})"

    def _repr_html_(self) -> str:
        return html.fragment(content.of_selection(self._outcome), self.plot)

    def _clone(self: _Self) -> _Self:
        return copy.copy(self)

    def _warn(self, stacklevel: int) -> None:
        for message in self.summary.warnings:
            warnings.warn(message, SparkselWarning, stacklevel=stacklevel + 1)
