"""Several files with typed columns, as one table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from sparksel.local.storage.paths import DataFile
from sparksel.local.streams.reader import Read
from sparksel.local.streams.schema import plain_type
from sparksel.local.streams.table import LocalTable

_VALUES, _MOST_VALUES = 2**20, 2**23  # in a record; wide ones are larger, since each column costs


@dataclass(frozen=True)
class FileReader:
    """The schema of one file, and its records of some of those columns."""

    schema: pa.Schema
    read: Read


def table_of(
    files: Sequence[DataFile], open_file: Callable[[DataFile], FileReader], kind: str
) -> LocalTable:
    """With the columns of the first file, and then those of the partitions."""
    with files[0].read_as(kind):
        first = open_file(files[0])
    keys = {key: None for file in files for key in file.partition if key not in first.schema.names}
    values = {key: _typed([file.partition.get(key) for file in files]) for key in keys}
    own = plain_schema(first.schema)
    schema = pa.schema(
        [*own, *(pa.field(key, of.type) for key, of in values.items())], own.metadata
    )

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for at, file in enumerate(files):
            constants = {key: of[at].as_py() for key, of in values.items()}
            with file.read_as(kind):
                yield from conformed(open_file(file) if at else first, constants, schema, names)

    return LocalTable(schema, read)


def plain_schema(schema: pa.Schema) -> pa.Schema:
    plain = {kind: plain_type(kind) for kind in set(schema.types)}
    if all(kind == of for kind, of in plain.items()):
        return schema
    return pa.schema((field.with_type(plain[field.type]) for field in schema), schema.metadata)


def conformed(
    reader: FileReader, constants: Mapping[str, Any], schema: pa.Schema, names: Sequence[str]
) -> Iterator[pa.RecordBatch]:
    """A file's records in the table's types. A column that it lacks is a constant, or null."""
    wanted, held = (
        pa.schema(map(schema.field, names)),
        set(reader.schema.names).difference(constants),
    )
    stored = [name for name in names if name in held] or reader.schema.names[:1]
    step = record_rows(len(names))
    for whole in reader.read(stored):
        for record in (whole.slice(at, step) for at in range(0, len(whole), step)):
            if not record.schema.equals(wanted):
                columns = [
                    _cast(record[f.name], f.type)
                    if f.name in held
                    else pa.repeat(pa.scalar(constants.get(f.name), f.type), len(record))
                    for f in wanted
                ]
                record = pa.record_batch(columns, schema=wanted)
            yield record


def _cast(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return column if column.type == kind else column.cast(kind)


def _typed(texts: Sequence[str | None]) -> pa.Array:
    values = pa.array(texts, pa.string())
    for kind in (pa.int32(), pa.int64(), pa.float64(), pa.date32(), pa.timestamp("us")):
        with suppress(pa.ArrowException):
            return values.cast(kind)
    return values


def record_rows(values_per_row: float) -> int:
    few, most = (count // max(values_per_row, 1) for count in (_VALUES, _MOST_VALUES))
    return int(np.clip(max(few, min(most, 512)), 1, 2**16))
