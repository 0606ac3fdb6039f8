"""A user's DataFrame, checked and narrowed to what a pass reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.decoding import Decoder
from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.gaps import GapCensus
from sparksel.core.data.intake import Intake
from sparksel.core.data.layout import DENSE_INDICATORS, Layout
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.spark.engines.parts import in_lists, pack_features, selected
from sparksel.spark.engines.passes import SparkRows
from sparksel.spark.engines.spellings import spelled_alike
from sparksel.spark.jobs import Jobs
from sparksel.spark.schema import Schema, column, exact_type, is_collated
from sparksel.spark.shipping import ship


def label_to_fit(frame: DataFrame, names: ColumnNames) -> Label:
    """The checks that open every fit."""
    schema = Schema(frame)
    if frame.isStreaming:
        raise SparkselError("A stream cannot be fitted. Fit on a batch, then transform it.")
    return schema.label(names)


@dataclass(frozen=True)
class Shape:
    rows: int
    stored: int  # values, not counting the zeros of sparse vectors
    size_bytes: int


@dataclass(frozen=True)
class FrameReader:
    """The expressions that pack a frame's rows in the JVM, and the decoder that unpacks them."""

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
        handle_invalid: str = "error",
        ignored: Iterable[int] = (),
        label_as: str | None = "exact",
    ) -> FrameReader:
        """The label is read as `exact`, as a `double` whatever its digits, or not at all."""
        ignored, schema = list(ignored), Schema(frame)
        parts, columns = pack_features(frame, names, layout, ignored)
        if label_as:
            schema.label(names)
            label = schema.field(names.labelCol, "labelCol")
            kind = (
                exact_type(label) if label_as == "exact" and not names.labelCols else T.DoubleType()
            )
            columns["label"] = (
                spelled_alike(frame, label) if is_collated(label) else column(label).cast(kind)
            )
            if names.weightCol:
                columns["weight"] = column(schema.field(names.weightCol, "weightCol")).cast(
                    "double"
                )
        if names.foldCol:
            columns["fold"] = spelled_alike(frame, schema.field(names.foldCol, "foldCol")).cast(
                "string"
            )
        if names.labelCols:
            targets = (column(schema.field(name, "labelCols")) for name in names.labelCols)
            columns["targets"] = F.array(*(target.cast("double") for target in targets))
        intake = Intake.of(layout, names, handle_invalid, ignored)
        return cls(frame, columns, Decoder(parts, intake))

    def with_members(self, member: Column) -> FrameReader:
        """With the key of each row's group in a mixed model."""
        return replace(self, columns={**self.columns, "member": member})

    def scoring_unseen_levels(self) -> FrameReader:
        return self._with(replace(self.decoder.intake, scores_unseen=True))

    @property
    def listed_columns(self) -> dict[str, Column]:
        return in_lists(self.decoder.parts, self.columns)

    def packed(self, **extra: Column) -> DataFrame:
        """In Arrow lists, for a plan that must stay lazy."""
        return selected(self.frame, {**self.listed_columns, **extra})

    @property
    def narrowed(self) -> DataFrame:
        """A frame whose plan shows how the features are made, and if possible nothing else."""
        has_others = len(self.frame.columns) > len(self.columns)
        all_vectors = all(part.is_vector for part in self.decoder.parts)
        return selected(self.frame, self.columns) if has_others and all_vectors else self.frame

    @property
    def layout(self) -> Layout:
        return self.decoder.intake.layout

    def with_gaps_found(self, jobs: Jobs) -> FrameReader:
        """Where gaps are kept, a pass finds which slots have some, and what to fill in."""
        intake = self.decoder.intake
        if not intake.keeps_gaps:
            return self
        rows = self._with(intake.for_census()).rows(jobs)
        census = rows.reduce(GapCensus.of, "gaps and means", 40 * rows.num_columns)
        layout = self.layout.keeping_gaps(census)
        return self._with(replace(intake, layout=layout))

    def with_twins_numbered(self) -> FrameReader:
        """The same rows after a shuffle that puts identical ones side by side."""
        packed = self.packed()
        schema = T.StructType([*packed.schema.fields, T.StructField("hash", T.LongType())])
        hashed = packed.mapInArrow(ship(self.decoder.with_hashes), schema).repartition("hash")
        ordered = hashed.sortWithinPartitions("hash", *["weight"] * ("weight" in self.columns))
        columns = {name: F.col(name) for name in packed.columns}
        parts = [replace(part, is_vector=False) for part in self.decoder.parts]
        return FrameReader(ordered, columns, replace(self.decoder, parts=parts, numbers_twins=True))

    def _with(self, intake: Intake) -> FrameReader:
        return replace(self, decoder=replace(self.decoder, intake=intake))

    def rows(
        self, jobs: Jobs, hashed: bool = False, stored_per_row: float | None = None
    ) -> SparkRows:
        decoder = self._with(replace(self.decoder.intake, hashed=hashed)).decoder
        return SparkRows(self.frame, self.columns, decoder, jobs, stored_per_row)

    def survey(self, jobs: Jobs) -> Shape:
        """Count rows and stored values, in the JVM. Only parts that may be sparse are read."""
        listed, parts = self.listed_columns, self.decoder.parts
        varying = [part.name for part in parts if f"{part.name}_indices" in listed]

        def stored(names: Iterable[str]) -> Column:
            return F.sum(sum((F.greatest(F.size(listed[n]), F.lit(0)) for n in names), F.lit(0)))

        totals = F.count("*"), stored(varying), stored(f"{name}_indices" for name in varying)
        with jobs.run("the shape of the data"):
            rows, values, positions = self.frame.agg(*totals).collect()[0]
        check_has_rows(rows, 0)
        values += rows * sum(part.size for part in parts if part.name not in varying)
        # Besides its values a row has a label, a weight, a hash and its indicators.
        indicators = sum(map(len, self.layout.levels.values()))
        extras = rows * (
            3 + min(indicators, DENSE_INDICATORS) + min(len(self.layout.gaps), values // rows)
        )
        return Shape(rows, values, 8 * (values + extras) + 4 * positions)
