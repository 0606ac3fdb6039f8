"""Finds selected features that nearly give the label away, or that are nearly one column."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from sparksel.core.algebra.design import closed_columns
from sparksel.core.arrays import Floats, Ints, dense, whitening
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import listing
from sparksel.core.search.result import SearchResult

_MOST_TRIED = 16  # a leak enters early
_LEAST_ROWS = 20
_NEARLY_ALL = 0.99  # of the label's variance, or of its ranks'
# Of the errors that guessing the largest class makes. A threshold on iris leaves 6%.
_LEFT_BY_THRESHOLD, _LEFT_BY_LEVELS = 0.03, 0.08
_LEAST_ERRORS = 10  # of that guess, below which any feature may split the classes
_ROWS, _LEAST_OF_A_CLASS = 2000, 50  # that are looked at
_TELLS = "tells the class of nearly every row"
_NEXT_TO_NOTHING = 1e-4  # of the label's variance
_ROUNDING = 1 / 4  # of a squared step: the variance of three roundings, the label's and two more
_LEAST_STEPS = 10  # distinct labels; fewer are levels, and not a rounded quantity
_MOST_EVENTS, _STRAY = 0.5, 0.005  # the shares of a class's rows, and of the others', with a value
_SAME_COLUMN = 0.999  # a correlation

Warnings = Iterator[tuple[list[int], str]]  # each with the main terms that it needs to be true


def leak_warnings(result: SearchResult, rows: LocalRows | None) -> Warnings:
    """Name each selected feature that nearly gives the label; else all, if they do together."""
    found = list(_leaks_alone(result, rows))
    yield from found or _nearly_exact(result, rows)


def _nearly_exact(result: SearchResult, rows: LocalRows | None) -> Warnings:
    """Warn of a fit that leaves next to nothing, or no more than the rounding of the label."""
    response, terms, rank = result.response, result.terms, result.stats.rank
    if response.label_type == "categorical" or result.fit.perfect_terms is not None or not rank:
        return
    if (freedom := response.rows - rank - 1) < max(_LEAST_ROWS, response.rows / 2):
        return
    left = 1 - np.linalg.norm(result.factor.coordinates, 2) ** 2 / response.trace_unit
    is_in_units = response is response.plain  # a family's fit is on the scale of its link
    step = _label_step(rows) if rows and is_in_units and left <= 1 - _NEARLY_ALL else 0.0
    rounding = freedom * _ROUNDING * step**2 / response.label_squares if step else 0.0
    if left <= max(_NEXT_TO_NOTHING, rounding):
        chosen = [term for term in result.selected if term not in result.path.forced]
        owners = terms.owners_of(chosen or result.selected)
        yield (
            owners,
            f"{listing(map(terms.name, owners))} fit {response.subject} exactly but for "
            "rounding, and so may be a leak. If the label is made from them, name one in exclude.",
        )


def _label_step(rows: LocalRows) -> float:
    """The least difference between two labels, which is the unit that they are rounded to."""
    labels = np.vstack([batch.label_table for batch in rows.batches])
    distinct = np.unique(labels) if labels.shape[1] == 1 else labels[:0]
    return float(np.diff(distinct).min()) if len(distinct) > _LEAST_STEPS else 0.0


def _leaks_alone(result: SearchResult, rows: LocalRows | None) -> Warnings:
    terms, response = result.terms, result.response
    forced = result.path.forced
    chosen = [term for term in result.selected if term not in forced]
    exact = terms.features_of(result.fit.perfect_terms or [])  # which have a warning of their own
    # A vector is a model in itself.
    features = [at for at in terms.features_of(chosen) if at not in {*exact, *terms.layout.vectors}]
    is_all_told = result.fit.perfect_terms == [] and len(features) == 1
    if response.rows < _LEAST_ROWS or not features or is_all_told:
        return
    in_rows = _in_rows(result, features[:_MOST_TRIED], rows) if rows else {}
    selected = result.design.columns(result.selected)
    owners = terms.column_features[selected]
    for feature in features[:_MOST_TRIED]:
        explained, how = _explained_alone(result, selected[owners == feature]), in_rows.get(feature)
        if explained >= _NEARLY_ALL:
            how = f"explains {min(explained, 0.9999):.2%} of {response.subject}"
        if how:
            name = terms.layout.name(feature)
            yield (
                [int(terms.owners[feature, 0])],
                f"{name!r} alone {how}, and so may be a leak. If it is known only after the label, "
                "or is made from it, name it in exclude.",
            )


def _explained_alone(result: SearchResult, columns: Ints) -> float:
    """The R^2 of one feature: on average over the classes, or for the targets' best combination."""
    response, total = result.response, result.factor.total_scatter(columns)
    coordinates = response.between[:, columns] @ whitening(total, np.diag(total) > 0)
    return response.explained_alone(coordinates, len(columns))


