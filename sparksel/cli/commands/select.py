"""`sparksel select`: chooses among a table's columns."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from sparksel.cli import candidates
from sparksel.cli.candidate_files import write_candidates
from sparksel.cli.candidates import Candidates
from sparksel.cli.commands.opening import open_to_fit, params_of
from sparksel.cli.messages import limits_in_flags
from sparksel.cli.models import SELECTOR_PARAMS, selector_lines, with_clocks
from sparksel.cli.options import groups_of
from sparksel.cli.results import Result, deliver
from sparksel.core.data.columns import ColumnNames
from sparksel.core.errors import SparkselError
from sparksel.core.fitting import fit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import summary_state
from sparksel.core.search.settings import Settings
from sparksel.report import plots
from sparksel.report.of_selection import selection_report, why
from sparksel.report.progress import progress_bar
from sparksel.tables.read_options import column_list
from sparksel.tables.table import Storage


def select(storage: Storage, options: Namespace) -> None:
    """Open the input, decide which columns are features, fit, and deliver the result."""
    data = open_to_fit(storage, options)
    params = params_of(options, SELECTOR_PARAMS, data.columns)
    asked, included, excluded = (
        column_list(flag, data.columns, indices=True)
        for flag in (options.explain, options.include, options.exclude)
    )
    groups = groups_of(options.groups, data.columns)
    search = Settings.of({name: params[name] for name in ("method", "criterion", "labelType")})
    without_large = search.refuser_of_large_categories
    chosen = candidates.choose(data, ColumnNames.of(params), options, without_large)
    if not chosen.vector:
        data.check_has(_columns_among(asked, groups))
    params.update(
        featuresCol=chosen.vector,
        inputCols=chosen.names or None,
        include=included or None,
        exclude=excluded + chosen.excluded or None,
        groups=groups,
    )
    settings, names = Settings.of(params), ColumnNames.of(params)
    _check_are_features(settings, chosen, _unused(chosen, names, data.columns))
    if settings.curves:
        for name in data.dates.keys() & chosen.names:
            data.dates[name] = replace(data.dates[name], as_written=True)
    with progress_bar(settings.maxFeatures) as progress:
        outcome = fit(data.dataset(names, settings, progress), settings, progress.step)
    outcome, chosen = with_clocks(outcome, data.dates), chosen.beside(outcome.layout)
    unused = _unused(chosen, names, data.columns)
    answers = {
        str(name): f"{name}: {unused[name]}"
        if name in unused
        else limits_in_flags(why(outcome, name))
        for name in asked
    }
    result = _result(outcome, answers, params)
    if options.candidates:
        left_out = {str(name): why for name, why in unused.items() if name not in names.others}
        write = partial(
            write_candidates, options.candidates, outcome.candidates, left_out, data.columns
        )
        result = replace(result, write_more=write)
    deliver(result, storage, options, data, chosen)


def _columns_among(asked: Sequence[str | int], groups: Any) -> list[str]:
    """The references in --explain that name columns, and not positions or groups."""
    named = groups if isinstance(groups, dict) else {}
    return [
        name for name in asked if isinstance(name, str) and name not in named and "+" not in name
    ]


def _check_are_features(
    settings: Settings, chosen: Candidates, unused: dict[str | int, str]
) -> None:
    """Refuse a flag that names a column which is no feature, and say why it is none."""
    groups = settings.groups or []
    members = chain.from_iterable(groups.values() if isinstance(groups, Mapping) else groups)
    named = {"--include": settings.include, "--exclude": settings.exclude, "--groups": members}
    for flag, references in () if chosen.vector else named.items():
        for name in sorted(unused.keys() & set(references or ()) - set(chosen.names), key=str):
            raise SparkselError(f"{name!r} is no feature: {unused[name]}. Take it out of {flag}.")


def _result(outcome: Outcome, answers: dict[str, str], params: dict[str, Any]) -> Result:
    fields = {
        "selectedFeatures": outcome.selected_features,
        "selectedFeatureNames": outcome.selected_names,
        "rankedFeatures": outcome.ranked_features,
        **summary_state(outcome.summary),
        **({"explanations": answers} if answers else {}),
    }
    return Result(
        lambda is_page: replace(selection_report(outcome, is_page), answers=list(answers.values())),
        partial(plots.path, outcome),
        fields,
        partial(selector_lines, outcome, params),
    )


def _unused(chosen: Candidates, names: ColumnNames, columns: Sequence[str]) -> dict[str | int, str]:
    """Why each of some columns of the input was never a candidate."""
    used, found = set(chosen.names), dict[str | int, str]()
    if used:
        unlisted = "not among --input-cols, so never a candidate"
        found |= {name: unlisted for name in columns if name not in used}
    found |= {name: f"left out before the search ({why})" for name, why in chosen.left_out.items()}
    purposes = {
        names.foldCol: "the folds",
        names.timeCol: "the time",
        names.weightCol: "the weights",
        names.offsetCol: "the offset",
    }
    purposes |= dict.fromkeys(names.labels, "the label")
    for name, purpose in purposes.items():
        if name is not None and name not in used:
            found[name] = f"it holds {purpose}, so never a candidate"
    return found
