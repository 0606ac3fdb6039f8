"""Signs in the rows at hand that they are not independent, as every criterion takes them to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.quantities import Time
from sparksel.core.results.residuals import Residuals
from sparksel.core.search.state import SearchState

_ROWS, _LEAST_ROWS = 4096, 50  # that are looked at

_FIRST_COLUMNS = 16  # in which rows are compared at first
_COMPARED_VALUES, _LEAST_COMPARED = 2**23, 500  # and then in all, and in at least so many rows
_MANY_COPIES, _LEAST_COPIED = 0.2, 10  # a share of all the rows, and a number of distinct ones
_CONTINUOUS, _WHOLE_COLUMNS = 25, 3  # distinct values; and such columns, if none has fractions
_TELLS_APART = 0.9  # of the distinct rows

_MOST_COLUMNS, _MOST_DATES, _MOST_RESPONSES = 256, 3, 4
_STRETCH, _BLOCK = 128, 32  # consecutive rows that are drawn together, and summed together
_STRONG, _CLEAR = 0.7, 0.2  # correlations between neighbours
_INFLATED = 4  # times the variance that a feature's score would have in independent rows


def dependence_warnings(state: SearchState, rows: LocalRows | None) -> list[str]:
    """Warn of copied rows, and of residuals that follow each other."""
    if not rows or rows.num_rows < _LEAST_ROWS or not state.selected:
        return []
    return [*_copies(state, rows), *_runs(state, rows)]


def _copies(state: SearchState, rows: LocalRows) -> Iterator[str]:
    """Warn if many rows are the same, and their features too fine for that to be chance."""
    roles, total = state.terms.roles, state.active.scatter.rows
    columns = state.terms.columns(state.terms.candidates)
    if not len(columns := columns[~roles.is_level_mean[columns]]):
        return
    spaced = columns[np.linspace(0, len(columns) - 1, _FIRST_COLUMNS).astype(np.intp)]
    selected = state.terms.columns(state.selected)
    some = np.union1d(spaced, selected[~roles.is_level_mean[selected]][: _FIRST_COLUMNS // 2])
    if not _count_copies(batches := rows.at(rows.random_positions(_ROWS), some), total):
        return
    if not _are_continuous(np.vstack([dense(batch.unfilled) for batch in batches])):
        return
    # Only now is it worth comparing whole rows, and more of them.
    positions = rows.random_positions(max(_COMPARED_VALUES // len(columns), _LEAST_COMPARED))
    if copies := _count_copies(rows.at(positions, np.sort(columns)), total):
        among = f"{len(positions):,}{' random' * (len(positions) < total)} rows"
        yield (
            f"Many rows are exact copies of others ({copies:,} of {among}), as after oversampling "
            "or a join. Each copy counts as new evidence, which lets noise in. Keep one of each, "
            "and give it a weight if it should count for more."
        )


def _are_continuous(values: Floats) -> bool:
    """Whether some column has many values with fractions, or several have many whole ones."""
    in_order = np.sort(values.astype(np.float64), axis=0)
    has_many = (in_order[1:] > in_order[:-1]).sum(axis=0) >= _CONTINUOUS
    has_fractions = (in_order > np.floor(in_order)).any(axis=0)
    return bool((has_many & has_fractions).any() or has_many.sum() >= _WHOLE_COLUMNS)


def _count_copies(sample: Sequence[Batch], total: int) -> int:
    """How many of a sample's rows repeat others; or zero, if few of the `total` do or by chance."""

    def counted(batches: Sequence[Batch], columns: Mask | None = None) -> Ints:
        hashes = np.concatenate([batch.with_hashes(columns).hashes for batch in batches])
        return np.unique(hashes, return_counts=True)[1]

    counts = counted(sample)
    seen, copies = int(counts.sum()), int((counts - 1).sum())
    # A pair in a sample stands for many of which only one row was drawn.
    share = (copies + np.count_nonzero(counts == 2) * (total / seen - 1)) / seen
    if share < _MANY_COPIES or np.count_nonzero(counts > 1) < _LEAST_COPIED:
        return 0
    # Rows that agree by chance would agree far more often in half of the columns, with no label.
    bare = [Batch(batch.values, np.zeros(len(batch))) for batch in sample]
    halves = (np.arange(sample[0].values.shape[1]) % 2 == half for half in (0, 1))
    return copies * any(len(counted(bare, h)) >= _TELLS_APART * len(counts) for h in halves)


