"""A delimited file's columns, and how each is read. A `TextSource` brings the cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, Protocol

import pyarrow as pa

from sparksel.columnar.masks import matches
from sparksel.core.data.census import Levels
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.levels import MISSING_AMONG_NUMBERS
from sparksel.core.dataset import Dataset
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.encoding.large_categories import category_of
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Amount
from sparksel.core.errors import SparkselError, listing, suggestion
from sparksel.core.limits import MAX_LARGE_LEVELS
from sparksel.core.results.warnings import WarningContext
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import DateForm, century_warnings
from sparksel.judging.judge import ColumnFacts, Verdict
from sparksel.judging.patterns import amount_pattern, number_pattern
from sparksel.report.progress import Progress
from sparksel.tables.read_options import ReadOptions, column_list
from sparksel.tables.table import Table, edge_columns
from sparksel.tables.text.amounts import AmountForm, check_unit
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.dialect import Dialect
from sparksel.tables.text.findings import (
    Findings,
    constant_columns,
    starts_constant,
    written_levels,
)
from sparksel.tables.text.numbers import count_all_changed, integers_in, numbers_in
from sparksel.tables.text.parser import Form, Parser, Reading
from sparksel.tables.text.profile import Kind
from sparksel.tables.text.totals import totals_notes

_QUICK_ROWS = 40  # so many rows from the top are checked before any pass
_NO_WORD = "|".join([*map(number_pattern, ".,"), *map(amount_pattern, ".,"), "(?i:.*total.*)"])
_JUDGED_AS = {Kind.EMPTY: "", Kind.TEXT: "string", Kind.MIXED: "mixed"}  # the rest are numbers


class TextSource(Protocol):
    """Where a delimited file's cells come from: this machine, or Spark."""

    def scan(self, dialect: Dialect, measure: Callable[[Cells], Any]) -> Any:
        """Add up `measure` over all the file's cells in one pass; None if there are none."""

    def parsed(self, dialect: Dialect, parser: Parser, names: Sequence[str]) -> Table: ...


