"""Columns of W that are fetched as a search comes to need them, and a little ahead of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import Rows
from sparksel.core.gram.narrow import reduce_by_fold
from sparksel.core.gram.requests import ColumnRequest
from sparksel.core.gram.sources import GramColumns, GramSource, check_gram_fits, gram_bytes
from sparksel.core.limits import MAX_FETCH_VALUES
from sparksel.core.moments import centring
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan

LOOKAHEAD = 32  # columns of W that cost little more to fetch than one
_MOST_WIDE_LOOKAHEAD = 128  # where a term may take six of them
MOMENT_BYTES = 256  # for each column, with a few classes
_FEW_PARTNERS = 4


def fetch_limit(columns: int, folds: Folds) -> int:
    """The most columns of W in one request, where each comes by fold."""
    return max(1, MAX_FETCH_VALUES // (columns * folds.count))


@dataclass
class OnDemandGram(GramSource):
    """Holds only the diagonal of the Gram matrix W, and takes a pass to fetch any columns."""

    moments: FoldMoments
    rows: Rows
    folds: Folds
    engine: str
    # Shared by searches. Keeping their FetchedColumns would make a cycle that holds on to the rows.
    _kept: dict[int, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def read(cls, rows: Rows, plan: MomentPlan, engine: str) -> OnDemandGram:
        moments = rows.reduce(
            partial(plan.gather, with_gram=False),
            "moments",
            plan.folds.count * MOMENT_BYTES * rows.num_columns,
        )
        return cls(moments, rows, plan.folds, engine)

    @property
    def fetch_limit(self) -> int:
        """The most columns of W in one request."""
        return fetch_limit(self.rows.num_columns, Folds())

    def request_size(self, expected: int, wide: bool) -> int:
        """How many columns of W to fetch now, if the search is `expected` to want so many."""
        return min(LOOKAHEAD + expected, _MOST_WIDE_LOOKAHEAD) if wide else LOOKAHEAD

    def whole_instead(self, size: int) -> Floats | None:
        """Compute all of W if that is a better use of a pass than `size` columns; else None."""
        return None

    def products(self, request: ColumnRequest) -> Floats:
        count = len(request.columns)
        size = 8 * count * self.rows.num_columns
        return self.rows.reduce(request.of_whole_rows, f"{count} columns of W", size)

    def columns_of(self, moments: Moments, held_out: range | None) -> GramColumns:
        return FetchedColumns(self, moments, held_out, self._kept if held_out is None else {})

    def of_other_rows(self, rows: Rows, plan: MomentPlan, wanted: Ints) -> GramSource:
        source = OnDemandGram.read(rows, plan, self.engine)
        if len(wanted):
            columns = source.columns_of(source.moments.total(), None)
            columns.prefetch(wanted, wanted[:0], 0, wide=False)
        return source

    def fold_grams(self, columns: Ints) -> FoldMoments:
        check_gram_fits(len(columns), self.folds, "Lower maxFeatures or numFolds.")
        summarise = partial(_fold_grams, self.moments.folds[0].label_type)
        size = gram_bytes(len(columns), self.folds)
        return reduce_by_fold(self, columns, summarise, "moments of the folds", size)


def _fold_grams(label_type: str, folds: Sequence[Batch]) -> FoldMoments:
    return FoldMoments([Moments.of(rows, label_type, with_gram=True) for rows in folds])


class FetchedColumns(GramColumns):
    """A cache of columns of W, which fetches them several at a time and keeps the latest."""

    _kept_requests = 3  # the columns of so many full requests stay in memory

    def __init__(
        self,
        source: OnDemandGram,
        moments: Moments,
        held_out: range | None,
        kept: dict[int, Floats],
    ) -> None:
        shift = centring.needed_shift(moments.means[:, :-1], moments.weights, moments.squares[:-1])
        origin = moments.origin[:, :-1]
        self._source, self._held_out = source, held_out
        self._weights = moments.weights
        self._means_left = (origin if shift is None else origin - shift) + moments.offset[:, :-1]
        if shift is not None and np.count_nonzero(shift) < shift.size / 4:
            shift = sparse.csr_array(shift)
        self._request = partial(
            ColumnRequest,
            classes=moments.classes,
            shift=shift,
            folds=source.folds,
            held_out=held_out,
        )
        self._kept = kept
        self._capacity = self._kept_requests * source.fetch_limit

    def missing(self, columns: Ints) -> bool:
        return not self._kept.keys() >= set(columns.tolist())

    def keep(self, columns: Ints, values: Floats) -> None:
        self._kept.update(zip(columns.tolist(), values, strict=True))
        for column in list(self._kept)[: -max(self._capacity, len(columns))]:
            del self._kept[column]

    def prefetch(self, needed: Ints, likely: Ints, expected: int, wide: bool) -> None:
        kept = np.fromiter(self._kept, np.intp)
        needed = needed[~np.isin(needed, kept)]
        is_absent = ~np.isin(likely, np.append(kept, needed))
        size = self._source.request_size(len(needed) + int(is_absent[:expected].sum()), wide)
        if (gram := self._source.whole_instead(size)) is not None:
            self.keep(np.arange(len(gram)), gram)
            return
        size = min(max(len(needed), size), self._source.fetch_limit)
        columns = np.append(needed, likely[is_absent])[:size]
        self.keep(columns, self._fetch(columns))

    def get(self, columns: Ints) -> Floats:
        if not len(columns):
            return np.empty((0, self._source.rows.num_columns))
        if not self.missing(columns):
            return self._merged(columns, np.array([self._kept[at] for at in columns.tolist()]))
        step = self._source.fetch_limit
        requests = (columns[at : at + step] for at in range(0, len(columns), step))
        return np.vstack([self._merged(some, self._fetch(some)) for some in requests])

    def entries(self, left: Ints, right: Ints) -> Floats:
        """W at pairs of columns. Many small groups share one pass for just their pairs."""
        found, partners, step = np.empty(len(left)), np.bincount(left), self._source.fetch_limit
        paired = (partners[left] <= _FEW_PARTNERS) & (np.count_nonzero(partners) > step)
        paired &= self.missing(np.unique(left))
        if paired.any():
            summarise = partial(self._request(left[paired]).of_pairs, right[paired])
            means = self._means_left[:, left[paired]] * self._means_left[:, right[paired]]
            found[paired] = (
                self._source.rows.reduce(summarise, "W within groups") - self._weights @ means
            )
        wanted = np.unique(left[~paired])
        for columns in (wanted[at : at + step] for at in range(0, len(wanted), step)):
            served = np.isin(left, columns)
            found[served] = self.get(columns)[np.searchsorted(columns, left[served]), right[served]]
        return found

    def _fetch(self, columns: Ints) -> Floats:
        products = self._source.products(self._request(columns))
        products -= (self._means_left[:, columns].T * self._weights) @ self._means_left
        return products

    def _merged(self, columns: Ints, fetched: Floats) -> Floats:
        """Some columns of W, from what `_fetch` gave for them."""
        return fetched
