"""The moments of several targets, which ride along with those of the features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Floats, Mask, Matrix, dense, squared_lengths
from sparksel.core.data.batch import Batch

_DEPENDENT = 1e-10  # an eigenvalue of the targets' correlations


@dataclass(frozen=True)
class TargetMoments:
    """As in `Moments`, a mean is origin + offset."""

    origin: Floats
    offset: Floats
    gram: Floats  # the targets' own scatter
    cross: Floats  # their scatter with the columns, a row for each target

    @classmethod
    def of(cls, targets: Floats, weights: Floats, values: Matrix) -> TargetMoments:
        """`values` are the features', about any origin."""
        origin = weights @ targets / weights.sum()
        centred = targets - origin
        centred -= (offset := weights @ centred / weights.sum())
        weighted = centred.T * weights
        # The centred targets add up to nothing, so the features' own mean plays no part.
        return cls(origin, offset, weighted @ centred, dense(weighted @ values))

    def merged(
        self, other: TargetMoments, feature_gaps: Floats, share: float, spread: float
    ) -> TargetMoments:
        """`share` is the other's of the weight, and `spread` that times our weight."""
        gaps = self.gaps_to(other)
        return TargetMoments(
            self.origin,
            self.offset + share * gaps,
            self.gram + other.gram + spread * np.outer(gaps, gaps),
            self.cross + other.cross + spread * np.outer(gaps, feature_gaps),
        )

    def gaps_to(self, other: TargetMoments) -> Floats:
        return other.origin - self.origin + (other.offset - self.offset)

    def varies(self, weight: float) -> Mask:
        return np.diag(self.gram) > weight * (np.finfo(np.float64).eps * self.origin) ** 2

    def whitening(self, weight: float) -> Floats:
        """A such that A' Y'Y A = I, with no column for a constant or dependent target."""
        scale = 1 / np.sqrt(np.where(self.varies(weight), np.diag(self.gram), np.inf))
        eigenvalues, axes = np.linalg.eigh(self.gram * np.outer(scale, scale))
        kept = eigenvalues > _DEPENDENT
        return scale[:, None] * axes[:, kept] / np.sqrt(eigenvalues[kept])

    def lengths(self, weight: float) -> TargetLengths:
        whitening = self.whitening(weight)
        scale = np.sqrt(weight / max(whitening.shape[1], 1))
        return TargetLengths(self.origin, self.offset, whitening * scale)


@dataclass(frozen=True)
class TargetLengths:
    """The guard's one label for several targets: their whitened length, of mean square 1."""

    origin: Floats
    offset: Floats
    whitening: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch]) -> TargetLengths | None:
        """From rows that are at hand. None if the targets will be refused."""
        targets = np.concatenate([batch.targets for batch in batches])
        weights = np.concatenate([batch.row_weights for batch in batches])
        with np.errstate(over="ignore", invalid="ignore"):
            moments = TargetMoments.of(targets, weights, targets[:, :0])
        is_sound = len(targets) and np.isfinite(moments.gram).all()
        return moments.lengths(weights.sum()) if is_sound else None

    def labelled(self, batch: Batch) -> Batch:
        assert batch.targets is not None
        whitened = (batch.targets - self.origin - self.offset) @ self.whitening
        return replace(batch, labels=np.sqrt(squared_lengths(whitened.T)))
