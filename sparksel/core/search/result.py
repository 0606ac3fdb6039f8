"""What a search found, as a value that makes no more moves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.design import Design
from sparksel.core.algebra.factor import Factor
from sparksel.core.algebra.fit_stats import Comparison, FitStats
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.data.terms import Terms
from sparksel.core.responses.response import Response
from sparksel.core.responses.working import Working
from sparksel.core.search.explanations import Explanations
from sparksel.core.search.path import BestSets, Path, SizeFit
from sparksel.core.search.problem import Problem
from sparksel.core.search.scoring import Scored
from sparksel.core.search.state import SearchState
from sparksel.core.search.vetoes.veto import Veto


@dataclass(frozen=True)
class SearchResult:
    """All that the summary, the model's fit and the warnings need to know of a search."""

    problem: Problem
    first_problem: Problem  # before any move
    response: Response
    terms: Terms
    design: Design

    path: Path
    fits: Mapping[int, SizeFit]  # of the set on offer at each size
    best_sets: BestSets | None  # after an exhaustive search
    candidates_scored: int
    peak: tuple[int, int]  # the highest rank that the search held, and the size that had it
    is_unsettled: bool  # whether a family's search ran out of rounds

    selected: Sequence[int]  # in order of entry
    fit: SizeFit
    stats: FitStats
    active: ActiveSet  # on W as it is
    separators: Sequence[int]  # selected columns that split classes perfectly
    has_aliased_columns: bool
    idle: Sequence[int]  # included terms that are constant or aliased
    offenders: Mapping[Veto, Sequence[int]]  # the included terms that each veto would remove
    doubted: Sequence[int]  # terms on the path that a veto objects to, where it is not binding

    losses: Comparison  # of the selected terms
    savings: Mapping[int, float] | None  # of a family's deviance, by term in order of entry
    others: Scored  # the gains of all the rest
    explanations: Explanations

    @property
    def factor(self) -> Factor:
        return self.active.factor

    @property
    def unbounded(self) -> list[int]:
        """The terms that separate under a family, so that their coefficients mean nothing."""
        if not isinstance(self.response, Working):
            return []
        return np.unique(self.terms.column_terms[self.response.model.unbounded]).tolist()

    @classmethod
    def of(
        cls,
        state: SearchState,
        path: Path,
        fits: Mapping[int, SizeFit],
        best: BestSets | None,
        savings: Mapping[int, float] | None,
    ) -> SearchResult:
        active, others = state.active, state.additions(state.outside())
        tested = TermScorer(active).removing(np.array(sorted(state.selected), dtype=np.intp))
        losses = state.as_measured(tested)
        working = active.working_terms()
        return cls(
            problem=state.problem,
            first_problem=state.first_problem,
            path=path,
            fits=fits,
            best_sets=best,
            candidates_scored=state.candidates_scored,
            peak=state.peak,
            is_unsettled=state.is_unsettled,
            selected=state.selected,
            fit=state.fit,
            stats=active.stats,
            active=active.exact,
            separators=active.separators,
            response=state.response,
            terms=state.terms,
            design=state.design,
            has_aliased_columns=bool(active.dormant),
            idle=[term for term in state.terms.included if term not in working],
            offenders=state.offenders(),
            doubted=_doubted(state, losses),
            losses=losses,
            savings=savings,
            others=others,
            explanations=Explanations.of(state, others),
        )


def _doubted(state: SearchState, losses: Comparison) -> list[int]:
    """Selected terms are judged against the final set, and the rest as they were when they left."""
    doubted = set[int]()
    for veto in state.problem.vetoes:
        if not veto.is_binding and (found := veto.on_removing(state.scorer, losses)):
            doubted |= state.doubted.difference(state.selected)
            doubted |= set(losses.terms[found.vetoed].tolist()).difference(state.terms.included)
    return sorted(doubted)
