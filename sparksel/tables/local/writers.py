"""Writes a table to a path that is free, in any format."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sparksel.columnar.arrow_types import arrow_kind
from sparksel.columnar.masks import matches
from sparksel.tables.footers import SPARK_SCHEMA
from sparksel.tables.formats import FORMATS, is_one_file
from sparksel.tables.local.workbook_writer import write_workbook
from sparksel.tables.outputs import FORMULA_START, HARMLESS, OPENERS, check_flat, delimiter_for
from sparksel.tables.stream.schema import spark_field, spark_type_name
from sparksel.tables.table import Table

_GROUP_BYTES = 2**26
_SPARK_TYPES = (
    "double",
    "float",
    "long",
    "integer",
    "string",
    "boolean",
    "date",
    "timestamp",
    "timestamp_ntz",
)


def write_local(table: Table, staged: Path, name: str, kind: str, sheet: str | None) -> None:
    """Write a table to `staged`. The suffixes of its final `name` say how to pack and split it."""
    if not is_one_file(name, kind):
        staged.mkdir()
        (staged / "_SUCCESS").touch()
        suffix = FORMATS[kind].suffixes[0] + (_packing(name) if FORMATS[kind].is_text else "")
        staged /= f"part-00000.{suffix}"
    write_file(table, staged, name, kind, sheet)


def _packing(name: str) -> str:
    return next((suffix for suffix in OPENERS if name.lower().endswith(suffix)), "")


def write_file(table: Table, staged: Path, name: str, kind: str, sheet: str | None) -> None:
    """The same as one file, whatever the format."""
    packing = _packing(name)
    if kind in ("csv", "xlsx"):
        check_flat(table.schema, kind)
    if kind == "xlsx":
        write_workbook(table, staged, sheet)
    elif not FORMATS[kind].is_text:
        _write_columns(table, staged, kind, packing)
    else:
        with OPENERS.get(packing, open)(staged, "wb") as stream:
            if kind == "csv":
                _write_csv(table, stream, delimiter_for(name))
            else:
                _write_json(table, stream)


def _write_columns(table: Table, path: Path, kind: str, packing: str) -> None:
    schema = pa.schema(field.remove_metadata().with_nullable(True) for field in table.arrow_schema)
    if kind == "parquet":
        schema = schema.with_metadata(_for_spark(table.arrow_schema))
        opened = pq.ParquetWriter(path, schema, compression="gzip" if packing else "snappy")
    elif kind == "feather":
        opened = pa.ipc.new_file(str(path), schema)
    else:
        opened = _orc_writer(path)
    with opened as writer:
        group, size = [], 0
        for record in table.records():
            group.append(pa.record_batch(record.columns, schema=schema))
            if (size := size + record.nbytes) > _GROUP_BYTES:
                writer.write(pa.Table.from_batches(group, schema))
                group, size = [], 0
        writer.write(pa.Table.from_batches(group, schema))


class _PatientFile(io.BufferedWriter):
    """Holds back an error in writing, on which ORC's library would abort the process."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            if not self.error:
                super().write(data)
        except OSError as error:
            self.error = error
        return len(data)


@contextmanager
def _orc_writer(path: Path) -> Iterator[Any]:
    from pyarrow import orc  # which some builds of Arrow lack

    file = _PatientFile(io.FileIO(path, "wb"))
    with file, orc.ORCWriter(file, compression="snappy") as writer:
        yield writer
    if file.error:
        raise file.error


def _for_spark(schema: pa.Schema) -> dict[bytes, str]:
    """The Parquet metadata by which Spark recognises vectors and categories, if any."""
    fields = [
        {
            "type": spark_type_name(f.type),
            "metadata": {},
            **spark_field(f),
            "name": f.name,
            "nullable": True,
        }
        for f in schema
    ]
    is_known = [
        ("type" in spark_field(f)) or spark_type_name(f.type) in _SPARK_TYPES for f in schema
    ]
    if not all(is_known) or not any(map(spark_field, schema)):
        return {}
    return {SPARK_SCHEMA: json.dumps({"type": "struct", "fields": fields})}


def _write_csv(table: Table, stream: IO[bytes], delimiter: str) -> None:
    def cells(column: pa.Array) -> pa.Array:
        texts = _texts(column)
        if column.type == pa.string():
            is_formula = matches(texts, f"(?s:({FORMULA_START}).*)") & ~matches(texts, HARMLESS)
            texts = pc.if_else(is_formula, _joined("'", texts), texts)
            quoted = _joined('"', pc.replace_substring(texts, '"', '""'), '"')
            texts = pc.if_else(
                pc.match_substring_regex(texts, f'^$|["\r\n{delimiter}]'), quoted, texts
            )
        return texts.fill_null('""' if len(names) == 1 else "")  # an empty line would be no row

    names = table.arrow_schema.names
    stream.write((delimiter.join(cells(pa.array(names, pa.string())).to_pylist()) + "\n").encode())
    for record in table.records():
        _write_lines(stream, pc.binary_join_element_wise(*map(cells, record.columns), delimiter))


def _write_json(table: Table, stream: IO[bytes]) -> None:
    def values(column: pa.Array) -> pa.Array:
        kind = arrow_kind(column.type)
        if kind in ("number", "boolean"):
            texts = pc.replace_substring_regex(_texts(column), "^(NaN|-?Infinity)$", r'"\1"')
        elif kind == "time" or (
            kind == "string" and not matches(column, r'(?s:.*["\\\x00-\x1f].*)').any()
        ):
            texts = _joined('"', _texts(column), '"')
        else:
            dumps = partial(
                json.dumps, default=_json_text, ensure_ascii=False, separators=(",", ":")
            )
            texts = pa.array(map(dumps, column.to_pylist()), pa.string())
        return texts.fill_null("null")

    keys = [json.dumps(name, ensure_ascii=False) + ":" for name in table.arrow_schema.names]
    for record in table.records():
        pairs = map(_joined, keys, map(values, record.columns))
        _write_lines(stream, _joined("{", pc.binary_join_element_wise(*pairs, ","), "}"))


def _json_text(value: object) -> str:
    """Spell a value that JSON has no type for. Bytes are in Base64, as Spark writes them."""
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def _texts(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        texts = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return _joined(pc.replace_substring(texts, " ", "T"), "Z" if column.type.tz else "")
    texts = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        for old, new in ((r"^(-?\d+)$", r"\1.0"), ("^nan$", "NaN"), ("inf$", "Infinity")):
            texts = pc.replace_substring_regex(texts, old, new)
    return texts


def _joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _write_lines(stream: IO[bytes], lines: pa.Array) -> None:
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        stream.write(pc.binary_join(whole, "\n")[0].as_buffer())
        stream.write(b"\n")
