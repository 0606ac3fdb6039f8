"""Opens the user's data through Spark, whatever its format."""

from __future__ import annotations

import json
import posixpath
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from py4j.protocol import Py4JJavaError
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_LINE_BYTES
from sparksel.spark.jobs import unless_refused
from sparksel.spark.paths import literal_path, located
from sparksel.spark.schema import column
from sparksel.tables.delimited import DelimitedInput
from sparksel.tables.footers import Footer, filled_columns
from sparksel.tables.formats import (
    FORMATS,
    LOGGED_TABLES,
    input_format,
    needs_log,
    no_files,
    unread_columns,
    unread_partitions,
)
from sparksel.tables.local.inputs import open_files
from sparksel.tables.local.paths import DataFile
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.spark.delimited import SparkText
from sparksel.tables.spark.paths import Listing, fetched, place_of, tail
from sparksel.tables.spark.table import SparkTable
from sparksel.tables.table import Input
from sparksel.tables.text.dialect import sample_lines, sniff
from sparksel.tables.text.encoding import Encoding, check_line_length
from sparksel.tables.text.nesting import check_depth
from sparksel.tables.typed import TypedInput

_NANOSECONDS = "spark.sql.legacy.parquet.nanosAsLong"


def open_catalog_table(spark: SparkSession, name: str, options: ReadOptions) -> Input:
    if not spark.catalog.tableExists(name):
        raise SparkselError(
            f"The catalog has no table {name!r}. Check its name and, for a Hive metastore, pass "
            "--conf spark.sql.catalogImplementation=hive."
        )
    return TypedInput(SparkTable(spark.table(name)), options)


def open_path(
    spark: SparkSession,
    path: str,
    listed: Listing,
    options: ReadOptions,
    vector_size: int | None,
    scratch: Path,
) -> Input:
    """Open a path through Spark. Formats that it lacks are read on the driver, via `scratch`."""
    pattern = listed.pattern
    if logged := _logged_table(spark, listed.files):
        return TypedInput(SparkTable(_by_log(spark, path, *logged)), options)
    text = spark.read.text(pattern)
    if not (files := sorted(text.inputFiles())):
        raise no_files(path)
    first = unquote(files[0])
    lines = cache(partial(_first_lines, spark, literal_path(first), sample_lines(options)))
    kind = input_format(first, options.format, lambda: b"\n".join([*lines(), b""]))
    if kind == "csv":
        head, is_whole = b"\n".join([*lines(), b""]), len(lines()) < sample_lines(options)
        dialect = sniff(head[: -1 if is_whole else None], is_whole, options)
        notes = unread_partitions(key for key in text.columns[1:] if key not in dialect.names)
        return DelimitedInput(SparkText(spark, pattern), dialect, options, notes=notes)
    if (
        kind == "jsonl"
        and Encoding.of(head := b"\n".join(lines()), options.encoding).name == "utf-8"
    ):
        return TypedInput(SparkTable(_json_lines(spark, pattern, head)), options)
    if kind == "jsonl" or not FORMATS[kind].in_spark:
        copies = [DataFile.at(fetched(spark, unquote(file), scratch), {}) for file in files]
        return open_files(copies, kind, options, vector_size)
    if kind == "parquet":
        schema, filled = _parquet_footer(spark, first)
        frame, footer = _parquet(spark, pattern, schema), Footer.of(schema, filled)
    else:
        sizing = {"numFeatures": str(vector_size)} if kind == "libsvm" and vector_size else {}
        frame, footer = spark.read.format(kind).options(**sizing).load(pattern), Footer()
    notes = []
    if len(files) > 1 and kind in ("parquet", "orc"):
        notes = unread_columns(frame.columns, _all_names(spark, pattern, files[-1], kind))
    return TypedInput(SparkTable(frame), options, footer, notes)


def _all_names(spark: SparkSession, pattern: str, last: str, kind: str) -> list[str]:
    """The columns of all the files, from their footers; of the `last`, if their types disagree."""
    with unless_refused("Looking for further columns in the last file only"):
        return spark.read.format(kind).option("mergeSchema", "true").load(pattern).columns
    return spark.read.format(kind).load(literal_path(unquote(last))).columns


