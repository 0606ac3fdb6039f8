"""Held-out error by model size, with the whole search repeated inside every fold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.algebra.ties import TIE
from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.terms import Terms
from sparksel.core.errors import SparkselError
from sparksel.core.limits import EXACT_FIT
from sparksel.core.responses.response import Response
from sparksel.core.search.finishing import Finished, FinishedSearch
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings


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


def cut_by_folds(search: FinishedSearch, settings: Settings, finished: Finished) -> CrossValidation:
    """Cut a search's result to the size of least held-out error, but keep what every fold has.

    Returns the errors at each size.
    """
    state, terms = search.state, search.state.terms
    sizes = range(len(terms.included), state.size + 1)
    folds = _cross_validate(state.response, terms, settings, sizes, finished)
    shares, owners = folds.frequencies or {}, terms.owners_of(state.selected)
    spared = [owner for owner in owners if shares.get(terms.layout.name(owner)) == 1]
    search.cut_to_size(folds.bestSize, spared)
    return folds


def _cross_validate(
    response: Response, terms: Terms, settings: Settings, sizes: Sequence[int], finished: Finished
) -> CrossValidation:
    """Repeat the search without each fold, and measure the held-out error at each size."""
    source, held_out = response.source, response.source.folds.held_out
    chosen, columns = zip(*_searches(response, terms, settings, sizes, finished), strict=True)
    used = np.unique(np.concatenate([own for sets in columns for own in sets]))
    narrowed = [[np.searchsorted(used, own) for own in sets] for sets in columns]
    moments = source.fold_grams(used)
    weights = np.array([moments.folds[folds[0]].weights.sum() for folds in held_out])
    totals = response.held_out_losses(moments, used, dict(zip(held_out, narrowed, strict=True)))
    errors, *brier = (_across_folds(losses, weights) for losses in totals)
    losses, slack = (np.array(brier[0][0]), EXACT_FIT) if brier else (np.array(errors[0]), 0.0)

    best = int((losses <= losses.min() * (1 + TIE) + slack).argmax())
    votes = Counter(feature for sets in chosen for feature in terms.features_of(sets[best]))
    ranked = sorted(votes, key=lambda feature: (-votes[feature], feature))
    shares = {terms.layout.name(feature): votes[feature] / len(held_out) for feature in ranked}
    head = response.metric, len(held_out), *errors, list(sizes), sizes[best]
    scores, score_errors = brier[0] if brier else (None, None)
    return CrossValidation(*head, scores, score_errors, shares, bool(source.folds.cuts))


def _across_folds(totals: Floats, weights: Floats) -> tuple[list[float], list[float]]:
    """The mean loss at each size, and its standard error."""
    mean = totals.sum(axis=0) / weights.sum()
    variance = weights @ (totals / weights[:, None] - mean) ** 2 / weights.sum()
    return mean.tolist(), np.sqrt(variance / (len(weights) - 1)).tolist()


def _searches(
    response: Response, terms: Terms, settings: Settings, sizes: Sequence[int], finished: Finished
) -> Iterator[tuple[list[Sequence[int]], list[Ints]]]:
    """For each fold, the terms that a search without it held at each size, and their columns."""
    if settings.search.is_exhaustive:  # larger sets would be proven for nothing
        settings = replace(settings, maxFeatures=max(sizes), minFeatures=0)
    for held_out in response.source.folds.held_out:
        search = finished.get(response.key._replace(held_out=held_out))
        search = search or search_without(response, held_out, terms, settings)
        sets = [search.set_of_size(size, as_held=True) for size in sizes]
        yield sets, list(map(search.state.design.columns, sets))


def search_without(
    whole: Response, held_out: range, terms: Terms, settings: Settings
) -> FinishedSearch:
    """Search for the same response with some folds held out."""
    source, count = whole.source, len(whole.source.folds.held_out)
    if any(moments.rows == 0 for moments in source.moments.folds):
        cause = "values in foldCol" if source.folds.by_column else "rows"
        raise SparkselError(
            f"One of the {count} folds is empty: there are too few {cause}. Lower numFolds."
        )
    try:
        return run_search(type(whole)(source, held_out), terms, settings)
    except SparkselError as error:
        if source.folds.cuts:
            cause = str(error).split(". ")[0]
            raise SparkselError(
                f"The earliest rows by timeCol cannot be fitted alone. {cause}. Lower numFolds, so "
                "that the first span is longer."
            ) from None
        raise SparkselError(f"With one of numFolds={count} held out: {error}") from None
