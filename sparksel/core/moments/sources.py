"""Where the columns of W, the Gram matrix of the centred columns, come from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Labels, Matrix
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import Rows
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FETCH_VALUES, MAX_GRAM_COLUMNS
from sparksel.core.moments import centring
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan

LOOKAHEAD = 32  # columns of W that cost little more to fetch than one
_FEW_PARTNERS = 4


@dataclass(frozen=True)
class ColumnRequest:
    """Asks for the products of some shifted columns with all the others."""

    columns: Ints
    classes: Labels | None
    shift: Matrix | None
    folds: Folds
    held_out: int | None

    def probes(self, batch: Batch, columns: Ints, positions: Ints) -> Matrix:
        """The weighted `columns` of the table, which this batch holds at `positions`."""
        weights = batch.weights
        if self.held_out is not None:
            weights = batch.row_weights * (self.folds.of(batch) != self.held_out)
        return centring.scaled_rows(self._shifted(batch.narrow(positions), columns), weights)

    def products(self, batch: Batch, columns: Ints | slice, probes: Matrix) -> Floats:
        """The block function: probes against a batch that holds `columns` of the table."""
        return centring.products(probes, self._shifted(batch, columns))

    def of_whole_rows(self, batch: Batch) -> Floats:
        return self.products(batch, slice(None), self.probes(batch, self.columns, self.columns))

    def of_pairs(self, partners: Ints, batch: Batch) -> Floats:
        """Only the product of each column with its partner."""
        probes = self.probes(batch, self.columns, self.columns)
        others = self._shifted(batch.narrow(partners), partners)
        if sparse.issparse(probes):
            return np.asarray(probes.multiply(others).sum(axis=0)).ravel()
        return np.einsum("ij,ij->j", probes, others)

    def _shifted(self, batch: Batch, columns: Ints | slice) -> Matrix:
        if self.shift is None:
            return batch.values
        return centring.shifted(batch.values, batch.codes(self.classes), self.shift[:, columns])


class GramSource(ABC):
    """Data after its first pass: its moments, and the means to get any column of W."""

    engine: str
    moments: FoldMoments
    rows: Rows | None
    folds: Folds

    @abstractmethod
    def columns_of(self, moments: Moments, held_out: int | None) -> GramColumns:
        """The columns of W for the rows that `moments` describes."""

    @abstractmethod
    def fold_grams(self, columns: Ints) -> FoldMoments:
        """Each fold's moments of a few columns, Gram matrix included."""


class GramColumns(ABC):
    """The columns of W for one set of rows: all of them, or all but a fold."""

    @abstractmethod
    def get(self, columns: Ints) -> Floats:
        """The columns of W, one to a row."""

    @abstractmethod
    def entries(self, left: Ints, right: Ints) -> Floats:
        """W at these pairs of columns."""

    def missing(self, columns: Ints) -> bool:
        """Whether getting them would take a pass over the data."""
        return False

    def prefetch(self, needed: Ints, likely: Ints) -> None:  # noqa: B027 - optional by design
        """Get `needed` ready, with as many of `likely` as come cheaply in the same pass."""


@dataclass
class WholeGram(GramSource):
    """The whole of W, computed in the first pass."""

    moments: FoldMoments
    rows: Rows | None = None
    folds: Folds = Folds()
    engine: str = "gram"

    @classmethod
    def read(cls, rows: Rows, plan: MomentPlan) -> WholeGram:
        summarise = partial(plan.gather, with_gram=True)
        return cls(rows.reduce(summarise, "moments and Gram matrix"), rows, plan.folds)

    def columns_of(self, moments: Moments, held_out: int | None) -> GramColumns:
        assert moments.gram is not None
        return _KnownColumns(moments.gram)

    def fold_grams(self, columns: Ints) -> FoldMoments:
        return self.moments.narrow(columns)


def gram_fits(columns: int, folds: Folds, limit: int = MAX_GRAM_COLUMNS) -> bool:
    return folds.count * columns**2 <= limit**2


