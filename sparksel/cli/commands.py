"""The three commands, each a short program over a `Storage`."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

from sparksel.cli import candidates
from sparksel.cli.candidates import Candidates
from sparksel.cli.models import (
    DIAGNOSTICS_PARAMS,
    SELECTOR_PARAMS,
    SavedSelection,
    diagnostics_lines,
    load_selection,
    selector_lines,
)
from sparksel.cli.options import groups_of, read_options
from sparksel.cli.results import Result, deliver
from sparksel.columnar.highlighting import listed_rows
from sparksel.columnar.schema import key_type_of
from sparksel.core.data.columns import ColumnNames
from sparksel.core.errors import SparkselError, listing
from sparksel.core.models.highlights import Quota
from sparksel.core.models.regression import check_regression_label
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import summary_state
from sparksel.core.search.settings import Settings
from sparksel.files.formats import output_format
from sparksel.files.outputs import check_report
from sparksel.files.read_options import column_list
from sparksel.files.replacing import Place, Sources, check_spares
from sparksel.files.table import Input, Storage
from sparksel.report import plots
from sparksel.report.content import counted
from sparksel.report.of_regression import regression_report
from sparksel.report.of_selection import selection_report, why


def select(storage: Storage, options: Namespace) -> None:
    data = _open(storage, options)
    asked = column_list(options.explain, data.columns, indices=True)
    groups = groups_of(options.groups, data.columns)
    chosen = candidates.choose(data, options)
    if not chosen.vector:
        known = [*groups] if isinstance(groups, dict) else []
        data.check_has(
            [
                name
                for name in asked
                if isinstance(name, str) and name not in known and "+" not in name
            ]
        )
    params = {name: getattr(options, name) for name in SELECTOR_PARAMS}
    params.update(
        featuresCol=chosen.vector,
        inputCols=chosen.names or None,
        include=column_list(options.include, data.columns, indices=True) or None,
        exclude=column_list(options.exclude, data.columns, indices=True) + chosen.ignored or None,
        groups=groups,
    )
    settings, names = Settings.of(params), ColumnNames.of(params)
    table, read_as, layout = data.rows_to_fit(names, settings.exclude or [])
    outcome = table.fit(read_as, settings, layout)

    answers = {str(name): _explained(outcome, chosen, names, data.columns, name) for name in asked}
    result = {
        "selectedFeatures": outcome.selected_features,
        "selectedFeatureNames": outcome.selected_names,
        "rankedFeatures": outcome.ranked_features,
        **summary_state(outcome.summary),
        **({"explanations": answers} if answers else {}),
    }
    report = replace(selection_report(outcome), answers=list(answers.values()))
    found = Result(
        report, partial(plots.path, outcome), result, partial(selector_lines, outcome, params)
    )
    deliver(found, storage, options, data, chosen)


def diagnose(storage: Storage, options: Namespace) -> None:
    saved = load_selection(storage, options.features_from) if options.features_from else None
    if saved:
        options.labels = options.labels or saved.names.labels
        options.weightCol = options.weightCol or saved.names.weightCol
    data = _open(storage, options, saved)
    excluded, shown = (column_list(of, data.columns) for of in (options.exclude, options.keep))
    if options.labelCols:
        raise SparkselError(
            f"diagnose takes one label. Choose from {listing(options.labelCols)} with --label."
        )
    options.randomSlopes = column_list(options.randomSlopes, data.columns) or None
    params = {name: getattr(options, name, None) for name in DIAGNOSTICS_PARAMS}
    others = ColumnNames.of({**params, "featuresCol": None, "inputCols": None}).others
    if (
        re.search("[/:+*,|]", options.randomGroupCol or "")
        and options.randomGroupCol not in data.columns
    ):
        raise SparkselError(
            "Crossed and nested factors are not fitted. Name one column as randomGroupCol."
        )
    data.check_has([*others, *shown, *([] if saved else excluded)])
    keys = list(filter(None, [options.randomGroupCol]))  # as text: 007 and 7 may be two patients
    if saved:
        chosen = saved.candidates(excluded)
        table = saved.table(data, chosen.names, others, shown, keys, options.date_order)
    else:
        chosen = candidates.choose(data, options)
        chosen.names = [name for name in chosen.names if name not in (*excluded, *chosen.left_out)]
        used = [*chosen.names, *filter(None, [chosen.vector]), *others]
        table = data.table(
            list(dict.fromkeys(used + shown)), [n for n in shown if n not in used], keys
        )

    params.update(featuresCol=chosen.vector, inputCols=None if chosen.vector else chosen.names)
    names, quota = ColumnNames.of(params), Quota() if options.top is None else Quota(options.top)
    check_regression_label(table.schema.label(names))
    fit = table.diagnose(names, options.handleInvalid, quota, shown)

    influential, alone = listed_rows(fit.highlights, fit.layout, shown)
    result = {
        **asdict(fit.summary),
        "confidenceIntervals": fit.summary.confidenceIntervals(),
        "influentialRows": influential,
        "leverageOneRows": alone,
    }
    report = regression_report(fit.summary, names.labelCol, influential, alone)
    draw = partial(plots.influence, fit.highlights, fit.summary)
    deliver(
        Result(
            report,
            draw,
            result,
            partial(diagnostics_lines, fit, params, key_type_of(table.schema, names)),
        ),
        storage,
        options,
        data,
        chosen,
    )


def apply(storage: Storage, options: Namespace) -> None:
    kind = output_format(options.output, options.output_format)
    saved = _model_to_apply(storage, options)
    inputs = {**_data_files(storage, options), options.model: storage.files_of(options.model)}
    storage.check_free(options.output, kind, inputs, options.overwrite)
    data = storage.open(
        options.data, saved.reading(read_options(options)), saved.outcome.layout.size
    )
    kept, selected = (
        list(dict.fromkeys(column_list(options.keep, data.columns))),
        saved.outcome.selected_names,
    )
    if not kept and not selected:
        raise SparkselError(
            "The model selects no feature, so there is nothing to write. Add --keep."
        )
    table = saved.output(data, kept, kind == "csv", options.date_order)
    storage.write(table, options.output, kind, options.overwrite, options.sheet)
    for remark in [*data.notes, *(f"Warning: {warning}" for warning in data.warnings)]:
        print(remark)
    print(f"Wrote {counted(len(table.schema.fields), 'column')} to {options.output}")


def _model_to_apply(storage: Storage, options: Namespace) -> SavedSelection:
    try:
        return load_selection(storage, options.model)
    except SparkselError as error:
        try:
            load_selection(storage, options.data)
        except SparkselError:
            raise error from None
    raise SparkselError(
        "The arguments are swapped: the model comes first, as in "
        f"'sparksel apply {options.data} {options.model}'."
    )


def _open(storage: Storage, options: Namespace, saved: SavedSelection | None = None) -> Input:
    """The input to fit, once it is clear that the results can be written."""
    options.labelCol = str((options.labels or [ColumnNames.labelCol])[0])
    options.handleInvalid = options.handleInvalid or "keep"
    inputs = dict(_data_files(storage, options)) if options.model or options.report else {}
    if saved:
        inputs[options.features_from] = storage.files_of(options.features_from)
    if options.model:
        storage.check_free(options.model, None, inputs, options.overwrite)
    if options.report:
        check_spares(options.report, Place.of_local(options.report), inputs)
        check_report(options.report, options.overwrite)
    reading, size = read_options(options), saved.outcome.layout.size if saved else None
    data = storage.open(options.data, reading, size)
    given = column_list(options.labels, data.columns)
    labels = list(dict.fromkeys(map(str, given))) or [options.labelCol]
    options.labelCol, options.labelCols = (None, labels) if labels[1:] else (labels[0], None)
    return data


def _data_files(storage: Storage, options: Namespace) -> Sources:
    return {options.data: storage.files_of(options.data, options.format)}


def _explained(
    outcome: Outcome,
    chosen: Candidates,
    names: ColumnNames,
    columns: Sequence[str],
    name: str | int,
) -> str:
    roles = {names.foldCol: "the folds", names.weightCol: "the weights"}
    roles |= dict.fromkeys(names.labels, "the label")
    if isinstance(name, str) and name in roles:
        return f"{name}: it holds {roles[name]}, so never a candidate"
    if isinstance(name, str) and name in chosen.left_out:
        return f"{name}: left out before the search ({chosen.left_out[name]})"
    if chosen.names and name in columns and name not in chosen.names:
        return f"{name}: not among --input-cols, so never a candidate"
    return why(outcome, name)
