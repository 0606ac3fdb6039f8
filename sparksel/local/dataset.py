"""Arrays and data frames in memory, as a `Dataset`."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.data.batch import Batch
from sparksel.core.data.census import Census, CensusPlan, FoldValues
from sparksel.core.data.columns import NO_LABEL, ColumnNames, Label
from sparksel.core.data.rows import LocalRows, Rows, batch_rows
from sparksel.core.data.terms import Features
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.gram.sources import GramSource
from sparksel.core.results.warnings import WarningContext
from sparksel.core.search.settings import Settings
from sparksel.local.arguments import Arguments
from sparksel.local.columns import read_folds, read_labels, read_numbers
from sparksel.local.engine import read_local
from sparksel.local.features import read_features, read_times


class LocalDataset(Dataset):
    """The X and y of `select`. The fit must exclude `left_out`, which are no usable features."""

    def __init__(self, arguments: Arguments, settings: Settings) -> None:
        self._features = read_features(arguments.X, settings, not arguments.names_inputs)
        self.left_out, warnings = list(self._features.left_out), self._features.warnings
        labels: dict[str, Any] = {"labels": np.zeros(self._features.values.shape[0])}
        self._label = NO_LABEL
        if settings.has_label:
            labels, self._label = read_labels(arguments.y)
        weights = None if arguments.weights is None else read_numbers(arguments.weights, "weights")
        self._raw = _checked(Batch(self._features.values, weights=weights, **labels))
        self._fold_values: FoldValues = {}
        if arguments.fold_column is not None:
            keys, self._fold_values = read_folds(arguments.fold_column, self._raw.is_fitted)
            self._raw = replace(self._raw, fold_keys=keys)
        if arguments.time_column is not None:
            times, doubts = read_times(arguments.time_column, str(arguments.time_name))
            self._raw, warnings = replace(self._raw, times=times), [*warnings, *doubts]
        if arguments.offsets is not None:
            offsets = read_numbers(arguments.offsets, f"offsetCol {arguments.offset_name!r}")
            self._raw = replace(self._raw, offsets=offsets)
        self.warning_context = WarningContext(list(dict.fromkeys(warnings)))
        self.names = ColumnNames(
            labelCol=self._label.name,
            labelCols=list(names) if len(names := self._label.names) > 1 else None,
            weightCol=None if arguments.weights is None else arguments.weight_name,
            foldCol=arguments.fold_name,
            timeCol=arguments.time_name,
            offsetCol=arguments.offset_name,
        )

    def label(self) -> Label:
        return self._label

    def layout(self, exclude: Features | None, least: int = 1) -> Layout:
        return self._features.layout

    def census(self, plan: CensusPlan) -> Census:
        plan = replace(plan, wants_sample=False)  # which can be drawn when it is needed
        raw = self._raw if plan.reads_features else self._raw.narrow(slice(0))
        gather = partial(plan.gather, texts=self._features.texts, fold_values=self._fold_values)
        return LocalRows(_pieces(raw, raw.values.shape[1])).reduce(gather, plan.purpose)

    def rows(self, validator: Validator) -> Rows:
        return LocalRows(self._checked_rows(validator), validator)

    def first_pass(self, request: FirstPass) -> AbstractContextManager[GramSource]:
        batches = self._checked_rows(request.validator)
        return nullcontext(read_local(batches, request, request.validator))

    def _checked_rows(self, validator: Validator) -> list[Batch]:
        self._features.sort_levels(layout := validator.layout)
        return list(map(validator.checked, _pieces(self._raw, layout.num_columns, layout.growth)))


def _checked(raw: Batch) -> Batch:
    for what, column in (("y", raw.labels), ("weights", raw.row_weights)):
        if column.shape != (rows := raw.values.shape[0],):
            raise SparkselError(
                f"X has {rows:,} rows but {what} has shape {column.shape}. Give one value for each "
                "row."
            )
    check_has_rows(len(raw), 0)
    return raw


def _pieces(raw: Batch, columns: int, growth: float = 1) -> list[Batch]:
    stored = growth * raw.values.nnz / len(raw) if sparse.issparse(raw.values) else columns
    return raw.pieces(batch_rows(stored, columns))
