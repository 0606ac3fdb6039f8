"""Fits a regression on a DataFrame, with or without random effects, and gives those back."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.core.arrays import Floats, Labels
from sparksel.core.data.columns import ColumnNames
from sparksel.core.models.group_sums import check_group_count
from sparksel.core.models.influence import Influence
from sparksel.core.models.mixed import slope_columns
from sparksel.core.models.regression import RegressionSummary, fit_regression
from sparksel.spark.jobs import Jobs, context_of
from sparksel.spark.reading.reader import FrameReader
from sparksel.spark.schema import Schema

_SHUFFLED_BYTES = 2**25  # of the groups' sums, from which no two tasks should share a group
_CLOSURE_BYTES = 2**24
_COUNT_ERROR = 0.02


def regress(
    reader: FrameReader, names: ColumnNames, jobs: Jobs
) -> tuple[Influence, RegressionSummary]:
    """Fit a regression on a DataFrame. Many random groups are shuffled together first."""
    rows, by_group = reader.rows(jobs, hashed=True), None
    if names.randomGroupCol:
        terms = 1 + len(slope_columns(reader.layout, names.randomSlopes or []))
        values = terms * (terms + len(reader.layout.independent_columns()[0]) + 2)
        member = reader.columns["member"]
        with jobs.run("the number of groups"):
            (groups,) = reader.frame.agg(F.approx_count_distinct(member, _COUNT_ERROR)).collect()[0]
        check_group_count(groups * (1 - 5 * _COUNT_ERROR), values)
        size = 8 * values * groups
        by_group = (rows.by_group(member) if size > _SHUFFLED_BYTES else rows), size
    return fit_regression(rows, reader.layout, names, by_group)


def with_group_terms(reader: FrameReader, influence: Influence) -> tuple[FrameReader, Influence]:
    """Join a large mixed model's group terms to the rows under Connect, which cannot broadcast."""
    random, session = influence.random, reader.frame.sparkSession
    if not random or context_of(session) or random.terms.nbytes <= _CLOSURE_BYTES:
        return reader, influence
    key, terms = (Schema(reader.frame).spare_name(stem) for stem in ("key", "terms"))
    flat = random.terms.reshape(len(random.keys), -1)
    table = group_table(session, random.keys, flat)
    table = table.select(F.col("key").alias(key), F.array(*table.columns[1:]).alias(terms))
    joined = reader.frame.join(table, reader.columns["member"] == F.col(key), "left").drop(key)
    unseen = F.array_repeat(F.lit(float("nan")), flat.shape[1])
    columns = {**reader.columns, "terms": F.coalesce(terms, unseen)}
    lean = replace(random, keys=random.keys[:0], terms=random.terms[:0])
    return replace(reader, frame=joined, columns=columns), replace(influence, random=lean)


def group_table(session: SparkSession, keys: Labels, values: Floats) -> DataFrame:
    """A DataFrame with a row for each group: its `key`, and its values as c0, c1, ..."""
    table = pd.DataFrame(values).add_prefix("c")
    table.insert(0, "key", pa.array(keys.tolist(), pa.binary()).cast(pa.string()).to_pandas())
    return session.createDataFrame(table)
