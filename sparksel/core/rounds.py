"""The loop of a fit: search, read the rows with that fit, change the terms, and search again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sparksel.core.algebra.fit_stats import FitStats
from sparksel.core.data.fold_index import FoldIndex
from sparksel.core.data.terms import Terms
from sparksel.core.data.validation import Validator
from sparksel.core.dataset import Dataset, FirstPass
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.errors import changed_input
from sparksel.core.gram.on_demand import fetch_limit
from sparksel.core.gram.sources import GramSource
from sparksel.core.looks.levels import LevelLook
from sparksel.core.looks.look import AnyLook, Searches
from sparksel.core.looks.pairs import PairLook
from sparksel.core.responses.targets import add_guard_sums
from sparksel.core.search.guessing import Guess
from sparksel.core.search.label_reading import readings
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState

_LIKELY_TERMS = 8  # whose columns of W are fetched beside those that the last round used


def needs_second_look(validator: Validator, settings: Settings) -> bool:
    return bool(validator.layout.large_categories) or settings.interactions


class Rounds:
    """Takes the second looks of one fit. `searches` are always those on the latest columns."""

    def __init__(self, dataset: Dataset, request: FirstPass, first: Searches) -> None:
        self._dataset, self._request, self.searches = dataset, request, first
        self._open = ExitStack()
        self.warnings: list[str] = []

    @contextmanager
    def taken(self) -> Iterator[Searches]:
        """Take every look that the fit needs. What is cached for the last is released on exit."""
        settings, source = self.searches.settings, self.searches.source
        with self._open:
            if needs_second_look(self._request.validator, settings):
                kinds = readings(source, settings, self._dataset.label())
                held_out = [None, *source.folds.held_out]
                keys = [SearchKey(kind, folds) for kind in kinds for folds in held_out]
                self._prepare(source)
                if self._request.validator.layout.large_categories:
                    self._take(LevelLook(len(keys)), keys)
                if settings.interactions:
                    self._take(PairLook(), keys)
            yield self.searches

    def _take(self, look: AnyLook, keys: Sequence[SearchKey]) -> None:
        """Repeat a look for the searches that it has not made worse, while it has changes."""
        start, kept = self._request.validator, dict[SearchKey, Any]()
        for number in range(look.most_rounds):
            if not (tried := look.propose(self.searches, keys, kept)):
                break
            before = {key: _fit_of(self.searches[key]) for key in tried}
            self._read_with(look.applied_to(start, kept | tried))
            keys = list(tried)
            if number or not look.needs_first_round:
                keys = [key for key in keys if not _is_worse(self.searches[key], before[key])]
            kept |= {key: tried[key] for key in keys}
            if len(keys) < len(tried):
                self._read_with(look.applied_to(start, kept))
        self.warnings += look.warnings()

    def _read_with(self, validator: Validator) -> None:
        """Gather the moments of other columns, with the part of W that the searches have used."""
        settings, earlier = self.searches.settings, self.searches
        terms = settings.terms(validator.layout)
        request = replace(self._request, validator=validator, grid=[settings])
        request = with_fold_index(request, self._dataset)
        guess = _guess_from(earlier, terms)
        request = replace(request, guesser=(lambda _: guess) if request.could_guess else None)
        self._open.close()
        self._request, source = self._open.enter_context(first_pass(self._dataset, request))
        if source.moments.checksum != earlier.source.moments.checksum:
            raise changed_input()
        self._prepare(source)
        self.searches = Searches(source, terms, settings)

    def _prepare(self, source: GramSource) -> None:
        if self.searches.settings.robust:
            add_guard_sums(source)


def _fit_of(search: SearchState) -> FitStats:
    """A search's fit, with any dispersion multiplied back in, since the next one's will differ."""
    stats = search.active.stats
    return replace(stats, log_ratio=stats.log_ratio * search.response.dispersion)


def _is_worse(search: SearchState, before: FitStats) -> bool:
    before = replace(before, log_ratio=before.log_ratio / search.response.dispersion)
    sign = search.criterion.sign
    earlier, now = (sign * search.criterion.score(own) for own in (before, search.active.stats))
    return search.ties.beats(earlier, now) and not search.active.separators


def _guess_from(earlier: Searches, terms: Terms) -> Guess:
    """The columns of W that were added, and those of the features that the searches used."""
    features = set(terms.layout.large_categories)
    for state in (search.state for search in earlier.finished.values()):
        used = [move.term for move in state.moves], state.design.terms_that_read_gram()
        for own in (*used, state.likely_entrants()[0][:_LIKELY_TERMS]):
            features.update(state.terms.features_of(n for n in own if n not in state.terms.pairs))
    is_pair = terms.column_features >= terms.layout.size
    is_wanted = is_pair | np.isin(terms.column_features, list(features))
    # The table of candidates needs the own columns of a feature that only a pair selects.
    members = terms.features_of(terms.pairs)
    columns = np.flatnonzero(is_wanted | np.isin(terms.column_terms, members))
    return Guess(columns[-fetch_limit(len(is_pair), earlier.source.folds) :], passes=1)


def with_fold_index(request: FirstPass, dataset: Dataset) -> FirstPass:
    """Have the first pass remember the rows' folds, if few of their features may be read again."""
    validator, plan = request.validator, request.plan
    is_reread = plan.label_type != "continuous" or any(s.interactions for s in request.grid)
    if not dataset.names.inputCols or not plan.folds.by_content or not is_reread:
        return request
    columns = FoldIndex.key_columns(validator.layout, validator.excluded)
    return replace(request, plan=replace(plan, key_columns=columns))


@contextmanager
def first_pass(dataset: Dataset, request: FirstPass) -> Iterator[tuple[FirstPass, GramSource]]:
    """Gather the moments, and do so again if they show that rows must be dealt out otherwise.

    Also gives the request that later passes must follow, for each row to keep its folds.
    """
    with dataset.first_pass(request) as source:
        settled = request.settled_by(source.moments)
        if settled.deals_alike(request):
            yield settled, source
            return
    with dataset.first_pass(settled) as source:
        yield settled, source
