"""A delimited file's columns, and how each is read. A `TextSource` brings the cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, Protocol

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError, check_has_rows, listing, suggestion
from sparksel.core.limits import too_many_levels
from sparksel.files.read_options import ReadOptions, column_list
from sparksel.files.table import Table
from sparksel.files.text.cells import Cells
from sparksel.files.text.dates import DateForm
from sparksel.files.text.dialect import MISSING_AMONG_NUMBERS, Dialect
from sparksel.files.text.encoding import WINDOWS, Encoding, IsWindowsText
from sparksel.files.text.numbers import count_all_changed, number_pattern
from sparksel.files.text.parser import Parser, Reading
from sparksel.files.text.profile import Kind, Profile
from sparksel.files.text.splitting import SpansLines
from sparksel.files.text.totals import totals_notes

_QUICK_ROWS = 40  # so many rows from the top are checked before any pass


class TextSource(Protocol):
    def scan(self, dialect: Dialect, measure: Callable[[Cells], Any]) -> Any:
        """One pass: the sum of `measure` over tables of cells, or None if there are none."""

    def parsed(self, dialect: Dialect, parser: Parser, names: Sequence[str]) -> Table: ...


class DelimitedInput:
    """An `Input` of delimited text or a worksheet, whose columns' types take a pass to find.

    `stored_as` gives a worksheet's columns that hold only numbers or dates.
    """

    saved_index: Sequence[str] = ()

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
        self._positions = {name: at for at, name in enumerate(self.columns)}
        self._categorical = set(map(self.position, column_list(options.categorical, self.columns)))

    @cached_property
    def _findings(self) -> _Findings:
        profile = self._profiled(self._categorical)
        decimal = self._options.decimal or profile.decimal_mark(self.dialect.delimiter)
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
        return _Findings(profile, decimal, kinds)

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
        return notes + totals_notes(dialect.totals)

    @property
    def warnings(self) -> list[str]:
        profile, padded = self._findings.profile, dict[str, list[str]]()
        for spelling in sorted(profile.spellings):
            padded.setdefault(spelling.strip(), []).append(spelling)
        merged = [
            listing(of)
            for name, of in padded.items()
            if len(of) > 1 and name not in self.dialect.missing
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
        """With semicolons, decimal commas are the rule. Elsewhere "1,2" may be a list."""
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
        elif len(self.columns) == 1 and self._stored_as is None:
            hint = "Only one column was found: set --delimiter."
        raise SparkselError(" ".join([f"The file has no column {name!r}.", hint, *self._notes]))

    def check_has(self, names: Sequence[str]) -> None:
        for name in names:
            self.position(name)

    def leave_out_totals(self, used: Sequence[str]) -> None:
        """The pass that finds the columns' types does."""

    def holds_numbers(self, name: str) -> bool:
        return self.kind(name) in (Kind.WHOLE, Kind.DIGITS, Kind.NUMBER)

    def check_numbers(self, names: Sequence[str]) -> None:
        top = self.dialect.sample[:_QUICK_ROWS] if len(self.dialect.sample) > _QUICK_ROWS else []
        absent = {*self.dialect.missing, *MISSING_AMONG_NUMBERS}
        no_text = re.compile(f"{number_pattern('.')}|{number_pattern(',')}|(?i:.*total.*)")

        def check(words_of: Callable[[int], Iterable[str]]) -> None:
            for name in names:
                found = set(words_of(self.position(name))) - absent
                if words := sorted(of for of in found if of.lower() not in ("true", "false")):
                    raise SparkselError(
                        f"The column {name!r} must hold numbers, and holds {words[0]!r}. Mend the "
                        "file, or pass --na-values if that means missing."
                    )

        check(lambda at: (row[at] for row in top if not no_text.fullmatch(row[at])))
        check(
            lambda at: () if at in self._categorical else self._findings.profile.texts.get(at, ())
        )

    def kind(self, name: str) -> Kind:
        return self._findings.kinds[self.position(name)]

    def levels(self, name: str) -> list[str] | None:
        """Of a text column; None if there are too many for a category."""
        profile = self._findings.profile
        found = profile.texts.get(self.position(name), set())
        return None if too_many_levels(len(found), profile.rows) else sorted(found)

    def repeats(self, name: str) -> bool:
        """Whether it is text whose few values each come several times."""
        levels = self.levels(name) if self.kind(name) == Kind.TEXT else None
        return levels is not None and 2 * len(levels) <= self._findings.profile.rows

    def sample(self, names: Sequence[str]) -> list[list[Any]]:
        return [[row[at] for row in self.dialect.sample] for at in map(self.position, names)]

    def text_samples(self, names: Sequence[str]) -> dict[str, list[str]]:
        texts = [
            n
            for n in names
            if self.kind(n) == Kind.TEXT and self.position(n) not in self._categorical
        ]
        return {name: sorted(self._findings.profile.texts[self.position(name)]) for name in texts}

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
            if would_merge or self.kind(name) in (Kind.TEXT, Kind.MIXED, Kind.DIGITS):
                passed[name] = Reading.WRITTEN if as_text else Reading.TEXT
        fields = [(self.position(name), passed.get(name) or self._reading(name)) for name in names]
        parser = Parser(self._findings.decimal, fields)
        return self._source.parsed(self.dialect, parser, names)

    def rows_to_fit(
        self, names: ColumnNames, exclude: Features
    ) -> tuple[Table, ColumnNames, Layout]:
        features, counts = names.inputCols or [], self._findings.profile.counts
        layout = Layout(len(features), dict(enumerate(features)))
        read = sorted(set(range(len(features))).difference(layout.find_all(exclude)))
        readings = {at: self._reading(features[at]) for at in read}
        texts = [at for at, how in readings.items() if how == Reading.TEXT]
        levels = {at: of for at in texts if (of := self.levels(features[at]))}
        times = {at: how for at, how in readings.items() if isinstance(how, DateForm)}
        # Excluded columns may hold anything, and as categories with no level they cost least.
        ignored = {at: () for at in range(len(features)) if at not in readings}

        # Whole numbers keep every digit: as labels or folds they may be codes.
        is_whole = counts["integers"] == counts["either"]
        fields = [(self.position(name), self._reading(name)) for name in names.others]
        fields = [
            (at, Reading.INTEGER if how == Reading.NUMBER and is_whole[at] else how)
            for at, how in fields
        ]
        positions = list(map(self.position, features))
        parser = Parser(self._findings.decimal, fields, positions, {**ignored, **levels, **times})
        array = "_".join(["features", *names.others])
        return (
            self._source.parsed(self.dialect, parser, [array, *names.others]),
            replace(names, featuresCol=array, inputCols=None),
            replace(layout, levels=levels, texts=list(levels), times=list(times)),
        )

    def _reading(self, name: str) -> Reading | DateForm:
        kind, findings = self.kind(name), self._findings
        if kind == Kind.MIXED:
            raise findings.profile.refusal(self.position(name), name, findings.decimal)
        readings = {Kind.TEXT: Reading.TEXT, Kind.WHOLE: Reading.WHOLE}
        return self.dates.get(name) or readings.get(kind, Reading.NUMBER)

    def _lossless(self, names: Sequence[str]) -> dict[str, Any]:
        """Numbers where they would give the same text again, and otherwise the text itself."""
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
    """What passes over the whole file have shown."""

    profile: Profile
    decimal: str
    kinds: Sequence[Kind]
