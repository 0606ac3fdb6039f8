"""Applies a fitted model to rows. Only the columns that it needs leave the JVM."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.highlighting import PLACE, highlights_of, shown_name
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.models.highlights import Highlights, Quota
from sparksel.core.models.influence import Influence
from sparksel.spark.jobs import arrow_schema_of
from sparksel.spark.reading.passes import reduce_records
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.schema import Schema, by_bytes, column, is_collated, kind_of
from sparksel.spark.shipping import ship
from sparksel.spark.workers import groupwise
from sparksel.spark.workers.rowwise import Compute, RowFunction, through_pandas


def as_rows(frame: DataFrame) -> DataFrame:
    """Add a filter that keeps every row, since an Arrow UDF fails on a columnar scan of vectors."""
    holders = [field for field in frame.schema.fields if '"udt"' in field.dataType.json()]
    if not holders:
        return frame
    uses = Counter(map(str.casefold, frame.columns))
    if vectors := [
        field
        for field in holders
        if kind_of(field) == "vector" and uses[field.name.casefold()] == 1
    ]:
        # It is deterministic, so that the user's later filters still reach the scan.
        return frame.where(F.coalesce(F.unwrap_udt(column(vectors[0]))["type"], F.lit(0)) >= 0)
    return frame.where(F.spark_partition_id() >= 0)


def per_row(
    reader: FrameReader, compute: Compute, scalars: Sequence[str], arrays: Sequence[str]
) -> Column:
    """A struct column of what `compute` gives each row, with null for NaN and for invalid rows."""
    fields = [f"{name} double" for name in scalars] + [f"{name} array<double>" for name in arrays]
    inputs = reader.listed_columns
    task = RowFunction(reader.decoder, list(inputs), compute, [*scalars, *arrays])
    return struct_udf(task, ", ".join(fields), reader.frame, inputs.values())


def struct_udf(
    task: Callable[..., pa.StructArray],
    fields: str,
    frame: DataFrame,
    inputs: Iterable[Column],
    is_opaque: bool = False,
) -> Column:
    """A struct column of these `fields`, which a function computes from Arrow arrays.

    Spark infers nothing from one that `is_opaque`. Otherwise each later alias of an input doubles
    the constraints that its optimiser keeps, until the driver runs out of memory.
    """
    make: Any
    inputs = list(inputs)
    if hasattr(F, "arrow_udf"):
        function, make = ship(task), F.arrow_udf
        function.__annotations__ = {"arguments": pa.Array, "return": pa.Array}
    else:  # before Spark 4.1
        types = arrow_schema_of(frame.select(*inputs)).types
        function, make = ship(partial(through_pandas, task, types)), F.pandas_udf
        function.__annotations__ = {"arguments": pd.Series, "return": pd.DataFrame}
    udf = make(function, fields)
    return (udf.asNondeterministic() if is_opaque else udf)(*inputs)


def group_influence(reader: FrameReader, influence: Influence, key: T.StructField) -> DataFrame:
    if not Schema(reader.frame).is_scalar(key):
        raise SparkselError(f"groupCol {key.name!r} is nested. Group by a plain column.")
    if key.name.casefold() in map(str.casefold, groupwise.OUTPUTS):
        raise SparkselError(f"The result has its own column {key.name!r}. Rename groupCol.")
    ordered = reader.packed(key=column(key)).repartition("key").sortWithinPartitions("key")
    if is_collated(key):  # workers compare bytes
        least = F.min(by_bytes(F.col("key"))).over(Window.partitionBy("key"))
        ordered = ordered.withColumn("key", least)
    fields = {"key": T.StringType() if is_collated(key) else key.dataType, **groupwise.OUTPUTS}
    schema = T.StructType([T.StructField(name, kind) for name, kind in fields.items()])
    task = ship(partial(groupwise.of_partition, reader.decoder, influence))
    results = ordered.mapInArrow(task, schema)
    return results.select(F.col("key").cast(key.dataType).alias(key.name), *groupwise.OUTPUTS)


def highlights(
    reader: FrameReader, influence: Influence, quota: Quota, shown: Sequence[str] = ()
) -> Highlights:
    schema, extra = Schema(reader.frame), {PLACE: F.monotonically_increasing_id()}
    for at, name in enumerate(shown):
        is_plain = isinstance(
            schema.field(name, "to be shown").dataType, T.AtomicType | T.ArrayType
        )
        extra[shown_name(at)] = column(name) if is_plain else column(name).cast("string")
    summarise = partial(highlights_of, reader.decoder, influence, quota, len(shown))
    found = reduce_records(reader.packed(**extra), summarise)
    check_has_rows(int(found is not None), 0)
    return found


def check_holds_whole(frame: DataFrame, key: T.StructField, own: T.StructField) -> None:
    pairs = frame.select(column(own).alias("own"), column(key).alias("key")).distinct()
    if pairs.where("own IS NOT NULL").groupBy("own").count().where("count > 1").take(1):
        raise SparkselError(
            f"The groups of {key.name!r} cut across those of {own.name!r}, and a mixed model can "
            "delete only whole groups. Use that column, or one that holds its groups whole."
        )
