"""The linear model of the selected features: how well it fits, and what each does in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import Rows
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.quantities import Quantity
from sparksel.core.responses.effects import Effect, Solution
from sparksel.core.results.shapes import Curve, FittedColumns, describe
from sparksel.core.search.cross_validation import CrossValidation
from sparksel.core.search.result import SearchResult

_Slopes = Mapping[int, Floats]  # by column


@dataclass(frozen=True)
class Contribution:
    """One selected feature's or group's share of the fit, and the effects of its columns."""

    name: str
    share: float | None  # of the fit, that it adds to those that entered before it
    effects: list[Effect]  # none if it acts through a curve, a calendar or target encodings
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
        cls, result: SearchResult, label: Label, trial_rows: Rows | None, curves: bool
    ) -> ModelFit:
        """Describe the selected model. For classes, accuracy is measured on any `trial_rows`."""
        by_owner = _by_owner(result)
        columns = result.design.columns([term for own in by_owner.values() for term in own])
        factor, is_member = result.factor, columns[:, None] == result.factor.members
        to_slopes = factor.basis @ is_member.T
        solution = Solution(columns, factor.loadings[:, columns], to_slopes, factor.coordinates)
        model = result.response.linear_model(solution, label, trial_rows)
        contributions = _contributions(result, by_owner, solution, model.effects)
        slopes = dict(zip(columns.tolist(), model.slopes, strict=True))
        shaped = partial(_with_shape, result, slopes, model.spreads, curves)
        figures = dict.fromkeys(["labelVariance", "largestClassShare", "accuracy", "accuracyRows"])
        return cls(
            label.name,
            result.fit.explained,
            crossValidated=None,
            contributions=list(map(shaped, contributions, by_owner)),
            **figures | model.figures,
        )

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


def _by_owner(result: SearchResult) -> dict[int, list[int]]:
    """The selected terms of each owner, in order of entry.

    A term with several owners is listed under the one that entered last.
    """
    found: dict[int, list[int]] = {}
    for term in result.selected:
        owners = result.terms.owners_of([term])
        found |= {owner: [] for owner in owners if owner not in found}
        found[owners[0] if len(owners) == 1 else max(owners, key=list(found).index)].append(term)
    return found


def _contributions(
    result: SearchResult, by_owner: dict[int, list[int]], solution: Solution, effects: list[Effect]
) -> list[Contribution]:
    terms, columns, parts = result.terms, solution.columns, _parts(result, solution)
    features = terms.column_features[columns]
    places = columns - np.searchsorted(terms.column_features, features)
    names, baselines = cache(terms.layout.column_names), _baselines(result, features)
    named = [
        replace(effect, name=names(feature)[place], baseline=baselines.get(feature))
        for effect, feature, place in zip(effects, features.tolist(), places, strict=True)
    ]
    separating, total = set(terms.column_terms[list(result.separators)].tolist()), parts.sum()
    contributions, start = [], 0
    for owner, own_terms in by_owner.items():
        own = slice(start, start := start + result.design.sizes[own_terms].sum())
        share = None if separating & {*own_terms} else float(parts[own].sum() / (total or np.inf))
        contributions.append(Contribution(terms.name(owner), share, named[own]))
    return contributions


def _baselines(result: SearchResult, features: Ints) -> dict[int, str]:
    """The reference level of each small category among some features: the first that has rows."""
    layout, varies, found = result.terms.layout, result.response.varies, {}
    for feature in set(features.tolist()).intersection(layout.small_categories):
        own, category = result.terms.column_features == feature, layout.categories[feature]
        found[feature] = [*category.levels, category.missing_level][varies[own].argmax()]
    return found


def _with_shape(
    result: SearchResult,
    slopes: _Slopes,
    spreads: Mapping[str, float],
    curves: bool,
    plain: Contribution,
    owner: int,
) -> Contribution:
    """A feature's contribution, with words in place of coefficients that would mean little."""
    terms, layout = result.terms, result.terms.layout
    encoder = layout.encoder(owner)
    if owner in terms.groups or owner in layout.vectors:
        return plain
    if isinstance(encoder, LargeCategory) and (curves or len(result.design.target_encoded)):
        return replace(
            plain, effects=[], shape=f"by the mean in each of {len(encoder.levels):,} levels"
        )
    if not curves or owner in layout.categories:
        return replace(plain, shape="by level" if curves else None)
    return _with_curves(result, slopes, spreads, plain, owner)


def _with_curves(
    result: SearchResult,
    slopes: _Slopes,
    spreads: Mapping[str, float],
    plain: Contribution,
    owner: int,
) -> Contribution:
    terms, layout, response = result.terms, result.terms.layout, result.response
    columns, encoder = np.flatnonzero(terms.column_features == owner), layout.encoder(owner)
    parts = (terms[term].part for term in terms.owned_by(owner, result.selected) if term != owner)
    if (extras := list(parts)) and not (isinstance(encoder, Quantity) and all(extras)):
        return plain  # only the shapes of curves and calendars are known
    fill = None if layout.fills is None else layout.fills[layout.first_slot(owner)]
    own = FittedColumns(
        encoder if isinstance(encoder, Quantity) else Quantity(),
        extras,
        np.array([slopes.get(column, np.zeros(len(spreads))) for column in columns.tolist()]),
        np.average(response.moments.means[:, columns], axis=0, weights=response.moments.weights),
        float(np.sqrt(response.total_diagonal[columns[0]] / response.rows)),
        fill if layout.missing_in(owner) else None,
    )
    shape, drawn = describe(plain.name, own, spreads)
    return replace(
        plain, effects=[] if extras else plain.effects, shape=shape or None, curves=drawn
    )


def _parts(result: SearchResult, solution: Solution) -> Floats:
    """How much each column adds to the fit of the columns that entered before it."""
    parts = np.zeros(len(solution.columns))
    if (is_member := np.isin(solution.columns, result.factor.members)).any():
        # Removals have turned the axes, so they are put in the order of entry again.
        in_order = np.linalg.qr(solution.loadings[:, is_member])[0].T @ solution.coordinates
        parts[is_member] = result.response.parts(in_order)
    return parts
