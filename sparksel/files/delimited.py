"""A delimited file's columns, and how their cells become values. A subclass brings the cells."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.core.data.layout import Layout
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError, check_has_rows, suggestion
from sparksel.core.limits import too_many_levels
from sparksel.files import cells
from sparksel.files.dialect import Dialect
from sparksel.files.profile import Kind, Profile
from sparksel.files.read_options import ReadOptions, column_list

_INTEGER = "decimal(38,0)"


class DelimitedFile(ABC):
    def __init__(self, dialect: Dialect, options: ReadOptions) -> None:
        self.dialect = dialect
        self.columns = list(dialect.names)
        self._positions = {name: at for at, name in enumerate(self.columns)}
        self._as_text = set(map(self.position, column_list(options.categorical, self.columns)))
        self._profile = self._profiled(options.decimal)
        self._decimal = options.decimal or self._profile.decimal_mark(dialect.delimiter)
        self._kinds = [self._profile.kind(at, self._decimal) for at in range(len(self.columns))]
        partly_numeric = self._profile.counts["either"] > 0
        texts = {
            at for at, kind in enumerate(self._kinds) if kind == Kind.TEXT and partly_numeric[at]
        }
        if texts - self._as_text:  # their levels include cells that passed for numbers
            self._as_text |= texts
            self._profile = self._profiled(options.decimal)

    @abstractmethod
    def _scan(self, measure: Callable[[pa.Array], Profile]) -> Profile | None:
        """One pass: the sum of `measure` over tables of cells, or None if there are none."""

    def _profiled(self, decimal: str | None) -> Profile:
        try_comma = decimal == "," or self.dialect.delimiter == ";"
        width, as_text = len(self.columns), sorted(self._as_text)
        profile = self._scan(partial(Profile.of, width=width, as_text=as_text, try_comma=try_comma))
        check_has_rows(profile.rows if profile else 0, 0)
        assert profile is not None
        return profile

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

    def layout(self, features: Sequence[str], exclude: Features) -> Layout:
        """Of these columns as features. The excluded ones may hold anything."""
        layout = Layout(len(features), dict(enumerate(features)))
        read = sorted(set(range(len(features))).difference(layout.find_all(exclude)))
        texts = [at for at in read if self._type(features[at], False) == "string"]
        levels = {at: of for at in texts if (of := self.levels(features[at]))}
        return replace(layout, levels=levels, texts=list(levels))

    def parser(
        self, names: Sequence[str], verbatim: Sequence[str] = (), features: Layout | None = None
    ) -> Parser:
        """`verbatim` columns stay text wherever a number would change them.

        Beside `features`, whole numbers keep every digit: as labels or folds they may be codes.
        """
        fields = [(self.position(name), self._type(name, name in verbatim)) for name in names]
        if features:
            is_whole = self._profile.counts["integers"] == self._profile.counts["either"]
            fields = [
                (at, _INTEGER if kind == "double" and is_whole[at] else kind) for at, kind in fields
            ]
        packed = list(map(self.position, features.names.values())) if features else []
        return Parser(
            len(self.columns), self._decimal, packed, features.levels if features else {}, fields
        )

    def _type(self, name: str, verbatim: bool) -> str:
        kind = self.kind(name)
        if kind == Kind.TEXT or (verbatim and kind in (Kind.MIXED, Kind.DIGITS)):
            return "string"
        if kind == Kind.MIXED:
            raise self._profile.refusal(self.position(name), name, self._decimal)
        return "long" if kind == Kind.WHOLE else "double"


@dataclass(frozen=True)
class Parser:
    """From a table of cells to the columns c0, c1, ...: the features, if any, and then `fields`.

    The features are one array of numbers and level indices, since Spark plans thousands of
    separate columns very slowly.
    """

    width: int
    decimal: str
    features: Sequence[int]
    levels: Mapping[int, Sequence[str]]  # by position among the features
    fields: Sequence[tuple[int, str]]  # a column, and its type as Spark spells it

    @property
    def types(self) -> list[str]:
        return ["array<double>"] * bool(self.features) + [kind for _, kind in self.fields]

    def __call__(self, table: pa.Array) -> pa.RecordBatch:
        columns = [self._features(table)] if self.features else []
        for at, kind in self.fields:
            column = cells.columns_of(table, self.width, [at])
            if kind == _INTEGER:
                column = cells.integers(column)
            elif kind != "string":
                column = pa.array(cells.numbers(column, self.decimal), from_pandas=True)
            columns.append(column.cast(pa.int64()) if kind == "long" else column)
        return pa.record_batch(columns, names=[f"c{at}" for at in range(len(columns))])

    def _features(self, table: pa.Array) -> pa.Array:
        plain = np.setdiff1d(np.arange(len(self.features)), list(self.levels))
        values = np.empty((len(table) // self.width, len(self.features)))
        texts = cells.columns_of(table, self.width, np.take(self.features, plain))
        values[:, plain] = cells.numbers(texts, self.decimal).reshape(len(values), len(plain))
        for at, known in self.levels.items():
            texts = cells.columns_of(table, self.width, [self.features[at]])
            codes = pc.index_in(texts, pa.array(known, pa.string()))
            values[:, at] = codes.to_numpy(zero_copy_only=False)
        ends = np.arange(len(values) + 1, dtype=np.int32) * len(self.features)
        return pa.ListArray.from_arrays(ends, values.ravel())
