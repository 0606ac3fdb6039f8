"""The linear model of the selected features: how well it fits, and what each does in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, squared_lengths
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import Rows
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.quantities import Quantity
from sparksel.core.histogram import HISTOGRAM_BYTES
from sparksel.core.models.discriminant import Discriminant, Hits
from sparksel.core.results.shapes import Curve, FittedColumns, describe
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.state import SearchState


@dataclass(frozen=True)
class Effect:
    """The effect of one column, such as a number or a level, with the others held still."""

    name: str
    coefficient: float | None  # with two classes, on the log odds of the second; with more, none
    favours: Any  # the class that a higher value speaks for the most
    coefficients: list[float] | None = None  # for each of several targets
    magnitude: float | None = None  # with classes, the most that it moves the log odds of two
    baseline: str | None = None  # for a level, the one that it is compared with


@dataclass(frozen=True)
class Contribution:
    """One selected feature's or group's share of the fit, and the effects of its columns."""

    name: str
    share: float | None  # of the fit, that it adds to those that entered before it
    effects: list[Effect]  # none for a feature that acts through a curve, a calendar or level means
    shape: str | None = None  # how it acts, in words; under `curves` and for a large category
    curves: list[Curve] = field(default_factory=list)


@dataclass(frozen=True)
class ModelFit:
    """How well least squares or LDA fits on the selection. docs/params.md lists the fields."""

    label: str
    explained: float
    labelVariance: float | None
    largestClassShare: float | None
    accuracy: float | None
    accuracyRows: int | None
    crossValidated: float | None
    contributions: list[Contribution]
    targets: dict[str, float | None] | None = None  # each one's R^2, if there are several
    smallestClassShare: float | None = None
    auc: float | None = None  # with two classes
    balancedAccuracy: float | None = None

    @classmethod
    def of(
        cls, state: SearchState, label: Label, trial_rows: Rows | None, curves: bool
    ) -> ModelFit:
        """Describe the selected model. For classes, accuracy is measured on any `trial_rows`."""
        scatter, columns = state.active.scatter, state.terms.columns(_by_feature(state))
        explained = state.active.explained
        variance = largest = hits = by_target = None
        if scatter.targets:
            r2, effects = _of_targets(state, columns)
            by_target = dict(zip(label.targets, r2, strict=True))
            spreads = np.sqrt(np.diag(scatter.targets.gram)).clip(np.finfo(np.float64).tiny)
            slopes = np.array([effect.coefficients for effect in effects])
            responses = dict(zip(map(repr, label.targets), spreads.tolist(), strict=True))
        elif scatter.is_regression:
            variance, effects = scatter.label_squares / scatter.rows, _slopes(state, columns)
            slopes, responses = np.array([[effect.coefficient] for effect in effects]), {"": 1.0}
        else:
            rule = _discriminant(state, columns)
            largest, effects = float(rule.priors.max()), _directions(rule, label)
            slopes, responses = _by_class(rule, label)
            if trial_rows:
                trial = partial(Hits.of, rule, rule.coefficients, columns)
                hits = trial_rows.reduce(trial, "the accuracy", HISTOGRAM_BYTES)
        contributions = _contributions(state, columns, effects)
        if curves or len(state.terms.with_level_means):
            shaped = partial(
                _with_shape,
                state,
                dict(zip(columns.tolist(), slopes, strict=True)),
                responses,
                curves,
            )
            contributions = list(
                map(shaped, contributions, state.terms.roles.main_terms_of(state.selected))
            )
        fit = cls(
            label.name, explained, variance, largest, None, None, None, contributions, by_target
        )
        if largest is not None:
            fit = replace(fit, smallestClassShare=float(rule.priors.min()))
        if not hits:
            return fit
        measures: dict[str, Any] = {"auc": hits.auc, "balancedAccuracy": hits.balanced_accuracy}
        return replace(fit, accuracy=hits.accuracy, accuracyRows=hits.rows, **measures)

    def validated(self, folds: CrossValidation | None, size: int) -> ModelFit:
        """This fit with its cross-validated R^2 or accuracy, if the folds tried this size."""
        if not folds or size not in folds.sizes:
            return replace(self, crossValidated=None)
        error = folds.errors[folds.sizes.index(size)]
        return replace(self, crossValidated=1 - error / (self.labelVariance or 1))

    def of_other_set(self, explained: float) -> ModelFit:
        """The fit of a selection of another size, for which only `explained` is known."""
        return replace(
            self,
            explained=explained,
            accuracy=None,
            accuracyRows=None,
            auc=None,
            balancedAccuracy=None,
            contributions=[],
            targets=self.targets and dict.fromkeys(self.targets),
        )

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> ModelFit:
        contributions = [
            Contribution(
                **{
                    **saved,
                    "effects": [Effect(**effect) for effect in saved["effects"]],
                    "curves": [Curve(**curve) for curve in saved.get("curves", ())],
                }
            )
            for saved in state["contributions"]
        ]
        return cls(**{**state, "contributions": contributions})


def _by_feature(state: SearchState) -> list[int]:
    """The selected terms in order of entry, but with each feature's side by side."""
    roles = state.terms.roles
    places = {main: at for at, main in enumerate(roles.main_terms_of(state.selected))}
    return sorted(state.selected, key=lambda term: places[roles.main_term(term)])


