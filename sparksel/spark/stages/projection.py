"""Projects the selected features, entirely in the JVM."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.ml import Transformer
from pyspark.ml.feature import SQLTransformer, VectorAssembler, VectorSizeHint, VectorSlicer
from pyspark.ml.functions import array_to_vector
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout
from sparksel.core.errors import SparkselError
from sparksel.spark.engines.discovery import of_size
from sparksel.spark.engines.parts import check_input_count, input_field
from sparksel.spark.schema import (
    Schema,
    attributes,
    column,
    is_sql_safe,
    kind_of,
    quoted,
    text_literal,
    vector_metadata,
)


@dataclass(frozen=True)
class Projection:
    """Adds `output`, a vector of the `selected` features."""

    names: ColumnNames
    output: str
    layout: Layout
    selected: Sequence[int]

    def apply(self, frame: DataFrame) -> DataFrame:
        """Spark's stages mishandle odd names, so they only ever see helper columns."""
        schema = Schema(frame)
        schema.check_free(self.output, "outputCol")
        helper = schema.spare_name("projection")
        if self.names.inputCols is None:
            field = schema.features(self.names)
            extended, vector = self._from_vector(frame, field, helper)
            given = attributes(field)
            described = [
                {**given.get(at, {}), "name": self.layout.name(at)} for at in self.selected
            ]
        else:
            inputs = check_input_count(self.names.inputCols, self.layout)
            fields = {at: input_field(schema, inputs, self.layout, at) for at in self.selected}
            extended, vector = self._from_columns(frame, fields, helper)
            described = [a for at, field in fields.items() for a in self._attributes(at, field)]
        vector = vector.alias(self.output, metadata=vector_metadata(described))
        return extended.select("*", vector).drop(*extended.columns[len(frame.columns) :])

    def _from_vector(
        self, frame: DataFrame, field: StructField, helper: str
    ) -> tuple[DataFrame, Column]:
        value = of_size(frame, field, self.layout.size)
        if not self.selected:
            return frame, _empty_vector()
        present = column(field.name).isNotNull()
        if kind_of(field) == "array":
            picked = ", ".join(_or_nan(f"{helper}[{at}]") for at in self.selected)
            vector = array_to_vector(F.expr(f"array({picked})"))
            return frame.select("*", value.alias(helper)), F.when(present, vector)
        stand_in = array_to_vector(F.array_repeat(F.lit(0.0), self.layout.size))
        slicer = VectorSlicer(inputCol=helper, outputCol=f"{helper}_", indices=list(self.selected))
        sliced = slicer.transform(frame.select("*", F.coalesce(value, stand_in).alias(helper)))
        return sliced, F.when(present, F.col(f"{helper}_"))

    def _from_columns(
        self, frame: DataFrame, fields: Mapping[int, StructField], helper: str
    ) -> tuple[DataFrame, Column]:
        aliases, parts = [], []
        for at, field in fields.items():
            value, metadata = column(field.name), {}
            if width := self.layout.widths.get(at):
                value, metadata = (
                    of_size(frame, field, width),
                    {"ml_attr": {"num_attrs": width}},
                )
            aliases.append(value.alias(f"{helper}{at}", metadata=metadata))
            parts += self._parts(at, f"{helper}{at}")
        if not parts:
            return frame, _empty_vector()
        named = {f"{helper}_{number}": sql for number, sql in enumerate(parts)}
        extended = frame.select("*", *aliases).selectExpr(
            "*", *(f"{v} AS {k}" for k, v in named.items())
        )
        assembler = VectorAssembler(inputCols=list(named), outputCol=helper, handleInvalid="keep")
        return assembler.transform(extended), F.col(helper)

    def _parts(self, at: int, sql: str) -> list[str]:
        """SQL for what a feature puts in the output. A text column gives indicators."""
        if at in self.layout.texts:
            levels = map(text_literal, self.layout.levels[at][1:])
            return [f"CAST(CAST({sql} AS STRING) = {level} AS DOUBLE)" for level in levels]
        return [sql if at in self.layout.widths else f"CAST({sql} AS DOUBLE)"]

    def _attributes(self, at: int, field: StructField) -> list[dict[str, Any]]:
        names = self.layout.column_names(at)
        if at in self.layout.texts:
            return [{"type": "binary", "name": name} for name in names[1:]]
        if at in self.layout.widths:
            given = attributes(field)
            own = {slot: f"{field.name}_{a['name']}" for slot, a in given.items() if "name" in a}
            return [{**given.get(s, {}), "name": own.get(s, name)} for s, name in enumerate(names)]
        return [{**field.metadata.get("ml_attr", {}), "name": self.layout.name(at)}]

    def stock_stages(self) -> list[Transformer]:
        """Spark's own stages, which together do as `apply` does."""
        if not self.selected:
            raise SparkselError(
                "No feature is selected, and Spark's own stages cannot make an empty vector. Keep "
                "this model, or select at least one feature."
            )
        source, is_array = self.names.featuresCol, self.layout.is_array
        if self.names.inputCols is None and not is_array and _is_plain(source):
            return [
                VectorSlicer(inputCol=source, outputCol=self.output, indices=list(self.selected))
            ]
        helpers: dict[str, str] = {}

        def named(sql: str) -> str:
            name = f"_{re.sub(r'[^A-Za-z0-9_]', '_', self.output)}_{len(helpers)}"
            helpers[name] = sql
            return name

        stages: list[Transformer] = []
        if self.names.inputCols is None and not is_array:
            vector = named(_in_statement(source))
            stages.append(
                VectorSlicer(inputCol=vector, outputCol=self.output, indices=list(self.selected))
            )
        else:
            parts = []
            for at in self.selected:
                name = source if self.names.inputCols is None else self.names.inputCols[at]
                if self.names.inputCols is None:
                    parts.append(named(f"CAST({_in_statement(name)}[{at}] AS DOUBLE)"))
                elif at in self.layout.texts or not _is_plain(name):
                    parts += map(named, self._parts(at, _in_statement(name)))
                else:
                    parts.append(name)
                if width := self.layout.widths.get(at):
                    stages.append(
                        VectorSizeHint(inputCol=parts[-1], size=width, handleInvalid="optimistic")
                    )
            stages.append(
                VectorAssembler(inputCols=parts, outputCol=self.output, handleInvalid="keep")
            )
        if helpers:
            added = ", ".join(f"{sql} AS {name}" for name, sql in helpers.items())
            stages.insert(0, SQLTransformer(statement=f"SELECT *, {added} FROM __THIS__"))
        return stages


def _or_nan(sql: str) -> str:
    return f"coalesce(CAST({sql} AS DOUBLE), CAST('NaN' AS DOUBLE))"


def _empty_vector() -> Column:
    return array_to_vector(F.array().cast("array<double>"))


def _is_plain(name: str) -> bool:
    return "." not in name and "`" not in name


def _in_statement(name: str) -> str:
    if not is_sql_safe(name) or "__THIS__" in name:
        raise SparkselError(f"SQLTransformer would rewrite the column name {name!r}. Rename it.")
    return quoted(name)
