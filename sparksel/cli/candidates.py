"""Decides which of the input's columns are features, and says why the others are not."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyspark.sql import types as T

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import not_a_category
from sparksel.core.errors import SparkselError, listing
from sparksel.files.profile import Kind
from sparksel.files.read_options import column_list
from sparksel.spark.engines.discovery import text_levels
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema, column, kind_of
from sparksel.spark.storage.delimited import DelimitedInput
from sparksel.spark.storage.inputs import Input, TypedInput

_ID_NAME = re.compile(r"(?i:(.*[\W_])?id|index|row[\W_]?(names?|number)?|unnamed: 0)|.*[a-z]I[Dd]")
_ID_SAMPLE = 1000
_FREE_TEXT = "text with too many distinct values"


@dataclass
class Candidates:
    """Either one vector column or a list of plain ones."""

    vector: str | None = None
    names: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        notes = [f"Read as categories: {listing(self.categories, 40)}."] * bool(self.categories)
        for reason in dict.fromkeys(self.left_out.values()):
            names = [name for name, why in self.left_out.items() if why == reason]
            notes.append(f"Left out ({reason}): {listing(names, 40)}.")
        return notes


def choose(data: Input, options: Namespace) -> Candidates:
    others = ColumnNames.of({**vars(options), "inputCols": None}).others
    data.frame(others)  # refuses a missing label before anything else
    given = column_list(options.inputCols, data.columns)
    if options.labelCol in given:
        raise SparkselError(f"The label {options.labelCol!r} is among inputCols. Remove it there.")
    names = given or [name for name in data.columns if name not in others]
    if vector := _vector(data, options, names):
        return Candidates(vector, left_out={n: "not in the vector" for n in names if n != vector})

    excluded = set(column_list(options.exclude, data.columns))
    wanted = {*given, *column_list(getattr(options, "include", None), data.columns)}
    examined = [name for name in names if name not in excluded]
    judge = _judge_file if isinstance(data, DelimitedInput) else _judge_table
    categories, reasons = judge(data, examined, wanted)  # type: ignore[arg-type]
    for name in wanted.intersection(reasons):
        if reasons.pop(name) == _FREE_TEXT:
            raise not_a_category(name)
    chosen = Candidates(None, [name for name in names if name not in reasons], categories, reasons)
    if not chosen.names:
        raise SparkselError(
            " ".join(["No column can be a feature.", *chosen.notes, "Check the input."])
        )
    return chosen


def _vector(data: Input, options: Namespace, names: Sequence[str]) -> str | None:
    if isinstance(data, DelimitedInput):
        if options.featuresCol:
            raise SparkselError("Delimited text has no vector for featuresCol. Use inputCols.")
        return None
    if options.featuresCol and options.inputCols:
        raise SparkselError("featuresCol and inputCols are both set. Set only one.")
    if options.featuresCol or options.inputCols:
        return options.featuresCol
    vectors = [f.name for f in data.table.schema.fields if kind_of(f) in ("vector", "array")]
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
        elif name not in wanted and _ID_NAME.fullmatch(name) and _is_key(data.sample(name)):
            reasons[name] = "identifier"
        elif kind == Kind.TEXT and data.levels(name) is None:
            reasons[name] = _FREE_TEXT
        elif kind == Kind.TEXT:
            categories.append(name)
    return categories, reasons


def _judge_table(
    data: TypedInput, names: Sequence[str], wanted: set[str]
) -> tuple[list[str], dict[str, str]]:
    """The same, from a schema."""
    frame, schema = data.table, Schema(data.table)
    fields = [schema.field(name, "inputCols") for name in names]
    reasons = {
        f.name: f"type {f.dataType.typeName()}" for f in fields if kind_of(f) in ("", "array")
    }
    keys = (T.NumericType, T.StringType)
    suspects = [
        f.name for f in fields if isinstance(f.dataType, keys) and _ID_NAME.fullmatch(f.name)
    ]
    if suspects := [name for name in suspects if name not in wanted]:
        rows = frame.select(*map(column, suspects)).take(_ID_SAMPLE)
        samples = zip(suspects, zip(*rows, strict=True), strict=False)
        reasons.update({name: "identifier" for name, of in samples if _is_key(of)})
    texts = [f.name for f in fields if kind_of(f) == "string" and f.name not in reasons]
    levels = dict(zip(texts, text_levels(frame, texts, Jobs(frame.sparkSession)), strict=True))
    reasons.update({name: _FREE_TEXT for name, of in levels.items() if of is None})
    return [name for name in texts if name not in reasons], reasons
