"""A DataFrame as the commands' `Table`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.ml.functions import vector_to_array
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksel.columnar.discovery import slot_metadata
from sparksel.columnar.schema import FROM_TEXT, NOMINAL
from sparksel.core.data.columns import ColumnNames
from sparksel.core.dataset import FullFit
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.highlights import Quota
from sparksel.judging.dates import DateForm
from sparksel.report.progress import Progress
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.engines.regression import regress
from sparksel.spark.engines.scoring import highlights
from sparksel.spark.jobs import arrow_batches, arrow_schema_of
from sparksel.spark.projection.applying import Projection
from sparksel.spark.reading.passes import reduce_records
from sparksel.spark.schema import Schema, column
from sparksel.spark.shipping import ship
from sparksel.spark.workers.rowwise import epoch_texts
from sparksel.tables.table import Diagnosis


@dataclass
class SparkTable:
    frame: DataFrame

    @cached_property
    def schema(self) -> Schema:
        return Schema(self.frame)

    @property
    def arrow_schema(self) -> pa.Schema:
        return arrow_schema_of(self.frame)

    def select(self, names: Sequence[str]) -> SparkTable:
        if list(names) == self.frame.columns:
            return self
        # As SQL, since a Column would take several calls to the JVM.
        return SparkTable(self.frame.selectExpr(*map(self.schema.sql, names)))

    def without(self, name: str, texts: Sequence[str]) -> SparkTable:
        return SparkTable(self.frame.where(column(name).isNull() | ~column(name).isin(*texts)))

    def as_texts(self, names: Sequence[str]) -> SparkTable:
        return SparkTable(
            self.frame.withColumns({name: column(name).cast("string") for name in names})
        )

    def as_nominal(self, name: str) -> SparkTable:
        return SparkTable(
            self.frame.withColumns({name: column(name).alias(name, metadata=NOMINAL)})
        )

    def as_dates(self, forms: Mapping[str, DateForm]) -> SparkTable:
        def parsed(name: str, form: DateForm) -> Column:
            parse = ship(partial(epoch_texts, form))
            parse.__annotations__ = {"arguments": pd.Series, "return": pd.Series}
            text = F.pandas_udf(parse, "string")(column(name))  # type: ignore[call-overload]
            if form.is_clock:
                return text.cast("double")
            count = text.cast("long")
            if form.has_time:
                return F.timestamp_micros(count).alias(name, metadata={FROM_TEXT: True})
            return F.date_from_unix_date(count.cast("int"))

        return SparkTable(
            self.frame.withColumns({name: parsed(name, form) for name, form in forms.items()})
        )

    def unpacked(
        self, kept: Sequence[str], vector: str, layout: Layout, slots: Sequence[int]
    ) -> SparkTable:
        output, as_they_are = self.schema.spare_name("out"), Layout(layout.size, layout.names)
        frame = Projection(ColumnNames(vector), output, as_they_are, slots).apply(self.frame)
        array = F.when(F.col(output).isNotNull(), vector_to_array(F.col(output)))
        values = [
            array[at].alias(layout.name(slot), metadata=slot_metadata(layout, slot))
            for at, slot in enumerate(slots)
        ]
        return SparkTable(frame.select(*map(column, kept), *values))

    def head(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        found = self.select(names).frame.take(rows)
        return [[row[at] for row in found] for at in range(len(names))]

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        plain = (f"c{at}" for at in range(len(names)))  # mapInArrow takes dots for paths
        return reduce_records(self.select(names).frame.toDF(*plain), summarise)

    def records(self, most_rows: int | None = None) -> Iterator[pa.RecordBatch]:
        schema = self.arrow_schema
        for record in arrow_batches(self.frame.limit(most_rows) if most_rows else self.frame):
            yield from pa.Table.from_batches([record]).cast(schema).to_batches()

    def dataset(
        self, names: ColumnNames, progress: Progress, layout: Layout | None = None
    ) -> SparkDataset:
        dataset = SparkDataset(self.frame, names, progress, layout)
        dataset.rereads_for_accuracy = True
        return dataset

    def diagnose(
        self, names: ColumnNames, handle_invalid: str, quota: Quota, shown: Sequence[str]
    ) -> Diagnosis:
        dataset = self.dataset(names, Progress())
        reader = dataset.reader(FullFit.of_model("diagnose").prepare(dataset, handle_invalid))
        influence, summary = regress(reader, names, dataset.jobs)
        return Diagnosis(
            reader.layout, influence, summary, highlights(reader, influence, quota, shown)
        )
