"""The output for the very DataFrame of a fit, in which no row's level mean holds its own label."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.inner_folds import Dealing
from sparksel.core.data.validation import Validator
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.engines.scoring import as_rows, struct_udf
from sparksel.spark.projection.applying import Projection
from sparksel.spark.schema import Schema
from sparksel.spark.workers.cross_fitting import keys_and_levels, outputs


@dataclass(frozen=True)
class Training:
    """Knows the DataFrame of a fit again, without keeping it alive. A pickle forgets it."""

    frame: Callable[[], DataFrame | None]
    names: ColumnNames
    validator: Validator

    @classmethod
    def of(cls, frame: DataFrame, names: ColumnNames, validator: Validator) -> Training:
        return cls(weakref.ref(frame), names, validator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def transform(self, frame: DataFrame, projection: Projection) -> DataFrame:
        """Project a frame. If it is that of the fit, each row gets the columns of its own fold."""
        categories = projection.layout.large_categories
        means = {at: own.means for at, own in categories.items() if own.means}
        means = {at: means[at] for at in projection.selected if at in means}
        named = attrgetter("featuresCol", "inputCols")
        if frame is not self.frame() or named(projection.names) != named(self.names) or not means:
            return projection.apply(frame)

        helper = Schema(frame).spare_name("fold")
        key, levels, found = (f"{helper}{part}" for part in (".key", ".levels", "_outputs"))
        reader = SparkDataset(frame, self.names).reader(self.validator)
        inputs = reader.listed_columns
        first = partial(keys_and_levels, reader.decoder, list(inputs), list(means))
        fields = "key long, levels array<double>"
        keyed = struct_udf(first, fields, frame, inputs.values(), is_opaque=True)
        rows = as_rows(frame).select("*", keyed.alias(helper))

        number = F.lit(0)
        if self.validator.dealing is Dealing.NUMBERED:
            identical = Window.partitionBy(key, F.col(levels).isNull())
            number = F.row_number().over(identical.orderBy(inputs.get("weight", F.col(key)))) - 1
        rows = rows.select("*", number.alias(f"{helper}_number"))
        fields = ", ".join(f"output{at} array<double>" for at in range(len(means)))
        arguments = map(F.col, (key, f"{helper}_number", levels))
        second = struct_udf(partial(outputs, [*means.values()]), fields, rows, arguments)

        given = {feature: f"{found}.output{at}" for at, feature in enumerate(means)}
        projected = replace(projection, given=given).apply(rows.select("*", second.alias(found)))
        return projected.drop(helper, f"{helper}_number", found)
