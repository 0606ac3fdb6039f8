"""Held-out error by model size, with the whole search repeated inside every fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksel.core.batch import Batch, Folds
from sparksel.core.discriminant import Discriminant, whitening_of
from sparksel.core.errors import SparkselError
from sparksel.core.layout import dense
from sparksel.core.moments import FoldMoments, Moments
from sparksel.core.results import CrossValidation, last_at_size
from sparksel.core.scatter import Scatter
from sparksel.core.search_run import SearchRun
from sparksel.core.settings import Settings
from sparksel.core.tables import Table
from sparksel.core.terms import Roles
from sparksel.core.types import Floats, Ints

_TIE = 1e-9


def cross_validate(
    table: Table, label_type: str, roles: Roles, settings: Settings, sizes: Sequence[int]
) -> CrossValidation:
    count = table.folds.count
    if any(moments.rows == 0 for moments in table.moments.folds):
        raise SparkselError(
            f"One of the {count} folds is empty: there are too few distinct rows. Lower numFolds."
        )
    paths = [_path(table, label_type, roles, settings, fold, sizes) for fold in range(count)]
    used = np.unique(np.concatenate([columns for path in paths for columns in path]))
    paths = [[np.searchsorted(used, columns) for columns in path] for path in paths]
    moments = table.fold_grams(used)
    if label_type == "continuous":
        metric = "mean squared error"
        errors = np.array([_squared_errors(moments, fold, path) for fold, path in enumerate(paths)])
    else:
        metric = "LDA error rate"
        errors = _misclassified(table, moments, used, paths)

    weights = np.array([fold.weights.sum() for fold in moments.folds])
    mean = errors.sum(axis=0) / weights.sum()
    variance = weights @ (errors / weights[:, None] - mean) ** 2 / weights.sum()
    best = sizes[int((mean <= mean.min() * (1 + _TIE)).argmax())]
    spread = np.sqrt(variance / (count - 1))
    return CrossValidation(metric, count, mean.tolist(), spread.tolist(), list(sizes), best)


def _path(
    table: Table, label_type: str, roles: Roles, settings: Settings, fold: int, sizes: Sequence[int]
) -> list[Ints]:
    """The columns selected at each size without one fold."""
    try:
        run = SearchRun(Scatter(table, label_type, fold), roles, settings)
    except SparkselError as error:
        raise SparkselError(f"With one of numFolds={table.folds.count} held out: {error}") from None
    final = list(run.subset.selected)
    run.onward()
    # A search that stopped short of a size offers its final set there.
    sets = [final if s >= len(final) else last_at_size(run.subset.steps, s)[0] for s in sizes]
    return [run.terms.columns(terms) for terms in sets]


def _squared_errors(moments: FoldMoments, fold: int, path: list[Ints]) -> list[float]:
    training, held_out = moments.total(fold).pooled(), moments.folds[fold].pooled()
    gap = (held_out.origin - training.origin + (held_out.offset - training.offset))[0]
    errors = []
    for columns in path:
        fitted, tested = training.narrow(columns), held_out.narrow(columns)
        assert tested.gram is not None
        whitening = whitening_of(fitted)
        slopes = whitening @ (fitted.cross[:-1] @ whitening)
        spread = tested.squares[-1] - slopes @ (2 * tested.cross[:-1] - tested.gram @ slopes)
        bias = gap[-1] - gap[columns] @ slopes
        errors.append(max(spread, 0) + tested.weights[0] * bias**2)
    return errors


def _misclassified(
    table: Table, moments: FoldMoments, used: Ints, paths: list[list[Ints]]
) -> Floats:
    assert table.rows is not None
    judges = [_Judge.of(moments.total(fold), path) for fold, path in enumerate(paths)]
    return table.rows.reduce(_Tally(judges, used, table.folds), "held-out LDA error")


@dataclass(frozen=True)
class _Judge:
    """The discriminants of every size for one fold, stacked to score in one product."""

    rules: Sequence[Discriminant]
    centre: Floats
    coefficients: Floats

    @classmethod
    def of(cls, training: Moments, path: list[Ints]) -> _Judge:
        rules = [Discriminant.of(training.narrow(columns)) for columns in path]
        coefficients = np.zeros((training.num_columns, len(path), len(training.counts)))
        for size, (columns, rule) in enumerate(zip(path, rules, strict=True)):
            coefficients[columns, size] = rule.coefficients
        return cls(rules, training.pooled().means[0, :-1], coefficients)

    def errors(self, batch: Batch) -> Floats:
        scores = np.tensordot(dense(batch.values) - self.centre, self.coefficients, axes=1)
        scores += np.array([rule.intercepts for rule in self.rules])
        wrong = scores.argmax(axis=2) != batch.codes(self.rules[0].classes)[:, None]
        return batch.row_weights @ wrong


@dataclass(frozen=True)
class _Tally:
    judges: Sequence[_Judge]
    used: Ints
    folds: Folds

    def __call__(self, batch: Batch) -> Floats:
        totals = np.zeros((len(self.judges), len(self.judges[0].rules)))
        for fold, part in enumerate(self.folds.split(batch.narrow(self.used))):
            for piece in part.pieces(2048):
                totals[fold] += self.judges[fold].errors(piece)
        return totals
