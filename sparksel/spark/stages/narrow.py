"""What the stages that model a few, already chosen features have in common."""

from __future__ import annotations

from pyspark.sql import DataFrame

from sparksel.columnar.discovery import check_order
from sparksel.core.data.layout import Layout
from sparksel.spark.engines.discovery import of_size
from sparksel.spark.engines.fitting import narrow_reader
from sparksel.spark.engines.passes import SparkRows
from sparksel.spark.engines.reader import FrameReader
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema
from sparksel.spark.stages.keywords import KeywordParams


class NarrowStage(KeywordParams):
    """Reads rows for a stage that models every feature that it is given, and so takes few."""

    def _rows_to_fit(self, frame: DataFrame) -> tuple[Layout, SparkRows]:
        jobs, handle = Jobs(frame.sparkSession), self._settings().handleInvalid
        reader = narrow_reader(frame, self._names(), handle, type(self).__name__, jobs)
        return reader.layout, reader.rows(jobs)

    def _reader(self, frame: DataFrame, layout: Layout, label_as: str | None) -> FrameReader:
        """Rows for a fitted model, which fills in gaps if its fit did."""
        names, handle = self._names(), self._settings().handleInvalid
        if names.inputCols is None:
            of_size(frame, field := Schema(frame).features(names), layout.size)
            check_order(field, layout.names)
        handle = "keep" if layout.fills is not None else "skip" if handle == "keep" else handle
        return FrameReader.of(frame, names, layout, handle_invalid=handle, label_as=label_as)
