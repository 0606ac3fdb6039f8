"""Reads Parquet, ORC and Feather, which Arrow has readers for."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparksel.core.errors import SparkselError
from sparksel.tables.footers import filled_columns, spark_fields
from sparksel.tables.local.folders import FileReader, record_rows
from sparksel.tables.local.paths import DataFile
from sparksel.tables.local.readers.calendars import LegacyCalendar
from sparksel.tables.stream.schema import with_spark_field

_SLAB_COLUMNS, _SLAB_BYTES = 64, 2**27


def open_parquet(file: DataFile) -> FileReader:
    source = pq.ParquetFile(
        file.path, buffer_size=2**16, pre_buffer=False, coerce_int96_timestamp_unit="us"
    )
    schema = source.schema_arrow.with_metadata(source.metadata.metadata or {})
    leaves: dict[str, list[int]] = {}  # by position, since names with dots would be taken for paths
    for at, path in enumerate(source.reader.column_paths):
        leaves.setdefault(path[0], []).append(at)
    calendar = LegacyCalendar.of_parquet(source.metadata.metadata)

    def is_int96(name: str) -> Iterator[bool]:
        return (source.schema.column(at).physical_type == "INT96" for at in leaves[name])

    def records(group: int, names: Sequence[str], rows: int) -> Iterator[pa.RecordBatch]:
        columns = [at for name in names for at in leaves[name]]
        found = source.reader.iter_batches(rows, [group], column_indices=columns)
        return _rebased(found, calendar, is_int96) if calendar else found

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        nested_names = (name for name in names if pa.types.is_nested(schema.field(name).type))
        nested = [at for name in nested_names for at in leaves[name]]
        for number in range(source.num_row_groups):
            group = source.metadata.row_group(number)
            stored = sum(group.column(at).num_values for at in nested) / max(group.num_rows, 1)
            rows = record_rows(len(names) + stored)
            if len(names) <= 2 * _SLAB_COLUMNS or 8 * len(names) * group.num_rows <= _SLAB_BYTES:
                yield from records(number, names, rows)
            else:
                starts = range(0, len(names), _SLAB_COLUMNS)
                slabs = (names[at : at + _SLAB_COLUMNS] for at in starts)
                yield from _side_by_side([partial(records, number, slab, rows) for slab in slabs])

    known = spark_fields(schema.metadata)
    fields = (_as_spark_wrote(f, known[f.name]) if f.name in known else f for f in schema)
    find_filled = partial(filled_columns, source.metadata)
    return FileReader(pa.schema(fields, schema.metadata) if known else schema, read, find_filled)


def _as_spark_wrote(field: pa.Field, description: Mapping[str, Any]) -> pa.Field:
    if description["type"] == "timestamp":  # its oldest form does not say that it is an instant
        field = field.with_type(pa.timestamp("us", "UTC"))
    return with_spark_field(field, description)


def _rebased(
    records: Iterator[pa.RecordBatch],
    calendar: LegacyCalendar,
    is_int96: Callable[[str], Iterator[bool]] = lambda name: iter(()),
) -> Iterator[pa.RecordBatch]:
    for record in records:
        columns = [
            calendar.rebased(column, is_int96(field.name))
            if re.search("date32|timestamp", str(field.type))
            else column
            for field, column in zip(record.schema, record.columns, strict=True)
        ]
        yield pa.record_batch(columns, schema=record.schema)


def _side_by_side(
    slabs: Sequence[Callable[[], Iterator[pa.RecordBatch]]],
) -> Iterator[pa.RecordBatch]:
    """Join records that are read a few columns at a time, by way of a scratch file.

    Parquet's reader holds megabytes for each column, so a wide group cannot be read at once.
    """

    def joined(parts: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
        columns = [column for part in parts for column in part.columns]
        return pa.record_batch(
            columns, names=[name for part in parts for name in part.schema.names]
        )

    yield joined([next(slab()) for slab in slabs])  # which is all that some readers want
    with tempfile.TemporaryFile() as scratch:

        def stored(record: pa.RecordBatch) -> tuple[int, int]:
            with pa.ipc.new_stream(sink := pa.BufferOutputStream(), record.schema) as writer:
                writer.write_batch(record)
            return scratch.tell(), scratch.write(sink.getvalue())

        def restored(start: int, size: int) -> pa.RecordBatch:
            scratch.seek(start)
            return pa.ipc.open_stream(scratch.read(size)).read_next_batch()

        rest = [list(map(stored, islice(slab(), 1, None))) for slab in slabs]
        for places in zip(*rest, strict=True):
            yield joined([restored(*place) for place in places])


def open_orc(file: DataFile) -> FileReader:
    from pyarrow import orc  # which some builds of Arrow lack

    source = orc.ORCFile(str(file.path))

    def stripe(number: int, columns: list[str] | None) -> pa.RecordBatch:
        try:
            return source.read_stripe(number, columns)
        except pa.ArrowException as error:
            if "out of range for nanosecond" not in str(error):
                raise
        raise SparkselError(
            f"{file.path} has timestamps before 1678 or after 2261, and in ORC only Spark reads "
            'those. Pass --master "local[*]", or save the table as Parquet.'
        )

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        columns = None if any("." in name for name in names) else list(names)  # dots mean paths
        found = (stripe(number, columns) for number in range(source.nstripes))
        # In ORC, Spark has kept the legacy calendar.
        is_sparks = b"org.apache.spark.version" in (source.metadata or ())
        return _rebased(found, LegacyCalendar(dates=True)) if is_sparks else found

    return FileReader(source.schema, read)


def open_feather(file: DataFile) -> FileReader:
    if not file.start().startswith(b"ARROW1"):
        from pyarrow import feather

        whole = feather.read_table(file.path)  # the first version has no batches
        return FileReader(whole.schema, lambda names: iter(whole.to_batches()))
    source = pa.ipc.open_file(pa.OSFile(str(file.path)))
    return FileReader(
        source.schema, lambda names: map(source.get_batch, range(source.num_record_batches))
    )
