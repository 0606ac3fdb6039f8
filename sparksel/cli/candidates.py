"""Decides which of the input's columns are features, and says why the others are not."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field

from sparksel.cli.suspects import look_closer
from sparksel.core.data.columns import ColumnNames, label_among_inputs
from sparksel.core.data.layout import not_a_category
from sparksel.core.errors import SparkselError, listing
from sparksel.files.delimited import DelimitedInput
from sparksel.files.read_options import column_list
from sparksel.files.table import Input
from sparksel.files.text.profile import Kind
from sparksel.files.typed import TypedInput

_ID_NAME = re.compile(r"(?i:(.*[\W_])?id|index|row[\W_]?(names?|number)?|unnamed: 0)|.*[a-z]I[Dd]")
_DATE = "a date or a timestamp"
_FREE_TEXT = "text with too many distinct values"
_MAY_BE_DATES = _DATE, _FREE_TEXT


@dataclass
class Candidates:
    """Either one vector column or a list of plain ones."""

    vector: str | None = None
    names: list[str] = field(default_factory=list)  # some may be left out, and only hold a number
    categories: list[str] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    year_last: list[str] = field(default_factory=list)  # dates that could be read otherwise
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def ignored(self) -> list[str]:
        return [name for name in self.names if name in self.left_out]

    @property
    def notes(self) -> list[str]:
        kinds = {"categories": self.categories, "dates, in seconds since 1970": self.dates}
        notes = [f"Read as {kind}: {listing(names, 40)}." for kind, names in kinds.items() if names]
        if self.year_last:
            notes.append(
                f"The year in {listing(self.year_last)} is taken to come last. If it comes first, "
                "pass --date-order ymd."
            )
        for reason in dict.fromkeys(self.left_out.values()):
            names = [name for name, why in self.left_out.items() if why == reason]
            notes.append(f"Left out ({reason}): {listing(names, 40)}.")
        return notes


def choose(data: Input, roles: ColumnNames, options: Namespace) -> Candidates:
    others = roles.others
    given = column_list(options.inputCols, data.columns)
    excluded, included = (
        column_list(getattr(options, role, None), data.columns, indices=True)
        for role in ("exclude", "include")
    )
    data.check_has([*others, *given])
    if both := [label for label in roles.labels if label in given]:
        raise label_among_inputs(both[0])  # before any row is read
    names = given or [name for name in data.columns if name not in others]
    if vector := _vector(data, options, names):
        return Candidates(vector, left_out={n: "not in the vector" for n in names if n != vector})

    data.check_has([name for name in [*excluded, *included] if isinstance(name, str)])
    wanted, unwanted = {*given, *included}, set(excluded)
    examined = [name for name in names if name not in unwanted]
    data.leave_out_totals(examined)
    judge = _judge_file if isinstance(data, DelimitedInput) else _judge_table
    categories, reasons = judge(data, examined, wanted)  # type: ignore[arg-type]
    # The fit itself refuses a wanted column of a useless type, by that type.
    reasons = {
        name: why for name, why in reasons.items() if name not in wanted or why in _MAY_BE_DATES
    }
    chosen = Candidates(
        None, [name for name in names if name not in reasons], categories, left_out=reasons
    )
    wanted |= {
        chosen.names[at] for at in included if isinstance(at, int) and at < len(chosen.names)
    }
    _refine(chosen, data, examined, wanted, options.date_order)
    chosen.names = given or chosen.names
    if len(chosen.names) == len(chosen.ignored):
        remarks = [*chosen.notes, *(chosen.warnings or ["Check the input."])]
        raise SparkselError(" ".join(["No column can be a feature.", *remarks]))
    return chosen


def _refine(
    chosen: Candidates,
    data: Input,
    examined: Sequence[str],
    wanted: set[str],
    date_order: str | None,
) -> None:
    """Ignore row numbers and admit dates, without renumbering: commands name features by number."""
    reasons, categories = chosen.left_out, set(chosen.categories)
    indices = [name for name in examined if name in data.saved_index and name not in wanted]
    reasons |= dict.fromkeys(indices, "the index that pandas saved")
    undecided = [name for name in examined if name not in reasons or reasons[name] in _MAY_BE_DATES]
    numbers = [
        name for name in undecided if not (name in reasons or name in categories or name in wanted)
    ]
    found = look_closer(
        data, undecided, numbers if len(undecided) > 1 else [], categories, date_order
    )
    reasons |= dict.fromkeys(found.row_numbers, "numbers the rows")

    chosen.dates = [name for name in undecided if name in data.dates or reasons.get(name) == _DATE]
    chosen.names += [name for name in chosen.dates if reasons.pop(name, None)]
    chosen.categories = [n for n in chosen.categories if n not in reasons and n not in chosen.dates]
    if name := min(wanted.intersection(reasons), default=None):
        raise found.doubts.get(name) or not_a_category(name)
    chosen.warnings = [
        f"{doubt} Until then it is {'left out' if name in reasons else 'a category'}."
        for name, doubt in found.doubts.items()
    ]
    chosen.year_last = [name for name, form in data.dates.items() if form.is_guessed]


def _vector(data: Input, options: Namespace, names: Sequence[str]) -> str | None:
    if isinstance(data, DelimitedInput):
        if options.featuresCol:
            raise SparkselError("Delimited text has no vector for featuresCol. Use inputCols.")
        return None
    if options.featuresCol and options.inputCols:
        raise SparkselError("featuresCol and inputCols are both set. Set only one.")
    if options.featuresCol or options.inputCols:
        return options.featuresCol
    assert isinstance(data, TypedInput)
    schema = data.whole.schema
    vectors = [f.name for f in schema.fields if schema.kind(f) in ("vector", "array")]
    return next((name for name in vectors if name == "features" or [name] == names), None)


def _is_key(sample: Sequence[object]) -> bool:
    """Whether the values are distinct and none has a fraction."""
    has_fraction = any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", str(value)) for value in sample)
    return len(set(sample)) == len(sample) and not has_fraction


def _judge_file(
    data: DelimitedInput, names: Sequence[str], wanted: set[str]
) -> tuple[list[str], dict[str, str]]:
    """The categories among `names`, and why the unfit ones are left out.

    A `wanted` column is never taken for an identifier.
    """
    categories, reasons = [], {}
    for name in names:
        kind = data.kind(name)
        if kind == Kind.EMPTY:
            reasons[name] = "empty"
        elif name not in wanted and data.position(name) == 0 and 0 in data.dialect.unnamed:
            reasons[name] = "row names"
        elif name not in wanted and _is_identifier(data, name):
            reasons[name] = "identifier"
        elif kind == Kind.TEXT and data.levels(name) is None:
            reasons[name] = _FREE_TEXT
        elif kind == Kind.TEXT:
            categories.append(name)
    return categories, reasons


def _is_identifier(data: DelimitedInput, name: str) -> bool:
    """In a panel the first rows may all differ, and the later ones repeat them."""
    return (
        bool(_ID_NAME.fullmatch(name)) and _is_key(*data.sample([name])) and not data.repeats(name)
    )


def _judge_table(
    data: TypedInput, names: Sequence[str], wanted: set[str]
) -> tuple[list[str], dict[str, str]]:
    """The same, from a schema."""
    schema = data.whole.schema
    fields = {name: schema.field(name, "inputCols") for name in names}
    kinds = {name: schema.kind(of) for name, of in fields.items()}
    reasons = {
        name: _DATE
        if kind == "time"
        else "type " + re.split("[<(]", schema.type_text(fields[name]))[0]
        for name, kind in kinds.items()
        if kind in ("", "array", "time")
    }
    suspects = [
        n
        for n, kind in kinds.items()
        if kind in ("number", "string") and n not in wanted and _ID_NAME.fullmatch(n)
    ]
    reasons |= {
        name: "identifier"
        for name, of in zip(suspects, data.sample(suspects), strict=True)
        if _is_key(of)
    }
    levels = data.levels(
        [name for name, kind in kinds.items() if kind == "string" and name not in reasons]
    )
    reasons |= {name: _FREE_TEXT for name, of in levels.items() if of is None}
    return [name for name in levels if name not in reasons], reasons
