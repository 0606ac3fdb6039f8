"""What Arrow's types and metadata mean for a fit."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyarrow import types

_VECTOR_FIELDS = ["type", "size", "indices", "values"]


def arrow_kind(kind: pa.DataType) -> str:
    """The kind of column that a type makes, in the words of `Columns.kind`."""
    if (
        types.is_floating(kind)
        or types.is_integer(kind)
        or types.is_decimal(kind)
        or types.is_time(kind)
    ):
        return "number"
    if types.is_list(kind):
        return "array" if arrow_kind(kind.value_type) in ("number", "boolean") else ""
    if types.is_struct(kind):
        return "vector" if [field.name for field in kind] == _VECTOR_FIELDS else ""
    if types.is_date(kind) or types.is_timestamp(kind):
        return "time"
    return {pa.bool_(): "boolean", pa.string(): "string"}.get(kind, "")


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type of the values themselves, without dictionaries or other forms of storage."""
    if types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    if types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return pa.list_(plain_type(kind.value_type))
    if types.is_duration(kind):
        return pa.int64()
    plain = {
        "large_string": pa.string(),
        "string_view": pa.string(),
        "large_binary": pa.binary(),
        "binary_view": pa.binary(),
        "halffloat": pa.float32(),
    }
    return plain.get(str(kind), kind)


def pandas_index(schema: pa.Schema) -> list[str]:
    """The columns that pandas made of a DataFrame's index."""
    described = json_entry(schema.metadata, b"pandas").get("index_columns", ())
    return [name for name in described if isinstance(name, str)]


def json_entry(metadata: Mapping[bytes, bytes] | None, key: bytes) -> dict[str, Any]:
    """A JSON object in a schema's metadata, or an empty one if it is absent or damaged."""
    try:
        return dict(json.loads((metadata or {}).get(key, "{}")))
    except (ValueError, TypeError, RecursionError):
        return {}
