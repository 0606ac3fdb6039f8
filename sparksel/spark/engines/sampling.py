"""Makes the first pass on a guess from a sample, where that should beat the whole Gram matrix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparksel.core.data.batch import Batch
from sparksel.core.data.sample import RowSample
from sparksel.core.dataset import FirstPass, Guesser
from sparksel.core.encoding.layout import Layout
from sparksel.core.gram.guessed import GuessedGram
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
# How many times a guessing pass the whole of W must cost. A clear guess is seldom wrong; any other
# is made only where the pass that it may waste adds less than a third.
_CLEAR_ADVANTAGE, _SAFE_ADVANTAGE = 1.4, 3.3
# Rough nanoseconds on one core, as measured. Only their ratios matter.
_ROW, _VALUE, _HASHED_VALUE, _COMPUTED_VALUE, _LISTS_OVER_BYTES = 600, 13, 2, 3, 3
_DENSE_PRODUCT, _SPARSE_PRODUCT, _MERGED_ENTRY = 0.025, 8, 100


def could_guess(request: FirstPass) -> bool:
    """Whether a guess could serve: not if a search needs all of W or the rows, or has folds."""
    return (
        request.engine == "auto"
        and request.validator.layout.num_columns in GUESSED_COLUMNS
        and request.plan.folds.count == 1
        and not any(s.needs_all_columns or s.criterion_class.needs_rows for s in request.grid)
    )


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
    columns, most_stored = reader.layout.num_columns, cached.stored_per_row(reader.decoder.parts)
    growth = reader.layout.growth
    most_bytes, has_whole = 8 * growth * most_stored * cached.rows, columns <= jobs.gram_columns()
    if most_bytes <= driver_bytes or most_bytes * columns < _LEAST_WORK:
        return None
    if (
        has_whole
        and _advantage(reader.layout, 0, most_stored, cached.rows, jobs) < _CLEAR_ADVANTAGE
    ):
        return None

    sample, share = _sample(reader, cached.rows, most_stored, jobs)
    values, count = sum(batch.values.size for batch in sample), sum(map(len, sample))
    if 8 * values / share <= driver_bytes:
        return None
    stored = values / count / growth

    guess = guesser(sample)
    advantage = _advantage(reader.layout, len(guess.columns), stored, count / share, jobs)
    needed = _CLEAR_ADVANTAGE if guess.is_clear else _SAFE_ADVANTAGE
    if has_whole and (guess.is_hopeless or advantage < needed):
        return None
    rows = reader.rows(jobs, hashed=True, stored_per_row=stored)
    # W is symmetric, so all of it costs as much as half its columns.
    source = GuessedGram.with_guess(
        rows, plan, guess.columns, columns / 2 if has_whole else math.inf
    )
    total = source.moments.folds[0].rows
    source.moments = replace(source.moments, sample=RowSample(total, count, sample))
    return source


def _sample(
    reader: FrameReader, rows: float, stored: float, jobs: Jobs
) -> tuple[list[Batch], float]:
    """Draw rows from all over the table, which may be sorted by class. Also returns their share."""
    values = min(float(np.clip(_SAMPLE_ROWS * stored, *_SAMPLE_VALUES)), jobs.driver_room / 16)
    share = min(values / stored / rows, 1.0)
    sampled = replace(reader, frame=reader.frame.sample(fraction=share, seed=0))
    return sampled.rows(jobs, stored_per_row=stored).collect("a sample, to guess from"), share


def _advantage(layout: Layout, guessed: int, stored: float, rows: float, jobs: Jobs) -> float:
    """The time of a pass for all of W over that of one for the guessed columns."""
    reading = (_ROW + _VALUE * stored) * (1 if bytes_work(jobs.session) else _LISTS_OVER_BYTES)
    columns, expanded = layout.num_columns, layout.growth * stored
    reading += _COMPUTED_VALUE * (expanded - stored)
    products = min(_DENSE_PRODUCT * columns**2, _SPARSE_PRODUCT * expanded**2)
    whole = reading + products + _MERGED_ENTRY * columns**2 / rows
    return whole / (reading + _HASHED_VALUE * stored + products * 2 * guessed / columns)
