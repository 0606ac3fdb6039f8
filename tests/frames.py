"""Arrays as Spark DataFrames, and back."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml.linalg import Vectors, VectorUDT
from pyspark.sql import types as T

from sparksel import SparkselError
from tests.conftest import PLATFORM


def vector(row, form, position):
    if form == "array":
        return row.tolist()
    if form == "dense" or (form == "mixed" and position % 2):
        return Vectors.dense(row)
    return Vectors.sparse(len(row), np.flatnonzero(row), row[row != 0])


def frame_of(spark, X, y, weights=None, form="dense", partitions=None):
    X, y = np.asarray(X, dtype=float), np.asarray(y)
    label_types = {
        "U": T.StringType(),
        "O": T.StringType(),
        "b": T.BooleanType(),
        "i": T.LongType(),
    }
    schema = (
        T.StructType()
        .add("id", T.LongType())
        .add("features", T.ArrayType(T.DoubleType()) if form == "array" else VectorUDT())
        .add("label", label_types.get(y.dtype.kind, T.DoubleType()))
        .add("weight", T.DoubleType())
    )
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
    features = [vector(row, form, position) for position, row in enumerate(X)]
    rows = list(zip(range(len(y)), features, y.tolist(), weights.tolist(), strict=True))
    frame = spark.createDataFrame(rows, schema)
    return frame.repartition(partitions) if partitions else frame


def table_of(spark, X, y):
    """Plain columns, with `id` and `label`."""
    table = pd.DataFrame(X).rename(columns=str).assign(id=range(len(y)), label=np.asarray(y))
    return spark.createDataFrame(table.astype(object).to_numpy().tolist(), list(table.columns))


def column_of(frame, name):
    """A column's values in the order of `id`, with vectors as arrays."""
    values = [row[1] for row in sorted(frame.select("id", name).collect(), key=lambda row: row[0])]
    return np.array([value.toArray() if hasattr(value, "toArray") else value for value in values])


def output_names(frame, name="selectedFeatures"):
    by_type = frame.schema[name].metadata["ml_attr"]["attrs"]
    return [
        a["name"]
        for a in sorted((a for of in by_type.values() for a in of), key=lambda a: a["idx"])
    ]


def with_export(model):
    """The model, and its stock pipeline where the platform can make one."""
    if PLATFORM != "connect-3.5":
        return [model, model.toSparkPipeline()]
    with pytest.raises(SparkselError, match=r"Connect 4\.0 or later"):
        model.toSparkPipeline()
    return [model]
