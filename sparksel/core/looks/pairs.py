"""The second look for pairs: all are screened against the residuals, and the best become terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from sparksel.core.algebra.ties import Ties
from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.encoding.pairs import Factors, FactorTable, Pair, PairFactors
from sparksel.core.limits import MAX_SCREENED_FEATURES
from sparksel.core.looks.factors import FactorMaker
from sparksel.core.looks.look import Look, Searches, linear_fit
from sparksel.core.looks.reading import read
from sparksel.core.models.linear_fit import LinearFit, Readings
from sparksel.core.models.pair_scores import RoughScores, Screen, Shortlist
from sparksel.core.search.state import SearchState

# How many pairs are tested, and offered: of those that bring a new feature, and of the rest. Where
# a few features explain much, their own pairs would otherwise crowd out all the others.
_SHORTLIST, _MOST_PAIRS = (96, 32), (24, 16)
_NOISE_LISTED, _NOISE_OFFERED = 1.0, 0.005  # pairs of noise that may pass the screen, and the test
_DIRECTIONS, _SCREENED_PRODUCTS = (4, 16), 2**21  # the least and the most, as that many allow
_MOST_LEADING = 256  # selected features that are paired with all the others, on a wide table
_MUCH = 0.5  # in the log ratio; if pairs bring that and new features, the rest is screened again

Pairs = Sequence[Pair]


class PairLook(Look[Pairs]):
    """Offers each search the pairs that its residuals follow."""

    most_rounds = 2

    def __init__(self) -> None:
        self._shared: dict[int, Factors | None] = {}  # by feature, those that use no label
        self._screened: dict[SearchKey, tuple[float, int]] = {}  # the last fit's log ratio and size
        self._unscreened = 0

    def propose(
        self, searches: Searches, keys: Sequence[SearchKey], kept: Mapping[SearchKey, Pairs]
    ) -> dict[SearchKey, Pairs]:
        screenings = {}
        for key in keys:
            state = searches[key]
            if self._is_worth_screening(key, state):
                whole = searches[key._replace(held_out=None)]
                screening = _Screening(state, self._factors(state, whole), kept.get(key, ()))
                if not screening.is_complete:
                    self._unscreened = len(screening.features)
                if screening.num_pairs and screening.fit.slopes.shape[1]:
                    screenings[key] = screening

        responses = [own.state.response for own in screenings.values()]
        rough = read(responses, [own.screen for own in screenings.values()], "a screen of pairs")
        listed = map(_Screening.shortlist, screenings.values(), rough)
        shortlists = {key: pairs for key, pairs in zip(screenings, listed, strict=True) if pairs}

        columns = searches.terms.column_features
        readers = [
            Shortlist(screenings[key].fit, PairFactors(pairs, columns))
            for key, pairs in shortlists.items()
        ]
        exact = read([searches[key].response for key in shortlists], readers, "the best pairs")
        found = {
            key: screenings[key].best(pairs, scores)
            for (key, pairs), scores in zip(shortlists.items(), exact, strict=True)
        }
        return {key: [*kept.get(key, ()), *pairs] for key, pairs in found.items() if pairs}

    def _is_worth_screening(self, key: SearchKey, state: SearchState) -> bool:
        log_ratio, size = self._screened.get(key, (-np.inf, -1))
        self._screened[key] = state.active.stats.log_ratio, state.size
        has_changed = state.active.stats.log_ratio > log_ratio + _MUCH and state.size > size
        return has_changed and state.fit.perfect_terms is None

    def _factors(self, state: SearchState, whole: SearchState) -> dict[int, Factors]:
        terms, found = state.terms, {}
        own, shared = (FactorMaker(of.response, terms.layout) for of in (state, whole))
        # A large category that is not selected may be one that gives the label away.
        unproven = set(terms.layout.large_categories).difference(terms.features_of(state.selected))
        for feature in sorted(set(range(terms.layout.size)) - unproven - set(terms.excluded)):
            if shared.uses_label(feature):
                found[feature] = own(feature)
            else:
                if feature not in self._shared:
                    self._shared[feature] = shared(feature)
                found[feature] = self._shared[feature]
        return {feature: factors for feature, factors in found.items() if factors}

    def applied_to(self, validator: Validator, changes: Mapping[SearchKey, Pairs]) -> Validator:
        distinct: dict[tuple[Factors, ...], Pair] = {}
        for key, pairs in changes.items():
            for pair in pairs:
                known = distinct.get(factors := tuple(pair.factors), pair)
                distinct[factors] = replace(known, searches=[*known.searches, key])
        pairs = sorted(distinct.values(), key=lambda pair: tuple(pair.features))
        return replace(validator, layout=replace(validator.layout, pairs=pairs))

    def warnings(self) -> list[str]:
        if not self._unscreened:
            return []
        return [
            f"interactions=True screens all pairs of up to {MAX_SCREENED_FEATURES:,} features, and "
            f"there are {self._unscreened:,}. So only selected features were paired with the "
            "others. To find two that matter only together, exclude some features."
        ]


class _Screening:
    """The way from one search's residuals to the pairs that it is offered."""

    def __init__(self, state: SearchState, factors: Mapping[int, Factors], known: Pairs) -> None:
        self.state, self._factors, self._known = state, factors, known
        self.is_complete = len(factors) <= MAX_SCREENED_FEATURES
        selected = [at for at in state.terms.features_of(state.selected) if at in factors]
        leading = list(factors) if self.is_complete else selected[:_MOST_LEADING]
        self.features, self._leading = list(dict.fromkeys([*leading, *factors])), len(leading)
        self.num_pairs = self._leading * (2 * len(factors) - self._leading - 1) // 2
        self._plain_fit = linear_fit(
            state.active.exact.factor, state.design.columns(state.selected)
        )
        self.fit = _whitened(self._plain_fit)

    @cached_property
    def screen(self) -> Screen:
        first_columns = np.searchsorted(self.state.terms.column_features, self.features)
        table = FactorTable([self._factors[at] for at in self.features], first_columns)
        products = table.sizes[: self._leading].sum() * table.sizes.sum()
        count = int(np.clip(_SCREENED_PRODUCTS // products, *_DIRECTIONS))
        fit = self._plain_fit.along(self._plain_fit.few_directions(count))
        return Screen(_whitened(fit), table, self._leading)

    def _bar(self, freedom: Ints, noise_pairs: float) -> Floats:
        """The statistic that so many of all the pairs would pass, were they noise."""
        weight = min(self.state.criterion.ebic_weight, 1)
        distinct, places = np.unique(freedom, return_inverse=True)
        bars = special.chdtri(distinct.clip(1), noise_pairs / max(self.num_pairs, 2) ** weight)
        return bars[places].reshape(np.shape(freedom))

    def shortlist(self, rough: RoughScores) -> list[Pair]:
        table, leading, features = self.screen.table, self._leading, np.array(self.features)
        freedom = np.outer(table.sizes[:leading], table.sizes) * self.screen.fit.slopes.shape[1]
        margins = rough.statistics(table.starts[:leading], table.starts)
        margins -= self._bar(freedom, _NOISE_LISTED)
        rows, columns = np.nonzero(np.triu(margins > 0, 1))
        found, size = np.sort([features[rows], features[columns]], axis=0).T, len(self.state.terms)
        known = [first * size + second for first, second in (p.features for p in self._known)]
        margins = np.where(np.isin(found @ [size, 1], known), 0, margins[rows, columns])
        listed = sorted(found[self._leaders(found, margins, _SHORTLIST)].tolist())
        return [Pair(own, [self._factors[at] for at in own]) for own in listed]

    def _leaders(self, features: Ints, margins: Floats, counts: tuple[int, int]) -> list[int]:
        """The positions of the best pairs above their bar: so many new ones, and so many others."""
        selected = self.state.terms.features_of(self.state.selected)
        is_new, found, ties = ~np.isin(features, selected).all(axis=1), [], Ties(1.0)
        for is_member, count in zip((is_new, ~is_new), counts, strict=True):
            left = np.append(np.where(is_member, margins, 0), 0)
            for _ in range(count):
                if left[at := ties.best(left)] > 0:
                    found.append(at)
                    left[at] = 0
        return found

    def best(self, shortlist: Pairs, exact: Readings) -> list[Pair]:
        pairs, margins = list[Pair](), np.zeros(len(shortlist))
        for at, (pair, sums) in enumerate(zip(shortlist, exact.parts, strict=True)):
            pairs.append(replace(pair, mixing=sums.mixing(pair)))
            margins[at] = sums.statistic(pairs[at].mixing) if pairs[at].width else 0.0
        freedom = np.array([pair.width for pair in pairs]) * self.fit.slopes.shape[1]
        margins -= self._bar(freedom, _NOISE_OFFERED)
        features = np.array([pair.features for pair in pairs])
        return [pairs[at] for at in self._leaders(features, margins, _MOST_PAIRS)]


def _whitened(fit: LinearFit) -> LinearFit:
    return fit.along(fit.whitening)
