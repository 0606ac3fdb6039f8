"""Finds the layout of a DataFrame's features, and projects them for the decoder."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from pyspark.ml.functions import vector_to_array
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

from sparksel.core.errors import SparkselError, listing
from sparksel.core.layout import Layout, not_a_category
from sparksel.core.limits import MAX_LEVELS, too_many_levels
from sparksel.core.scatter import check_has_rows
from sparksel.engines import schema as columns
from sparksel.engines.decoding import Part
from sparksel.engines.jobs import Jobs
from sparksel.engines.schema import ColumnNames, Schema, column, kind_of

_DENSIFIED_SIZE = 32  # so short a vector is cheaper to send whole than with its indices


def discover(
    frame: DataFrame,
    names: ColumnNames,
    exclude: Iterable[str | int] | None,
    jobs: Jobs,
    least: int = 1,
) -> Layout:
    """Takes a job only for sizes and levels that the schema does not give."""
    schema = Schema(frame)
    if names.inputs is None:
        field = schema.typed(names.features, "featuresCol", "vector", "array")
        described = columns.attributes(field)
        known = {
            at: attribute["name"] for at, attribute in described.items() if "name" in attribute
        }
        layout = Layout(_size(frame, field, jobs, least), known, is_array=kind_of(field) == "array")
        excluded = set(layout.find_all(exclude))
        levels = {
            at: columns.nominal_levels(a) for at, a in described.items() if at not in excluded
        }
        return replace(layout, levels={at: of for at, of in levels.items() if of})

    if len(names.inputs) < least:
        raise SparkselError("inputCols is empty. List the candidate columns.")
    _check_inputs(schema, names)
    layout = Layout(len(names.inputs), dict(enumerate(names.inputs)))
    excluded = set(layout.find_all(exclude))
    fields = {
        at: schema.typed(name, "inputCols", "number", "boolean", "string", "vector")
        for at, name in enumerate(names.inputs)
        if at not in excluded
    }
    levels = {at: columns.nominal_levels(f.metadata.get("ml_attr", {})) for at, f in fields.items()}
    texts = {at: field.name for at, field in fields.items() if kind_of(field) == "string"}
    known_levels = {at: of for at, of in levels.items() if of}
    for at, found in zip(texts, text_levels(frame, list(texts.values()), jobs), strict=True):
        if found is None:
            raise not_a_category(texts[at])
        known_levels[at] = found
    return replace(
        layout,
        levels=known_levels,
        widths={at: _size(frame, f, jobs) for at, f in fields.items() if kind_of(f) == "vector"},
        texts=list(texts),
    )


def _check_inputs(schema: Schema, names: ColumnNames) -> None:
    inputs = list(names.inputs or ())
    for name in inputs:
        schema.field(name, "inputCols")
    if names.label in inputs:
        raise SparkselError(
            f"The label {names.label!r} is among inputCols and would predict itself. Remove it "
            "from inputCols."
        )
    if len(set(inputs)) < len(inputs):
        twice = sorted({name for name in inputs if inputs.count(name) > 1})
        raise SparkselError(f"inputCols lists {listing(twice)} twice. List each column once.")


def _sizes(field: StructField) -> Column:
    """Each row's number of features; null for a null row."""
    value = column(field.name)
    if kind_of(field) == "array":
        return F.when(value.isNotNull(), F.size(value))
    vector = F.unwrap_udt(value)
    return F.when(value.isNotNull(), F.coalesce(vector["size"], F.size(vector["values"])))


def _first_size(frame: DataFrame, field: StructField, jobs: Jobs) -> int | None:
    if (size := columns.declared_size(field)) is not None:
        return size
    with jobs.run(f"the size of {field.name}"):
        rows = frame.where(column(field.name).isNotNull()).select(_sizes(field)).take(1)
    return rows[0][0] if rows else None


def of_size(frame: DataFrame, field: StructField, size: int) -> Column:
    """The column, refused now if its first row has another size, and later if any other has."""
    problem = f"The model was fitted on {size:,} features, and {field.name!r} has another size"
    remedy = "Assemble the same features in the same order."
    found = None if frame.isStreaming else _first_size(frame, field, Jobs(frame.sparkSession))
    if found not in (None, size):
        raise SparkselError(f"{problem}, {found:,}. {remedy}")
    failure = F.raise_error(F.lit(f"{problem}. {remedy}"))
    return F.when(_sizes(field) != size, failure).otherwise(column(field.name))


def _size(frame: DataFrame, field: StructField, jobs: Jobs, least: int = 1) -> int:
    size = _first_size(frame, field, jobs)
    check_has_rows(int(size is not None), 0)
    if size is None or size < least:
        raise SparkselError(f"The vectors in {field.name!r} are empty. Give at least one feature.")
    return size


