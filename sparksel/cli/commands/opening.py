"""What the commands that fit do first."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sparksel.cli.candidate_files import check_candidates
from sparksel.cli.models import SavedSelection
from sparksel.cli.options import read_options
from sparksel.cli.report_files import check_report
from sparksel.core.data.columns import ColumnNames
from sparksel.tables.read_options import column_list
from sparksel.tables.replacing import Place, Sources, check_spares
from sparksel.tables.table import Input, Storage


def open_to_fit(storage: Storage, options: Namespace, saved: SavedSelection | None = None) -> Input:
    """Check that the results can be written, and then open the input."""
    candidates = getattr(options, "candidates", None)
    writes = options.model or options.report or candidates
    inputs = dict(files_read(storage, options)) if writes else {}
    if saved:
        inputs[options.features_from] = storage.files_of(options.features_from)
    if options.model:
        storage.check_free(options.model, None, inputs, options.overwrite)
    if options.report:
        check_spares(options.report, Place.of_local(options.report), inputs)
        check_report(options.report, options.overwrite)
    if candidates:
        check_candidates(candidates, inputs, options.overwrite)
    size = saved.outcome.layout.size if saved else None
    label = str((options.labels or _usual_names(saved).labels)[0])
    return storage.open(options.data, replace(read_options(options), labelCol=label), size)


def _usual_names(saved: SavedSelection | None) -> ColumnNames:
    """The label and weight to use where no flag names them."""
    if saved and not saved.names.has_label:
        return ColumnNames(weightCol=saved.names.weightCol)
    return saved.names if saved else ColumnNames()


def files_read(storage: Storage, options: Namespace) -> Sources:
    return {options.data: storage.files_of(options.data, options.format)}


def params_of(
    options: Namespace,
    declared: Iterable[str],
    columns: Sequence[str],
    saved: SavedSelection | None = None,
) -> dict[str, Any]:
    """The Params that the flags set, apart from those that name the features."""
    usual = _usual_names(saved)
    given = dict.fromkeys(map(str, column_list(options.labels, columns)))
    labels = list(given) or usual.labels
    return {name: getattr(options, name, None) for name in declared} | {
        "inputCols": None,
        "labelCol": None if labels[1:] else labels[0],
        "labelCols": labels if labels[1:] else None,
        "weightCol": options.weightCol or usual.weightCol,
        "handleInvalid": options.handleInvalid or "keep",
    }
