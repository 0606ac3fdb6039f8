"""How a selected feature acts, in words; and the tables of its levels and further columns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sparksel.core.encoding.quantities import DAY, Time
from sparksel.core.responses.effects import Effect
from sparksel.core.results.levels import Level
from sparksel.core.results.model_fit import Contribution
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.summary import SelectionSummary
from sparksel.report.content import Count, Grid, cell, shortened
from sparksel.report.of_glm import ratio, ratio_name

MOST_TARGETS = 8  # whose figures are shown
_MOST_EFFECTS = 20  # of one feature's columns
# To be named as the highest or the lowest, a level needs this share of the rows, or of the effect.
_COMMON, _MUCH = 0.01, 0.25
_STEEPEST = 10  # a slope on the scale of a link, beyond which a ratio is given for less than a unit


def contributions(outcome: Outcome) -> Iterator[tuple[int, Contribution]]:
    """Each selected owner with its contribution, if the model has those."""
    fit = outcome.summary.fit
    return zip(outcome.owners, fit.contributions if fit else [], strict=False)


def _targets(summary: SelectionSummary) -> list[str]:
    return list(summary.fit.targets or ()) if summary.fit else []


def _has_one_direction(summary: SelectionSummary) -> bool:
    return len(summary.classes or ()) <= 2 and not _targets(summary)


# Words


def subject(summary: SelectionSummary) -> str:
    """What the words of `how_it_acts` speak of."""
    if _targets(summary):
        return "the targets"
    if len(summary.classes or ()) == 2 and summary.classes:
        return f"the odds of {summary.classes[-1]!r}"
    return "the classes" if summary.classes else "the label"


def how_it_acts(outcome: Outcome, owner: int, own: Contribution) -> str:
    if _is_separated(outcome):
        return "separates the classes" if own.share is None else ""
    names = set(map(outcome.layout.name, outcome.terms[owner].features))
    pairs = outcome.summary.fit.interactions if outcome.summary.fit else []
    partners = dict.fromkeys(
        name
        for pair in pairs
        if names.intersection(pair.features)
        for name in pair.features
        if name not in names
    )
    together = f"together with {', '.join(partners)}" if partners else ""
    return "; ".join(filter(None, [*_by_itself(outcome, owner, own), together]))


def _is_separated(outcome: Outcome) -> bool:
    """Whether two classes are split perfectly, so that a discriminant's figures mean nothing."""
    summary = outcome.summary
    has_two = len(summary.classes or ()) == 2
    return has_two and not summary.family and bool(outcome.reasons.perfect_terms)


def _by_itself(outcome: Outcome, owner: int, own: Contribution) -> list[str]:
    summary, line = outcome.summary, _own_effect(own)
    if own.levels:
        return [_by_level(summary, own)]
    # A shape leaves out a line that hardly matters.
    if own.shape and not (line and own.shape.startswith(("rises", "falls"))):
        if summary.classes and _has_one_direction(summary):  # the heading names the class
            return [own.shape.replace(f" (for class {summary.classes[-1]!r})", "")]
        return [own.shape]
    if _is_category(outcome, owner):
        return ["by level"] if own.effects else []
    is_date = owner not in outcome.terms.groups and isinstance(outcome.layout.encoder(owner), Time)
    phrases = [_along_a_line(summary, line, is_date)] if line else []
    if own.effects and own.effects[-1].name == f"{own.name}=missing":
        phrases.append(_where_missing(summary, own.effects[-1]))
    return phrases or (["through several columns"] if own.effects else [])


def _along_a_line(summary: SelectionSummary, effect: Effect, is_date: bool) -> str:
    unit, size = ("day", DAY) if is_date else ("unit", 1)
    if effect.coefficients:
        by_target = zip(_targets(summary), effect.coefficients, strict=True)
        slopes = [f"{name} {_signed(size * slope)}" for name, slope in by_target]
        more = " and so on" if len(slopes) > MOST_TARGETS else ""
        return f"for each {unit}: {', '.join(slopes[:MOST_TARGETS])}{more}"
    if effect.coefficient is None:
        return f"a {'later date' if is_date else 'higher value'} favours {effect.favours!r}"
    if not (slope := size * effect.coefficient):
        return "adds nothing"
    verb = "rises" if slope > 0 else "falls"
    if summary.family:
        step = 1 if abs(slope) <= _STEEPEST else 10.0 ** -math.floor(math.log10(abs(slope)))
        factor, per = ratio(summary, effect.name, slope * step), f"a {unit}"
        if step != 1:
            per = f"for each {step:g} of {per}"
        return f"{verb}; {ratio_name(summary)} {cell(factor)} {per}" if factor else verb
    scale = " in log odds" if summary.classes else ""
    return f"{verb} by {cell(abs(slope))}{scale} a {unit}"


def _signed(value: float) -> str:
    return f"{'+' if value > 0 else ''}{cell(value)}"


def _where_missing(summary: SelectionSummary, effect: Effect) -> str:
    if effect.coefficients:
        return "may differ where missing"
    if effect.coefficient is None:
        return f"a missing value favours {effect.favours!r}"
    if not effect.coefficient:
        return ""
    return f"{'higher' if effect.coefficient > 0 else 'lower'} where missing"


