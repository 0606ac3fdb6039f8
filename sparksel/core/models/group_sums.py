"""What a mixed model needs of each group: the sums of its random terms times all the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Labels, dense
from sparksel.core.data.batch import Batch
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_GROUP_VALUES, MAX_RANDOM_GROUPS
from sparksel.core.models.least_squares import LeastSquares


@dataclass(frozen=True)
class RandomDesign:
    """The design Z of the random effects: an intercept, and some standardised columns."""

    columns: Ints
    means: Floats
    spreads: Floats

    @property
    def size(self) -> int:
        return len(self.columns) + 1

    def of(self, batch: Batch) -> Floats:
        slopes = (dense(batch.values[:, self.columns]) - self.means) / self.spreads
        return np.column_stack([np.ones(len(batch)), slopes])

    @property
    def to_effects(self) -> Floats:
        """The matrix from effects on Z to an intercept and slopes in the columns' own units."""
        matrix = np.diag(np.append(1, 1 / self.spreads))
        matrix[0, 1:] = -self.means / self.spreads
        return matrix


@dataclass(frozen=True)
class GroupSums:
    """Z'[Z, Q, e] for each group, with the axes Q and the residuals e of ordinary least squares.

    A group may stand in several parts, until they are `united`.
    """

    keys: Sequence[Labels]
    sums: Sequence[Floats]

    @classmethod
    def of(cls, fit: LeastSquares, design: RandomDesign, batch: Batch) -> GroupSums:
        assert batch.members is not None and batch.group_keys is not None
        (axes, centred), terms = fit.project(batch), design.of(batch)
        table = np.column_stack([terms, axes, fit.residuals(batch, centred)])
        present, groups = np.unique(batch.members, return_inverse=True)
        sums = sums_by_group(batch.row_weights[:, None] * terms, table, groups, len(present))
        return cls([batch.group_keys[present]], [sums])

    def __add__(self, other: GroupSums) -> GroupSums:
        both = GroupSums([*self.keys, *other.keys], [*self.sums, *other.sums])
        # Uniting takes a sort, so it waits until the later parts outweigh the first.
        return both.united() if sum(map(len, both.keys)) > 2 * len(both.keys[0]) else both

    def united(self) -> GroupSums:
        """The same sums with each group once, in the order of the keys."""
        keys, groups = np.unique(np.concatenate(self.keys), return_inverse=True)
        shape = self.sums[0].shape[1:]
        check_group_count(len(keys), shape[0] * shape[1])
        sums, start = np.zeros((len(keys), *shape)), 0
        for part in self.sums:  # within a part no group comes twice
            sums[groups[start : (start := start + len(part))]] += part
        return GroupSums([keys], [sums])


def sums_by_group(left: Floats, right: Floats, groups: Ints, count: int) -> Floats:
    """The product left' right, taken separately over the rows of each group."""
    rows, size = left.shape
    places = (groups[:, None] * size + np.arange(size)).ravel()
    spread = sparse.csr_array(
        (left.ravel(), places, np.arange(rows + 1) * size), shape=(rows, count * size)
    )
    return (spread.T @ right).reshape(count, size, right.shape[1])


def check_group_count(groups: float, values_each: int) -> None:
    limit = min(MAX_RANDOM_GROUPS, MAX_GROUP_VALUES // values_each)
    if groups > limit:
        raise SparkselError(
            f"randomGroupCol has more than {limit:,} groups, the limit for a model of this size. "
            "Fit on a sample of the groups, or with fewer features or randomSlopes."
        )
