"""Packs a DataFrame's features into the arrays that the decoder reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

from pyspark.ml.functions import vector_to_array
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.types import StructField

from sparksel.columnar.decoding import Part
from sparksel.columnar.matching import check_inputs, check_levels, check_order
from sparksel.columnar.schema import attributes
from sparksel.columnar.vectors import MALFORMED_SIZE, SPARSE
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category, Encoder
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.spark.reading.discovery import check_first_size
from sparksel.spark.schema import (
    Schema,
    by_bytes,
    column,
    is_collated,
    kind_of,
    seconds_sql,
    text_literal,
)
from sparksel.spark.vectors import is_sound, sparse_size

_DENSIFIED_SIZE = 32  # so short a vector is cheaper to send whole than with its indices


def pack_features(
    frame: DataFrame, names: ColumnNames, validator: Validator, is_fitted: bool = False
) -> tuple[list[Part], dict[str, Column]]:
    """Pack the features into a few vectors and arrays, which travel faster than many columns.

    If the layout `is_fitted`, this also checks that sizes, names and levels have not moved since.
    """
    schema, parts, packed = Schema(frame), list[Part](), dict[str, Column]()
    layout = validator.layout

    def add(description: str, size: int, value: Column, is_vector: bool = False) -> None:
        name = f"part{len(parts)}"
        parts.append(Part(name, description, size, is_vector))
        packed[name] = value if is_vector else value.cast("array<double>")

    def add_whole(field: StructField, size: int) -> None:
        if is_fitted:
            check_first_size(frame, field, size)
        add(f"The column {field.name!r}", size, column(field), kind_of(field) == "vector")

    if names.inputCols is None:
        add_whole(field := schema.features(names), layout.size)
        if is_fitted:
            check_order(field, layout.names)
            check_levels(layout, attributes(field))
        return parts, packed

    check_inputs(inputs := names.inputCols, layout)
    read = set(range(layout.size)).difference(validator.excluded).union(layout.vectors)
    fields = {at: input_field(schema, inputs, layout, at) for at in read}
    if is_fitted:
        check_levels(layout, {at: f.metadata.get("ml_attr", {}) for at, f in fields.items()})
    texts = {at: own.levels for at, own in layout.large_categories.items() if own.is_text}
    for is_apart, run in groupby(range(layout.size), {*layout.vectors, *texts}.__contains__):
        if not is_apart:
            scalars = [_scalar(schema, fields.get(at), layout.encoder(at)) for at in run]
            add("inputCols", len(scalars), _scalar_array(scalars))
            continue
        for at in run:
            if at in texts:  # workers look these up, as SQL would search the levels one by one
                parts.append(Part(f"part{len(parts)}", "inputCols", 1, levels=texts[at]))
                value = column(fields[at])
                packed[parts[-1].name] = by_bytes(value) if is_collated(fields[at]) else value
            else:
                add_whole(fields[at], layout.vectors[at].size)
    if not parts:
        add("inputCols", 0, F.array())
    return parts, packed


def in_lists(parts: Sequence[Part], columns: Mapping[str, Column]) -> dict[str, Column]:
    """The same columns with each vector taken apart, as Arrow needs it."""
    listed = dict(columns)
    for part in (part for part in parts if part.is_vector):
        name, value = part.name, columns[part.name]
        vector = F.unwrap_udt(value)
        listed[name], listed[f"{name}_size"] = vector["values"], sparse_size(vector)
        if part.size <= _DENSIFIED_SIZE:
            # A malformed vector keeps a size, by which the decoder knows it.
            is_densified = (vector["type"] == SPARSE) & is_sound(vector)
            listed[name] = F.when(is_densified, vector_to_array(value)).otherwise(vector["values"])
            listed[f"{name}_size"] = F.when(is_sound(vector), None).otherwise(MALFORMED_SIZE)
            continue
        # A dense vector's indices are null, and Spark's Arrow writer takes time quadratic in the
        # batch size over a run of null lists.
        no_indices = F.expr("CAST(array() AS ARRAY<INT>)")
        listed[f"{name}_indices"] = F.coalesce(vector["indices"], no_indices)
    return listed


def selected(frame: DataFrame, columns: Mapping[str, Column]) -> DataFrame:
    return frame.select(*(value.alias(name) for name, value in columns.items()))


def input_field(schema: Schema, inputs: Sequence[str], layout: Layout, at: int) -> StructField:
    """Find one of inputCols, and check that its type suits the feature's encoder."""
    field = schema.typed(inputs[at], "inputCols", *layout.encoder(at).column_types)
    if at in layout.vectors:
        check_order(field, dict(enumerate(layout.vectors[at].slot_names)))
    return field


def _scalar_array(items: Sequence[str | Column]) -> Column:
    """An array of numbers, as one SQL text where possible, since each Column costs JVM calls."""
    arrays = [
        F.expr(f"array({', '.join(map(str, run))})") if is_sql else F.array(*run)
        for is_sql, run in groupby(items, lambda item: isinstance(item, str))
    ]
    return arrays[0] if len(arrays) == 1 else F.concat(*arrays)


def _scalar(schema: Schema, field: StructField | None, encoder: Encoder) -> str | Column:
    """The value of a feature's slot, as SQL if possible. An excluded feature has no `field`."""
    if field is None:
        return "0D"
    match encoder:
        case Category([], is_text=True):  # as before the census
            return f"IF({schema.sql(field)} IS NULL, NULL, -1D)"
        case Category(levels, is_text=True):  # even if the column now holds numbers
            known = F.expr(f"array({', '.join(map(text_literal, levels))})")
            position = F.call_function(
                "array_position",
                known.cast(T.ArrayType(field.dataType) if is_collated(field) else "array<string>"),
                column(field) if kind_of(field) == "string" else column(field).cast("string"),
            )
            return (position - 1).cast("double")
        case Time():
            return seconds_sql(schema.sql(field))
    name = schema.sql(field)  # even a cast that does nothing takes time to plan
    return name if isinstance(field.dataType, T.DoubleType) else f"CAST({name} AS DOUBLE)"
