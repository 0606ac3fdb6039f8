"""A whole fit on a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame

from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.layout import Layout
from sparksel.core.fitting import fit_source
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.settings import Settings
from sparksel.report.progress import progress_bar
from sparksel.spark.engines.choosing import open_source
from sparksel.spark.engines.discovery import discover
from sparksel.spark.engines.reader import label_to_fit
from sparksel.spark.jobs import Jobs


def fit_frame(
    frame: DataFrame, names: ColumnNames, grid: Sequence[Settings], layout: Layout | None = None
) -> list[Outcome]:
    """An outcome for each of some settings that read the data alike, from one first pass.

    A caller that knows the layout of the features spares the jobs that would find it.
    """
    label = label_to_fit(frame, names)
    grid, outcomes = [settings.for_label(label) for settings in grid], []
    with progress_bar(grid[0].maxFeatures) as progress:
        jobs = Jobs(frame.sparkSession, progress)
        layout = layout or discover(frame, names, grid[0].exclude, jobs)
        roles = [settings.roles(layout) for settings in grid]
        with open_source(frame, names, roles[0], grid, jobs) as source:
            shared_jobs = jobs.count
            for own_roles, settings in zip(roles, grid, strict=True):
                jobs.count = shared_jobs
                outcome = fit_source(source, own_roles, settings, progress.step)
                summary = replace(outcome.summary, jobs=jobs.count)
                if summary.classes and label.kind == "boolean":
                    summary = replace(summary, classes=list(map(bool, summary.classes)))
                outcomes.append(replace(outcome, summary=summary))
    return outcomes
