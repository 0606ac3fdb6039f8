"""Signs in the sample that they are not independent, as every criterion takes them to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.models.serial import SerialCheck
from sparksel.core.search.result import SearchResult

_ROWS, _LEAST_ROWS = 4096, 50  # that are looked at

_FIRST_COLUMNS = 16  # in which rows are compared at first
_COMPARED_VALUES, _LEAST_COMPARED = 2**23, 500  # and then in all, and in at least so many rows
_MANY_COPIES, _LEAST_COPIED = 0.2, 10  # a share of all the rows, and a number of distinct ones
_CONTINUOUS, _WHOLE_COLUMNS = 25, 3  # distinct values; and such columns, if none has fractions
_TELLS_APART = 0.9  # of the distinct rows


def dependence_warnings(result: SearchResult, rows: LocalRows | None) -> list[str]:
    """Warn of copied rows, and of residuals that follow each other."""
    if not rows or rows.num_rows < _LEAST_ROWS or not result.selected:
        return []
    return [*_copies(result, rows), *_runs(result, rows)]


def _copies(result: SearchResult, rows: LocalRows) -> Iterator[str]:
    """Warn if many rows are the same, and their features too fine for that to be chance."""
    terms, total = result.terms, result.response.rows
    columns = result.design.columns(result.design.candidates)
    if not len(columns := columns[~terms.uses_label[columns]]):
        return
    spaced = columns[np.linspace(0, len(columns) - 1, _FIRST_COLUMNS).astype(np.intp)]
    selected = result.design.columns(result.selected)
    some = np.union1d(spaced, selected[~terms.uses_label[selected]][: _FIRST_COLUMNS // 2])
    if not _count_copies(batches := rows.at(rows.random_positions(_ROWS), some), total):
        return
    if not _are_continuous(np.vstack([dense(batch.unfilled) for batch in batches])):
        return
    # Only now is it worth comparing whole rows, and more of them.
    positions = rows.random_positions(max(_COMPARED_VALUES // len(columns), _LEAST_COMPARED))
    if copies := _count_copies(rows.at(positions, np.sort(columns)), total):
        among = f"{len(positions):,} {'random rows' if len(positions) < total else 'rows'}"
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


def _runs(result: SearchResult, rows: LocalRows) -> Iterator[str]:
    """Warn if the residuals follow each other along a date, or else along the table."""
    response, columns = result.response, result.design.columns(result.selected)
    if response.source.folds.by_column or result.fit.perfect_terms is not None:
        return
    label = response.values, response.is_sorted
    check = SerialCheck(result.terms.layout, columns, *label, partial(_margins, result))
    if found := check.find(rows):
        folds = (
            "timeCol if the rows are in order of time, or with foldCol if they come in groups, "
            "such as stores or places"
            if found.along is None
            else f"{found.along!r} as timeCol"
        )
        if response is not response.plain:  # a family has no folds
            yield (
                f"{found}: noise can look real, and the standard errors are too small. Check the "
                "model on later rows, or on other groups."
            )
        else:
            yield (
                f"{found}: noise can look real, and folds at random too good. Set numFolds, with "
                f"{folds}."
            )


def _margins(result: SearchResult) -> Floats:
    """For each selected column, its term's part in the fit over ebic's penalty for it."""
    response, terms = result.response, np.sort(result.selected)
    change = result.losses.change
    penalty = np.log(response.rows) * response.rank * change.rank.clip(1)
    penalty += 2 * np.log(result.design.num_owners) + result.terms.penalties[terms]
    margins = response.rows * change.log_ratio / penalty
    return np.repeat(
        margins[np.searchsorted(terms, result.selected)], result.design.sizes[result.selected]
    )
