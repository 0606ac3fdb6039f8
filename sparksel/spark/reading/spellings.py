"""One spelling for values that Spark holds equal, since workers compare bytes."""

from __future__ import annotations

from collections.abc import Iterable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.types import StructField

from sparksel.core.limits import MAX_DEALT_VALUES, MAX_LEVELS
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import by_bytes, column, is_collated, nan_as_null, text_literal


def spelled_alike(frame: DataFrame, field: StructField, as_levels: bool = False) -> Column:
    """A column in which values that Spark holds equal have the same bytes, with NaN as null.

    Collated strings take the least of their spellings, which a job finds for the commonest.
    `as_levels`, those of a large category stay as they are, since `transform` compares their bytes.
    """
    if not is_collated(field):
        return nan_as_null(field)
    value = column(field)
    groups = frame.groupBy(value.alias("value")).agg(
        F.min(by_bytes(value)).alias("least"), F.count("*").alias("rows")
    )
    with Jobs(frame.sparkSession).run(f"the spellings of {field.name}"):
        found = groups.orderBy(F.desc("rows"), "least").select("least").take(MAX_DEALT_VALUES + 1)
    spellings = [text for (text,) in found if text is not None]
    return (
        by_bytes(value)
        if as_levels and len(spellings) > MAX_LEVELS
        else spelled_as(field, spellings)
    )


def spelled_as(field: StructField, spellings: Iterable[str]) -> Column:
    """A collated column as plain text, each value as the first of `spellings` that it equals."""
    value, literals = column(field), ", ".join(map(text_literal, spellings))
    least = F.expr(f"array({literals})").cast("array<string>")
    position = F.call_function("array_position", least.cast(T.ArrayType(field.dataType)), value)
    return F.coalesce(by_bytes(F.get(least, position.cast("int") - 1)), by_bytes(value))
