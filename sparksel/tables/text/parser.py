"""Turns cells into typed columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.packing import as_lists, level_codes, numbers_of
from sparksel.judging.dates import DateForm
from sparksel.tables.text.amounts import AmountForm
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.numbers import integers_in, numbers_in

Form = DateForm | AmountForm  # a way of writing values, which can parse its own cells


class Reading(Enum):
    """How a column is read, unless it has a `Form`."""

    WRITTEN = "text exactly as it stands"
    TEXT = "trimmed text"
    WHOLE = "whole numbers that a float could hold"
    INTEGER = "whole numbers with all their digits"
    NUMBER = "numbers"
    BOOLEAN = "a worksheet's TRUE and FALSE"


_TYPES = {
    Reading.WHOLE: pa.int64(),
    Reading.INTEGER: pa.decimal128(38, 0),
    Reading.NUMBER: pa.float64(),
    Reading.BOOLEAN: pa.bool_(),
}


@dataclass(frozen=True)
class Parser:
    """Parses cells into the columns c0, c1, ...: the features if any, and then the `fields`.

    The features are one array of numbers, seconds and level indices, since Spark plans thousands of
    separate columns very slowly.
    """

    decimal: str
    fields: Sequence[tuple[int, Reading | Form]]
    features: Sequence[int] = ()
    coded: Mapping[int, Sequence[str] | Form] = field(default_factory=dict)  # by feature

    @cached_property
    def schema(self) -> pa.Schema:
        types = [pa.list_(pa.float64())] if self.features else []
        types += [
            how.type if isinstance(how, Form) else _TYPES.get(how, pa.string())
            for _, how in self.fields
        ]
        return pa.schema([(f"c{at}", kind) for at, kind in enumerate(types)])

    def __call__(self, cells: Cells) -> pa.RecordBatch:
        columns = [self._features(cells)] if self.features else []
        columns += [self._field(cells, at, how) for at, how in self.fields]
        return pa.record_batch(columns, schema=self.schema)

    def _field(self, cells: Cells, at: int, how: Reading | Form) -> pa.Array:
        if isinstance(how, Form):
            return how.parse(cells.column(at))
        if how == Reading.WRITTEN:
            return cells.as_written(at)
        if how == Reading.TEXT:
            return cells.column(at)
        if how == Reading.BOOLEAN:
            return pc.equal(cells.column(at), "TRUE")
        if how == Reading.INTEGER:
            return integers_in(cells.column(at))
        values = numbers_in(cells.column(at), self.decimal)
        return pa.array(values, mask=np.isnan(values)).cast(_TYPES[how])

    def _features(self, cells: Cells) -> pa.Array:
        values = np.empty((len(self.features), cells.rows))
        if len(plain := np.setdiff1d(np.arange(len(self.features)), list(self.coded))):
            texts = cells.columns(np.take(self.features, plain))
            values[plain] = numbers_in(texts, self.decimal).reshape(len(plain), cells.rows)
        for at, how in self.coded.items():
            texts = cells.column(self.features[at])
            values[at] = (
                numbers_of([how.parse(texts)], cells.rows)[0]
                if isinstance(how, Form)
                else level_codes(texts, how)
            )
        return as_lists(values.T)
