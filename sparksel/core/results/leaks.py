"""Finds selected features that nearly give the label away, or that are nearly one column."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, dense, whitening
from sparksel.core.data.rows import LocalRows
from sparksel.core.errors import listing
from sparksel.core.search.state import SearchState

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


def leak_warnings(state: SearchState, rows: LocalRows | None) -> Warnings:
    """Name each selected feature that nearly gives the label; else all, if they do together."""
    found = list(_leaks_alone(state, rows))
    yield from found or _nearly_exact(state, rows)


def _nearly_exact(state: SearchState, rows: LocalRows | None) -> Warnings:
    """Warn of a fit that leaves next to nothing, or no more than the rounding of the label."""
    scatter, span, roles = state.active.scatter, state.active.span, state.terms.roles
    if scatter.has_classes or state.leak is not None or not span.rank:
        return
    if (freedom := scatter.rows - span.rank - 1) < max(_LEAST_ROWS, scatter.rows / 2):
        return
    if scatter.targets:
        left, rounding = 1 - float(np.linalg.norm(span.coordinates, 2)) ** 2, 0.0
    else:
        left = span.rss / scatter.label_squares
        step = _label_step(rows) if rows and left <= 1 - _NEARLY_ALL else 0.0
        rounding = freedom * _ROUNDING * step**2 / scatter.label_squares
    if left <= max(_NEXT_TO_NOTHING, rounding):
        chosen = [term for term in state.selected if term not in state.path.forced]
        mains = roles.main_terms_of(chosen or state.selected)
        what = "a combination of the targets" if scatter.targets else "the label"
        yield (
            mains,
            f"{listing(map(roles.name, mains))} fit {what} exactly but for rounding, and so may "
            "be a leak. If the label is made from them, name one in exclude.",
        )


def _label_step(rows: LocalRows) -> float:
    """The least difference between two labels, which is the unit that they are rounded to."""
    labels = np.unique(np.concatenate([batch.labels for batch in rows.batches]))
    return float(np.diff(labels).min()) if len(labels) > _LEAST_STEPS else 0.0


def _leaks_alone(state: SearchState, rows: LocalRows | None) -> Warnings:
    roles, scatter = state.terms.roles, state.active.scatter
    forced = state.path.forced
    chosen = [term for term in state.selected if term not in forced]
    exact = roles.features_of(state.leak or [])  # which have a warning of their own
    # A vector is a model in itself.
    features = [at for at in roles.features_of(chosen) if at not in {*exact, *roles.layout.vectors}]
    is_all_told = state.leak == [] and len(features) == 1
    if scatter.rows < _LEAST_ROWS or not features or is_all_told:
        return
    in_rows = _in_rows(state, features[:_MOST_TRIED], rows) if rows else {}
    selected = state.terms.columns(state.selected)
    owners = roles.layout.column_features[selected]
    for feature in features[:_MOST_TRIED]:
        explained, how = _explained_alone(state, selected[owners == feature]), in_rows.get(feature)
        if explained >= _NEARLY_ALL:
            what = "a combination of the targets" if scatter.targets else "the label"
            how = f"explains {min(explained, 0.9999):.2%} of {what}"
        if how:
            name = roles.layout.name(feature)
            yield (
                [int(roles.feature_terms[feature])],
                f"{name!r} alone {how}, and so may be a leak. If it is known only after the label, "
                "or is made from it, name it in exclude.",
            )


def total_scatter(state: SearchState, columns: Ints) -> Floats:
    """The scatter of some selected columns over all classes, from the factorisation."""
    scatter, loadings = state.active.scatter, state.active.factor.loadings[:, columns]
    between = scatter.between[:, columns] * scatter.has_classes
    return loadings.T @ loadings + between.T @ between


def _explained_alone(state: SearchState, columns: Ints) -> float:
    """The R^2 of one feature: on average over the classes, or for the targets' best combination."""
    scatter, total = state.active.scatter, total_scatter(state, columns)
    coordinates = scatter.between[:, columns] @ whitening(total, np.diag(total) > 0)
    if scatter.targets:
        return float(np.linalg.svd(coordinates, compute_uv=False).max(initial=0) ** 2)
    whole = scatter.label_rank if scatter.has_classes else scatter.label_squares
    # As in adjusted R^2, each column explains a row's worth by chance.
    left = (1 - (coordinates**2).sum() / whole) * (scatter.rows - 1)
    return float(1 - left / max(scatter.rows - 1 - len(columns), 1))


