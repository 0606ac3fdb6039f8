"""Warns when a selection without `curves` misses much that it would have found with them.

The residuals of a sample are tested against each feature's curve and calendar, over and above its
straight line. So a line that a cap or a cut has left out is no cause.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.knots import find_knots
from sparksel.core.encoding.quantities import Time, calendar_indicators, calendar_parts
from sparksel.core.encoding.zones import clock_seconds
from sparksel.core.errors import SparkselError
from sparksel.core.models.residuals import Residuals
from sparksel.core.search.criteria import EvenEbic
from sparksel.core.search.result import SearchResult
from sparksel.core.search.settings import Settings
from sparksel.core.search.vetoes.guard import Guard

_WELL_EXPLAINED = 2 / 3
_MUCH = 0.1  # of what the selection leaves unexplained
_DOUBT = 1e-5  # the chance that any of the terms tried, were they noise, did as well
_MOST_COLUMNS = 2048
_VALUES, _ROWS = 2**17, (500, 4096)  # in the sample; the least and the most
_MOST_TESTED, _MOST_NAMED = 24, 3
_BINS = 20
_RIDGE = 1e-9


class _Miss(NamedTuple):
    share: float
    what: str


def curve_hints(result: SearchResult, settings: Settings, rows: LocalRows | None) -> list[str]:
    """The warning, if one is due. `rows` are the sample, which takes no pass to read."""
    if (
        settings.curves
        or settings.family
        or result.problem.criterion.needs_rows
        or result.fit.explained >= _WELL_EXPLAINED
    ):
        return []
    if not rows or rows.num_columns > _MOST_COLUMNS or result.fit.perfect_terms is not None:
        return []
    misses = [*_overpenalised(result, settings), *_bends(result, rows)]
    if not (much := sorted((miss for miss in misses if miss.share >= _MUCH), reverse=True)):
        return []
    best, *rest = much[:_MOST_NAMED]
    others = "".join(f"; {miss.what}, about {miss.share:.0%}" for miss in rest)
    remedy = "set curves=True" + (" with a greedy method" if settings.search.is_exhaustive else "")
    return [
        f"The selection misses much: {best.what} would explain about {best.share:.0%} of what is "
        f"left{others}. To find such effects, {remedy}."
    ]


def _is_beyond_doubt(statistic: Any, freedom: Any, result: SearchResult) -> Any:
    return (
        special.chdtrc(np.maximum(freedom, 1), statistic) * result.problem.criterion.candidates
        < _DOUBT
    )


def _overpenalised(result: SearchResult, settings: Settings) -> Iterator[_Miss]:
    """The categories and groups that only ebic's penalty for each of their columns keeps out."""
    response, criterion = result.response, result.problem.criterion
    is_wide = result.design.sizes[result.others.comparison.terms] > 1
    if not criterion.is_guarded or not is_wide.any():
        return
    pool, change = result.others.comparison.terms[is_wide], result.others.comparison.change[is_wide]
    statistic = response.rows * change.log_ratio
    for veto in result.problem.vetoes:
        if isinstance(veto, Guard):
            statistic /= veto.mean_inflation(pool)
    freedom, gains = change.rank * response.rank, result.others.values[is_wide]
    even = EvenEbic(response, criterion.candidates, settings.ebicWeight, None)
    would_gain = statistic - even.even_penalty(change.rank.clip(1)) - change.penalty
    is_missed = np.isfinite(gains) & (gains <= max(settings.rules.alpha, 0))
    is_missed &= (would_gain > settings.rules.alpha) & _is_beyond_doubt(statistic, freedom, result)
    for at in np.flatnonzero(is_missed):
        share = -np.expm1(freedom[at] / response.rows - change.log_ratio[at])
        yield _Miss(float(share), f"the columns of {result.terms.name(int(pool[at]))!r}")


