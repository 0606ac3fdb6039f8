"""What adding or removing each term would do to the fit, for all terms at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from sparksel.core.factor import Span
from sparksel.core.fit import Fit
from sparksel.core.limits import MAX_FETCH_VALUES
from sparksel.core.scatter import Scatter
from sparksel.core.terms import Terms
from sparksel.core.types import Floats, Ints, Mask


@dataclass(frozen=True)
class NewAxes:
    """The orthonormal axes that terms of one size would add."""

    positions: Ints  # of the terms, among those scored
    columns: Ints  # terms x size
    mixing: Floats  # terms x axes x size: the axes in terms of the columns' residuals


@dataclass
class Effects:
    """For each term, the larger set's fit minus the smaller set's."""

    terms: Ints
    change: Fit
    separating: Mask
    new_axes: list[NewAxes] = field(default_factory=list)


class Geometry:
    """Scores terms against a span."""

    def __init__(self, scatter: Scatter, terms: Terms, tolerance: float) -> None:
        self.scatter = scatter
        self.terms = terms
        self.tolerance = tolerance
        # A column with no scatter within classes has none to bring, whatever rounding leaves.
        self.least_residual = np.where(scatter.diagonal > 0, tolerance * scatter.diagonal, np.inf)

    def fit(self, span: Span) -> Fit:
        if not self.scatter.is_regression:
            return Fit(span.rank, span.trace, span.log_determinant)
        return Fit(span.rank, span.trace, np.log(self.scatter.label_squares / self.rss(span)))

    def rss(self, span: Span) -> float:
        return max(self.scatter.label_squares - span.trace, self.scatter.least_rss)

    def additions(self, span: Span, terms: Ints, separators: Sequence[int]) -> Effects:
        change = Fit(np.zeros(len(terms), np.intp), np.zeros(len(terms)), np.zeros(len(terms)))
        effects = Effects(terms, change, np.zeros(len(terms), dtype=bool))
        sizes = self.terms.sizes[terms]
        for size in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
            positions = np.flatnonzero(sizes == size)
            score = self._add_singles if size == 1 else self._add_groups
            columns = self.terms.columns_by_term(terms[positions], size)
            score(effects, span, positions, columns, separators)
        if self.scatter.is_regression:
            rss = self.rss(span)
            np.minimum(change.trace, rss - self.scatter.least_rss, out=change.trace)
            left = np.maximum(rss - change.trace, self.scatter.least_rss)
            np.log1p(change.trace / left, out=change.information)
        return effects

    def _add_singles(
        self, effects: Effects, span: Span, positions: Ints, block: Ints, separators: Sequence[int]
    ) -> None:
        columns = block[:, 0]
        residual, cross = (values.take(columns, axis=-1) for values in span.residuals)
        free = residual > self.least_residual[columns]
        inverse = np.divide(1, residual, out=np.zeros(len(columns)), where=free)
        effects.change.rank[positions] = free
        effects.change.trace[positions] = _column_squares(cross) * inverse
        effects.new_axes.append(NewAxes(positions, block, np.sqrt(inverse)[:, None, None]))
        if not self.scatter.is_regression:
            between = _column_squares(span.whitener @ cross)
            effects.change.information[positions] = np.log1p(between * inverse)
            effects.separating[positions[~free]] = self.separates(
                span, columns[~free], cross[:, ~free], separators
            )

    def _add_groups(
        self, effects: Effects, span: Span, positions: Ints, block: Ints, separators: Sequence[int]
    ) -> None:
        """Cholesky steps within all groups at once, which skip each aliased member."""
        count, size = block.shape
        own = span.loadings(block.ravel()).T.reshape(count, size, span.factor.rank)
        scatter = np.array([self._group_scatter[term] for term in effects.terms[positions]])
        cross = span.residuals[1].T[block]
        identity = np.broadcast_to(np.eye(size), scatter.shape)
        rows = np.concatenate([scatter - own @ own.swapaxes(1, 2), identity, cross], axis=2)
        for member in range(size):
            row = rows[:, member]
            row -= (rows[:, None, :member, member] @ rows[:, :member])[:, 0]
            free = row[:, member] > self.least_residual[block[:, member]]
            if not self.scatter.is_regression:
                effects.separating[positions[~free]] |= self.separates(
                    span, block[~free, member], row[~free, 2 * size :].T, separators
                )
            row /= np.sqrt(np.where(free, row[:, member], np.inf))[:, None]
            effects.change.rank[positions] += free
        coordinates = rows[:, :, 2 * size :]
        effects.change.trace[positions] = (coordinates**2).sum(axis=(1, 2))
        effects.new_axes.append(NewAxes(positions, block, rows[:, :, size : 2 * size]))
        if not self.scatter.is_regression:
            singular = np.linalg.svd(coordinates @ span.whitener.T, compute_uv=False)
            effects.change.information[positions] = np.log1p(singular**2).sum(axis=1)

    @cached_property
    def _group_scatter(self) -> dict[int, Floats]:
        """Each group's own block of W, fetched for many groups at a time."""
        groups = np.flatnonzero(self.terms.sizes > 1)
        requests = np.cumsum(self.terms.sizes[groups]) * len(self.scatter.diagonal)
        blocks = {}
        for part in np.split(groups, np.flatnonzero(np.diff(requests // MAX_FETCH_VALUES)) + 1):
            columns = self.terms.columns(part)
            square = self.scatter.columns(columns)[:, columns]
            for term, end in zip(part, np.cumsum(self.terms.sizes[part]), strict=True):
                own = slice(end - self.terms.sizes[term], end)
                blocks[term] = square[own, own].copy()
        return blocks

    def separates(self, span: Span, columns: Ints, cross: Floats, known: Sequence[int]) -> Mask:
        """Whether columns with no residual within classes have one between them.

        What the `known` separators already tell apart does not count.
        """
        between = span.whitener @ cross
        if known and len(columns):
            told_apart, _ = np.linalg.qr(span.whitener @ span.residuals[1][:, known])
            between -= told_apart @ (told_apart.T @ between)
        return _column_squares(between) > self.tolerance * self.scatter.total_diagonal[columns]

    def own_axes(self, span: Span, terms: Ints, dormant: Sequence[int]) -> tuple[Floats, Ints]:
        """The axes that leave with each selected term, and the position of the term for each.

        `dormant` columns are selected but aliased. They take over what they can of a term's axes.
        """
        factor = span.factor
        column_terms = self.terms.roles.column_terms
        member_terms = column_terms[factor.members]
        simple = (self.terms.sizes[terms] == 1) & np.isin(terms, member_terms) & (not dormant)
        order = np.argsort(member_terms)
        basis = factor.basis[:, order[np.searchsorted(member_terms, terms[simple], sorter=order)]]
        axes, owners = [basis / np.sqrt(_column_squares(basis))], [np.flatnonzero(simple)]
        for position in np.flatnonzero(~simple):
            own, _ = np.linalg.qr(factor.basis[:, member_terms == terms[position]])
            heirs = [column for column in dormant if column_terms[column] != terms[position]]
            if heirs and own.size:
                spread = np.sqrt(self.scatter.total_diagonal[heirs])
                overlap = (own.T @ factor.loadings[:, heirs] / spread).T
                largest = max(np.linalg.norm(overlap, 2), np.finfo(np.float64).tiny ** 0.5)
                own = own @ null_space(overlap, rcond=self.tolerance**0.5 / largest)
            axes.append(own)
            owners.append(np.full(own.shape[1], position))
        return np.hstack(axes), np.concatenate(owners)

    def removals(self, span: Span, terms: Ints, axes: Floats, owners: Ints) -> Effects:
        coordinates = span.coordinates.T @ axes
        rank = np.bincount(owners, minlength=len(terms))
        trace = np.bincount(owners, _column_squares(coordinates), len(terms)).astype(np.float64)
        if self.scatter.is_regression:
            rss = self.rss(span)
            # Below the floor on RSS, a term is charged only for what rises above it.
            trace = np.maximum(trace - (rss - max(self.scatter.label_squares - span.trace, 0)), 0)
            information = np.log1p(trace / rss)
        else:
            shares = np.bincount(owners, _column_squares(span.whitener @ coordinates), len(terms))
            information = -np.log1p(-np.minimum(shares, 0.999))
            # One axis with a modest share has that closed form; the rest need a determinant.
            for position in np.flatnonzero((rank > 1) | (shares > 0.999)):
                smaller = Span(span.factor, axes[:, owners == position])
                information[position] = span.log_determinant - smaller.log_determinant
        return Effects(terms, Fit(rank, trace, information), np.zeros(len(terms), dtype=bool))


def _column_squares(matrix: Floats) -> Floats:
    return np.einsum("ij,ij->j", matrix, matrix)
