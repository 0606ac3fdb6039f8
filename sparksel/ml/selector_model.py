"""The fitted selector: a Transformer that projects the selected features."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pyspark.ml import Model, PipelineModel
from pyspark.sql import DataFrame

from sparksel.core.outcome import Outcome
from sparksel.ml.params import SelectorParams
from sparksel.ml.persistence import Persistent
from sparksel.ml.projection import Projection
from sparksel.selection import Selection


class GreedySelectorModel(Selection, Model, SelectorParams, Persistent):
    """Made by `GreedySelector.fit`. `transform` adds outputCol, a vector of the selection."""

    def __init__(self, outcome: Outcome) -> None:
        SelectorParams.__init__(self)
        Selection.__init__(self, outcome)

    def _transform(self, dataset: DataFrame) -> DataFrame:
        return self._projection().apply(dataset)

    def toSparkPipeline(self) -> PipelineModel:
        """The same projection in stock Spark stages, which need neither Python nor sparksel."""
        return PipelineModel(self._projection().stock_stages())

    def _projection(self) -> Projection:
        output = self._column("outputCol")
        return Projection(self._names(), output, self._outcome.layout, self.selectedFeatures)

    def _unpack(self, names: list[str]) -> None:
        """Read plain columns from now on, having been fitted on an array packed from them."""
        layout = self._outcome.layout
        layout = replace(layout, texts=list(layout.levels), is_array=False)
        self._outcome = replace(self._outcome, layout=layout)
        self.setParams(featuresCol=None, inputCols=names)

    def _clone(self) -> GreedySelectorModel:
        return self.copy()

    def _state(self) -> dict[str, Any]:
        return self._outcome.to_state()

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> GreedySelectorModel:
        return cls(Outcome.from_state(state))
