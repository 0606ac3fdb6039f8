"""The linear model of the selected terms: the factorisation, and the columns kept out of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparksel.core import press
from sparksel.core.effects import Geometry
from sparksel.core.factor import Factor, Span
from sparksel.core.fit import Fit
from sparksel.core.types import Ints, Mask

_SMALLEST_SHARE = 1e-6  # standardised coefficients below this are rounding


@dataclass(frozen=True)
class Comparison:
    """Pairs of nested models that differ by one term."""

    terms: Ints
    smaller: Fit
    change: Fit
    separating: Mask


class Model:
    def __init__(self, geometry: Geometry, with_press: bool) -> None:
        self.geometry = geometry
        self.factor = Factor(geometry.scatter)
        self.span = Span(self.factor)
        self.separators: list[int] = []  # columns that split classes perfectly
        self.dormant: list[int] = []  # columns of selected terms that are aliased for now
        self._with_press = with_press

    def fit(self) -> Fit:
        fit = self.geometry.fit(self.span)
        return replace(fit, press=press.press_of(self.span)) if self._with_press else fit

    def is_exact(self) -> bool:
        scatter = self.geometry.scatter
        return scatter.is_regression and self.geometry.rss(self.span) <= scatter.least_rss

    def adding(self, terms: Ints, without: int | None = None) -> Comparison:
        """Compare the model, or the model without one term, to itself with each of `terms`."""
        span = self.span
        if without is not None:
            axes, _ = self.geometry.own_axes(span, np.array([without]), self.dormant)
            span = Span(self.factor, axes)
        effects = self.geometry.additions(span, terms, self.separators)
        smaller = self.geometry.fit(span)
        if self._with_press:
            now, after = press.press_after_adding(span, effects)
            smaller = replace(smaller, press=now)
            effects.change = replace(effects.change, press=after - now)
        return Comparison(terms, smaller, effects.change, effects.separating)

    def removing(self, terms: Ints) -> Comparison:
        """Compare the model without each of `terms` to itself."""
        axes, owners = self.geometry.own_axes(self.span, terms, self.dormant)
        effects = self.geometry.removals(self.span, terms, axes, owners)
        larger = self.geometry.fit(self.span)
        if self._with_press:
            now, after = press.press_after_removing(self.span, len(terms), axes, owners)
            larger = replace(larger, press=now)
            effects.change = replace(effects.change, press=now - after)
        return Comparison(terms, larger + -effects.change, effects.change, effects.separating)

    def add(self, term: int) -> None:
        self._place(self.geometry.terms.columns([term]))

    def remove(self, term: int) -> None:
        columns = set(self.geometry.terms.columns([term]).tolist())
        for column in columns.intersection(self.factor.members):
            self.factor.remove(column)
        self.span = Span(self.factor)
        waking = [column for column in self.dormant + self.separators if column not in columns]
        self.dormant, self.separators = [], []
        self._place(np.array(waking, dtype=np.intp))

    def _place(self, columns: Ints) -> None:
        """Put each column in the factorisation, among the separators or among the dormant."""
        geometry, factor = self.geometry, self.factor
        free = columns[factor.residual[columns] > geometry.least_residual[columns]]
        fetched = dict(zip(free, geometry.scatter.columns(free), strict=True)) if len(free) else {}
        for column in columns.tolist():
            if factor.residual[column] > geometry.least_residual[column]:
                factor.add(column, fetched[column])
                self.span = Span(factor)
            elif not geometry.scatter.is_regression and geometry.separates(
                self.span, np.array([column]), factor.cross[:, [column]], self.separators
            ):
                self.separators.append(column)
            else:
                self.dormant.append(column)

    def separating_terms(self) -> set[int]:
        """The terms that hold a separator, or that one needs in order to separate."""
        columns = np.array(self.separators, dtype=np.intp)
        needed = (np.abs(self.factor.regression_of(columns)) > _SMALLEST_SHARE).any(axis=1)
        involved = np.append(columns, np.array(self.factor.members, dtype=np.intp)[needed])
        return set(self.geometry.terms.roles.column_terms[involved].tolist())

    def partners(self, columns: Ints, most: int) -> Ints:
        """For each aliased column, the selected terms that chiefly make it up; padded with -1."""
        shares = np.abs(self.factor.regression_of(columns))
        if self.separators:
            known, total = self.factor.cross[:, self.separators], self.factor.scatter.total_diagonal
            mix = np.linalg.lstsq(known, self.factor.cross[:, columns], rcond=None)[0]
            scale = np.sqrt(total[self.separators, None] / total[columns])
            shares = np.vstack([shares, np.abs(mix) * scale])
        owners = self.geometry.terms.roles.column_terms[self.factor.members + self.separators]
        order = np.argsort(-shares, axis=0, kind="stable")[:most]
        matters = np.take_along_axis(shares, order, axis=0) > _SMALLEST_SHARE
        return np.where(matters, owners[order], -1).T
