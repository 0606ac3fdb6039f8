"""The Params of each estimator and its model. `make stubs` spells them out in params.pyi."""

from __future__ import annotations

from sparksel.core.data.columns import (
    DATA_COLUMNS,
    RANDOM_COLUMNS,
    SELECTOR_COLUMNS,
    DiscriminantOutputs,
    InfluenceOutput,
    SelectorOutput,
    VectorOrder,
)
from sparksel.core.search.settings import Settings
from sparksel.spark.stages.keywords import KeywordParams, declares


@declares(DATA_COLUMNS, Settings.declared("handleInvalid"))
class DataParams(KeywordParams):
    pass


@declares(SELECTOR_COLUMNS, SelectorOutput.declared(), Settings.declared())
class SelectorParams(DataParams):
    pass


@declares(RANDOM_COLUMNS, InfluenceOutput.declared())
class InfluenceParams(DataParams):
    pass


@declares(DiscriminantOutputs.declared(), VectorOrder.declared())
class DiscriminantParams(DataParams):
    pass
