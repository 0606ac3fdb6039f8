"""The second look at large categories: each is encoded on what the other features leave."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.algebra.design import Design
from sparksel.core.algebra.factor import Factor
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.arrays import Floats
from sparksel.core.data.columns import Label
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.encoding.large_categories import (
    INNER_FOLDS,
    LargeCategory,
    LevelMeans,
    TargetEncoding,
)
from sparksel.core.errors import not_a_category
from sparksel.core.limits import MAX_LEVEL_EFFECTS, MAX_LEVEL_SUMS, looks_like_identifier
from sparksel.core.looks.look import Look, Searches, linear_fit
from sparksel.core.looks.reading import read
from sparksel.core.models.level_effects import (
    LevelReader,
    LevelSums,
    OtherCategory,
    ResidualReader,
    ResidualSums,
)
from sparksel.core.models.linear_fit import LinearFit
from sparksel.core.responses.working import Working
from sparksel.core.search.result import SearchResult
from sparksel.core.search.state import SearchState

_MOST_DIRECTIONS = 8
_MUCH = 0.02  # of the variance that is left, or of the label's
_STRETCH = 0.2


@dataclass(frozen=True)
class Encoded:
    """A category's encoding for one search, and what it was taken beside."""

    encoding: TargetEncoding
    offered: frozenset[int]  # the terms that could have a slope
    subtracted: frozenset[int]  # those of them that did


Encodings = Mapping[int, Encoded]  # by feature


