"""Delimited text as DataFrames. Spark splits the files; its workers parse them."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.cli import cells
from sparksel.cli.dialect import Dialect, sniff
from sparksel.cli.options import column_list
from sparksel.cli.profile import Kind, Profile
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.limits import too_many_levels
from sparksel.core.scatter import check_has_rows
from sparksel.engines import wire
from sparksel.engines.passes import Tally, drain
from sparksel.engines.shipping import ship

_Tables = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.Array]]
_TYPES = {"string": T.StringType(), "long": T.LongType(), "double": T.DoubleType()}


@dataclass(frozen=True)
class _Field:
    column: int
    type: str


class DelimitedFile:
    def __init__(
        self, spark: SparkSession, pattern: str, head: bytes, is_whole: bool, options: Namespace
    ) -> None:
        self._spark, self._pattern = spark, pattern
        self.dialect = sniff(head, is_whole, options)
        self.columns = list(self.dialect.names)
        self._positions = {name: at for at, name in enumerate(self.columns)}
        self._as_text = set(map(self.position, column_list(options.categorical, self.columns)))
        # Spark finds line ends by byte, which wide encodings defeat.
        self._by_line = not self.dialect.encoding.startswith(("utf-16", "utf-32"))
        self._profile = self._profiled(options.decimal)
        check_has_rows(self._profile.rows, 0)
        self._decimal = options.decimal or self._profile.decimal_mark(self.dialect.delimiter)
        self._kinds = [self._profile.kind(at, self._decimal) for at in range(len(self.columns))]
        partly_numeric = self._profile.counts["either"] > 0
        texts = {
            at for at, kind in enumerate(self._kinds) if kind == Kind.TEXT and partly_numeric[at]
        }
        if texts - self._as_text:  # their levels include cells that passed for numbers
            self._as_text |= texts
            self._profile = self._profiled(options.decimal)

    @property
    def notes(self) -> list[str]:
        dialect = self.dialect
        notes = [f"Skipped the title row {title[:60]!r}." for title in dialect.titles]
        if dialect.header is None:
            notes.append(f"No header was found: the columns are _c0 to {self.columns[-1]}.")
        return notes

    def position(self, name: str) -> int:
        if name in self._positions:
            return self._positions[name]
        hint = suggestion(str(name), self.columns)
        if self.dialect.header is None:
            hint = (
                f"It seems to have no header, so its columns are _c0 to {self.columns[-1]}: name "
                "one of those or, if the first row is a header, pass --header."
            )
        elif len(self.columns) == 1:
            hint = "Only one column was found: set --delimiter."
        raise SparkselError(f"The file has no column {name!r}. {hint}")

    def kind(self, name: str) -> Kind:
        at = self.position(name)
        return Kind.TEXT if at in self._as_text else self._kinds[at]

    def levels(self, name: str) -> list[str] | None:
        """Of a text column; None if there are too many for a category."""
        found = self._profile.texts.get(self.position(name), set())
        return None if too_many_levels(len(found), self._profile.rows) else sorted(found)

    def sample(self, name: str) -> list[str]:
        return [row[self.position(name)] for row in self.dialect.sample]

    def frame(self, names: Sequence[str], verbatim: Sequence[str] = ()) -> DataFrame:
        """`verbatim` columns stay text wherever a number would change them."""
        fields = [self._field(name, name in verbatim) for name in names]
        return self._parsed(fields, None).toDF(*names)

    def packed(self, features: Sequence[str], unread: set[str], others: Sequence[str]) -> DataFrame:
        """The features as one array of numbers and level indices, then the other columns.

        Spark plans thousands of separate columns very slowly.
        """
        read = [name for name in features if name not in unread]
        kinds = {name: self._field(name, False).type for name in read}
        levels = {
            at: self.levels(n) or [] for at, n in enumerate(features) if kinds.get(n) == "string"
        }
        array = ([self.position(name) for name in features], levels)
        return self._parsed([self._field(name, False) for name in others], array)

    def _field(self, name: str, verbatim: bool) -> _Field:
        at, kind = self.position(name), self.kind(name)
        if kind == Kind.TEXT or (verbatim and kind in (Kind.MIXED, Kind.DIGITS)):
            return _Field(at, "string")
        if kind == Kind.MIXED:
            raise self._profile.refusal(at, name, self._decimal)
        return _Field(at, "long" if kind == Kind.WHOLE else "double")

    def _records(self) -> tuple[DataFrame, _Tables]:
        dialect: Dialect = replace(self.dialect, sample=())
        if not self._by_line:
            files = self._spark.read.format("binaryFile").load(self._pattern)
            return files.select("content"), partial(cells.from_files, dialect)
        file = F.when(F.col("_metadata.file_block_start") == 0, F.xxhash64("_metadata.file_path"))
        lines = self._spark.read.text(self._pattern)
        lines = lines.select(F.col("value").cast("binary").alias("line"), file.alias("file"))
        return lines, partial(cells.from_lines, dialect)

    def _profiled(self, decimal: str | None) -> Profile:
        records, tables = self._records()
        try_comma = decimal == "," or self.dialect.delimiter == ";"
        measure = partial(
            Profile.of, width=len(self.columns), as_text=sorted(self._as_text), try_comma=try_comma
        )
        pieces = records.mapInArrow(ship(partial(_profile, tables, measure)), wire.SCHEMA)
        tallies = list(wire.unpack(pieces.collect()))
        if self._by_line and any(isinstance(t.error, cells.SpansLines) for t in tallies):
            self._by_line = False
            return self._profiled(decimal)
        total = Tally.merged(tallies)
        if total.error:
            raise total.error
        check_has_rows(int(total.summary is not None), 0)
        return total.summary

    def _parsed(self, fields: list[_Field], array: Any) -> DataFrame:
        records, tables = self._records()
        types = [T.ArrayType(T.DoubleType())] * bool(array) + [_TYPES[f.type] for f in fields]
        schema = T.StructType([T.StructField(f"c{at}", kind) for at, kind in enumerate(types)])
        convert = partial(_convert, len(self.columns), self._decimal, fields, array)
        return records.mapInArrow(ship(lambda batches: map(convert, tables(batches))), schema)


def _profile(
    tables: _Tables, measure: Callable[[pa.Array], Profile], records: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    try:
        tally = Tally.merged(Tally(measure(table)) for table in tables(records))
    except SparkselError as error:
        tally = Tally(error=error)
    drain(records)
    yield from wire.to_arrow(wire.pack([(0, tally)]))


def _convert(
    width: int, decimal: str, fields: list[_Field], array: Any, table: pa.Array
) -> pa.RecordBatch:
    columns = []
    if array:
        positions, levels = array
        plain = np.setdiff1d(np.arange(len(positions)), list(levels))
        values = np.empty((len(table) // width, len(positions)))
        numbers = cells.numbers(cells.columns_of(table, width, np.take(positions, plain)), decimal)
        values[:, plain] = numbers.reshape(len(values), len(plain))
        for at, known in levels.items():
            codes = pc.index_in(
                cells.columns_of(table, width, [positions[at]]), pa.array(known, pa.string())
            )
            values[:, at] = codes.to_numpy(zero_copy_only=False)
        ends = np.arange(len(values) + 1, dtype=np.int32) * len(positions)
        columns.append(pa.ListArray.from_arrays(ends, values.ravel()))
    for field in fields:
        column = cells.columns_of(table, width, [field.column])
        if field.type != "string":
            column = pa.array(cells.numbers(column, decimal), from_pandas=True)
        columns.append(column.cast(pa.int64()) if field.type == "long" else column)
    return pa.record_batch(columns, names=[f"c{at}" for at in range(len(columns))])
