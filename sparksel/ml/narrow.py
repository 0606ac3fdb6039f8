"""What the stages that model a few, already chosen features have in common."""

from __future__ import annotations

from pyspark.sql import DataFrame

from sparksel.core.errors import SparkselError
from sparksel.core.layout import Layout
from sparksel.core.limits import MAX_MODEL_COLUMNS
from sparksel.engines import features
from sparksel.engines.jobs import Jobs
from sparksel.engines.passes import SparkRows
from sparksel.engines.schema import Schema
from sparksel.engines.source import Source
from sparksel.ml.params import DataParams


class NarrowParams(DataParams):
    def _discover(self, frame: DataFrame) -> Layout:
        layout = features.discover(frame, self._names(), None, Jobs(frame.sparkSession), least=0)
        if layout.num_columns > MAX_MODEL_COLUMNS:
            raise SparkselError(
                f"There are {layout.num_columns:,} features, and {type(self).__name__} takes at "
                f"most {MAX_MODEL_COLUMNS:,}. Select first, with GreedySelector."
            )
        return layout

    def _rows(self, frame: DataFrame, layout: Layout, hashed: bool = False) -> SparkRows:
        source = Source.of(frame, self._names(), layout, skip_invalid=self._skips_invalid())
        return source.rows(Jobs(frame.sparkSession), 8 * layout.num_columns**2, hashed)

    def _source(self, frame: DataFrame, layout: Layout, with_label: bool) -> Source:
        """New rows for a fitted model."""
        names = self._names()
        if names.inputs is None:
            field = Schema(frame).typed(names.features, "featuresCol", "vector", "array")
            features.of_size(frame, field, layout.size)
        return Source.of(frame, names, layout, with_label=with_label)
