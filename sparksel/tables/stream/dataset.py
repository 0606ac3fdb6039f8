"""A file whose records stream through this process, as a `Dataset`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from sparksel.columnar.census import FOLD_VALUE, census_of, census_rows, text_name
from sparksel.columnar.decoding import Decoder, by_name
from sparksel.columnar.discovery import Probe, find_layout
from sparksel.columnar.highlighting import PLACE, highlights_of, shown_name
from sparksel.columnar.packing import without_nan
from sparksel.core.arrays import Hashes
from sparksel.core.data.batch import Batch
from sparksel.core.data.census import Census, CensusPlan
from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.terms import Features
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass, FullFit
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import check_has_rows
from sparksel.core.gram.costs import Costs
from sparksel.core.gram.growing import BatchGatherer, GrowthPlan
from sparksel.core.gram.holding import RowsOrMoments
from sparksel.core.gram.sources import GramSource, WholeGram
from sparksel.core.limits import (
    LEAN_GRAM_COLUMNS,
    MAX_DRIVER_BYTES,
    MAX_GRAM_COLUMNS,
    ROOM_TO_EXPAND,
)
from sparksel.core.models.highlights import Quota
from sparksel.core.models.regression import fit_regression
from sparksel.local.engine import read_local, read_moments
from sparksel.report.progress import Progress
from sparksel.tables.stream.packing import FeaturePacker, pack_others
from sparksel.tables.stream.rows import HeldRecords, Read, StreamRows, sum_of
from sparksel.tables.stream.schema import ArrowSchema
from sparksel.tables.table import Diagnosis


class StreamDataset(Dataset):
    """A table of up to `MAX_DRIVER_BYTES` is fitted in memory, and a larger one pass by pass."""

    rereads_for_accuracy = True

    def __init__(
        self,
        schema: ArrowSchema,
        read: Read,
        probe: Probe,
        names: ColumnNames,
        progress: Progress,
        layout: Layout | None = None,
    ) -> None:
        self.names = names
        self._schema, self._read, self._probe = schema, read, probe
        self._progress, self._layout = progress, layout
        self._held: HeldRecords | None = None

    def label(self) -> Label:
        return self._schema.label(self.names)

    def layout(self, exclude: Features | None, least: int = 1) -> Layout:
        if self.names.randomGroupCol:
            self._schema.random_group(self.names.randomGroupCol)
        return self._layout or find_layout(self._schema, self._probe, self.names, exclude, least)

    def census(self, plan: CensusPlan) -> Census:
        decoder, records = self._census_records(plan)
        census = sum_of(census_of(plan, decoder, rows) for rows in decoder.tables(records))
        check_has_rows(int(census is not None), 0)
        return census

    def census_with_moments(self, request: FirstPass) -> tuple[Validator, GramSource | None] | None:
        most = {"auto": LEAN_GRAM_COLUMNS, "gram": MAX_GRAM_COLUMNS}.get(request.engine, 0)
        if request.validator.layout.num_columns >= most:
            return None
        growth = GrowthPlan(request.validator, request.plan, most)
        decoder, records = self._census_records(growth.census_plan, is_last_pass=True)
        decoder = replace(decoder, summary_bytes=growth.least_bytes)
        hold = partial(RowsOrMoments.of, BatchGatherer(growth), HeldRecords.room())
        total = sum_of(map(hold, census_rows(growth.census_plan, decoder, records)))
        check_has_rows(int(total is not None), 0)
        found = growth.finish(total)
        if found.moments:
            return found.validator, WholeGram(found.moments, self._rows(found.validator))
        if found.batches:
            request = replace(request, validator=found.validator)
            return found.validator, read_local(found.batches, request)
        return found.validator, None

    def _census_records(
        self, plan: CensusPlan, is_last_pass: bool = False
    ) -> tuple[Decoder, Iterator[pa.RecordBatch]]:
        """Start a pass over the columns that a census reads, with text as it is."""
        names, packer = self.names, FeaturePacker(self.names, plan.validator)
        texts = {text_name(at): plan.validator.layout.name(at) for at in plan.text_features}

        def pack(record: pa.RecordBatch) -> pa.RecordBatch:
            columns = by_name(record)
            packed = {packed_name: columns[name] for packed_name, name in texts.items()}
            if plan.reads_features:
                packed |= packer.pack(columns, len(record))
            if plan.reads_label:
                packed |= pack_others(columns, names, len(record))
            if plan.finds_folds:
                packed[FOLD_VALUE] = without_nan(columns[str(names.foldCol)])
            return pa.RecordBatch.from_pydict(packed)

        self._progress.working(plan.purpose)
        if plan.reads_features:
            records = self._records(packer)(is_last_pass)
            return Decoder(packer.parts, plan.validator), map(pack, records)
        others = names.others if plan.reads_label else []
        few_columns = list(dict.fromkeys([*texts.values(), *others]))
        return Decoder([], plan.validator), map(pack, self._read(few_columns))

    def rows(self, validator: Validator) -> StreamRows:
        return self._rows(validator)

    def first_pass(self, request: FirstPass) -> AbstractContextManager[GramSource]:
        rows = self._rows(request.validator)
        rows = rows.with_duplicates_numbered() if request.separates_duplicates else rows
        if batches := self._in_memory(request.validator, rows.hashes):
            return nullcontext(read_local(batches, request))
        if sample := request.sample:
            layout, folds = request.validator.layout, request.plan.folds
            costs = Costs.of(layout, folds, sample.total, sample.stored_per_row, LEAN_GRAM_COLUMNS)
            if source := request.on_guess(rows, request.expanded(sample), costs):
                return nullcontext(source)
        return nullcontext(read_moments(rows, request.plan, request.engine, LEAN_GRAM_COLUMNS))

    def diagnose(self, handle_invalid: str, quota: Quota, shown: Sequence[str]) -> Diagnosis:
        """Fit a regression, and find its notable rows, each with its `shown` columns."""
        validator = FullFit.of_model("diagnose").prepare(self, handle_invalid)
        rows, layout = self._rows(validator), validator.layout
        influence, summary = fit_regression(rows, layout, self.names)
        summarise = partial(highlights_of, rows.decoder, influence, quota, len(shown))
        step = max(2**20 // (layout.num_columns + 1), 1)
        pieces = (
            record.slice(at, step)
            for record in self._with_row_numbers(validator, shown)
            for at in range(0, len(record), step)
        )
        return Diagnosis(layout, influence, summary, sum_of(map(summarise, pieces)))

    def _with_row_numbers(
        self, validator: Validator, shown: Sequence[str]
    ) -> Iterator[pa.RecordBatch]:
        packer, start = FeaturePacker(self.names, validator), 0
        for record in self._read(list(dict.fromkeys([*self._columns(packer), *shown]))):
            extra = {shown_name(at): record[name] for at, name in enumerate(shown)}
            extra[PLACE] = pa.array(np.arange(start, start := start + len(record)))
            yield self._packed(packer, record, **extra)

    def _in_memory(self, validator: Validator, hashes: Hashes | None) -> list[Batch]:
        """All the rows, or none if they are too many."""
        held = self._records(FeaturePacker(self.names, validator))
        batches, size = list[Batch](), 0
        rows = replace(self._rows(validator, is_last_pass=True), hashes=hashes)
        for batch in () if held.is_too_large else rows.batches():
            batches.append(batch)
            size += batch.size_bytes  # which categories and missing values add to
            if held.is_too_large or size > ROOM_TO_EXPAND * MAX_DRIVER_BYTES:
                return []
        return batches

    def _rows(self, validator: Validator, is_last_pass: bool = False) -> StreamRows:
        packer = FeaturePacker(self.names, validator)
        held, pack = self._records(packer), partial(self._packed, packer)
        decoder = Decoder(packer.parts, validator)
        rows = StreamRows(lambda: map(pack, held(is_last_pass)), decoder, self._progress)
        return replace(rows, of_features=self._of_features) if self.names.inputCols else rows

    def _of_features(self, validator: Validator) -> StreamRows:
        packer = FeaturePacker(self.names.of_features(validator.layout), validator)
        held = self._records(packer)
        read = partial(self._read, self._columns(packer)) if held.is_too_large else held
        pack, decoder = partial(self._packed, packer), Decoder(packer.parts, validator)
        return StreamRows(lambda: map(pack, read()), decoder, self._progress)

    def _records(self, packer: FeaturePacker) -> HeldRecords:
        self._held = self._held or HeldRecords(partial(self._read, self._columns(packer)))
        return self._held

    def _columns(self, packer: FeaturePacker) -> list[str]:
        return list(dict.fromkeys([*packer.columns_read, *self.names.others]))

    def _packed(
        self, packer: FeaturePacker, record: pa.RecordBatch, **extra: pa.Array
    ) -> pa.RecordBatch:
        columns = by_name(record)
        others = pack_others(columns, self.names, len(record))
        return pa.RecordBatch.from_pydict({**packer.pack(columns, len(record)), **others, **extra})
