"""The first pass over rows that are in this process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparksel.core.data.batch import Batch
from sparksel.core.data.duplicates import numbered
from sparksel.core.data.rows import LocalRows, Rows
from sparksel.core.gram.on_demand import OnDemandGram
from sparksel.core.gram.sources import GramSource, WholeGram, check_gram_fits, gram_fits
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.moments.targets import TargetLengths

_GRAM_COLUMNS = 512  # one Gram product this wide costs a few passes for single columns


def read_local(batches: Sequence[Batch], plan: MomentPlan, engine: str) -> GramSource:
    """Gather the moments of rows in memory, after telling duplicates apart for the folds."""
    rows = LocalRows(numbered(batches) if plan.folds.by_content else batches)
    if plan.guarded and batches[0].targets is not None:
        plan = replace(plan, lengths=TargetLengths.of(batches))
    return read_moments(rows, replace(plan, sampled=False), engine, _GRAM_COLUMNS)


def read_moments(rows: Rows, plan: MomentPlan, engine: str, gram_columns: int) -> GramSource:
    """Gather the moments, with all of W if the engine asks or it has at most `gram_columns`."""
    if engine == "gram" or (
        engine == "auto" and gram_fits(rows.num_columns, plan.folds, gram_columns)
    ):
        check_gram_fits(rows.num_columns, plan.folds)
        return WholeGram.read(rows, plan)
    return OnDemandGram.read(rows, plan, "driver")
