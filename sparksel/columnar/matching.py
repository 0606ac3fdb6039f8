"""Checks that a table's features are those that a model was fitted on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sparksel.columnar.schema import attributes
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError


def check_size(name: str, found: int | None, size: int) -> str:
    """Refuse a first vector whose size is not the model's. Returns the message for later ones."""
    problem = f"The model was fitted on {size:,} features, and {name!r} has another size"
    remedy = "Assemble the same features in the same order."
    if found not in (None, size):
        raise SparkselError(f"{problem}, {found:,}. {remedy}")
    return f"{problem}. {remedy}"


def check_order(field: Any, fitted: Mapping[int, str], used: Iterable[int] | None = None) -> None:
    """Refuse a vector whose named slots have moved since the model was fitted."""
    given = {
        at: attribute["name"] for at, attribute in attributes(field).items() if "name" in attribute
    }
    if (at := first_moved(fitted, given, used)) is not None:
        raise SparkselError(
            f"The model was fitted with {fitted[at]!r} at position {at} of the vector, and "
            f"{field.name!r} has {given[at]!r} there. Assemble the same features in the same order."
        )


def check_levels(layout: Layout, described: Mapping[int, Mapping[str, Any]]) -> None:
    """Refuse an indexed category whose ML attribute lists the model's levels in another order."""
    for feature, category in layout.categories.items():
        given = () if category.is_text else described.get(feature, {}).get("vals", ())
        at = first_moved(dict(enumerate(category.levels)), dict(enumerate(given)))
        if at is not None:
            raise SparkselError(
                f"In {layout.name(feature)!r} the index {at} stood for {category.levels[at]!r} "
                f"when the model was fitted, and now for {given[at]!r}. Use the indexer that was "
                "fitted with the model."
            )


def first_moved(
    fitted: Mapping[int, str], given: Mapping[int, str], used: Iterable[int] | None = None
) -> int | None:
    """The first position whose name has moved elsewhere. A wholly new name is only a renaming."""
    ours, theirs = set(fitted.values()), set(given.values())
    for at in fitted if used is None else used:
        wanted, found = fitted.get(at), given.get(at)
        if wanted and found and wanted != found and (wanted in theirs or found in ours):
            return at
    return None


def check_inputs(inputs: Sequence[str], layout: Layout, used: Iterable[int] | None = None) -> None:
    """Refuse inputCols that differ in number or order from those that the model was fitted on."""
    remedy = "List the same columns in the same order."
    if len(inputs) != layout.size:
        raise SparkselError(
            f"inputCols lists {len(inputs):,} columns, but the model was fitted on "
            f"{layout.size:,}. {remedy}"
        )
    if (at := first_moved(layout.names, dict(enumerate(inputs)), used)) is not None:
        raise SparkselError(
            f"inputCols has {inputs[at]!r} where the model was fitted with {layout.name(at)!r}. "
            f"{remedy}"
        )
