"""A veto on target encodings whose coefficient is negative, since those give the label away.

Where a level's total is known, as with one winner in each race, the mean of the other rows says
what this row's label is. It then counts against the label, which a real effect never does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sparksel.core.algebra.design import Design
from sparksel.core.algebra.factor import Span
from sparksel.core.algebra.fit_stats import Comparison
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats
from sparksel.core.search.vetoes.veto import Objection, Status, Veto

_PLAINLY_NEGATIVE = 16  # a squared t statistic that chance does not give one of many columns
_RIDGE = 1e-10


class WrongSign(Veto):
    """Judges each column of a target encoding on the response that it encodes."""

    status, stage = Status.WRONG_SIGN, "leak"
    offence = (
        "the mean of a level's other rows counts against the label, and may give it away. The fit "
        "can then look far better than it is."
    )

    def __init__(self, design: Design) -> None:
        self._design, response = design, design.response
        terms = design.terms
        self._directions: dict[int, Floats] = {}  # what each column encodes
        for feature, category in terms.layout.large_categories.items():
            if encoding := category.encodings.get(response.key):
                start = np.searchsorted(terms.column_features, feature)
                columns = (start + category.places_of(response.key)).tolist()
                self._directions.update(zip(columns, encoding.directions.T, strict=True))

    def on_adding(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Objection:
        terms, span = comparison.terms, scorer.active.without(without)
        vetoed = np.isin(terms, self._design.target_encoded)
        vetoed[vetoed] = [self._is_negative(term, span) for term in terms[vetoed]]
        return Objection(vetoed)

    def offenders(self, scorer: TermScorer) -> list[int]:
        active = scorer.active
        terms = np.intersect1d(self._design.target_encoded, active.selected).tolist()
        return [term for term in terms[::-1] if self._is_negative(term, active.without([term]))]

    def _is_negative(self, term: int, span: Span) -> bool:
        """Whether the term would count against the label, if it were added to this span.

        With several responses their evidence is added up, unless one alone is plainly negative.
        """
        columns, response = self._design.columns([term]), self._design.response
        loadings, (_, cross) = span.loadings(columns), span.residuals_of(columns)
        residual = self._design.blocks(np.array([term]), len(columns))[0] - loadings.T @ loadings
        if len(between := span.fit.between_classes(cross)):  # a regression of their indicators
            cross, residual = between, residual + between.T @ between
        inverse = np.linalg.inv(residual + _RIDGE * np.diag(response.total_diagonal[columns]))
        places = np.flatnonzero(np.isin(columns, list(self._directions)))
        encoded = np.column_stack([self._directions[column] for column in columns[places]])
        directions = response.unit_directions(span.fit, encoded)
        coefficients = np.einsum("jb,bj->j", inverse[places] @ cross.T, directions)
        evidence = response.rows * coefficients * np.abs(coefficients) / np.diag(inverse)[places]
        return bool(evidence.sum() < 0 or evidence.min() < -_PLAINLY_NEGATIVE)
