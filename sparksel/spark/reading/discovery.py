"""Finds the layout of a DataFrame's features, and holds later DataFrames to it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

from sparksel.columnar.discovery import Nominal, find_layout
from sparksel.columnar.matching import check_size
from sparksel.columnar.schema import declared_size
from sparksel.columnar.vectors import size_of
from sparksel.core.data.columns import ColumnNames
from sparksel.core.encoding.layout import Layout
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.plans import Upstream
from sparksel.spark.schema import Schema, column, kind_of
from sparksel.spark.vectors import vector_size


def discover(
    frame: DataFrame,
    names: ColumnNames,
    exclude: Iterable[str | int] | None,
    jobs: Jobs,
    least: int = 1,
) -> Layout:
    """Find the layout of a DataFrame's features. Levels of text are left to the census."""
    return find_layout(Schema(frame), _Probe(frame, jobs), names, exclude, least)


@dataclass(frozen=True)
class _Probe:
    frame: DataFrame
    jobs: Jobs

    def first_size(self, field: StructField) -> int | None:
        return _first_size(self.frame, field, self.jobs)

    def strays(self, places: Sequence[Nominal]) -> list[float | None]:
        def stray(place: Nominal) -> Column:
            value = column(place.field) if place.slot is None else slot_of(place.field, place.slot)
            value = value.cast("double")
            is_index = value.between(0, len(place.levels) - 1) & (value % 1 == 0)
            return F.max(F.when(~is_index & (F.abs(value) < math.inf), value))

        with self.jobs.run("the values of nominal columns"):
            return list(self.frame.agg(*map(stray, places)).collect()[0])


def slot_of(field: StructField, slot: int) -> Column:
    """One slot of a column of vectors or arrays."""
    if kind_of(field) == "array":
        return F.get(column(field), slot)
    vector = F.unwrap_udt(column(field))
    stored = F.get(vector["values"], F.array_position(vector["indices"], slot).cast("int") - 1)
    return F.when(vector["type"] == 0, F.coalesce(stored, F.lit(0.0))).otherwise(
        F.get(vector["values"], slot)
    )


def of_size(frame: DataFrame, field: StructField, size: int) -> Column:
    """A vector column that is checked for its size: the first row now, the others when read."""
    failure = F.raise_error(F.lit(check_first_size(frame, field, size)))
    return F.when(_sizes(field) != size, failure).otherwise(column(field))


def check_first_size(frame: DataFrame, field: StructField, size: int) -> str:
    """Refuse a column whose first vector has another size. Returns the message for later ones."""
    found, jobs = declared_size(field), Jobs(frame.sparkSession)
    if found is None and not frame.isStreaming and not Upstream.of(frame, jobs).is_observed:
        found = _first_size(frame, field, jobs)
    return check_size(field.name, found, size)


def _first_size(frame: DataFrame, field: StructField, jobs: Jobs) -> int | None:
    if (size := declared_size(field)) is not None:
        return size
    cell = F.unwrap_udt(column(field)) if kind_of(field) == "vector" else column(field)
    with jobs.run(f"the size of {field.name}"):
        if Upstream.of(frame, jobs).is_observed:  # an Observation keeps its first action's metrics
            rows = frame.agg(F.first(cell, ignorenulls=True)).collect()
        # The plainest query is the quickest to plan, and the first row is seldom null.
        elif (rows := frame.select(cell).take(1)) and rows[0][0] is None:
            rows = frame.where(column(field).isNotNull()).select(cell).take(1)
    return size_of(rows[0][0], field.name) if rows and rows[0][0] is not None else None


def _sizes(field: StructField) -> Column:
    """Each row's number of features; null for a null row."""
    value = column(field)
    size = F.size(value) if kind_of(field) == "array" else vector_size(F.unwrap_udt(value))
    return F.when(value.isNotNull(), size)
