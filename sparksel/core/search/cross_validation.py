"""Held-out error by model size, with the whole search repeated inside every fold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.algebra.ties import TIE
from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.terms import Roles
from sparksel.core.errors import SparkselError
from sparksel.core.gram.scatter import EXACT_FIT, Scatter
from sparksel.core.gram.sources import GramSource
from sparksel.core.models.held_out import class_errors, squared_errors
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.sizes import whole_path


@dataclass(frozen=True)
class CrossValidation:
    """The held-out error at each of `sizes`, and its standard error across the folds.

    For classes the Brier score chooses `bestSize`, since with a rare class the error rate is flat.
    """

    metric: str
    numFolds: int
    errors: list[float]
    standardErrors: list[float]
    sizes: list[int]
    bestSize: int
    brierScores: list[float] | None
    brierStandardErrors: list[float] | None
    frequencies: dict[str, float] | None  # by feature, the share of folds that had it at bestSize
    inTime: bool = False  # whether the folds are spans of timeCol, each predicted from its past


def cross_validate(
    source: GramSource, label_type: str, roles: Roles, settings: Settings, sizes: Sequence[int]
) -> CrossValidation:
    """Repeat the search without each fold, and measure the held-out error at each size."""
    held_out = source.folds.held_out
    count = len(held_out)
    if any(moments.rows == 0 for moments in source.moments.folds):
        cause = "values in foldCol" if source.folds.by_column else "rows"
        raise SparkselError(
            f"One of the {count} folds is empty: there are too few {cause}. Lower numFolds."
        )
    try:
        scatters = (Scatter(source, label_type, folds) for folds in held_out)
        terms, by_fold = zip(
            *(_sets_by_size(scatter, roles, settings, sizes) for scatter in scatters), strict=True
        )
    except SparkselError as error:
        if source.folds.cuts:
            cause = str(error).split(". ")[0]
            raise SparkselError(
                f"The earliest rows by timeCol cannot be fitted alone. {cause}. Lower numFolds, so "
                "that the first span is longer."
            ) from None
        raise SparkselError(f"With one of numFolds={count} held out: {error}") from None
    used = np.unique(np.concatenate([columns for sets in by_fold for columns in sets]))
    narrowed = {
        folds: [np.searchsorted(used, columns) for columns in sets]
        for folds, sets in zip(held_out, by_fold, strict=True)
    }
    moments = source.fold_grams(used)
    weights = np.array([moments.folds[folds[0]].weights.sum() for folds in held_out])
    if label_type == "continuous":
        metric, brier = (
            "mean squared error" + " over variance" * bool(moments.folds[0].targets),
            None,
        )
        errors = _across_folds(squared_errors(moments, narrowed), weights)
        losses, slack = np.array(errors[0]), 0.0
    else:
        assert source.rows is not None
        totals = class_errors(source.rows, source.folds, used, moments, narrowed)
        metric, (errors, brier) = (
            "LDA error rate",
            (_across_folds(losses, weights) for losses in totals),
        )
        losses, slack = np.array(brier[0]), EXACT_FIT

    best = int((losses <= losses.min() * (1 + TIE) + slack).argmax())
    votes = Counter(feature for sets in terms for feature in roles.features_of(sets[best]))
    frequencies = {
        roles.layout.name(f): votes[f] / count for f in sorted(votes, key=lambda f: (-votes[f], f))
    }
    scores, score_errors = brier or (None, None)
    return CrossValidation(
        metric,
        count,
        errors[0],
        errors[1],
        list(sizes),
        sizes[best],
        scores,
        score_errors,
        frequencies,
        inTime=bool(source.folds.cuts),
    )


def _across_folds(totals: Floats, weights: Floats) -> tuple[list[float], list[float]]:
    """The mean loss at each size, and its standard error."""
    mean = totals.sum(axis=0) / weights.sum()
    variance = weights @ (totals / weights[:, None] - mean) ** 2 / weights.sum()
    return mean.tolist(), np.sqrt(variance / (len(weights) - 1)).tolist()


def _sets_by_size(
    scatter: Scatter, roles: Roles, settings: Settings, sizes: Sequence[int]
) -> tuple[list[list[int]], list[Ints]]:
    """The terms that a search held at each size, and their columns."""
    if settings.search.is_exhaustive:  # larger sets would be proven for nothing
        settings = replace(settings, maxFeatures=max(sizes), minFeatures=0)
    state = run_search(scatter, roles, settings)
    # A search that stopped short of a size offers its final set there.
    if best := state.best_sets:
        sets = [list(best.sets[min(size, max(best.sets))]) for size in sizes]
    else:
        path = whole_path(state, settings) if settings.search.starts_full else state.path
        sets = [path.at_size(min(size, path.size)).terms for size in sizes]
    return sets, list(map(state.terms.columns, sets))