def _in_rows(result: SearchResult, features: list[int], rows: LocalRows) -> dict[int, str]:
    """What a sample of the rows shows that the moments cannot, in words, by feature."""
    layout, response, owners = result.terms.layout, result.response, result.terms.column_features
    is_read = np.isin(owners, features) & ~closed_columns(layout, response.key)
    batches, owners = rows.at(_positions(rows, result), np.flatnonzero(is_read)), owners[is_read]
    values = np.vstack([dense(batch.unfilled) for batch in batches]).astype(np.float64).T
    if response.classes is None:
        check = _of_numbers(layout, batches)
    else:
        codes = np.concatenate([batch.codes(response.classes) for batch in batches])
        check = partial(_of_classes, layout, codes)
    return {at: check(at, values[owners == at]) for at in features if at in owners}


def _of_classes(layout: Layout, codes: Ints, feature: int, own: Floats) -> str:
    is_small = feature in layout.small_categories
    if how := _splits(own.argmax(axis=0) if is_small else own[0], codes, are_levels=is_small):
        return _TELLS if feature in layout.categories else how
    return _marks_events(layout, feature, own, codes, ["of one class"] * (codes.max() + 1))


def _of_numbers(layout: Layout, batches: Sequence[Batch]) -> Callable[[int, Floats], str]:
    labels = np.vstack([batch.label_table for batch in batches])
    ranks = list(map(_ranks, labels.T[:_MOST_TRIED]))
    # Where most labels are zero, as claims are, the others are the events.
    is_event = labels[:, 0] != 0
    codes = (is_event & (is_event.mean() < 0.5)).astype(np.intp)

    def check(feature: int, own: Floats) -> str:
        if feature not in layout.small_categories and any(_follows(own[0], of) for of in ranks):
            return "puts the rows in nearly the label's own order"
        kinds = ["whose label is zero", "whose label is not zero"]
        return _marks_events(layout, feature, own, codes, kinds)

    return check


def _marks_events(layout: Layout, feature: int, own: Floats, codes: Ints, kinds: list[str]) -> str:
    """Say so if a feature has a value in most rows of one kind, and hardly ever elsewhere."""
    is_missing = own[-1] == 1 if layout.missing_in(feature) else np.zeros(len(codes), dtype=bool)
    if feature in layout.small_categories and layout.categories[feature].levels[:1] in (
        [""],
        [" "],
    ):
        is_missing |= own[0] == 1  # empty text, which sorts first
    marks, sizes = {"is filled in": ~is_missing}, np.bincount(codes)
    # Among many classes, a flag of one is often just what describes it.
    is_telling = len(sizes) == 2 or len(np.unique(own[0])) > _LEAST_STEPS
    if is_telling and feature not in layout.categories:
        marks["is other than zero"] = ~is_missing & (own[0] != 0)
    if len(sizes) == 2:
        marks["is missing"] = is_missing
    least, others = np.maximum(_MOST_EVENTS * sizes, _LEAST_ERRORS), len(codes) - sizes
    for how, is_marked in marks.items():
        marked = np.bincount(codes, is_marked)
        is_alone = (others >= _LEAST_ROWS) & (marked.sum() - marked <= _STRAY * others)
        if len(found := np.flatnonzero((marked >= least) & is_alone)):
            return f"{how} for most rows {kinds[found[0]]}, and for hardly any other"
    return ""


