"""A regression in which groups of rows have effects of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, Mask, squared_lengths
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import Rows
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.group_sums import GroupSums, RandomDesign
from sparksel.core.models.least_squares import LeastSquares
from sparksel.core.models.reml import Reml

_SPANNED = 1e-9


@dataclass(frozen=True)
class RandomEffects:
    """The random part of a mixed model, kept as corrections to the ordinary regression."""

    design: RandomDesign
    covariance: Floats  # D, on the design's terms
    moves: Floats  # of the estimates, on the ordinary axes
    rotation: Floats  # turns those axes into ones that are orthonormal under H^-1
    rss: float
    keys: Labels  # in order
    terms: Floats  # for each group: M [I, Z'Q, Z'r]

    @classmethod
    def fit(
        cls, rows: Rows, fit: LeastSquares, design: RandomDesign, size_bytes: int
    ) -> tuple[RandomEffects, Floats]:
        """Fit by REML. Also returns the degrees of freedom of each fixed effect."""
        found = rows.reduce(
            partial(GroupSums.of, fit, design), "the sums of the groups", size_bytes
        ).united()
        (keys,), (sums,) = found.keys, found.sums
        if len(keys) < 2:
            raise SparkselError(
                "randomGroupCol has a single group, and a variance between groups takes several. "
                "Choose another column, or leave it unset."
            )
        if fit.freedom < 1 or fit.rss <= EXACT_FIT * fit.norms[-1] ** 2:
            raise SparkselError(
                "The features fit the label exactly, which leaves no variance for the groups. "
                "Use fewer, or leave randomGroupCol unset."
            )
        _check_groups_not_fixed(sums, design.size)
        reml, size = Reml.of(sums, fit), design.size
        # With one row in every group, nothing tells the groups' variance from the noise.
        factor = reml.best_factor() if len(keys) < fit.rows else np.zeros((size, size))
        best = reml.at(factor)
        sums[:, :, -1] -= sums[:, :, size:-1] @ best.moves
        sums[:, :, :size] = np.eye(size)
        rotation: Any = np.linalg.cholesky(best.inverse)
        terms = reml.shrinkage(factor) @ sums
        effects = cls(design, factor @ factor.T, best.moves, rotation, best.rss, keys, terms)
        return effects, reml.satterthwaite(factor, fit.to_estimates)

    @property
    def effects(self) -> Floats:
        """Each group's intercept and slopes, as departures from the fixed ones."""
        return self.terms[:, :, -1] @ self.design.to_effects.T

    def of_rows(self, batch: Batch) -> tuple[Floats, Mask]:
        """Each row's terms z'M [z, Z'Q, Z'r], and whether its group was fitted; zero if not."""
        design = self.design.of(batch)
        if batch.group_terms is None:
            assert batch.members is not None and batch.group_keys is not None
            places = np.searchsorted(self.keys, batch.group_keys).clip(max=len(self.keys) - 1)
            places = np.append(np.where(self.keys[places] == batch.group_keys, places, -1), -1)[
                batch.members
            ]
            terms, is_seen = self.terms[places], places >= 0
        else:
            terms = batch.group_terms.reshape(len(batch), *self.terms.shape[1:])
            is_seen = ~np.isnan(terms[:, 0, 0])
        found, size = np.einsum("ia,iak->ik", design, terms), self.design.size
        found[~is_seen] = 0
        found[:, size - 1] = np.einsum("ia,ia->i", design, found[:, :size])
        return found[:, size - 1 :], is_seen

    def to_state(self) -> dict[str, Any]:
        return {**vars(self), "design": vars(self.design)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> RandomEffects:
        return cls(**{**state, "design": RandomDesign(**state["design"])})


def _check_groups_not_fixed(sums: Floats, size: int) -> None:
    """Refuse features that span every group's indicator, which leave no effect to estimate."""
    spanned = squared_lengths(sums[:, 0, size:-1].T) / sums[:, 0, 0]
    if (spanned > 1 - _SPANNED).all():
        raise SparkselError(
            "The features tell all the groups of randomGroupCol apart, which leaves no variance "
            "between them. Leave out any feature that names or numbers the groups."
        )


def slope_columns(layout: Layout, slopes: Sequence[str]) -> Ints:
    """The columns that randomSlopes names: numeric features, or single levels like town=Ulm."""
    columns, names = layout.independent_columns()
    found = dict(zip(names, columns.tolist(), strict=True))
    for name in slopes:
        if name not in found:
            try:
                own = layout.column_names(layout.find(name))
            except SparkselError as error:
                raise SparkselError(
                    f"{error} Each of randomSlopes must be a feature too."
                ) from None
            raise SparkselError(
                f"randomSlopes takes numbers, and {name!r} has several columns. Name one of them, "
                f"such as {next(filter(found.__contains__, own), own[-1])!r}."
            )
    return np.array([found[name] for name in dict.fromkeys(slopes)], dtype=np.intp)


def random_design(fit: LeastSquares, layout: Layout, slopes: Sequence[str]) -> RandomDesign:
    columns = slope_columns(layout, slopes)
    for name, column in zip(dict.fromkeys(slopes), columns, strict=True):
        if column not in fit.kept:
            raise SparkselError(
                f"{name!r} is constant or aliased, and so has no slope. Remove it from "
                "randomSlopes."
            )
    return RandomDesign(
        columns, (fit.origin + fit.offset)[columns], fit.norms[columns] / np.sqrt(fit.weight)
    )