class LevelLook(Look[Encodings]):
    """Encodes the large categories, and again while the features beside them change."""

    most_rounds, needs_first_round = 3, True

    def __init__(self, num_searches: int) -> None:
        self._num_searches = num_searches

    def propose(
        self, searches: Searches, keys: Sequence[SearchKey], kept: Mapping[SearchKey, Encodings]
    ) -> dict[SearchKey, Encodings]:
        tasks, terms = {}, searches.terms
        for key in keys:
            state = searches[key]
            for feature, category in terms.layout.large_categories.items():
                width = self._width(category, len(state.response.predicted.offset))
                beside = _terms_beside(state, feature, kept.get(key, {}).get(feature))
                if width and beside is not None and feature not in terms.excluded:
                    tasks[key, feature] = _Task(
                        state.design, state.active.exact.factor, feature, beside, width
                    )
        found: dict[SearchKey, Encodings] = {}
        for (key, feature), encoded in zip(tasks, _encode([*tasks.values()]), strict=True):
            found[key] = {**found.get(key, kept.get(key, {})), feature: encoded}
        return found

    def _width(self, category: LargeCategory, responses: int) -> int:
        """The most directions to encode; none if there is no room."""
        if len(category.levels) * responses > MAX_LEVEL_SUMS:
            return 0
        return min(_MOST_DIRECTIONS, _room(category) // self._num_searches)

    def applied_to(self, validator: Validator, changes: Mapping[SearchKey, Encodings]) -> Validator:
        encoders = {}
        for at, category in validator.layout.large_categories.items():
            encodings = {key: own[at].encoding for key, own in changes.items() if at in own}
            encoders[at] = replace(category, encodings=encodings)
        return replace(validator, layout=validator.layout.with_encoders(encoders))


def _room(category: LargeCategory) -> int:
    """For how many directions the effects of a category fit in memory."""
    return MAX_LEVEL_EFFECTS // (len(category.levels) * (INNER_FOLDS + 1))


def _terms_beside(state: SearchState, feature: int, earlier: Encoded | None) -> list[int] | None:
    """The terms beside which to encode a category; None if the `earlier` encoding still serves."""
    others = [term for term in state.selected if state.design.sizes[term]]
    if not earlier:
        return others
    is_selected = feature in state.terms.features_of(state.selected)
    if not is_selected and state.size >= state.problem.rules.max_features:
        # Under a cap, it may do better in place of its stand-ins than beside them.
        return [] if earlier.encoding.stand_ins else None
    if is_selected and _is_off_scale(state, feature):
        return others
    new = sorted(set(others) - earlier.offered - {state.terms.find(feature)})
    gained = TermScorer(state.active).removing(np.array(new, np.intp)).change.log_ratio.sum()
    return others if gained > _MUCH or not earlier.subtracted.issubset(others) else None


def _is_off_scale(state: SearchState, feature: int) -> bool:
    """Whether a family's fit had to stretch a category's effects, which one step only nears.

    The binomial's are no better for a second step.
    """
    if not isinstance(response := state.response, Working) or response.family.is_binomial:
        return False
    is_own = state.terms.column_features[response.model.columns] == feature
    return bool((np.abs(response.model.coefficients[1:][is_own] - 1) > _STRETCH).any())


@dataclass(frozen=True)
class _Task:
    """One category to encode for one search, in at most `width` directions."""

    design: Design
    factor: Factor
    feature: int
    beside: Sequence[int]
    width: int

    def level_reader(self) -> LevelReader:
        terms, columns = self.design.terms, self.design.columns(self.beside)
        fit = linear_fit(self.factor, columns[terms.column_features[columns] != self.feature])
        levels = len(terms.layout.categories[self.feature].levels) + 1
        return LevelReader(fit, self._level_column(self.feature), levels)

    def _level_column(self, feature: int) -> int:
        return int(np.searchsorted(self.design.terms.column_features, feature))

    def with_random_intercept(self, fit: LinearFit, sums: LevelSums) -> LinearFit:
        """The fit along the directions to encode, with slopes that allow for the levels."""
        fit = fit.along(self._directions(fit, sums))
        owners = self.design.terms.column_terms[fit.columns]
        sizes = np.diff(np.flatnonzero(np.diff(owners, prepend=-1, append=-1))).tolist()
        by_direction = zip(fit.directions.T, fit.slopes.T, strict=True)
        slopes = [sums.slopes(direction, start, sizes) for direction, start in by_direction]
        return replace(fit, slopes=np.column_stack(slopes))

    def _directions(self, fit: LinearFit, sums: LevelSums) -> Floats:
        if len(fit.variances) > self.width:
            whitening = fit.whitening
            clear = sums.clear_directions(fit.along(whitening).residual_mixing, self.width)
            if clear.size:
                return whitening @ clear
        return fit.few_directions(self.width)

    def residual_reader(self, first: LevelReader, fit: LinearFit) -> ResidualReader:
        terms, key, others = self.design.terms, self.design.response.key, []
        features = terms.column_features[fit.columns]
        for feature, category in terms.layout.large_categories.items():
            if (is_own := features == feature).any():
                start = self._level_column(feature)
                used = fit.columns[is_own] - start - category.places_of(key)[0]
                effects = category.encodings[key].effects[:, :, used]
                others.append(OtherCategory(start, effects, fit.slopes[is_own]))
        plain = fit.of_columns(~terms.uses_label[fit.columns])
        return ResidualReader(plain, first.level_column, first.levels, others)

    def _on_the_link(self, effects: Floats) -> Floats:
        if not isinstance(response := self.design.response, Working):
            return effects
        category = self.design.terms.layout.large_categories[self.feature]
        if not (earlier := category.encodings.get(response.key)):
            return response.stepped(effects, 0.0, -1)
        column = self._level_column(self.feature) + category.places_of(response.key)[0]
        return response.stepped(effects, earlier.effects, column)

    def encoded(self, fit: LinearFit, by_level: LevelSums, sums: ResidualSums) -> Encoded:
        terms = self.design.terms
        present = int(np.count_nonzero(sums.weights[:, -1]))
        # The census has judged text, and a fold's rows are too few to judge by.
        is_judged = terms.layout.categories[self.feature].is_text or self.design.response.held_out
        if not is_judged and looks_like_identifier(present, sums.rows):
            raise not_a_category(terms.layout.name(self.feature))
        owners = terms.column_terms[fit.columns]
        subtracted = np.unique(owners[fit.slopes.any(axis=1)]).tolist()

        def stands_in(term: int) -> bool:
            part = np.vstack([fit.slopes * (owners == term)[:, None], 0 * fit.directions])
            return bool((by_level.variances_between(part) > _MUCH * fit.variances).any())

        stand_ins = list(filter(stands_in, subtracted))
        effects = self._on_the_link(sums.effects(fit.variances))
        alone = by_level.log_ratio(len(fit.directions)), present - 1
        encoding = TargetEncoding(effects, fit.directions, stand_ins, alone)
        return Encoded(encoding, frozenset(self.beside), frozenset(subtracted))


def _encode(tasks: Sequence[_Task]) -> list[Encoded]:
    """Take one pass for the slopes of the other features, and one for what they leave."""
    responses = [task.design.response for task in tasks]
    first = [task.level_reader() for task in tasks]
    by_level = read(responses, first, "sums by level")
    fits = [
        task.with_random_intercept(reader.fit, sums)
        for task, reader, sums in zip(tasks, first, by_level, strict=True)
    ]
    second = list(map(_Task.residual_reader, tasks, first, fits))
    return list(map(_Task.encoded, tasks, fits, by_level, read(responses, second, "level effects")))


def level_means(
    result: SearchResult, features: Sequence[int], label: Label
) -> dict[int, LevelMeans]:
    """What a model outputs for some large categories.

    Where the search had a few directions of many responses, two more passes give all of them.
    """
    response, categories = result.response, result.terms.layout.large_categories
    predicted, key = response.predicted, response.key
    encodings = {at: own for at in features if (own := categories[at].encodings.get(key))}
    count, pairs = len(predicted.offset), result.terms.pairs
    beside = [term for term in result.selected if result.design.sizes[term] and term not in pairs]
    tasks = [
        _Task(result.design, result.factor, at, beside, count)
        for at, own in encodings.items()
        if own.width < count <= _room(categories[at])
    ]
    encodings |= {t.feature: own.encoding for t, own in zip(tasks, _encode(tasks), strict=True)}
    overall, names = predicted.origin + predicted.offset, response.names(label)
    return {
        at: LevelMeans(names, overall, overall + own.on_responses(slice(None), INNER_FOLDS), own)
        for at, own in encodings.items()
    }
