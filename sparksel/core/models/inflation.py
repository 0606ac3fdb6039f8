"""Variance inflation factors, from the covariance of a model's slopes, as R's `car::vif`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import rq, solve_triangular

from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.models.influence import Influence
from sparksel.core.models.least_squares import upper_factor


@dataclass(frozen=True)
class Inflation:
    """Triangular factors of the slopes' covariance VV', up to scale, and of its inverse R'R."""

    covariance_root: Floats  # V
    precision_root: Floats  # R

    @classmethod
    def of(cls, influence: Influence) -> Inflation:
        root = influence.fit.inverse
        if not len(root):
            return cls(root, root)
        if influence.random:  # whose groups change what the slopes tell of each other
            root = rq(influence.to_estimates[1:], mode="economic")[0]
        return cls(root, solve_triangular(root, np.eye(len(root))))

    @property
    def factors(self) -> Floats:
        """The factor of each slope."""
        return squared_lengths(self.covariance_root.T) * squared_lengths(self.precision_root)

    def log_of_set(self, places: Ints) -> float:
        """ln of Fox and Monette's generalised factor, which no coding of these slopes changes."""
        parts = self.precision_root[:, places], self.covariance_root[places].T
        return sum(2 * np.log(np.abs(np.diag(upper_factor(part)))).sum() for part in parts)
