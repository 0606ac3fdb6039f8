"""The first pass over rows that are in this process."""

from __future__ import annotations

from sparksel.core.data.folds import Folds
from sparksel.core.data.rows import LocalRows
from sparksel.core.moments.sources import (
    GramSource,
    OnDemandGram,
    WholeGram,
    check_gram_fits,
    gram_fits,
)

_GRAM_COLUMNS = 512  # one Gram product this wide costs a few passes for single columns


def read_local(rows: LocalRows, label_type: str, folds: Folds, engine: str) -> GramSource:
    columns = rows.batches[0].values.shape[1]
    if engine == "gram" or (engine == "auto" and gram_fits(columns, folds, _GRAM_COLUMNS)):
        check_gram_fits(columns, folds)
        return WholeGram.read(rows, label_type, folds)
    return OnDemandGram.read(rows, label_type, folds, "driver")
