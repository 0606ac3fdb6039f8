"""An Arrow schema, seen as Spark would see the same file."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyarrow import types

from sparksel.columnar.arrow_types import arrow_kind
from sparksel.columnar.schema import Columns

SPARK_FIELD = b"spark"  # in a field's metadata: Spark's own JSON for it, if Spark wrote the file
_SPARK_NAMES = {
    "int64": "long",
    "int32": "integer",
    "date32[day]": "date",
    "null": "void",
    "bool": "boolean",
}


@dataclass(frozen=True)
class ArrowField:
    name: str
    type: pa.DataType
    metadata: Mapping[str, Any]


class ArrowSchema(Columns[ArrowField]):
    def __init__(self, schema: pa.Schema) -> None:
        super().__init__(
            ArrowField(field.name, field.type, spark_field(field).get("metadata", {}))
            for field in schema
        )

    def kind(self, field: ArrowField) -> str:
        return arrow_kind(field.type)

    def zone(self, field: ArrowField) -> str | None:
        return getattr(field.type, "tz", None)

    def is_scalar(self, field: ArrowField) -> bool:
        return not types.is_nested(field.type)

    def type_text(self, field: ArrowField) -> str:
        return spark_type_name(field.type)


def spark_field(field: pa.Field) -> dict[str, Any]:
    return json.loads(field.metadata.get(SPARK_FIELD, "{}")) if field.metadata else {}


def with_spark_field(field: pa.Field, description: Mapping[str, Any]) -> pa.Field:
    return field.with_metadata({SPARK_FIELD: json.dumps(description)})


def spark_type_name(kind: pa.DataType) -> str:
    if types.is_timestamp(kind):
        return "timestamp" if kind.tz else "timestamp_ntz"
    if types.is_list(kind):
        return "array"
    name = _SPARK_NAMES.get(str(kind), str(kind)).replace("fixed_size_", "")
    return re.split(r"[<\[]", name)[0]
