"""Opens the user's data, whatever its format."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.cli.delimited import DelimitedFile
from sparksel.cli.options import column_list
from sparksel.core.errors import SparkselError
from sparksel.engines.schema import Schema, column
from sparksel.ml.storage import exists, literal_path

_SAMPLE_LINES = 60
_SUFFIXES = {
    **dict.fromkeys(("csv", "tsv"), "csv"),
    **dict.fromkeys(("json", "jsonl", "ndjson"), "jsonl"),
    **dict.fromkeys(("libsvm", "svm", "svmlight"), "libsvm"),
    "parquet": "parquet",
    "orc": "orc",
}
_SIGNATURES = {
    "parquet": rb"PAR1",
    "orc": rb"ORC[\x00-\x1f]",
    "jsonl": rb'\s*\{\s*"',
    "libsvm": rb"[-+\d.eE]+( \d+:[-+\d.eE]+)+ *\r?\n",
}


@dataclass
class TypedTable:
    """Data whose format states the types of its columns."""

    data: DataFrame
    notes: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return self.data.columns

    def frame(self, names: Sequence[str], verbatim: Sequence[str] = ()) -> DataFrame:
        schema = Schema(self.data)
        return self.data.select(
            *(column(schema.field(name, "named by a flag").name) for name in names)
        )


Input = DelimitedFile | TypedTable


def format_by_suffix(path: str) -> str | None:
    return _SUFFIXES.get(re.sub(r"\.(gz|bz2)$", "", path.rstrip("/").lower()).rpartition(".")[2])


def open_input(spark: SparkSession, options: Namespace, vector_size: int | None = None) -> Input:
    path = options.data
    if options.format == "table":
        if not spark.catalog.tableExists(path):
            raise SparkselError(
                f"The catalog has no table {path!r}. Check its name and, for a Hive metastore, "
                "pass --conf spark.sql.catalogImplementation=hive."
            )
        return _typed(spark.table(path), options)
    pattern = next((p for p in (literal_path(path), path) if exists(spark, p)), None)
    if pattern is None:
        raise SparkselError(f"There is nothing at {path}. Check the path, or pass --format table.")
    files = spark.read.text(pattern).inputFiles()
    if not files:
        raise SparkselError(
            f"{path} holds no rows. Check the path; Spark skips names that begin with _ or a dot."
        )
    kind, lines = options.format or format_by_suffix(min(files)), []
    if kind not in ("parquet", "orc"):
        lines = _first_lines(spark, pattern, _SAMPLE_LINES + (options.skip_rows or 0))
    head = b"\n".join(lines)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SparkselError(f"{path} is a workbook or an archive. Save the table as CSV.")
    kind = kind or next(
        (name for name, start in _SIGNATURES.items() if re.match(start, head)), "csv"
    )
    if kind == "csv":
        is_whole = len(lines) < _SAMPLE_LINES + (options.skip_rows or 0)
        return DelimitedFile(spark, pattern, head, is_whole, options)
    if kind == "jsonl":
        return _typed(_json_lines(spark, pattern, head), options)
    sizing = {"numFeatures": str(vector_size)} if kind == "libsvm" and vector_size else {}
    return _typed(spark.read.format(kind).options(**sizing).load(pattern), options)


def _first_lines(spark: SparkSession, pattern: str, count: int) -> list[bytes]:
    """Of one file, as its own bytes. Spark reads them, so any file system or compression works."""
    lines = spark.read.text(pattern, lineSep="\n")
    rows = lines.select(F.col("value").cast("binary"), "_metadata.file_path").take(count)
    return [bytes(line) for line, file in rows if file == rows[0][1]]


def _json_lines(spark: SparkSession, pattern: str, head: bytes) -> DataFrame:
    """Spark sorts the keys; put them back in the order of the first row."""
    frame, first = spark.read.json(pattern, mode="FAILFAST"), []
    with suppress(ValueError, TypeError):
        first = list(json.loads(head.strip().partition(b"\n")[0]))
    names = dict.fromkeys([*(name for name in first if name in frame.columns), *frame.columns])
    return frame.select(*map(column, names))


def _typed(frame: DataFrame, options: Namespace) -> TypedTable:
    if categorical := column_list(options.categorical, frame.columns):
        for name in categorical:
            Schema(frame).field(name, "--categorical")
        frame = frame.withColumns({name: column(name).cast("string") for name in categorical})
    return TypedTable(frame)
