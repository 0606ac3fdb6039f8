"""Summarised rows that can be added, subtracted, saved, and selected from."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from sparksel.columnar.matching import check_inputs
from sparksel.core.data.columns import DATA_COLUMNS, UNLABELLED, ColumnNames, Label
from sparksel.core.data.folds import Folds
from sparksel.core.dataset import FullFit
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, skip_warnings, warn_of
from sparksel.core.fitting import fit_source
from sparksel.core.gram.sources import WholeGram, check_gram_fits
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.core.moments.updatable import UpdatableMoments
from sparksel.core.params import check_known
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.warnings import WarningContext
from sparksel.core.search.settings import Settings
from sparksel.report.progress import Progress
from sparksel.saving import document
from sparksel.signatures import takes
from sparksel.spark import saves
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.stages.persistence import recorded_name

_PARAMS = {**DATA_COLUMNS, **Settings.declared("labelType", "handleInvalid")}


@takes(_PARAMS)
def summarize(df: DataFrame, **params: Any) -> Statistics:
    """Take the moments of some rows in one pass, to select from later.

    Parameters
    ----------
    df : a Spark DataFrame
        the rows, with at most 8,192 columns of features
    **params

    Examples
    --------
    >>> from sparksel import GreedySelector, summarize
    >>> rows = [(n % 7, n % 5, n % 7 + n % 3 / 10) for n in range(60)]
    >>> table = spark.createDataFrame(rows, ["a", "b", "label"])
    >>> statistics = summarize(table, inputCols=["a", "b"])
    >>> GreedySelector().fitStatistics(statistics).selectedFeatureNames
    ['a']
    """
    check_known(params, _PARAMS)
    names, settings = ColumnNames.of(params), Settings.of(params)
    dataset = SparkDataset(df, names)
    plan = MomentPlan(settings.label_type_for(label := dataset.label()), guarded=True)
    layout, moments = FullFit("summarize", _check_width).moments(
        dataset, settings.handleInvalid, plan
    )
    warn_of(skip_warnings(moments.rows, moments.skipped, moments.missing_counts), stacklevel=2)
    given = {name: value for name, value in vars(names).items() if params.get(name) is not None}
    if not names.has_label:
        given.pop("labelCol", None)
    return Statistics(UpdatableMoments.of(layout, moments), label, given)


def _check_width(layout: Layout) -> None:
    check_gram_fits(layout.num_columns, Folds(), "Statistics hold one: fit on the rows instead.")


class Statistics:
    """The moments of some rows. `a + b` describes the rows of both; `a - b` those of a without b's.

    `summarize` makes them, and `GreedySelector.fitStatistics` selects from them.

    Examples
    --------
    >>> from sparksel import summarize
    >>> days = spark.range(90).selectExpr("id div 30 day", "id % 7 a", "sin(id) label")
    >>> history = summarize(days, inputCols=["a"])
    >>> history - summarize(days.where("day = 0"), inputCols=["a"])
    Statistics(rows=60, numFeatures=1)
    """

    def __init__(self, sums: UpdatableMoments, label: Label, columns: dict[str, Any]) -> None:
        self._sums = sums
        self._label = label
        self._columns = columns

    @property
    def rows(self) -> int:
        """The number of rows of positive weight that were summarised."""
        return self._sums.moments.rows

    @property
    def numFeatures(self) -> int:
        """The number of features. A category or a vector in inputCols counts once."""
        return self._sums.layout.size

    def __add__(self, other: Statistics) -> Statistics:
        if not isinstance(other, Statistics):
            return NotImplemented
        self._warn_if_not("label", other._label.name, self._label.name)
        return Statistics(self._sums + other._sums, self._label, self._columns)

    def __radd__(self, other: int) -> Statistics:
        """Lets `sum` start from its zero."""
        return self if other == 0 else NotImplemented

    def __sub__(self, other: Statistics) -> Statistics:
        if not isinstance(other, Statistics):
            return NotImplemented
        self._warn_if_not("label", other._label.name, self._label.name)
        return Statistics(self._sums - other._sums, self._label, self._columns)

    def __repr__(self) -> str:
        return f"Statistics(rows={self.rows}, numFeatures={self.numFeatures})"

    def save(self, path: str, overwrite: bool = False) -> None:
        """Write to any path that the active Spark session can reach."""
        state = {**self._sums.to_state(), "label": asdict(self._label), "columns": self._columns}
        lines = document.encode({"class": recorded_name(Statistics)}, state)
        saves.save(SparkSession.active(), os.fspath(path), lines, overwrite)

    @classmethod
    def load(cls, path: str) -> Statistics:
        """Read what this or any earlier release saved."""
        saved = saves.load(SparkSession.active(), os.fspath(path), recorded_name(Statistics))
        state = saved["state"]
        return cls(UpdatableMoments.from_state(state), Label(**state["label"]), state["columns"])

    def _check_columns(self, names: ColumnNames, given: Collection[str]) -> None:
        """Check a selector's columns against those summarised. It has set the Params `given`."""
        if names.labelCols:
            raise SparkselError("Statistics hold one label. For labelCols, fit on the rows.")
        if names.inputCols is not None:
            check_inputs(names.inputCols, self._sums.layout)
        if names.has_label and ("labelCol" in given or "labelCols" in given):
            self._warn_if_not("label", names.labelCol, self._label.name)
        if names.weightCol:
            self._warn_if_not("weight", names.weightCol, self._columns.get("weightCol"))

    @staticmethod
    def _warn_if_not(role: str, name: str, own: str | None) -> None:
        if name.casefold() != (own or "").casefold():
            had, given = (None if column == UNLABELLED else column for column in (own, name))
            message = (
                f"These statistics were summarised with the {role} {had!r}, not {given!r}. Unless "
                "the column was renamed, summarize the rows again."
            )
            warn_of([message], stacklevel=4)

    def _fit(self, settings: Settings) -> Outcome:
        moments, label = self._sums.moments, self._label
        if settings.criterion_class.needs_rows or settings.numFolds:
            raise SparkselError(
                "criterion='press' and numFolds need the rows, which statistics do not keep. Use "
                "fit, or another criterion and no numFolds."
            )
        if settings.curves:
            raise SparkselError(
                f"{settings.curves_param} needs the rows, which statistics do not keep. Use fit, "
                "or leave it unset."
            )
        if settings.family:
            raise SparkselError(
                f"family={settings.family!r} needs the rows, which statistics do not keep. Use "
                "fit, or leave it unset."
            )
        if label.name == UNLABELLED and settings.has_label:
            raise SparkselError(
                "These statistics were summarised with no label. Set labelType='none', or "
                "summarize the rows again with one."
            )
        # What was said of the label when it was summarised still holds.
        is_implied = label.is_class and moments.label_type == "categorical"
        if settings.label_type in ("auto", moments.label_type) and not is_implied:
            settings = replace(settings, labelType=moments.label_type)
        if settings.label_type_for(label) == "categorical" and moments.classes is None:
            raise SparkselError(
                f"These statistics treat {label.name!r} as continuous, and the selector needs "
                "classes. Summarize with labelType='categorical', or use criterion='ebic'."
            )
        source = WholeGram(FoldMoments([moments]), engine="statistics")
        sums = self._sums.keeping_missing() if settings.handleInvalid == "keep" else self._sums
        terms, context = settings.terms(sums.layout), WarningContext(outputs_vector=True)
        outcome = fit_source(source, terms, settings, label, Progress().step, context)
        names = ColumnNames(weightCol=self._columns.get("weightCol"))
        made = outcome.provenance and outcome.provenance.with_columns(names)
        return replace(outcome, provenance=made)
