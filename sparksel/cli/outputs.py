"""Writes results whole or not at all, and never over something unasked."""

from __future__ import annotations

import bz2
import gzip
import json
import math
import os
import re
import shutil
import uuid
from argparse import Namespace
from pathlib import Path
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.cli.inputs import format_by_suffix
from sparksel.core.errors import SparkselError
from sparksel.engines.schema import column, kind_of
from sparksel.ml.storage import exists, literal_path

# What a spreadsheet would take for a formula: all that starts like one, except plain numbers.
_FORMULA = r"^(?![+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$)(?=\s*[=+\-@]|[\t\r])"


def check_free(spark: SparkSession, path: str, options: Namespace, inputs: list[str]) -> None:
    for source in inputs:
        ours, theirs = (p if "://" in p else os.path.realpath(p) for p in (path, source))
        if f"{theirs}/".startswith(f"{ours.rstrip('/')}/"):
            raise SparkselError(f"Writing to {path} would destroy {source}. Choose another path.")
    if not options.overwrite and exists(spark, literal_path(path)):
        raise _taken(path)


def check_report(options: Namespace) -> None:
    path = Path(options.report)
    if path.is_dir() or not path.parent.is_dir():
        raise SparkselError(f"The report {path} must be a file in a directory that exists.")
    if path.resolve() == Path(options.data).resolve():
        raise SparkselError(f"Writing to {path} would destroy the data. Choose another path.")
    if path.exists() and not options.overwrite:
        raise _taken(options.report)


def _taken(path: str) -> SparkselError:
    return SparkselError(f"{path} already exists. Choose another name, or pass --overwrite.")


def write_report(path: str, page: str) -> None:
    staged = Path(_staging(path))
    try:
        staged.write_text(page, encoding="utf-8")
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def _staging(path: str) -> str:
    return f"{path.rstrip('/')}.partial-{uuid.uuid4().hex[:8]}"


def print_json(value: Any) -> None:
    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return list(map(strict, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict(value), default=str))


def check_output(spark: SparkSession, options: Namespace) -> None:
    if options.output_format != "table":
        check_free(spark, options.output, options, [options.data, options.model])
    elif not options.overwrite and spark.catalog.tableExists(options.output):
        raise _taken(options.output)


def write_table(frame: DataFrame, options: Namespace) -> None:
    path, by_suffix = options.output, format_by_suffix(options.output)
    kind = options.output_format or by_suffix or "parquet"
    if kind == "table":
        frame.write.saveAsTable(path, mode="overwrite" if options.overwrite else "error")
        return
    if kind == "libsvm":
        raise SparkselError("LibSVM files cannot hold column names. Set --output-format.")
    writer = (
        _csv_writer(frame, path)
        if kind == "csv"
        else frame.write.format(kind.replace("jsonl", "json"))
    )
    if path.endswith((".gz", ".bz2")):
        writer = writer.option("compression", "gzip" if path.endswith(".gz") else "bzip2")
    context: Any = frame.sparkSession.sparkContext
    target, staged, retired = map(
        context._jvm.org.apache.hadoop.fs.Path, (path, _staging(path), _staging(path))
    )
    files = target.getFileSystem(context._jsc.hadoopConfiguration())
    try:
        writer.save(staged.toString())
        if kind == by_suffix and kind in ("csv", "jsonl") and files.getScheme() == "file":
            _join_parts(Path(staged.toUri().getPath()), has_header=kind == "csv")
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
        return F.regexp_replace(value, _FORMULA, "'")

    columns = [
        (as_text(column(f.name)) if kind_of(f) == "string" else column(f.name)).alias(
            re.sub(_FORMULA, "'", f.name)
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


def _join_parts(folder: Path, has_header: bool) -> None:
    """Turn Spark's directory of parts into the one file that such a name promises."""
    joined, parts = folder.with_name(f"{folder.name}.joined"), sorted(folder.glob("part-*"))
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(parts[0].suffix, open)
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
