"""Whether the label is read as classes or as a number, and why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.data.columns import Label
from sparksel.core.data.terms import Roles
from sparksel.core.errors import listing
from sparksel.core.gram.scatter import Scatter
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import AUTO_CLASSES
from sparksel.core.moments.labels import possible_classes
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

_MARGIN = 10  # in ebic, by which the number must be the better reading
_FEW_CLASSES = 5  # so few are often real classes, numbered in an order that happens to fit
_TRIAL_FEATURES = 32  # the trial searches go at least this far, so a small cap decides nothing


@dataclass(frozen=True)
class LabelReading:
    """Whether the label is classes or a number, as the `scatter` to search on, and why."""

    scatter: Scatter
    reason: str
    finished_search: SearchState | None = None  # a trial that was also the search asked for
    hint: str = ""  # for the warning on an empty selection

    @property
    def label_type(self) -> str:
        return "categorical" if self.scatter.has_classes else "continuous"


def read_label(source: GramSource, roles: Roles, settings: Settings, label: Label) -> LabelReading:
    """Decide whether the label is classes or a number, by the Params, its type or the evidence."""
    label_type = settings.label_type_for(label)
    if label.targets:
        reason = "there are several"
    elif settings.labelType != "auto":
        reason = "labelType says so"
    elif settings.criterion_class.label_type:
        reason = f"the criterion {settings.criterion} needs that"
    elif label.is_class:
        kinds = {"string": "it holds text", "boolean": "it holds booleans"}
        reason = kinds.get(label.kind, "it is marked as a category")
    elif (values := possible_classes(source.moments)) is None:
        label_type, reason = "continuous", f"it has fractions or more than {AUTO_CLASSES} values"
    elif len(values) <= 2:
        label_type, reason = "categorical", "it has two values"
    else:
        return _by_evidence(source, roles, settings, len(values))
    return LabelReading(Scatter(source, label_type), reason)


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


def _by_evidence(source: GramSource, roles: Roles, settings: Settings, values: int) -> LabelReading:
    """Search with ebic under both readings, and see which improves more on its empty model."""
    trial = trial_settings(settings)
    classes, number = (
        run_search(Scatter(source, kind), roles, trial) for kind in ("categorical", "continuous")
    )
    as_classes, as_number = (
        search.path.scores[0] - search.path.scores[-1] for search in (classes, number)
    )
    chosen = classes
    reason = (
        f"on its {values} whole values, ebic improves by {as_classes:,.0f} as classes and "
        f"{as_number:,.0f} as a number"
    )
    if classes.active.separators and classes.active.scatter.rows > 2 * values:
        reason = f"features separate its {values} whole values perfectly"
    elif as_number < as_classes + _MARGIN:
        reason += f", not the {_MARGIN} more that it would take" * (as_number > as_classes)
    elif values <= _FEW_CLASSES and classes.are_of_selected(np.array(number.selected, int)).all():
        reason += ", but the number finds no other feature"
    else:
        chosen = number
    hint = ""
    if chosen is classes and number.selected:
        names = listing(map(roles.name, roles.main_terms_of(number.selected)))
        hint = f" If the label is a count or a rating, labelType='continuous' finds {names}."
    return LabelReading(chosen.active.scatter, reason, chosen if trial == settings else None, hint)
