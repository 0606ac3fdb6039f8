"""What pandas and Spark write beside a file's schema."""

from __future__ import annotations

import base64
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparksel.columnar.arrow_types import arrow_kind, json_entry, pandas_index, plain_type

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


@dataclass(frozen=True)
class Footer:
    """The roles that a file's writer recorded for some of its columns."""

    index: Sequence[str] = ()  # those that pandas made of a DataFrame's index
    categories: Sequence[str] = ()  # those that were categorical, and are not text
    untyped: Sequence[str] = ()  # those of Arrow's null type, which Spark reads as integers
    filled: Collection[str] = ()  # those that are known to hold some value

    @classmethod
    def of(cls, schema: pa.Schema, filled: Collection[str] = ()) -> Footer:
        index = pandas_index(schema)
        # Parquet has no categorical type, so Arrow keeps its own schema beside Parquet's.
        with suppress(KeyError, ValueError, OSError):
            stored = base64.b64decode((schema.metadata or {})[b"ARROW:schema"])
            schema = pa.ipc.read_schema(pa.py_buffer(stored))
        is_category = map(_is_category_of_numbers, schema.types)
        untyped = compress(schema.names, map(pa.types.is_null, schema.types))
        return cls(index, list(compress(schema.names, is_category)), list(untyped), filled)


def filled_columns(stored: pq.FileMetaData) -> set[str]:
    """The columns for which a Parquet file's first row group records a least and greatest value."""
    chunks = (
        map(stored.row_group(0).column, range(stored.num_columns)) if stored.num_row_groups else ()
    )
    return {c.path_in_schema for c in chunks if (found := c.statistics) and found.has_min_max}


def _is_category_of_numbers(kind: pa.DataType) -> bool:
    return pa.types.is_dictionary(kind) and arrow_kind(plain_type(kind)) in ("number", "time")


def spark_fields(metadata: Mapping[bytes, bytes] | None) -> dict[str, dict[str, Any]]:
    return {field["name"]: field for field in json_entry(metadata, SPARK_SCHEMA).get("fields", ())}
