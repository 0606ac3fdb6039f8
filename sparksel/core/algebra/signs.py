"""Tells when a large category's level means give the label away, by the sign of their coefficient.

Where a level's total is known, as with one winner in each race, the mean of the other rows says
what this row's label is. It then counts against the label, which a real effect never does.
"""

from __future__ import annotations

import numpy as np

from sparksel.core.algebra.factor import Span
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints

_PLAINLY_NEGATIVE = 16  # a squared t statistic that chance does not give one of many columns
_RIDGE = 1e-10


class LevelSigns:
    """Judges the coefficients of the terms that hold level means, each on its own response."""

    def __init__(self, scorer: TermScorer) -> None:
        self._scorer, scatter, layout = scorer, scorer.scatter, scorer.terms.roles.layout
        self._responses = np.full(len(scatter.diagonal), -1)  # of each column of level means
        for feature, columns in layout.level_columns(scatter.has_classes, scatter.held_out).items():
            means, _ = layout.large_categories[feature].find_means(scatter.has_classes, None)
            own: Ints = np.arange(len(columns))
            if means and means.classes is not None and scatter.moments.classes is not None:
                own = np.searchsorted(scatter.moments.classes, means.classes[1:])
            self._responses[columns] = own

    def is_negative(self, term: int, span: Span) -> bool:
        """Whether the term would count against the label, if it were added to this span.

        With several responses their evidence is added up, unless one alone is plainly negative.
        """
        columns, scatter = self._scorer.terms.columns([term]), self._scorer.scatter
        loadings, (_, cross) = span.loadings(columns), span.residuals_of(columns)
        residual = (
            self._scorer.own_scatters(np.array([term]), len(columns))[0] - loadings.T @ loadings
        )
        if scatter.has_classes:  # as a regression of their indicators, on the total scatter
            cross = span.whitener @ cross
            residual = residual + cross.T @ cross
        inverse = np.linalg.inv(residual + _RIDGE * np.diag(scatter.total_diagonal[columns]))
        places = np.flatnonzero(self._responses[columns] >= 0)
        responses = self._unit_responses(span)[:, self._responses[columns[places]]]
        coefficients = np.einsum("jb,bj->j", inverse[places] @ cross.T, responses)
        evidence = scatter.rows * coefficients * np.abs(coefficients) / np.diag(inverse)[places]
        return bool(evidence.sum() < 0 or evidence.min() < -_PLAINLY_NEGATIVE)

    def _unit_responses(self, span: Span) -> Floats:
        """Each response, scaled to unit length, as a combination of the rows of B."""
        scatter = self._scorer.scatter
        if scatter.is_regression:
            return np.array([[scatter.label_squares**-0.5]])
        axes = span.whitener
        if scatter.targets:
            axes = scatter.targets.whitening(scatter.moments.weights.sum()).T @ scatter.targets.gram
        lengths = np.linalg.norm(axes, axis=0)
        return axes / np.where(lengths > 0, lengths, np.inf)
