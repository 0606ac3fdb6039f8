"""Summarised rows that can be added, subtracted, saved, and selected from."""

from __future__ import annotations

import os
from dataclasses import asdict, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from sparksel.core.batch import Folds
from sparksel.core.criteria import CRITERIA
from sparksel.core.errors import SparkselError
from sparksel.core.layout import Layout
from sparksel.core.ledger import Ledger
from sparksel.core.moments import FoldMoments
from sparksel.core.settings import Settings
from sparksel.core.tables import GramTable, Table, check_gram_fits
from sparksel.engines import features
from sparksel.engines.jobs import Jobs
from sparksel.engines.source import Label, Source
from sparksel.ml import document, storage
from sparksel.ml.params import SETTINGS, DataParams, declares
from sparksel.ml.persistence import check_class, recorded_name


@declares(labelType=SETTINGS["labelType"])
class _SummaryParams(DataParams):
    pass


def summarize(df: DataFrame, **column_params: Any) -> Statistics:
    """The moments of the rows, in one pass.

    Takes featuresCol or inputCols, labelCol, weightCol, labelType and handleInvalid.
    """
    params = _SummaryParams(**column_params)
    names, skip = params._names(), params._skips_invalid()
    label = Label.of(df, names)
    settings = Settings.of({"labelType": params._value("labelType")})
    settings = settings.for_label(label.name, label.is_text, label.is_class)
    jobs = Jobs(df.sparkSession)
    layout = features.discover(df, names, None, jobs)
    check_gram_fits(layout.num_columns, Folds(), "Statistics hold one: fit on the rows instead.")
    source = Source.of(df, names, layout, skip_invalid=skip)
    rows = source.rows(jobs, 4 * layout.num_columns**2)
    moments = GramTable.read(rows, settings.label_type, Folds()).moments.total()
    columns = {name: value for name, value in params._given().items() if "Col" in name}
    return Statistics(Ledger.of(layout, moments), label, columns)


class Statistics:
    """Made by `summarize`. `a + b` describes the rows of both; `a - b` those of a without b's."""

    def __init__(self, ledger: Ledger, label: Label, columns: dict[str, Any]) -> None:
        self._ledger = ledger
        self._label = label
        self._columns = columns

    @property
    def rows(self) -> int:
        return self._ledger.moments.rows

    @property
    def numFeatures(self) -> int:
        return self._ledger.layout.size

    def __add__(self, other: Statistics) -> Statistics:
        if not isinstance(other, Statistics):
            return NotImplemented
        return Statistics(self._ledger + other._ledger, self._label, self._columns)

    def __radd__(self, other: int) -> Statistics:
        """Lets `sum` start from its zero."""
        return self if other == 0 else NotImplemented

    def __sub__(self, other: Statistics) -> Statistics:
        if not isinstance(other, Statistics):
            return NotImplemented
        return Statistics(self._ledger - other._ledger, self._label, self._columns)

    def __repr__(self) -> str:
        return f"Statistics(rows={self.rows}, numFeatures={self.numFeatures})"

    def save(self, path: str, overwrite: bool = False) -> None:
        """Write to any path that the active Spark session can reach."""
        state = {**self._ledger.to_state(), "label": asdict(self._label), "columns": self._columns}
        lines = document.encode({"class": recorded_name(Statistics)}, state)
        storage.save(SparkSession.active(), os.fspath(path), lines, overwrite)

    @classmethod
    def load(cls, path: str) -> Statistics:
        saved = storage.load(SparkSession.active(), os.fspath(path))
        check_class(saved, Statistics, path)
        state = saved["state"]
        return cls(Ledger.from_state(state), Label(**state["label"]), state["columns"])

    def _prepare(self, settings: Settings) -> tuple[Table, Layout, Settings]:
        """What a selection needs, if these statistics can serve it."""
        moments, label = self._ledger.moments, self._label
        if CRITERIA[settings.criterion].needs_rows or settings.numFolds:
            raise SparkselError(
                "criterion='press' and numFolds need the rows, which statistics do not keep. Use "
                "fit, or another criterion and no numFolds."
            )
        if settings.label_type in ("auto", moments.label_type):
            settings = replace(settings, labelType=moments.label_type)
        settings = settings.for_label(label.name, label.is_text, label.is_class)
        if settings.label_type == "categorical" and moments.classes is None:
            raise SparkselError(
                f"These statistics treat {label.name!r} as continuous, and the selector needs "
                "classes. Summarize with labelType='categorical', or use criterion='ebic'."
            )
        return GramTable(FoldMoments([moments]), engine="statistics"), self._ledger.layout, settings
