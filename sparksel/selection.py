"""What users ask of a selection, whether it came from arrays or from Spark."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, TypeVar

from sparksel.core.results.candidates import Candidates
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.explanations import Substitute
from sparksel.report import html, plots, text
from sparksel.report.of_selection import selection_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Self = TypeVar("_Self", bound="Selection")


class Selection:
    """The selected features, and how the search arrived at them.

    `select` returns one, and every `GreedySelectorModel` is one. Print it for a report.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sparksel import select
    >>> selection = select(*load_diabetes(return_X_y=True, as_frame=True), maxFeatures=3)
    >>> selection.selectedFeatureNames
    ['bmi', 'bp', 's5']
    >>> selection.atSize(1).selectedFeatureNames
    ['bmi']
    >>> selection.explain("bp")
    'bp: selected at step 3 with a gain of 6.47592'
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def selectedFeatures(self) -> list[int]:
        """The indices of the selected features, ascending."""
        return self._outcome.selected_features

    @property
    def selectedFeatureNames(self) -> list[str]:
        """The names of the selected features, in the order of `selectedFeatures`."""
        return self._outcome.selected_names

    @property
    def rankedFeatures(self) -> list[int]:
        """The indices of the selected features, in order of entry."""
        return self._outcome.ranked_features

    @property
    def summary(self) -> SelectionSummary:
        """The score, the steps, the rows used and any warnings."""
        return self._outcome.summary

    @property
    def candidates(self) -> Candidates:
        """A row for every feature, which says why it is in or out. `toPandas()` gives a table."""
        return self._outcome.candidates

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
        """The fit by the number of features, and any curves. Needs the plot extra."""
        return plots.path(self._outcome)

    def __str__(self) -> str:
        return text.render(selection_report(self._outcome))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(selectedFeatureNames={self.selectedFeatureNames})"

    def _repr_html_(self) -> str:
        return html.fragment(selection_report(self._outcome, is_page=True), self.plot)

    def _clone(self: _Self) -> _Self:
        return copy.copy(self)
