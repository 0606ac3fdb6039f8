"""The first pass over rows that are in this process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparksel.core.data.batch import Batch
from sparksel.core.data.duplicates import numbered
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.sample import RowSample, guess_rows, stored_per_row
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import FirstPass
from sparksel.core.gram.costs import COMPUTED_VALUE, Costs
from sparksel.core.gram.on_demand import OnDemandGram
from sparksel.core.gram.sources import GramSource, WholeGram, check_gram_fits, gram_fits
from sparksel.core.moments.by_fold import MomentPlan

_GRAM_COLUMNS = 512  # one Gram product this wide costs a few passes for single columns
_SAMPLED_SHARE = 1 / 8  # of the rows, past which a guess is too much of the work
_HELD_BYTES = 2**29  # past so many, the columns of curves are computed again in each pass


def read_local(
    batches: Sequence[Batch], request: FirstPass, validator: Validator | None = None
) -> GramSource:
    """Gather the moments of rows in memory, which any `validator` has yet to expand."""
    request = replace(request, plan=request.plan.for_rows_in_memory(batches))
    if request.plan.folds.by_content or request.separates_duplicates:
        batches = numbered(batches, always=request.separates_duplicates)
    rows = LocalRows(batches, validator)
    if source := _on_guess(rows, request):
        source.engine = "driver"
        return source
    growth = validator.layout.growth if validator else 1
    if growth < 2 or growth * sum(batch.size_bytes for batch in batches) <= _HELD_BYTES:
        rows = LocalRows(list(rows))
    return read_moments(rows, request.plan, request.engine, _GRAM_COLUMNS)


def _on_guess(rows: LocalRows, request: FirstPass) -> GramSource | None:
    """Guess only to spare what each further pass would repeat: the curves, or every fold."""
    layout, folds = request.validator.layout, request.plan.folds
    if not request.guesser or (layout.growth < 2 and folds.count == 1):
        return None
    stored = stored_per_row(rows.batches)
    if (size := guess_rows(stored)) > _SAMPLED_SHARE * rows.num_rows:
        return None
    sample = RowSample(rows.num_rows, size, rows.at(rows.random_positions(size)))
    stored /= 1 if rows.validator else layout.growth
    costs = Costs.of(layout, folds, rows.num_rows, stored, _GRAM_COLUMNS, COMPUTED_VALUE)
    return request.on_guess(rows, sample, costs)


def read_moments(rows: Rows, plan: MomentPlan, engine: str, gram_columns: int) -> GramSource:
    """Gather the moments, with all of W if the engine asks or it has at most `gram_columns`."""
    if engine == "gram" or (
        engine == "auto" and gram_fits(rows.num_columns, plan.folds, gram_columns)
    ):
        check_gram_fits(rows.num_columns, plan.folds)
        return WholeGram.read(rows, plan)
    return OnDemandGram.read(rows, plan, "driver")
