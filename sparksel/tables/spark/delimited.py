"""Delimited text as DataFrames. Spark splits the files; its workers parse them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from sparksel.core.limits import MAX_LINE_BYTES
from sparksel.spark.reading.passes import reduce_records
from sparksel.spark.shipping import ship
from sparksel.tables.spark.table import SparkTable
from sparksel.tables.table import Table
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.dialect import Dialect
from sparksel.tables.text.parser import Parser
from sparksel.tables.text.splitting import from_files, from_lines

_Tables = Callable[[Iterable[pa.RecordBatch]], Iterator[Cells]]


@dataclass(frozen=True)
class SparkText:
    """Delimited files that Spark reads, as a `TextSource`."""

    spark: SparkSession
    pattern: str

    def scan(self, dialect: Dialect, measure: Callable[[Cells], Any]) -> Any:
        records, tables = self._records(dialect)
        return reduce_records(records, measure, tables)

    def parsed(self, dialect: Dialect, parser: Parser, names: Sequence[str]) -> Table:
        records, tables = self._records(dialect)
        task = ship(lambda batches: map(parser, tables(batches)))
        return SparkTable(records.mapInArrow(task, from_arrow_schema(parser.schema)).toDF(*names))

    def _records(self, dialect: Dialect) -> tuple[DataFrame, _Tables]:
        dialect = replace(dialect, sample=())
        # Spark finds line ends by byte, which wide encodings defeat.
        if dialect.spans_lines or dialect.encoding.is_wide:
            files = self.spark.read.format("binaryFile").load(self.pattern)
            return files.select("content"), partial(from_files, dialect)
        file = F.when(F.col("_metadata.file_block_start") == 0, F.xxhash64("_metadata.file_path"))
        # Spark copies a line several times on its way to Python, so one too long goes as a null.
        line = F.when(F.octet_length("value") <= MAX_LINE_BYTES, F.col("value").cast("binary"))
        lines = self.spark.read.text(self.pattern).select(line.alias("line"), file.alias("file"))
        return lines, partial(from_lines, dialect)
