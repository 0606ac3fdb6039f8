"""What a search predicts, with the matrices W and B on which it works."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, squared_lengths, unit_columns
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import Rows
from sparksel.core.encoding.encoders import SearchKey
from sparksel.core.errors import SparkselError
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.held_out import ByFold
from sparksel.core.models.linear_fit import Predicted, View
from sparksel.core.models.serial import are_sorted
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.moments.labels import check_label
from sparksel.core.responses.effects import LinearModel, Solution
from sparksel.core.responses.fits import Fit


class Response(ABC):
    """One reading of the label, on all the rows or on those outside some folds.

    W is the scatter of the columns, and B has a row of cross-products for each direction of the
    response. Weights are scaled to a mean of one, so that their unit plays no part. The defaults
    here are those of a response that is fitted by least squares.
    """

    label_type = "continuous"
    has_known_noise = False  # so that its tests are chi-squared, and not F
    metric: ClassVar[str]  # the name of its held-out error
    subject: ClassVar[str] = "the label"  # what a leak gives away, in a warning

    between: Floats  # B
    loadings: Floats  # which combine its rows into the cross-products of each of `predicted`
    rank: int  # the response's degrees of freedom
    trace_unit = 1.0  # the trace of one direction that is fitted exactly
    null_deviance = 0.0  # the information criteria's share for the model of no feature
    null_parameters = 0
    least_inflation = 1.0  # that the guard takes any column to have
    dispersion = 1.0  # by which a family's deviances are divided

    def __init__(self, source: GramSource, held_out: range | None = None) -> None:
        self.source, self.held_out = source, held_out
        gathered = source.moments.total(held_out)
        self.moments = moments = self._read(gathered)
        self._check()
        self.gram = source.columns_of(gathered, held_out)
        self.rows = moments.rows
        self.weight_scale = self.rows / moments.weights.sum()
        within, noise = moments.squares[:-1], moments.rounding_noise[:-1]
        self.diagonal = self.weight_scale * np.where(within > noise, within, 0.0)
        self.label_squares = float(self.weight_scale * moments.squares[-1])
        self.least_rss = EXACT_FIT * self.label_squares
        self._set_up()
        self.total_diagonal = self.diagonal + squared_lengths(self.between_classes)
        self.varies = self.total_diagonal > self.weight_scale * noise

    def _read(self, gathered: Moments) -> Moments:
        """The moments as this response reads them."""
        return gathered

    def _check(self) -> None:
        check_label(self.moments)

    @abstractmethod
    def _set_up(self) -> None:
        """Set `between`, `loadings` and `rank`, and any default that does not hold."""

    @property
    def key(self) -> SearchKey:
        return SearchKey(self.label_type, self.held_out)

    @property
    def of_empty_model(self) -> Response:
        """The response on which a feature shows how it acts alone."""
        return self

    @property
    def plain(self) -> Response:
        """The label as it is, with the user's weights alone. That differs only under a family."""
        return self

    @cached_property
    def of_sample(self) -> Response | None:
        """The same for the sample behind a guess; None if there is none, or it cannot be fitted."""
        if sample := self.source.of_sample():
            with suppress(SparkselError):
                return type(self)(sample)
        return None

    # The algebra

    @property
    def max_rank(self) -> int:
        """The most columns that a model may have, with a residual degree of freedom to spare."""
        return max(self.rows - self.rank - 2, 0)

    @property
    def between_classes(self) -> Floats:
        """The matrix K for which W + K'K is the total scatter."""
        return self.between[:0]

    def columns(self, columns: Ints) -> Floats:
        """Some columns of W, as the rows of a matrix."""
        return self.weight_scale * self.gram.get(columns)

    def entries(self, left: Ints, right: Ints) -> Floats:
        """W at these pairs of columns."""
        return self.weight_scale * self.gram.entries(left, right)

    @abstractmethod
    def fit(self, coordinates: Floats) -> Fit:
        """The fit of a model on whose orthonormal axes B has these coordinates."""

    def test_score(self, log_ratio: Any) -> Any:
        """The score of a set under a criterion that only tests steps: Wilks' lambda."""
        return np.exp(-log_ratio)

    def trace_of(self, left: Floats) -> Floats:
        """The trace along a direction of which a fit leaves this share."""
        return self.trace_unit * (1 - left)

    def trace_change(self, squares: Floats, left: Floats, ratio: Floats) -> Floats:
        """How far each candidate would move the trace.

        The fit leaves the shares `left` along its directions. Each candidate has a row of
        `squares`, one for each direction, and changes Wilks' lambda by its `ratio`.
        """
        return self.trace_unit * squares.sum(axis=1)

    def unit_directions(self, fit: Fit, directions: Floats) -> Floats:
        """Combinations of the responses at unit length, in the terms of `Fit.between_classes`."""
        return unit_columns(self.loadings @ directions)

    def sandwich_scale(self, sums: GuardSums) -> tuple[float, float]:
        """What the guard needs to centre and scale its sums of the label's squares.

        These are the label's mean less the origin of those sums, and the mean over the rows of the
        squared length of the standardised response.
        """
        shift = self.moments.origin[0, -1] - sums.label_origin + self.moments.deviations()[0][-1]
        return shift, self.rank

    # The selected model

    def measure(self, trace: Any, log_ratio: Any) -> Any:
        """The measure of fit that `retain` and the features' shares divide up."""
        return trace

    def share_of(self, trace: Floats, log_ratio: Floats) -> Floats:
        """The share of the label that each of some terms explains, given its change alone."""
        return -np.expm1(-log_ratio)

    def parts(self, coordinates: Floats) -> Floats:
        """What each axis adds to that measure, after those before it."""
        return squared_lengths(coordinates.T)

    def explained_alone(self, coordinates: Floats, columns: int) -> float:
        """The adjusted R^2 of some columns, from B's coordinates on their total scatter's axes."""
        left = 1 - (coordinates**2).sum() / (self.rank * self.trace_unit)
        return float(1 - left * (self.rows - 1) / max(self.rows - 1 - columns, 1))

    @abstractmethod
    def linear_model(self, solution: Solution, label: Label, rows: Rows | None) -> LinearModel:
        """The coefficients and figures of the model. Any accuracy is measured on `rows`."""

    @abstractmethod
    def held_out_losses(self, moments: FoldMoments, columns: Ints, sets: ByFold) -> list[Floats]:
        """Sum the held-out error, and any Brier score, by fold and set of some `columns`."""

    # The label itself

    @property
    def classes(self) -> Labels | None:
        return self.moments.classes

    def class_list(self, label: Label) -> list[Any] | None:
        """The classes, as users wrote them."""
        return None

    def names(self, label: Label) -> Sequence[str]:
        """The names of the columns of `values`, if there may be several."""
        return ()

    @property
    def view(self) -> View:
        """How a second look must read the rows, to see them as this response does."""
        return View(self.held_out, self.weight_scale)

    @property
    @abstractmethod
    def predicted(self) -> Predicted:
        """What least squares would predict: the label, the targets or the classes' indicators."""

    @property
    @abstractmethod
    def predicted_scatter(self) -> Floats:
        """The scatter of those."""

    def values(self, batch: Batch) -> Floats:
        """What is predicted in some rows, with a column for each thing."""
        return self.predicted.centred(batch)

    def is_sorted(self, batches: Sequence[Batch]) -> bool:
        """Whether these rows are in order of their label, perhaps within a few parts."""
        return are_sorted(batches)

    def warnings(self, label: Label) -> list[str]:
        return []
