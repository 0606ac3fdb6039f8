"""What a DataFrame's schema says of its columns. Nothing here starts a job."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.schema import FROM_TEXT, Columns
from sparksel.core.errors import SparkselError, check_not_pandas_on_spark


class NestedField(T.StructField):
    """A field within a struct, under the name that the user wrote."""

    def __init__(self, name: str, field: T.StructField, path: Sequence[str]) -> None:
        super().__init__(name, field.dataType, metadata=field.metadata)
        self.path = path


class Schema(Columns[T.StructField]):
    """A DataFrame's schema. Names resolve as in Spark, but one with dots needs no backticks."""

    def __init__(self, frame: DataFrame) -> None:
        check_not_pandas_on_spark(frame)
        if not hasattr(frame, "sparkSession"):
            raise SparkselError(
                f"Expected a Spark DataFrame, not {type(frame).__name__}. For arrays and "
                "local tables use sparksel.select(X, y)."
            )
        super().__init__(frame.schema.fields)
        self._session = frame.sparkSession

    def kind(self, field: T.StructField) -> str:
        return kind_of(field)

    def zone(self, field: T.StructField) -> str | None:
        if isinstance(field.dataType, T.TimestampType) and FROM_TEXT not in field.metadata:
            return self._session_zone
        return None

    @cached_property
    def _session_zone(self) -> str | None:
        return self._session.conf.get("spark.sql.session.timeZone")

    def type_text(self, field: T.StructField) -> str:
        return field.dataType.simpleString()

    def is_scalar(self, field: T.StructField) -> bool:
        return not isinstance(
            field.dataType, T.ArrayType | T.MapType | T.StructType | T.UserDefinedType
        )

    def is_struct_field(self, field: T.StructField) -> bool:
        return isinstance(field, NestedField)

    def field(self, name: str, param: str) -> T.StructField:
        if found := self._among(self._by_folded_name.get(name.casefold(), ()), name):
            return found
        fields, path = self.fields, list[str]()
        for part in name_parts(name):
            if not (found := self._among(fields, part)):
                break
            fields, path = getattr(found.dataType, "fields", []), [*path, found.name]
        return NestedField(name, found, path) if found else self.exactly(name, param)

    def _among(self, fields: Iterable[T.StructField], name: str) -> T.StructField | None:
        found = [field for field in fields if field.name.casefold() == name.casefold()]
        if [field.name for field in found] not in ([], [name]) and self.is_case_sensitive:
            found = [field for field in found if field.name == name]
        if len(found) > 1:
            raise SparkselError(f"The input has several columns named {name!r}. Rename them.")
        return found[0] if found else None

    @cached_property
    def _by_folded_name(self) -> dict[str, list[T.StructField]]:
        fields: dict[str, list[T.StructField]] = {}
        for field in self.fields:
            fields.setdefault(field.name.casefold(), []).append(field)
        return fields

    @cached_property
    def is_case_sensitive(self) -> bool:
        return self._setting("spark.sql.caseSensitive") == "true"

    def sql(self, column: str | T.StructField) -> str:
        """SQL that refers to a column, under this session's present settings."""
        return name_sql(path_of(column), self._may_take_names_for_patterns)

    @cached_property
    def _may_take_names_for_patterns(self) -> bool:
        return self._setting("spark.sql.parser.quotedRegexColumnNames") != "false"

    def _setting(self, name: str) -> str | None:
        with suppress(Exception):  # each platform refuses in its own way
            return str(self._session.conf.get(name)).lower()
        return None

    def check_free(self, name: str, param: str) -> None:
        alike = self._by_folded_name.get(name.casefold())
        if name in self._fields or (alike and not self.is_case_sensitive):
            raise SparkselError(
                f"The column {name!r} already exists. Set {param} to another name, or drop it."
            )

    def spare_name(self, stem: str) -> str:
        """A prefix for helper columns that none of the user's starts with."""
        name = f"_sparksel_{stem}"
        while any(taken.casefold().startswith(name) for taken in self._fields):
            name = f"_{name}"
        return name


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


def name_parts(name: str) -> list[str]:
    """Split a path such as s.`a.b` into its names. Empty if the text is no such path."""
    part = r"`(?:[^`]|``)*`|[^.`]+"
    if not re.fullmatch(rf"(?:{part})(?:\.(?:{part}))*", name):
        return []
    return [
        piece[1:-1].replace("``", "`") if piece[0] == "`" else piece
        for piece in re.findall(part, name)
    ]


def path_of(name: str | T.StructField) -> Sequence[str]:
    return [name] if isinstance(name, str) else getattr(name, "path", [name.name])


def _backticked(path: Sequence[str]) -> str:
    return ".".join("`" + part.replace("`", "``") + "`" for part in path)


def column(name: str | T.StructField) -> Column:
    return F.col(_backticked(path_of(name)))


def name_sql(path: Sequence[str], may_be_pattern: bool = True) -> str:
    """SQL for a column, or a field within one, whatever the session's settings.

    Between backticks Spark still substitutes variables, and may take a name for a pattern; and
    SQLTransformer replaces __THIS__ anywhere.
    """
    text = _backticked(path)
    is_pattern = may_be_pattern and not re.fullmatch(r"\w+", "".join(path), re.ASCII)
    is_safe = not (is_pattern or "${" in text or "__THIS__" in text)
    return text if is_safe else f"IDENTIFIER({text_literal(text)})"  # which is slow to plan


def seconds_sql(sql: str) -> str:
    """SQL for a date or timestamp as seconds since 1970, whatever the session's time zone."""
    instant = f"unix_micros(CAST({sql} AS TIMESTAMP_LTZ))"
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
    """The type in which a label is sent: text, a whole number with all its digits, or a double."""
    kind = field.dataType
    if isinstance(kind, T.IntegralType):
        return T.LongType()
    if isinstance(kind, T.DecimalType) and kind.scale == 0:
        return kind
    return T.StringType() if kind_of(field) == "string" else T.DoubleType()


def nan_as_null(field: T.StructField) -> Column:
    """A column with NaN as null and -0.0 as 0.0, so that equal values have the same text."""
    value = column(field)
    if not isinstance(field.dataType, T.FloatType | T.DoubleType):
        return value
    return F.when(value == 0, F.abs(value)).when(~F.isnan(value), value)


def is_mllib(field: T.StructField) -> bool:
    """Whether a column holds the older mllib vectors, which Spark's own stages refuse."""
    return type(field.dataType).__module__.startswith("pyspark.mllib")


def is_collated(field: T.StructField) -> bool:
    """Whether a string column has a collation, under which equal values may differ in bytes."""
    return getattr(field.dataType, "collation", "UTF8_BINARY") != "UTF8_BINARY"


def by_bytes(text: Column) -> Column:
    return F.collate(text, "UTF8_BINARY")
