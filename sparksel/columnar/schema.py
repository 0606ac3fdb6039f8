"""What a table's schema says of its columns. A field has a `name`, and Spark's `metadata`."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Generic, TypeVar

from sparksel.core.data.columns import (
    NO_LABEL,
    ColumnNames,
    Label,
    check_one_factor,
    not_a_target,
    several_targets,
)
from sparksel.core.errors import SparkselError, suggestion

NOMINAL = {"ml_attr": {"type": "nominal"}}  # the metadata of a column that holds a category
FROM_TEXT = "sparksel.fromText"  # in the metadata of timestamps whose clock was read as UTC

_Field = TypeVar("_Field", bound=Any)


class Columns(ABC, Generic[_Field]):
    """A table's schema. It finds the column that a Param names, or says what is wrong."""

    def __init__(self, fields: Iterable[_Field]) -> None:
        self.fields = list(fields)
        self._fields: dict[str, list[_Field]] = {}
        for field in self.fields:
            self._fields.setdefault(field.name, []).append(field)

    @abstractmethod
    def kind(self, field: _Field) -> str:
        """A column's kind: vector, array, number, boolean, string or time; empty if unusable."""

    @abstractmethod
    def zone(self, field: _Field) -> str | None:
        """The time zone of a column of instants; None for dates, and for a clock's readings."""

    @abstractmethod
    def type_text(self, field: _Field) -> str:
        """The name of a column's type, as Spark spells it."""

    def field(self, name: str, param: str) -> _Field:
        """Find the column that a Param names, by the table's own rules for names."""
        return self.exactly(name, param)

    def has(self, name: str) -> bool:
        with suppress(SparkselError):
            return self.field(name, "") is not None
        return False

    @abstractmethod
    def is_scalar(self, field: _Field) -> bool:
        """Whether a column holds single values, and not lists, maps, structs or vectors."""

    def is_struct_field(self, field: _Field) -> bool:
        """Whether the name that was looked up is a path into a struct."""
        return False

    def exactly(self, name: str, param: str) -> _Field:
        if name not in self._fields:
            hint = suggestion(name, self._fields)
            hint += " For plain columns set inputCols." if param == "featuresCol" else ""
            raise SparkselError(f"The input has no column {name!r} ({param}). {hint}")
        if len(self._fields[name]) > 1:
            raise SparkselError(f"The input has several columns named {name!r}. Rename them.")
        return self._fields[name][0]

    def typed(self, name: str, param: str, *kinds: str) -> _Field:
        field = self.field(name, param)
        if self.kind(field) not in kinds:
            allowed = ", ".join(kinds).replace("time", "date, timestamp")
            raise SparkselError(
                f"The column {name!r} ({param}) has type {self.type_text(field)}, but must "
                f"be one of: {allowed}. Cast it, or choose another column."
            )
        return field

    def label(self, names: ColumnNames) -> Label:
        """Describe the label by its type, and check those of the columns that go with it."""
        param, kinds = (
            "labelCols" if names.labelCols else "labelCol",
            ("number", "boolean", "string"),
        )
        field = self.typed(names.labelCol, param, *kinds) if names.has_label else None
        if names.weightCol:
            self.typed(names.weightCol, "weightCol", "number", "boolean")
        if names.foldCol:
            self.fold(names.foldCol)
        if names.timeCol:
            self.typed(names.timeCol, "timeCol", "number", "time")
        if names.offsetCol:
            self.typed(names.offsetCol, "offsetCol", "number")
        if field is None:
            return NO_LABEL
        is_nominal = field.metadata.get("ml_attr", {}).get("type") in ("nominal", "binary")
        if not names.labelCols:
            return Label(field.name, self.kind(field), is_nominal)
        for name in names.labelCols:
            if self.kind(self.field(name, "labelCols")) not in ("number", "boolean"):
                raise not_a_target(name)
        return several_targets(names.labelCols)

    def fold(self, name: str) -> _Field:
        if not self.is_scalar(field := self.field(name, "foldCol")):
            raise SparkselError(f"foldCol {name!r} is nested. Choose a plain column.")
        return field

    def random_group(self, name: str) -> _Field:
        if not self.has(name):
            check_one_factor(name)
        return self.typed(name, "randomGroupCol", "number", "boolean", "string", "time")

    def features(self, names: ColumnNames) -> _Field:
        return self.typed(names.featuresCol, "featuresCol", "vector", "array")


def attributes(field: Any) -> dict[int, Mapping[str, Any]]:
    """A vector's ML attributes by position, each with its type."""
    by_type = field.metadata.get("ml_attr", {}).get("attrs", {})
    return {a["idx"]: {**a, "type": kind} for kind, listed in by_type.items() for a in listed}


def declared_size(field: Any) -> int | None:
    size = field.metadata.get("ml_attr", {}).get("num_attrs", -1)
    return size if size >= 0 else None


def nominal_levels(attribute: Mapping[str, Any]) -> list[str] | None:
    if attribute.get("type") != "nominal":
        return None
    return attribute.get("vals") or list(map(str, range(attribute.get("num_vals", 0)))) or None


def key_type_of(schema: Columns[Any], names: ColumnNames) -> str | None:
    """The SQL type of randomGroupCol, which a mixed model saves; None if there is none."""
    if not names.randomGroupCol:
        return None
    text = schema.type_text(schema.random_group(names.randomGroupCol))
    return (
        text
        if re.fullmatch(
            r"(tiny|small|big)?int|long|integer|double|float|boolean|date|timestamp\w*|decimal\(.*",
            text,
        )
        else "string"
    )
