"""Delimited text as DataFrames. Spark splits the files; its workers parse them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout
from sparksel.core.data.terms import Features
from sparksel.files import cells
from sparksel.files.delimited import DelimitedFile, Parser
from sparksel.files.dialect import Dialect
from sparksel.files.profile import Profile
from sparksel.files.read_options import ReadOptions
from sparksel.spark.shipping import ship
from sparksel.spark.workers import wire
from sparksel.spark.workers.tallies import Tally, summarise_partition

_Tables = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.Array]]


class DelimitedInput(DelimitedFile):
    def __init__(
        self, spark: SparkSession, pattern: str, dialect: Dialect, options: ReadOptions
    ) -> None:
        self._spark, self._pattern = spark, pattern
        # Spark finds line ends by byte, which wide encodings defeat.
        self._by_line = not dialect.encoding.startswith(("utf-16", "utf-32"))
        super().__init__(dialect, options)

    def frame(self, names: Sequence[str], verbatim: Sequence[str] = ()) -> DataFrame:
        """`verbatim` columns stay text wherever a number would change them."""
        return self._parsed(self.parser(names, verbatim)).toDF(*names)

    def rows_to_fit(
        self, names: ColumnNames, exclude: Features
    ) -> tuple[DataFrame, ColumnNames, Layout]:
        """The columns that a selection reads, their names there, and the features' layout."""
        layout = self.layout(names.inputCols or [], exclude)
        array = "_".join(["features", *names.others])
        frame = self._parsed(self.parser(names.others, features=layout)).toDF(array, *names.others)
        return frame, replace(names, featuresCol=array, inputCols=None), layout

    def _records(self) -> tuple[DataFrame, _Tables]:
        dialect = replace(self.dialect, sample=())
        if not self._by_line:
            files = self._spark.read.format("binaryFile").load(self._pattern)
            return files.select("content"), partial(cells.from_files, dialect)
        file = F.when(F.col("_metadata.file_block_start") == 0, F.xxhash64("_metadata.file_path"))
        lines = self._spark.read.text(self._pattern)
        lines = lines.select(F.col("value").cast("binary").alias("line"), file.alias("file"))
        return lines, partial(cells.from_lines, dialect)

    def _scan(self, measure: Callable[[pa.Array], Profile]) -> Profile | None:
        records, tables = self._records()
        task = ship(partial(summarise_partition, tables, measure))
        tallies = list(wire.unpack(records.mapInArrow(task, wire.SCHEMA).collect()))
        if self._by_line and any(isinstance(t.error, cells.SpansLines) for t in tallies):
            self._by_line = False
            return self._scan(measure)
        total = Tally.merged(tallies)
        if total.error:
            raise total.error
        return total.summary

    def _parsed(self, parser: Parser) -> DataFrame:
        records, tables = self._records()
        schema = ", ".join(f"c{at} {kind}" for at, kind in enumerate(parser.types))
        return records.mapInArrow(
            ship(lambda batches: map(parser, tables(batches))), schema or T.StructType()
        )
