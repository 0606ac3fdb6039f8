"""Saves and shows a fit."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sparksel.cli.candidates import Candidates
from sparksel.cli.messages import in_flags
from sparksel.cli.report_files import write_report
from sparksel.report import html, text
from sparksel.report.content import Content
from sparksel.tables.table import Input, Storage


@dataclass(frozen=True)
class Result:
    report: Callable[[bool], Content]  # given whether it is for a page
    draw: Callable[[], Any]
    fields: Mapping[str, Any]  # of the JSON
    saved_lines: Callable[[str | None], list[str]]  # given Spark's version
    write_more: Callable[[], None] = lambda: None  # any further file


def deliver(
    result: Result, storage: Storage, options: Namespace, data: Input, chosen: Candidates
) -> None:
    """Save the model, and only then show it, so that a page that fails loses nothing else."""
    if options.model:
        storage.save(options.model, result.saved_lines(storage.spark_version), options.overwrite)
    result.write_more()
    report, notes = result.report(False), [*data.notes, *chosen.notes]
    warnings = [*data.warnings, *chosen.warnings, *report.warnings]

    def with_input(own: Content) -> Content:
        facts, said = [("Data", options.data), *own.facts], list(map(in_flags, warnings))
        return replace(own, facts=facts, notes=[*notes, *own.notes], warnings=said)

    if options.report:
        body = html.fragment(with_input(result.report(True)), result.draw)
        write_report(options.report, html.page(f"{options.data}: {report.headline}", body))
    if not options.json:
        print(text.render(with_input(report)))
        return
    columns = {"categories": chosen.categories, "dates": chosen.dates, "leftOut": chosen.left_out}
    print(
        json.dumps(
            _finite({**result.fields, **columns, "notes": notes, "warnings": warnings}), default=str
        )
    )


def _finite(value: Any) -> Any:
    """Replace infinity and NaN by None at any depth, since JSON cannot hold them."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
