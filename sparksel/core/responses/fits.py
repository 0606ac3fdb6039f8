"""What some orthonormal axes explain of a response, and what more or fewer of them would."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from sparksel.core.arrays import Floats, Ints, squared_lengths
from sparksel.core.limits import EXACT_FIT

Change = tuple[Floats, Floats]  # for each term, in the trace and in the log ratio


class Fit(ABC):
    """A fit, given by the `coordinates` of B on the model's axes, with a row for each axis."""

    log_ratio: float  # -ln of Wilks' lambda, which for a number is ln(TSS / RSS)
    whitener: Floats  # scales cross-products so that every direction of the response counts alike
    is_exact = False
    exact_targets = 0  # how many independent combinations of several targets are fitted exactly

    def __init__(self, coordinates: Floats) -> None:
        self.coordinates = coordinates
        self.trace = float((coordinates**2).sum())

    @property
    def explained(self) -> float:
        """R^2 or, for classes and several targets, 1 - Wilks' lambda."""
        return -float(np.expm1(-self.log_ratio))

    @abstractmethod
    def adding_columns(self, cross: Floats, inverse: Floats) -> Change:
        """Add each of some columns, given its residual cross-products and inverse scatter."""

    @abstractmethod
    def adding_blocks(self, coordinates: Floats) -> Change:
        """Add each of some terms, given B's coordinates on its axes: terms x axes x rows of B."""

    @abstractmethod
    def removing(
        self, coordinates: Floats, owners: Ints, count: int, without: Callable[[int], Fit]
    ) -> Change:
        """Remove each of `count` terms, given B's coordinates on the axes that they own."""

    def between_classes(self, cross: Floats) -> Floats:
        """The part of some columns' residuals that lies between classes, if there are any."""
        return cross[:0]


class SquaresFit(Fit):
    """The least-squares fit of one number. RSS has a floor, below which all is rounding."""

    def __init__(self, coordinates: Floats, total: float) -> None:
        super().__init__(coordinates)
        self._total, self._floor = total, EXACT_FIT * total
        self.rss = max(total - self.trace, self._floor)
        self.log_ratio = np.log(total / self.rss)
        self.whitener = np.array([[self.rss**-0.5]])
        self.is_exact = self.rss <= self._floor

    def adding_columns(self, cross: Floats, inverse: Floats) -> Change:
        return self._adding(squared_lengths(cross) * inverse)

    def adding_blocks(self, coordinates: Floats) -> Change:
        return self._adding((coordinates**2).sum(axis=(1, 2)))

    def _adding(self, trace: Floats) -> Change:
        trace = np.minimum(trace, self.rss - self._floor)
        return trace, np.log1p(trace / np.maximum(self.rss - trace, self._floor))

    def removing(
        self, coordinates: Floats, owners: Ints, count: int, without: Callable[[int], Fit]
    ) -> Change:
        below_floor = self.rss - max(self._total - self.trace, 0)
        trace = np.bincount(owners, squared_lengths(coordinates), count)
        trace = np.maximum(trace - below_floor, 0)
        return trace, np.log1p(trace / self.rss)


class DevianceFit(Fit):
    """A fit to a family's working response, in which the deviance falls as the trace grows.

    Its log ratio is the deviance that it saves, over the dispersion and the number of rows.
    """

    def __init__(self, coordinates: Floats, unit: float, shift: float, most: float) -> None:
        """The log ratio is trace / `unit` + `shift`, and `most` is that of no deviance at all."""
        super().__init__(coordinates)
        self._unit, self._most = unit, most
        self.log_ratio = self.trace / unit + shift
        self.whitener = np.array([[unit**-0.5]])

    @property
    def explained(self) -> float:
        """The share of the deviance that is explained."""
        return float(np.clip(self.log_ratio / (self._most or np.inf), 0, 1))

    def adding_columns(self, cross: Floats, inverse: Floats) -> Change:
        return self._change(squared_lengths(cross) * inverse)

    def adding_blocks(self, coordinates: Floats) -> Change:
        return self._change((coordinates**2).sum(axis=(1, 2)))

    def removing(
        self, coordinates: Floats, owners: Ints, count: int, without: Callable[[int], Fit]
    ) -> Change:
        return self._change(
            np.bincount(owners, squared_lengths(coordinates), count).astype(np.float64)
        )

    def _change(self, trace: Floats) -> Change:
        return trace, trace / self._unit


class _WilksFit(Fit):
    """A fit whose Wilks' lambda is det(I + sign B'W^-1 B) to the power of -sign."""

    sign: ClassVar[int]

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        # From the coordinates themselves: squaring them first would bury the small eigenvalues.
        padded = np.vstack([coordinates, np.zeros((coordinates.shape[1],) * 2)])
        _, singular, axes = np.linalg.svd(padded, full_matrices=False)
        self._eigenvalues = singular**2
        self.log_ratio = float(self._log_ratios(self._eigenvalues).sum())
        # Along a target that is fitted exactly, nothing is left to gain.
        left = 1 + self.sign * self._eigenvalues
        self.whitener = axes / np.sqrt(np.where(left > 10 * EXACT_FIT, left, np.inf))[:, None]

    def _log_ratios(self, shares: Any) -> Floats:
        """Convert each direction's share of the trace into its part of the log ratio."""
        return self.sign * np.log1p(np.maximum(self.sign * shares, EXACT_FIT - 1))

    def adding_columns(self, cross: Floats, inverse: Floats) -> Change:
        shares = squared_lengths(self.whitener @ cross) * inverse
        return squared_lengths(cross) * inverse, self._log_ratios(shares)

    def adding_blocks(self, coordinates: Floats) -> Change:
        singular = np.linalg.svd(coordinates @ self.whitener.T, compute_uv=False)
        return (coordinates**2).sum(axis=(1, 2)), self._log_ratios(singular**2).sum(axis=1)

    def removing(
        self, coordinates: Floats, owners: Ints, count: int, without: Callable[[int], Fit]
    ) -> Change:
        shares = np.bincount(owners, squared_lengths(self.whitener @ coordinates), count)
        log_ratios = -self._log_ratios(-np.minimum(shares, 0.999))
        # One axis with a modest share has that closed form; the rest need a determinant.
        is_hard = (np.bincount(owners, minlength=count) > 1) | (shares > 0.999)
        for term in np.flatnonzero(is_hard | bool(self.exact_targets)).tolist():
            log_ratios[term] = self.log_ratio - without(term).log_ratio
        trace = np.bincount(owners, squared_lengths(coordinates), count)
        return trace.astype(np.float64), log_ratios


class ClassFit(_WilksFit):
    """The discriminant of some classes, where W is the scatter within them."""

    sign = 1

    def between_classes(self, cross: Floats) -> Floats:
        return self.whitener @ cross


class TargetsFit(_WilksFit):
    """The least-squares fit of several whitened targets."""

    sign = -1

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.exact_targets = int((self._eigenvalues > 1 - 10 * EXACT_FIT).sum())
        self.is_exact = self.exact_targets == coordinates.shape[1]
