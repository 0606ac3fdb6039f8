"""Reads JSON Lines and JSON arrays, with the types that Spark would infer."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.limits import MAX_JSON_BYTES
from sparksel.tables.local.folders import FileReader, table_of
from sparksel.tables.local.paths import DataFile
from sparksel.tables.stream.table import LocalTable
from sparksel.tables.text.encoding import Encoding, lines_of
from sparksel.tables.text.nesting import check_depth, nested_too_deeply

_PIECE_BYTES = 2**22
_LONG_INTEGER = pa.decimal128(38, 0)
_BETWEEN_ROWS = re.compile(r"\s*([\[,])\s*(?=\{)")


def json_table(files: Sequence[DataFile], encoding: str | None, is_array: bool) -> LocalTable:
    """JSON files as a table, with the first row's keys first and the others in sort order."""
    held = {file.path: list(_array(file, encoding)) for file in files[:1] if is_array}

    def pieces(file: DataFile) -> Iterable[str]:
        return held.get(file.path) or (_array if is_array else _lines)(file, encoding)

    types: dict[str, pa.DataType] = {}
    first: list[str] = []
    for file in files:
        for text in pieces(file):
            with file.read_as("JSON"):
                check_depth(text.encode())
                first = first or list(_objects(text.lstrip().partition("\n")[0])[0])
                for name, kind in _types_in(text).items():
                    types[name] = _common(types.get(name, kind), kind)
    check_has_rows(len(types), 0)
    schema = pa.schema(
        (name, _settled(types[name])) for name in dict.fromkeys([*first, *sorted(types)])
    )

    def open_file(file: DataFile) -> FileReader:
        def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
            wanted = pa.schema(map(schema.field, names))
            return (
                record for text in pieces(file) for record in _parsed(text, wanted).to_batches()
            )

        return FileReader(schema, read)

    return table_of(files, open_file, "JSON")


def _lines(file: DataFile, encoding: str | None) -> Iterator[str]:
    known = Encoding.of(file.start(), encoding)
    with file.opened("JSON") as stream:
        pieces = replace(known, is_assumed=False).whole_lines(stream, _PIECE_BYTES)
        yield from filter(str.strip, pieces)


def _array(file: DataFile, encoding: str | None) -> Iterator[str]:
    """Read a JSON array of objects, and yield it as pieces of JSON Lines."""
    with file.opened("JSON") as stream:
        if len(data := stream.read(MAX_JSON_BYTES + 1)) > MAX_JSON_BYTES:
            raise SparkselError(
                f"{file.path} is a JSON array of more than {MAX_JSON_BYTES // 2**20} MB, the "
                "limit. Save it as JSON Lines or Parquet, which may be of any size."
            )
        text, rows, size = Encoding.of(data, encoding).decode(data).strip(), [], 0
        del data
        # A row at a time, since all of them as Python objects would take ten times the file.
        decoder, end = json.JSONDecoder(), 0
        while (found := _BETWEEN_ROWS.match(text, end)) and (found[1] == "[") == (end == 0):
            try:
                end = decoder.raw_decode(text, found.end())[1]
            except RecursionError:
                raise nested_too_deeply() from None
            rows.append(text[found.end() : end].replace("\n", " ").replace("\r", " "))
            if (size := size + len(rows[-1])) > _PIECE_BYTES:
                yield "\n".join(rows)
                rows, size = [], 0
        if not re.fullmatch(r"\s*\]" if end else r"\[\s*\]", text[end:]):
            raise ValueError("it is not one array with an object for each row")
        if rows:
            yield "\n".join(rows)


def _objects(text: str) -> list[dict[str, Any]]:
    with suppress(ValueError):
        rows = [json.loads(line) for line in lines_of(text) if line.strip()]
        if all(isinstance(row, dict) for row in rows):
            return rows
    raise ValueError("it has neither an object on each line, nor one array of objects")


def _by_arrow(text: str, schema: pa.Schema | None = None) -> pa.Table:
    data = text.encode()
    return pyarrow.json.read_json(
        pa.BufferReader(data),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
        pyarrow.json.ParseOptions(
            schema, unexpected_field_behavior="ignore" if schema else "infer"
        ),
    )


def _types_in(text: str) -> dict[str, pa.DataType]:
    with suppress(pa.ArrowInvalid):
        table = _by_arrow(text)
        fractional = (column for column in table.columns if column.type == pa.float64())
        if all((pc.max(pc.abs(column)).as_py() or 0) < 2.0**63 for column in fractional):
            return {field.name: field.type for field in table.schema}
    # Some column holds values of several types, or whole numbers that Arrow would round.
    rows, types = _objects(text), {}
    for name in {name: None for row in rows for name in row}:
        try:
            types[name] = pa.array([row.get(name) for row in rows]).type
        except (pa.ArrowException, OverflowError):
            kinds = {type(row.get(name)) for row in rows} - {type(None)}
            if kinds == {int}:
                types[name] = _LONG_INTEGER
            else:
                types[name] = pa.float64() if kinds == {int, float} else pa.string()
    return types


def _parsed(text: str, schema: pa.Schema) -> pa.Table:
    with suppress(pa.ArrowInvalid):
        return _by_arrow(text, schema)
    rows = _objects(text)

    def column(field: pa.Field) -> pa.Array:
        values = [row.get(field.name) for row in rows]
        if field.type == pa.string():
            values = [
                v if v is None or isinstance(v, str) else json.dumps(v, separators=(",", ":"))
                for v in values
            ]
        return pa.array(values, field.type)

    return pa.table(list(map(column, schema)), schema=schema)


def _common(ours: pa.DataType, theirs: pa.DataType) -> pa.DataType:
    if ours == theirs or pa.null() in (ours, theirs):
        return theirs if ours == pa.null() else ours
    if {ours, theirs} <= {pa.int64(), _LONG_INTEGER, pa.float64()}:
        return pa.float64() if pa.float64() in (ours, theirs) else _LONG_INTEGER
    if pa.types.is_list(ours) and pa.types.is_list(theirs):
        return pa.list_(_common(ours.value_type, theirs.value_type))
    if pa.types.is_struct(ours) and pa.types.is_struct(theirs):
        fields = {field.name: field.type for field in ours}
        return pa.struct(
            fields | {f.name: _common(fields.get(f.name, f.type), f.type) for f in theirs}
        )
    return pa.string()


def _settled(kind: pa.DataType) -> pa.DataType:
    """A column's final type. What Arrow took for timestamps stays text, for the judge to decide."""
    if pa.types.is_list(kind):
        return pa.list_(_settled(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct(sorted((field.name, _settled(field.type)) for field in kind))
    return pa.string() if pa.types.is_null(kind) or pa.types.is_timestamp(kind) else kind
