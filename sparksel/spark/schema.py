"""What a DataFrame's schema says of its columns. Nothing here starts a job."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.errors import SparkselError, suggestion


class Schema:
    """Looks columns up for a Param, and says what is wrong in that Param's name."""

    def __init__(self, frame: DataFrame) -> None:
        if not hasattr(frame, "sparkSession"):
            raise SparkselError(
                f"Expected a Spark DataFrame, not {type(frame).__name__}. For NumPy, SciPy or "
                "pandas data use sparksel.select(X, y)."
            )
        self._fields: dict[str, list[T.StructField]] = {}
        for field in frame.schema.fields:
            self._fields.setdefault(field.name, []).append(field)

    def field(self, name: str, param: str) -> T.StructField:
        if name not in self._fields:
            hint = suggestion(name, self._fields)
            hint += " For plain columns set inputCols." * (param == "featuresCol")
            raise SparkselError(f"The input has no column {name!r} ({param}). {hint}")
        if len(self._fields[name]) > 1:
            raise SparkselError(f"The input has several columns named {name!r}. Rename them.")
        return self._fields[name][0]

    def typed(self, name: str, param: str, *kinds: str) -> T.StructField:
        field = self.field(name, param)
        if kind_of(field) not in kinds:
            raise SparkselError(
                f"The column {name!r} ({param}) has type {field.dataType.simpleString()}, but must "
                f"be one of: {', '.join(kinds)}. Cast it, or choose another column."
            )
        return field

    def label(self, names: ColumnNames) -> Label:
        """Checks the weight column too."""
        field = self.typed(names.labelCol, "labelCol", "number", "boolean", "string")
        if names.weightCol:
            self.typed(names.weightCol, "weightCol", "number", "boolean")
        is_nominal = field.metadata.get("ml_attr", {}).get("type") in ("nominal", "binary")
        return Label(field.name, kind_of(field), is_nominal)

    def features(self, names: ColumnNames) -> T.StructField:
        return self.typed(names.featuresCol, "featuresCol", "vector", "array")

    def check_free(self, name: str, param: str) -> None:
        # Spark ignores case, and would replace the user's column.
        if name.casefold() in map(str.casefold, self._fields):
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
    """vector, array, number, boolean or string; empty for a type that cannot be used."""
    data_type = field.dataType
    if type(data_type).__name__ == "VectorUDT":
        return "vector"
    if isinstance(data_type, T.ArrayType):
        return "array" if isinstance(data_type.elementType, T.NumericType | T.BooleanType) else ""
    kinds = {T.NumericType: "number", T.BooleanType: "boolean", T.StringType: "string"}
    return next((kind for parent, kind in kinds.items() if isinstance(data_type, parent)), "")


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def column(name: str) -> Column:
    return F.col(quoted(name))


def is_sql_safe(name: str) -> bool:
    """Spark substitutes variables in SQL text, even between backticks."""
    return "${" not in name


def text_literal(text: str) -> str:
    """SQL for a string. In hex it needs no escaping and no setting can change its meaning."""
    return f"CAST(X'{text.encode().hex()}' AS STRING)"


def attributes(field: T.StructField) -> dict[int, Mapping[str, Any]]:
    """A vector's ML attributes by position, each with its type."""
    by_type = field.metadata.get("ml_attr", {}).get("attrs", {})
    return {a["idx"]: {**a, "type": kind} for kind, listed in by_type.items() for a in listed}


def declared_size(field: T.StructField) -> int | None:
    size = field.metadata.get("ml_attr", {}).get("num_attrs", -1)
    return size if size >= 0 else None


def nominal_levels(attribute: Mapping[str, Any]) -> list[str] | None:
    if attribute.get("type") != "nominal":
        return None
    return attribute.get("vals") or list(map(str, range(attribute.get("num_vals", 0)))) or None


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
