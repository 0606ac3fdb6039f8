"""What a DataFrame's schema says of its columns. Nothing here starts a job."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.schema import Columns
from sparksel.core.errors import SparkselError


class Schema(Columns[T.StructField]):
    def __init__(self, frame: DataFrame) -> None:
        if not hasattr(frame, "sparkSession"):
            raise SparkselError(
                f"Expected a Spark DataFrame, not {type(frame).__name__}. For NumPy, SciPy or "
                "pandas data use sparksel.select(X, y)."
            )
        super().__init__(frame.schema.fields)

    def kind(self, field: T.StructField) -> str:
        return kind_of(field)

    def type_text(self, field: T.StructField) -> str:
        return field.dataType.simpleString()


def kind_of(field: T.StructField) -> str:
    data_type = field.dataType
    if type(data_type).__name__ == "VectorUDT":
        return "vector"
    if isinstance(data_type, T.ArrayType):
        return "array" if isinstance(data_type.elementType, T.NumericType | T.BooleanType) else ""
    if isinstance(data_type, T.DateType | T.TimestampType | T.TimestampNTZType):
        return "time"
    kinds = {T.NumericType: "number", T.BooleanType: "boolean", T.StringType: "string"}
    return next((kind for parent, kind in kinds.items() if isinstance(data_type, parent)), "")


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def column(name: str) -> Column:
    return F.col(quoted(name))


def is_sql_safe(name: str) -> bool:
    """Spark substitutes variables in SQL text, even between backticks."""
    return "${" not in name


def seconds_sql(sql: str) -> str:
    """Since 1970, of a date or either kind of timestamp, whatever the session's time zone."""
    instant = f"unix_micros(CAST({sql} AS TIMESTAMP))"
    # By its fields, since any arithmetic on a clock's reading goes by way of the session's zone.
    time = f"CAST({sql} AS TIMESTAMP_NTZ)"
    within_day = f"hour({time}) * 3600 + minute({time}) * 60 + date_part('SECOND', {time})"
    clock = f"unix_date(CAST({time} AS DATE)) * 86400D + CAST({within_day} AS DOUBLE)"
    return f"IF(typeof({sql}) = 'timestamp', {instant} / 1e6D, {clock})"


def text_literal(text: str) -> str:
    """SQL for a string. In hex it needs no escaping and no setting can change its meaning."""
    return f"CAST(X'{text.encode().hex()}' AS STRING)"


def vector_metadata(listed: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    by_type: dict[str, list[dict[str, Any]]] = {}
    for position, attribute in enumerate(listed):
        described = {**attribute, "idx": position}
        by_type.setdefault(described.pop("type", "numeric"), []).append(described)
    return {"ml_attr": {"attrs": by_type, "num_attrs": len(listed)}}


def exact_type(field: T.StructField) -> T.DataType:
    """The type in which a label travels: text, a whole number with all its digits, or a double."""
    kind = field.dataType
    if isinstance(kind, T.IntegralType):
        return T.LongType()
    if isinstance(kind, T.DecimalType) and kind.scale == 0:
        return kind
    return T.StringType() if kind_of(field) == "string" else T.DoubleType()


def nan_as_null(field: T.StructField) -> Column:
    value = column(field.name)
    return (
        F.when(~F.isnan(value), value)
        if isinstance(field.dataType, T.FloatType | T.DoubleType)
        else value
    )
