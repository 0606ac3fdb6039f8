"""What a report says of a family and its final model."""

from __future__ import annotations

import math
from typing import Any

from sparksel.core.encoding.quantities import Time
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.report.content import Grid, Ratio, Significance, cell, percentage, shortened

_RATIOS: dict[str | None, str] = {"binomial": "odds ratio", "poisson": "rate ratio"}
_MOST_ROWS = 200
_LARGEST_LOG = 700  # whose exponential a float still holds


def ratio_name(summary: SelectionSummary) -> str:
    return _RATIOS.get(summary.family, "mean ratio")


def ratio(summary: SelectionSummary, name: str, coefficient: float | None) -> Ratio | None:
    """The ratio of a column, unless that would mean nothing."""
    if ".curve=" in name or (summary.glm and name in summary.glm.unbounded):
        return None
    is_known = coefficient is not None and abs(coefficient) < _LARGEST_LOG
    return Ratio(math.exp(coefficient or 0.0)) if is_known else None


def family_words(summary: SelectionSummary) -> str:
    if summary.classes:
        return f"binomial with a logit link; the event is {summary.classes[-1]!r}"
    power = summary.glm and summary.family == "tweedie" and summary.glm.variancePower
    return f"{summary.family} with a log link" + (
        f" and a variance power of {power:g}" if power else ""
    )


def deviance_words(summary: SelectionSummary, explained: float) -> str:
    text = f"{percentage(explained)} of the deviance explained"
    if glm := summary.glm:
        text += f" ({cell(glm.deviance)} left of {cell(glm.nullDeviance)})"
    return text


def final_model(outcome: Outcome) -> list[Grid]:
    summary = outcome.summary
    if not (glm := summary.glm):
        return []
    rows: list[list[Any]] = []
    for name, slope, error, p_value in zip(
        glm.names, glm.coefficients, glm.standardErrors, glm.pValues, strict=True
    ):
        if p_value is None or name in glm.unbounded:
            fault = "aliased" if p_value is None else "unbounded"
            rows.append([f"{name} ({fault})", slope, None, None, None])
        else:
            rows.append([name, slope, error, Significance(p_value), ratio(summary, name, slope)])
    rows[0][-1] = ""  # the intercept compares nothing
    note = (
        "The p-values are optimistic and the errors too small, since the search picked the "
        f"features that look best on these rows. The dispersion is taken as {cell(glm.dispersion)}."
    )
    if any(row[3] is not None and abs(row[1]) >= _LARGEST_LOG for row in rows[1:]):
        note += " A ratio is left out where a whole unit makes it too extreme to print."
    if set(map(outcome.layout.name, outcome.layout.encoders_of(Time))).intersection(glm.names):
        note += " A date's figures are for one second."
    contributions = summary.fit.contributions if summary.fit else []
    firsts = [
        (own.name, own.effects[0].baseline) for own in contributions if own.levels and own.effects
    ]
    if baselines := [f"{name}={level}" for name, level in firsts]:
        note += f" Here the levels stand against {', '.join(baselines)}."
    if any(".curve=" in name for name in glm.names):
        note += (
            " A piece of a curve adds its slope to that of the feature's own line, if it has one."
        )
    header = "column", "coefficient", "standard error", "p", ratio_name(summary)
    return [Grid("The final model", header, shortened(rows, _MOST_ROWS), note)]
