"""What adding or removing each term would do to the fit, for all terms at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.algebra import press
from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.factor import Span
from sparksel.core.algebra.fit_stats import Comparison, FitStats, NewAxes
from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.responses.fits import Fit


class TermScorer:
    """Works out how adding or removing terms would change the fit. Only PRESS reads rows."""

    def __init__(self, active: ActiveSet, with_press: bool = False) -> None:
        self.active, self.design, self.response = active, active.design, active.response
        self._with_press = with_press

    @property
    def exact(self) -> TermScorer:
        """The scorer of W as it is, which differs only under shrinkage."""
        return self if self.active.exact is self.active else TermScorer(self.active.exact)

    def current(self) -> FitStats:
        stats = self.active.stats
        return replace(stats, press=press.press_of(self.active.span)) if self._with_press else stats

    def adding(self, terms: Ints, without: Sequence[int] = ()) -> Comparison:
        """The change in fit from adding each of `terms`, after first removing those `without`."""
        span, penalties = self.active.without(without), self.active.penalties
        smaller = replace(span.stats, penalty=self.active.penalty - penalties[list(without)].sum())
        zeros = np.zeros(len(terms), np.intp), np.zeros(len(terms)), np.zeros(len(terms))
        change = FitStats(*zeros, penalty=penalties[terms])
        comparison = Comparison(terms, smaller, change, np.zeros(len(terms), dtype=bool))
        sizes, new_axes = self.design.sizes[terms], []
        for size in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
            positions = np.flatnonzero(sizes == size)
            columns = self.design.columns_by_term(terms[positions], size)
            fill_in = self._fill_in_singles if size == 1 else self._fill_in_blocks
            mixing = fill_in(comparison, span, positions, columns)
            new_axes.append(NewAxes(positions, columns, mixing))
        comparison = replace(comparison, axes=new_axes)
        if (exact := self.exact) is not self:  # which says what is aliased, and what separates
            unshrunken = exact.adding(terms, without)
            change.rank[:], comparison.separating[:] = unshrunken.change.rank, unshrunken.separating
            change.trace[change.rank == 0] = change.log_ratio[change.rank == 0] = 0
        if not self._with_press:
            return comparison
        now, after = press.press_after_adding(span, len(terms), new_axes)
        smaller, change = replace(smaller, press=now), replace(change, press=after - now)
        return replace(comparison, smaller=smaller, change=change)

    def removing(self, terms: Ints, sets: Sequence[Sequence[int]] | None = None) -> Comparison:
        """The change in fit that each of the selected `terms` is responsible for.

        If `sets` are given, each term stands for a set of terms that leave together.
        """
        active, span = self.active, self.active.span
        axes, owners = active.own_axes(terms, sets)

        def without(position: int) -> Fit:
            return Span(span.factor, axes[:, owners == position]).fit

        lost = span.fit.removing(span.coordinates.T @ axes, owners, len(terms), without)
        separating = active.exact.separating_terms()
        penalties, separates = active.penalties[terms], np.isin(terms, list(separating))
        if sets:
            penalties = np.array([active.penalties[list(own)].sum() for own in sets])
            separates = np.array([not separating.isdisjoint(own) for own in sets])
        larger = replace(span.stats, penalty=active.penalty)
        change = FitStats(np.bincount(owners, minlength=len(terms)), *lost, penalty=penalties)
        if self._with_press:
            now, after = press.press_after_removing(span, len(terms), axes, owners)
            larger, change = replace(larger, press=now), replace(change, press=now - after)
        return Comparison(terms, larger - change, change, separates)

    def log_ratios_alone(self, columns: Ints, without: Sequence[int]) -> Floats:
        """How much each column would add to the log ratio by itself; 1 if it separates classes."""
        span = self.active.without(without)
        residual, cross = span.residuals_of(columns)
        free = residual > self.active.least_residual[columns]
        inverse = np.divide(1, residual, out=np.zeros(len(columns)), where=free)
        between = squared_lengths(span.fit.between_classes(cross))
        separates = between > self.active.tolerance * self.response.total_diagonal[columns]
        return np.where(free, span.fit.adding_columns(cross, inverse)[1], separates)

    def _fill_in_singles(
        self, into: Comparison, span: Span, positions: Ints, block: Ints
    ) -> Floats:
        """Write the change of fit for each term of one column to `into`.

        Returns the inverse norms of their residuals, as `NewAxes.mixing`.
        """
        columns, change = block[:, 0], into.change
        residual, cross = (values.take(columns, axis=-1) for values in span.residuals)
        free = residual > self.active.least_residual[columns]
        inverse = np.divide(1, residual, out=np.zeros(len(columns)), where=free)
        change.rank[positions] = free
        change.trace[positions], change.log_ratio[positions] = span.fit.adding_columns(
            cross, inverse
        )
        aliased = np.flatnonzero(~free)
        separates = self.active.separates(span, columns[aliased], cross[:, aliased])
        into.separating[positions[aliased]] = separates
        return np.sqrt(inverse)[:, None, None]

    def _fill_in_blocks(self, into: Comparison, span: Span, positions: Ints, block: Ints) -> Floats:
        """Score terms of several columns all at once, by Cholesky steps that skip aliased ones."""
        (count, size), change = block.shape, into.change
        own = span.loadings(block.ravel()).T.reshape(count, size, span.factor.rank)
        scatter = self.active.blocks(into.terms[positions], size)
        cross = span.residuals[1].T[block]
        identity = np.broadcast_to(np.eye(size), scatter.shape)
        rows = np.concatenate([scatter - own @ own.swapaxes(1, 2), identity, cross], axis=2)
        for member in range(size):
            row = rows[:, member]
            row -= (rows[:, None, :member, member] @ rows[:, :member])[:, 0]
            free = row[:, member] > self.active.least_residual[block[:, member]]
            into.separating[positions[~free]] |= self.active.separates(
                span, block[~free, member], row[~free, 2 * size :].T
            )
            row /= np.sqrt(np.where(free, row[:, member], np.inf))[:, None]
            change.rank[positions] += free
        added = span.fit.adding_blocks(rows[:, :, 2 * size :])
        change.trace[positions], change.log_ratio[positions] = added
        return rows[:, :, size : 2 * size]