def _by_level(summary: SelectionSummary, own: Contribution) -> str:
    if not any(any(level.effects) for level in own.levels):
        return "adds nothing"
    if not _has_one_direction(summary) or len(named := _worth_naming(summary, own.levels)) < 2:
        return f"differs among {len(own.levels):,} levels"
    low, *_, high = sorted(named, key=lambda level: level.effects[0])
    lowest, highest = _level_name(own, low), _level_name(own, high)
    if len(own.levels) > 2:
        return f"highest for {highest}, lowest for {lowest}"
    text = f"higher for {highest} than for {lowest}"
    (size,) = _against(summary, replace(high, effects=[high.effects[0] - low.effects[0]]), low)
    if size is None:
        return text
    if summary.family:
        return f"{text}; {ratio_name(summary)} {cell(size)}"
    return f"{text}, by {cell(size)}{' in log odds' if summary.classes else ''}"


def _worth_naming(summary: SelectionSummary, levels: list[Level]) -> list[Level]:
    """The levels that are common, or that carry much of the category's effect."""
    rows = np.array([level.rows for level in levels])
    effects = np.array([level.effects[0] for level in levels])
    parts = rows * (effects - rows @ effects / rows.sum()) ** 2
    is_named = (rows >= _COMMON * summary.rows) | (parts >= _MUCH * parts.sum())
    return list(compress(levels, is_named))


def _level_name(own: Contribution, level: Level) -> str:
    return repr(level.name.removeprefix(f"{own.name}="))


def _own_effect(feature: Contribution) -> Effect | None:
    """The effect of a feature that is itself a column."""
    return next((effect for effect in feature.effects[:1] if effect.name == feature.name), None)


# Tables


def _measures(summary: SelectionSummary, of_a_number: str = "difference") -> list[str]:
    if targets := _targets(summary):
        return targets[:MOST_TARGETS]
    if summary.family:
        return [ratio_name(summary)]
    if not summary.classes:
        return [of_a_number]
    return ["log odds"] if len(summary.classes) == 2 else ["favours"]


def _figures(effect: Effect, summary: SelectionSummary) -> list[Any]:
    if summary.family:
        return [ratio(summary, effect.name, effect.coefficient)]
    if effect.coefficients:
        return effect.coefficients[:MOST_TARGETS]
    return [effect.coefficient if _has_one_direction(summary) else cell(effect.favours)]


def _is_category(outcome: Outcome, term: int) -> bool:
    return term in outcome.layout.categories and term not in outcome.terms.groups


def level_tables(outcome: Outcome) -> Iterator[Grid]:
    """A table for each category, in which a level comes first if it moves many rows far."""
    summary, params = outcome.summary, outcome.provenance.params if outcome.provenance else {}
    counted = "rows, by weight" if "weightCol" in params else "rows"
    for owner, own in () if _is_separated(outcome) else contributions(outcome):
        if own.levels:
            base, *others = own.levels
            others.sort(key=lambda level: -round(level.rows**0.5 * np.ptp([0, *level.effects]), 9))
            rows = [
                [level.name, Count(level.rows), *_against(summary, level, base)] for level in others
            ]
            against = f"{_level_name(own, base)} ({base.rows:,} {counted})"
            title = f"Levels of {own.name}, each against {against}"
            yield Grid(
                title, ("level", counted, *_measures(summary)), shortened(rows, _MOST_EFFECTS)
            )
        elif _is_category(outcome, owner) and own.effects:  # as in a save before format 12
            effects = sorted(own.effects, key=_size, reverse=True)
            title = f"Levels of {own.name}, each against {_baseline(outcome, owner, effects)!r}"
            yield Grid(title, ("level", *_measures(summary)), _effect_rows(effects, summary))


def _against(summary: SelectionSummary, level: Level, base: Level) -> list[Any]:
    unbounded = summary.glm.unbounded if summary.glm else ()
    if level.name in unbounded or base.name in unbounded:
        return [None]
    effect = Effect("", level.effects[0], None, level.effects if _targets(summary) else None)
    if summary.classes and not _has_one_direction(summary):
        effect = replace(effect, favours=summary.classes[int(np.argmax(level.effects))])
    return _figures(effect, summary)


def _baseline(outcome: Outcome, feature: int, effects: list[Effect]) -> str:
    """The level that the others are compared with. The oldest saves show it only by its absence."""
    if effects[0].baseline is not None:
        return effects[0].baseline
    layout, listed = outcome.layout, {effect.name for effect in effects}
    levels = zip(layout.categories[feature].levels, layout.column_names(feature), strict=False)
    return next(level for level, name in levels if name not in listed)


def _size(effect: Effect) -> float:
    return effect.magnitude or max(map(abs, effect.coefficients or [effect.coefficient or 0.0]))


def _effect_rows(effects: list[Effect], summary: SelectionSummary) -> list[list[Any]]:
    rows = [[effect.name, *_figures(effect, summary)] for effect in effects]
    return shortened(rows, _MOST_EFFECTS)


def other_columns(outcome: Outcome) -> Grid:
    """The indicators of missing values, and the members of vectors and groups."""
    rows, baselines = [], dict[str, None]()
    for owner, own in contributions(outcome):
        if not _is_category(outcome, owner):
            rows += _effect_rows(own.effects[bool(_own_effect(own)) :], outcome.summary)
            baselines |= dict.fromkeys(repr(e.baseline) for e in own.effects if e.baseline)
    note = f"Levels are compared with {', '.join(baselines)}." if baselines else ""
    header = "column", *_measures(outcome.summary, "coefficient")
    return Grid("Missing values, and the columns within groups", header, rows, note)
