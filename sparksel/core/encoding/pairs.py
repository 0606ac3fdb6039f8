"""Pairs of features, which act through the products of their factors.

A feature's *factors* are a few bounded, centred combinations of its columns, such as its rank.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, dense
from sparksel.core.encoding.encoders import SearchKey


class Point(NamedTuple):
    """A value of a feature at which a pair's effect is told."""

    share: float  # of the rows that it stands for
    linear: Floats  # its linear factors


@dataclass(frozen=True, eq=False)
class Factors:
    """One feature's factors. All are linear in its columns, but for the square of the first."""

    places: Ints  # of the columns that they are made from, among the feature's
    mixing: Floats  # a row for each of those, and a column for each linear factor
    centres: Floats
    points: Mapping[str, Point]  # by what is said of the feature, such as "is high"
    skew: float | None = None  # if the first, z, has a square, that is z^2 - skew z - 1

    def __len__(self) -> int:
        return len(self.centres) + (self.skew is not None)

    def at(self, point: Point) -> Floats:
        first = point.linear[0]
        return np.append(point.linear, [] if self.skew is None else first * (first - self.skew) - 1)


class FactorTable:
    """Computes the factors of some features at once, feature after feature."""

    def __init__(self, factors: Sequence[Factors], first_columns: Ints) -> None:
        self.sizes = np.array(list(map(len, factors)), dtype=np.intp)
        self.starts = np.cumsum(self.sizes) - self.sizes
        by_feature = zip(first_columns, factors, strict=True)
        self.columns = np.concatenate([first + own.places for first, own in by_feature])
        # A square starts out as a copy of the first factor.
        sources = [np.arange(len(own)) % len(own.centres) for own in factors]
        blocks = [own.mixing[:, at] for own, at in zip(factors, sources, strict=True)]
        self._mixing = sparse.csr_array(sparse.block_diag(blocks).T)
        self._centres = np.hstack([f.centres[at] for f, at in zip(factors, sources, strict=True)])
        has_square = np.array([own.skew is not None for own in factors])
        self._squares = (self.starts + self.sizes - 1)[has_square]
        self._skews = np.array([own.skew for own in factors if own.skew is not None])

    def __call__(self, values: Matrix, positions: Ints) -> Floats:
        """The factors of some rows, as a row for each factor. `columns` are at `positions`."""
        entries = self._mixing.data, positions[self._mixing.indices], self._mixing.indptr
        mixing = sparse.csr_array(entries, shape=(len(self._centres), values.shape[1]))
        found = dense(mixing @ values.T)
        found -= self._centres[:, None]
        first = found[self._squares]
        found[self._squares] = first * (first - self._skews[:, None]) - 1
        return found

    def of_feature(self, factors: Floats, number: int) -> Floats:
        return factors[self.starts[number] : self.starts[number] + self.sizes[number]]


def with_products(first: Floats, second: Floats) -> Floats:
    """A row of ones, two features' factors, and the products of those."""
    products = (first[:, None] * second).reshape(len(first) * len(second), -1)
    return np.vstack([np.ones(first.shape[1]), first, second, products])


@dataclass(frozen=True, eq=False)
class Pair:
    """The products of two features' factors, less what those factors explain alone.

    A model keeps only the `features`.
    """

    features: Sequence[int]
    factors: Sequence[Factors] = ()
    # From the rows of `with_products` to the pair's columns.
    mixing: Floats = field(default_factory=lambda: np.empty((0, 0)))
    searches: Collection[SearchKey] = ()  # those that chose it, and so may use it

    @property
    def width(self) -> int:
        return self.mixing.shape[1]


class PairFactors:
    """The factors of some pairs. A feature that is in several has them computed once."""

    def __init__(self, pairs: Sequence[Pair], column_features: Ints) -> None:
        features = {f: at for p in pairs for f, at in zip(p.factors, p.features, strict=True)}
        numbers = {factors: number for number, factors in enumerate(features)}
        first_columns = np.searchsorted(column_features, [*features.values()])
        self._table = FactorTable(list(features), first_columns)
        self._members = [[numbers[factors] for factors in pair.factors] for pair in pairs]
        self.columns = self._table.columns

    def __call__(self, values: Matrix, positions: Ints) -> list[Floats]:
        """For each pair, what `with_products` gives on some rows."""
        factors, of_feature = self._table(values, positions), self._table.of_feature
        return [with_products(*(of_feature(factors, n) for n in own)) for own in self._members]
