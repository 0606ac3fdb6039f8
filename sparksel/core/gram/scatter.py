"""The problem that every search solves: a scatter matrix W and a thin matrix B."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.errors import SparkselError
from sparksel.core.gram.sources import GramSource
from sparksel.core.moments.labels import check_label

EXACT_FIT = 1e-12  # a smaller share of the label's scatter is rounding error


class Scatter:
    """The matrices W and B on which a search works.

    For classes, W is the within-class scatter and BB' the between-class one. In regression they are
    the centred X'X and X'y.

    Several targets are whitened, and B is then X'Y. Weights are scaled to a mean of one, so that
    their unit plays no part.
    """

    def __init__(self, source: GramSource, label_type: str, held_out: range | None = None) -> None:
        self.source = source
        self.held_out = held_out
        gathered = source.moments.total(held_out)
        self.targets = gathered.targets
        self.is_regression = label_type == "continuous" and not self.targets
        # Wilks' lambda is det(I + sign B'W^-1 B) to the power of -sign.
        self.sign = -1 if self.targets else 1
        moments = replace(gathered, gram=None).pooled() if self.is_regression else gathered
        check_label(moments)
        self.moments = moments
        self.gram = source.columns_of(gathered, held_out)
        # A regression on moments by class reads their W too, and adds what lies between classes.
        self._pooling = np.empty((0, moments.num_columns))
        if self.is_regression and gathered.classes is not None:
            self._pooling = np.sqrt(gathered.weights)[:, None] * gathered.deviations()[1][:, :-1]
        self.rows = moments.rows
        self.weight_scale = self.rows / moments.weights.sum()
        # Regression has the degrees of freedom of two classes.
        self.label_rank = 1 if self.is_regression else len(moments.counts) - 1

        noise = moments.rounding_noise[:-1]
        within = np.where(moments.squares[:-1] > noise, moments.squares[:-1], 0.0)
        self.diagonal = self.weight_scale * within
        if self.targets:
            whitening = self.targets.whitening(moments.weights.sum())
            self.between = np.sqrt(self.weight_scale) * whitening.T @ self.targets.cross
            self.total_diagonal, self.label_rank = self.diagonal, whitening.shape[1]
        elif self.is_regression:
            self.between = self.weight_scale * moments.cross[None, :-1]
            self.total_diagonal = self.diagonal
        else:
            spread = np.sqrt(self.weight_scale * moments.weights)[:, None]
            self.between = spread * moments.deviations()[1][:, :-1]
            self.total_diagonal = self.diagonal + (self.between**2).sum(axis=0)
        self.varies = self.total_diagonal > self.weight_scale * noise
        self.label_squares = float(self.weight_scale * moments.squares[-1])
        self.least_rss = EXACT_FIT * self.label_squares

    @property
    def has_classes(self) -> bool:
        return self.moments.classes is not None

    @cached_property
    def of_sample(self) -> Scatter | None:
        """The same for the sample behind a guess; None if there is none, or it cannot be fitted."""
        if sample := self.source.of_sample():
            with suppress(SparkselError):
                return Scatter(sample, "categorical" if self.has_classes else "continuous")
        return None

    def rss_after(self, trace: float) -> float:
        return max(self.label_squares - trace, self.least_rss)

    def information(self, ratios: Any) -> Floats:
        """Convert each direction's share of the trace into its part of -ln of Wilks' lambda."""
        return self.sign * np.log1p(np.maximum(self.sign * ratios, EXACT_FIT - 1))

    @property
    def max_rank(self) -> int:
        """The most columns that a model may have, with a residual degree of freedom to spare."""
        return max(self.rows - self.label_rank - 2, 0)

    def columns(self, columns: Ints) -> Floats:
        """Some columns of W, as the rows of a matrix."""
        found = self.gram.get(columns)
        if len(self._pooling):
            found = found + self._pooling[:, columns].T @ self._pooling
        return self.weight_scale * found

    def entries(self, left: Ints, right: Ints) -> Floats:
        """W at these pairs of columns."""
        between = np.einsum("cj,cj->j", self._pooling[:, left], self._pooling[:, right])
        return self.weight_scale * (self.gram.entries(left, right) + between)
