"""A delimited file's columns, and how each is read. A `TextSource` brings the cells."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from sparksel.core.errors import SparkselError, check_has_rows, listing, suggestion
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import DateForm
from sparksel.judging.judge import ColumnFacts, Numbering, Verdict
from sparksel.judging.patterns import amount_pattern, number_pattern
from sparksel.report.progress import Progress
from sparksel.tables.read_options import ReadOptions, column_list
from sparksel.tables.table import Table, edge_columns
from sparksel.tables.text.amounts import AmountEvidence, AmountForm
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.dialect import Dialect
from sparksel.tables.text.encoding import WINDOWS, Encoding, IsWindowsText
from sparksel.tables.text.numbers import count_all_changed
from sparksel.tables.text.parser import Form, Parser, Reading
from sparksel.tables.text.profile import Kind, Profile
from sparksel.tables.text.splitting import SpansLines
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
        self._positions = {name: at for at, name in enumerate(self.columns)}
        self._categorical = set(map(self.position, column_list(options.categorical, self.columns)))

    @cached_property
    def _findings(self) -> _Findings:
        profile = self._profiled(self._categorical)
        decimal = self._options.decimal or ("." if self._is_worksheet else None)
        decimal = decimal or profile.decimal_mark(self.dialect.delimiter)
        if self._options.totals is not False and (totals := profile.totals.rows(decimal)):
            self.dialect = replace(self.dialect, totals=totals)
            profile = self._profiled(self._categorical)
        kinds = [
            Kind.TEXT if at in self._categorical else profile.kind(at, decimal)
            for at in range(len(self.columns))
        ]
        partly_numeric = profile.counts["either"] > 0
        texts = {at for at, kind in enumerate(kinds) if kind == Kind.TEXT and partly_numeric[at]}
        if texts - self._categorical:  # their levels include cells that passed for numbers
            profile = self._profiled(texts | self._categorical)
        doubtful = (at for at, kind in enumerate(kinds) if kind in (Kind.TEXT, Kind.MIXED))
        amounts = {at: profile.as_amounts(at) for at in doubtful if at not in self._categorical}
        return _Findings(
            profile, decimal, kinds, {at: found for at, found in amounts.items() if found}
        )

    @property
    def _is_worksheet(self) -> bool:
        return self._stored_as is not None

    def _profiled(self, as_text: Collection[int]) -> Profile:
        try_comma = self._options.decimal == "," or self.dialect.delimiter == ";"
        label = self._positions.get(self._options.labelCol or "")
        measure = partial(
            Profile.of,
            as_text=sorted(as_text),
            label=label,
            try_comma=try_comma,
            delimiter=self.dialect.delimiter,
        )
        try:
            profile = self._source.scan(self.dialect, measure)
        except SpansLines:
            self.dialect = replace(self.dialect, spans_lines=True)
        except IsWindowsText:
            self.dialect = replace(self.dialect, encoding=Encoding(WINDOWS, is_assumed=True))
        else:
            check_has_rows(profile.rows if profile else 0, 0)
            return profile
        return self._profiled(as_text)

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
        profile, padded = self._findings.profile, dict[str, list[str]]()
        for spelling in sorted(profile.spellings):
            padded.setdefault(spelling.strip(), []).append(spelling)
        merged = [
            listing(spellings)
            for name, spellings in padded.items()
            if len(spellings) > 1 and name not in self.dialect.missing
        ]
        warning = f"Classes that differ only in padding were taken as one: {'; '.join(merged[:5])}."
        warnings = [warning] * bool(merged)
        if doubtful := self._may_have_points():
            warnings.append(
                f"Other columns have decimal commas, so the points in {listing(doubtful)} were "
                "read as thousands separators: 1.234 as 1234. If that is wrong, pass --decimal ."
            )
        if profile.swallowed:
            warnings.append(
                f"Quoted cells seem to hold {profile.swallowed:,} whole rows, which were not read "
                'as rows. Look for a stray quote; within a quoted cell a quote is written "".'
            )
        return warnings + profile.totals.warnings * (self._options.totals is not False)

    def _may_have_points(self) -> list[str]:
        """The columns whose points were read as thousands separators, perhaps wrongly.

        With semicolons, decimal commas are the rule. Elsewhere a cell like "1,2" may be a list.
        """
        if self._options.decimal or not self.has_decimal_commas or self.dialect.delimiter == ";":
            return []
        counts = self._findings.profile.counts
        is_doubtful = (counts["unsure ."] > 0) & (counts["."] == counts["either"])
        return list(compress(self.columns, is_doubtful))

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
            self._check_unit(name, fitted[name])

    def _check_unit(self, name: str, encoder: Encoder) -> None:
        """Refuse amounts in another unit than the model's. Plain numbers are taken as they are."""
        found = self._findings.amounts.get(self.position(name))
        unit, fitted = min(found.units, default="") if found else "", ""
        if isinstance(encoder, Amount):
            fitted, self._fitted_marks[name] = encoder.unit, encoder.decimal
        if unit and unit != fitted and (fitted or unit == "%"):
            raise SparkselError(
                f"The model read {name!r} {f'in {fitted}' if fitted else 'as plain numbers'}, and "
                f"here it is in {unit}. Write it as it was fitted."
            )
        if fitted == "%" and not found:
            self._notes = [
                *self._notes,
                f"The model read {name!r} with 5% as 0.05. Here it holds plain numbers, which "
                "were taken as they are.",
            ]

    def kind(self, name: str) -> Kind:
        at = self.position(name)
        return Kind.AMOUNT if at in self._findings.amounts else self._findings.kinds[at]

    def describe(self, names: Sequence[str]) -> list[ColumnFacts]:
        edges = edge_columns(self.columns)
        return [
            ColumnFacts(
                name,
                _JUDGED_AS.get(kind, "number"),
                is_empty=kind == Kind.EMPTY,
                is_category=at in self._categorical,
                is_row_names=at == 0 and 0 in self.dialect.unnamed,
                is_at_edge=name in edges,
                numbering=self._numbering(at),
            )
            for name, at, kind in zip(
                names, map(self.position, names), map(self.kind, names), strict=True
            )
        ]

    def _numbering(self, at: int) -> Numbering:
        """Amounts come last, unless the column would have had a number as a category."""
        findings = self._findings
        if at not in findings.amounts:
            return Numbering.IN_PLACE
        if findings.kinds[at] == Kind.MIXED:
            return Numbering.LAST_UNLESS_EXCLUDED
        return Numbering.IN_PLACE if findings.profile.levels(at).are_few else Numbering.LAST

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
        fields = [(self.position(name), self._exact_reading(name)) for name in names.others]
        parser = Parser(self._findings.decimal, fields, list(map(self.position, features)), coded)
        array = "_".join(["features", *names.others])
        table = self._source.parsed(self.dialect, parser, [array, *names.others])
        packed_names = replace(names, featuresCol=array, inputCols=None)
        return table.dataset(packed_names, progress, layout.with_encoders(encoders))

    def _exact_reading(self, name: str) -> Reading | Form:
        """How to read a label or fold column, whose whole numbers must keep every digit."""
        reading, counts, at = (
            self._reading(name),
            self._findings.profile.counts,
            self.position(name),
        )
        is_whole = counts["integers"][at] == counts["either"][at]
        return Reading.INTEGER if reading == Reading.NUMBER and is_whole else reading

    def _reading(self, name: str) -> Reading | Form:
        kind, findings = self.kind(name), self._findings
        if kind == Kind.MIXED:
            raise findings.profile.refusal(self.position(name), name, findings.decimal)
        if kind == Kind.AMOUNT:
            shown = None if self._is_worksheet else findings.profile.shown_mark
            given = self._options.decimal or self._fitted_marks.get(name)
            evidence = findings.amounts[self.position(name)]
            self._amounts_read[name] = evidence.form(name, given, shown, self.dialect.delimiter)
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
            count = partial(
                count_all_changed, list(map(self.position, numeric)), self._findings.decimal
            )
            changed = self._source.scan(self.dialect, count)
            readings |= {
                name: self._reading(name)
                for name, lost in zip(numeric, changed, strict=True)
                if not lost
            }
        return readings


@dataclass(frozen=True)
class _Findings:
    """The types of a file's columns, as found by a pass over all its cells."""

    profile: Profile
    decimal: str
    kinds: Sequence[Kind]  # as if amounts were text
    amounts: Mapping[int, AmountEvidence]
