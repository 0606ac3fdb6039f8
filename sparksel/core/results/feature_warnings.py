"""Warnings about what the features and the label hold, whatever the search made of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparksel.core.arrays import Labels, dense
from sparksel.core.data.identifiers import FIRST_ROWS, KeyEvidence
from sparksel.core.data.levels import lookalike_classes_warnings, lookalikes, words_among_numbers
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Quantity


def level_warnings(layout: Layout, classes: Labels | None) -> list[str]:
    """Warn of classes and levels that are spelled in several ways, or that are really numbers."""
    levels = {repr(layout.name(at)): own.levels for at, own in layout.categories.items()}
    warnings = lookalike_classes_warnings(classes)
    if alike := [f"{found} in {name}" for name in levels for found in lookalikes(levels[name])]:
        warnings.append(
            "Levels that differ only in case, padding, a final full stop or Unicode form were kept "
            f"apart: {'; '.join(alike[:5])}. If they are the same, spell them alike."
        )
    if classes is not None and classes.dtype.kind == "U":
        levels = {"the label": classes.tolist(), **levels}
    if numeric := {name: words for name in levels if (words := words_among_numbers(levels[name]))}:
        word = next(iter(numeric.values()))[0]
        warnings.append(
            f"Numbers are stored as text in {', '.join(numeric)}, beside a word such as {word!r}, "
            "and so were read as categories. Cast them to numbers, with null for a missing one."
        )
    return warnings


def row_number_warnings(
    layout: Layout, features: Sequence[int], rows: LocalRows, total_rows: int
) -> dict[int, str]:
    """A warning for each of `features` that only numbers the rows, as far as `rows` show it."""
    plain = (at for at in features if type(layout.encoder(at)) in (Encoder, Quantity))
    numbers = [at for at in plain if not layout.missing_in(at)]
    if not numbers:
        return {}
    columns = np.searchsorted(layout.column_features, numbers)
    (top,) = replace(rows, batches=[max(rows.batches, key=len).take(slice(FIRST_ROWS))])
    first = dense(top.values[:, columns]) * 1.0
    is_suspect = (first % 1 == 0).all(axis=0) & np.diff(np.sort(first, axis=0), axis=0).all(axis=0)
    rises = (np.diff(first, axis=0) > 0).all(axis=0)
    warnings = {}
    for at in np.flatnonzero(is_suspect):
        name, column = layout.name(numbers[at]), columns[at : at + 1]
        values = np.concatenate([dense(batch.values[:, column]).ravel() for batch in rows])
        if KeyEvidence.of(values * 1.0).numbers_the_rows(name, rises[at], total_rows):
            warnings[numbers[at]] = (
                f"{name!r} is selected, but seems only to number the rows. It then predicts "
                "through their order, which new rows will not share. Unless it is a time or a "
                "rank, name it in exclude."
            )
    return warnings
