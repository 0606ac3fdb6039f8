"""Selection with no label: few features that explain every feature well enough."""

from __future__ import annotations

import numpy as np

from sparksel.core.algebra.active_set import ActiveSet
from sparksel.core.algebra.design import Design, usable_columns
from sparksel.core.algebra.feature_axes import feature_axes
from sparksel.core.algebra.scorer import TermScorer
from sparksel.core.algebra.ties import TIE, Ties
from sparksel.core.arrays import Floats, Ints, Mask, squared_lengths, subtract_product
from sparksel.core.data.terms import Terms
from sparksel.core.responses.unlabelled import Unlabelled
from sparksel.core.search.path import Move
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import OnMove

DEFAULT_SHARE = 0.9
_ROUNDING = 1e-7  # of a feature, which even a share of one may leave
_WASTED = 0.2  # the share of idle rows from which the matrix of what is left is made smaller
_TIES = Ties(1.0)


class Covering:
    """Adds what explains most of the features that are still short, and then removes the spare.

    `covered` is the R^2 of each of `features`. A move's gain is the change in the sum of those.
    """

    def __init__(
        self, response: Unlabelled, terms: Terms, settings: Settings, on_move: OnMove
    ) -> None:
        self.design = Design(response, terms, usable_columns(response, terms))
        self.share = DEFAULT_SHARE if settings.retain is None else settings.retain
        # Whatever is aliased must be covered, since it cannot enter.
        self._least = min(self.share - TIE, 1 - _ROUNDING)
        tolerance = min(settings.tolerance, (1 - self._least) / 10)
        self.active = ActiveSet(self.design, tolerance, terms.penalties)
        self.moves: list[Move] = []
        self.candidates_scored = 0
        self._settings, self._terms, self._on_move = settings, terms, on_move
        self._parts = list(feature_axes(self.design.ungrouped))
        none = np.empty(0, np.intp)
        self.features = np.concatenate([none, *(part.features for part in self._parts)])
        self._sizes = self.design.ungrouped.sizes[self.features]
        self.covered = np.zeros(len(self.features))

    @property
    def is_short(self) -> Mask:
        return self.covered < self._least

    @property
    def size(self) -> int:
        return len(self.active.selected)

    def run(self) -> None:
        for term in self._terms.included:
            self._add(term, "include")
        self._add_while_short()
        while not self.is_short.any() and (spare := self._spare()) is not None:
            self.active.remove(spare)
            self._record(
                "backward", "remove", spare, self._explained_by(self.active.factor.loadings)
            )
        while self.size < self._settings.minFeatures and len(pool := self._outside()):
            owners = self._terms.owners[self.features, 0]
            left = np.bincount(owners, 1 - self.covered)[pool].astype(np.float64)
            if left.max() <= 10 * self.active.tolerance:
                break
            self._add(int(pool[_TIES.best(left)]), "forward")

    def _on_axes(self, products: Floats) -> Floats:
        none = np.empty((0, len(products)))
        return np.vstack([none, *(part.on_axes(products) for part in self._parts)])

    def _by_feature(self, by_axis: Floats) -> Floats:
        return np.add.reduceat(by_axis, np.cumsum(self._sizes) - self._sizes)

    def _explained_by(self, loadings: Floats) -> Floats:
        return self._by_feature(squared_lengths(self._on_axes(loadings).T))

    def _outside(self) -> Ints:
        return np.setdiff1d(self.design.candidates, self.active.selected)

    def _add(self, term: int, stage: str) -> Floats:
        """Add a term, and give the columns' loadings on the axes that it brings."""
        rank = self.active.factor.rank
        self.active.add(term)
        loadings = self.active.factor.loadings[rank:]
        self._record(stage, "add", term, self.covered + self._explained_by(loadings))
        return loadings

    def _record(self, stage: str, action: str, term: int, covered: Floats) -> None:
        gain, self.covered = float((covered - self.covered).sum()), covered
        mean = min(float(covered.sum()) / max(len(covered), 1), 1.0)
        name = self._terms.name(term)
        self.moves.append(Move(stage, action, term, name, gain, mean, self.size, None, None))
        self._on_move(self.moves[-1])

    def _add_while_short(self) -> None:
        response, loadings = self.design.response, self.active.factor.loadings
        # What is left of the products of the short features' axes with every column.
        left = self._on_axes(response.columns(np.arange(len(response.diagonal))))
        left -= self._on_axes(loadings) @ loadings
        axes, owners = np.arange(len(left)), np.repeat(np.arange(len(self._sizes)), self._sizes)
        while self.size < self._settings.rules.max_features:
            is_short = self.is_short[owners[axes]]
            if not is_short.any() or not len(pool := self._outside()):
                return
            if 1 - is_short.mean() > _WASTED:
                left, axes, is_short = left[is_short], axes[is_short], is_short[is_short]
            left[~is_short] = 0
            if not (gains := self._gains(pool, left)).any():
                return
            loadings = self._add(int(pool[_TIES.best(gains)]), "forward")
            subtract_product(left, self._on_axes(loadings)[axes], loadings)

    def _gains(self, pool: Ints, left: Floats) -> Floats:
        self.candidates_scored += len(pool)
        gains, squares = np.zeros(len(pool)), squared_lengths(left)
        for positions, columns, mixing in TermScorer(self.active).adding(pool).axes:
            if columns.shape[1] == 1:
                gains[positions] = squares[columns[:, 0]] * mixing[:, 0, 0] ** 2
            else:
                gains[positions] = ((mixing @ left.T[columns]) ** 2).sum(axis=(1, 2))
        return gains

    def _spare(self) -> int | None:
        """The term that is missed least, of those without which no feature is short."""
        terms = np.setdiff1d(self.active.selected, self._terms.included).astype(np.intp)
        if not len(terms):
            return None
        axes, owners = self.active.own_axes(terms)
        by_axis = self._by_feature(self._on_axes(axes.T @ self.active.factor.loadings) ** 2)
        losses = np.zeros((len(terms), len(self.features)))
        np.add.at(losses, owners, by_axis.T)
        is_spare = (self.covered - losses >= self._least).all(axis=1)
        if not is_spare.any():
            return None
        return int(terms[is_spare][_TIES.worst(losses[is_spare].sum(axis=1))])
