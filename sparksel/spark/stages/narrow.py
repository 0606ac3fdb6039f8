"""What the stages that model a few, already chosen features have in common."""

from __future__ import annotations

from pyspark.sql import DataFrame

from sparksel.core.data.layout import Layout
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_MODEL_COLUMNS
from sparksel.spark.engines.discovery import discover, of_size
from sparksel.spark.engines.passes import SparkRows
from sparksel.spark.engines.reader import FrameReader
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema
from sparksel.spark.stages.keywords import KeywordParams


class NarrowStage(KeywordParams):
    """Reads rows for a stage that models every feature that it is given, and so takes few."""

    def _rows_to_fit(self, frame: DataFrame, hashed: bool = False) -> tuple[Layout, SparkRows]:
        self._settings()  # checks them before any job
        layout = discover(frame, self._names(), None, Jobs(frame.sparkSession), least=0)
        if layout.num_columns > MAX_MODEL_COLUMNS:
            raise SparkselError(
                f"There are {layout.num_columns:,} features, and {type(self).__name__} takes at "
                f"most {MAX_MODEL_COLUMNS:,}. Select first, with GreedySelector."
            )
        return layout, self._rows(frame, layout, hashed)

    def _rows(self, frame: DataFrame, layout: Layout, hashed: bool = False) -> SparkRows:
        reader = FrameReader.of(
            frame, self._names(), layout, skip_invalid=self._settings().skips_invalid
        )
        return reader.rows(Jobs(frame.sparkSession), 8 * layout.num_columns**2, hashed)

    def _reader(self, frame: DataFrame, layout: Layout, with_label: bool) -> FrameReader:
        """New rows for a fitted model."""
        names = self._names()
        if names.inputCols is None:
            of_size(frame, Schema(frame).features(names), layout.size)
        return FrameReader.of(frame, names, layout, with_label=with_label)
