"""pandas, polars and Arrow tables behind one small interface."""

from __future__ import annotations

import re
import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from sparksel.columnar.arrow_types import pandas_index
from sparksel.core.errors import SparkselError, check_not_pandas_on_spark, suggestion


@dataclass(frozen=True)
class Frame:
    """A user's table with named columns: pandas, polars, or anything that converts to Arrow."""

    table: Any

    @classmethod
    def of(cls, X: Any) -> Frame | None:
        """Wrap X if it is a table with named columns, and return None if it is not."""
        check_not_pandas_on_spark(X)
        if is_pandas(X, "DataFrame") or hasattr(X, "get_column_index") or isinstance(X, pa.Table):
            return cls(X)
        if type(X).__name__ == "LazyFrame" or hasattr(X, "sparkSession"):
            raise SparkselError(
                "select needs rows that are in memory. Collect a lazy frame first or, for a Spark "
                "DataFrame, use GreedySelector."
            )
        if isinstance(X, pa.RecordBatch):
            return cls(pa.Table.from_batches([X]))
        if hasattr(X, "to_arrow") and hasattr(X, "columns"):
            return cls(X.to_arrow())
        is_stream = hasattr(X, "__arrow_c_stream__") and (
            hasattr(X, "columns") or hasattr(X, "schema")
        )
        return cls(pa.table(X)) if is_stream else None

    @property
    def is_arrow(self) -> bool:
        return isinstance(self.table, pa.Table)

    @property
    def is_pandas(self) -> bool:
        return is_pandas(self.table, "DataFrame")

    @property
    def names(self) -> list[Hashable]:
        return list(self.table.column_names if self.is_arrow else self.table.columns)

    @property
    def named_index(self) -> Sequence[Hashable]:
        """The columns of an Arrow table that were a named index in pandas."""
        index = pandas_index(self.table.schema) if self.is_arrow else []
        return [name for name in index if name not in self.unnamed_index]

    @property
    def unnamed_index(self) -> list[Hashable]:
        """The columns that Arrow made of a pandas index with no name."""
        return [name for name in self.names if re.fullmatch(r"__index_level_\d+__", str(name))]

    def column(self, at: int) -> Any:
        if self.is_pandas:
            return self.table.iloc[:, at]
        return self.table.column(at) if self.is_arrow else self.table.to_series(at)

    def named(self, name: Hashable) -> Any:
        return self.column(self.positions([name])[0])

    def positions(self, names: Iterable[Hashable]) -> list[int]:
        places: dict[Hashable, list[int]] = {}
        for at, name in enumerate(self.names):
            places.setdefault(name, []).append(at)
        found = []
        for name in names:
            if not isinstance(name, Hashable):
                raise SparkselError(
                    f"Expected the name of a column of X, not a {type(name).__name__}."
                )
            if name not in places:
                raise SparkselError(
                    f"X has no column {name!r}. {suggestion(str(name), map(str, places))}"
                )
            found += places[name]
        return found

    def to_pandas(self) -> Any:
        if self.is_pandas or self.is_arrow:
            return self.table if self.is_pandas else self.table.to_pandas()
        return self.table.with_columns(list(map(narrowed, self.table))).to_pandas()

    def only(self, positions: Sequence[int]) -> Frame:
        if self.is_pandas:
            return Frame(self.table.iloc[:, positions])
        if self.is_arrow:
            return Frame(self.table.select(positions))
        # polars forgets its rows if no column is chosen, but not if all are dropped.
        return Frame(self.table[:, positions] if positions else self.table.drop(self.names))


def is_pandas(value: Any, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas) and isinstance(value, tuple(getattr(pandas, name) for name in classes))


def narrowed(column: Any) -> Any:
    """A polars column of 128-bit integers as floats, since neither Arrow nor NumPy has those."""
    return column.cast(float) if "Int128" in str(getattr(column, "dtype", "")) else column


def as_arrow(column: Any) -> pa.Array | None:
    """The column as an Arrow array if Arrow, polars or Arrow-backed pandas holds it; else None."""
    if is_pandas(column, "Series"):
        column = pa.array(column) if hasattr(column.dtype, "pyarrow_dtype") else None
    elif hasattr(column, "to_arrow") and not hasattr(column, "columns"):
        column = narrowed(column).to_arrow()
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks() if column.num_chunks else pa.array([], column.type)
    return column if isinstance(column, pa.Array) else None
