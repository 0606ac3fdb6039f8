"""The GreedySelector estimator and its model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from pyspark.ml import Estimator, Model, PipelineModel
from pyspark.sql import DataFrame

from sparksel.core.data.columns import ColumnNames, SelectorOutput
from sparksel.core.errors import warn_of
from sparksel.core.fitting import fit_grid
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.warnings import WarningContext
from sparksel.report.progress import progress_bar
from sparksel.selection import Selection
from sparksel.signatures import documents, takes
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.projection.applying import Projection
from sparksel.spark.projection.stock import stock_stages
from sparksel.spark.schema import Schema
from sparksel.spark.stages.cross_fitting import Training
from sparksel.spark.stages.keywords import FittedParams
from sparksel.spark.stages.params import SelectorParams
from sparksel.spark.stages.persistence import Persistent
from sparksel.spark.stages.statistics import Statistics


# The Params come first among the bases, since some editors take the first constructor they find.
@takes(SelectorParams._declared)
class GreedySelector(SelectorParams, Estimator["GreedySelectorModel"], Persistent):
    """Selects the few features that together predict the label.

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import GreedySelector
    >>> rows = [(n % 7, n % 5, 2 * (n % 7), n % 7 + n % 3 / 10) for n in range(60)]
    >>> table = spark.createDataFrame(rows, ["a", "b", "twice a", "label"])
    >>> selector = GreedySelector(inputCols=["a", "b", "twice a"]).setMaxFeatures(2)
    >>> selector.fit(table).selectedFeatureNames
    ['a']
    """

    def _fit(self, dataset: DataFrame) -> GreedySelectorModel:
        return _fit_together(dataset, [self])[0]

    def fitMultiple(
        self, dataset: DataFrame, paramMaps: Sequence[Any]
    ) -> Iterator[tuple[int, GreedySelectorModel]]:
        """Fit a model for each map. Maps that read the data alike share one pass over it."""
        selectors = [self.copy(paramMap) for paramMap in paramMaps]
        alike: dict[str, list[int]] = {}
        for index, selector in enumerate(selectors):
            reading = selector._names(), selector._settings().reading
            alike.setdefault(repr(reading), []).append(index)
        models: list[tuple[int, GreedySelectorModel]] = []
        for indices in alike.values():
            fitted = _fit_together(dataset, [selectors[index] for index in indices])
            models += zip(indices, fitted, strict=True)
        # CrossValidator draws from this in several threads, which a list's iterator allows.
        return iter(sorted(models, key=lambda pair: pair[0]))

    def fitStatistics(self, statistics: Statistics) -> GreedySelectorModel:
        """Select from summarised rows, with no pass over data."""
        given, inherited = self._given(), dict(statistics._columns)
        if "labelCols" in given:
            inherited.pop("labelCol", None)
        statistics._check_columns(self._names(), given)
        (settings := self._settings()).check_suits(self._names())
        outcome = statistics._fit(settings)
        if "featuresCol" in given or "inputCols" in given:
            return self._model(outcome)
        return self.copy()._assign({**inherited, **given})._model(outcome)

    def _model(self, outcome: Outcome) -> GreedySelectorModel:
        warn_of(outcome.summary.warnings, stacklevel=5)
        return self._copyValues(GreedySelectorModel(outcome)._resetUid(self.uid))


def _fit_together(
    frame: DataFrame, selectors: Sequence[GreedySelector]
) -> list[GreedySelectorModel]:
    """Fit selectors that read the data alike."""
    grid, names = [selector._settings() for selector in selectors], selectors[0]._names()
    for selector in selectors:
        Schema(frame).check_free(SelectorOutput.of(selector._values()).outputCol, "outputCol")
    with progress_bar(grid[0].maxFeatures) as progress:
        dataset = SparkDataset(frame, names, progress)
        dataset.warning_context = WarningContext(outputs_vector=True)
        outcomes = fit_grid(dataset, list(map(dataset.with_input_spellings, grid)), progress.step)
    models = list(map(GreedySelector._model, selectors, outcomes))
    for model, outcome in zip(models, outcomes, strict=True):
        if outcome.validator:
            model._training = Training.of(frame, names, outcome.validator)
    return models


@documents({**ColumnNames.declared("featuresCol", "inputCols"), **SelectorOutput.declared()})
class GreedySelectorModel(Selection, Model, SelectorParams, FittedParams, Persistent):
    """A `Selection` whose `transform` adds a vector of the selected features.

    `GreedySelector.fit` makes it and hands its Params on. These still matter:

    Parameters
    ----------
    **params

    Examples
    --------
    >>> from sparksel import GreedySelector
    >>> rows = [([n % 5, n % 7], n % 7 + n % 3 / 10) for n in range(60)]
    >>> table = spark.createDataFrame(rows, ["features", "label"])
    >>> model = GreedySelector().fit(table).setOutputCol("kept")
    >>> model.selectedFeatures
    [1]
    >>> model.transform(table).collect()[6].kept
    DenseVector([6.0])
    """

    _live_params = ("featuresCol", "inputCols", "outputCol", "crossFit")
    _training: Training | None = None

    def __init__(self, outcome: Outcome) -> None:
        SelectorParams.__init__(self)
        Selection.__init__(self, outcome)

    def _transform(self, dataset: DataFrame) -> DataFrame:
        if self._training and SelectorOutput.of(self._values()).crossFit:
            return self._training.transform(dataset, self._projection())
        return self._projection().apply(dataset)

    def toSparkPipeline(self) -> PipelineModel:
        """The same projection in stock Spark stages, which need neither Python nor sparksel."""
        return PipelineModel(stock_stages(self._projection()))

    def _projection(self) -> Projection:
        output = SelectorOutput.of(self._values()).outputCol
        return Projection(self._names(), output, self._outcome.output_layout, self.selectedFeatures)

    def _clone(self) -> GreedySelectorModel:
        return self.copy()

    def _state(self) -> dict[str, Any]:
        return self._outcome.to_state()

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> GreedySelectorModel:
        return cls(Outcome.from_state(state))