def _bends(result: SearchResult, rows: LocalRows) -> Iterator[_Miss]:
    """The curves and parts of the calendar that the residuals of a sample follow."""
    terms, layout = result.terms, result.terms.layout
    grouped = [feature for _, members in terms.groups.values() for feature in members]
    features = layout.quantities([*terms.excluded, *grouped])
    size = min(int(np.clip(_VALUES // rows.num_columns, *_ROWS)), rows.num_rows)
    if not len(features) or 4 * result.factor.rank > size:
        return
    batches = rows.at(rows.random_positions(size))
    residuals = _Residuals.of(
        result.response.values, batches, result.design.columns(result.selected)
    )
    columns = np.searchsorted(terms.column_features, features)
    values = np.vstack([dense(batch.unfilled)[:, columns] for batch in batches]).T.astype(
        np.float64, order="C"
    )
    is_time = np.isin(features, list(layout.encoders_of(Time)))
    scored, line_gains = result.others.comparison, np.full(len(terms), np.inf)
    line_gains[scored.terms] = scored.change.log_ratio
    kept = np.union1d(residuals.most_bent(values, line_gains[features]), np.flatnonzero(is_time))
    features, values, is_time = features[kept], values[kept], is_time[kept]
    is_present = np.isfinite(values)
    knots = np.fmax.accumulate(np.nan_to_num(find_knots(values.T), nan=-np.inf), axis=1)
    curved, values = np.flatnonzero(np.isfinite(knots[:, 0])), np.where(is_present, values, 0.0)

    def tested(places: Ints, columns: Floats, what: str, line_gains: Floats) -> Iterator[_Miss]:
        bases = np.concatenate([values[places, None], columns], axis=1)
        for at, share in residuals.explained_by(
            bases, is_present[places], line_gains[features[places]], result
        ):
            yield _Miss(share, what.format(repr(layout.name(int(features[places[at]])))))

    low, high = knots[curved, :-1, None], knots[curved, 1:, None]
    yield from tested(
        curved, np.clip(values[curved, None], low, high) - low, "a curve in {}", line_gains
    )
    for at in curved[is_time[curved]]:
        clock = values[at]
        with suppress(SparkselError):  # a zone that Python lacks must not stop a plain fit
            clock = clock_seconds(clock, layout.encoders_of(Time)[int(features[at])].zone)
        for part in calendar_parts(clock):
            indicators = calendar_indicators(part, clock).T[None]
            yield from tested(
                np.array([at]), indicators, f"the {part} of {{}}", np.full(layout.size, np.inf)
            )


def _is_spoilt(in_sample: Floats, in_table: Floats) -> Mask:
    """Whether a line gains far less in the table than in the sample, which lacks some wild value.

    A curve ignores such a value, and so gets the credit for what the line gains in the sample.
    """
    return in_table < in_sample / 4


class _Residuals(Residuals):
    """Residuals that can be tested against curves."""

    def most_bent(self, values: Floats, line_gains: Floats) -> Ints:
        """The few features, each a row of `values`, that are worth the cost of an exact test.

        They are those in whose order the residuals' means by bin stray most from a straight line.
        """
        size = values.shape[1] // _BINS
        if len(values) <= _MOST_TESTED or not size:
            return np.arange(len(values))
        # Shuffled, since equal values would otherwise follow the table's order.
        rows = np.random.default_rng(0).permutation(values.shape[1])[: size * _BINS]
        shuffled = values.take(rows, axis=1)
        order = np.argsort(shuffled, axis=1).reshape(len(values), _BINS, size)
        sums = np.stack([own[order].sum(axis=2) for own in self.values[rows].T], axis=2)
        line = np.nan_to_num(np.sort(shuffled, axis=1).reshape(order.shape).mean(axis=2))
        line -= line.mean(axis=1, keepdims=True)
        straight = (np.einsum("fb,fbr->fr", line, sums) ** 2).sum(axis=1)
        straight /= (line**2).sum(axis=1).clip(np.finfo(np.float64).tiny)
        straight *= ~_is_spoilt(straight / size, line_gains)
        return np.argsort(straight - (sums**2).sum(axis=(1, 2)))[:_MOST_TESTED]

    def explained_by(
        self, terms: Floats, is_present: Mask, line_gains: Floats, result: SearchResult
    ) -> Iterator[tuple[int, float]]:
        """The position of each term that explains much beyond doubt, and its share beyond its line.

        `terms` is features x columns x rows, each with its line first. It is overwritten.
        """
        rows, num_responses = self.values.shape
        weights = self.roots**2 * is_present
        terms -= terms @ weights[:, :, None] / weights.sum(axis=1)[:, None, None]
        terms *= np.sqrt(weights)[:, None]
        products = terms @ terms.swapaxes(1, 2)
        squares = np.einsum("fcc->fc", products)
        scale = np.where(squares > 0, squares, np.inf)[:, :, None] ** -0.5
        correlations = products * scale * scale.swapaxes(1, 2) + _RIDGE * np.eye(terms.shape[1])
        lower = np.linalg.cholesky(correlations)
        by_column = (np.linalg.solve(lower, scale * (terms @ self.values)) ** 2).sum(axis=2)
        is_counted = (np.einsum("fcc->fc", lower) ** 2 > 1e3 * _RIDGE) & (squares > 0)
        is_counted[:, 0] &= _is_spoilt(by_column[:, 0], line_gains)
        gains, ranks = (by_column * is_counted).sum(axis=1), is_counted.sum(axis=1)
        shares = gains - ranks * num_responses / rows
        for at in np.flatnonzero(shares >= _MUCH):
            # As in the guard, a gain counts for less if the residuals are large where the term is.
            leverages = is_counted[at] @ np.linalg.solve(lower[at], scale[at] * terms[at]) ** 2
            freedom = ranks[at] * num_responses
            inflation = max(rows * leverages @ (self.values**2).sum(axis=1) / freedom, 1)
            if _is_beyond_doubt(rows * gains[at] / inflation, freedom, result):
                yield int(at), min(float(shares[at]), 1.0)
