"""What the moments show of the label: its kind, and whether it can be fitted."""

from __future__ import annotations

import numpy as np

from sparksel.core.arrays import Labels
from sparksel.core.data.levels import amount_classes_warnings
from sparksel.core.errors import SparkselError, check_finite, check_has_rows, constant_label
from sparksel.core.limits import AUTO_CLASSES, MAX_CLASSES, looks_like_identifier
from sparksel.core.moments.by_class import Moments, could_be_classes
from sparksel.core.moments.by_fold import FoldMoments


def possible_classes(moments: FoldMoments) -> Labels | None:
    """A numeric label's distinct values if they are few and whole, and otherwise None."""
    classes = moments.narrow(np.empty(0, dtype=np.intp)).total().classes
    return classes if could_be_classes(classes) else None


def check_label(moments: Moments) -> None:
    """Refuse a label that cannot be fitted: constant, too large, or like an identifier."""
    check_has_rows(moments.rows, moments.skipped, moments.missing_counts)
    check_finite(moments.squares)
    _check_products(moments)
    if moments.targets:
        check_finite(moments.targets.gram)
        if not moments.targets.varies(moments.weights.sum()).any():
            raise SparkselError(
                "Every target is constant, so there is nothing to predict. Check labelCols and "
                "the input's filters."
            )
    elif moments.classes is None:
        # Whole numbers that differ are never rounding, however large they are.
        if moments.squares[-1] <= min(moments.rounding_noise[-1], 1e-12 * moments.weights.sum()):
            raise constant_label(moments.means[0, -1])
    elif len(moments.classes) == 1:
        raise SparkselError(
            f"The label is constant: it has only one class, {moments.classes[0].item()!r}, and at "
            "least two are needed. Check labelCol and the input's filters."
        )
    elif looks_like_identifier(len(moments.classes), moments.rows):
        if of_amounts := amount_classes_warnings("", moments.classes):
            raise SparkselError(of_amounts[0])
        raise SparkselError(
            f"The label has {len(moments.classes):,} classes in {moments.rows:,} rows, like an "
            f"identifier. The limit is {MAX_CLASSES:,} classes and, above {AUTO_CLASSES}, half the "
            "rows. Choose another label or, for a measurement, set labelType='continuous'."
        )


def _check_products(moments: Moments) -> None:
    """Refuse values whose products would overflow in a gain, or weights whose squares would."""
    if moments.guard and not 1e-300 < moments.guard.squared_weight < 1e300:
        raise SparkselError("The weights are too large or too small to square. Rescale them.")
    largest = float(moments.squares[:-1].max(initial=0)) * float(moments.squares[-1])
    if moments.classes is None and not moments.targets and largest == np.inf:
        raise SparkselError(
            "A feature and the label are too large to multiply (about 1e75 each). Rescale them."
        )
