"""The text that stands for a group of a mixed model, whatever the session and the column's type."""

from __future__ import annotations

import re

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.core.arrays import Labels
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_DEALT_VALUES
from sparksel.spark.reading.spellings import spelled_alike, spelled_as
from sparksel.spark.schema import column, is_collated, nan_as_null

_WHOLE = re.compile(r"(tiny|small|big)?int|integer|long|decimal\(\d+, ?0\)")


def key_text(frame: DataFrame, field: T.StructField) -> Column:
    """A column of groups as text, which does not depend on the session's settings."""
    if isinstance(field.dataType, T.TimestampType):  # whose text goes by the session's zone
        return F.unix_micros(column(field)).cast("string")
    return spelled_alike(frame, field).cast("string")


def key_from_text(text: Column, key_type: str) -> Column:
    return F.timestamp_micros(text.cast("long")) if key_type == "timestamp" else text.cast(key_type)


def key_as_fitted(frame: DataFrame, field: T.StructField, key_type: str, keys: Labels) -> Column:
    """A column of groups as text, spelled as when the model was fitted, whatever its type now.

    One null turns a pandas column of integers into floats, and 7.0 must still be the group 7.
    """
    own, value = field.dataType, nan_as_null(field)
    if is_collated(field) and len(keys) <= MAX_DEALT_VALUES:
        return spelled_as(field, [key.decode() for key in keys])
    is_whole = bool(_WHOLE.fullmatch(key_type))
    is_whole |= key_type == "string" and bool((np.char.find(keys, b".") < 0).all())
    if is_whole and isinstance(own, T.NumericType):
        fits = value.between(-(2**63) + 1024, 2**63 - 1024) & (value % 1 == 0)
        return F.when(fits, value.cast("long").cast("string")).otherwise(value.cast("string"))
    if key_type in ("float", "double") and isinstance(own, T.NumericType):
        return value.cast(key_type).cast("string")
    if key_type in ("string", own.simpleString()) or (is_whole and isinstance(own, T.StringType)):
        return key_text(frame, field)
    raise SparkselError(
        f"The groups of {field.name!r} were {key_type} when fitted, and are now "
        f"{own.simpleString()}. Cast the column to {key_type}."
    )
