"""What the stages that model a few, already chosen features have in common."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame

from sparksel.columnar.matching import check_inputs, check_levels, check_order
from sparksel.columnar.schema import attributes
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout
from sparksel.spark.engines.discovery import check_first_size
from sparksel.spark.engines.fitting import narrow_reader
from sparksel.spark.engines.parts import input_field
from sparksel.spark.engines.reader import FrameReader
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema
from sparksel.spark.stages.keywords import FittedParams, KeywordParams


class NarrowStage(KeywordParams):
    """Reads rows for a stage that models every feature that it is given, and so takes few."""

    def _reader_to_fit(self, frame: DataFrame, jobs: Jobs) -> FrameReader:
        handle = self._settings().handleInvalid
        return narrow_reader(frame, self._names(), handle, type(self).__name__, jobs)


class NarrowModel(FittedParams):
    """The model of a `NarrowStage`. It fills in gaps if its fit did."""

    _layout: Layout

    def _is_idle(self, name: str, value: Any) -> bool:
        if name == "handleInvalid":
            return (value == "keep") != (self._layout.fills is not None)
        return super()._is_idle(name, value)

    def _reader(self, frame: DataFrame, label_as: str | None) -> FrameReader:
        names, handle, layout = self._names(), self._settings().handleInvalid, self._layout
        _check_as_fitted(frame, names, layout)
        handle = "keep" if layout.fills is not None else "skip" if handle == "keep" else handle
        return FrameReader.of(frame, names, layout, handle_invalid=handle, label_as=label_as)


def _check_as_fitted(frame: DataFrame, names: ColumnNames, layout: Layout) -> None:
    schema, indexed = Schema(frame), set(layout.levels).difference(layout.texts)
    if names.inputCols is None:
        check_first_size(frame, field := schema.features(names), layout.size)
        check_order(field, layout.names)
        described = attributes(field)
    else:
        check_inputs(names.inputCols, layout)
        fields = {
            at: input_field(schema, names.inputCols, layout, at)
            for at in {*indexed, *layout.widths}
        }
        for at, width in layout.widths.items():
            check_first_size(frame, fields[at], width)
        described = {at: field.metadata.get("ml_attr", {}) for at, field in fields.items()}
    for at in indexed.intersection(described):
        check_levels(layout.name(at), layout.levels[at], described[at])
