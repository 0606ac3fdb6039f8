"""Decides which of the input's columns are features, and says why the others are not."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sparksel.core.data.columns import ColumnNames, label_among_inputs
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.judging.dates import DateForm
from sparksel.judging.judge import LARGE_CATEGORY, Numbering, Verdict, date_form_of, judge
from sparksel.tables.read_options import column_list
from sparksel.tables.table import Input
from sparksel.tables.typed import TypedInput


@dataclass
class Candidates:
    """The columns that a command fits on, with notes on how each is read or why it is not."""

    vector: str | None = None
    names: list[str] = field(default_factory=list)  # with those left out that keep a number
    categories: list[str] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on what could have been meant otherwise
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def excluded(self) -> list[str]:
        """The columns that are left out, and stay among `names` only to preserve the numbering."""
        return [name for name in self.names if name in self.left_out]

    def beside(self, layout: Layout) -> Candidates:
        """The same once a vector's slots are known: a column that one of them copies is used."""
        used = set(layout.names.values()) if self.vector else ()
        return replace(self, left_out={n: why for n, why in self.left_out.items() if n not in used})

    @property
    def notes(self) -> list[str]:
        kinds = {"categories": self.categories, "dates, in seconds since 1970": self.dates}
        notes = [f"Read as {kind}: {listing(names, 40)}." for kind, names in kinds.items() if names]
        notes += self.remarks
        for reason in dict.fromkeys(self.left_out.values()):
            names = [name for name, why in self.left_out.items() if why == reason]
            notes.append(f"Left out ({reason}): {listing(names, 40)}.")
        return notes


def choose(
    data: Input, column_names: ColumnNames, options: Namespace, without_large: str
) -> Candidates:
    """Decide which columns are features, by the flags and the judge, and number them.

    `without_large` names the work, if it cannot take large categories. They are then left out.
    """
    given = column_list(options.inputCols, data.columns)
    data.check_has([*column_names.others, *given])
    if both := [label for label in column_names.labels if label in given]:
        raise label_among_inputs(both[0])  # before any row is read
    if (time := column_names.timeCol) and time not in given:
        _read_as_time(data, time, options.date_order)
    names = given or [name for name in data.columns if name not in column_names.others]
    if vector := _vector(data, options, names):
        return Candidates(vector, left_out={n: "not in the vector" for n in names if n != vector})
    chosen = _judged(data, names, given, options, without_large)
    if len(chosen.names) == len(chosen.excluded):
        reasons = [*chosen.notes, *(chosen.warnings or ["Check the input."])]
        raise SparkselError(" ".join(["No column can be a feature.", *reasons]))
    return chosen


def _judged(
    data: Input, names: list[str], given: list[str], options: Namespace, without_large: str
) -> Candidates:
    excluded = column_list(options.exclude, data.columns, indices=True)
    included = column_list(getattr(options, "include", None), data.columns, indices=True)
    data.check_has([name for name in [*excluded, *included] if isinstance(name, str)])
    unwanted, wanted = set(excluded), {*given, *included}
    data.leave_out_totals(examined := [name for name in names if name not in unwanted])
    verdicts = judge(data, examined, wanted, options.date_order)
    numbered, remarks = (given, []) if given else _numbered(names, verdicts, excluded)
    for name, verdict in verdicts.items():
        if without_large and verdict.reading == LARGE_CATEGORY and name not in wanted:
            verdicts[name] = replace(verdict, left_out=too_large_for(without_large))
    for name in set(_at_positions(numbered, included)).intersection(verdicts):
        verdicts[name] = replace(verdicts[name], left_out="")
    data.read_as(verdicts)
    return _candidates(numbered, verdicts, remarks)


def _read_as_time(data: Input, name: str, date_order: str | None) -> None:
    """Have timeCol read as dates, if it holds them as text."""
    if form := date_form_of(data, name, date_order):
        data.read_as({name: Verdict("date", Numbering.NONE, date_form=form)})


def too_large_for(work: str) -> str:
    return f"a category with too many levels for {work}"


def _numbered(
    names: Sequence[str], verdicts: Mapping[str, Verdict], excluded: Sequence[str | int]
) -> tuple[list[str], list[str]]:
    """The features in the order of their numbers, and a remark on any number that was in doubt."""
    places = {n: verdicts[n].numbering if n in verdicts else Numbering.IN_PLACE for n in names}
    movable = [name for name in names if places[name] == Numbering.LAST_UNLESS_EXCLUDED]
    in_file_order = [name for name in names if not places[name] or name in movable]
    pointed_to = set(movable).intersection(_at_positions(in_file_order, excluded))
    if (are_excluded := bool(pointed_to)) and pointed_to != set(movable):
        raise SparkselError(
            f"A number in --exclude could mean {listing(sorted(pointed_to))} or another column, "
            "since percentages and amounts are numbered last. Give the columns' names."
        )
    places |= dict.fromkeys(movable, Numbering.IN_PLACE if are_excluded else Numbering.LAST)
    remark = f"A number in --exclude was taken to mean {listing(movable)}. Names leave no doubt."
    numbered = sorted(
        (name for name in names if places[name] != Numbering.NONE), key=places.__getitem__
    )
    return numbered, [remark] if are_excluded else []


def _at_positions(names: Sequence[str], references: Sequence[str | int]) -> list[str]:
    return [names[at] for at in references if isinstance(at, int) and 0 <= at < len(names)]


def _candidates(
    names: list[str], verdicts: Mapping[str, Verdict], remarks: list[str]
) -> Candidates:
    """Sum up the verdicts, with a warning for each doubt."""
    found, forms = Candidates(names=names), {}
    for name, verdict in verdicts.items():
        if verdict.doubt:
            fate = "left out" if verdict.left_out else "a category"
            found.warnings.append(f"{verdict.doubt} Until then it is {fate}.")
        if verdict.left_out:
            found.left_out[name] = verdict.left_out
        elif verdict.is_category:
            found.categories.append(name)
        elif verdict.reading == "date":
            found.dates.append(name)
        if verdict.date_form and not verdict.left_out:
            forms[name] = verdict.date_form
    return replace(found, remarks=[*remarks, *_on_dates(forms)])


def _on_dates(forms: Mapping[str, DateForm]) -> Iterator[str]:
    if year_last := [name for name, form in forms.items() if form.is_guessed]:
        yield (
            f"The year in {listing(year_last)} is taken to come last. If it comes first, pass "
            "--date-order ymd."
        )
    if clocks := [name for name, form in forms.items() if form.is_clock]:
        yield f"Read as times of day, in seconds since midnight: {listing(clocks, 40)}."


def _vector(data: Input, options: Namespace, names: Sequence[str]) -> str | None:
    """The column of vectors that holds all the features, if there is one."""
    if not isinstance(data, TypedInput):
        if options.featuresCol:
            raise SparkselError("Delimited text has no vector for featuresCol. Use inputCols.")
        return None
    if options.featuresCol and options.inputCols:
        raise SparkselError("featuresCol and inputCols are both set. Set only one.")
    if options.featuresCol or options.inputCols:
        return options.featuresCol
    schema = data.whole.schema
    vectors = [f.name for f in schema.fields if schema.kind(f) in ("vector", "array")]
    return next((name for name in vectors if name == "features" or [name] == names), None)
