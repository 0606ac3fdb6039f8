"""Data whose format states the types of its columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError
from sparksel.files.closer_look import totals_of_record
from sparksel.files.read_options import ReadOptions, column_list
from sparksel.files.table import Table
from sparksel.files.text.cells import matches
from sparksel.files.text.dates import DateForm
from sparksel.files.text.totals import CAPTION, caption_of, totals_notes

_SAMPLE_ROWS = 1000
_CAPTIONED = 2  # the first text columns, where captions stand
_SUMMED_COLUMNS = 64  # enough to tell a row of totals by
_FOR_TEXT = ("na_values", "delimiter", "decimal", "header", "skip_rows")


class TypedInput:
    has_decimal_commas = False

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        saved_index: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.columns = [field.name for field in table.schema.fields]
        self.dates: dict[str, DateForm] = {}
        self.saved_index = saved_index
        self._finds_totals = options.totals is not False
        self.notes, self.warnings = list(notes), _idle_flags(options)
        self._levels: dict[str, list[str] | None] = {}
        self._categorical = column_list(options.categorical, self.columns)
        for name in self._categorical:
            table.schema.exactly(name, "--categorical")
        self.whole = table.as_texts(self._categorical) if self._categorical else table

    def check_has(self, names: Sequence[str]) -> None:
        for name in names:
            self.whole.schema.exactly(name, "named by a flag")

    def holds_numbers(self, name: str) -> bool:
        schema = self.whole.schema
        return schema.kind(schema.field(name, "named by a flag")) == "number"

    def check_numbers(self, names: Sequence[str]) -> None:
        for name, texts in self.text_samples(names).items():
            if texts:  # a column of nothing but nulls may have any type
                raise SparkselError(
                    f"The column {name!r} must hold numbers, and holds text such as {texts[0]!r}. "
                    "Convert it, or check that this is the right input."
                )

    def sample(self, names: Sequence[str]) -> list[list[Any]]:
        return self.whole.head(names, _SAMPLE_ROWS) if names else []

    def levels(self, names: Sequence[str]) -> dict[str, list[str] | None]:
        """Of text columns; None for one with too many."""
        if unknown := [name for name in names if name not in self._levels]:
            self._levels |= zip(unknown, self.whole.levels(unknown), strict=True)
        return {name: self._levels[name] for name in names}

    def leave_out_totals(self, used: Sequence[str]) -> None:
        """Their caption is a level of a text column that is used, or of one of the first."""
        if not self._finds_totals:
            return
        schema, uses = self.whole.schema, Counter(self.columns)
        kinds = {of.name: schema.kind(of) for of in schema.fields if uses[of.name] == 1}
        texts, wanted = [name for name, kind in kinds.items() if kind == "string"], set(used)
        try:
            levels = self.levels(
                [n for at, n in enumerate(texts) if n in wanted or at < _CAPTIONED]
            )
        except UnicodeDecodeError:  # an unused column may hold anything
            levels = self.levels([name for name in texts if name in wanted])
        captioned = [
            name for name, of in levels.items() if of and matches(pa.array(of), CAPTION).any()
        ]
        if not captioned:
            return
        numbers = [name for name, kind in kinds.items() if kind == "number"][-_SUMMED_COLUMNS:]
        totals = self.whole.reduce([*captioned, *numbers], totals_of_record)
        rows = totals.captioned_rows(".")
        self.notes += totals_notes(rows)
        self.warnings += totals.warnings * (not rows)
        for at, name in enumerate(captioned):
            if captions := [row[at] for row in rows if row[at] == caption_of(row)]:
                self.whole, self._levels = self.whole.without(name, captions), {}

    def text_samples(self, names: Sequence[str]) -> dict[str, list[str]]:
        schema = self.whole.schema
        texts = [
            n
            for n in names
            if schema.kind(schema.field(n, "inputCols")) == "string" and n not in self._categorical
        ]
        return {
            name: self._levels.get(name) or sorted(set(of) - {None})
            for name, of in zip(texts, self.sample(texts), strict=True)
        }

    def table(
        self,
        names: Sequence[str],
        kept: Sequence[str] = (),
        texts: Sequence[str] = (),
        as_text: bool = False,
    ) -> Table:
        self.check_has(names)
        table = self.whole.select(names)
        forms = {
            name: form for name, form in self.dates.items() if name in names and name not in kept
        }
        return table.as_dates(forms) if forms else table

    def rows_to_fit(self, names: ColumnNames, exclude: Features) -> tuple[Table, ColumnNames, None]:
        read = [*(names.inputCols or [names.featuresCol]), *names.others]
        return self.table(list(dict.fromkeys(read))), names, None


def _idle_flags(options: ReadOptions) -> list[str]:
    given = [name for name in _FOR_TEXT if getattr(options, name) is not None]
    return [
        f"--{name.replace('_', '-')} was ignored: it is for delimited text and workbooks."
        for name in given
    ]
