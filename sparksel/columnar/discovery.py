"""Finds the layout of a table's features."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparksel.columnar.schema import Columns, attributes, nominal_levels
from sparksel.core.data.columns import ColumnNames, label_among_inputs
from sparksel.core.encoding.encoders import Category, Encoder, Vector, is_stray
from sparksel.core.encoding.large_categories import category_of
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.encoding.zones import zone_name
from sparksel.core.errors import SparkselError, check_has_rows, listing, warn_of

_JAVA_DOUBLE = re.compile(r"-?\d+\.\d+(E-?\d+)?")
_FEATURE_TYPES = ("number", "boolean", "string", "time", "vector", "array")


class Nominal(NamedTuple):
    """A column, or a slot of its vectors, whose metadata says that it indexes some levels."""

    field: Any
    slot: int | None
    levels: list[str]
    is_ordinal: bool


class Probe(Protocol):
    """Looks at a table's rows for what its schema does not say."""

    def first_size(self, field: Any) -> int | None:
        """The size of the first vector or array in a column, or None if all are null."""

    def strays(self, places: Sequence[Nominal]) -> list[float | None]:
        """For each nominal column, its greatest value that is not a level's index, or None."""


def find_layout(
    schema: Columns[Any],
    probe: Probe,
    names: ColumnNames,
    exclude: Iterable[str | int] | None,
    least: int = 1,
) -> Layout:
    """The layout of a table's features, of which there must be `least`, without levels of text.

    Rows are read only for sizes that the schema does not give, and for metadata that is in doubt.
    """
    if names.inputCols is None:
        return _layout_of_vector(schema, probe, schema.features(names), exclude, least)
    if len(names.inputCols) < least:
        raise SparkselError("inputCols is empty. List the candidate columns.")
    _check_inputs(schema, names)
    layout = Layout(len(names.inputCols), dict(enumerate(names.inputCols)))
    excluded = set(layout.find_all(exclude))
    fields = {
        at: schema.typed(name, "inputCols", *_FEATURE_TYPES)
        for at, name in enumerate(names.inputCols)
        if at not in excluded
    }
    described = {at: (f.metadata.get("ml_attr", {}), f, None) for at, f in fields.items()}
    encoders: dict[int, Encoder] = {**_categories(probe, described)}
    for at, field in fields.items():
        match schema.kind(field):
            case "string":
                encoders[at] = Category(is_text=True)
            case "time":
                encoders[at] = Time(zone=zone_name(schema.zone(field)))
            case "vector" | "array" as kind:
                encoders[at] = Vector(_size(probe, field), _slot_names(field), kind == "array")
    nested = [field.name for field in fields.values() if schema.is_struct_field(field)]
    layout = replace(layout, encoders=encoders, nested=nested)
    warn_of(_nominal_slot_warnings(probe, map(fields.get, layout.vectors)), stacklevel=2)
    return layout


def _layout_of_vector(
    schema: Columns[Any], probe: Probe, field: Any, exclude: Iterable[str | int] | None, least: int
) -> Layout:
    """The layout of featuresCol, in which each slot is a feature."""
    described = attributes(field)
    names = {at: attribute["name"] for at, attribute in described.items() if "name" in attribute}
    layout = Layout(_size(probe, field, least), names, is_array=schema.kind(field) == "array")
    excluded = set(layout.find_all(exclude))
    slots = {
        at: (attribute, field, at) for at, attribute in described.items() if at not in excluded
    }
    nested = [field.name] if schema.is_struct_field(field) else []
    return replace(layout, encoders=_categories(probe, slots), nested=nested)


def _nominal_slot_warnings(probe: Probe, fields: Iterable[Any]) -> list[str]:
    slots = {
        (field.name, at): (attribute, field, at)
        for field in fields
        for at, attribute in attributes(field).items()
        if len(nominal_levels(attribute) or ()) > 2
    }
    return [
        f"The vector {name!r} in inputCols holds the index of a category, which is read as a "
        "number there. One-hot encode it, list it as a column, or pass the vector as featuresCol."
        for name in dict.fromkeys(name for name, _ in _categories(probe, slots, False))
    ]


def _categories(
    probe: Probe,
    features: Mapping[Any, tuple[Mapping[str, Any], Any, int | None]],
    finds_buckets: bool = True,
) -> dict[Any, Category]:
    """Find the categories among features, each given by its ML attribute, column and slot.

    Two of Spark's stages state what is not so, and only the rows show it. A Bucketizer that keeps
    invalid values gives them one more bucket. TargetEncoder lists its means as levels, and its
    column holds the means themselves.
    """
    stated = {
        key: Nominal(field, slot, levels, bool(attribute.get("ord")))
        for key, (attribute, field, slot) in features.items()
        if (levels := nominal_levels(attribute))
    }
    doubted = {
        key: nominal
        for key, nominal in stated.items()
        if (nominal.is_ordinal and finds_buckets) or _could_be_means(nominal.levels)
    }
    found = {key: nominal.levels for key, nominal in stated.items()}
    strays = probe.strays(list(doubted.values())) if doubted else []
    for (key, nominal), stray in zip(doubted.items(), strays, strict=True):
        if nominal.is_ordinal and stray == len(nominal.levels):
            found[key] = [*nominal.levels, "invalid"]
        elif stray is not None and _could_be_means(nominal.levels):
            del found[key]
    return {key: category_of(levels) for key, levels in found.items()}


def _could_be_means(levels: Sequence[str]) -> bool:
    """Whether some levels could be TargetEncoder's means: doubles that are not all indices."""
    if not all(map(_JAVA_DOUBLE.fullmatch, levels)):
        return False
    return bool(is_stray(np.array(levels, dtype=np.float64), len(levels)).any())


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
    """The name of each slot of a vector column, with an empty string where there is none."""
    given = attributes(field)
    return [given.get(at, {}).get("name", "") for at in range(max(given, default=-1) + 1)]


def slot_metadata(layout: Layout, slot: int) -> dict[str, Any]:
    """Spark's metadata for one slot taken out of a vector, so that a category stays one."""
    levels = layout.categories[slot].levels if slot in layout.categories else ()
    return {"ml_attr": {"type": "nominal", "vals": list(levels)}} if levels else {}
