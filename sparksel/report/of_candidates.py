"""What a report says of the features that were left out."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparksel.core.arrays import Ints
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.reasons import WORTH_NAMING
from sparksel.report.content import Count, Grid, Share, Significance, some_of

_MOST_NAMED, _MOST_LISTED = 6, 5000  # for each cause; and in the whole table
_CAUSES = {
    "redundant": "useful alone, but redundant",
    "capped": "useful, but the search had stopped",
    "cut": "cut to a smaller size",
    "vetoed": "vetoed",
    "weak": "too weak even alone",
    "constant": "constant",
    "excluded": "excluded",
    None: "for other reasons",
}


def _strongest_first(outcome: Outcome, features: Ints) -> Ints:
    if not (strengths := outcome.figures and outcome.figures.strengths):
        return features
    return features[np.argsort(-np.nan_to_num(strengths.shares[features]).round(9), kind="stable")]


def left_out(outcome: Outcome) -> Grid:
    """The features that were left out, by cause, with the strongest of each named."""
    statuses, rows = outcome.reasons.statuses, []
    for status, cause in _CAUSES.items():
        if len(features := _strongest_first(outcome, np.flatnonzero(statuses == status))):
            is_covered = status == "redundant"
            names = [_named(outcome, at, is_covered) for at in features[:_MOST_NAMED].tolist()]
            rows.append((cause, Count(len(features)), some_of(names, len(features))))
    return Grid("Left out", ("why", "count", "features, the strongest first"), rows)


def _named(outcome: Outcome, feature: int, with_cover: bool) -> str:
    name = outcome.layout.name(feature)
    if not with_cover or not outcome.figures:
        return name
    coverage = outcome.figures.coverage
    if (chief := coverage.covered_by[feature]) < 0 or coverage.covered[feature] < WORTH_NAMING:
        return name
    return f"{name} (by {outcome.layout.name(chief)})"


def all_candidates(outcome: Outcome) -> Grid:
    """The table of candidates. Of very many, only the selected and the strongest are listed."""
    features, note = np.arange(outcome.layout.size), ""
    if len(features) > _MOST_LISTED:
        strongest = _strongest_first(outcome, features)[:_MOST_LISTED]
        features = np.union1d(strongest, outcome.selected_features).astype(np.intp)
        note = f"These are the strongest {len(features):,}; candidates has them all. "
    rows: list[list[Any]] = []
    for row in (outcome.candidates[at] for at in features.tolist()):
        alone, covered, missing = (
            None if share is None else Share(round(share, 5))
            for share in (row.alone, None if row.selected else row.covered, row.missing)
        )
        q_value = None if row.qValue is None else Significance(row.qValue)
        by = row.coveredBy if row.covered is None or row.covered >= WORTH_NAMING else ""
        rows.append(
            [row.name, row.status, alone, q_value, covered, by or "", row.vif, missing, row.reason]
        )
    header = [
        "feature",
        "status",
        "alone",
        "q",
        "covered",
        "chiefly by",
        "VIF",
        "missing",
        "reason",
    ]
    if outcome.reasons.has_label:
        note += (
            "Alone is the share of the label that a feature explains by itself, and q its p-value, "
            "adjusted for the false discovery rate. "
        )
    else:
        header, *rows = ([*row[:2], *row[4:]] for row in (header, *rows))
    note += (
        "Covered is the share of a feature that the selected features explain. VIF is the "
        "variance inflation factor."
    )
    return Grid("Every feature", header, rows, note)
