"""No label at all: only the features' own scatter."""

from __future__ import annotations

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.errors import SparkselError, check_finite, check_has_rows
from sparksel.core.responses.fits import Fit, SquaresFit
from sparksel.core.responses.number import Number


class Unlabelled(Number):
    """W is the centred X'X, whatever label the moments were gathered with, and B is zero."""

    label_type = "none"

    def _check(self) -> None:
        check_has_rows(self.moments.rows, self.moments.skipped, self.moments.missing_counts)
        check_finite(self.moments.squares[:-1])
        if self.moments.rows == 1:
            raise SparkselError("There is only 1 sample, in which nothing varies. Add rows.")

    def _set_up(self) -> None:
        self.between, self.loadings = np.zeros((1, len(self.diagonal))), np.ones((1, 1))

    def fit(self, coordinates: Floats) -> Fit:
        return SquaresFit(coordinates, 1.0)
