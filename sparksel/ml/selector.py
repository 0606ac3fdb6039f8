"""The GreedySelector estimator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyspark.ml import Estimator
from pyspark.sql import DataFrame

from sparksel.core.outcome import Outcome
from sparksel.core.progress import Progress, progress_bar
from sparksel.core.selecting import select_from
from sparksel.core.terms import Roles
from sparksel.engines import features
from sparksel.engines.choosing import open_table
from sparksel.engines.jobs import Jobs
from sparksel.engines.schema import Schema
from sparksel.engines.source import Label
from sparksel.ml.params import SelectorParams, with_signature
from sparksel.ml.persistence import Persistent
from sparksel.ml.selector_model import GreedySelectorModel

if TYPE_CHECKING:
    from sparksel.ml.statistics import Statistics

_READING_PARAMS = ("handleInvalid", "exclude", "engine", "numFolds", "seed")


@with_signature
class GreedySelector(Estimator, SelectorParams, Persistent):
    """Selects the few features that together predict the label.

    >>> model = GreedySelector(maxFeatures=10).fit(training)
    >>> model.selectedFeatureNames
    >>> model.transform(new_rows)

    `explainParams()` describes every Param.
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
            settings = selector._settings()
            reading = [selector._names(), *(getattr(settings, name) for name in _READING_PARAMS)]
            alike.setdefault(repr(reading), []).append(index)
        models: list[tuple[int, GreedySelectorModel]] = []
        for indices in alike.values():
            fitted = _fit_together(dataset, [selectors[index] for index in indices])
            models += zip(indices, fitted, strict=True)
        # CrossValidator draws from this in several threads, which a list's iterator allows.
        return iter(sorted(models, key=lambda pair: pair[0]))

    def fitStatistics(self, statistics: Statistics) -> GreedySelectorModel:
        """Select from summarised rows, with no pass over data."""
        table, layout, settings = statistics._prepare(self._settings())
        outcome = select_from(table, Roles(layout, settings), settings, Progress())
        given = self._given()
        if "featuresCol" in given or "inputCols" in given:
            return self._model(outcome)
        return self.copy().setParams(**{**statistics._columns, **given})._model(outcome)

    def _model(self, outcome: Outcome) -> GreedySelectorModel:
        model = self._copyValues(GreedySelectorModel(outcome)._resetUid(self.uid))
        model._warn(stacklevel=5)
        return model


def _fit_together(
    frame: DataFrame, selectors: Sequence[GreedySelector]
) -> list[GreedySelectorModel]:
    """Fit selectors that read the data alike."""
    wishes, names = [selector._settings() for selector in selectors], selectors[0]._names()
    label = Label.of(frame, names)
    wishes = [settings.for_label(label.name, label.is_text, label.is_class) for settings in wishes]
    for selector in selectors:
        Schema(frame).check_free(selector._column("outputCol"), "outputCol")

    outcomes = []
    with progress_bar(wishes[0].maxFeatures) as progress:
        jobs = Jobs(frame.sparkSession, progress)
        layout = features.discover(frame, names, wishes[0].exclude, jobs)
        roles = [Roles(layout, settings) for settings in wishes]
        with open_table(frame, names, roles[0], wishes, jobs) as table:
            shared_jobs = jobs.count
            for own_roles, settings in zip(roles, wishes, strict=True):
                jobs.count = shared_jobs
                outcome = select_from(table, own_roles, settings, progress)
                classes = outcome.summary.classes
                classes = (
                    list(map(bool, classes)) if classes and label.kind == "boolean" else classes
                )
                summary = replace(outcome.summary, jobs=jobs.count, classes=classes)
                outcomes.append(replace(outcome, summary=summary))
    return list(map(GreedySelector._model, selectors, outcomes))
