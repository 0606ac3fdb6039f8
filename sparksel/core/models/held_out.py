"""How well models of some columns, fitted without a fold, predict its rows.

Each function takes, for every fold, the sets of columns to try, and gives the weighted sum of
errors: a row for each fold and a column for each set.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparksel.core.arrays import Floats, Ints, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import Rows
from sparksel.core.gram.scatter import EXACT_FIT
from sparksel.core.models.discriminant import Discriminant, whitening_of
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments

ColumnSets = Sequence[Ints]


def squared_errors(moments: FoldMoments, by_fold: Sequence[ColumnSets]) -> Floats:
    """The held-out squared errors of least squares, from the moments and with no pass."""
    errors = _target_errors if moments.folds[0].targets else _squared_errors
    return np.array([errors(moments, fold, sets) for fold, sets in enumerate(by_fold)])


def class_errors(
    rows: Rows, folds: Folds, columns: Ints, moments: FoldMoments, by_fold: Sequence[ColumnSets]
) -> Floats:
    """The held-out misclassifications and Brier scores of LDA, from one pass.

    `moments` and the sets speak only of the rows' `columns`.
    """
    stacks = [
        _StackedDiscriminants.of(moments.total(fold), sets) for fold, sets in enumerate(by_fold)
    ]
    return rows.reduce(partial(_class_errors, stacks, columns, folds), "held-out LDA error")


def _squared_errors(moments: FoldMoments, fold: int, sets: ColumnSets) -> list[float]:
    training, held_out = moments.total(fold).pooled(), moments.folds[fold].pooled()
    shift = training.shifts_to(held_out)[0]
    # Among exact fits only rounding differs, and that changes with the partitioning.
    floor = EXACT_FIT * training.squares[-1] * held_out.weights[0] / training.weights[0]
    errors = []
    for columns in sets:
        fitted, tested = training.narrow(columns), held_out.narrow(columns)
        assert tested.gram is not None
        whitening = whitening_of(fitted)
        slopes = whitening @ (fitted.cross[:-1] @ whitening)
        spread = tested.squares[-1] - slopes @ (2 * tested.cross[:-1] - tested.gram @ slopes)
        bias = shift[-1] - shift[columns] @ slopes
        errors.append(max(max(spread, 0) + tested.weights[0] * bias**2, floor))
    return errors


def _target_errors(moments: FoldMoments, fold: int, sets: ColumnSets) -> list[float]:
    """The held-out error of several targets: the mean of each one's over its variance."""
    whole, training, held_out = moments.total(), moments.total(fold), moments.folds[fold]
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


@dataclass(frozen=True)
class _StackedDiscriminants:
    """The discriminants of every size for one fold, stacked to score in one product."""

    rules: Sequence[Discriminant]
    centre: Floats
    coefficients: Floats

    @classmethod
    def of(cls, training: Moments, sets: ColumnSets) -> _StackedDiscriminants:
        rules = [Discriminant.of(training.narrow(columns)) for columns in sets]
        coefficients = np.zeros((training.num_columns, len(sets), len(training.counts)))
        for size, (columns, rule) in enumerate(zip(sets, rules, strict=True)):
            coefficients[columns, size] = rule.coefficients
        return cls(rules, training.pooled().means[0, :-1], coefficients)

    def errors(self, batch: Batch) -> Floats:
        centred = dense(batch.values) - self.centre
        scores = np.tensordot(self.coefficients.T, centred.T, axes=1)  # classes x sets x rows
        scores += np.array([rule.intercepts for rule in self.rules]).T[:, :, None]
        codes, weights = batch.codes(self.rules[0].classes), batch.row_weights
        odds = np.exp(scores - scores.max(axis=0))
        total, known = odds.sum(axis=0), np.flatnonzero(codes >= 0)
        odds[codes[known], :, known] -= total.T[known]
        # A class that the other folds lack is given no probability, and so misses by 1.
        brier = np.einsum("csn,csn->sn", odds, odds) / total**2 + (codes < 0)
        return np.array([scores.argmax(axis=0) != codes, brier]) @ weights


def _class_errors(
    stacks: Sequence[_StackedDiscriminants], columns: Ints, folds: Folds, batch: Batch
) -> Floats:
    totals = np.zeros((2, len(stacks), len(stacks[0].rules)))
    for fold, part in enumerate(folds.split(batch.narrow(columns))):
        for piece in part.pieces(2048):
            totals[:, fold] += stacks[fold].errors(piece)
    return totals
