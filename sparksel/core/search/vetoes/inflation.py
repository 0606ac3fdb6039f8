"""maxVif: a veto on terms beside which a feature would be too well explained by the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sparksel.core.algebra.correlations import Correlations, log_inflation
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.fit_stats import Comparison
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.ties import TIE
from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.search.vetoes.veto import Breaches, Limit, Status

_SAME_FACTOR = 1e-6  # the share by which two factors may differ by rounding


class MaxVif(Limit):
    """Judges each *unit*, which is a feature, a group or a pair, by its GVIF^(1/columns)."""

    status, stage = Status.INFLATING, "maxVif"

    def __init__(self, design: Design, limit: float) -> None:
        self._correlations, self._terms = Correlations(design), design.terms
        self._log_limit = np.log(limit) + TIE

    def _members(self, scorer: TermScorer, without: Sequence[int] = ()) -> tuple[Ints, Ints]:
        """The columns of the model that are not aliased, and the unit of each."""
        members = np.array(scorer.active.factor.members, dtype=np.intp)
        members = members[~np.isin(self._terms.column_terms[members], without)]
        return members, self._terms.units[self._terms.column_terms[members]]

    def _is_over(self, units: Ints, log_factors: Floats, sizes: Ints) -> Mask:
        return (log_factors > sizes * self._log_limit) & ~np.isin(units, self._terms.included)

    def breaches(
        self, scorer: TermScorer, comparison: Comparison, without: Sequence[int]
    ) -> Breaches:
        """The figure is the highest factor. Of equal ones, a candidate's own is named."""
        members, units = self._members(scorer, without)
        found = Breaches.none(len(comparison.terms))
        if not len(members):
            return found
        likely = comparison.terms[np.argsort(-comparison.change.log_ratio, kind="stable")]
        rows = self._correlations.rows(members, likely)
        for positions, columns, mixing in comparison.axes:
            is_free = np.einsum("tcc->tc", mixing) != 0
            blocks = self._correlations.blocks(comparison.terms[positions], columns)
            entrants = _Entrants(rows[:, members], rows[:, columns] * is_free, blocks, is_free)
            own = self._terms.units[comparison.terms[positions]]
            for unit, log_factors, sizes in entrants.factors(units, own):
                factors = np.exp(log_factors / sizes.clip(1))
                is_worse = factors > found.figures[positions] * (1 + _SAME_FACTOR)
                is_worse &= self._is_over(unit, log_factors, sizes)
                found.culprits[positions[is_worse]] = unit[is_worse]
                found.figures[positions[is_worse]] = factors[is_worse]
        return found

    def offenders(self, scorer: TermScorer) -> list[int]:
        members, units = self._members(scorer)
        among = self._correlations.rows(members)[:, members]
        units, log_factors, sizes = log_inflation(among, units)
        over = units[self._is_over(units, log_factors, sizes)]
        return sorted(term for term in scorer.active.selected if self._terms.units[term] in over)


class _Entrants:
    """Candidates of one width, each as if it alone had joined the members.

    Their aliased columns are replaced by ones that are like no other, and so change nothing.
    """

    def __init__(self, among: Floats, across: Floats, blocks: Floats, is_free: Mask) -> None:
        self._among, self._inverse = among, np.linalg.inv(among)
        self._across, self._sizes = across.swapaxes(0, 1), is_free.sum(axis=1)
        both_free = is_free[:, :, None] & is_free[:, None]
        self._blocks = np.where(both_free, blocks, np.eye(blocks.shape[1]))
        self._slopes = np.tensordot(self._inverse, across, axes=1).swapaxes(0, 1)
        self._left = self._blocks - self._across.swapaxes(1, 2) @ self._slopes

    def factors(self, units: Ints, own: Ints) -> Iterator[tuple[Ints, Floats, Ints]]:
        """For one unit after another: its number, ln GVIF and columns beside each candidate.

        The members belong to `units`, and the candidates to their `own`. A unit's GVIF grows by
        the ratio of what is left of a candidate without that unit and with it.
        """
        log_left = _log_det(self._left)
        yield own, np.where(np.isin(own, units), 0, _log_det(self._blocks) - log_left), self._sizes
        for unit in np.unique(units):
            places, joins = np.flatnonzero(units == unit), own == unit
            among, inverse = (of[np.ix_(places, places)] for of in (self._among, self._inverse))
            slopes, across = self._slopes[:, places], self._across[joins][:, places]
            left = self._left + slopes.swapaxes(1, 2) @ np.linalg.inv(inverse) @ slopes
            # A further term of the unit itself: the ratio is that beside it alone and beside all.
            left[joins] = (
                self._blocks[joins] - across.swapaxes(1, 2) @ np.linalg.inv(among) @ across
            )
            log_factors = _log_det(among) + _log_det(inverse) + _log_det(left) - log_left
            yield np.full(len(own), unit), log_factors, len(places) + self._sizes * joins


def _log_det(matrices: Any) -> Any:
    if matrices.shape[-1] > 1:
        return np.linalg.slogdet(matrices)[1].clip(np.log(np.finfo(np.float64).tiny))
    return np.log(matrices[..., 0, 0].clip(np.finfo(np.float64).tiny))
