"""Writes tables through Spark whole or not at all, and never over something unasked."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.core.errors import SparkselError
from sparksel.files.formats import CATALOG_TABLE, FORMATS, format_by_suffix
from sparksel.files.outputs import FORMULA, already_exists, join_parts, staging_path
from sparksel.spark.schema import column, kind_of
from sparksel.spark.storage.paths import exists, literal_path


def check_free(spark: SparkSession, path: str, inputs: Sequence[str], overwrite: bool) -> None:
    """Refuse a path that is taken, or that holds one of `inputs`."""
    for source in inputs:
        ours, theirs = (p if "://" in p else os.path.realpath(p) for p in (path, source))
        if f"{theirs}/".startswith(f"{ours.rstrip('/')}/"):
            raise SparkselError(f"Writing to {path} would destroy {source}. Choose another path.")
    if not overwrite and exists(spark, literal_path(path)):
        raise already_exists(path)


def check_table_free(spark: SparkSession, name: str, overwrite: bool) -> None:
    if not overwrite and spark.catalog.tableExists(name):
        raise already_exists(name)


def write_table(frame: DataFrame, path: str, kind: str | None, overwrite: bool) -> None:
    """In the format `kind`, or else that of the suffix, or else Parquet."""
    by_suffix = format_by_suffix(path)
    kind = kind or by_suffix or "parquet"
    if kind == CATALOG_TABLE:
        frame.write.saveAsTable(path, mode="overwrite" if overwrite else "error")
        return
    if not FORMATS[kind].is_writable:
        raise SparkselError(
            f"Files in the format {kind} cannot hold column names. Set --output-format."
        )
    writer = (
        _csv_writer(frame, path)
        if kind == "csv"
        else frame.write.format(kind.replace("jsonl", "json"))
    )
    if path.endswith((".gz", ".bz2")):
        writer = writer.option("compression", "gzip" if path.endswith(".gz") else "bzip2")
    context: Any = frame.sparkSession.sparkContext
    target, staged, retired = map(
        context._jvm.org.apache.hadoop.fs.Path, (path, staging_path(path), staging_path(path))
    )
    files = target.getFileSystem(context._jsc.hadoopConfiguration())
    try:
        writer.save(staged.toString())
        if kind == by_suffix and kind in ("csv", "jsonl") and files.getScheme() == "file":
            join_parts(Path(staged.toUri().getPath()), has_header=kind == "csv")
        replacing = files.exists(target) and files.rename(target, retired)
        if files.exists(target) or not files.rename(staged, target):
            if replacing:
                files.rename(retired, target)
            raise SparkselError(f"Cannot write {path}. Check its permissions.")
        files.delete(retired, True)
    finally:
        files.delete(staged, True)


def _csv_writer(frame: DataFrame, path: str) -> Any:
    def as_text(value: Column) -> Column:
        return F.regexp_replace(value, FORMULA, "'")

    columns = [
        (as_text(column(f.name)) if kind_of(f) == "string" else column(f.name)).alias(
            re.sub(FORMULA, "'", f.name)
        )
        for f in frame.schema.fields
    ]
    exact: dict[str, Any] = {
        "ignoreLeadingWhiteSpace": False,
        "ignoreTrailingWhiteSpace": False,
        "escape": '"',
    }
    delimiter = "\t" if ".tsv" in Path(path).suffixes else ","
    return frame.select(*columns).write.format("csv").options(header=True, sep=delimiter, **exact)
