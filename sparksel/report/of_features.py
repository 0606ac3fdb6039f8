"""The tables of a selection's features: their shares, effects, shapes and substitutes."""

from __future__ import annotations

from typing import Any

from sparksel.core.responses.effects import Effect
from sparksel.core.results.model_fit import Contribution
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.explanations import Substitute
from sparksel.report.content import Bar, Grid, Share, cell
from sparksel.report.of_glm import ratio, ratio_legend, ratio_name

MOST_TARGETS = 8  # whose figures are shown
TRUE_SUBSTITUTE = 0.5  # the least share of a feature's part that it recovers
_MOST_SUBSTITUTES = 3
_MOST_EFFECTS = 20  # of one feature's columns


def feature_list(outcome: Outcome) -> Grid:
    """One line for each selected feature."""
    title, summary = "Features, in order of entry", outcome.summary
    if not (contributions := _contributions(summary)):
        names = map(outcome.terms.name, outcome.owners)
        return Grid(title, ("#", "feature"), list(enumerate(names, 1)))
    measures = _measures(summary) if any(map(_own_effect, contributions)) else []
    rows = []
    for number, own in enumerate(contributions, 1):
        effect, share = _own_effect(own), None if own.share is None else Bar(own.share)
        figures = _figures(effect, summary) if effect else [""] * len(measures)
        rows.append([number, own.name, share, *figures])
    note = "A share is the part of the fit that a feature adds to those above it."
    return Grid(
        title, ("#", "feature", "share", *measures), rows, note + _legend(summary, measures)
    )


def feature_details(outcome: Outcome) -> list[Grid]:
    """What does not fit on a feature's line: its shape, its substitutes and its levels."""
    contributions = _contributions(outcome.summary)
    shapes = [(own.name, own.shape) for own in contributions if own.shape]
    note = "Each effect is on the label as the feature grows, with all the other terms held still."
    return [
        Grid("How they act", ("feature", "effect"), shapes, note),
        _pairs(outcome.summary),
        _substitutes(outcome),
        *_levels(outcome),
        _other_columns(outcome),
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


def _contributions(summary: SelectionSummary) -> list[Contribution]:
    return summary.fit.contributions if summary.fit else []


def _own_effect(feature: Contribution) -> Effect | None:
    """The effect of a feature that is itself a column."""
    return next((effect for effect in feature.effects[:1] if effect.name == feature.name), None)


def _measures(summary: SelectionSummary) -> list[str]:
    if summary.fit and summary.fit.targets:
        return list(summary.fit.targets)[:MOST_TARGETS]
    if summary.family:
        return [ratio_name(summary)]
    if not summary.classes:
        return ["coefficient"]
    return ["coefficient", "favours"] if len(summary.classes) == 2 else ["favours"]


def _figures(effect: Effect, summary: SelectionSummary) -> list[Any]:
    if summary.family:
        return [ratio(summary, effect.name, effect.coefficient)]
    if effect.coefficients:
        return effect.coefficients[:MOST_TARGETS]
    by_name = {"coefficient": effect.coefficient, "favours": cell(effect.favours)}
    return [by_name[name] for name in _measures(summary)]


def _legend(summary: SelectionSummary, measures: list[str]) -> str:
    if measures and summary.family:
        return ratio_legend(summary)
    if not measures or not summary.classes:
        has_targets = measures and summary.fit and summary.fit.targets
        return " Under each target is its coefficient." if has_targets else ""
    odds = (
        f"; coefficients are on the log odds of class {summary.classes[-1]!r} in a linear "
        "discriminant, and may differ much from a logistic regression's"
    )
    favours = " With the other features held still, a higher value favours the class shown"
    return f"{favours}{odds}." if len(summary.classes) == 2 else f"{favours}."


def _is_category(outcome: Outcome, term: int) -> bool:
    return term in outcome.layout.categories and term not in outcome.terms.groups


def _levels(outcome: Outcome) -> list[Grid]:
    """A table for each category, with its largest effects first."""
    measures, grids = _measures(outcome.summary), []
    for term, own in zip(outcome.owners, _contributions(outcome.summary), strict=False):
        if _is_category(outcome, term) and own.effects:
            effects = sorted(own.effects, key=_size, reverse=True)
            title = f"Levels of {own.name}, each against {_baseline(outcome, term, effects)!r}"
            grids.append(Grid(title, ("level", *measures), _effect_rows(effects, outcome.summary)))
    return grids


def _baseline(outcome: Outcome, feature: int, effects: list[Effect]) -> str:
    """The level that the others are compared with. Older saves show it only by its absence."""
    if effects[0].baseline is not None:
        return effects[0].baseline
    layout, listed = outcome.layout, {effect.name for effect in effects}
    levels = zip(layout.categories[feature].levels, layout.column_names(feature), strict=False)
    return next(level for level, name in levels if name not in listed)


def _size(effect: Effect) -> float:
    return effect.magnitude or max(map(abs, effect.coefficients or [effect.coefficient or 0.0]))


def _effect_rows(effects: list[Effect], summary: SelectionSummary) -> list[list[Any]]:
    rows = [[effect.name, *_figures(effect, summary)] for effect in effects[:_MOST_EFFECTS]]
    if (more := len(effects) - _MOST_EFFECTS) > 0:
        rows.append([f"and {more:,} more", *[""] * len(_measures(summary))])
    return rows


def _other_columns(outcome: Outcome) -> Grid:
    """The indicators of missing values, and the members of vectors and groups."""
    measures, rows, baselines = _measures(outcome.summary), [], dict[str, None]()
    for term, own in zip(outcome.owners, _contributions(outcome.summary), strict=False):
        if not _is_category(outcome, term):
            rows += _effect_rows(own.effects[bool(_own_effect(own)) :], outcome.summary)
            baselines |= dict.fromkeys(repr(e.baseline) for e in own.effects if e.baseline)
    note = f"Levels are compared with {', '.join(baselines)}." if baselines else ""
    return Grid("Missing values, and the columns within groups", ("column", *measures), rows, note)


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
