"""A label of classes, fitted by a linear discriminant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels, unit_columns
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.levels import amount_classes_warnings
from sparksel.core.data.rows import Rows
from sparksel.core.models.discriminant import Discriminant, hits_on
from sparksel.core.models.held_out import ByFold, class_errors
from sparksel.core.models.linear_fit import Predicted
from sparksel.core.moments.by_fold import FoldMoments
from sparksel.core.responses.effects import Effect, LinearModel, Solution, class_figures
from sparksel.core.responses.fits import ClassFit, Fit
from sparksel.core.responses.response import Response


class Classes(Response):
    """W is the scatter within the classes, and B'B that between them."""

    label_type = "categorical"
    metric = "LDA error rate"
    classes: Labels

    def _set_up(self) -> None:
        spreads = np.sqrt(self.weight_scale * self.moments.weights)[:, None]
        self.between = spreads * self.moments.deviations()[1][:, :-1]
        self.loadings = np.diag(spreads[:, 0])[:, 1:]
        self.rank = len(self.classes) - 1

    @property
    def between_classes(self) -> Floats:
        return self.between

    def fit(self, coordinates: Floats) -> ClassFit:
        return ClassFit(coordinates)

    def trace_of(self, left: Floats) -> Floats:
        return (1 - left) / left

    def trace_change(self, squares: Floats, left: Floats, ratio: Floats) -> Floats:
        return (squares / left**2).sum(axis=1) / ratio

    def unit_directions(self, fit: Fit, directions: Floats) -> Floats:
        return unit_columns(fit.whitener @ self.loadings @ directions)

    def measure(self, trace: Any, log_ratio: Any) -> Any:
        return log_ratio

    def parts(self, coordinates: Floats) -> Floats:
        upper = np.linalg.qr(np.vstack([coordinates.T, np.eye(len(coordinates))]), mode="r")
        return np.log(np.diag(upper) ** 2).clip(0)

    def linear_model(self, solution: Solution, label: Label, rows: Rows | None) -> LinearModel:
        gram = solution.loadings.T @ solution.loadings / self.weight_scale
        moments = replace(self.moments, gram=None, guard=None).narrow(solution.columns)
        rule = Discriminant.of(replace(moments, gram=gram))
        figures = class_figures(
            rule.priors, hits_on(rows, solution.columns, rule.classes, rule.priors, rule.scorer)
        )

        classes, is_binary = self.class_list(label), self.rank == 1
        favoured = [classes[at] for at in rule.coefficients.argmax(axis=1)]
        odds = np.diff(rule.coefficients)[:, 0].tolist() if is_binary else [None] * len(favoured)
        by_column = zip(odds, favoured, np.ptp(rule.coefficients, axis=1).tolist(), strict=True)
        effects = [Effect("", slope, most, magnitude=size) for slope, most, size in by_column]
        names = [f"class {name!r}" for name in classes]
        if is_binary:
            return LinearModel(effects, np.diff(rule.coefficients), {names[1]: 1.0}, figures)
        against_rest = rule.coefficients - (rule.coefficients @ rule.priors)[:, None]
        spreads = dict(zip(names, (rule.priors**-0.5).tolist(), strict=True))
        return LinearModel(effects, against_rest, spreads, figures)

    def held_out_losses(self, moments: FoldMoments, columns: Ints, sets: ByFold) -> list[Floats]:
        return list(class_errors(self.source, columns, moments, sets))

    def class_list(self, label: Label) -> list[Any]:
        return (self.classes.astype(bool) if label.kind == "boolean" else self.classes).tolist()

    def names(self, label: Label) -> list[str]:
        return list(map(str, self.classes[1:].tolist()))

    @cached_property
    def predicted(self) -> Predicted:
        shares = self.moments.weights[1:] / self.moments.weights.sum()
        return Predicted(self.classes, np.zeros(len(shares)), shares)

    @property
    def predicted_scatter(self) -> Floats:
        shares = self.predicted.offset
        return self.rows * (np.diag(shares) - np.outer(shares, shares))

    def is_sorted(self, batches: Sequence[Batch]) -> bool:
        codes = np.concatenate([batch.codes(self.classes) for batch in batches])
        return int(np.count_nonzero(np.diff(codes))) <= 3 * len(self.classes)

    def warnings(self, label: Label) -> list[str]:
        return amount_classes_warnings(label.name, self.classes)
