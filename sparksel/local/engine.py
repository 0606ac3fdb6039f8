"""The first pass over rows that are in this process."""

from __future__ import annotations

from collections.abc import Sequence

from sparksel.core.data.batch import Batch
from sparksel.core.data.duplicates import numbered
from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.data.validation import Validator
from sparksel.core.gram.on_demand import OnDemandGram
from sparksel.core.gram.sources import GramSource, WholeGram, check_gram_fits, gram_fits
from sparksel.core.moments.by_fold import MomentPlan

_GRAM_COLUMNS = 512  # one Gram product this wide costs a few passes for single columns
_HELD_BYTES = 2**29  # past so many, the columns of curves are computed again in each pass


def local_rows(batches: Sequence[Batch], folds: Folds, validator: Validator | None) -> LocalRows:
    """Rows in memory, with duplicates told apart for the folds.

    With a `validator`, they have only been checked so far, and it expands them.
    """
    rows = LocalRows(
        numbered(batches) if folds.by_content else batches,
        validator.expanded if validator else None,
    )
    growth = validator.layout.growth if validator else 1
    is_held = growth < 2 or growth * sum(batch.size_bytes for batch in batches) <= _HELD_BYTES
    return LocalRows(list(rows)) if is_held else rows


def read_local(
    batches: Sequence[Batch], plan: MomentPlan, engine: str, validator: Validator | None = None
) -> GramSource:
    """Gather the moments of rows in memory, which any `validator` has yet to expand."""
    rows = local_rows(batches, plan.folds, validator)
    return read_moments(rows, plan.for_rows_in_memory(batches), engine, _GRAM_COLUMNS)


def read_moments(rows: Rows, plan: MomentPlan, engine: str, gram_columns: int) -> GramSource:
    """Gather the moments, with all of W if the engine asks or it has at most `gram_columns`."""
    if engine == "gram" or (
        engine == "auto" and gram_fits(rows.num_columns, plan.folds, gram_columns)
    ):
        check_gram_fits(rows.num_columns, plan.folds)
        return WholeGram.read(rows, plan)
    return OnDemandGram.read(rows, plan, "driver")
