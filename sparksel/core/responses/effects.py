"""What a response needs to describe the selected model, and what it says of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from sparksel.core.arrays import Floats, Ints
from sparksel.core.models.discriminant import Hits


@dataclass(frozen=True)
class Effect:
    """The effect of one column, such as a number or a level, with the others held still."""

    name: str
    coefficient: float | None  # with two classes, on the log odds of the second; with more, none
    favours: Any  # the class that a higher value speaks for the most
    coefficients: list[float] | None = None  # for each of several targets
    magnitude: float | None = None  # with classes, the most that it moves the log odds of two
    baseline: str | None = None  # for a level, the one that it is compared with


class Solution(NamedTuple):
    """The selected columns in their factorisation. Each matrix has a row for each axis."""

    columns: Ints
    loadings: Floats
    to_slopes: Floats  # from coordinates on the axes; zero for an aliased column
    coordinates: Floats  # of B


class LinearModel(NamedTuple):
    """The model of the selected columns."""

    effects: list[Effect]  # for each column, as yet without its name
    slopes: Floats  # a row for each column, and a column for each of `spreads`
    spreads: dict[str, float]  # the scale of each thing that is predicted, by its name
    figures: dict[str, Any]  # those fields of `ModelFit` that this kind of response has


def class_figures(shares: Floats, hits: Hits | None) -> dict[str, Any]:
    """The `LinearModel.figures` of classes with these shares, and of any trial on some rows."""
    figures: dict[str, Any] = {"largestClassShare": float(shares.max())}
    figures["smallestClassShare"] = float(shares.min())
    if hits:
        figures.update(accuracy=hits.accuracy, accuracyRows=hits.rows)
        figures.update(auc=hits.auc, balancedAccuracy=hits.balanced_accuracy)
    return figures
