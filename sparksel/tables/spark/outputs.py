"""Writes tables through Spark whole or not at all, and never over something unasked."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from sparksel.core.errors import SparkselError
from sparksel.spark.paths import contents, exists, located
from sparksel.spark.schema import column, kind_of
from sparksel.tables.formats import CATALOG_TABLE, FORMATS, is_one_file
from sparksel.tables.local.readers.workbook import check_one_sheet
from sparksel.tables.local.writers import write_local
from sparksel.tables.outputs import FORMULA_START, HARMLESS, OPENERS, check_flat, delimiter_for
from sparksel.tables.replacing import Place, Sources, already_exists, check_replaceable, destroys
from sparksel.tables.spark.paths import place_of
from sparksel.tables.spark.table import SparkTable
from sparksel.tables.staging import staging_path
from sparksel.tables.table import Table

_FORMULA = f"^(?!{HARMLESS}$)(?={FORMULA_START})"
_CLOCK = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"


def check_free(
    spark: SparkSession, path: str, kind: str | None, inputs: Sources, overwrite: bool
) -> None:
    """Refuse to write a table in the format `kind`, or else a save, where that would do harm."""
    if kind == CATALOG_TABLE:
        _check_table_free(spark, path, inputs, overwrite)
    elif exists(spark, path):
        place = place_of(spark, path)
        check_replaceable(path, place, contents(spark, path), kind, inputs, overwrite)
        if kind == "xlsx" and not place.host:
            check_one_sheet(Path(place.path))


def _check_table_free(spark: SparkSession, name: str, inputs: Sources, overwrite: bool) -> None:
    if not spark.catalog.tableExists(name):
        return
    if not overwrite:
        raise already_exists(name)
    # Spark drops the table before it reads anything, and a managed table's files go with it.
    own = set(map(Place.of_uri, spark.table(name).inputFiles()))
    for source, files in inputs.items():
        if not own.isdisjoint(files):
            raise destroys(name, source)


def write_table(
    spark: SparkSession, table: Table, path: str, kind: str, overwrite: bool, sheet: str | None
) -> None:
    if kind == CATALOG_TABLE:
        _as_frame(spark, table).write.saveAsTable(path, mode="overwrite" if overwrite else "error")
        return
    with _staged(spark, path) as (files, staged):
        if isinstance(table, SparkTable) and FORMATS[kind].in_spark:
            _writer(table, path, kind).save(staged.toString())
            if is_one_file(path, kind) and files.getScheme() == "file":
                _join_parts(Path(staged.toUri().getPath()), has_header=kind == "csv")
            return
        with tempfile.TemporaryDirectory() as scratch:
            write_local(table, written := Path(scratch, "output"), path, kind, sheet)
            # A local file's own system would leave a checksum beside it, to go stale.
            plain = files.getRaw() if files.getScheme() == "file" else files
            plain.copyFromLocalFile(False, located(spark, f"file:{written}")[1], staged)


def _as_frame(spark: SparkSession, table: Table) -> DataFrame:
    if isinstance(table, SparkTable):
        return table.frame
    rows = pa.Table.from_batches(table.records(), table.arrow_schema)
    schema = from_arrow_schema(rows.schema, prefer_timestamp_ntz=True)
    return spark.createDataFrame(
        list(zip(*(column.to_pylist() for column in rows.columns), strict=True)), schema
    )


@contextmanager
def _staged(spark: SparkSession, path: str) -> Iterator[tuple[Any, Any]]:
    """Yield the file system and a temporary path, which replaces `path` once it is written."""
    files, target = located(spark, path)
    staged, retired = (located(spark, staging_path(path))[1] for _ in range(2))
    try:
        yield files, staged
        replacing = files.exists(target) and files.rename(target, retired)
        if files.exists(target) or not files.rename(staged, target):
            if replacing:
                files.rename(retired, target)
            raise SparkselError(f"Cannot write {path}. Check its permissions.")
        files.delete(retired, True)
    finally:
        files.delete(staged, True)


def _writer(table: SparkTable, path: str, kind: str) -> Any:
    if kind == "csv":
        check_flat(table.schema, kind)
        writer = _csv_writer(table.frame, path)
    else:
        writer = table.frame.write.format(kind.replace("jsonl", "json"))
    if FORMATS[kind].is_text:  # by default Spark would cut timestamps to the millisecond
        writer = writer.options(timestampFormat=f"{_CLOCK}XXX", timestampNTZFormat=_CLOCK)
    if (name := path.lower()).endswith((".gz", ".bz2")):
        writer = writer.option("compression", "gzip" if name.endswith(".gz") else "bzip2")
    return writer


def _csv_writer(frame: DataFrame, path: str) -> Any:
    columns = []
    for field in frame.schema.fields:
        value = column(field.name)
        if kind_of(field) == "string":
            value = F.regexp_replace(value, _FORMULA, "'")
        columns.append(value.alias(re.sub(_FORMULA, "'", field.name)))
    exact: dict[str, Any] = {
        "ignoreLeadingWhiteSpace": False,
        "ignoreTrailingWhiteSpace": False,
        "escape": '"',
    }
    return (
        frame.select(*columns)
        .write.format("csv")
        .options(header=True, sep=delimiter_for(path), **exact)
    )


def _join_parts(folder: Path, has_header: bool) -> None:
    """Replace Spark's folder of parts by a single file of the same name."""
    joined, parts = folder.with_name(f"{folder.name}.joined"), sorted(folder.glob("part-*"))
    opener = OPENERS.get(parts[0].suffix, open)
    try:
        with opener(joined, "wb") as output:
            for number, part in enumerate(parts):
                with opener(part, "rb") as rows:
                    if has_header and number:
                        header = rows.readline()
                        while header.count(b'"') % 2:  # a name with a line break
                            header += rows.readline()
                    shutil.copyfileobj(rows, output)
        shutil.rmtree(folder)
        joined.rename(folder)
    finally:
        joined.unlink(missing_ok=True)
