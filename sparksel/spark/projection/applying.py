"""Projects the selected features of a DataFrame."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from pyspark.ml.feature import VectorAssembler, VectorSlicer
from pyspark.ml.functions import array_to_vector
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.types import StructField

from sparksel.columnar.matching import check_inputs, check_levels, check_order
from sparksel.columnar.schema import attributes
from sparksel.core.data.columns import ColumnNames
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.layout import Layout
from sparksel.spark.jobs import has_stock_stages
from sparksel.spark.projection.lookups import with_means
from sparksel.spark.projection.slots import feature_attributes, feature_sql, vector_slot
from sparksel.spark.reading.discovery import check_first_size, of_size
from sparksel.spark.reading.parts import input_field
from sparksel.spark.schema import Schema, column, is_mllib, kind_of, vector_metadata
from sparksel.spark.vectors import checked_struct


@dataclass(frozen=True)
class Projection:
    """Adds `output`, a vector of the `selected` features."""

    names: ColumnNames
    output: str
    layout: Layout
    selected: Sequence[int]
    # By feature, SQL for an array that takes the place of its outputs wherever it is not null.
    given: Mapping[int, str] | None = None

    def apply(self, frame: DataFrame) -> DataFrame:
        """Add the output column.

        Spark's own stages see only helper columns, as odd names break them.
        """
        schema = Schema(frame)
        schema.check_free(self.output, "outputCol")
        helper = schema.spare_name("projection")
        if self.names.inputCols is None:
            field = schema.features(self.names)
            check_order(field, self.layout.names, self.selected)
            extended, vector = self._from_vector(frame, field, helper)
            given = attributes(field)
            slots = {at: [given.get(at, {})] for at in self.selected}
        else:
            check_inputs(inputs := self.names.inputCols, self.layout, self.selected)
            fields = {at: input_field(schema, inputs, self.layout, at) for at in self.selected}
            extended, vector = self._from_columns(frame, fields, helper)
            slots = {at: self._slot_attributes(at, field) for at, field in fields.items()}
        check_levels(self.layout, {at: slots[at][0] for at in self._large_categories})
        described = [
            a for at, given in slots.items() for a in feature_attributes(self.layout, at, given)
        ]
        vector = vector.alias(self.output, metadata=vector_metadata(described))
        return extended.select("*", vector).drop(*extended.columns[len(frame.columns) :])

    @property
    def _large_categories(self) -> list[int]:
        return [at for at in self.selected if at in self.layout.large_categories]

    def _from_vector(
        self, frame: DataFrame, field: StructField, helper: str
    ) -> tuple[DataFrame, Column]:
        if not self.selected:
            check_first_size(frame, field, self.layout.size)
            return frame, _empty_vector()
        is_array, present = kind_of(field) == "array", column(field).isNotNull()
        is_computed = self.layout.fills is not None or self._large_categories
        if is_computed or is_array or is_mllib(field) or not has_stock_stages():
            name = f"{helper}v"
            frame = frame.select("*", _readable(frame, field, self.layout.size).alias(name))
            slots = {
                at: f"{name}[{at}]" if is_array else vector_slot(name, at) for at in self.selected
            }
            if not is_computed:
                return frame, F.when(present, _dense_vector(slots.values()))
            joins = _Joins(helper)
            parts = [
                part
                for at, sql in slots.items()
                for part in self._outputs(self.layout, at, sql, joins)
            ]
            frame, vector = _assembled(joins.applied_to(frame), parts, helper)
            return frame, F.when(present, vector) if self.layout.fills is None else vector
        value = of_size(frame, field, self.layout.size)
        stand_in = _zero_vector(self.layout.size)  # the slicer fails on a null
        slicer = VectorSlicer(inputCol=helper, outputCol=f"{helper}_", indices=list(self.selected))
        sliced = slicer.transform(frame.select("*", F.coalesce(value, stand_in).alias(helper)))
        return sliced, F.when(present, F.col(f"{helper}_"))

    def _from_columns(
        self, frame: DataFrame, fields: Mapping[int, StructField], helper: str
    ) -> tuple[DataFrame, Column]:
        # A column that was fitted as a vector may now be an array, or the reverse.
        vectors = {
            at: replace(vector, is_array=kind_of(fields[at]) == "array")
            for at, vector in self.layout.vectors.items()
            if at in fields
        }
        layout, aliases, parts = self.layout.with_encoders(vectors), [], []
        joins = _Joins(helper)
        for at, field in fields.items():
            name, width = f"{helper}{at}", vectors[at].size if at in vectors else None
            is_stock_vector = kind_of(field) == "vector" and not is_mllib(field)
            if width and is_stock_vector and layout.fills is None and has_stock_stages():
                metadata = {"ml_attr": {"num_attrs": width}}
                aliases.append(of_size(frame, field, width).alias(name, metadata=metadata))
                parts.append(name)  # the assembler takes it whole
            else:
                value = _readable(frame, field, width) if width else column(field)
                aliases.append(value.alias(name, metadata={}))
                parts += self._outputs(layout, at, name, joins)
        return _assembled(joins.applied_to(frame.select("*", *aliases)), parts, helper)

    def _outputs(self, layout: Layout, feature: int, sql: str, joins: _Joins) -> list[str]:
        outputs = feature_sql(layout, feature, sql, joins.add)
        if not (given := (self.given or {}).get(feature)):
            return outputs
        return [f"coalesce({given}[{at}], {output})" for at, output in enumerate(outputs)]

    def _slot_attributes(self, at: int, field: StructField) -> list[Mapping[str, Any]]:
        if at not in self.layout.vectors:
            return [field.metadata.get("ml_attr", {})]
        given = attributes(field)
        return [given.get(slot, {}) for slot in range(self.layout.vectors[at].size)]


class _Joins:
    """The large categories whose means an output needs, each to be joined on as a helper column."""

    def __init__(self, helper: str) -> None:
        self._helper, self._wanted = helper, list[tuple[LargeCategory, str, str]]()

    def add(self, category: LargeCategory, sql: str) -> str:
        self._wanted.append((category, sql, name := f"{self._helper}m{len(self._wanted)}"))
        return name

    def applied_to(self, frame: DataFrame) -> DataFrame:
        return reduce(lambda joined, wanted: with_means(joined, *wanted), self._wanted, frame)


def _readable(frame: DataFrame, field: StructField, size: int) -> Column:
    """An array, or a vector as a struct, for SQL to take slots from."""
    value = of_size(frame, field, size)
    return value if kind_of(field) == "array" else checked_struct(value, field.name)


def _assembled(frame: DataFrame, parts: Sequence[str], helper: str) -> tuple[DataFrame, Column]:
    if not parts:
        return frame, _empty_vector()
    if not has_stock_stages():
        return frame, _dense_vector(parts)
    named = {f"{helper}_{number}": sql for number, sql in enumerate(parts)}
    extended = frame.selectExpr("*", *(f"{sql} AS {name}" for name, sql in named.items()))
    assembler = VectorAssembler(inputCols=list(named), outputCol=helper, handleInvalid="keep")
    return assembler.transform(extended), F.col(helper)


def _dense_vector(parts: Iterable[str]) -> Column:
    values = (f"coalesce(CAST({sql} AS DOUBLE), CAST('NaN' AS DOUBLE))" for sql in parts)
    return array_to_vector(F.expr(f"array({', '.join(values)})"))


def _empty_vector() -> Column:
    return array_to_vector(F.array().cast("array<double>"))


def _zero_vector(size: int) -> Column:
    """A sparse vector of zeros as a literal, which SQL can make only by way of JSON."""
    text = json.dumps({"v": {"type": 0, "size": size, "indices": [], "values": []}})
    return F.from_json(F.lit(text), T.StructType().add("v", VectorUDT()))["v"]
