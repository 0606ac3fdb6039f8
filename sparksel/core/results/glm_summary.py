"""The final model of a fit under a family, and what users should know of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from sparksel.core.arrays import Floats, Ints, dense, squared_lengths, whitening
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.errors import listing
from sparksel.core.models.glm import GlmFit
from sparksel.core.models.newton import MOST_PASSES, SINGULAR
from sparksel.core.moments.labels import possible_classes
from sparksel.core.responses.working import Working
from sparksel.core.search.result import SearchResult
from sparksel.core.search.reweighting import MOST_ROUNDS
from sparksel.core.search.settings import Settings

INTERCEPT = "(Intercept)"
_OVERDISPERSED, _CHANCE = 1.25, 5  # a dispersion; and standard errors by which it must exceed one
_MOSTLY, _LEAST_ROWS = 0.5, 50
_CERTAIN, _SAMPLED = 30, 2000  # log odds, at which R takes a probability for 0 or 1; and rows
_MANY = 0.1  # of the rows


@dataclass(frozen=True)
class Glm:
    """A generalised linear model, as R's glm gives it. docs/families.md lists the fields."""

    link: str
    variancePower: float | None
    names: list[str]
    coefficients: list[float]
    standardErrors: list[float | None]
    pValues: list[float | None]
    deviance: float
    nullDeviance: float
    dispersion: float
    degreesOfFreedom: int
    converged: bool
    unbounded: list[str]

    @classmethod
    def of(cls, result: SearchResult) -> Glm | None:
        if not isinstance(response := result.response, Working):
            return None
        model, family = response.model, response.family
        columns = np.sort(result.design.columns(result.selected))
        freedom = response.rows - len(model.columns) - 1
        dispersion = response.pearson / max(freedom, 1) if family.has_dispersion else 1.0
        slopes, errors = model.coefficients[1:], np.sqrt(dispersion * _variances(response))
        estimates = np.append(model.coefficients[0] - model.centres @ slopes, slopes)
        ratios = -np.abs(estimates) / errors.clip(np.finfo(np.float64).tiny ** 0.5)
        tails = (
            special.stdtr(max(freedom, 1), ratios)
            if family.has_dispersion
            else special.ndtr(ratios)
        )

        def by_column(figures: Floats) -> list[float | None]:
            """The intercept's figure, and then each column's; None for one that is aliased."""
            known = dict(zip([-1, *model.columns.tolist()], figures.tolist(), strict=True))
            return list(map(known.get, [-1, *columns.tolist()]))

        scale = response.plain.weight_scale
        return cls(
            link="logit" if family.is_binomial else "log",
            variancePower=family.power,
            names=[INTERCEPT, *_names(result, columns)],
            coefficients=[estimate or 0.0 for estimate in by_column(estimates)],
            standardErrors=by_column(errors),
            pValues=by_column(2 * tails),
            deviance=float(model.deviance / scale),
            nullDeviance=float(response.deviance_at(0.0) / scale),
            dispersion=float(dispersion),
            degreesOfFreedom=freedom,
            converged=model.has_converged and not len(model.unbounded),
            unbounded=_unbounded_names(result, model),
        )


def _variances(response: Working) -> Floats:
    """The variances of the intercept and the slopes, at a dispersion of one."""
    information = response.information
    root = whitening(information, np.diag(information) > 0, SINGULAR)
    at_zero = response.moments.means[0, response.model.columns] @ root
    return np.append(1 / response.total_weight + at_zero @ at_zero, squared_lengths(root.T))


def _names(result: SearchResult, columns: Ints) -> list[str]:
    layout, owners = result.terms.layout, result.terms.column_features
    features = owners[columns].tolist()
    names = {feature: layout.column_names(feature) for feature in set(features)}
    places = columns - np.searchsorted(owners, features)
    return [names[feature][place] for feature, place in zip(features, places, strict=True)]


def _unbounded_names(result: SearchResult, model: GlmFit) -> list[str]:
    moves_intercept = abs(model.overrun[0] - model.centres @ model.overrun[1:]) > 1
    return [*([INTERCEPT] if moves_intercept else []), *_names(result, model.unbounded)]


def _separating_names(result: SearchResult, model: GlmFit) -> list[str]:
    """The unbounded columns; but where all of a category's run the same way, its first level."""
    features, slopes = result.terms.column_features, model.coefficients[1:]
    found = model.unbounded
    for feature in set(result.terms.layout.small_categories).intersection(features[found].tolist()):
        is_own = features[model.columns] == feature
        is_rising = slopes[is_own] > 0
        is_first = (
            INTERCEPT in _unbounded_names(result, model) and is_rising.all() == is_rising.any()
        )
        if is_first and np.isin(model.columns[is_own], found).all():
            first = np.flatnonzero((features == feature) & result.response.varies)[0]
            found = np.append(found[features[found] != feature], first)
    return _names(result, np.sort(found))


