"""Several numeric targets, which share one set of features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import Rows
from sparksel.core.gram.on_demand import MOMENT_BYTES
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.discriminant import whitening_of
from sparksel.core.models.held_out import ByFold, ColumnSets
from sparksel.core.models.linear_fit import Predicted
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.moments.labels import check_label
from sparksel.core.responses.effects import Effect, LinearModel, Solution
from sparksel.core.responses.fits import TargetsFit
from sparksel.core.responses.response import Response


class Targets(Response):
    """W is the centred X'X, and B is X'Y for the whitened targets Y."""

    metric = "mean squared error over variance"
    subject = "a combination of the targets"

    def _set_up(self) -> None:
        assert self.moments.targets
        self._targets = self.moments.targets
        self._whitening = self._targets.whitening(self.moments.weights.sum())
        self.between = np.sqrt(self.weight_scale) * self._whitening.T @ self._targets.cross
        self.loadings = np.sqrt(self.weight_scale) * self._whitening.T @ self._targets.gram
        self.rank = len(self.between)

    def fit(self, coordinates: Floats) -> TargetsFit:
        return TargetsFit(coordinates)

    @property
    def predicted(self) -> Predicted:
        return Predicted(None, self._targets.origin, self._targets.offset)

    @property
    def predicted_scatter(self) -> Floats:
        # What a constant target has is rounding.
        loadings = self.loadings * self._targets.varies(self.moments.weights[0])
        return loadings.T @ loadings

    def sandwich_scale(self, sums: GuardSums) -> tuple[float, float]:
        return -sums.label_origin, 1.0  # the guard's label is the root of u, whose mean is 1

    def explained_alone(self, coordinates: Floats, columns: int) -> float:
        return float(np.linalg.svd(coordinates, compute_uv=False).max(initial=0) ** 2)

    def linear_model(self, solution: Solution, label: Label, rows: Rows | None) -> LinearModel:
        targets, scale = self._targets, self.weight_scale
        coordinates = solution.to_slopes @ (scale * targets.cross[:, solution.columns].T)
        squares, varies = np.diag(targets.gram), targets.varies(self.moments.weights[0])
        shares = squared_lengths(coordinates) / np.where(varies, scale * squares, np.inf)
        r2 = dict(zip(label.names, np.where(varies, shares, np.array(None)).tolist(), strict=True))
        slopes = solution.to_slopes.T @ coordinates
        effects = [Effect("", None, None, own) for own in slopes.tolist()]
        spreads = np.sqrt(squares).clip(np.finfo(np.float64).tiny).tolist()
        by_name = dict(zip(map(repr, label.names), spreads, strict=True))
        return LinearModel(effects, slopes, by_name, {"targets": r2})

    def held_out_losses(self, moments: FoldMoments, columns: Ints, sets: ByFold) -> list[Floats]:
        return [np.array([_held_out_errors(moments, *of_fold) for of_fold in sets.items()])]

    def names(self, label: Label) -> Sequence[str]:
        return label.names

    def warnings(self, label: Label) -> list[str]:
        if self.rank == len(label.names):
            return []
        return [
            f"Of the {len(label.names)} targets only {self.rank} count: the rest are constant, or "
            "combinations of the others."
        ]


def _held_out_errors(moments: FoldMoments, folds: range, sets: ColumnSets) -> list[float]:
    """The held-out error of several targets: the mean of each one's over its variance."""
    whole, training, held_out = moments.total(), moments.total(folds), moments.folds[folds[0]]
    assert whole.targets and training.targets and held_out.targets
    varies, weight = whole.targets.varies(whole.weights[0]), held_out.weights[0]
    variances = np.diag(whole.targets.gram)[varies] / whole.weights[0]
    shift = training.shifts_to(held_out)[0]
    errors = []
    for columns in sets:
        whitening, gram = whitening_of(training.narrow(columns)), held_out.narrow(columns).gram
        assert gram is not None
        slopes = training.targets.cross[:, columns] @ whitening @ whitening.T
        explained = slopes * (2 * held_out.targets.cross[:, columns] - slopes @ gram)
        bias = training.targets.shifts_to(held_out.targets) - slopes @ shift[columns]
        each = (np.diag(held_out.targets.gram) - explained.sum(axis=1)).clip(0) + weight * bias**2
        errors.append(max(float((each[varies] / variances).mean()), EXACT_FIT * weight))
    return errors


def add_guard_sums(source: GramSource) -> None:
    """Add the guard's sums, in a pass of their own, if there are several targets that lack them.

    They depend on the whitening of the targets, which is known only after the first pass.
    """
    if source.rows is None or not any(fold.targets for fold in source.moments.folds):
        return
    if (whole := source.moments.narrow(np.empty(0, np.intp)).total()).guard or not whole.targets:
        return
    check_label(whole)
    lengths = whole.targets.lengths(whole.weights.sum())
    plan = MomentPlan("continuous", source.folds, guarded=True)
    size = source.folds.count * MOMENT_BYTES * source.rows.num_columns
    found = source.rows.reduce(
        lambda rows: plan.gather(replace(lengths.labelled(rows), targets=None), False),
        "the guard's sums",
        size,
    )
    pairs = zip(source.moments.folds, found.folds, strict=True)
    source.moments = replace(
        source.moments, folds=[replace(own, guard=gathered.guard) for own, gathered in pairs]
    )
