"""Finds the layout of a table's features."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from sparksel.columnar.schema import Columns, attributes, nominal_levels
from sparksel.core.data.columns import ColumnNames, label_among_inputs
from sparksel.core.data.layout import Layout, not_a_category
from sparksel.core.errors import SparkselError, check_has_rows, listing, warn_of


class Probe(Protocol):
    """Asks the rows what a schema does not say."""

    def first_size(self, field: Any) -> int | None:
        """Of a column's vectors or arrays; None if it has none."""

    def levels(self, names: Sequence[str]) -> list[list[str] | None]:
        """The sorted levels of string columns, or None for a column with too many."""

    def highest(self, places: Sequence[tuple[Any, int | None]]) -> list[float | None]:
        """The greatest value of each column, or of a slot of its vectors."""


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
        nominal = {at: (of, field, at) for at, of in described.items() if at not in excluded}
        nested = [names.featuresCol] * schema.is_nested(field)
        return replace(layout, levels=_stated_levels(probe, nominal), nested=nested)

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
    texts = {at: field.name for at, field in fields.items() if schema.kind(field) == "string"}
    own = {at: (f.metadata.get("ml_attr", {}), f, None) for at, f in fields.items()}
    known_levels = _stated_levels(probe, own)
    for at, found in zip(texts, probe.levels(list(texts.values())), strict=True):
        if found is None:
            raise not_a_category(texts[at])
        known_levels[at] = found
    warn_of(_nominal_slot_warnings(fields.values()), stacklevel=2)
    return replace(
        layout,
        levels=known_levels,
        widths={at: _size(probe, f) for at, f in fields.items() if schema.kind(f) == "vector"},
        slot_names={at: of for at, field in fields.items() if (of := _slot_names(field))},
        texts=list(texts),
        times=[at for at, field in fields.items() if schema.kind(field) == "time"],
        nested=[field.name for field in fields.values() if schema.is_nested(field)],
    )


def _nominal_slot_warnings(fields: Iterable[Any]) -> list[str]:
    return [
        f"The vector {field.name!r} in inputCols holds the index of a category, which is read as a "
        "number there. One-hot encode it, list it as a column, or pass the vector as featuresCol."
        for field in fields
        if any(len(nominal_levels(of) or ()) > 2 for of in attributes(field).values())
    ]


def _stated_levels(
    probe: Probe, features: Mapping[int, tuple[Mapping[str, Any], Any, int | None]]
) -> dict[int, list[str]]:
    """From each feature's ML attribute, column and slot.

    A Bucketizer that keeps invalid values gives them one more bucket than it states.
    """
    levels = {
        at: of for at, (attribute, *_) in features.items() if (of := nominal_levels(attribute))
    }
    buckets = [at for at in levels if features[at][0].get("ord")]
    highest = probe.highest([features[at][1:] for at in buckets]) if buckets else []
    extended = [at for at, top in zip(buckets, highest, strict=True) if top == len(levels[at])]
    return levels | {at: [*levels[at], "invalid"] for at in extended}


def _check_inputs(schema: Columns[Any], names: ColumnNames) -> None:
    def identity(field: Any) -> tuple[str, ...]:
        return tuple(getattr(field, "path", [field.name]))

    inputs = {name: identity(schema.field(name, "inputCols")) for name in names.inputCols or ()}
    uses = Counter(inputs[name] for name in names.inputCols or ())
    for label in names.labels:
        if identity(schema.field(label, "labelCol")) in uses:
            raise label_among_inputs(label)
    if twice := sorted(name for name, column in inputs.items() if uses[column] > 1):
        raise SparkselError(f"inputCols lists {listing(twice)} twice. List each column once.")


def _size(probe: Probe, field: Any, least: int = 1) -> int:
    size = probe.first_size(field)
    check_has_rows(int(size is not None), 0)
    if size is None or size < least:
        raise SparkselError(f"The vectors in {field.name!r} are empty. Give at least one feature.")
    return size


def _slot_names(field: Any) -> list[str]:
    """Empty for a slot with no name."""
    given = attributes(field)
    return [given.get(at, {}).get("name", "") for at in range(max(given, default=-1) + 1)]


def slot_metadata(layout: Layout, slot: int) -> dict[str, Any]:
    """For a vector's slot as a column of its own, which must still be a category if it was one."""
    levels = layout.levels.get(slot)
    return {"ml_attr": {"type": "nominal", "vals": list(levels)}} if levels else {}
