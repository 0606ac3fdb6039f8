"""A user's DataFrame, checked and narrowed to what a pass reads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksel.columnar.decoding import Decoder
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import DENSE_INDICATORS
from sparksel.core.encoding.expansion import SPARSE_COLUMNS
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import check_has_rows
from sparksel.spark.jobs import Jobs, clean_up, unless_refused
from sparksel.spark.reading.parts import in_lists, pack_features, selected
from sparksel.spark.reading.passes import SparkRows
from sparksel.spark.reading.spellings import spelled_alike
from sparksel.spark.schema import Schema, column, exact_type, is_collated
from sparksel.spark.shipping import ship


def label_columns(frame: DataFrame, names: ColumnNames, is_exact: bool) -> dict[str, Column]:
    """The label, targets and weight, as the decoder reads them. An exact label keeps all digits."""
    schema = Schema(frame)
    schema.label(names)  # which checks their types

    def doubles(name: str) -> Column:
        return column(schema.field(name, "labelCol")).cast("double")

    columns = {"label": F.lit(0.0)}
    if names.has_label:
        label = schema.field(names.labelCol, "labelCol")
        kind = exact_type(label) if is_exact and not names.labelCols else T.DoubleType()
        columns["label"] = (
            spelled_alike(frame, label) if is_collated(label) else column(label).cast(kind)
        )
    if names.weightCol:
        columns["weight"] = doubles(names.weightCol)
    if names.labelCols:
        columns["targets"] = F.array(*map(doubles, names.labelCols))
    return columns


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
    names: ColumnNames | None = None  # unless the frame's columns are packed already

    @classmethod
    def of(
        cls,
        frame: DataFrame,
        names: ColumnNames,
        validator: Validator,
        other_columns: Mapping[str, Column],
        is_fitted: bool = False,
    ) -> FrameReader:
        """Pack a frame's features. If the layout `is_fitted`, first check them against it."""
        parts, columns = pack_features(frame, names, validator, is_fitted)
        return cls(frame, {**columns, **other_columns}, Decoder(parts, validator), names)

    def scoring_unseen_levels(self) -> FrameReader:
        return self._with(replace(self.decoder.validator, scores_unseen=True))

    @property
    def listed_columns(self) -> dict[str, Column]:
        return in_lists(self.decoder.parts, self.columns)

    def packed(self, **extra: Column) -> DataFrame:
        """The packed columns as a DataFrame of Arrow lists, for a plan that must stay lazy."""
        return selected(self.frame, {**self.listed_columns, **extra})

    @property
    def narrowed(self) -> DataFrame:
        """The frame without its unused columns where that is easy, so that its plan shows less."""
        has_others = len(self.frame.columns) > len(self.columns)
        all_vectors = all(part.is_vector for part in self.decoder.parts)
        return selected(self.frame, self.columns) if has_others and all_vectors else self.frame

    @property
    def layout(self) -> Layout:
        return self.decoder.validator.layout

    def with_duplicates_numbered(self) -> FrameReader:
        """The same rows after a shuffle that puts identical ones side by side."""
        packed = self.packed()
        schema = T.StructType([*packed.schema.fields, T.StructField("hash", T.LongType())])
        hashed = packed.mapInArrow(ship(self.decoder.with_hashes), schema).repartition("hash")
        ordered = hashed.sortWithinPartitions(
            "hash", *(["weight"] if "weight" in self.columns else [])
        )
        columns = {name: F.col(name) for name in packed.columns}
        parts = [replace(part, is_vector=False) for part in self.decoder.parts]
        return FrameReader(
            ordered, columns, replace(self.decoder, parts=parts, separates_duplicates=True)
        )

    def _with(self, validator: Validator) -> FrameReader:
        return replace(self, decoder=replace(self.decoder, validator=validator))

    def rows(
        self, jobs: Jobs, hashed: bool = False, stored_per_row: float | None = None
    ) -> SparkRows:
        validator = self.decoder.validator
        decoder = self._with(replace(validator, hashed=hashed or validator.hashed)).decoder
        of_features = None
        if self.names and self.names.inputCols:
            of_features = partial(self._of_features, self.names, jobs)
        return SparkRows(self.frame, self.columns, decoder, jobs, stored_per_row, of_features)

    def _of_features(self, names: ColumnNames, jobs: Jobs, validator: Validator) -> SparkRows:
        packed = {part.name for part in self.decoder.parts}
        others = {name: value for name, value in self.columns.items() if name not in packed}
        reader = self.of(self.frame, names.of_features(validator.layout), validator, others)
        return reader.rows(jobs)

    @contextmanager
    def cached(self) -> Iterator[FrameReader]:
        """A reader of the packed rows from a cache of their own, if the platform allows one."""
        packed = selected(self.frame, self.columns)
        with ExitStack() as cleanup:
            with unless_refused("Reading the input again, as it cannot be cached"):
                packed.persist()
                cleanup.callback(clean_up, packed.unpersist)
            yield FrameReader(packed, {name: F.col(name) for name in self.columns}, self.decoder)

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
        indicators = sum(self.layout.encoder(at).num_columns for at in self.layout.small_categories)
        most_dense = max(DENSE_INDICATORS, SPARSE_COLUMNS * values // rows)
        extras = rows * (
            3 + min(indicators, most_dense) + min(len(self.layout.missing), values // rows)
        )
        return Shape(
            rows, values, int(self.layout.growth * (8 * values + 4 * positions)) + 8 * extras
        )
