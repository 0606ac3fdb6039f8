"""What a search works with: gains, losses, add, remove. It keeps the record of the steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.criteria import Criterion
from sparksel.core.fit import Fit
from sparksel.core.ftest import partial_f
from sparksel.core.model import Comparison, Model
from sparksel.core.results import Step
from sparksel.core.tables import LOOKAHEAD
from sparksel.core.types import Floats, Ints

_TIE = 1e-9
# Stands in for a score of zero under relative thresholds: any gain over it passes any threshold,
# as infinity would, and yet such gains can still be ranked.
_NO_SCORE = 1e-200


@dataclass(frozen=True)
class _Scored:
    comparison: Comparison
    values: Floats

    def position(self, term: int) -> int | None:
        position = int(np.searchsorted(self.comparison.terms, term))
        found = position < len(self.values) and self.comparison.terms[position] == term
        return position if found else None


class Subset:
    """The selected terms. Every array of terms that goes in or out is ascending."""

    def __init__(
        self,
        model: Model,
        criterion: Criterion,
        relative: bool,
        max_features: int | None,
        max_rank: int,
        on_step: Callable[[Step], None],
    ) -> None:
        self.model = model
        self.criterion = criterion
        self.terms = model.geometry.terms
        self.selected: list[int] = []  # in order of entry
        self.steps: list[Step] = []
        self.candidates_scored = 0
        self.highest_rank = 0
        self.score = self.empty_score = float(criterion.score(model.fit()))
        self.on_step = on_step
        self._max_rank = max_rank
        self.max_features = np.inf if max_features is None else max_features
        self._relative = relative
        self._is_outside = self.terms.sizes > 0
        self._visited: set[frozenset[int]] = set()
        self._gains: _Scored | None = None  # both valid until the next move
        self._losses: _Scored | None = None
        self._promising: _Scored | None = None  # the latest whole pool, to guess the next winners

    def outside(self) -> Ints:
        return np.flatnonzero(self._is_outside)

    def removable(self) -> Ints:
        fixed = set(self.terms.roles.included)
        if self.model.separators and not self.is_oversized():
            fixed |= self.model.separating_terms()
        return np.array(sorted(set(self.selected) - fixed), dtype=np.intp)

    def is_full(self) -> bool:
        return self.is_capped() or self.model.factor.rank >= self._max_rank or self.model.is_exact()

    def is_capped(self) -> bool:
        return len(self.selected) >= self.max_features

    def is_oversized(self) -> bool:
        return len(self.selected) > self.max_features

    def is_repeating(self) -> bool:
        """Whether this set was held at an earlier call, as rounding at a threshold can cause."""
        held = frozenset(self.selected)
        repeating = held in self._visited
        self._visited.add(held)
        return repeating

    def gains(self, pool: Ints) -> Floats:
        """Infinite for a separating term; minus infinity for one that cannot enter."""
        self._gains = self._promising = self._scored_additions(self.model.adding(pool))
        self.candidates_scored += len(pool)
        return self._gains.values

    def losses(self, terms: Ints) -> Floats:
        """Minus infinity for a term that the others make redundant."""
        comparison = self.model.removing(terms)
        losses = np.where(comparison.change.rank > 0, self._gain(comparison), -np.inf)
        if self.model.separators:
            losses[np.isin(terms, list(self.model.separating_terms()))] = np.inf
        self._losses = _Scored(comparison, losses)
        self.candidates_scored += len(terms)
        return losses

    def replacements(self, leaver: int, pool: Ints) -> tuple[float, Floats]:
        """The loss from removing a term, and the gains that the pool would then have; absolute."""
        position = int(np.searchsorted(pool, leaver))
        comparison = self.model.adding(np.insert(pool, position, leaver), without=leaver)
        gains = self._scored_additions(comparison, absolute=True).values
        return gains[position], np.delete(gains, position)

    def _scored_additions(self, comparison: Comparison, absolute: bool = False) -> _Scored:
        rank = comparison.change.rank
        has_room = comparison.smaller.rank + rank <= self._max_rank
        gains = np.where((rank > 0) & has_room, self._gain(comparison, absolute), -np.inf)
        gains[comparison.separating & has_room] = np.inf
        return _Scored(comparison, gains)

    def _gain(self, comparison: Comparison, absolute: bool = False) -> Floats:
        gains = self.criterion.gain(comparison.smaller, comparison.change)
        if absolute or not self._relative:
            return gains
        smaller = comparison.smaller
        base = np.where(smaller.rank == 0, self.empty_score, self.criterion.score(smaller))
        return gains / np.maximum(base, _NO_SCORE)

    def _slack(self, values: Floats | float) -> Floats:
        unit = 0.0 if self._relative else self.criterion.unit
        return np.where(np.isfinite(values), _TIE * (np.abs(values) + unit), 0.0)

    def beats(self, value: float, other: float) -> bool:
        return bool(value > other + self._slack(other))

    def best(self, gains: Floats) -> int:
        """The position of the highest gain; among ties, the first."""
        highest = gains.max()
        return int((gains >= highest - self._slack(highest)).argmax())

    def worst(self, losses: Floats) -> int:
        """The position of the lowest loss; among ties, the last."""
        return len(losses) - 1 - self.best(-losses[::-1])

    def best_of_each(self, gains: Floats, blocks: Ints) -> Ints:
        """`best` within each block, as ascending positions."""
        highest = np.full(blocks.max() + 1, -np.inf)
        np.maximum.at(highest, blocks, gains)
        tied = np.flatnonzero(gains >= (highest - self._slack(highest))[blocks])
        return np.sort(tied[np.unique(blocks[tied], return_index=True)[1]])

    def prepare(self, terms: Ints) -> None:
        """Get the columns of W for these terms, and for likely next winners, in one request."""
        source, needed = self.criterion.scatter.source, self.terms.columns(terms)
        if source.missing(needed):
            likely = terms[:0]
            if (scored := self._promising) is not None:
                top = np.argsort(-scored.values, kind="stable")[: 8 * LOOKAHEAD]
                likely = scored.comparison.terms[top]
            source.prefetch(needed, self.terms.columns(likely[self._is_outside[likely]]))

    def can_add(self, term: int) -> bool:
        scored, position = self._addition(term)
        return bool(scored.values[position] > -np.inf)

    def _addition(self, term: int) -> tuple[_Scored, int]:
        position = None if self._gains is None else self._gains.position(term)
        if self._gains is None or position is None:
            self._gains, position = self._scored_additions(self.model.adding(np.array([term]))), 0
        return self._gains, position

    def add(self, term: int, stage: str) -> None:
        self._record(self._enter(int(term), stage))

    def add_all(self, stage: str) -> None:
        """Add every term in index order, skipping the aliased ones."""
        pool = self.outside()
        for position, term in enumerate(pool):
            if self.criterion.scatter.source.missing(self.terms.columns([term])):
                self.prepare(pool[position:])
            if self.can_add(term):
                self.add(term, stage)

    def remove(self, term: int, stage: str) -> None:
        self._record(self._leave(int(term), stage))

    def swap(self, leaver: int, entrant: int, gain: float, stage: str) -> None:
        left, entered = self._leave(int(leaver), stage), self._enter(int(entrant), stage)
        self._record(replace(entered, action="swap", gain=float(gain), replaces=left.feature))

    def _enter(self, term: int, stage: str) -> Step:
        scored, position = self._addition(term)
        self.prepare(np.array([term]))
        self.model.add(term)
        self.highest_rank = max(self.highest_rank, self.model.factor.rank)
        self.selected.append(term)
        self._is_outside[term] = False
        smaller, change = scored.comparison.smaller[position], scored.comparison.change[position]
        gain = scored.values[position]
        # Only an included term enters with nothing to bring.
        gain = 0.0 if gain == -np.inf else gain
        return self._step(stage, "add", term, gain, smaller + change, smaller, change)

    def _leave(self, term: int, stage: str) -> Step:
        if self._losses is None or self._losses.position(term) is None:
            self.losses(np.array([term]))
        scored = self._losses
        assert scored is not None
        position = int(np.searchsorted(scored.comparison.terms, term))
        self.model.remove(term)
        self.selected.remove(term)
        self._is_outside[term] = True
        smaller, change = scored.comparison.smaller[position], scored.comparison.change[position]
        gain = 0.0 if scored.values[position] == -np.inf else -scored.values[position]
        return self._step(stage, "remove", term, gain, smaller, smaller, change)

    def _step(
        self, stage: str, action: str, term: int, gain: float, now: Fit, smaller: Fit, change: Fit
    ) -> Step:
        self._gains = self._losses = None
        fit = replace(self.model.geometry.fit(self.model.span), press=now.press)
        self.score = float(self.criterion.score(fit))
        statistic, log_p = partial_f(self.criterion.scatter, smaller, change)
        test = (
            (None, None) if np.isnan(log_p[0]) else (float(statistic[0]), float(np.exp(log_p[0])))
        )
        name, size = self.terms.roles.name(term), len(self.selected)
        return Step(stage, action, term, name, float(reported(gain)), self.score, size, *test)

    def _record(self, step: Step) -> None:
        self.steps.append(step)
        self.on_step(step)


def reported(gains: Floats | float) -> Floats:
    """Gains as users see them: those relative to a score of zero are infinite."""
    return np.where(np.abs(gains) > _NO_SCORE**-0.5, np.copysign(np.inf, gains), gains)