def _positions(rows: LocalRows, result: SearchResult) -> Ints:
    """A sample's positions. A rare class gets all its rows, and a common one only some."""
    if (classes := result.response.classes) is None:
        return rows.random_positions(_ROWS)
    codes = np.concatenate([batch.codes(classes) for batch in rows.batches])
    shares = max(_ROWS / len(classes), _LEAST_OF_A_CLASS) / np.bincount(codes).clip(1)
    return np.flatnonzero(np.random.default_rng(0).random(len(codes)) < shares[codes])


def _ranks(values: Floats) -> Floats:
    """Ranks about zero. Equal values share the mean of theirs."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts + len(values)) / 2)[places]


def _follows(values: Floats, ranks: Floats) -> bool:
    """Whether the label, given by its ranks, nearly always rises with a feature, or falls."""
    is_present = np.isfinite(values)
    values, ranks = values[is_present], ranks[is_present]
    if is_present.mean() < 0.5 or not (squares := len(ranks) * ranks.var()):
        return False
    # The ranks that a perfect predictor would give, which unlike Spearman's allows for steps.
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    in_order, starts = np.sort(ranks), np.cumsum(counts) - counts
    errors = (
        ((ranks - (np.add.reduceat(order, starts) / counts)[places]) ** 2).sum()
        for order in (in_order, in_order[::-1])
    )
    return bool(min(errors) <= 2 * (1 - _NEARLY_ALL**0.5) * squares)


def _splits(values: Floats, codes: Ints, are_levels: bool) -> str:
    """Say so if a feature's levels, missing values or thresholds nearly separate the classes."""
    sizes, is_missing = np.bincount(codes), np.isnan(values)
    distinct, places = np.unique(np.where(is_missing, np.inf, values), return_inverse=True)
    if (guessed_wrong := len(codes) - sizes.max()) < _LEAST_ERRORS:
        return ""

    def left_by(groups: Ints, by_others: bool = True) -> float:
        """The share of those errors that remain if a row gets the class of most in its group."""
        table = np.bincount(groups * len(sizes) + codes, minlength=(groups.max() + 1) * len(sizes))
        second, best = np.sort(table.reshape(-1, len(sizes)), axis=1)[:, -2:].T
        right = best[best - 1 > second] if by_others else best  # one row alone proves nothing
        return float((len(codes) - right.sum()) / guessed_wrong)

    if are_levels or len(distinct) == 2:
        return _TELLS if left_by(places) <= _LEFT_BY_LEVELS else ""
    if left_by(is_missing * 1) <= _LEFT_BY_LEVELS:
        return f"{_TELLS}, by being missing or not"
    # Were the classes in separate ranges, those would follow the order of their mean places.
    order = np.argsort(np.bincount(codes, places) / sizes.clip(1))
    thresholds = np.sort(places)[np.cumsum(sizes[order])[:-1].clip(max=len(codes) - 1)]
    groups = sum(np.searchsorted(thresholds, places, side) for side in ("left", "right"))
    if left_by(np.where(is_missing, 2 * len(sizes), groups), by_others=False) > _LEFT_BY_THRESHOLD:
        return ""
    return "splits the classes at a threshold, with hardly an error"


def same_column_warnings(result: SearchResult) -> Warnings:
    """Name each pair of selected numbers or dates that are nearly the same column."""
    terms, layout = result.terms, result.terms.layout
    others = {*terms.groups, *layout.categories, *layout.vectors}
    owners = np.setdiff1d([n for n in result.selected if n < layout.size], [*others]).astype(int)
    columns = np.searchsorted(terms.column_features, owners)
    is_working = np.isin(columns, result.factor.members)
    owners, total = owners[is_working].tolist(), result.factor.total_scatter(columns[is_working])
    spreads = np.sqrt(np.diag(total))
    correlations = np.triu(total / np.outer(spreads, spreads), 1)
    for pair in np.argwhere(np.abs(correlations) >= _SAME_COLUMN)[:_MOST_TRIED]:
        first, second = (owners[at] for at in pair)
        yield (
            [first, second],
            f"{terms.name(first)!r} and {terms.name(second)!r} are nearly the same column, so the "
            "fit rests on their small difference. Unless that has a meaning, name one in exclude.",
        )
