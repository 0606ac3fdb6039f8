"""What a report says of a selection with no label."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from sparksel.core.results.outcome import Outcome
from sparksel.report.content import Grid, bare_list, percentage, some_of

_MOST_NAMED = 40  # of the features that one covers


def kept_features(outcome: Outcome) -> Grid:
    """Each kept feature, with the dropped ones that it explains most of."""
    title, layout = "Kept features, in order of entry", outcome.layout
    if not outcome.is_final or not outcome.figures:
        return bare_list(title, map(layout.name, outcome.ranked_features))
    coverage, covers = outcome.figures.coverage, defaultdict(list)
    dropped = np.flatnonzero(coverage.covered_by >= 0)
    for feature in dropped[np.argsort(-coverage.covered[dropped].round(9), kind="stable")].tolist():
        share = percentage(coverage.covered[feature].round(5))
        covers[coverage.covered_by[feature]].append(f"{layout.name(feature)} ({share})")
    rows = [
        (number, layout.name(feature), some_of(covers[feature][:_MOST_NAMED], len(covers[feature])))
        for number, feature in enumerate(outcome.ranked_features, 1)
    ]
    note = (
        "A dropped feature stands beside the kept one that explains most of it, with the share "
        "of it that all the kept features explain together."
    )
    return Grid(title, ("#", "feature", "covers"), rows, note, key=1)


def coverage_words(outcome: Outcome) -> str:
    text = f"the selection explains {percentage(outcome.summary.score)} of a feature on average"
    if outcome.is_final and outcome.figures and outcome.path.size:
        least = np.nanmin(outcome.figures.coverage.covered).round(5)
        text += f", and at least {percentage(least)} of each"
    return text
