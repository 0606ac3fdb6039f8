"""The tables of a selection's features: their shares, how they act, and their substitutes."""

from __future__ import annotations

from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.explanations import Substitute
from sparksel.report.content import Bar, Grid, Share, bare_list
from sparksel.report.of_effects import (
    contributions,
    how_it_acts,
    level_tables,
    other_columns,
    subject,
)

TRUE_SUBSTITUTE = 0.5  # the least share of a feature's part that it recovers
_MOST_SUBSTITUTES = 3


def feature_list(outcome: Outcome) -> Grid:
    """One line for each selected feature."""
    title, summary = "Features, in order of entry", outcome.summary
    rows = [
        (
            number,
            own.name,
            None if own.share is None else Bar(own.share),
            how_it_acts(outcome, owner, own),
        )
        for number, (owner, own) in enumerate(contributions(outcome), 1)
    ]
    if not rows:
        return bare_list(title, map(outcome.terms.name, outcome.owners))
    note = (
        "A share is the part of the fit that a feature adds to those above it. Each effect is "
        "with the other features held still."
    )
    if len(summary.classes or ()) == 2 and not summary.family:
        note += " Log odds are a linear discriminant's, and may differ from a logistic model's."
    header = "#", "feature", "share", f"effect on {subject(summary)}"
    return Grid(title, header, rows, note, key=1)


def feature_details(outcome: Outcome) -> list[Grid]:
    """What does not fit on a feature's line: its pairs, its levels and its substitutes."""
    return [
        _pairs(outcome.summary),
        *level_tables(outcome),
        other_columns(outcome),
        _substitutes(outcome),
    ]


def _pairs(summary: SelectionSummary) -> Grid:
    pairs = summary.fit.interactions if summary.fit else []
    rows = [(pair.name, Share(pair.share), pair.shape) for pair in pairs]
    note = (
        "Each effect comes on top of what the two features do alone. Half of a pair's share is in "
        "the share of each."
    )
    return Grid("Pairs that act together", ("pair", "share", "the label is"), rows, note)


def explained_name(summary: SelectionSummary) -> str:
    """The name of `ModelFit.explained`. With two classes it is the R² of their indicator."""
    if summary.labelType == "none":
        return "mean R² of the features"
    if summary.family:
        return "deviance explained"
    has_several = len(summary.classes or ()) > 2 or (summary.fit and summary.fit.targets)
    return "1 - Wilks' lambda" if has_several else "R²"


def _substitutes(outcome: Outcome) -> Grid:
    def listed(found: list[Substitute]) -> str:
        true = [other for other in found if (other.share or 0) >= TRUE_SUBSTITUTE]
        best = sorted(true, key=lambda other: -round(other.share or 0, 9))[:_MOST_SUBSTITUTES]
        return ", ".join(f"{other.name} ({other.share:.0%})" for other in best)

    is_known = outcome.is_final and not outcome.explanations.has_old_shares
    terms = outcome.owners if is_known else []
    rows = [(outcome.terms.name(t), listed(outcome.explanations.substitutes[t])) for t in terms]
    note = "Beside a substitute is how much it recovers of what is lost when the feature leaves."
    return Grid("What could stand in", ("feature", "substitutes"), [r for r in rows if r[1]], note)