class DelimitedInput:
    """An `Input` of delimited text or a worksheet, whose columns' types take a pass to find.

    `stored_as` gives a worksheet's columns that hold only numbers or dates.
    """

    def __init__(
        self,
        source: TextSource,
        dialect: Dialect,
        options: ReadOptions,
        stored_as: Mapping[int, Reading | DateForm] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.dialect = dialect
        self.columns = list(dialect.names)
        self.dates: dict[str, DateForm] = {}
        self._source, self._options, self._notes = source, options, notes
        self._stored_as = stored_as
        self._amounts_read: dict[str, AmountForm] = {}
        self._fitted_marks: dict[str, str] = {}  # a model's decimal mark for each of its amounts
        self._padded: list[str] = []  # the features that were read as numbers despite leading zeros
        self._positions = {name: at for at, name in enumerate(self.columns)}
        self._categorical = set(map(self.position, column_list(options.categorical, self.columns)))

    @cached_property
    def _findings(self) -> Findings:
        findings = Findings.of(
            self._source.scan, self.dialect, self._options, self._categorical, self._is_worksheet
        )
        self.dialect = findings.dialect
        return findings

    @property
    def _is_worksheet(self) -> bool:
        return self._stored_as is not None

    @property
    def notes(self) -> list[str]:
        dialect = self.dialect
        notes = [*self._notes, *dialect.encoding.notes]
        notes += [f"Skipped the title row {title[:60]!r}." for title in dialect.titles]
        if dialect.header is None:
            notes.append(f"No header was found: the columns are _c0 to {self.columns[-1]}.")
        for form in dict.fromkeys(form.description for form in self._amounts_read.values()):
            names = (name for name, own in self._amounts_read.items() if own.description == form)
            notes.append(f"Read as {form}: {listing(names, 40)}.")
        return notes + totals_notes(dialect.totals)

    @property
    def warnings(self) -> list[str]:
        warnings = [*self._findings.warnings(self._options), *century_warnings(self.dates)]
        if self._padded:
            warnings.append(
                f"Values with leading zeros were read as numbers in {listing(self._padded, 40)}. "
                "If they are codes, such as postcodes, name those columns in --categorical."
            )
        return warnings

    @property
    def has_decimal_commas(self) -> bool:
        return self._findings.decimal == ","

    def position(self, name: str) -> int:
        if name in self._positions:
            return self._positions[name]
        hint = suggestion(str(name), self.columns)
        if self.dialect.header is None:
            hint = (
                f"It seems to have no header, so its columns are _c0 to {self.columns[-1]}: name "
                "one of those or, if the first row is a header, pass --header."
            )
        elif len(self.columns) == 1 and not self._is_worksheet:
            hint = "Only one column was found: set --delimiter."
        raise SparkselError(" ".join([f"The file has no column {name!r}.", hint, *self._notes]))

    def check_has(self, names: Sequence[str]) -> None:
        for name in names:
            self.position(name)

    def leave_out_totals(self, used: Sequence[str]) -> None:
        """Do nothing, since the pass that finds the columns' types also finds the totals."""

    def holds_numbers(self, name: str) -> bool:
        return self.kind(name) in (Kind.WHOLE, Kind.DIGITS, Kind.NUMBER)

    def holds_text(self, name: str) -> bool:
        return self.kind(name) == Kind.TEXT and self.position(name) not in self._categorical

    def check_numbers(self, fitted: Mapping[str, Encoder]) -> None:
        names, absent = list(fitted), {*self.dialect.missing, *MISSING_AMONG_NUMBERS}

        def check(name: str, cells: Iterable[str]) -> None:
            if words := sorted(
                c for c in set(cells) - absent if c.lower() not in ("true", "false")
            ):
                raise SparkselError(
                    f"The column {name!r} must hold numbers, and holds {words[0]!r}. Mend the "
                    "file, or pass --na-values if that means missing."
                )

        top = self.dialect.sample[:_QUICK_ROWS] if len(self.dialect.sample) > _QUICK_ROWS else []
        for name in names:  # first by the top of the file, which takes no pass
            cells = [row[self.position(name)] for row in top]
            check(name, compress(cells, ~matches(pa.array(cells, pa.string()), _NO_WORD)))
        for name in names:
            if self.position(name) not in self._categorical and self.kind(name) != Kind.AMOUNT:
                check(name, self._findings.profile.levels(self.position(name)).texts)
            if isinstance(encoder := fitted[name], Amount):
                self._fitted_marks[name] = encoder.decimal
            found = self._findings.amounts.get(self.position(name))
            self._notes = [*self._notes, *check_unit(name, found, encoder)]

    def kind(self, name: str) -> Kind:
        at = self.position(name)  # refuses a wrong name before any pass
        return self._findings.kind(at)

    def describe(self, names: Sequence[str]) -> list[ColumnFacts]:
        edges, idle = edge_columns(self.columns), self._unreadable_constants(names)
        return [
            ColumnFacts(
                name,
                _JUDGED_AS.get(kind, "number"),
                is_empty=kind == Kind.EMPTY,
                is_unreadable_constant=at in idle,
                is_category=at in self._categorical,
                is_row_names=at == 0 and 0 in self.dialect.unnamed,
                is_at_edge=name in edges,
                numbering=self._findings.numbering(at),
            )
            for name, at, kind in zip(
                names, map(self.position, names), map(self.kind, names), strict=True
            )
        ]

    def _unreadable_constants(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns that would be refused, and yet hold a single value."""
        refused = []
        for name, at in zip(names, map(self.position, names), strict=True):
            if self.kind(name) in (Kind.MIXED, Kind.AMOUNT) and starts_constant(self.dialect, at):
                try:
                    self._reading(name)
                except SparkselError:
                    refused.append(at)
        return constant_columns(self._source.scan, self.dialect, refused)

    def first_values(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        positions = list(map(self.position, names))
        if not names or rows <= len(self.dialect.sample):
            return [[row[at] for row in self.dialect.sample[:rows]] for at in positions]
        parser = Parser(self._findings.decimal, [(at, Reading.TEXT) for at in positions])
        return self._source.parsed(self.dialect, parser, names).head(names, rows)

    def levels(self, names: Sequence[str]) -> dict[str, Levels]:
        return {name: self._findings.profile.levels(self.position(name)) for name in names}

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        return self.table(names).reduce(names, summarise)

    def read_as(self, verdicts: Mapping[str, Verdict]) -> None:
        self.dates |= {name: v.date_form for name, v in verdicts.items() if v.date_form}
        padded = self._findings.profile.counts["padded"]
        used = (name for name, verdict in verdicts.items() if not verdict.left_out)
        self._padded = [n for n in used if self.kind(n) == Kind.DIGITS and padded[self.position(n)]]

    def table(
        self,
        names: Sequence[str],
        kept: Sequence[str] = (),
        texts: Sequence[str] = (),
        as_text: bool = False,
    ) -> Table:
        self.check_has(names)
        passed = dict.fromkeys(kept, Reading.WRITTEN) if as_text else self._lossless(kept)
        texts = [name for name in texts if name not in passed]
        fractions = self._lossless([name for name in texts if self.kind(name) == Kind.NUMBER])
        for name in texts:
            would_merge = fractions.get(name) == Reading.WRITTEN  # as 1.1 and 1.10 would
            if would_merge or self.kind(name) in (Kind.TEXT, Kind.MIXED, Kind.DIGITS, Kind.AMOUNT):
                passed[name] = Reading.WRITTEN if as_text else Reading.TEXT
        fields = [(self.position(name), passed.get(name) or self._reading(name)) for name in names]
        parser = Parser(self._findings.decimal, fields)
        return self._source.parsed(self.dialect, parser, names)

    def dataset(self, names: ColumnNames, settings: Settings, progress: Progress) -> Dataset:
        """The file as a fit takes it, with all the features parsed into one array column."""
        features = names.inputCols or []
        layout = Layout(len(features), dict(enumerate(features)))
        excluded, encoders = set(layout.find_all(settings.exclude)), dict[int, Encoder]()
        coded: dict[int, Sequence[str] | Form] = {}
        for at, name in enumerate(features):
            if at in excluded:  # it may hold anything, and costs least as a category with no level
                coded[at] = ()
            elif (reading := self._reading(name)) == Reading.TEXT:
                coded[at] = levels = sorted(self.levels([name])[name].texts)
                encoders |= {at: category_of(levels, is_text=True)} if levels else {}
            elif isinstance(reading, Form):
                coded[at] = reading
                encoders[at] = reading.encoder
        readings = {name: self._exact_reading(name) for name in names.others}
        if names.foldCol and self._would_merge(names.foldCol, readings[names.foldCol]):
            readings[names.foldCol] = Reading.TEXT
        fields = [(self.position(name), readings[name]) for name in names.others]
        parser = Parser(self._findings.decimal, fields, list(map(self.position, features)), coded)
        array = "_".join(["features", *names.others])
        table = self._source.parsed(self.dialect, parser, [array, *names.others])
        packed_names = replace(names, featuresCol=array, inputCols=None)
        dataset = table.dataset(packed_names, progress, layout.with_encoders(encoders))
        dataset.warning_context = WarningContext(
            code_remedy="list it in --na-values, beside any other spelling of missing"
        )
        return dataset

    def _would_merge(self, name: str, reading: Reading | Form) -> bool:
        """Whether reading a column as numbers would make one of two codes, such as 1.1 and 1.10."""
        kind, at = self.kind(name), self.position(name)
        is_lossy = kind == Kind.NUMBER and self._lossless([name])[name] == Reading.WRITTEN
        if kind != Kind.DIGITS and not is_lossy:
            return False
        texts = pa.array(written_levels(self._source.scan, self.dialect, [at])[at].texts)
        is_whole, decimal = reading == Reading.INTEGER, self._findings.decimal
        numbers = integers_in(texts) if is_whole else pa.array(numbers_in(texts, decimal))
        return len(numbers.unique()) < len(texts) or len(texts) > MAX_LARGE_LEVELS

    def _exact_reading(self, name: str) -> Reading | Form:
        """How to read a label or fold column, whose whole numbers must keep every digit."""
        reading = self._reading(name)
        counts = self._findings.profile.counts
        at = self.position(name)
        is_whole = counts["integers"][at] == counts["either"][at]
        return Reading.INTEGER if reading == Reading.NUMBER and is_whole else reading

    def _reading(self, name: str) -> Reading | Form:
        kind, findings = self.kind(name), self._findings
        if kind == Kind.MIXED:
            raise findings.profile.refusal(self.position(name), name, findings.decimal)
        if kind == Kind.AMOUNT:
            shown = None if self._is_worksheet else findings.profile.shown_mark
            marks = self._options.decimal, self._fitted_marks.get(name), shown
            evidence = findings.amounts[self.position(name)]
            self._amounts_read[name] = evidence.form(name, *marks, self.dialect.delimiter)
            return self._amounts_read[name]
        readings = {Kind.TEXT: Reading.TEXT, Kind.WHOLE: Reading.WHOLE}
        return self.dates.get(name) or readings.get(kind, Reading.NUMBER)

    def _lossless(self, names: Sequence[str]) -> dict[str, Any]:
        """How to read kept columns: as numbers if no cell would change, else as written."""
        readings: dict[str, Any] = dict.fromkeys(names, Reading.WRITTEN)
        numeric = [
            name for name in names if self.kind(name) in (Kind.WHOLE, Kind.NUMBER, Kind.EMPTY)
        ]
        if self._stored_as is not None:
            stored = {
                name: how for name in names if (how := self._stored_as.get(self.position(name)))
            }
            return (
                readings
                | stored
                | {name: self._reading(name) for name in numeric if name in stored}
            )
        if numeric:
            positions = list(map(self.position, numeric))
            count = partial(count_all_changed, positions, self._findings.decimal)
            changed = self._source.scan(self.dialect, count)
            readings |= {name: self._reading(name) for name in compress(numeric, changed == 0)}
        return readings
