"""Several files with typed columns, as one table."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from sparksel.columnar.arrow_types import plain_type
from sparksel.columnar.vectors import floats
from sparksel.core.errors import SparkselError
from sparksel.tables.local.partitions import key_values
from sparksel.tables.local.paths import DataFile
from sparksel.tables.stream.rows import Read
from sparksel.tables.stream.table import LocalTable

_VALUES, _MOST_VALUES = 2**20, 2**23  # in a record; wide ones are larger, since each column costs


@dataclass(frozen=True)
class FileReader:
    """One open file: its schema, and a function that reads some of its columns."""

    schema: pa.Schema
    read: Read
    find_filled: Callable[[], Collection[str]] = set  # the columns known to hold some value


def table_of(
    files: Sequence[DataFile], open_file: Callable[[DataFile], FileReader], kind: str
) -> LocalTable:
    """Several files as one table, with the first file's columns and then the partition keys."""
    with files[0].read_as(kind):
        first = open_file(files[0])
    keys = {key: None for file in files for key in file.partition if key not in first.schema.names}
    values = {key: key_values([file.partition.get(key) for file in files]) for key in keys}
    own = plain_schema(first.schema)
    schema = pa.schema(
        [*own, *(pa.field(key, column.type) for key, column in values.items())], own.metadata
    )

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for at, file in enumerate(files):
            constants = {key: column[at].as_py() for key, column in values.items()}
            with file.read_as(kind):
                yield from conformed(
                    open_file(file) if at else first, file, constants, schema, names
                )

    return LocalTable(schema, read)


def names_in(
    files: Sequence[DataFile], open_file: Callable[[DataFile], FileReader], kind: str
) -> Iterator[str]:
    """The names of each file's columns."""
    for file in files:
        with file.read_as(kind):
            yield from open_file(file).schema.names


def plain_schema(schema: pa.Schema) -> pa.Schema:
    plain = {kind: plain_type(kind) for kind in set(schema.types)}
    if all(kind == plain_kind for kind, plain_kind in plain.items()):
        return schema
    return pa.schema((field.with_type(plain[field.type]) for field in schema), schema.metadata)


def conformed(
    reader: FileReader,
    file: DataFile,
    constants: Mapping[str, Any],
    schema: pa.Schema,
    names: Sequence[str],
) -> Iterator[pa.RecordBatch]:
    """A file's records in the table's types. A column that it lacks is a constant, or null."""
    wanted, own = pa.schema(map(schema.field, names)), reader.schema.names
    # As in Spark, a later file may spell a name in another case.
    spellings = {name.lower(): name for name in set(own).difference(schema.names)}
    held = {name: name for name in set(own).intersection(names).difference(constants)}
    held |= {
        name: spellings[name.lower()]
        for name in set(names).difference(held, constants)
        if name.lower() in spellings
    }
    step = record_rows(len(names))
    for whole in reader.read([held[name] for name in names if name in held] or own[:1]):
        for record in (whole.slice(at, step) for at in range(0, len(whole), step)):
            if not record.schema.equals(wanted):
                columns = [
                    _losslessly(record[held[f.name]], f, file)
                    if f.name in held
                    else pa.repeat(pa.scalar(constants.get(f.name), f.type), len(record))
                    for f in wanted
                ]
                record = pa.record_batch(columns, schema=wanted)
            yield record


def _losslessly(column: pa.Array, field: pa.Field, file: DataFile) -> pa.Array:
    """Cast a later file's column to the table's type, and refuse if any value would change."""
    if column.type != (plain := plain_type(column.type)):
        column = column.cast(plain)
    if plain == field.type:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), field.type)
    with suppress(pa.ArrowException):
        if _has_values_of(column, cast := column.cast(field.type)):
            return cast
    raise SparkselError(
        f"The column {field.name!r} is of type {field.type} in the table, and {file.path} has "
        f"values of type {plain} there that this cannot hold. Write all files with the same types."
    )


def _has_values_of(original: pa.Array, cast: pa.Array) -> bool:
    """Whether a cast changed no value. As in Spark, a struct's extra fields are ignored."""
    if pa.types.is_struct(original.type) and pa.types.is_struct(cast.type):
        fields = dict(zip((field.name for field in original.type), original.flatten(), strict=True))
        pairs = zip(cast.type, cast.flatten(), strict=True)
        return all(_has_values_of(fields[f.name], kept) for f, kept in pairs if f.name in fields)
    if pa.types.is_list(original.type) and pa.types.is_list(cast.type):
        return _has_values_of(original.flatten(), cast.flatten())
    if original.null_count == len(original):
        return True
    restored = cast.cast(original.type)
    if pa.types.is_floating(original.type):  # to Arrow, NaN does not equal NaN
        return np.array_equal(floats(restored), floats(original), equal_nan=True)
    return restored.equals(original)


def record_rows(values_per_row: float) -> int:
    few, most = (count // max(values_per_row, 1) for count in (_VALUES, _MOST_VALUES))
    return int(np.clip(max(few, min(most, 512)), 1, 2**16))
