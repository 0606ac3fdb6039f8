"""A numeric label, fitted by least squares."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import Rows
from sparksel.core.models.held_out import ByFold, squared_errors
from sparksel.core.models.linear_fit import Predicted
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.responses.effects import Effect, LinearModel, Solution
from sparksel.core.responses.fits import Fit, SquaresFit
from sparksel.core.responses.response import Response


class Number(Response):
    """W and B are the centred X'X and X'y."""

    metric = "mean squared error"
    rank = null_parameters = 1

    def _read(self, gathered: Moments) -> Moments:
        # Moments by class serve too, once the scatter between the classes is added to their W.
        self._pooling = np.empty((0, gathered.num_columns))
        if gathered.classes is not None and gathered.rows:
            self._pooling = np.sqrt(gathered.weights)[:, None] * gathered.deviations()[1][:, :-1]
        return replace(gathered, gram=None).pooled()

    def _set_up(self) -> None:
        self.between = self.weight_scale * self.moments.cross[None, :-1]
        self.loadings = np.ones((1, 1))
        self.trace_unit = self.label_squares
        self.null_deviance = self.rows * math.log(self.label_squares / self.rows)

    def columns(self, columns: Ints) -> Floats:
        found = self.gram.get(columns)
        if len(self._pooling):
            found = found + self._pooling[:, columns].T @ self._pooling
        return self.weight_scale * found

    def entries(self, left: Ints, right: Ints) -> Floats:
        between = np.einsum("cj,cj->j", self._pooling[:, left], self._pooling[:, right])
        return self.weight_scale * (self.gram.entries(left, right) + between)

    def fit(self, coordinates: Floats) -> Fit:
        return SquaresFit(coordinates, self.label_squares)

    @property
    def predicted(self) -> Predicted:
        return Predicted(None, self.moments.origin[0, -1:], self.moments.offset[0, -1:])

    @property
    def predicted_scatter(self) -> Floats:
        return np.array([[self.label_squares]])

    def unit_directions(self, fit: object, directions: Floats) -> Floats:
        return directions * self.label_squares**-0.5

    def sandwich_scale(self, sums: GuardSums) -> tuple[float, float]:
        return super().sandwich_scale(sums)[0], self.label_squares / self.rows

    def linear_model(self, solution: Solution, label: Label, rows: Rows | None) -> LinearModel:
        slopes = solution.to_slopes.T @ solution.coordinates
        effects = [Effect("", slope, None) for slope in slopes[:, 0].tolist()]
        variance = self.label_squares / self.rows
        return LinearModel(effects, slopes, {"": 1.0}, {"labelVariance": variance})

    def held_out_losses(self, moments: FoldMoments, columns: Ints, sets: ByFold) -> list[Floats]:
        return [np.array([squared_errors(moments, *of_fold) for of_fold in sets.items()])]
