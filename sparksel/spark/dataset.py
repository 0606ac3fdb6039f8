"""A Spark DataFrame as a `Dataset`."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksel.columnar.census import FOLD_VALUE, census_of, text_name
from sparksel.columnar.decoding import Decoder, Part
from sparksel.core.data.census import Census, CensusPlan
from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.sample import census_sample_rows
from sparksel.core.data.terms import Features
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError
from sparksel.core.gram.sources import GramSource, WholeGram
from sparksel.core.search.settings import Settings
from sparksel.report.progress import Progress
from sparksel.spark.engines import choosing
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.discovery import discover
from sparksel.spark.reading.group_keys import key_text
from sparksel.spark.reading.parts import pack_features
from sparksel.spark.reading.passes import SparkRows
from sparksel.spark.reading.reader import FrameReader, label_columns
from sparksel.spark.reading.spellings import spelled_alike
from sparksel.spark.schema import Schema, column, kind_of, seconds_sql

_VALUES_IN_A_TEXT = 4  # about as many doubles take the room of one string
_CENSUS_BYTES = 40  # for each slot
_FOLDS_AS_TEXT = ("variant", "yearmonthinterval", "calendarinterval")  # which Python cannot sort


class SparkDataset(Dataset):
    """A DataFrame and the names of its columns. A known `layout` spares the jobs that find it."""

    def __init__(
        self,
        frame: DataFrame,
        names: ColumnNames,
        progress: Progress | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.schema = Schema(frame)
        if frame.isStreaming:
            raise SparkselError("A stream cannot be fitted. Fit on a batch, then transform it.")
        self.frame, self.names, self._layout = frame, names, layout
        self.jobs = Jobs(frame.sparkSession, progress)

    def label(self) -> Label:
        return self.schema.label(self.names)

    def layout(self, exclude: Features | None, least: int = 1) -> Layout:
        return self._layout or discover(self.frame, self.names, exclude, self.jobs, least)

    def census(self, plan: CensusPlan) -> Census:
        rows = self._census_rows(plan)
        slots = sum(part.size for part in rows.decoder.parts)
        size = _CENSUS_BYTES * slots
        tables = replace(rows.decoder, summary_bytes=size).tables
        if plan.draws_sample and slots:
            size += 8 * slots * census_sample_rows(slots)
        summarise = partial(census_of, plan, rows.decoder)
        return rows.reduce_decoded(tables, summarise, plan.purpose, size)

    def census_with_moments(self, request: FirstPass) -> tuple[Validator, GramSource | None] | None:
        reader = cache(partial(self.reader, request.validator))
        if not (growth := choosing.growth_for(request, reader, self.jobs)):
            return None
        found = choosing.with_census(self._census_rows(growth.census_plan), growth, request)
        if found.moments:
            # Packing the rows takes time, and only these read them again.
            is_reread = self.names.labelCols or found.validator.family or self.rereads_for_accuracy
            rows = self.rows(found.validator) if is_reread else None
            return found.validator, WholeGram(found.moments, rows)
        if not found.batches:
            return found.validator, None
        request = replace(request, validator=found.validator)
        return found.validator, choosing.on_driver(found.batches, request)

    def _census_rows(self, plan: CensusPlan) -> SparkRows:
        """The columns that a census reads, with text as it is."""
        parts, columns = list[Part](), dict[str, Column]()
        if plan.reads_features:
            parts, columns = pack_features(self.frame, self.names, plan.validator)
        if plan.reads_label:
            columns |= self._other_columns
        if plan.finds_folds:
            columns[FOLD_VALUE] = self._fold_value
        for feature in plan.text_features:
            field = self.schema.field(plan.validator.layout.name(feature), "inputCols")
            columns[text_name(feature)] = spelled_alike(self.frame, field, as_levels=True)
        decoder, slots = Decoder(parts, plan.validator), sum(part.size for part in parts)
        stored = slots + _VALUES_IN_A_TEXT * len(plan.text_features)
        return SparkRows(self.frame, columns, decoder, self.jobs, stored)

    def rows(self, validator: Validator) -> SparkRows:
        return self.reader(validator).rows(self.jobs)

    def first_pass(self, request: FirstPass) -> AbstractContextManager[GramSource]:
        reader = self.reader(request.validator, request.separates_duplicates)
        return choosing.first_pass(reader, request, self.jobs)

    @property
    def num_jobs(self) -> int:
        return self.jobs.count

    def reader(self, validator: Validator, separates_duplicates: bool = False) -> FrameReader:
        """A reader of the frame's rows, checked and expanded by this validator."""
        reader = FrameReader.of(self.frame, self.names, validator, self._other_columns)
        return reader.with_duplicates_numbered() if separates_duplicates else reader

    @cached_property
    def _other_columns(self) -> dict[str, Column]:
        """The columns besides the features. They are cached, since a collation takes a job."""
        columns = label_columns(self.frame, self.names, is_exact=True)
        if self.names.foldCol:
            columns["fold"] = self._fold_value.cast("string")
        if self.names.timeCol:
            time = self.schema.typed(self.names.timeCol, "timeCol", "number", "time")
            seconds = F.expr(seconds_sql(self.schema.sql(time)))
            columns["time"] = seconds if kind_of(time) == "time" else column(time).cast("double")
        if self.names.offsetCol:
            offset = self.schema.typed(self.names.offsetCol, "offsetCol", "number")
            columns["offset"] = column(offset).cast("double")
        if group := self.names.randomGroupCol:
            columns["member"] = key_text(self.frame, self.schema.random_group(group))
        return columns

    @cached_property
    def _fold_value(self) -> Column:
        field = self.schema.fold(str(self.names.foldCol))
        kind = field.dataType.typeName()
        if kind == "binary":  # which need not be valid as text
            return F.hex(column(field))
        if kind in _FOLDS_AS_TEXT:
            return column(field).cast("string")
        return spelled_alike(self.frame, field)

    def with_input_spellings(self, settings: Settings) -> Settings:
        """Spell include, exclude and groups as inputCols does, if the session ignores case."""
        inputs = {name.casefold(): name for name in self.names.inputCols or ()}

        def respelled(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: respelled(group) for name, group in value.items()}
            if isinstance(value, list):
                return list(map(respelled, value))
            own = inputs.get(value.casefold(), value) if isinstance(value, str) else value
            return own if own != value and not self.schema.is_case_sensitive else value

        params = ("include", "exclude", "groups")
        return replace(settings, **{name: respelled(getattr(settings, name)) for name in params})
