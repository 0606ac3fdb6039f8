"""The types of a delimited file's columns, as a pass over all its cells finds them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

from sparksel.core.data.census import Levels
from sparksel.core.errors import check_has_rows, listing
from sparksel.judging.judge import Numbering
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.text.amounts import AmountEvidence
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.dialect import Dialect
from sparksel.tables.text.encoding import WINDOWS, Encoding, IsWindowsText
from sparksel.tables.text.profile import Kind, Profile
from sparksel.tables.text.splitting import SpansLines

_Scan = Callable[[Dialect, Callable[[Cells], Any]], Any]


@dataclass(frozen=True)
class Findings:
    """What a file's cells show of its columns, which go by their positions."""

    dialect: Dialect  # with what the top of the file did not show
    profile: Profile
    decimal: str
    kinds: Sequence[Kind]  # as if amounts were text
    amounts: Mapping[int, AmountEvidence]

    @classmethod
    def of(
        cls,
        scan: _Scan,
        dialect: Dialect,
        options: ReadOptions,
        categorical: set[int],
        is_worksheet: bool,
    ) -> Findings:
        dialect, profile = _profiled(scan, dialect, options, categorical)
        decimal, in_doubt = _decimal_mark(scan, dialect, profile, options.decimal, is_worksheet)
        if options.totals is not False and (totals := profile.totals.rows(decimal)):
            dialect, profile = _profiled(
                scan, replace(dialect, totals=totals), options, categorical
            )
        # Columns in doubt are refused only if they have to be read.
        settled = dict.fromkeys(in_doubt, Kind.MIXED) | dict.fromkeys(categorical, Kind.TEXT)
        kinds = [settled.get(at) or profile.kind(at, decimal) for at in range(len(dialect.names))]
        partly_numeric = profile.counts["either"] > 0
        texts = {at for at, kind in enumerate(kinds) if kind == Kind.TEXT and partly_numeric[at]}
        if texts - categorical:  # their levels include cells that passed for numbers
            dialect, profile = _profiled(scan, dialect, options, texts | categorical)
        doubtful = (at for at, kind in enumerate(kinds) if kind in (Kind.TEXT, Kind.MIXED))
        evidence = {at: profile.as_amounts(at) for at in doubtful if at not in categorical}
        amounts = {at: found for at, found in evidence.items() if found}
        return cls(dialect, profile, decimal, kinds, amounts)

    def kind(self, at: int) -> Kind:
        return Kind.AMOUNT if at in self.amounts else self.kinds[at]

    def numbering(self, at: int) -> Numbering:
        """Amounts come last, unless the column would have had a number as a category."""
        if at not in self.amounts:
            return Numbering.IN_PLACE
        if self.kinds[at] == Kind.MIXED:
            return Numbering.LAST_UNLESS_EXCLUDED
        if (levels := self.profile.levels(at)).are_few:
            return Numbering.IN_PLACE
        if self.amounts[at].has_ledger_form:
            return Numbering.AT_THE_END if levels.are_too_many else Numbering.AFTER_ALL
        return Numbering.LAST

    def warnings(self, options: ReadOptions) -> list[str]:
        profile, padded = self.profile, dict[str, list[str]]()
        for spelling in sorted(profile.spellings):
            padded.setdefault(spelling.strip(), []).append(spelling)
        merged = [
            listing(spellings)
            for name, spellings in padded.items()
            if len(spellings) > 1 and name not in self.dialect.missing
        ]
        warning = f"Classes that differ only in padding were taken as one: {'; '.join(merged[:5])}."
        warnings = [warning] if merged else []
        if not options.decimal and (doubtful := self._may_have_points()):
            warnings.append(
                f"Other columns have decimal commas, so the points in {listing(doubtful)} were "
                "read as thousands separators: 1.234 as 1234. If that is wrong, pass --decimal ."
            )
        if profile.swallowed:
            warnings.append(
                f"Quoted cells seem to hold {profile.swallowed:,} whole rows, which were not read "
                'as rows. Look for a stray quote; within a quoted cell a quote is written "".'
            )
        return warnings if options.totals is False else warnings + profile.totals.warnings

    def _may_have_points(self) -> list[str]:
        """The columns whose points were read as thousands separators, perhaps wrongly.

        With semicolons, decimal commas are the rule. Elsewhere a cell like "1,2" may be a list.
        """
        if self.decimal != "," or self.dialect.delimiter == ";":
            return []
        counts = self.profile.counts
        is_doubtful = (counts["unsure ."] > 0) & (counts["."] == counts["either"])
        return list(compress(self.dialect.names, is_doubtful))


def _decimal_mark(
    scan: _Scan, dialect: Dialect, profile: Profile, given: str | None, is_worksheet: bool
) -> tuple[str, list[int]]:
    """The file's decimal mark, and any constant columns whose value would depend on it."""
    if given or is_worksheet:
        return given or ".", []
    in_doubt = profile.in_doubt(dialect.delimiter)
    if in_doubt != constant_columns(scan, dialect, in_doubt):
        raise profile.which_mark()
    return profile.shown_mark or ".", in_doubt


def constant_columns(scan: _Scan, dialect: Dialect, columns: Sequence[int]) -> list[int]:
    """Which of some columns hold one value throughout. Only those that start so take a pass."""
    suspects = [at for at in columns if starts_constant(dialect, at)]
    found = written_levels(scan, dialect, suspects).items() if suspects else ()
    return [at for at, levels in found if len(levels.texts) == 1]


def starts_constant(dialect: Dialect, at: int) -> bool:
    return len({row[at] for row in dialect.sample}.difference(dialect.missing)) <= 1


def written_levels(scan: _Scan, dialect: Dialect, columns: Sequence[int]) -> dict[int, Levels]:
    """The distinct cells of some columns, numbers included."""
    profile = _profiled(scan, dialect, ReadOptions(), columns)[1]
    return {at: profile.levels(at) for at in columns}


def _profiled(
    scan: _Scan, dialect: Dialect, options: ReadOptions, as_text: Collection[int]
) -> tuple[Dialect, Profile]:
    """Profile the cells. A pass that finds the dialect wrong corrects it, and starts again."""
    positions = {name: at for at, name in enumerate(dialect.names)}
    measure = partial(
        Profile.of,
        as_text=sorted(as_text),
        label=positions.get(options.labelCol or ""),
        try_comma=options.decimal == "," or dialect.delimiter == ";",
        delimiter=dialect.delimiter,
    )
    try:
        profile = scan(dialect, measure)
    except SpansLines:
        dialect = replace(dialect, spans_lines=True)
    except IsWindowsText:
        dialect = replace(dialect, encoding=Encoding(WINDOWS, is_assumed=True))
    else:
        check_has_rows(profile.rows if profile else 0, 0)
        return dialect, profile
    return _profiled(scan, dialect, options, as_text)
