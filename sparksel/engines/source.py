"""A user's DataFrame, checked and projected to what a pass reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksel.core.errors import SparkselError
from sparksel.core.intake import Intake
from sparksel.core.layout import DENSE_INDICATORS, Layout
from sparksel.core.scatter import check_has_rows
from sparksel.engines import features
from sparksel.engines.decoding import Decoder
from sparksel.engines.jobs import Jobs
from sparksel.engines.passes import SparkRows
from sparksel.engines.schema import ColumnNames, Schema, column, kind_of


@dataclass(frozen=True)
class Label:
    name: str
    kind: str  # number, boolean or string
    is_nominal: bool

    @classmethod
    def of(cls, frame: DataFrame, names: ColumnNames) -> Label:
        """Checks the label and weight columns."""
        schema = Schema(frame)
        if frame.isStreaming:
            raise SparkselError("A stream cannot be fitted. Fit on a batch, then transform it.")
        field = schema.typed(names.label, "labelCol", "number", "boolean", "string")
        if names.weight:
            schema.typed(names.weight, "weightCol", "number", "boolean")
        is_nominal = field.metadata.get("ml_attr", {}).get("type") in ("nominal", "binary")
        return cls(field.name, kind_of(field), is_nominal)

    @property
    def is_text(self) -> bool:
        return self.kind == "string"

    @property
    def is_class(self) -> bool:
        return self.kind != "number" or self.is_nominal


@dataclass(frozen=True)
class Shape:
    rows: int
    stored: int  # values, not counting the zeros of sparse vectors
    size_bytes: int


@dataclass(frozen=True)
class Source:
    frame: DataFrame
    columns: dict[str, Column]
    decoder: Decoder

    @classmethod
    def of(
        cls,
        frame: DataFrame,
        names: ColumnNames,
        layout: Layout,
        *,
        skip_invalid: bool = False,
        ignored: Iterable[int] = (),
        with_label: bool = True,
    ) -> Source:
        ignored = list(ignored)
        parts, columns = features.project(frame, names, layout, ignored)
        if with_label:
            label = Schema(frame).typed(names.label, "labelCol", "number", "boolean", "string")
            columns["label"] = column(label.name).cast(
                "string" if kind_of(label) == "string" else "double"
            )
            if names.weight:
                Schema(frame).typed(names.weight, "weightCol", "number", "boolean")
                columns["weight"] = column(names.weight).cast("double")
        intake = Intake(layout, names.label, names.weight or "", skip_invalid, ignored)
        return cls(frame, columns, Decoder(parts, intake))

    def projected(self, **extra: Column) -> DataFrame:
        named = {**self.columns, **extra}
        return self.frame.select(*(value.alias(name) for name, value in named.items()))

    def rows(
        self,
        jobs: Jobs,
        summary_bytes: int,
        hashed: bool = False,
        stored_per_row: float | None = None,
    ) -> SparkRows:
        decoder = replace(self.decoder, intake=replace(self.decoder.intake, hashed=hashed))
        return SparkRows(self.projected(), decoder, jobs, summary_bytes, stored_per_row)

    def survey(self, jobs: Jobs) -> Shape:
        """Count rows and stored values, in the JVM."""

        def stored(names: Iterable[str]) -> Column:
            sizes = (F.greatest(F.size(name), F.lit(0)) for name in names if name in self.columns)
            return F.sum(sum(sizes, F.lit(0)))

        parts = [part.name for part in self.decoder.parts]
        totals = F.count("*"), stored(parts), stored(f"{name}_indices" for name in parts)
        with jobs.run("the shape of the data"):
            rows, values, positions = self.projected().agg(*totals).collect()[0]
        check_has_rows(rows, 0)
        # Besides its values a row has a label, a weight, a hash and its indicators.
        indicators = sum(map(len, self.decoder.intake.layout.levels.values()))
        extras = rows * (3 + min(indicators, DENSE_INDICATORS))
        return Shape(rows, values, 8 * (values + extras) + 4 * positions)
