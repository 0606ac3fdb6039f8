"""Turns raw rows into a checked batch, or says what is wrong with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Mask, Matrix
from sparksel.core.data.batch import Batch
from sparksel.core.data.layout import Layout
from sparksel.core.errors import SparkselError


@dataclass(frozen=True)
class Intake:
    """The rules for one table's rows."""

    layout: Layout
    label_name: str = "label"
    weight_name: str = "weight"
    skip_invalid: bool = False
    ignored: Sequence[int] = ()  # excluded features: what they hold does not matter
    hashed: bool = False

    def admit(self, raw: Batch) -> Batch:
        """Drop rows of weight zero, deal with invalid values and expand categories."""
        if raw.weights is not None and not (raw.weights > 0).all():
            if (raw.weights < 0).any():
                raise SparkselError(
                    f"The weight column {self.weight_name!r} holds the negative weight "
                    f"{np.nanmin(raw.weights):g}. Correct or filter out such rows."
                )
            raw = raw.take(raw.weights != 0)
        invalid = _invalid_rows(raw.values)
        if invalid.any() and self.ignored:
            raw = replace(raw, values=self._blank_ignored(raw.values))
            invalid = _invalid_rows(raw.values)
        invalid |= ~(np.isfinite(raw.labels) & np.isfinite(raw.row_weights))
        if invalid.any():
            if not self.skip_invalid:
                raise SparkselError(
                    f"{self._culprit(raw.take(invalid))} holds null, NaN or infinity. Fill in "
                    "those values, or leave their rows out with handleInvalid='skip'."
                )
            raw = replace(raw.take(~invalid), skipped=int(invalid.sum()))
        batch = replace(raw, values=self.layout.expand(raw.values))
        return batch.with_hashes() if self.hashed else batch

    def usable(self, raw: Batch, as_fitted: bool = False) -> tuple[Batch, Mask]:
        """The rows that a model can score, expanded, and which they are. Nothing is refused.

        With `as_fitted`, only those that a fit counts: with a label and a positive weight.
        """
        weights = raw.row_weights
        usable = ~(_invalid_rows(raw.values) | self.layout.unknown_levels(raw.values).any(axis=1))
        usable &= np.isfinite(weights) & (weights >= 0)
        if as_fitted:
            usable &= np.isfinite(raw.labels) & (weights > 0)
        raw = raw if usable.all() else raw.take(usable)
        return replace(raw, values=self.layout.expand(raw.values)), usable

    def _blank_ignored(self, values: Matrix) -> Matrix:
        ignored = np.isin(self.layout.slot_features, self.ignored)
        values = values.copy()
        if sparse.issparse(values):
            values.data[ignored[values.indices] & ~np.isfinite(values.data)] = 0
        else:
            values[ignored & ~np.isfinite(values)] = 0
        return values

    def _culprit(self, invalid: Batch) -> str:
        if not np.isfinite(invalid.labels).all():
            return f"The label column {self.label_name!r}"
        if not np.isfinite(invalid.row_weights).all():
            return f"The weight column {self.weight_name!r}"
        row = sparse.csr_array(invalid.values[:1])
        slot = row.indices[~np.isfinite(row.data)].min()
        return f"The feature {self.layout.name(self.layout.slot_features[slot])!r}"


def _invalid_rows(values: Matrix) -> Mask:
    """Which rows hold NaN or infinity: either one survives into the row's mean."""
    if values.dtype.kind != "f":
        return np.zeros(values.shape[0], dtype=bool)
    shares = np.full(values.shape[1], 0.5 / max(values.shape[1], 1), dtype=values.dtype)
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(values @ shares)
