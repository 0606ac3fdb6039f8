"""Where the columns of W, the Gram matrix of the centred columns, come from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import Rows
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_GRAM_COLUMNS
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan


class GramSource(ABC):
    """The result of a first pass: the moments, and a way to get any column of the Gram matrix W."""

    engine: str
    moments: FoldMoments
    rows: Rows | None
    folds: Folds

    @abstractmethod
    def columns_of(self, moments: Moments, held_out: range | None) -> GramColumns:
        """The columns of W for the rows that `moments` describes."""

    @abstractmethod
    def fold_grams(self, columns: Ints) -> FoldMoments:
        """Each fold's moments of a few columns, Gram matrix included."""

    @abstractmethod
    def of_other_rows(self, rows: Rows, plan: MomentPlan, wanted: Ints) -> GramSource:
        """A like source for rows of the same shape, with the `wanted` columns or their first."""

    def of_sample(self) -> GramSource | None:
        """A source over a sample of the rows, if there is one to foresee a search by."""
        return None


class GramColumns(ABC):
    """The columns of W for one set of rows: all of them, or all but a fold."""

    @abstractmethod
    def get(self, columns: Ints) -> Floats:
        """Some columns of W, as the rows of a matrix."""

    @abstractmethod
    def entries(self, left: Ints, right: Ints) -> Floats:
        """W at these pairs of columns."""

    def missing(self, columns: Ints) -> bool:
        """Whether getting these columns would take another pass over the data."""
        return False

    def prefetch(self, needed: Ints, likely: Ints, expected: int, wide: bool) -> None:  # noqa: B027
        """Fetch the `needed` columns, and as many `likely` ones as are worth it in the same pass.

        The first `expected` of those would enter as things stand. Curves make terms `wide`.
        """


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
        size = gram_bytes(rows.num_columns, plan.folds)
        return cls(rows.reduce(summarise, "moments and Gram matrix", size), rows, plan.folds)

    def columns_of(self, moments: Moments, held_out: range | None) -> GramColumns:
        assert moments.gram is not None
        return _KnownColumns(moments.gram)

    def fold_grams(self, columns: Ints) -> FoldMoments:
        return self.moments.narrow(columns)

    def of_other_rows(self, rows: Rows, plan: MomentPlan, wanted: Ints) -> GramSource:
        return WholeGram.read(rows, plan)


def gram_fits(columns: int, folds: Folds, limit: int = MAX_GRAM_COLUMNS) -> bool:
    return folds.count * columns**2 <= limit**2


def gram_bytes(columns: int, folds: Folds) -> int:
    """The size in bytes of all the folds' Gram matrices, of which only one triangle is sent."""
    return 4 * folds.count * columns**2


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
