"""What adding or removing each term would do to the fit, for all terms at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparksel.core.algebra import press
from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.factor import Span
from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.gram.scatter import EXACT_FIT


class TermScorer:
    """Works out how adding or removing terms would change the fit. Only PRESS reads rows."""

    def __init__(self, active: ActiveSet, with_press: bool) -> None:
        self.active = active
        self.scatter = active.scatter
        self.terms = active.terms
        self._with_press = with_press

    def current(self) -> FitStats:
        span = self.active.span
        return replace(span.stats, press=press.press_of(span)) if self._with_press else span.stats

    def adding(self, terms: Ints, without: Sequence[int] = ()) -> Comparison:
        """The change in fit from adding each of `terms`, after first removing those `without`."""
        span = self.active.without(without)
        change = FitStats(np.zeros(len(terms), np.intp), np.zeros(len(terms)), np.zeros(len(terms)))
        comparison = Comparison(terms, span.stats, change, np.zeros(len(terms), dtype=bool))
        sizes, new_axes = self.terms.sizes[terms], []
        for size in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
            positions = np.flatnonzero(sizes == size)
            columns = self.terms.columns_by_term(terms[positions], size)
            fill_in = self._fill_in_singles if size == 1 else self._fill_in_groups
            new_axes.append(
                press.NewAxes(positions, columns, fill_in(comparison, span, positions, columns))
            )
        if self.scatter.is_regression:
            np.minimum(change.trace, span.rss - self.scatter.least_rss, out=change.trace)
            left = np.maximum(span.rss - change.trace, self.scatter.least_rss)
            np.log1p(change.trace / left, out=change.information)
        if not self._with_press:
            return comparison
        now, after = press.press_after_adding(span, len(terms), new_axes)
        smaller, change = replace(span.stats, press=now), replace(change, press=after - now)
        return replace(comparison, smaller=smaller, change=change)

    def removing(self, terms: Ints, with_siblings: bool = False) -> Comparison:
        """The change in fit that each of the selected `terms` is responsible for.

        `with_siblings`, each stands for all the selected terms of its feature.
        """
        span, (axes, owners) = self.active.span, self.active.own_axes(terms, with_siblings)
        coordinates = span.coordinates.T @ axes
        rank = np.bincount(owners, minlength=len(terms))
        trace = np.bincount(owners, squared_lengths(coordinates), len(terms)).astype(np.float64)
        if self.scatter.is_regression:
            # Below the floor on RSS, a term is charged only for what rises above it.
            below_floor = span.rss - max(self.scatter.label_squares - span.trace, 0)
            trace = np.maximum(trace - below_floor, 0)
            information = np.log1p(trace / span.rss)
        else:
            shares = np.bincount(owners, squared_lengths(span.whitener @ coordinates), len(terms))
            information = -self.scatter.information(-np.minimum(shares, 0.999))
            # One axis with a modest share has that closed form; the rest need a determinant.
            for position in np.flatnonzero(
                (rank > 1) | (shares > 0.999) | bool(span.exact_targets)
            ):
                smaller = Span(span.factor, axes[:, owners == position])
                information[position] = span.log_determinant - smaller.log_determinant
        larger, change = span.stats, FitStats(rank, trace, information)
        if self._with_press:
            now, after = press.press_after_removing(span, len(terms), axes, owners)
            larger, change = replace(larger, press=now), replace(change, press=now - after)
        separating = list(self.active.separating_terms())
        if with_siblings:
            separating = [other for term in separating for other in self.active.siblings(term)]
        return Comparison(terms, larger - change, change, np.isin(terms, separating))

    def information_alone(self, columns: Ints, without: Sequence[int]) -> Floats:
        """How much -ln lambda each column would add by itself; 1 if it separates classes."""
        span = self.active.without(without)
        residual, cross = span.residuals_of(columns)
        free = residual > self.active.least_residual[columns]
        inverse = np.divide(1, residual, out=np.zeros(len(columns)), where=free)
        if self.scatter.is_regression:
            return -np.log1p(-np.minimum(cross[0] ** 2 * inverse / span.rss, 1 - EXACT_FIT))
        between = squared_lengths(span.whitener @ cross)
        separates = between > self.active.tolerance * self.scatter.total_diagonal[columns]
        return np.where(
            free, self.scatter.information(between * inverse), separates & self.scatter.has_classes
        )

    def _fill_in_singles(
        self, into: Comparison, span: Span, positions: Ints, block: Ints
    ) -> Floats:
        """Write the change of fit for each term of one column to `into`.

        Returns the inverse norms of their residuals, as `NewAxes.mixing`.
        """
        columns = block[:, 0]
        residual, cross = (values.take(columns, axis=-1) for values in span.residuals)
        free = residual > self.active.least_residual[columns]
        inverse = np.divide(1, residual, out=np.zeros(len(columns)), where=free)
        into.change.rank[positions] = free
        into.change.trace[positions] = squared_lengths(cross) * inverse
        if not self.scatter.is_regression:
            between = squared_lengths(span.whitener @ cross)
            into.change.information[positions] = self.scatter.information(between * inverse)
            into.separating[positions[~free]] = self.active.separates(
                span, columns[~free], cross[:, ~free]
            )
        return np.sqrt(inverse)[:, None, None]

    def _fill_in_groups(self, into: Comparison, span: Span, positions: Ints, block: Ints) -> Floats:
        """Score terms of several columns all at once, by Cholesky steps that skip aliased ones."""
        count, size = block.shape
        own = span.loadings(block.ravel()).T.reshape(count, size, span.factor.rank)
        scatter = self.own_scatters(into.terms[positions], size)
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
            into.change.rank[positions] += free
        coordinates = rows[:, :, 2 * size :]
        into.change.trace[positions] = (coordinates**2).sum(axis=(1, 2))
        if not self.scatter.is_regression:
            singular = np.linalg.svd(coordinates @ span.whitener.T, compute_uv=False)
            into.change.information[positions] = self.scatter.information(singular**2).sum(axis=1)
        return rows[:, :, size : 2 * size]

    def own_scatters(self, terms: Ints, size: int) -> Floats:
        """The diagonal block of W for each of some terms that have `size` columns."""
        if size == 1:
            return self.scatter.diagonal[self.terms.columns(terms)][:, None, None]
        groups, scatters = self._group_scatters[size]
        return scatters[np.searchsorted(groups, terms)]

    @cached_property
    def _group_scatters(self) -> dict[int, tuple[Ints, Floats]]:
        """The terms of each size above one, and their diagonal blocks of W, fetched together."""
        sizes = self.terms.sizes
        groups = {
            size: np.flatnonzero(sizes == size) for size in np.unique(sizes[sizes > 1]).tolist()
        }
        blocks = [self.terms.columns_by_term(terms, size) for size, terms in groups.items()]
        left = [np.repeat(block, block.shape[1]) for block in blocks]
        right = [np.tile(block, block.shape[1]).ravel() for block in blocks]
        entries = self._entries(np.concatenate(left), np.concatenate(right))
        parts = np.split(entries, np.cumsum(list(map(len, left)))[:-1])
        return {
            size: (terms, part.reshape(-1, size, size))
            for (size, terms), part in zip(groups.items(), parts, strict=True)
        }

    def _entries(self, left: Ints, right: Ints) -> Floats:
        """W at pairs of columns of one term. Those of extra terms follow from the means alone.

        Wherever a piece of a curve is above its least value, the earlier ones are at their
        greatest. Wherever an indicator is set, the other columns of its term are zero.
        """
        scatter, roles = self.scatter, self.terms.roles
        is_extra = roles.column_terms[left] >= roles.layout.size
        if not is_extra.any():
            return scatter.entries(left, right)
        found = np.empty(len(left))
        found[~is_extra] = scatter.entries(left[~is_extra], right[~is_extra])
        first, second = np.sort([left[is_extra], right[is_extra]], axis=0)
        (low, high), means = roles.layout.piece_bounds, scatter.moments.means
        value = np.where(high[second] > low[second], high[first], 0.0)
        products = scatter.moments.weights @ (
            (value - means[:, first]) * (means[:, second] - low[second])
        )
        found[is_extra] = np.where(
            first == second, scatter.diagonal[first], scatter.weight_scale * products
        )
        return found