def _slopes(state: SearchState, columns: Ints) -> list[Effect]:
    factor = state.active.factor
    slopes = dict(
        zip(factor.members, (factor.coordinates[:, 0] @ factor.basis).tolist(), strict=True)
    )
    return [Effect("", slopes.get(column, 0.0), None) for column in columns.tolist()]


def _of_targets(state: SearchState, columns: Ints) -> tuple[list[float | None], list[Effect]]:
    scatter, factor = state.active.scatter, state.active.factor
    assert scatter.targets
    coordinates = scatter.weight_scale * scatter.targets.cross[:, factor.members] @ factor.basis.T
    squares, varies = (
        np.diag(scatter.targets.gram),
        scatter.targets.varies(scatter.moments.weights[0]),
    )
    r2 = squared_lengths(coordinates.T) / np.where(varies, scatter.weight_scale * squares, np.inf)
    slopes = dict(zip(factor.members, (coordinates @ factor.basis).T.tolist(), strict=True))
    effects = [
        Effect("", None, None, slopes.get(column, [0.0] * len(r2))) for column in columns.tolist()
    ]
    return [
        float(value) if counts else None for value, counts in zip(r2, varies, strict=True)
    ], effects


def _discriminant(state: SearchState, columns: Ints) -> Discriminant:
    """The LDA classifier on the selected columns, rebuilt from the factorisation with no pass."""
    scatter, loadings = state.active.scatter, state.active.factor.loadings[:, columns]
    moments = replace(scatter.moments, gram=None, guard=None).narrow(columns)
    return Discriminant.of(replace(moments, gram=loadings.T @ loadings / scatter.weight_scale))


def _classes(rule: Discriminant, label: Label) -> Labels:
    return rule.classes.astype(bool) if label.kind == "boolean" else rule.classes


def _by_class(rule: Discriminant, label: Label) -> tuple[Floats, dict[str, float]]:
    """Each column's slope for each class against the rest; with two, for the second alone."""
    names = [f"class {name!r}" for name in _classes(rule, label).tolist()]
    if len(names) == 2:
        return np.diff(rule.coefficients), {names[1]: 1.0}
    slopes = rule.coefficients - (rule.coefficients @ rule.priors)[:, None]
    return slopes, dict(zip(names, (rule.priors**-0.5).tolist(), strict=True))


def _directions(rule: Discriminant, label: Label) -> list[Effect]:
    classes, coefficients = _classes(rule, label), rule.coefficients
    odds = (coefficients[:, 1] - coefficients[:, 0]).tolist()
    magnitudes = np.ptp(coefficients, axis=1).tolist()
    favoured = classes[coefficients.argmax(axis=1)].tolist()
    return [
        Effect("", slope if len(classes) == 2 else None, favours, magnitude=magnitude)
        for slope, favours, magnitude in zip(odds, favoured, magnitudes, strict=True)
    ]