def check_gram_fits(columns: int, folds: Folds, remedy: str = "Use engine='auto'.") -> None:
    if not gram_fits(columns, folds):
        limit = int(MAX_GRAM_COLUMNS / folds.count**0.5)
        with_folds = f" with {folds.count} folds" if folds.count > 1 else ""
        raise SparkselError(
            f"A gram matrix of {columns:,} columns would take "
            f"{8e-9 * folds.count * columns**2:,.1f} GB; the limit{with_folds} is {limit:,} "
            f"columns. {remedy}"
        )


@dataclass
class _KnownColumns(GramColumns):
    gram: Floats

    def get(self, columns: Ints) -> Floats:
        return self.gram[columns]

    def entries(self, left: Ints, right: Ints) -> Floats:
        return self.gram[left, right]


@dataclass
class OnDemandGram(GramSource):
    """Only the diagonal of W is kept; columns take a pass over the rows."""

    moments: FoldMoments
    rows: Rows
    folds: Folds
    engine: str
    _of_all_rows: GramColumns | None = field(default=None, init=False)  # shared by searches

    @classmethod
    def read(cls, rows: Rows, plan: MomentPlan, engine: str) -> OnDemandGram:
        moments = rows.reduce(partial(plan.gather, with_gram=False), "moments")
        return cls(moments, rows, plan.folds, engine)

    @property
    def fetch_limit(self) -> int:
        """The most columns of W in one request."""
        return max(1, MAX_FETCH_VALUES // self.moments.folds[0].num_columns)

    def products(self, request: ColumnRequest) -> Floats:
        return self.rows.reduce(request.of_whole_rows, f"{len(request.columns)} columns of W")

    def columns_of(self, moments: Moments, held_out: int | None) -> GramColumns:
        if held_out is not None:
            return _FetchedColumns(self, moments, held_out)
        self._of_all_rows = self._of_all_rows or _FetchedColumns(self, moments, None)
        return self._of_all_rows

    def fold_grams(self, columns: Ints) -> FoldMoments:
        plan = MomentPlan(self.moments.folds[0].label_type, self.folds)
        check_gram_fits(len(columns), self.folds, "Lower maxFeatures or numFolds.")
        return self.rows.reduce(
            lambda batch: plan.gather(batch.narrow(columns), with_gram=True),
            "moments of the folds",
        )


class _FetchedColumns(GramColumns):
    """Fetches columns in batches and keeps the latest of them."""

    def __init__(self, source: OnDemandGram, moments: Moments, held_out: int | None) -> None:
        shift = centring.needed_shift(moments.means[:, :-1], moments.weights, moments.squares[:-1])
        origin = moments.origin[:, :-1]
        self._source = source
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
        self._kept: dict[int, Floats] = {}
        self._capacity = 3 * source.fetch_limit

    def missing(self, columns: Ints) -> bool:
        return not self._kept.keys() >= set(columns.tolist())

    def prefetch(self, needed: Ints, likely: Ints) -> None:
        wanted = dict.fromkeys([*needed.tolist(), *likely.tolist()])
        absent = [column for column in wanted if column not in self._kept]
        batch = absent[: min(max(len(needed), LOOKAHEAD), self._source.fetch_limit)]
        self._kept.update(zip(batch, self._fetch(np.array(batch)), strict=True))
        for column in list(self._kept)[: -self._capacity]:
            del self._kept[column]

    def get(self, columns: Ints) -> Floats:
        if not self.missing(columns):
            return np.array([self._kept[column] for column in columns.tolist()])
        step = self._source.fetch_limit
        return np.vstack(
            [self._fetch(columns[at : at + step]) for at in range(0, len(columns), step)]
        )

    def entries(self, left: Ints, right: Ints) -> Floats:
        """From whole columns, except that many small groups share one pass for just their pairs."""
        found, partners, step = np.empty(len(left)), np.bincount(left), self._source.fetch_limit
        paired = (partners[left] <= _FEW_PARTNERS) & (np.count_nonzero(partners) > step)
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
