"""What a second look is, and the searches that it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from sparksel.core.algebra.factor import Factor
from sparksel.core.arrays import Ints, whitening
from sparksel.core.data.terms import Terms
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.gram.sources import GramSource
from sparksel.core.models.linear_fit import LinearFit
from sparksel.core.search.cross_validation import search_without
from sparksel.core.search.finishing import FinishedSearch
from sparksel.core.search.label_reading import response_of
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

Change = TypeVar("Change")


@dataclass
class Searches:
    """The searches of one fit on one set of columns. Each is run when it is first asked for."""

    source: GramSource
    terms: Terms
    settings: Settings
    finished: dict[SearchKey, FinishedSearch] = field(default_factory=dict)

    def __getitem__(self, key: SearchKey) -> SearchState:
        if key not in self.finished:
            if key.held_out is None:
                response = response_of(self.source, key.label_type)
                search = run_search(response, self.terms, self.settings)
            else:
                whole = self[key._replace(held_out=None)].response
                search = search_without(whole, key.held_out, self.terms, self.settings)
            self.finished[key] = search
        return self.finished[key].state


class Look(ABC, Generic[Change]):
    """One way to change what a search is given, in the light of its fit.

    Each search has a change of its own, so that no held-out row has a part in it.
    """

    most_rounds: ClassVar[int]
    needs_first_round: ClassVar[bool] = False  # so that it is kept whatever the score

    @abstractmethod
    def propose(
        self, searches: Searches, keys: Sequence[SearchKey], kept: Mapping[SearchKey, Change]
    ) -> dict[SearchKey, Change]:
        """Read the rows, and give a change for each search that may gain, in place of any kept."""

    @abstractmethod
    def applied_to(self, validator: Validator, changes: Mapping[SearchKey, Change]) -> Validator:
        """The validator that gives the columns with these changes."""

    def warnings(self) -> list[str]:
        """What users should know of how it looked."""
        return []


AnyLook = Look[Any]


def linear_fit(factor: Factor, columns: Ints) -> LinearFit:
    """Least squares of the responses on some of the selected columns, with no pass."""
    response, moments = factor.response, factor.response.moments
    total = factor.total_scatter(columns)
    axes = whitening(total, np.diag(total) > 0)
    coordinates = axes.T @ response.between[:, columns].T @ response.loadings
    scatter = response.predicted_scatter
    return LinearFit(
        response.predicted,
        directions=np.eye(len(scatter)),
        columns=columns,
        centres=(moments.origin[0] + moments.deviations()[0])[columns],
        slopes=axes @ coordinates,
        variances=np.diag(scatter) / response.rows,
        left=(scatter - coordinates.T @ coordinates) / response.rows,
    )
