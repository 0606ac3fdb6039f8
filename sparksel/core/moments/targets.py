"""The moments of several targets, which are gathered with those of the features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Floats, Mask, squared_lengths, whitening
from sparksel.core.data.batch import Batch


@dataclass(frozen=True)
class TargetMoments:
    """The means and scatter of several targets. As in `Moments`, a mean is origin + offset."""

    origin: Floats
    offset: Floats
    gram: Floats  # the targets' own scatter
    cross: Floats  # their scatter with the columns, a row for each target

    @classmethod
    def of(cls, targets: Floats, weights: Floats) -> tuple[TargetMoments, Floats]:
        """The targets' own moments, and the row weights that sum the features into `cross`.

        Those weights add up to zero, so the features need no centring.
        """
        with np.errstate(over="ignore", invalid="ignore"):  # `check_label` reports what matters
            origin = weights @ targets / weights.sum()
            centred = targets - origin
            centred -= (offset := weights @ centred / weights.sum())
            factors = centred.T * weights
            return cls(origin, offset, factors @ centred, factors[:, :0]), factors

    def merged(
        self, other: TargetMoments, feature_shifts: Floats, share: float, spread: float
    ) -> TargetMoments:
        """Merge with other rows, which have this `share` of the weight.

        `spread` is that share times the weight of these rows.
        """
        shifts = self.shifts_to(other)
        return TargetMoments(
            self.origin,
            self.offset + share * shifts,
            self.gram + other.gram + spread * np.outer(shifts, shifts),
            self.cross + other.cross + spread * np.outer(shifts, feature_shifts),
        )

    def shifts_to(self, other: TargetMoments) -> Floats:
        return other.origin - self.origin + (other.offset - self.offset)

    def varies(self, weight: float) -> Mask:
        return np.diag(self.gram) > weight * (np.finfo(np.float64).eps * self.origin) ** 2

    def whitening(self, weight: float) -> Floats:
        return whitening(self.gram, self.varies(weight))

    def lengths(self, weight: float) -> TargetLengths:
        axes = self.whitening(weight)
        return TargetLengths(
            self.origin, self.offset, axes * np.sqrt(weight / max(axes.shape[1], 1))
        )


@dataclass(frozen=True)
class TargetLengths:
    """Reduces several targets to one label for the guard: the length of a whitened row."""

    origin: Floats
    offset: Floats
    whitening: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch]) -> TargetLengths | None:
        """Find the whitening from rows in memory. None if the targets are going to be refused."""
        targets = np.concatenate([batch.targets for batch in batches])
        weights = np.concatenate([batch.row_weights for batch in batches])
        moments, _ = TargetMoments.of(targets, weights)
        is_sound = len(targets) and np.isfinite(moments.gram).all()
        return moments.lengths(weights.sum()) if is_sound else None

    def labelled(self, batch: Batch) -> Batch:
        assert batch.targets is not None
        whitened = self.whitening.T @ (batch.targets - self.origin - self.offset).T
        return replace(batch, labels=np.sqrt(squared_lengths(whitened)))
