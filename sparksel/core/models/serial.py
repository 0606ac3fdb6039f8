"""Whether a model's residuals follow each other, along a date or along the table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats, Ints, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.sample import RowSample
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.models.residuals import Residuals

MOST_COLUMNS = 256  # of a model that is looked at
_ROWS, _LEAST_ROWS = 4096, 50
_MOST_DATES, _MOST_RESPONSES = 3, 4
_STRETCH, _BLOCK = 128, 32  # consecutive rows that are drawn together, and summed together
_STRONG, _CLEAR = 0.7, 0.2  # correlations between neighbours
_INFLATED = 4  # times the variance that a feature's score would have in independent rows


@dataclass(frozen=True)
class SerialCorrelation:
    """The correlation of neighbouring residuals, where it is high enough to mislead."""

    correlation: float
    along: str | None  # the date that orders the rows; None for the table's own order

    def __str__(self) -> str:
        order = "the table" if self.along is None else repr(self.along)
        return (
            f"The residuals follow each other along {order} (correlation {self.correlation:.2f}), "
            "so the rows are not independent"
        )


@dataclass(frozen=True)
class SerialSample:
    """Rows to look at, from a pass: some at random, and a stretch of neighbours. Parts add up."""

    drawn: RowSample
    stretch: Batch

    @classmethod
    def of(cls, batch: Batch) -> SerialSample:
        return cls(RowSample.of(batch), batch.take(np.arange(min(len(batch), _ROWS))))

    def __add__(self, other: SerialSample) -> SerialSample:
        return SerialSample(self.drawn + other.drawn, max(self.stretch, other.stretch, key=len))


@dataclass(frozen=True)
class SerialCheck:
    """A linear model of the label, whose residuals are to be looked at."""

    layout: Layout
    columns: Ints
    predicted: Callable[[Batch], Floats]
    is_sorted: Callable[[Sequence[Batch]], bool]  # by the label, which makes the residuals run too
    margins: Callable[[], Floats]  # each column's evidence, over what it needs to be believed

    def find(self, rows: LocalRows) -> SerialCorrelation | None:
        """The first order of these rows in which their residuals follow each other, if any."""
        if rows.num_rows < _LEAST_ROWS or len(self.columns) > min(MOST_COLUMNS, rows.num_rows // 4):
            return None
        for date in list(self.layout.encoders_of(Time))[:_MOST_DATES]:
            positions = rows.random_positions(_ROWS)
            column = np.searchsorted(self.layout.column_features, [date])
            times = np.concatenate([dense(b.unfilled)[:, 0] for b in rows.at(positions, column)])
            # Shuffled, since equal times would otherwise follow the table's order.
            order = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(times)))
            order = order[np.argsort(times[order], kind="stable")]
            if correlation := self._correlation(rows.at(positions, self.columns), order):
                return SerialCorrelation(correlation, self.layout.name(date))
        batches = rows.at(_stretches(rows.num_rows), self.columns)
        correlation = self._correlation(batches, _without_repeats(batches))
        if correlation and not self.is_sorted(batches):
            return SerialCorrelation(correlation, None)
        return None

    def find_in_sample(self, sample: SerialSample) -> SerialCorrelation | None:
        """The same for a pass's sample, whose drawn rows are neighbours only in a small table."""
        found = self.find(LocalRows(sample.drawn.batches))
        if sample.drawn.is_whole or (found and found.along):
            return found
        return self.find(LocalRows([sample.stretch])) or found

    def _correlation(self, batches: Sequence[Batch], order: Ints) -> float:
        """The correlation of neighbouring residuals in some order, if it matters; else zero.

        It matters if it is strong, or if a column runs with it and may owe its evidence to that.
        """
        residuals = Residuals.of(self.predicted, batches, slice(None), _MOST_RESPONSES)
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
        is_doubtful = (inflation >= _INFLATED) & (inflation > self.margins())
        return correlation if correlation >= _STRONG or is_doubtful.any() else 0.0


def are_sorted(batches: Sequence[Batch]) -> bool:
    """Whether the rows are in order of a numeric label, perhaps within a few parts of the table."""
    signs = np.sign(np.diff(np.vstack([batch.label_table for batch in batches]), axis=0))
    return bool((np.abs(signs.sum(axis=0)) >= 0.8 * np.abs(signs).sum(axis=0)).any())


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


def _inflation(values: Floats, errors: Floats) -> Floats:
    """How much each column's score varies between blocks, over what single rows suggest."""
    block = int(np.clip(len(errors) // 20, 2, _BLOCK))
    scores = values[:, :, None] * errors[:, None, :]
    sums = np.add.reduceat(scores, np.arange(0, len(scores), block))
    alone = (scores**2).sum(axis=(0, 2))
    return (sums**2).sum(axis=(0, 2)) / np.where(alone > 0, alone, np.inf)
