"""Makes the first pass on a guess from a sample, where that should beat the whole Gram matrix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparksel.core.data.batch import Batch
from sparksel.core.data.sample import RowSample
from sparksel.core.dataset import FirstPass, Guesser
from sparksel.core.encoding.layout import Layout
from sparksel.core.gram.guessed import Costs, GuessedGram
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.plans import Cached
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.reading.row_bytes import bytes_work

GUESSED_COLUMNS = range(512, 2**15 + 1)  # the widths of table at which a guess can pay
_LEAST_WORK = 2**36  # bytes x columns, below which all of W takes no longer than a sample
_SAMPLE_ROWS = 1024
_SAMPLE_VALUES = 2**18, 2**22  # the least and the most
# What else takes time, as measured, with a multiplication in a dense product as the unit.
_READ_VALUE, _COMPUTED_VALUE, _SPARSE_PRODUCT, _MERGED_ENTRY = 300, 60, 160, 2000
_VALUES_IN_A_ROW = 40  # a row itself costs as much to read
_LISTS_OVER_BYTES = 3


def could_guess(request: FirstPass) -> bool:
    """Whether a guess could serve: not if a search needs all of W or the rows, or has folds."""
    return (
        request.engine == "auto"
        and request.validator.layout.num_columns in GUESSED_COLUMNS
        and request.plan.folds.count == 1
        and not any(s.needs_all_columns or s.criterion_class.needs_rows for s in request.grid)
    )


def is_worth_a_sample(
    reader: FrameReader, cached: Cached, driver_bytes: float, jobs: Jobs, passes: int = 1
) -> bool:
    """Whether the best of guesses, with so many passes, would beat all of W and the driver."""
    layout, stored = reader.layout, cached.stored_per_row(reader.decoder.parts)
    most_bytes = 8 * layout.growth * stored * cached.rows
    if most_bytes <= driver_bytes or most_bytes * layout.num_columns < _LEAST_WORK:
        return False
    return _costs(layout, stored, cached.rows, jobs).favour_guess(0, passes)


def read_on_guess(
    reader: FrameReader,
    cached: Cached,
    plan: MomentPlan,
    guesser: Guesser,
    driver_bytes: float,
    jobs: Jobs,
) -> GramSource | None:
    """Gather the moments with the columns of W that a sample suggests, if that should pay.

    Returns None if all of W is cheaper, or if the rows fit in `driver_bytes`.
    """
    if not is_worth_a_sample(reader, cached, driver_bytes, jobs):
        return None
    sample, share = _sample(reader, cached.rows, cached.stored_per_row(reader.decoder.parts), jobs)
    values, count = sum(batch.values.size for batch in sample), sum(map(len, sample))
    if 8 * values / share <= driver_bytes:
        return None
    stored, guess = values / count / reader.layout.growth, guesser(sample)
    costs = _costs(reader.layout, stored, count / share, jobs)
    if not costs.favour_guess(len(guess.columns), guess.passes):
        return None
    rows = reader.rows(jobs, hashed=True, stored_per_row=stored)
    return GuessedGram.with_guess(rows, plan, guess.columns, costs, RowSample(count, count, sample))


def _sample(
    reader: FrameReader, rows: float, stored: float, jobs: Jobs
) -> tuple[list[Batch], float]:
    """Draw rows from all over the table, which may be sorted by class. Also returns their share."""
    values = min(float(np.clip(_SAMPLE_ROWS * stored, *_SAMPLE_VALUES)), jobs.driver_room / 16)
    share = min(values / stored / rows, 1.0)
    sampled = replace(reader, frame=reader.frame.sample(fraction=share, seed=0))
    return sampled.rows(jobs, stored_per_row=stored).collect("a sample, to guess from"), share


def _costs(layout: Layout, stored: float, rows: float, jobs: Jobs) -> Costs:
    """What a pass takes over so many rows, which each store so many values."""
    columns, expanded = layout.num_columns, layout.growth * stored
    reading = _READ_VALUE * (stored + _VALUES_IN_A_ROW)
    reading *= 1 if bytes_work(jobs.session) else _LISTS_OVER_BYTES
    reading += _COMPUTED_VALUE * (expanded - stored)
    column = min(columns, 2 * _SPARSE_PRODUCT * expanded**2 / columns)
    # W is symmetric, so all of it costs as much as half its columns.
    whole = columns / 2 + _MERGED_ENTRY * columns**2 / rows / column
    return Costs(reading / column, whole if columns <= jobs.gram_columns() else math.inf)
