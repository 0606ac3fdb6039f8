"""The rounds of a search under a family: search, refit exactly, read the rows with that fit.

They keep the state of the search, since under `pvalue` a round is a single move within it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from sparksel.core.algebra.factor import Span
from sparksel.core.arrays import Ints
from sparksel.core.data.families import Family
from sparksel.core.models.glm import GlmFit, Guess
from sparksel.core.responses.response import Response
from sparksel.core.responses.working import Working, fitter_for
from sparksel.core.search.criteria import Criterion
from sparksel.core.search.path import Move, SizeFit
from sparksel.core.search.problem import Problem
from sparksel.core.search.state import OnMove, SearchState
from sparksel.core.search.stops import Stop, count_moves, with_deviances
from sparksel.core.search.vetoes.guard import Guard

MOST_ROUNDS = 30
_CHEAP_PRODUCTS = 2**17  # for each row, up to which many sets are refitted in the same passes
_LIKELY_TERMS = 16  # whose columns of W come with each pass
_MOST_MEASURED = 16  # terms whose Wald statistic is not to be trusted
_FADED = 0.5  # of a column's variance, below which the working weights have hidden much of it


class Reweighting:
    """Runs searches on its `state`, and after each gives that the exact fit of its set."""

    def __init__(
        self,
        plain: Response,
        family: Family,
        criterion: type[Criterion],
        problem_of: Callable[[Response], Problem],
        on_move: OnMove | None,
    ) -> None:
        self._fitter, self._problem_of, self._on_move = (
            fitter_for(plain, family),
            problem_of,
            on_move,
        )
        self._working = partial(Working, plain, self._fitter, floors_poisson=criterion.is_guarded)
        self._response = self._working(self._fitter.null, np.empty(0, np.intp))
        self._working = partial(self._working, first=self._response)
        self._tests_steps, self._is_stepping = not criterion.direction, False
        self._ranks_removals = False  # whether terms are to leave in the order of their losses
        self._most_deviance: float | None = None  # which `retain` allows
        self._kept, self._pending = list[Stop](), list[Stop]()
        self.state = SearchState(problem_of(self._response), after_moves=self._note)
        self._empty = self._stop(self.state, [], Span(self.state.problem.empty_set().factor))
        self._keep_all()

    def start_full(self) -> None:
        self._ranks_removals = self.state.problem.rules.max_features < np.inf
        self.state.add_all("start")
        self._keep_all()
        self.state.is_resumed = True

    def repeat(self, search: Callable[[], Any]) -> None:
        """Run a search, and again from each set that is kept, until it leaves that as it is."""
        if self._tests_steps:  # the search then sees an exact fit after every move
            self._is_stepping = True
            search()
            self._is_stepping = False
        else:
            self.in_rounds(search)

    def cut(self, remove: Callable[[], Any], least: float) -> None:
        """Run some removals, and keep those that leave an exact log ratio of `least` or more."""
        self._ranks_removals, self._most_deviance = True, self._response.deviance_at(least)
        self._measure_doubtful(self.state, with_faded=True)
        self.in_rounds(remove)
        self._ranks_removals, self._most_deviance = False, None

    def descent(self, step_back: Callable[[SearchState], Any]) -> SearchState:
        """A branch that has stepped back, with the fit of each set on the way."""

        def by_likelihood(other: SearchState) -> None:
            self._measure_doubtful(other, with_faded=True)
            step_back(other)

        other, stops = self._refitted_branch(by_likelihood)
        other.moves = list(self.state.moves)
        self._enter_path(other, stops)
        return other

    def savings(self) -> dict[int, float]:
        """The deviance that each selected term saves, beside those that entered before it."""
        terms, null = list(self.state.selected), self._fitter.null.deviance
        on_the_way = {tuple(stop.terms): stop.deviance for stop in self._kept}
        nested = [tuple(terms[:count]) for count in range(1, len(terms) + 1)]
        if not on_the_way.keys() >= set(nested):
            _, stops = self._refitted_branch(lambda other: other.go_to(terms[:1], "backward"))
            on_the_way |= {tuple(stop.terms): stop.deviance for stop in stops}
        saved = -np.diff([null, *(on_the_way[held] for held in nested)])
        return dict(zip(terms, saved.clip(0).tolist(), strict=True))

    def _refitted_branch(
        self, remove: Callable[[SearchState], Any]
    ) -> tuple[SearchState, list[Stop]]:
        """Make some removals on a branch, and give it with its stops.

        The smallest sets, whose estimates are worst, are refitted as far as that is cheap.
        """
        stops = list[Stop]()
        other = self.state.branch(
            lambda state, moves: stops.append(self._stop(state, moves, state.active.span))
        )
        remove(other)
        costs = accumulate(stop.products for stop in reversed(stops))
        cheap = sum(cost <= _CHEAP_PRODUCTS for cost in costs)
        counts = range(len(stops) - cheap + 1, len(stops) + 1)
        fits = self._fit(stops[count - 1].guess for count in counts)
        return other, with_deviances(stops, dict(zip(counts, fits, strict=True)))

    def in_rounds(self, search: Callable[[], Any]) -> None:
        """`repeat` with every move put to an exact fit, even where a test would decide alone."""
        state = self.state
        held = {frozenset(state.selected)}
        for _ in range(MOST_ROUNDS):
            kept = len(self._kept)
            search()
            state.is_resumed = True
            if not self._end_round():
                return
            has_shrunk = len(self._kept) > kept and self._last.moves[-1].action != "add"
            if (now := frozenset(state.selected)) in held and has_shrunk:
                if self._last.bar is not None:
                    return  # a cycle, which is better ended at its smaller set
                self._ban(self._last.moves[-1].term)
            held.add(now)
        state.is_unsettled = True

    def _ban(self, term: int) -> None:
        """Keep out a term that the guard lets in, and vetoes each time that it has been fitted."""
        for evictions in (self.state.evictions, self._last.evictions):
            evictions[Guard.status, term] = Guard.most_evictions

    # Noting the moves

    def _note(self, state: SearchState, moves: Sequence[Move]) -> None:
        self._pending.append(self._stop(state, moves, state.active.span))
        if self._is_stepping:
            self._keep_all()

    def _stop(self, state: SearchState, moves: Sequence[Move], span: Span) -> Stop:
        rules, terms = state.problem.rules, list(state.selected) if moves else []
        bars = [{"add": rules.alpha, "remove": -rules.beta}.get(m.action, 0.0) for m in moves]
        is_earned = all(-np.inf < bar < move.gain for bar, move in zip(bars, moves, strict=True))
        stats = state.active.stats if moves else span.stats
        return Stop(
            moves,
            terms,
            stats,
            self._response.deviance_at(stats.log_ratio),
            state.evictions.copy(),
            self._guess(state, terms, span),
            sum(bars) if is_earned else None,
        )

    def _guess(self, state: SearchState, terms: Sequence[int], span: Span) -> Guess:
        """The columns of some terms, and their least-squares coefficients on the working response.

        Those of the last fit stay, since separation can make one look aliased.
        """
        members, column_terms = np.array(span.factor.members, np.intp), state.terms.column_terms
        columns = np.union1d(members, self._response.model.columns)
        is_held = np.isin(column_terms[members], terms)
        slopes = (span.basis.T @ span.coordinates)[is_held, 0]
        columns = columns[np.isin(column_terms[columns], terms)]
        return self._response.guess(columns, members[is_held], slopes)

    @property
    def _last(self) -> Stop:
        return self._kept[-1] if self._kept else self._empty

    # Judging a round

    def _end_round(self) -> bool:
        """Keep the moves that the exact fits bear out. Says whether to search again."""
        stops = self._pending
        if not stops or set(stops[-1].terms) == set(self._last.terms):
            self._undo()
            return False
        most = self._most_deviance
        count, fits = self._borne_out() if most is None else self._within(most)
        if count:
            self._keep(count, fits)
        else:
            self._undo()
        # The next move did less than its test promised, and must not be tried again as it was.
        refuted = stops[count].moves if count + 1 in fits else ()
        is_simple = len(refuted) == 1 and refuted[0].action != "swap"
        if is_simple and refuted[0].term not in self.state.measured:
            self._measure(self.state, refuted[0].term, fits[count], fits[count + 1])
            return True
        return count > 0

    def _borne_out(self) -> tuple[int, dict[int, GlmFit]]:
        """How many of the pending stops to keep, and the exact fits that show it, by number."""
        stops = self._pending
        forced = max((at for at, stop in enumerate(stops, 1) if stop.bar is None), default=0)
        fits, tried = {0: self._response.model, **self._refit([forced, len(stops)])}, len(stops)
        while (count := self._best_count(fits, forced)) == forced and tried > forced + 1:
            if (tried := (forced + tried) // 2) not in fits:
                fits |= self._refit([tried])
        return count, fits

    def _within(self, most: float) -> tuple[int, dict[int, GlmFit]]:
        """Like `_borne_out`, for removals that must not take the deviance above the `most`."""
        fits = {0: self._response.model, **self._refit([len(self._pending)])}
        while True:
            count = max(at for at, fit in fits.items() if not at or fit.deviance <= most)
            beyond = min((at for at in fits if at > count), default=count)
            if beyond <= count + 1:
                return count, fits
            fits |= self._refit([(count + beyond) // 2])

    def _fit(self, guesses: Iterable[Guess]) -> list[GlmFit]:
        return self._fitter.fit(list(guesses), self._response.model, self._response.dispersion)

    def _refit(self, counts: Sequence[int]) -> dict[int, GlmFit]:
        """The exact fits after so many of the pending stops; after each, if that is cheap."""
        stops = self._pending
        if sum(stop.products for stop in stops) <= _CHEAP_PRODUCTS:
            counts = range(len(stops) + 1)
        counts = sorted(set(counts) - {0})
        fits = self._fit(stops[count - 1].guess for count in counts)
        return dict(zip(counts, fits, strict=True))

    def _best_count(self, fits: dict[int, GlmFit], least: int) -> int:
        """After how many stops the exact score is best, with each move's bar taken off."""
        stops, counts = [self._last, *self._pending], sorted(at for at in fits if at >= least)
        bars = list(accumulate((stop.bar or 0.0 for stop in self._pending), initial=0.0))
        scores = [self._score(stops[at], fits[at].deviance) + bars[at] for at in counts]
        return counts[self.state.ties.best(scores[0] - np.array(scores))]

    def _score(self, stop: Stop, deviance: float) -> float:
        stats = replace(stop.stats, log_ratio=self._response.log_ratio_at(deviance))
        return float(self.state.criterion.score(stats))

    def _measure(self, state: SearchState, term: int, one: GlmFit, other: GlmFit) -> None:
        """Have the search judge a term by the likelihood ratio of two fits, with it and without."""
        change = abs(one.deviance - other.deviance)
        state.take_as_measured(term, change / (self._response.dispersion * self._response.rows))

    # Keeping and undoing

    def _undo(self) -> None:
        if self._pending:
            measured = self.state.measured
            self._take_up(self.state.problem)
            self.state.measured.update(measured)

    def _keep_all(self) -> None:
        if count := len(self._pending):
            self._keep(count, {0: self._response.model, **self._refit([count])})

    def _keep(self, count: int, fits: dict[int, GlmFit]) -> None:
        """Keep so many of the pending stops, and read the rows with the fit of the last."""
        self._kept += with_deviances(self._pending[:count], fits)
        state, reported = self.state, len(self.state.moves) - count_moves(self._pending)
        self._response = self._working(fits[count], self._likely_columns())
        self._take_up(self._problem_of(self._response))
        if self._on_move:
            for move in state.moves[reported:]:
                self._on_move(move)
        self._measure_doubtful(state, with_faded=self._ranks_removals)
        state.evict()  # which only ever removes terms, so that this comes to an end
        self._keep_all()

    def _likely_columns(self) -> Ints:
        state, design = self.state, self.state.design
        likely = state.likely_entrants()[0][:_LIKELY_TERMS]
        return design.columns([*state.selected, *design.terms_that_read_gram(), *likely])

    def _take_up(self, problem: Problem) -> None:
        """Put the search at the last kept stop, with all scores at the latest dispersion."""
        state, last, null = self.state, self._last, self._fitter.null.deviance
        self._pending = []
        state.take_up(problem, last.terms, last.evictions.copy(), forgets=not self._is_stepping)
        state.empty_score = self._score(self._empty, null)
        state.moves, state.fits = [], {0: SizeFit(0.0, None)}
        self._enter_path(state, self._kept)

    def _enter_path(self, state: SearchState, stops: Sequence[Stop]) -> None:
        """Add the moves of some stops to a state's, with the scores and fits of their deviances."""
        null = self._fitter.null.deviance
        for stop in stops:
            score = self._score(stop, stop.deviance)
            state.moves += [replace(move, score=score) for move in stop.moves]
            state.fits[stop.moves[-1].size] = SizeFit(max(1 - stop.deviance / null, 0.0), None)

    def _measure_doubtful(self, state: SearchState, with_faded: bool) -> None:
        """Give a likelihood ratio to the terms for which Wald's test fails.

        It does for an unbounded slope. It also understates a strong term, if that has made the
        working weights fade in the very rows that show it.
        """
        model, owners = self._response.model, state.terms.column_terms
        columns = model.unbounded
        if with_faded:
            scatters = self._response.diagonal, self._response.plain.total_diagonal
            shares = np.divide(*(own[model.columns] for own in scatters))
            columns = np.append(columns, model.columns[np.argsort(shares)[: sum(shares < _FADED)]])
        removable = set(state.removable().tolist())
        terms = [term for term in dict.fromkeys(owners[columns].tolist()) if term in removable]
        terms = terms[:_MOST_MEASURED]
        fits = self._fit(
            self._guess(state, sorted(set(state.selected) - {term}), state.active.without([term]))
            for term in terms
        )
        for term, without in zip(terms, fits, strict=True):
            self._measure(state, term, model, without)
