"""Decides which of the input's columns are features, and says why the others are not."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyspark.sql import types as T

from sparksel.cli.delimited import DelimitedFile
from sparksel.cli.inputs import Input, TypedTable
from sparksel.cli.options import column_list
from sparksel.cli.profile import Kind
from sparksel.core.errors import SparkselError, listing
from sparksel.core.layout import not_a_category
from sparksel.engines.features import text_levels
from sparksel.engines.jobs import Jobs
from sparksel.engines.schema import Schema, column, kind_of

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


def choose(source: Input, options: Namespace) -> Candidates:
    others = [options.labelCol, *filter(None, [options.weightCol])]
    source.frame(others)  # refuses a missing label before anything else
    given = column_list(options.inputCols, source.columns)
    if options.labelCol in given:
        raise SparkselError(f"The label {options.labelCol!r} is among inputCols. Remove it there.")
    names = given or [name for name in source.columns if name not in others]
    if vector := _vector(source, options, names):
        return Candidates(vector, left_out={n: "not in the vector" for n in names if n != vector})

    excluded = set(column_list(options.exclude, source.columns))
    wanted = {*given, *column_list(getattr(options, "include", None), source.columns)}
    examined = [name for name in names if name not in excluded]
    judge = _judge_file if isinstance(source, DelimitedFile) else _judge_table
    categories, reasons = judge(source, examined)  # type: ignore[arg-type]
    for name in wanted.intersection(reasons):
        if reasons.pop(name) == _FREE_TEXT:
            raise not_a_category(name)
    chosen = Candidates(None, [name for name in names if name not in reasons], categories, reasons)
    if not chosen.names:
        raise SparkselError(
            " ".join(["No column can be a feature.", *chosen.notes, "Check the input."])
        )
    return chosen


def _vector(source: Input, options: Namespace, names: Sequence[str]) -> str | None:
    if isinstance(source, DelimitedFile):
        if options.featuresCol:
            raise SparkselError("Delimited text has no vector for featuresCol. Use inputCols.")
        return None
    if options.featuresCol and options.inputCols:
        raise SparkselError("featuresCol and inputCols are both set. Set only one.")
    if options.featuresCol or options.inputCols:
        return options.featuresCol
    vectors = [f.name for f in source.data.schema.fields if kind_of(f) in ("vector", "array")]
    return next((name for name in vectors if name == "features" or [name] == names), None)


def _is_key(sample: Sequence[object]) -> bool:
    """Whether the values are distinct and none has a fraction."""
    has_fraction = any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", str(value)) for value in sample)
    return len(set(sample)) == len(sample) and not has_fraction


def _judge_file(source: DelimitedFile, names: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    categories, reasons = [], {}
    for name in names:
        kind = source.kind(name)
        if kind == Kind.EMPTY:
            reasons[name] = "empty"
        elif source.position(name) == 0 and 0 in source.dialect.unnamed:
            reasons[name] = "row names"
        elif _ID_NAME.fullmatch(name) and _is_key(source.sample(name)):
            reasons[name] = "identifier"
        elif kind == Kind.TEXT and source.levels(name) is None:
            reasons[name] = _FREE_TEXT
        elif kind == Kind.TEXT:
            categories.append(name)
    return categories, reasons


def _judge_table(source: TypedTable, names: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    frame, schema = source.data, Schema(source.data)
    fields = [schema.field(name, "inputCols") for name in names]
    reasons = {
        f.name: f"type {f.dataType.typeName()}" for f in fields if kind_of(f) in ("", "array")
    }
    keys = (T.NumericType, T.StringType)
    suspects = [
        f.name for f in fields if isinstance(f.dataType, keys) and _ID_NAME.fullmatch(f.name)
    ]
    if suspects:
        rows = frame.select(*map(column, suspects)).take(_ID_SAMPLE)
        samples = zip(suspects, zip(*rows, strict=True), strict=False)
        reasons.update({name: "identifier" for name, of in samples if _is_key(of)})
    texts = [f.name for f in fields if kind_of(f) == "string" and f.name not in reasons]
    levels = dict(zip(texts, text_levels(frame, texts, Jobs(frame.sparkSession)), strict=True))
    reasons.update({name: _FREE_TEXT for name, of in levels.items() if of is None})
    return [name for name in texts if name not in reasons], reasons
