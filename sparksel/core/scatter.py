"""The problem that every search solves: a scatter matrix W and a thin matrix B."""

from __future__ import annotations

import numpy as np

from sparksel.core.errors import SparkselError
from sparksel.core.limits import AUTO_CLASSES, MAX_CLASSES, looks_like_identifier
from sparksel.core.moments import Moments
from sparksel.core.tables import Table
from sparksel.core.types import Floats, Ints

_EXACT_FIT = 1e-12  # a smaller share of the label's scatter is rounding error


class Scatter:
    """W is the within-class scatter and BB' the between-class one; in regression, X'X and X'y.

    Weights are scaled to a mean of one, so that their unit plays no part.
    """

    def __init__(self, table: Table, label_type: str, held_out: int | None = None) -> None:
        self.table = table
        self.held_out = held_out
        self.is_regression = label_type == "continuous"
        moments = table.moments.total(held_out)
        self.moments = moments = moments.pooled() if self.is_regression else moments
        check_label(moments)
        self.source = table.columns_of(moments, held_out)
        self.rows = moments.rows
        self.weight_scale = self.rows / moments.weights.sum()
        # Regression has the degrees of freedom of two classes.
        self.label_rank = 1 if self.is_regression else len(moments.counts) - 1

        noise = rounding_noise(moments)[:-1]
        within = np.where(moments.squares[:-1] > noise, moments.squares[:-1], 0.0)
        self.diagonal = self.weight_scale * within
        if self.is_regression:
            self.between = self.weight_scale * moments.cross[None, :-1]
            self.total_diagonal = self.diagonal
        else:
            spread = np.sqrt(self.weight_scale * moments.weights)[:, None]
            self.between = spread * moments.deviations()[1][:, :-1]
            self.total_diagonal = self.diagonal + (self.between**2).sum(axis=0)
        self.varies = self.total_diagonal > self.weight_scale * noise
        self.label_squares = float(self.weight_scale * moments.squares[-1])
        self.least_rss = _EXACT_FIT * self.label_squares

    @property
    def max_rank(self) -> int:
        """The most columns that leave the error a degree of freedom to spare."""
        return max(self.rows - self.label_rank - 2, 0)

    def columns(self, columns: Ints) -> Floats:
        """Columns of W, one to a row."""
        return self.weight_scale * self.source.get(columns)


def rounding_noise(moments: Moments) -> Floats:
    """The scatter that rounding the stored values would explain."""
    return moments.weights @ (np.finfo(np.float64).eps * moments.means) ** 2


def check_has_rows(rows: int, skipped: int) -> None:
    if rows == 0:
        reason = f" after skipping {skipped:,} with invalid values" if skipped else ""
        raise SparkselError(
            f"There are no rows to fit{reason}. Check the input's filters, and that some rows "
            "are complete and have a positive weight."
        )


def check_finite(squares: Floats) -> None:
    if not np.isfinite(squares).all():
        raise SparkselError("Some values are too large to square (above 1e150). Rescale them.")


def constant_label(value: float) -> SparkselError:
    return SparkselError(
        f"The label is constant ({value:g}), so there is nothing to predict. Check labelCol and "
        "the input's filters."
    )


def check_label(moments: Moments) -> None:
    check_has_rows(moments.rows, moments.skipped)
    check_finite(moments.squares)
    if moments.classes is None:
        if moments.squares[-1] <= rounding_noise(moments)[-1]:
            raise constant_label(moments.means[0, -1])
    elif len(moments.classes) == 1:
        raise SparkselError(
            f"The label is constant: it has only one class, {moments.classes[0].item()!r}, and at "
            "least two are needed. Check labelCol and the input's filters."
        )
    elif looks_like_identifier(len(moments.classes), moments.rows):
        raise SparkselError(
            f"The label has {len(moments.classes):,} classes in {moments.rows:,} rows, like an "
            f"identifier. The limit is {MAX_CLASSES:,} classes and, above {AUTO_CLASSES}, half the "
            "rows. Choose another label or, for a measurement, set labelType='continuous'."
        )
