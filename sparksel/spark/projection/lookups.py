"""Looks up a large category's target encoding, with no expression for each level."""

from __future__ import annotations

import base64
import json
import zlib
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksel.columnar.packing import as_lists
from sparksel.core.arrays import Floats
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.spark.jobs import BATCH_ROWS, unless_refused

_BUCKET_LEVELS = 4


def key_sql(category: LargeCategory, sql: str) -> str:
    """SQL for the text by which a level is looked up, byte for byte whatever the collation."""
    if category.is_text:
        return f"CAST(CAST(concat({sql}, '') AS BINARY) AS STRING)"
    return f"CAST(CAST({sql} AS DOUBLE) + 0D AS STRING)"


def _keys(category: LargeCategory) -> list[str]:
    indices = (f"{index}.0" for index in range(len(category.levels)))
    return list(category.levels if category.is_text else indices)


def _means(category: LargeCategory) -> Floats:
    assert category.means
    return category.means.by_level[:-1]


def with_means(frame: DataFrame, category: LargeCategory, sql: str, name: str) -> DataFrame:
    """Add the column `name`: an array of the level's means, or null. The table is broadcast."""
    key, means = f"{name}_key", _means(category)
    rows: Any = pa.table({key: _keys(category), name: as_lists(means)})
    if not _takes_arrow_tables(frame):
        rows = list(zip(_keys(category), means.tolist(), strict=True))
    levels = frame.sparkSession.createDataFrame(rows, f"{key} string, {name} array<double>")
    return frame.join(F.broadcast(levels), F.expr(f"{key_sql(category, sql)} = {key}"), "left")


def _takes_arrow_tables(frame: DataFrame) -> bool:
    """Spark 3.5 takes none, and later ones fail to cut one into batches of unlimited size."""
    with unless_refused("Sending the target encoding as Python rows"):
        limit = frame.sparkSession.conf.get(BATCH_ROWS)
        return hasattr(type(frame), "toArrow") and int(str(limit)) > 0
    return False


def means_sql(category: LargeCategory, sql: str) -> str:
    """SQL for the same array, for stock stages, which cannot join.

    Spark searches a map entry by entry, so the table is one constant: many small maps, of which a
    hash of the level picks one.
    """
    keys, key = _keys(category), key_sql(category, sql)
    buckets: list[dict[str, list[float]]] = [{} for _ in range(len(keys) // _BUCKET_LEVELS)]
    for text, means in zip(keys, _means(category).tolist(), strict=True):
        buckets[zlib.crc32(text.encode()) % len(buckets)][text] = means
    packed = base64.b64encode(json.dumps(buckets, separators=(",", ":")).encode()).decode()
    table = f"from_json(CAST(unbase64('{packed}') AS STRING), 'array<map<string,array<double>>>')"
    bucket = f"CAST(crc32(CAST({key} AS BINARY)) % {len(buckets)} AS INT)"
    return f"try_element_at(get({table}, {bucket}), {key})"
