"""What the models of the regression and the classifier share: reading rows as they were fitted."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import Column, DataFrame

from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.stages.keywords import FittedParams


class NarrowModel(FittedParams):
    """A model of a few features, chosen beforehand. It fills in missing values if its fit did."""

    _layout: Layout

    def _is_idle(self, name: str, value: Any) -> bool:
        if name == "handleInvalid":
            return (value == "keep") != (self._layout.fills is not None)
        return super()._is_idle(name, value)

    def _reader(self, frame: DataFrame, other_columns: Mapping[str, Column]) -> FrameReader:
        names, handle, layout = self._names(), self._settings().handleInvalid, self._layout
        handle = "keep" if layout.fills is not None else "skip" if handle == "keep" else handle
        validator = Validator.of(layout, names, handle)
        return FrameReader.of(frame, names, validator, other_columns, is_fitted=True)