def text_levels(frame: DataFrame, names: Sequence[str], jobs: Jobs) -> list[list[str] | None]:
    """The sorted levels of string columns, or None for a column with too many."""
    if not names:
        return []
    cells = frame.select(F.posexplode(F.array(*map(column, names))).alias("at", "level"))
    counts = cells.groupBy("at", "level").count()
    rank = F.row_number().over(Window.partitionBy("at").orderBy("level"))
    with jobs.run("the levels of string columns"):
        found = counts.withColumn("rank", rank).where(F.col("rank") <= MAX_LEVELS + 2).collect()
    levels: list[list[str]] = [[] for _ in names]
    rows = [0] * len(names)
    for at, level, count, _ in found:
        levels[at] += [] if level is None else [level]
        rows[at] += count
    return [
        None if too_many_levels(len(of), n) else sorted(of)
        for of, n in zip(levels, rows, strict=True)
    ]


def project(
    frame: DataFrame, names: ColumnNames, layout: Layout, ignored: Sequence[int] = ()
) -> tuple[list[Part], dict[str, Column]]:
    """The features as a few arrays, which is what Arrow carries fastest."""
    schema, parts, projected = Schema(frame), list[Part](), dict[str, Column]()

    def add(description: str, size: int, value: Column, is_vector: bool) -> None:
        name = f"part{len(parts)}"
        parts.append(Part(name, description, size))
        if not is_vector:
            projected[name] = value.cast("array<double>")
            return
        vector = F.unwrap_udt(value)
        if size <= _DENSIFIED_SIZE:
            is_sparse = vector["type"] == 0
            projected[name] = F.when(is_sparse, vector_to_array(value)).otherwise(vector["values"])
            return
        projected[name], projected[f"{name}_size"] = vector["values"], vector["size"]
        # A dense vector's indices are null, and Spark's Arrow writer takes time quadratic in the
        # batch size over a run of null lists.
        no_indices = F.expr("CAST(array() AS ARRAY<INT>)")
        projected[f"{name}_indices"] = F.coalesce(vector["indices"], no_indices)

    if names.inputs is None:
        field = schema.typed(names.features, "featuresCol", "vector", "array")
        add(
            f"The column {field.name!r}",
            layout.size,
            column(field.name),
            kind_of(field) == "vector",
        )
        return parts, projected

    inputs, read = check_input_count(names.inputs, layout), set(range(layout.size)) - set(ignored)
    fields = {at: input_field(schema, inputs, layout, at) for at in read}
    for is_vector, run in groupby(range(layout.size), layout.widths.__contains__):
        if is_vector:
            for at in run:
                add(f"The column {inputs[at]!r}", layout.widths[at], column(inputs[at]), True)
        else:
            scalars = [(fields.get(at), layout.levels.get(at)) for at in run]
            add("inputCols", len(scalars), _scalar_array(scalars), False)
    if not parts:
        add("inputCols", 0, F.array(), False)
    return parts, projected


def check_input_count(inputs: Sequence[str], layout: Layout) -> Sequence[str]:
    if len(inputs) != layout.size:
        raise SparkselError(
            f"inputCols lists {len(inputs):,} columns, but the model was fitted on "
            f"{layout.size:,}. List the same columns in the same order."
        )
    return inputs


def input_field(schema: Schema, inputs: Sequence[str], layout: Layout, at: int) -> StructField:
    """One of inputCols, checked to be of the kind that the layout has there."""
    kinds = ["vector"] if at in layout.widths else ["number", "boolean"]
    return schema.typed(inputs[at], "inputCols", *kinds, *["string"] * (at in layout.texts))


def _scalar_array(scalars: list[tuple[StructField | None, Sequence[str] | None]]) -> Column:
    """As one SQL text where it can be: a Column for each would take many calls to the JVM."""
    items = [_scalar(field, levels or ()) for field, levels in scalars]
    arrays = [
        F.expr(f"array({', '.join(map(str, run))})") if is_sql else F.array(*run)
        for is_sql, run in groupby(items, lambda item: isinstance(item, str))
    ]
    return arrays[0] if len(arrays) == 1 else F.concat(*arrays)


def _scalar(field: StructField | None, levels: Sequence[str]) -> str | Column:
    if field is None:
        return "0D"
    if kind_of(field) == "string":
        known = F.expr(f"array({', '.join(map(columns.text_literal, levels))})")
        position = F.call_function(
            "array_position", known.cast("array<string>"), column(field.name)
        )
        return (position - 1).cast("double")
    if columns.is_sql_safe(field.name):
        return f"CAST({columns.quoted(field.name)} AS DOUBLE)"
    return column(field.name).cast("double")
