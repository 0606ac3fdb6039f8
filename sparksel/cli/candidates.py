"""Decides which of the input's columns are features, and says why the others are not."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sparksel.core.data.columns import ColumnNames, label_among_inputs
from sparksel.core.errors import SparkselError, listing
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
    data: Input, column_names: ColumnNames, options: Namespace, without_large: str = ""
) -> Candidates:
    """Decide which columns are features, by the flags and the judge, and number them.

    `without_large` names the work, if it cannot take large categories. They are then left out.
    """
    given = column_list(options.inputCols, data.columns)
    excluded, included = (
        column_list(getattr(options, role, None), data.columns, indices=True)
        for role in ("exclude", "include")
    )
    data.check_has([*column_names.others, *given])
    if both := [label for label in column_names.labels if label in given]:
        raise label_among_inputs(both[0])  # before any row is read
    if (time := column_names.timeCol) and time not in given:
        _read_as_time(data, time, options.date_order)
    names = given or [name for name in data.columns if name not in column_names.others]
    if vector := _vector(data, options, names):
        return Candidates(vector, left_out={n: "not in the vector" for n in names if n != vector})

    data.check_has([name for name in [*excluded, *included] if isinstance(name, str)])
    unwanted = set(excluded)
    examined = [name for name in names if name not in unwanted]
    data.leave_out_totals(examined)
    verdicts = judge(data, examined, {*given, *included}, options.date_order)
    numbered, remarks = (given, []) if given else _numbered(names, verdicts, excluded)
    for name, verdict in verdicts.items():
        if without_large and verdict.reading == LARGE_CATEGORY and name not in (*given, *included):
            verdicts[name] = replace(verdict, left_out=too_large_for(without_large))
    for name in _at_positions(numbered, included):
        if name in verdicts:
            verdicts[name] = replace(verdicts[name], left_out="")
    data.read_as(verdicts)
    chosen = _candidates(numbered, verdicts, remarks)
    if len(chosen.names) == len(chosen.excluded):
        reasons = [*chosen.notes, *(chosen.warnings or ["Check the input."])]
        raise SparkselError(" ".join(["No column can be a feature.", *reasons]))
    return chosen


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
    return numbered, [remark] * are_excluded


def _at_positions(names: Sequence[str], references: Sequence[str | int]) -> list[str]:
    return [names[at] for at in references if isinstance(at, int) and 0 <= at < len(names)]


def _candidates(
    names: list[str], verdicts: Mapping[str, Verdict], remarks: list[str]
) -> Candidates:
    """Sum up the verdicts, with a warning for each doubt."""
    used = {name: verdict for name, verdict in verdicts.items() if not verdict.left_out}
    if year_last := [name for name, v in used.items() if v.date_form and v.date_form.is_guessed]:
        remarks.append(
            f"The year in {listing(year_last)} is taken to come last. If it comes first, pass "
            "--date-order ymd."
        )
    if clocks := [name for name, v in used.items() if v.date_form and v.date_form.is_clock]:
        remarks.append(f"Read as times of day, in seconds since midnight: {listing(clocks, 40)}.")
    return Candidates(
        names=names,
        categories=[name for name, verdict in used.items() if verdict.is_category],
        dates=[name for name, verdict in used.items() if verdict.reading == "date"],
        remarks=remarks,
        left_out={name: verdict.left_out for name, verdict in verdicts.items() if verdict.left_out},
        warnings=[
            f"{verdict.doubt} Until then it is {'left out' if verdict.left_out else 'a category'}."
            for verdict in verdicts.values()
            if verdict.doubt
        ],
    )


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
