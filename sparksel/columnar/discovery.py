"""Finds the layout of a table's features."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from sparksel.columnar.schema import Columns, attributes, nominal_levels
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout, not_a_category
from sparksel.core.errors import SparkselError, check_has_rows, listing


class Probe(Protocol):
    """Asks the rows what a schema does not say."""

    def first_size(self, field: Any) -> int | None:
        """Of a column's vectors or arrays; None if it has none."""

    def levels(self, names: Sequence[str]) -> list[list[str] | None]:
        """The sorted levels of string columns, or None for a column with too many."""


def find_layout(
    schema: Columns[Any],
    probe: Probe,
    names: ColumnNames,
    exclude: Iterable[str | int] | None,
    least: int = 1,
) -> Layout:
    """Reads rows only for sizes and levels that the schema does not give.

    `least` is the fewest features that the caller can work with.
    """
    if names.inputCols is None:
        field = schema.features(names)
        described = attributes(field)
        known = {
            at: attribute["name"] for at, attribute in described.items() if "name" in attribute
        }
        layout = Layout(_size(probe, field, least), known, is_array=schema.kind(field) == "array")
        excluded = set(layout.find_all(exclude))
        levels = {at: nominal_levels(a) for at, a in described.items() if at not in excluded}
        return replace(layout, levels={at: of for at, of in levels.items() if of})

    if len(names.inputCols) < least:
        raise SparkselError("inputCols is empty. List the candidate columns.")
    _check_inputs(schema, names)
    layout = Layout(len(names.inputCols), dict(enumerate(names.inputCols)))
    excluded = set(layout.find_all(exclude))
    fields = {
        at: schema.typed(name, "inputCols", "number", "boolean", "string", "time", "vector")
        for at, name in enumerate(names.inputCols)
        if at not in excluded
    }
    levels = {at: nominal_levels(f.metadata.get("ml_attr", {})) for at, f in fields.items()}
    texts = {at: field.name for at, field in fields.items() if schema.kind(field) == "string"}
    known_levels = {at: of for at, of in levels.items() if of}
    for at, found in zip(texts, probe.levels(list(texts.values())), strict=True):
        if found is None:
            raise not_a_category(texts[at])
        known_levels[at] = found
    return replace(
        layout,
        levels=known_levels,
        widths={at: _size(probe, f) for at, f in fields.items() if schema.kind(f) == "vector"},
        texts=list(texts),
        times=[at for at, field in fields.items() if schema.kind(field) == "time"],
    )


def _check_inputs(schema: Columns[Any], names: ColumnNames) -> None:
    inputs = list(names.inputCols or ())
    for name in inputs:
        schema.field(name, "inputCols")
    if names.labelCol in inputs:
        raise SparkselError(
            f"The label {names.labelCol!r} is among inputCols and would predict itself. Remove it "
            "from inputCols."
        )
    if len(set(inputs)) < len(inputs):
        twice = sorted({name for name in inputs if inputs.count(name) > 1})
        raise SparkselError(f"inputCols lists {listing(twice)} twice. List each column once.")


def _size(probe: Probe, field: Any, least: int = 1) -> int:
    size = probe.first_size(field)
    check_has_rows(int(size is not None), 0)
    if size is None or size < least:
        raise SparkselError(f"The vectors in {field.name!r} are empty. Give at least one feature.")
    return size


def check_size(name: str, found: int | None, size: int) -> str:
    """Of a column's first vector against a model's. Gives the message for any later one."""
    problem = f"The model was fitted on {size:,} features, and {name!r} has another size"
    remedy = "Assemble the same features in the same order."
    if found not in (None, size):
        raise SparkselError(f"{problem}, {found:,}. {remedy}")
    return f"{problem}. {remedy}"


def slot_metadata(layout: Layout, slot: int) -> dict[str, Any]:
    """For a vector's slot as a column of its own, which must still be a category if it was one."""
    levels = layout.levels.get(slot)
    return {"ml_attr": {"type": "nominal", "vals": list(levels)}} if levels else {}
