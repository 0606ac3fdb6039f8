"""A label under a family, as the weighted least squares that stand for it near one fit.

With working weights w and row scores s, W = X'wX and B = W beta + X's. A candidate's gain in the
trace is then Rao's score statistic, and a selected term's loss is Wald's, but for the dispersion.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.families import Family
from sparksel.core.data.rows import ChangedRows, Rows
from sparksel.core.errors import changed_input
from sparksel.core.gram.sources import GramSource
from sparksel.core.limits import EXACT_FIT
from sparksel.core.models.discriminant import hits_on
from sparksel.core.models.glm import Fitter, GlmFit, Guess, Likelihood
from sparksel.core.models.linear_fit import Predicted, View
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.responses.effects import Effect, LinearModel, Solution, class_figures
from sparksel.core.responses.fits import DevianceFit
from sparksel.core.responses.number import Number
from sparksel.core.responses.response import Response


def fitter_for(plain: Response, family: Family) -> Fitter:
    """What fits a family to the label that `plain` reads."""
    means = _with_event_as_one(replace(plain.moments, gram=None, guard=None)).pooled().means[0]
    likelihood = Likelihood(family, plain.classes, plain.weight_scale)
    return Fitter(plain.source, likelihood, means, plain.total_diagonal)


def _with_event_as_one(moments: Moments) -> Moments:
    """Moments of two classes, with 0 and 1 for whatever their labels are. Others stay."""
    if moments.classes is None:
        return moments
    origin, offset = moments.origin.copy(), moments.offset.copy()
    origin[:, -1], offset[:, -1] = (0, 1), 0
    return replace(
        moments, origin=origin, offset=offset, squares=np.append(moments.squares[:-1], 0)
    )


class Working(Number):
    """The working response of a `model`, which is its linear predictor plus s/w."""

    has_known_noise = True

    def __init__(
        self,
        plain: Response,
        fitter: Fitter,
        model: GlmFit,
        wanted: Ints,
        floors_poisson: bool,
        first: Working | None = None,
    ) -> None:
        """Read the rows with a fit, for at least the `wanted` columns of W.

        With `floors_poisson`, a Poisson's dispersion is estimated too, and taken as at least one.
        `first` is the response of the model with no features, unless this is that.
        """
        self._first = first
        self._plain, self._fitter, self.model = plain, fitter, model
        self.label_type, self.family = plain.label_type, model.likelihood.family
        self.dispersion = self._dispersion(floors_poisson)
        self.least_inflation = max(model.score_variance / self.dispersion, 1.0)
        self._is_reweighted = len(model.columns) > 0 or fitter.has_offsets
        if self._is_reweighted:
            source, self._label_scale = _reweighted(plain, model, wanted), 1.0
        else:  # all rows have one mean, so the label's own moments serve
            source, self._label_scale = plain.source, self.family.link_slope(fitter.label_mean)
        super().__init__(source)
        self.source, self.varies = plain.source, plain.varies

    def _dispersion(self, floors_poisson: bool) -> float:
        estimate = max(self.model.score_variance, EXACT_FIT * self._fitter.null.score_variance)
        # A rate is no count, and its dispersion depends on the unit of its exposure.
        if self.family.has_dispersion or self._fitter.has_fractions:
            return estimate
        return max(estimate, 1.0) if floors_poisson and not self.family.is_binomial else 1.0

    def _read(self, gathered: Moments) -> Moments:
        return super()._read(_with_event_as_one(gathered))

    def _check(self) -> None:
        """The label has passed, and residuals may well be constant."""
        if self.moments.rows != self._plain.rows:
            raise changed_input()

    def _set_up(self) -> None:
        columns, slopes = self.model.columns, self.model.coefficients[1:]
        scores = self._label_scale * self.weight_scale * self.moments.cross[:-1]
        self.between = (scores + slopes @ self.columns(columns))[None]
        self.loadings = np.ones((1, 1))
        # The model's own mean weight is from before its last small step. The pass corrects it.
        self._mean_weight = self.model.mean_weight / (
            self.weight_scale if self._is_reweighted else 1
        )
        self._noise = self.dispersion / self._mean_weight  # the variance of a scaled row
        self._residual_squares = self._label_scale**2 * self.label_squares
        self._fitted_trace = float(slopes @ (self.between[0] + scores)[columns])
        self.trace_unit = self.label_squares = self._residual_squares + self._fitted_trace
        self.null_deviance = self._fitter.null.deviance / self.dispersion
        # The columns' weighted means, less the centres that the fits have.
        self._shifts = (
            self.moments.origin[0, :-1] - self._fitter.means + self.moments.offset[0, :-1]
        )
        self._mean = self.model.coefficients[0] + self._shifts[columns] @ slopes

    @property
    def plain(self) -> Response:
        return self._plain

    @property
    def of_empty_model(self) -> Response:
        """With offsets, a feature can go with the count and yet against the rate."""
        return (self._first or self) if self._fitter.has_offsets else self._plain

    @property
    def of_sample(self) -> None:
        return None

    # The algebra

    def fit(self, coordinates: Floats) -> DevianceFit:
        unit, most = self.rows * self._noise, self.log_ratio_at(0.0)
        shift = self.log_ratio_at(self.model.deviance) - self._fitted_trace / unit
        return DevianceFit(coordinates, unit, shift, most)

    def log_ratio_at(self, deviance: float) -> float:
        """The log ratio of a set with this deviance: what it saves, over the dispersion, a row."""
        return (self._fitter.null.deviance - deviance) / (self.dispersion * self.rows)

    def deviance_at(self, log_ratio: float) -> float:
        return self._fitter.null.deviance - self.dispersion * self.rows * log_ratio

    def test_score(self, log_ratio: Any) -> Any:
        return self.null_deviance - self.rows * log_ratio

    def measure(self, trace: Any, log_ratio: Any) -> Any:
        return log_ratio

    def share_of(self, trace: Floats, log_ratio: Floats) -> Floats:
        return trace / (self.label_squares or np.inf)

    def sandwich_scale(self, sums: GuardSums) -> tuple[float, float]:
        return super().sandwich_scale(sums)[0], self._noise / self._label_scale**2

    def guess(self, columns: Ints, members: Ints, slopes: Floats) -> Guess:
        """The coefficients of some columns, given the least-squares `slopes` of their `members`."""
        found = np.zeros(len(columns))
        found[np.searchsorted(columns, members)] = slopes
        return Guess(columns, np.append(self._mean - self._shifts[columns] @ found, found))

    def stepped(self, effects: Floats, earlier: Floats | float, column: int) -> Floats:
        """Effects on the scale of the link, from those on this response, which are only linear.

        The fit had the `earlier` effects in some `column`, if that is among its own.
        """
        held = earlier * self.model.coefficients[1:][self.model.columns == column].sum()
        return held + self.family.step(effects - held, self._fitter.label_mean)

    # The selected model

    @property
    def information(self) -> Floats:
        """Fisher's information on the slopes, at a dispersion of one and the weights as given."""
        columns = self.model.columns
        return self.total_weight / self.rows * self.columns(columns)[:, columns]

    @property
    def total_weight(self) -> float:
        """The sum of the working weights, with the user's weights as they are given."""
        return self.rows * self._mean_weight / self._plain.weight_scale

    @property
    def pearson(self) -> float:
        """Pearson's statistic, with the user's weights as they are given."""
        return self._residual_squares * self.total_weight / self.rows

    def linear_model(self, solution: Solution, label: Label, rows: Rows | None) -> LinearModel:
        slopes = np.zeros(len(self.diagonal))
        slopes[self.model.columns] = self.model.coefficients[1:]
        slopes = slopes[solution.columns]
        classes = self.class_list(label) or [None, None]
        effects = [Effect("", slope, classes[slope > 0]) for slope in slopes.tolist()]
        figures: dict[str, Any] = {}
        if self.classes is not None:
            shares = self._plain.moments.weights / self._plain.moments.weights.sum()
            score = partial(_class_scores, self.model)
            hits = hits_on(rows, self.model.columns, self.classes, shares, score)
            figures = class_figures(shares, hits)
        return LinearModel(effects, slopes[:, None], {"": 1.0}, figures)

    # The label itself

    @property
    def classes(self) -> Labels | None:
        return self._plain.classes

    def class_list(self, label: Label) -> list[Any] | None:
        return self._plain.class_list(label)

    @property
    def view(self) -> View:
        relabel = partial(_with_working_response, self.model, self._mean)
        return View(None, 1.0, self.model.columns, relabel)

    @property
    def predicted(self) -> Predicted:
        return Predicted(None, np.zeros(1), np.zeros(1))  # since its view centres it

    def values(self, batch: Batch) -> Floats:
        return self._plain.values(batch)

    def is_sorted(self, batches: Sequence[Batch]) -> bool:
        return self._plain.is_sorted(batches)


def _reweighted(plain: Response, model: GlmFit, wanted: Ints) -> GramSource:
    source = plain.source
    assert source.rows is not None
    rows = ChangedRows(source.rows, partial(_with_working_residuals, model))
    plan = MomentPlan("continuous", guarded=plain.moments.guard is not None)
    return source.of_other_rows(
        rows, plan, np.append(model.columns, np.setdiff1d(wanted, model.columns))
    )


def _with_working_residuals(model: GlmFit, rows: Batch) -> Batch:
    return model.working(rows, model.columns)[0]


def _with_working_response(model: GlmFit, mean: float, rows: Batch, places: Ints) -> Batch:
    rows, predictors = model.working(rows, places)
    return replace(rows, labels=rows.labels + (predictors - mean))


def _class_scores(model: GlmFit, rows: Batch) -> Floats:
    odds = model.predictors(dense(rows.values)) + rows.row_offsets
    return np.column_stack([np.zeros(len(rows)), odds])
