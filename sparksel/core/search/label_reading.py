"""Whether the label is read as classes or as a number, and why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.data.columns import Label
from sparksel.core.data.terms import Terms
from sparksel.core.errors import listing
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import AUTO_CLASSES
from sparksel.core.moments.labels import possible_classes
from sparksel.core.responses.classes import Classes
from sparksel.core.responses.number import Number
from sparksel.core.responses.response import Response
from sparksel.core.responses.targets import Targets, add_guard_sums
from sparksel.core.search.finishing import FinishedSearch
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings

_MARGIN = 10  # in ebic, by which the number must be the better reading
_FEW_CLASSES = 5  # so few are often real classes, numbered in an order that happens to fit
_TRIAL_FEATURES = 32  # the trial searches go at least this far, so a small cap decides nothing


@dataclass(frozen=True)
class LabelReading:
    """Whether the label is classes or a number, as the `response` to search on, and why."""

    response: Response
    reason: str
    finished_search: FinishedSearch | None = None  # a trial that was also the search asked for
    hint: str = ""  # for the warning on an empty selection


def response_of(source: GramSource, label_type: str) -> Response:
    """The response for one reading of the label, on all the rows."""
    if label_type == "categorical":
        return Classes(source)
    return Targets(source) if any(fold.targets for fold in source.moments.folds) else Number(source)


def readings(source: GramSource, settings: Settings, label: Label) -> list[str]:
    """The ways in which a fit will read the label: both, if trial searches must decide."""
    decided = _without_trial(source, settings, label)
    return [decided[0]] if decided else ["categorical", "continuous"]


def read_label(source: GramSource, terms: Terms, settings: Settings, label: Label) -> LabelReading:
    """Decide whether the label is classes or a number, by the Params, its type or the evidence."""
    if not (decided := _without_trial(source, settings, label)):
        return _by_evidence(source, terms, settings)
    if label.targets and settings.robust:
        add_guard_sums(source)
    label_type, reason = decided
    return LabelReading(response_of(source, label_type), reason)


def _without_trial(source: GramSource, settings: Settings, label: Label) -> tuple[str, str] | None:
    """How the label is read and why, unless trial searches must decide."""
    if (kind := settings.label_type_for(label)) != "auto":
        return kind, _why_given(settings, label)
    if (values := possible_classes(source.moments)) is None:
        return "continuous", f"it has fractions or more than {AUTO_CLASSES} values"
    if len(values) <= 2:
        return "categorical", "it has two values"
    if settings.shrinkage:
        return "categorical", "shrinkage needs that"
    return ("continuous", "keepSigns needs that") if settings.keepSigns else None


def _why_given(settings: Settings, label: Label) -> str:
    """Why the Params or the label's type leave only one reading."""
    if label.targets:
        return "there are several"
    if settings.family:
        return f"the family is {settings.family}"
    if settings.labelType != "auto":
        return "labelType says so"
    if settings.criterion_class.label_type:
        return f"the criterion {settings.criterion} needs that"
    kinds = {"string": "it holds text", "boolean": "it holds booleans"}
    return kinds.get(label.kind, "it is marked as a category")


def trial_settings(settings: Settings) -> Settings:
    """The settings for the two trial searches that compare the readings of the label."""
    defaults = ("method", "criterion", "alpha", "beta", "gamma", "ebicWeight", "retain")
    return replace(
        settings,
        **{name: getattr(Settings, name) for name in defaults},
        maxFeatures=None
        if settings.maxFeatures is None
        else max(settings.maxFeatures, _TRIAL_FEATURES),
    )


def _by_evidence(source: GramSource, terms: Terms, settings: Settings) -> LabelReading:
    """Search with ebic under both readings, and see which improves more on its empty model."""
    trial = trial_settings(settings)
    searches = [run_search(kind(source), terms, trial) for kind in (Classes, Number)]
    classes, number = (search.state for search in searches)
    values = classes.response.rank + 1
    as_classes, as_number = (
        state.empty_score - state.moves[-1].score if state.moves else 0.0
        for state in (classes, number)
    )
    chosen = searches[0]
    reason = (
        f"on its {values} whole values, ebic improves by {as_classes:,.0f} as classes and "
        f"{as_number:,.0f} as a number"
    )
    if classes.active.separators and classes.response.rows > 2 * values:
        reason = f"features set at least one of its {values} whole values perfectly apart"
    elif as_number < as_classes + _MARGIN:
        if as_number > as_classes:
            reason += f", not the {_MARGIN} more that it would take"
    elif values <= _FEW_CLASSES and not classes.added_sizes(np.array(number.selected, int)).any():
        reason += ", but the number finds no other feature"
    else:
        chosen = searches[1]
    hint = ""
    if chosen.state is classes and number.selected:
        names = listing(map(terms.name, terms.owners_of(number.selected)))
        hint = f" If the label is a count or a rating, labelType='continuous' finds {names}."
    return LabelReading(chosen.state.response, reason, chosen if trial == settings else None, hint)
