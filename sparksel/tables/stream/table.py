"""A `Table` whose records this process reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.decoding import Part, matrix_of
from sparksel.columnar.discovery import Nominal, slot_metadata
from sparksel.columnar.masks import mask
from sparksel.columnar.matching import check_order, check_size
from sparksel.columnar.schema import NOMINAL, declared_size
from sparksel.columnar.vectors import floats, size_of
from sparksel.core.arrays import dense
from sparksel.core.data.columns import ColumnNames
from sparksel.core.encoding.encoders import is_stray
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.highlights import Quota
from sparksel.judging.dates import DateForm
from sparksel.report.progress import Progress
from sparksel.tables.stream.dataset import StreamDataset
from sparksel.tables.stream.packing import vector_lists
from sparksel.tables.stream.rows import Read, sum_of
from sparksel.tables.stream.schema import ArrowField, ArrowSchema, with_spark_field
from sparksel.tables.stream.spelling import spelled
from sparksel.tables.table import Diagnosis


class LocalTable:
    """A `Table` of Arrow records, which also serves as the `Probe` of its own columns."""

    def __init__(self, arrow_schema: pa.Schema, read: Read) -> None:
        self.arrow_schema = arrow_schema
        self._read = read

    @classmethod
    def of_records(
        cls, schema: pa.Schema, records: Callable[[], Iterable[pa.RecordBatch]]
    ) -> LocalTable:
        """A table over a source that always gives every column, in the order of `schema`."""

        def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
            positions = list(map(schema.get_field_index, names))
            for record in filter(len, records()):
                yield pa.record_batch([record.column(at) for at in positions], names=list(names))

        return cls(schema, read)

    @cached_property
    def schema(self) -> ArrowSchema:
        return ArrowSchema(self.arrow_schema)

    def select(self, names: Sequence[str]) -> LocalTable:
        return LocalTable(pa.schema(map(self.arrow_schema.field, names)), self._read)

    def without(self, name: str, texts: Sequence[str]) -> LocalTable:
        def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
            for record in self._read(list(dict.fromkeys([*names, name]))):
                record = record.filter(pc.invert(pc.is_in(record[name], pa.array(texts))))
                if len(record):
                    yield pa.record_batch(record.columns[: len(names)], names=list(names))

        return LocalTable(self.arrow_schema, read)

    def as_texts(self, names: Sequence[str]) -> LocalTable:
        return self._changed(dict.fromkeys(names, (pa.string(), spelled)))

    def as_nominal(self, name: str) -> LocalTable:
        at = self.arrow_schema.get_field_index(name)
        field = with_spark_field(self.arrow_schema.field(at), {"metadata": NOMINAL})
        return LocalTable(self.arrow_schema.set(at, field), self._read)

    def as_dates(self, forms: Mapping[str, DateForm]) -> LocalTable:
        return self._changed({name: (form.type, form.parse) for name, form in forms.items()})

    def _changed(self, changes: Mapping[str, tuple[pa.DataType, Callable[..., Any]]]) -> LocalTable:
        def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
            for record in self._read(names):
                columns = zip(names, record.columns, strict=True)
                changed = [
                    changes[name][1](column) if name in changes else column
                    for name, column in columns
                ]
                yield pa.record_batch(changed, names=list(names))

        fields = [
            pa.field(f.name, changes[f.name][0]) if f.name in changes else f
            for f in self.arrow_schema
        ]
        return LocalTable(pa.schema(fields), read)

    def unpacked(
        self, kept: Sequence[str], vector: str, layout: Layout, slots: Sequence[int]
    ) -> LocalTable:
        field = self.schema.typed(vector, "featuresCol", "vector", "array")
        check_size(field.name, self.first_size(field), layout.size)
        check_order(field, layout.names, slots)
        part = Part("part", f"The column {vector!r}", layout.size)
        fields = [
            with_spark_field(
                pa.field(layout.name(at), pa.float64()), {"metadata": slot_metadata(layout, at)}
            )
            for at in slots
        ]
        schema = pa.schema([*map(self.arrow_schema.field, kept), *fields])

        def records() -> Iterator[pa.RecordBatch]:
            for record in self._read(list(dict.fromkeys([*kept, vector]))):
                values = dense(
                    matrix_of(vector_lists("part", record[vector]), part, False)[:, slots]
                )
                is_null = mask(record[vector].is_null())
                columns = [pa.array(column, mask=is_null) for column in values.T.copy()]
                yield pa.record_batch([*map(record.column, kept), *columns], schema=schema)

        return LocalTable.of_records(schema, records)

    def head(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        found: list[list[Any]] = [[] for _ in names]
        for record in self._read(names):
            for values, column in zip(found, record.columns, strict=True):
                values += column[: rows - len(values)].to_pylist()
            if len(found[0]) == rows:
                break
        return found

    def first_size(self, field: ArrowField) -> int | None:
        if (size := declared_size(field)) is not None:
            return size
        for record in self._read([field.name]):
            for first in record.column(0).drop_null()[:1].to_pylist():
                return size_of(first, field.name)
        return None

    def strays(self, places: Sequence[Nominal]) -> list[float | None]:
        sizes = {
            place.field.name: self.first_size(place.field)
            for place in places
            if place.slot is not None
        }
        found = np.full(len(places), np.nan)
        for record in self._read(list(dict.fromkeys(place.field.name for place in places))):
            vectors = {
                name: matrix_of(
                    vector_lists("part", record[name]),
                    Part("part", f"The column {name!r}", size or 0),
                    False,
                )
                for name, size in sizes.items()
            }
            for at, (field, slot, levels, _) in enumerate(places):
                values = (
                    floats(record[field.name])
                    if slot is None
                    else dense(vectors[field.name][:, [slot]]).ravel()
                )
                found[at] = np.fmax.reduce(values[is_stray(values, len(levels))], initial=found[at])
        return [None if np.isnan(value) else value for value in found.tolist()]

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        return sum_of(map(summarise, self._read(names)))

    def records(self, most_rows: int | None = None) -> Iterator[pa.RecordBatch]:
        return self._read(self.arrow_schema.names)

    def dataset(
        self, names: ColumnNames, progress: Progress, layout: Layout | None = None
    ) -> StreamDataset:
        return StreamDataset(self.schema, self._read, self, names, progress, layout)

    def diagnose(
        self, names: ColumnNames, handle_invalid: str, quota: Quota, shown: Sequence[str]
    ) -> Diagnosis:
        return self.dataset(names, Progress()).diagnose(handle_invalid, quota, shown)
