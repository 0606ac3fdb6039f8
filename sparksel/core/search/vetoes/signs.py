"""keepSigns: a veto on terms beside which a number would act against its own correlation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sparksel.core.algebra.design import Design
from sparksel.core.algebra.fit_stats import Comparison
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.ties import TIE
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.errors import SparkselError
from sparksel.core.search.vetoes.veto import Breaches, Limit, Status


class KeepSigns(Limit):
    """Judges each plain number: one that is neither included nor acts through a further term."""

    status, stage = Status.REVERSED, "keepSigns"

    def __init__(self, design: Design) -> None:
        terms, layout = design.terms, design.terms.layout
        if design.response.plain.rank > 1:
            raise SparkselError(
                "keepSigns needs one numeric label or two classes, since with more a feature has "
                "several coefficients. Leave it unset."
            )
        features = layout.quantities(terms.features_of(terms.included))
        lines = np.searchsorted(terms.column_features, features)
        # The last row of B is the label's, or that of the later class.
        cross = (empty := design.response.of_empty_model).between[-1]
        is_clear = np.abs(cross) > TIE * np.sqrt(empty.total_diagonal * empty.trace_unit)
        self._signs = np.zeros(len(cross))  # that each column's coefficient must have, if any
        self._signs[lines] = (np.sign(cross) * is_clear)[lines]
        self._terms = terms
        self._bent = np.full(len(terms), -1)  # for a further term of a feature, that feature
        for number, term in terms.listed.items():
            if term.part:
                self._bent[number] = term.features[0]

    def _is_reversed(self, columns: Ints, slopes: Floats, held: Sequence[int]) -> Mask:
        is_plain = ~np.isin(self._terms.column_features[columns], self._bent[list(held)])
        return is_plain & (self._signs[columns] * slopes < 0)

    def breaches(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Breaches:
        """The figure is the sign that is broken. A candidate's own is named before a member's."""
        span, active = scorer.active.without(without), scorer.active
        held = [term for term in active.selected if term not in without]
        members = np.array(active.factor.members, dtype=np.intp)
        stays = np.isin(self._terms.column_terms[members], held)
        members, basis = members[stays], span.basis[:, stays]
        slopes, reversed_columns = (
            span.coordinates[:, -1] @ basis,
            np.full(len(comparison.terms), -1),
        )
        for positions, columns, mixing in comparison.axes:
            coordinates = np.einsum("tac,tc->ta", mixing, span.residuals[1][-1][columns])
            own = np.einsum("tac,ta->tc", mixing, coordinates)
            loadings = span.loadings(columns.ravel()).reshape(-1, *columns.shape)
            others = slopes - np.einsum("ktc,tc->tk", loadings, own) @ basis
            bent = self._bent[comparison.terms[positions], None]
            stays_plain = self._terms.column_features[members] != bent
            of_members = self._is_reversed(members, others, held) & stays_plain
            is_reversed = np.hstack([self._is_reversed(columns, own, held), of_members])
            at = np.flatnonzero(is_reversed.any(axis=1))
            judged = np.hstack([columns[at], np.tile(members, (len(at), 1))])
            reversed_columns[positions[at]] = judged[np.arange(len(at)), is_reversed[at].argmax(1)]
        culprits = np.where(reversed_columns < 0, -1, self._terms.column_features[reversed_columns])
        return Breaches(culprits, self._signs[reversed_columns])

    def offenders(self, scorer: TermScorer) -> list[int]:
        factor = scorer.active.exact.factor
        members, slopes = (
            np.array(factor.members, np.intp),
            factor.coordinates[:, -1] @ factor.basis,
        )
        is_reversed = self._is_reversed(members, slopes, scorer.active.selected)
        return np.unique(self._terms.column_terms[members[is_reversed]]).tolist()
