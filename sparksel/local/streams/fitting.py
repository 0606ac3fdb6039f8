"""Whole fits on a stream."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.highlighting import PLACE, highlights_of
from sparksel.columnar.packing import without_nan
from sparksel.columnar.vectors import floats
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.folds import Folds
from sparksel.core.data.intake import Intake
from sparksel.core.data.layout import Layout, check_narrow
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.fitting import check_engine, fit_source
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import LEAN_GRAM_COLUMNS, MAX_DEALT_VALUES, MAX_DRIVER_BYTES
from sparksel.core.models.highlights import Quota
from sparksel.core.models.regression import fit_regression
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.settings import Settings
from sparksel.files.table import Diagnosis
from sparksel.files.text.cells import mask
from sparksel.local.engine import first_pass, read_local
from sparksel.local.streams.reader import Read, StreamReader, sum_of
from sparksel.local.streams.schema import ArrowSchema
from sparksel.local.streams.spelling import spelled
from sparksel.report.progress import Progress, progress_bar


def fit_stream(
    schema: ArrowSchema, read: Read, names: ColumnNames, settings: Settings, layout: Layout
) -> Outcome:
    label, folds = schema.label(names), _folds(schema, read, names, settings.folds)
    plan, roles = (
        MomentPlan(settings.label_type_for(label), folds, settings.robust),
        settings.roles(layout),
    )
    check_engine(roles, [settings], folds)
    intake = Intake.of(layout, names, settings.handleInvalid, roles.excluded, folds.by_content)
    with progress_bar(settings.maxFeatures) as progress:
        reader = StreamReader(read, names, layout.levels, intake, progress).with_gaps_found()
        roles = settings.roles(reader.intake.layout)
        return fit_source(
            _first_pass(reader, plan, settings.engine),
            roles,
            settings,
            label,
            progress.step,
            rereads=True,
        )


def _first_pass(reader: StreamReader, plan: MomentPlan, engine: str) -> GramSource:
    if not reader.held.is_too_large:
        batches, size = [], 0
        for batch in reader.batches():  # categories and gaps add columns
            batches.append(batch)
            size += batch.size_bytes
            if reader.held.is_too_large or size > 1.5 * MAX_DRIVER_BYTES:
                break
        else:
            check_has_rows(len(batches), 0)
            return read_local(batches, plan, engine)
        batches.clear()
    source = first_pass(reader, plan, engine, LEAN_GRAM_COLUMNS)
    if source.moments.distinct and source.moments.distinct.has_twins:
        return first_pass(reader.with_twins_numbered(), plan, engine, LEAN_GRAM_COLUMNS)
    return source


def _folds(schema: ArrowSchema, read: Read, names: ColumnNames, folds: Folds) -> Folds:
    """Rows without a label or a weight take no part in dealing the values of foldCol."""
    if not names.foldCol:
        return folds
    kind = schema.field(names.foldCol, "foldCol").type
    if pa.types.is_nested(kind):
        raise SparkselError(f"foldCol {names.foldCol!r} is nested. Choose a plain column.")
    found = pa.array([], kind)
    for record in read(names.others) if folds.count > 1 else ():
        counts = np.all(
            [mask(without_nan(record[name]).is_valid()) for name in names.labels], axis=0
        )
        if names.weightCol:
            counts = counts & (floats(record[names.weightCol]) > 0)
        found = pa.concat_arrays(
            [found, without_nan(record[names.foldCol]).filter(pa.array(counts))]
        ).unique()
        if len(found) > MAX_DEALT_VALUES:
            break
    found = found.take(pc.sort_indices(found))  # a null comes last
    return folds.by_values(names.foldCol, found.to_pylist(), spelled(found).drop_null().to_pylist())


def diagnose_stream(
    read: Read,
    names: ColumnNames,
    layout: Layout,
    handle_invalid: str,
    quota: Quota,
    shown: Sequence[str],
) -> Diagnosis:
    intake = Intake.of(check_narrow(layout, "diagnose"), names, handle_invalid)
    reader = StreamReader(
        read, names, layout.levels, intake, Progress(), exact_label=False
    ).with_gaps_found()
    layout = check_narrow(reader.intake.layout, "diagnose")
    influence, summary = fit_regression(reader, layout, names)

    def placed() -> Iterator[pa.RecordBatch]:
        start = 0
        for record in reader.packed(shown):
            places = pa.array(np.arange(start, start := start + len(record)))
            yield pa.record_batch([*record.columns, places], names=[*record.schema.names, PLACE])

    summarise = partial(highlights_of, reader.decoder, influence, quota, len(shown))
    step = max(2**20 // (layout.num_columns + 1), 1)
    pieces = (record.slice(at, step) for record in placed() for at in range(0, len(record), step))
    return Diagnosis(layout, influence, summary, sum_of(map(summarise, pieces)))