def _runs(state: SearchState, rows: LocalRows) -> Iterator[str]:
    """Warn if the residuals follow each other along a date, or else along the table."""
    roles, scatter = state.terms.roles, state.active.scatter
    selected = state.terms.columns(state.selected)
    if scatter.source.folds.by_column or state.leak is not None:
        return
    if len(selected) > min(_MOST_COLUMNS, rows.num_rows // 4):
        return
    harm = "so the rows are not independent: noise can look real, and folds at random too good"
    for date in list(roles.layout.encoders_of(Time))[:_MOST_DATES]:
        positions = rows.random_positions(_ROWS)
        column = np.searchsorted(roles.layout.column_features, [date])
        times = np.concatenate([dense(b.unfilled)[:, 0] for b in rows.at(positions, column)])
        # Shuffled, since equal times would otherwise follow the table's order.
        order = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(times)))
        order = order[np.argsort(times[order], kind="stable")]
        if correlation := _serial(state, rows.at(positions, selected), order):
            name = roles.layout.name(date)
            yield (
                f"The residuals follow each other along {name!r} (correlation {correlation:.2f}), "
                f"{harm}. Set numFolds, with {name!r} as timeCol."
            )
            return
    batches = rows.at(_stretches(rows.num_rows), selected)
    correlation = _serial(state, batches, _without_repeats(batches))
    if correlation and not _is_sorted_by_label(state, batches):
        yield (
            f"The residuals follow each other along the table (correlation {correlation:.2f}), "
            f"{harm}. Set numFolds, with timeCol if the rows are in order of time, or with foldCol "
            "if they come in groups, such as stores or places."
        )


def _stretches(rows: int) -> Ints:
    """The positions of runs of consecutive rows, from all over a table."""
    if rows <= _ROWS:
        return np.arange(rows)
    starts = np.linspace(0, rows - _STRETCH, _ROWS // _STRETCH).astype(np.intp)
    return (starts[:, None] + np.arange(_STRETCH)).ravel()


def _without_repeats(batches: Sequence[Batch]) -> Ints:
    """The rows that differ from the one before. Spark's folds put identical ones side by side."""
    hashes = np.concatenate([batch.with_hashes().hashes for batch in batches])
    return np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))


def _serial(state: SearchState, batches: Sequence[Batch], order: Ints) -> float:
    """The correlation of neighbouring residuals in some order, if it matters; else zero.

    It matters if it is strong, or if a selected column runs with it and may owe its place to that.
    """
    residuals = Residuals.of(state.active.scatter.moments, batches, slice(None), _MOST_RESPONSES)
    if len(order) < _LEAST_ROWS or not residuals.values.size:
        return 0.0
    limit = 3 / np.sqrt(len(residuals.values))  # so that a few outliers count for little
    errors = residuals.values[order].clip(-limit, limit)
    errors -= errors.mean(axis=0)
    correlation = float((errors[1:] * errors[:-1]).sum() / ((errors**2).sum() or np.inf))
    if correlation < max(_CLEAR, 4 / np.sqrt(len(order))):
        return 0.0
    values = np.vstack([dense(batch.values) for batch in batches])[order].astype(np.float64)
    inflation = _inflation(values - values.mean(axis=0), errors)
    is_doubtful = (inflation >= _INFLATED) & (inflation > _margins(state))
    return correlation * bool(correlation >= _STRONG or is_doubtful.any())


def _margins(state: SearchState) -> Floats:
    """For each selected column, its term's part in the fit over what ebic would charge for it."""
    scatter, terms = state.active.scatter, np.sort(state.selected)
    change = TermScorer(state.active, with_press=False).removing(terms).change
    charge = np.log(scatter.rows) * scatter.label_rank * change.rank.clip(1)
    margins = scatter.rows * change.information / (charge + 2 * np.log(state.terms.num_features))
    return np.repeat(
        margins[np.searchsorted(terms, state.selected)], state.terms.sizes[state.selected]
    )


def _inflation(values: Floats, errors: Floats) -> Floats:
    """How much each column's score varies between blocks, over what single rows suggest."""
    block = int(np.clip(len(errors) // 20, 2, _BLOCK))
    scores = values[:, :, None] * errors[:, None, :]
    sums = np.add.reduceat(scores, np.arange(0, len(scores), block))
    alone = (scores**2).sum(axis=(0, 2))
    return (sums**2).sum(axis=(0, 2)) / np.where(alone > 0, alone, np.inf)


def _is_sorted_by_label(state: SearchState, batches: Sequence[Batch]) -> bool:
    """Whether the rows are in order of their label, perhaps within a few parts of the table."""
    if (classes := state.active.scatter.moments.classes) is not None:
        codes = np.concatenate([batch.codes(classes) for batch in batches])
        return int(np.count_nonzero(np.diff(codes))) <= 3 * len(classes)
    labels = np.vstack([b.labels[:, None] if b.targets is None else b.targets for b in batches])
    signs = np.sign(np.diff(labels, axis=0))
    return bool((np.abs(signs.sum(axis=0)) >= 0.8 * np.abs(signs).sum(axis=0)).any())