def _deciding(result: SearchResult, model: GlmFit, rows: LocalRows) -> list[int]:
    """The features whose part of the log odds has its quartiles too far apart for any doubt."""
    layout, owners = result.terms.layout, result.terms.column_features[model.columns]
    is_read = (owners < layout.size) & ~np.isin(owners, list(layout.large_categories))
    if not is_read.any():
        return []
    batches = rows.at(rows.random_positions(_SAMPLED), model.columns[is_read])
    values = np.vstack([dense(batch.values) for batch in batches]) - model.centres[is_read]
    parts = values * model.coefficients[1:][is_read]
    # The large parts of two features that are alike may cancel.
    if np.mean(np.abs(model.coefficients[0] + parts.sum(axis=1)) > _CERTAIN) < _MANY:
        return []
    features, starts = np.unique(owners[is_read], return_index=True)
    low, high = np.quantile(np.add.reduceat(parts, starts, axis=1), [0.25, 0.75], axis=0)
    return features[high - low > _CERTAIN].tolist()


def glm_warnings(result: SearchResult, rows: LocalRows | None) -> Iterator[tuple[list[int], str]]:
    """Warnings about the final model, each with the owners that it needs to be true."""
    if not isinstance(response := result.response, Working):
        return
    model, terms, family = response.model, result.terms, response.family
    everything = terms.owners_of(result.selected)
    if len(model.unbounded):
        labels = "all of one class" if family.is_binomial else "all zero"
        yield (
            terms.owners_of(result.unbounded),
            f"Separation: {listing(_separating_names(result, model))} can set apart rows whose "
            f"labels are {labels}. No coefficient is then large enough, so those given, with their "
            "errors and p-values, mean nothing. If it is a leak, name it in exclude; if it is a "
            "rare level or flag, merge it with another.",
        )
    elif family.is_binomial and rows and (deciding := _deciding(result, model, rows)):
        yield (
            everything,
            f"Near separation: the log odds move by over {_CERTAIN} between the quartiles of "
            f"{listing(map(terms.layout.name, deciding))}, so the model is certain of many rows, "
            "and its coefficients rest on the others. If such a feature is known only after the "
            "label, or the label is made from it, name it in exclude.",
        )
    if not model.has_converged:
        yield (
            everything,
            f"The {family.name} model did not converge in {MOST_PASSES} steps, so its coefficients "
            "and errors are not to be trusted. Look for wild values in the label, the offset and "
            "the selected features.",
        )
    if result.is_unsettled:
        yield (
            everything,
            f"The search was stopped after {MOST_ROUNDS} rounds, since exact fits kept differing "
            "from what its tests promised. The model is right for these features, but others may "
            "be missing. Look for wild values and rare flags, or use criterion='ebic'.",
        )
    # Pearson's estimate swings with a few rows of little exposure, which this one does not.
    dispersion = model.score_variance / response.plain.weight_scale
    least = max(_OVERDISPERSED, 1 + _CHANCE * np.sqrt(2 / response.rows))
    if family.name == "poisson" and dispersion > least:
        allows = result.problem.criterion.is_guarded or response.dispersion != 1
        search = (
            "The search allowed for that, which costs it some power if the cause is a feature "
            "that the model lacks"
            if allows
            else "The search may have let noise in, which criterion='ebic' would prevent"
        )
        has_weights = not np.isclose(response.plain.weight_scale, 1)
        unless = " None of this holds if your weights count identical rows." if has_weights else ""
        yield (
            everything,
            f"Overdispersion: about this model the label varies {dispersion:,.1f} times as much as "
            f"Poisson counts would, so the standard errors are {np.sqrt(dispersion):,.1f} times "
            f"too small. {search}. For amounts use family='tweedie'.{unless}",
        )


def family_hints(
    result: SearchResult, settings: Settings, label: Label, rows: LocalRows | None
) -> list[str]:
    """Name a family, if none is set and the label is a count or an amount that is mostly zero."""
    if settings.family or label.targets or settings.label_type_for(label) == "categorical":
        return []
    moments = result.response.source.moments
    if (values := possible_classes(moments)) is not None:
        counts = moments.narrow(np.empty(0, np.intp)).total().counts
    elif rows:
        labels = np.concatenate([batch.labels for batch in rows.batches])
        values, counts = np.unique(labels, return_counts=True)
    else:
        return []
    if len(values) <= 2 or values[0] != 0 or counts[0] <= max(_MOSTLY * counts.sum(), _LEAST_ROWS):
        return []
    # Classes are numbered from zero too, but a count grows rarer as it grows.
    if result.response.classes is not None and counts[2] >= counts[1]:
        return []
    is_count = (values % 1 == 0).all() and values[1] == 1
    kind, family = ("a count", "poisson") if is_count else ("an amount", "tweedie")
    return [
        f"The label looks like {kind}, and is mostly zero, so a linear fit may miss what "
        f"matters. Try family={family!r}, with the logarithm of any exposure as offsetCol."
    ]
