"""The linear model of the selected features: how well it fits, and what each does in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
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
from sparksel.core.results.levels import Level, levels_of
from sparksel.core.results.pair_effects import Interaction, describe_pair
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
    levels: list[Level] = field(default_factory=list)  # of a category, the commonest first


@dataclass(frozen=True)
class ModelFit:
    """How well the model of the selected features fits. docs/params.md lists the fields."""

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
    interactions: list[Interaction] = field(default_factory=list)  # in order of entry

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
        shares = _shares(result, solution)
        contributions = _contributions(result, by_owner, columns, shares, model.effects)
        slopes = dict(zip(columns.tolist(), model.slopes, strict=True))
        shaped = partial(_with_shape, result, slopes, model.spreads, curves)
        figures = dict.fromkeys(["labelVariance", "largestClassShare", "accuracy", "accuracyRows"])
        return cls(
            label.name,
            result.fit.explained,
            crossValidated=None,
            contributions=list(map(shaped, contributions, by_owner)),
            interactions=list(_interactions(result, slopes, model.spreads, shares)),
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
            interactions=[],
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
                    "levels": [Level(**level) for level in saved.get("levels", ())],
                }
            )
            for saved in state["contributions"]
        ]
        interactions = [Interaction(**saved) for saved in state["interactions"]]
        return cls(**{**state, "contributions": contributions, "interactions": interactions})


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
    result: SearchResult,
    by_owner: dict[int, list[int]],
    columns: Ints,
    shares: Mapping[int, float],
    effects: list[Effect],
) -> list[Contribution]:
    terms = result.terms
    features = terms.column_features[columns]
    places = columns - np.searchsorted(terms.column_features, features)
    names, baselines = cache(terms.layout.column_names), _baselines(result, features)
    named = {owner: list[Effect]() for owner in by_owner}
    owners = [owner for owner, own in by_owner.items() for _ in result.design.columns(own)]
    for owner, effect, feature, place in zip(
        owners, effects, features.tolist(), places, strict=True
    ):
        if feature < terms.layout.size:  # and so is no pair
            name, baseline = names(feature)[place], baselines.get(feature)
            named[owner].append(replace(effect, name=name, baseline=baseline))
    separating = set(terms.column_terms[list(result.separators)].tolist())
    contributions = []
    for owner in by_owner:
        own = terms.owned_by(owner, result.selected)
        share = sum(shares.get(term, 0.0) / len(terms.owners_of([term])) for term in own)
        known = None if separating.intersection(own) else share
        contributions.append(Contribution(terms.name(owner), known, named[owner]))
    return contributions


def _interactions(
    result: SearchResult, slopes: _Slopes, spreads: Mapping[str, float], shares: Mapping[int, float]
) -> Iterator[Interaction]:
    terms, layout = result.terms, result.terms.layout
    for term in (term for term in result.selected if term in terms.pairs):
        pair = layout.pairs[terms.pairs.index(term)]
        own = np.array([slopes.get(at, np.zeros(len(spreads))) for at in terms[term].columns])
        names = list(map(layout.name, pair.features))
        shape = describe_pair(pair, names, own, spreads)
        yield Interaction(terms.name(term), names, shape, shares.get(term, 0.0))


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
    if set(terms.owned_by(owner, result.selected)).issubset(terms.pairs):
        return plain
    plain = replace(plain, levels=levels_of(result, owner, slopes))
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
    terms, layout, response = result.terms, result.terms.layout, result.response.plain
    columns, encoder = np.flatnonzero(terms.column_features == owner), layout.encoder(owner)
    alone = (term for term in terms.owned_by(owner, result.selected) if term not in terms.pairs)
    parts = (terms[term].part for term in alone if term != owner)
    if (extras := list(parts)) and not (isinstance(encoder, Quantity) and all(extras)):
        return plain  # only the shapes of curves and calendars are known
    fill = None if layout.fills is None else layout.fills[layout.first_slot(owner)]
    own = FittedColumns(
        encoder if isinstance(encoder, Quantity) else Quantity(),
        extras,
        np.array([slopes.get(column, np.zeros(len(spreads))) for column in columns.tolist()]),
        response.moments.overall_means(columns),
        float(np.sqrt(response.total_diagonal[columns[0]] / response.rows)),
        fill if layout.missing_in(owner) else None,
    )
    shape, drawn = describe(plain.name, own, spreads)
    return replace(
        plain, effects=[] if extras else plain.effects, shape=shape or None, curves=drawn
    )


def _shares(result: SearchResult, solution: Solution) -> dict[int, float]:
    """The share of the fit that each term adds to those before it. A feature's come together."""
    if result.savings and (total := sum(result.savings.values())):
        return {term: saved / total for term, saved in result.savings.items()}
    parts = np.zeros(len(solution.columns))
    if (is_member := np.isin(solution.columns, result.factor.members)).any():
        # Removals have turned the axes, so they are put in the order of entry again.
        in_order = np.linalg.qr(solution.loadings[:, is_member])[0].T @ solution.coordinates
        parts[is_member] = result.response.parts(in_order)
    terms, places = np.unique(result.terms.column_terms[solution.columns], return_inverse=True)
    shares = np.bincount(places, parts) / (parts.sum() or np.inf)
    return dict(zip(terms.tolist(), shares.tolist(), strict=True))
