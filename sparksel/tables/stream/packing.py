"""Packs a file's columns into the records that the decoder reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.decoding import Part
from sparksel.columnar.masks import mask
from sparksel.columnar.packing import as_lists, level_codes, numbers_of
from sparksel.columnar.vectors import DENSE, MALFORMED_SIZE, SPARSE, floats
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.validation import Validator
from sparksel.tables.stream.spelling import spelled_fold, spelled_key

Arrays = Mapping[str, pa.Array]


class FeaturePacker:
    """Packs features into parts: one for each vector, and one for each run of plain columns."""

    def __init__(self, names: ColumnNames, validator: Validator) -> None:
        self._layout = layout = validator.layout
        if names.inputCols is None:
            self._inputs, self._runs = {0: names.featuresCol}, [([0], True)]
            sizes = [layout.size]
        else:
            excluded = set(validator.excluded)
            self._inputs = {
                at: name for at, name in enumerate(names.inputCols) if at not in excluded
            }
            self._runs = []
            for is_vector, members in groupby(range(layout.size), layout.vectors.__contains__):
                run = list(members)
                self._runs += [([at], True) for at in run] if is_vector else [(run, False)]
            sizes = [layout.encoder(run[0]).num_slots * len(run) for run, _ in self._runs]
        self.parts = [
            Part(f"part{number}", f"The column {self._inputs.get(run[0])!r}", size)
            for number, ((run, _), size) in enumerate(zip(self._runs, sizes, strict=True))
        ]

    @property
    def columns_read(self) -> list[str]:
        return list(self._inputs.values())

    def pack(self, columns: Arrays, rows: int) -> dict[str, pa.Array]:
        packed: dict[str, pa.Array] = {}
        for part, (run, is_vector) in zip(self.parts, self._runs, strict=True):
            if is_vector:
                packed |= vector_lists(part.name, columns[self._inputs[run[0]]])
            else:
                packed[part.name] = as_lists(numbers_of(self._slots(run, columns, rows), rows).T)
        return packed

    def _slots(self, features: Sequence[int], columns: Arrays, rows: int) -> list[pa.Array]:
        """Each feature's column, with text as indices of levels and an excluded one as zeros."""
        zeros = pa.array(np.zeros(rows))
        slots = {at: columns[self._inputs[at]] if at in self._inputs else zeros for at in features}
        for at, category in self._layout.categories.items():
            if category.is_text and at in slots:
                slots[at] = pa.array(level_codes(slots[at], category.levels))
        return list(slots.values())


def pack_others(columns: Arrays, names: ColumnNames, rows: int) -> dict[str, pa.Array]:
    """Pack the label, and the weight, fold, time, offset, targets and group if there are any."""
    label = columns[names.labelCol] if names.has_label else pa.array(np.zeros(rows))
    is_whole = pa.types.is_integer(label.type) or getattr(label.type, "scale", None) == 0
    is_exact = label.type == pa.string() or (is_whole and not names.labelCols)
    packed = {"label": label if is_exact else pa.array(floats(label))}
    if names.weightCol:
        packed["weight"] = columns[names.weightCol]
    if names.foldCol:
        packed["fold"] = spelled_fold(columns[names.foldCol])
    if names.timeCol:
        packed["time"] = pa.array(numbers_of([columns[names.timeCol]], len(label))[0])
    if names.offsetCol:
        packed["offset"] = columns[names.offsetCol]
    if names.labelCols:
        targets = [columns[name] for name in names.labelCols]
        packed["targets"] = as_lists(numbers_of(targets, len(label)).T)
    if names.randomGroupCol:
        packed["member"] = spelled_key(columns[names.randomGroupCol])
    return packed


def vector_lists(name: str, column: pa.Array) -> dict[str, pa.Array]:
    """Take a column of vectors or arrays apart, into the lists that the decoder looks for."""
    if not pa.types.is_struct(column.type):
        return {name: column}
    kind, size, indices, values = column.flatten()
    is_dense = mask(pc.equal(kind, DENSE)) | mask(column.is_null())
    is_sized = mask(pc.equal(kind, SPARSE)) & (floats(size) >= 0)
    sizes = pa.array(np.where(is_sized, floats(size), MALFORMED_SIZE).astype(int), mask=is_dense)
    return {name: values, f"{name}_size": sizes, f"{name}_indices": indices}
