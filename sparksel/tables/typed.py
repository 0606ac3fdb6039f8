"""Data whose format states the types of its columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any

import pyarrow as pa

from sparksel.columnar.census import levels_of
from sparksel.columnar.masks import matches
from sparksel.columnar.packing import count_present
from sparksel.core.data.census import Levels
from sparksel.core.data.columns import ColumnNames
from sparksel.core.dataset import Dataset
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import DateForm, century_warnings
from sparksel.judging.judge import ColumnFacts, Numbering, Verdict
from sparksel.report.progress import Progress
from sparksel.tables.footers import Footer
from sparksel.tables.read_options import ReadOptions, column_list
from sparksel.tables.table import Table, edge_columns
from sparksel.tables.text.profile import totals_of_record
from sparksel.tables.text.totals import CAPTION, caption_of, totals_notes

_SAMPLE_ROWS = 1000
_CAPTIONED = 2  # the first text columns, where captions stand
_SUMMED_COLUMNS = 64  # enough to tell a row of totals by
_CLOCKS = ("time32", "time64")  # Arrow's times of day
_FOR_TEXT = ("na_values", "delimiter", "decimal", "header", "skip_rows")


class TypedInput:
    """Wraps a `Table` that has its own column types (Parquet, ORC, JSON) as an `Input`."""

    has_decimal_commas = False

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        footer: Footer | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.columns = [field.name for field in table.schema.fields]
        self.dates: dict[str, DateForm] = {}
        self._footer = footer or Footer()
        self._spelled: list[str] = []  # stored categories of numbers, which a fit reads as text
        self._finds_totals = options.totals is not False
        self.notes, self._warnings = list(notes), _idle_flags(options)
        self._levels: dict[str, Levels] = {}
        self._categorical = column_list(options.categorical, self.columns)
        for name in self._categorical:
            table.schema.exactly(name, "--categorical")
        self.whole = table.as_texts(self._categorical) if self._categorical else table

    @property
    def warnings(self) -> list[str]:
        return [*self._warnings, *century_warnings(self.dates)]

    def check_has(self, names: Sequence[str]) -> None:
        for name in names:
            self.whole.schema.exactly(name, "named by a flag")

    def holds_numbers(self, name: str) -> bool:
        schema = self.whole.schema
        return schema.kind(schema.field(name, "named by a flag")) == "number"

    def holds_text(self, name: str) -> bool:
        schema = self.whole.schema
        is_text = schema.kind(schema.field(name, "inputCols")) == "string"
        return is_text and name not in self._categorical

    def check_numbers(self, fitted: Mapping[str, Encoder]) -> None:
        texts = list(filter(self.holds_text, fitted))
        for name, values in zip(texts, self.first_values(texts, _SAMPLE_ROWS), strict=True):
            if found := set(values) - {None}:  # a column of nothing but nulls may have any type
                raise SparkselError(
                    f"The column {name!r} must hold numbers, and holds text such as "
                    f"{min(found)!r}. Convert it, or check that this is the right input."
                )

    def describe(self, names: Sequence[str]) -> list[ColumnFacts]:
        schema, edges = self.whole.schema, edge_columns(self.columns)
        fields = {name: schema.field(name, "inputCols") for name in names}
        kinds = {name: schema.kind(field) for name, field in fields.items()}
        types = {name: schema.type_text(field) for name, field in fields.items()}
        # A column with no type in the first file may yet have values in a later one.
        untyped = set(self._footer.untyped)
        unknown = (name for name in names if name not in self._footer.filled)
        empty = self._empty(
            [n for n in unknown if n in untyped or kinds[n] in ("number", "boolean", "time")]
        )
        kinds |= dict.fromkeys(untyped & empty, "")
        types |= dict.fromkeys(untyped & empty, "void")
        stored = {n for n in self._footer.categories if kinds.get(n) in ("number", "time")}
        declared, index = stored.union(self._categorical), set(self._footer.index)
        return [
            ColumnFacts(
                name,
                kinds[name],
                types[name],
                is_empty=name in empty or types[name] == "void",
                is_category=name in declared,
                is_saved_index=name in index,
                is_at_edge=name in edges,
                numbering=Numbering.LAST if types[name] in _CLOCKS else Numbering.IN_PLACE,
            )
            for name in names
        ]

    def _empty(self, names: Sequence[str]) -> set[str]:
        """Those of some columns with no value at all. Only those that start empty take a pass."""
        first = next(self.whole.select(names).records(_SAMPLE_ROWS), None) if names else None
        if first is None:
            return set()
        suspects = list(compress(names, count_present(first.slice(0, _SAMPLE_ROWS)) == 0))
        if not suspects:
            return set()
        return set(compress(suspects, self.whole.reduce(suspects, count_present) == 0))

    def first_values(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        return self.whole.head(names, rows) if names else []

    def levels(self, names: Sequence[str]) -> dict[str, Levels]:
        if unknown := [name for name in names if name not in self._levels]:
            stored = [name for name in unknown if name in self._footer.categories]
            table = self.whole.as_texts(stored) if stored else self.whole
            census = table.reduce(unknown, levels_of)
            check_has_rows(int(census is not None), 0)
            self._levels |= zip(unknown, census.levels.values(), strict=True)
        return {name: self._levels[name] for name in names}

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        return self.whole.reduce(names, summarise)

    def read_as(self, verdicts: Mapping[str, Verdict]) -> None:
        self.dates |= {name: v.date_form for name, v in verdicts.items() if v.date_form}
        categories = {name for name, v in verdicts.items() if v.is_category}
        self._spelled = [name for name in self._footer.categories if name in categories]

    def leave_out_totals(self, used: Sequence[str]) -> None:
        """Drop rows of totals, found by a caption such as 'Total' among a text column's levels."""
        if not self._finds_totals:
            return
        schema, uses = self.whole.schema, Counter(self.columns)
        kinds = {field.name: schema.kind(field) for field in schema.fields if uses[field.name] == 1}
        texts = [name for name, kind in kinds.items() if kind == "string"]
        if not (captioned := self._captioned(texts, set(used))):
            return
        numbers = [name for name, kind in kinds.items() if kind == "number"][-_SUMMED_COLUMNS:]
        totals = self.whole.reduce([*captioned, *numbers], totals_of_record)
        rows = totals.captioned_rows(".")
        self.notes += totals_notes(rows)
        if not rows:
            self._warnings += totals.warnings
        for at, name in enumerate(captioned):
            if captions := [row[at] for row in rows if row[at] == caption_of(row)]:
                self.whole, self._levels = self.whole.without(name, captions), {}

    def _captioned(self, texts: Sequence[str], used: set[str]) -> list[str]:
        """Those of the first text columns, and of the `used` ones, that hold a caption."""
        found = self.levels([n for at, n in enumerate(texts) if n in used or at < _CAPTIONED])
        few = {name: pa.array(own.texts, pa.string()) for name, own in found.items() if own.are_few}
        return [name for name in few if matches(few[name], CAPTION).any()]

    def table(
        self,
        names: Sequence[str],
        kept: Sequence[str] = (),
        texts: Sequence[str] = (),
        as_text: bool = False,
    ) -> Table:
        self.check_has(names)
        table = self.whole.select(names)
        if spelled := [name for name in self._spelled if name in names and name not in kept]:
            table = table.as_texts(spelled)
        forms = {
            name: form for name, form in self.dates.items() if name in names and name not in kept
        }
        return table.as_dates(forms) if forms else table

    def dataset(self, names: ColumnNames, settings: Settings, progress: Progress) -> Dataset:
        read = [*(names.inputCols or [names.featuresCol]), *names.others]
        table = self.table(list(dict.fromkeys(read)))
        if names.labelCol in self._footer.categories and settings.label_type == "auto":
            table = table.as_nominal(names.labelCol)
        return table.dataset(names, progress)


def _idle_flags(options: ReadOptions) -> list[str]:
    given = [name for name in _FOR_TEXT if getattr(options, name) is not None]
    return [
        f"--{name.replace('_', '-')} was ignored: it is for delimited text and workbooks."
        for name in given
    ]
