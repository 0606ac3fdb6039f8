"""`sparksel diagnose`: fits a regression, and finds the rows that drive it."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from functools import partial

from sparksel.cli import candidates
from sparksel.cli.candidates import Candidates
from sparksel.cli.commands.opening import open_to_fit, params_of
from sparksel.cli.models import (
    DIAGNOSTICS_PARAMS,
    SavedSelection,
    diagnostics_lines,
    load_selection,
)
from sparksel.cli.results import Result, deliver
from sparksel.columnar.highlighting import influential_values, listed_rows
from sparksel.columnar.schema import key_type_of
from sparksel.core.data.columns import ColumnNames, check_one_factor
from sparksel.core.errors import SparkselError, listing
from sparksel.core.models.highlights import Quota
from sparksel.core.models.regression import check_regression_label
from sparksel.report import plots
from sparksel.report.of_regression import regression_report
from sparksel.tables.read_options import column_list
from sparksel.tables.table import Input, Storage, Table

_ADVICE_FOR_CLASSES = (
    "To find the rows that drive the fit for one class, add a column that is 1 for it and 0 for "
    "the rest, and give that as --label. To see how well the classes are predicted, run "
    "'sparksel select' with --num-folds 5."
)


def diagnose(storage: Storage, options: Namespace) -> None:
    saved = load_selection(storage, options.features_from) if options.features_from else None
    data = open_to_fit(storage, options, saved)
    params = params_of(options, DIAGNOSTICS_PARAMS, data.columns, saved)
    if labels := params.pop("labelCols"):
        raise SparkselError(
            f"diagnose takes one label. Choose from {listing(labels)} with --label."
        )
    params["randomSlopes"] = column_list(options.randomSlopes, data.columns) or None
    shown = column_list(options.keep, data.columns)
    if options.randomGroupCol and options.randomGroupCol not in shown:
        shown.append(options.randomGroupCol)
    chosen, table = _features(data, ColumnNames.of(params), shown, saved, options)

    params.update(featuresCol=chosen.vector, inputCols=None if chosen.vector else chosen.names)
    names, quota = ColumnNames.of(params), Quota() if options.top is None else Quota(options.top)
    check_regression_label(table.schema.label(names), _ADVICE_FOR_CLASSES)
    fit = table.diagnose(names, params["handleInvalid"], quota, shown)

    influential, alone = listed_rows(fit.highlights, fit.layout, shown)
    values = influential_values(fit.highlights, fit.layout)
    fields = {
        **asdict(fit.summary),
        "confidenceIntervals": fit.summary.confidenceIntervals(),
        "influentialRows": influential,
        "influentialValues": values,
        "leverageOneRows": alone,
    }
    result = Result(
        lambda _: regression_report(
            fit.summary, names.labelCol, influential, alone, values, bool(options.full)
        ),
        partial(plots.influence, fit.highlights, fit.summary),
        fields,
        partial(diagnostics_lines, fit, params, key_type_of(table.schema, names)),
    )
    deliver(result, storage, options, data, chosen.beside(fit.layout))


def _features(
    data: Input,
    names: ColumnNames,
    shown: list[str],
    saved: SavedSelection | None,
    options: Namespace,
) -> tuple[Candidates, Table]:
    """Choose the features, from a saved selection if there is one, and read their table."""
    excluded = column_list(options.exclude, data.columns)
    keys = list(filter(None, [names.randomGroupCol]))  # as text: 007 and 7 may be two patients
    for name in set(keys).difference(data.columns):
        check_one_factor(name)
    data.check_has([*names.others, *shown, *([] if saved else excluded)])
    if saved:
        chosen = saved.candidates(excluded, [names.labelCol, *keys])
        if family := saved.outcome.summary.family:
            chosen.warnings.append(
                f"The features were selected for a {family} model, but diagnose fits least squares "
                "with no offset. The rows that drive that model may be others."
            )
        return chosen, saved.table(
            data, chosen.names, names.others, shown, keys, options.date_order
        )
    chosen = candidates.choose(data, names, options, "diagnose")
    chosen.names = [name for name in chosen.names if name not in (*excluded, *chosen.left_out)]
    used = [*chosen.names, *filter(None, [chosen.vector]), *names.others]
    only_shown = [name for name in shown if name not in used]
    return chosen, data.table(list(dict.fromkeys(used + shown)), only_shown, keys)