def _logged_table(spark: SparkSession, uris: Sequence[str]) -> tuple[str, str] | None:
    """The format and folder of a Delta or similar table, if one of these files lies in one."""
    folders = set()
    for uri in uris:
        while (uri := posixpath.dirname(uri)) not in folders and re.match(r"[^/]+:/+[^/]", uri):
            folders.add(uri)
    # Tables do not lie within partitions, of which there may be very many.
    for folder in sorted(unquote(uri) for uri in folders if "=" not in posixpath.basename(uri)):
        for name, pattern in LOGGED_TABLES.items():
            files, log = located(spark, f"{literal_path(folder)}/{pattern}")
            with suppress(Py4JJavaError):  # a folder above the data may be closed to us
                if files.globStatus(log):
                    return name, folder
    return None


def _by_log(spark: SparkSession, path: str, name: str, folder: str) -> DataFrame:
    if name != "Delta":
        raise needs_log(path, name)
    if not place_of(spark, path).holds(place_of(spark, folder)):
        raise needs_log(path, name, f"Name the table's own folder, {folder}.")
    try:
        return spark.read.format("delta").load(path)
    except Exception as error:
        if not re.search("DATA_SOURCE_NOT_FOUND|ClassNotFound|Failed to find", str(error)):
            raise
    raise needs_log(
        path,
        name,
        "Give Spark the package io.delta:delta-spark with --conf or, for a local table, install "
        "the Python package deltalake and leave out --master and --conf.",
    )


@contextmanager
def keeping_settings(spark: SparkSession) -> Iterator[None]:
    """Restore, on exit, the setting that reading nanosecond timestamps from Parquet changes."""
    before = spark.conf.get(_NANOSECONDS, None)
    try:
        yield
    finally:
        with suppress(Exception):  # a session that has died must not hide why
            if before is None:
                spark.conf.unset(_NANOSECONDS)
            else:
                spark.conf.set(_NANOSECONDS, before)


def _parquet_footer(spark: SparkSession, file: str) -> tuple[pa.Schema, set[str]]:
    """A Parquet file's schema and filled columns; none if it is damaged, as Spark will report."""
    with suppress(pa.ArrowException, OSError):
        footer = tail(spark, file, 8 + int.from_bytes(tail(spark, file, 8)[:4], "little"))
        stored = pq.read_metadata(pa.BufferReader(b"PAR1" + footer))
        schema = stored.schema.to_arrow_schema().with_metadata(stored.metadata or {})
        return schema, filled_columns(stored)
    return pa.schema([]), set()


def _parquet(spark: SparkSession, pattern: str, schema: pa.Schema) -> DataFrame:
    """Read Parquet, cutting nanosecond timestamps, which Spark lacks, to microseconds."""
    fine = {
        f.name: f.type.tz for f in schema if pa.types.is_timestamp(f.type) and f.type.unit == "ns"
    }
    if not fine:
        return spark.read.parquet(pattern)
    spark.conf.set(_NANOSECONDS, "true")
    frame, changed = spark.read.parquet(pattern), {}
    for name in (name for name in fine if frame.schema[name].dataType == T.LongType()):
        micros = F.call_function("div", column(name), F.lit(1000))
        changed[name] = F.timestamp_micros(micros) if fine[name] else _clock(micros)
    return frame.withColumns(changed)


def _clock(micros: Column) -> Column:
    since = (
        F.make_dt_interval(F.lit(0), F.lit(0), F.lit(0), F.lit(0.000001).cast("decimal(7,6)"))
        * micros
    )
    return F.expr("TIMESTAMP_NTZ '1970-01-01'") + since


def _json_lines(spark: SparkSession, pattern: str, head: bytes) -> DataFrame:
    """Read JSON Lines, with the columns in the order of the first row and not sorted."""
    check_line_length(max(map(len, head.splitlines()), default=0))
    check_depth(head)
    frame, first = spark.read.json(pattern, mode="FAILFAST"), []
    with suppress(ValueError, TypeError):
        first = list(json.loads(head.strip().partition(b"\n")[0]))
    names = dict.fromkeys([*(name for name in first if name in frame.columns), *frame.columns])
    return frame.select(*map(column, names))


def _first_lines(spark: SparkSession, pattern: str, count: int) -> list[bytes]:
    """A file's first lines as bytes, read by Spark so that any file system or codec works."""
    cut = F.substring(F.col("value").cast("binary"), 1, MAX_LINE_BYTES + 1)
    lines = spark.read.text(pattern, lineSep="\n").select(cut)
    return [bytes(line) for (line,) in lines.take(count)]
