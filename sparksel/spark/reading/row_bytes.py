"""Hands Python each vector or array as the bytes that the JVM already holds.

Spark's Arrow writer copies a list value by value, and text in one piece. An unsafe row stores both
as an offset and a length, so declaring such a field to be text changes nothing but the copying.
Text, since binary is copied twice more. This takes private API, which only classic Spark has.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.decoding import Decoder, Part, by_name
from sparksel.columnar.vectors import DENSE, SPARSE, UnreadableBytesError
from sparksel.core.arrays import dense
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError
from sparksel.spark.jobs import Jobs, arrow_batches, context_of, unless_refused
from sparksel.spark.reading.lazy_rdds import making_rdd

BYTES_SETTING = "spark.sparksel.rowsAsBytes"

_proven: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()  # by SparkContext


def bytes_work(session: SparkSession) -> bool:
    """Whether rows may be sent as bytes. The first call on a JVM tries it on known values."""
    context = context_of(session)
    if context is None:
        return False
    switch = str(session.conf.get(BYTES_SETTING, "true")).strip().lower()
    if switch not in ("true", "false"):
        raise SparkselError(f"The setting {BYTES_SETTING} is {switch!r}. Set it to true or false.")
    if switch == "true" and context not in _proven:
        is_proven = False
        with or_lists():
            _prove(session)
            is_proven = True
        _proven[context] = is_proven
    return switch == "true" and _proven[context]


def or_lists() -> AbstractContextManager[None]:
    return unless_refused("Rows will travel as Arrow lists, since bytes cannot be used here")


def is_fault_of_bytes(error: Exception) -> bool:
    """Whether an error came from sending rows as bytes, so that Arrow lists should be tried."""
    casts = "ClassCastException" in str(error) and "UTF8String" in str(error)
    return casts or isinstance(error, UnreadableBytesError)


def as_bytes(frame: DataFrame, names: Collection[str]) -> DataFrame:
    """The same rows, with these columns as bytes. Only a later action computes them."""
    session: Any = frame.sparkSession
    schema = T.StructType()
    for field in frame.schema:
        schema.add(field.name, T.StringType() if field.name in names else field.dataType)
    with making_rdd(session, frame._jdf):
        rows = frame._jdf.queryExecution().toRdd()
    jvm_session = session._jsparkSession
    jvm_schema = jvm_session.parseDataType(schema.json())
    return DataFrame(jvm_session.internalCreateDataFrame(rows, jvm_schema, False), session)


def _prove(session: SparkSession) -> None:
    """Send known vectors and arrays as bytes, and raise unless they arrive bit for bit."""
    size = 70  # more than one word of null bits
    values = np.random.default_rng(0).standard_normal(size) * 10.0 ** np.arange(-35, 35)
    array, places = [*values[:-1].tolist(), None], [0, 33, 69]
    vector = {"type": SPARSE, "size": size, "indices": places, "values": values[places].tolist()}
    rows = [
        {"v": {"type": DENSE, "values": values.tolist()}, "a": values.tolist(), "label": 0.5},
        {"v": vector, "a": array, "label": -1.5},
        {},
    ]
    expected = np.zeros((len(rows), 2 * size))
    expected[0], expected[2] = np.tile(values, 2), np.nan
    expected[1, places], expected[1, size:] = values[places], np.array(array, dtype=np.float64)

    # The rows come from JSON, since Python objects would start workers of another kind. A task for
    # each local core starts, side by side, the workers that the first pass needs.
    jobs = Jobs(session)
    tasks = jobs.local_slots or 1
    schema = T.StructType().add("v", VectorUDT()).add("a", T.ArrayType(T.DoubleType()))
    parsed = F.from_json(F.lit(json.dumps(rows)), T.ArrayType(schema.add("label", T.DoubleType())))
    frame = session.range(0, tasks, 1, tasks).select(F.inline(parsed))
    with jobs.run("a trial of rows as bytes"):
        cells = as_bytes(frame, ["v", "a"])
        # Through a worker and on to the driver, since passes take either way.
        table = pa.Table.from_batches(
            arrow_batches(cells.mapInArrow(lambda records: records, cells.schema))
        )
    (record,) = table.combine_chunks().to_batches()
    parts = [Part("v", "", size, is_vector=True), Part("a", "", size)]
    found = Decoder(parts, Validator(Layout(2 * size), handle_invalid="keep")).raw(by_name(record))
    np.testing.assert_array_equal(dense(found.values), np.tile(expected, (tasks, 1)))
    np.testing.assert_array_equal(found.labels, [0.5, -1.5, np.nan] * tasks)
