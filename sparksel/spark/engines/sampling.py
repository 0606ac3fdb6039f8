"""Makes the first pass on a guess from a sample, where that should beat the whole Gram matrix."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sparksel.core.data.sample import RowSample, guess_rows
from sparksel.core.dataset import FirstPass
from sparksel.core.gram.costs import READ_VALUE, Costs
from sparksel.core.gram.sources import GramSource
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.plans import Storage, counted, storage_of
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.reading.row_bytes import bytes_work

_SLOW_READING = 3  # times as long as from a cache as bytes: from files, or as Arrow lists


class Extent(NamedTuple):
    rows: float
    stored: float  # values in a row, before any curves


def is_wide_enough(request: FirstPass, jobs: Jobs, passes: int = 1) -> bool:
    """Whether a guess with so many passes could pay at this width, on the quickest of inputs."""
    layout = request.validator.layout
    slots, most = layout.num_columns / layout.growth, jobs.gram_columns()
    costs = Costs.of(layout, request.plan.folds, math.inf, max(slots, 1), most)
    return costs.favour_guess(0, passes)


@dataclass(frozen=True)
class Guessing:
    """The steps to a guess for one frame. Rows that fit in `driver_bytes` need none."""

    reader: FrameReader
    request: FirstPass
    driver_bytes: float
    jobs: Jobs

    @cached_property
    def storage(self) -> Storage | None:
        """The cache or files that the rows come from; None if the plan may be costly."""
        return storage_of(self.reader.narrowed, self.jobs)

    def extent_if_promising(self, passes: int = 1) -> Extent | None:
        """The frame's extent, if the best of guesses would beat any other engine."""
        if not self.request.could_guess or not (storage := self.storage):
            return None
        parts = self.reader.decoder.parts
        if not storage.is_cached:  # small files are not worth a job to count them
            slots = sum(part.size for part in parts)
            if not self._promises(max(storage.size_bytes / 8 / slots, 1), slots, passes):
                return None
        if not (storage := counted(storage, self.reader.narrowed, self.jobs)).rows > 0:
            return None
        extent = Extent(storage.rows, storage.stored_per_row(parts))
        return extent if self._promises(*extent, passes) else None

    def _promises(self, rows: float, stored: float, passes: int) -> bool:
        costs = self._costs(rows, stored)
        if passes == 1 and self.storage and not self.storage.is_cached:
            # A census would have brought the sample. To draw one, Spark reads all the files.
            costs = replace(costs, guessing=costs.guessing + costs.reading / 2)
        return not self._fits_driver(rows, stored) and costs.favour_guess(0, passes)

    def _could_pay(self, rows: float, stored: float) -> bool:
        return not self._fits_driver(rows, stored) and self._costs(rows, stored).favour_guess(0, 1)

    def _fits_driver(self, rows: float, stored: float) -> bool:
        return 8 * self.reader.layout.growth * stored * rows <= self.driver_bytes

    @contextmanager
    def first_pass(self, extent: Extent | None) -> Iterator[GramSource | None]:
        """Gather the moments on a guess; None if all of W is cheaper, or the rows are few.

        The `extent` is needed only if no census has brought a sample.
        """
        request, sample = self.request, self.request.sample
        extent = Extent(sample.total, sample.stored_per_row) if sample else extent
        if not request.guesser or not extent or not self._could_pay(*extent):
            yield None
            return
        costs = self._costs(*extent)
        # Without all of W to fall back on, nothing else bounds the runs of a costly plan.
        is_kept = costs.is_costly and costs.whole == math.inf
        with self.reader.cached() if is_kept else nullcontext(self.reader) as reader:
            if sample:
                sample = request.expanded(sample)
            elif sample := self._drawn(reader, *extent):
                extent = Extent(sample.total, sample.stored_per_row / reader.layout.growth)
            if not sample or self._fits_driver(*extent):
                yield None
                return
            costs = replace(self._costs(*extent), is_costly=costs.is_costly and not is_kept)
            rows = reader.rows(self.jobs, hashed=True, stored_per_row=extent.stored)
            yield request.on_guess(rows, sample, costs)

    def _drawn(self, reader: FrameReader, rows: float, stored: float) -> RowSample | None:
        """Draw rows from all over the table, which may be sorted by class."""
        wanted = min(guess_rows(stored), self.jobs.driver_room / 16 / stored)
        share = min(wanted / rows, 1.0)
        sampled = replace(reader, frame=reader.frame.sample(fraction=share, seed=0))
        batches = sampled.rows(self.jobs, stored_per_row=stored).collect("a sample, to guess from")
        count = sum(map(len, batches))
        return RowSample(round(count / share), count, batches) if count else None

    def _costs(self, rows: float, stored: float) -> Costs:
        is_quick = self.storage and self.storage.is_cached and bytes_work(self.jobs.session)
        return Costs.of(
            self.reader.layout,
            self.request.plan.folds,
            rows,
            stored,
            self.jobs.gram_columns(),
            READ_VALUE * (1 if is_quick else _SLOW_READING),
            is_costly=self.storage is None,
        )