def _contributions(state: SearchState, columns: Ints, effects: list[Effect]) -> list[Contribution]:
    roles, parts = state.terms.roles, _parts(state, columns)
    features = roles.layout.column_features
    places = columns - np.searchsorted(features, features[columns])
    names = cache(roles.layout.column_names)
    baselines = _baselines(state, features[columns])
    named = [
        replace(effect, name=names(feature)[place], baseline=baselines.get(feature))
        for effect, feature, place in zip(effects, features[columns].tolist(), places, strict=True)
    ]
    separating, total = set(roles.column_terms[state.active.separators].tolist()), parts.sum()
    contributions, start = [], 0
    for main, run in groupby(_by_feature(state), roles.main_term):
        terms = list(run)
        own = slice(start, start := start + state.terms.sizes[terms].sum())
        share = None if separating & {*terms} else float(parts[own].sum() / (total or np.inf))
        contributions.append(Contribution(roles.name(main), share, named[own]))
    return contributions


def _baselines(state: SearchState, features: Ints) -> dict[int, str]:
    """The reference level of each small category among some features: the first that has rows."""
    layout, varies, found = state.terms.roles.layout, state.active.scatter.varies, {}
    for feature in set(features.tolist()).intersection(layout.small_categories):
        own, category = layout.column_features == feature, layout.categories[feature]
        found[feature] = [*category.levels, category.missing_level][varies[own].argmax()]
    return found


def _with_shape(
    state: SearchState,
    slopes: Mapping[int, Floats],
    responses: Mapping[str, float],
    curves: bool,
    plain: Contribution,
    main: int,
) -> Contribution:
    """A feature's contribution, with words in place of coefficients that would mean little."""
    roles, layout = state.terms.roles, state.terms.roles.layout
    encoder = layout.encoder(main)
    if main in roles.groups or main in layout.vectors:
        return plain
    if isinstance(encoder, LargeCategory):
        return replace(
            plain, effects=[], shape=f"by the mean in each of {len(encoder.levels):,} levels"
        )
    if not curves or main in layout.categories:
        return replace(plain, shape="by level" if curves else None)
    columns, scatter = np.flatnonzero(layout.column_features == main), state.active.scatter
    extras = [layout.extra_terms[term].part for term in state.active.siblings(main) if term != main]
    own = FittedColumns(
        encoder if isinstance(encoder, Quantity) else Quantity(),
        extras,
        np.array([slopes.get(column, np.zeros(len(responses))) for column in columns.tolist()]),
        np.average(scatter.moments.means[:, columns], axis=0, weights=scatter.moments.weights),
        float(np.sqrt(scatter.total_diagonal[columns[0]] / scatter.rows)),
        layout.fills[layout.first_slot(main)]
        if layout.fills is not None and layout.gaps_of(main)
        else None,
    )
    shape, drawn = describe(plain.name, own, responses)
    return replace(
        plain, effects=[] if extras else plain.effects, shape=shape or None, curves=drawn
    )


def _parts(state: SearchState, columns: Ints) -> Floats:
    """How much each column adds to the fit of the columns that entered before it."""
    factor, parts = state.active.factor, np.zeros(len(columns))
    is_member = np.isin(columns, factor.members)
    if not is_member.any():
        return parts
    # Removals have turned the axes, so they are put in the order of entry again.
    coordinates = np.linalg.qr(factor.loadings[:, columns[is_member]])[0].T @ factor.coordinates
    if not state.active.scatter.has_classes:
        parts[is_member] = squared_lengths(coordinates.T)
    else:
        upper = np.linalg.qr(np.vstack([coordinates.T, np.eye(factor.rank)]), mode="r")
        parts[is_member] = np.log(np.diag(upper) ** 2).clip(0)
    return parts
