"""Held-out error by model size, with the whole search repeated inside every fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.data.terms import Roles
from sparksel.core.errors import SparkselError
from sparksel.core.models.held_out import misclassified, squared_errors
from sparksel.core.moments.scatter import Scatter
from sparksel.core.moments.sources import GramSource
from sparksel.core.search.running import run_search, whole_path
from sparksel.core.search.settings import Settings
from sparksel.core.search.ties import TIE


@dataclass(frozen=True)
class CrossValidation:
    """The held-out error at each of `sizes`, and its standard error across the folds."""

    metric: str
    numFolds: int
    errors: list[float]
    standardErrors: list[float]
    sizes: list[int]
    bestSize: int


def cross_validate(
    source: GramSource, label_type: str, roles: Roles, settings: Settings, sizes: Sequence[int]
) -> CrossValidation:
    count = source.folds.count
    if any(moments.rows == 0 for moments in source.moments.folds):
        raise SparkselError(
            f"One of the {count} folds is empty: there are too few distinct rows. Lower numFolds."
        )
    try:
        scatters = (Scatter(source, label_type, fold) for fold in range(count))
        by_fold = [_columns_by_size(scatter, roles, settings, sizes) for scatter in scatters]
    except SparkselError as error:
        raise SparkselError(f"With one of numFolds={count} held out: {error}") from None
    used = np.unique(np.concatenate([columns for sets in by_fold for columns in sets]))
    by_fold = [[np.searchsorted(used, columns) for columns in sets] for sets in by_fold]
    moments = source.fold_grams(used)
    if label_type == "continuous":
        metric, errors = "mean squared error", squared_errors(moments, by_fold)
    else:
        assert source.rows is not None
        metric = "LDA error rate"
        errors = misclassified(source.rows, source.folds, used, moments, by_fold)

    weights = np.array([fold.weights.sum() for fold in moments.folds])
    mean = errors.sum(axis=0) / weights.sum()
    variance = weights @ (errors / weights[:, None] - mean) ** 2 / weights.sum()
    best = sizes[int((mean <= mean.min() * (1 + TIE)).argmax())]
    spread = np.sqrt(variance / (count - 1))
    return CrossValidation(metric, count, mean.tolist(), spread.tolist(), list(sizes), best)


def _columns_by_size(
    scatter: Scatter, roles: Roles, settings: Settings, sizes: Sequence[int]
) -> list[Ints]:
    state = run_search(scatter, roles, settings)
    path = whole_path(state, settings)
    # A search that stopped short of a size offers its final set there.
    return [state.terms.columns(path.at_size(min(size, len(path.terms))).terms) for size in sizes]
