"""How well models of some columns, fitted without a fold, predict its rows.

Each range of `Folds.held_out` has its sets of columns to try. For each set, the functions give the
weighted sum of errors in the range's first fold.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparksel.core.arrays import Floats, Ints, dense
from sparksel.core.data.batch import Batch
from sparksel.core.gram.narrow import reduce_by_fold
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.discriminant import Discriminant, whitening_of
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments

ColumnSets = Sequence[Ints]
ByFold = Mapping[range, ColumnSets]


def class_errors(
    source: GramSource, columns: Ints, moments: FoldMoments, by_fold: ByFold
) -> Floats:
    """The held-out misclassifications and Brier scores of LDA, from one pass.

    `moments` and the sets speak only of the source's `columns`.
    """
    stacks = {
        own[0]: _StackedDiscriminants.of(moments.total(own), sets) for own, sets in by_fold.items()
    }
    return reduce_by_fold(source, columns, partial(_class_errors, stacks), "held-out LDA error")


def squared_errors(moments: FoldMoments, folds: range, sets: ColumnSets) -> list[float]:
    """The held-out squared errors of least squares, from the moments and with no pass."""
    training, held_out = moments.total(folds).pooled(), moments.folds[folds[0]].pooled()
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


def _class_errors(stacks: Mapping[int, _StackedDiscriminants], parts: Sequence[Batch]) -> Floats:
    totals = []
    for fold, stack in stacks.items():
        no_errors = np.zeros((2, len(stack.rules)))
        totals.append(sum(map(stack.errors, parts[fold].pieces(2048)), no_errors))
    return np.stack(totals, axis=1)
