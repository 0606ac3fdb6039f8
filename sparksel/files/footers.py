"""What pandas and Spark write beside a file's schema."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


def saved_index(metadata: Mapping[bytes, bytes] | None) -> list[str]:
    """The columns that pandas made of a DataFrame's index."""
    described = _json(metadata, b"pandas").get("index_columns", ())
    return [name for name in described if isinstance(name, str)]


def spark_fields(metadata: Mapping[bytes, bytes] | None) -> dict[str, dict[str, Any]]:
    return {field["name"]: field for field in _json(metadata, SPARK_SCHEMA).get("fields", ())}


def _json(metadata: Mapping[bytes, bytes] | None, key: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads((metadata or {}).get(key, "{}")))
    except (ValueError, TypeError, RecursionError):
        return {}