def _in_rows(state: SearchState, features: list[int], rows: LocalRows) -> dict[int, str]:
    """What a sample of the rows shows that the moments cannot, in words, by feature."""
    layout, scatter = state.terms.roles.layout, state.active.scatter
    is_read = np.isin(owners := layout.column_features, features)
    is_read &= state.terms.roles.readable(scatter.has_classes, None)
    classes, owners = scatter.moments.classes, owners[is_read]
    batches = rows.at(_positions(rows, state), np.flatnonzero(is_read))
    values = np.vstack([dense(batch.unfilled) for batch in batches]).astype(np.float64).T
    if classes is None:
        columns = [b.labels[:, None] if b.targets is None else b.targets for b in batches]
        labels = [_ranks(column) for column in np.vstack(columns).T[:_MOST_TRIED]]
        # Where most labels are zero, as claims are, the others are the events.
        is_event = np.vstack(columns)[:, 0] != 0
        codes = (is_event & (is_event.mean() < 0.5)).astype(np.intp)
    else:
        codes = np.concatenate([batch.codes(classes) for batch in batches])
    found, small = {}, layout.small_categories
    for feature in (feature for feature in features if feature in owners):
        own = values[owners == feature]
        if classes is not None:
            places = own.argmax(axis=0) if feature in small else own[0]
            how = _splits(places, codes, are_levels=feature in small)
            found[feature] = _TELLS if how and feature in layout.categories else how
        elif feature not in small and any(_follows(own[0], ranks) for ranks in labels):
            found[feature] = "puts the rows in nearly the label's own order"
        if not found.get(feature):
            is_gap = own[-1] == 1 if layout.gaps_of(feature) else np.zeros(len(codes), dtype=bool)
            if feature in small and layout.categories[feature].levels[:1] in ([""], [" "]):
                is_gap |= own[0] == 1  # empty text, which sorts first
            amounts = None if feature in layout.categories else own[0]
            found[feature] = _marks_events(is_gap, amounts, codes, classes is not None)
    return found


def _marks_events(is_gap: Mask, amounts: Floats | None, codes: Ints, has_classes: bool) -> str:
    """Say so if a feature has a value in most rows of one class, and hardly ever elsewhere."""
    marks, sizes = {"is filled in": ~is_gap}, np.bincount(codes)
    # Among many classes, a flag of one is often just what describes it.
    if amounts is not None and (len(sizes) == 2 or len(np.unique(amounts)) > _LEAST_STEPS):
        marks["is other than zero"] = ~is_gap & (amounts != 0)
    if len(sizes) == 2:
        marks["is missing"] = is_gap
    for how, is_marked in marks.items():
        own = np.bincount(codes, is_marked)
        others, strays = len(codes) - sizes, own.sum() - own
        is_event = (own >= np.maximum(_MOST_EVENTS * sizes, _LEAST_ERRORS)) & (
            others >= _LEAST_ROWS
        )
        if len(found := np.flatnonzero(is_event & (strays <= _STRAY * others))):
            of_number = "whose label is not zero" if found[0] else "whose label is zero"
            events = "of one class" if has_classes else of_number
            return f"{how} for most rows {events}, and for hardly any other"
    return ""


def _positions(rows: LocalRows, state: SearchState) -> Ints:
    """A sample's positions. A rare class gets all its rows, and a common one only some."""
    if (classes := state.active.scatter.moments.classes) is None:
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
    """Say so if a feature's levels, its gaps or its thresholds nearly separate the classes."""
    sizes, is_gap = np.bincount(codes), np.isnan(values)
    distinct, places = np.unique(np.where(is_gap, np.inf, values), return_inverse=True)
    if (guessed_wrong := len(codes) - sizes.max()) < _LEAST_ERRORS:
        return ""

    def left_by(groups: Ints, by_others: bool = True) -> float:
        """The share of those errors that remain if a row gets the class of most in its group."""
        table = np.bincount(groups * len(sizes) + codes, minlength=(groups.max() + 1) * len(sizes))
        second, best = np.sort(table.reshape(-1, len(sizes)), axis=1)[:, -2:].T
        right = best[best - 1 > second] if by_others else best  # one row alone proves nothing
        return float((len(codes) - right.sum()) / guessed_wrong)

    if are_levels or len(distinct) == 2:
        return _TELLS * (left_by(places) <= _LEFT_BY_LEVELS)
    if left_by(is_gap * 1) <= _LEFT_BY_LEVELS:
        return f"{_TELLS}, by being missing or not"
    # Were the classes in separate ranges, those would follow the order of their mean places.
    order = np.argsort(np.bincount(codes, places) / sizes.clip(1))
    thresholds = np.sort(places)[np.cumsum(sizes[order])[:-1].clip(max=len(codes) - 1)]
    groups = sum(np.searchsorted(thresholds, places, side) for side in ("left", "right"))
    is_leak = (
        left_by(np.where(is_gap, 2 * len(sizes), groups), by_others=False) <= _LEFT_BY_THRESHOLD
    )
    return "splits the classes at a threshold, with hardly an error" * is_leak


def same_column_warnings(state: SearchState) -> Warnings:
    """Name each pair of selected numbers or dates that are nearly the same column."""
    roles, layout = state.terms.roles, state.terms.roles.layout
    others = {*roles.groups, *layout.categories, *layout.vectors, *layout.extra_terms}
    mains = np.array(sorted(set(state.selected) - others), dtype=np.intp)
    columns = np.searchsorted(layout.column_features, mains)
    is_working = np.isin(columns, state.active.factor.members)
    mains, total = mains[is_working].tolist(), total_scatter(state, columns[is_working])
    spreads = np.sqrt(np.diag(total))
    correlations = np.triu(total / np.outer(spreads, spreads), 1)
    for pair in np.argwhere(np.abs(correlations) >= _SAME_COLUMN)[:_MOST_TRIED]:
        first, second = (mains[at] for at in pair)
        yield (
            [first, second],
            f"{roles.name(first)!r} and {roles.name(second)!r} are nearly the same column, so the "
            "fit rests on their small difference. Unless that has a meaning, name one in exclude.",
        )
