"""The moments of several targets, which ride along with those of the features."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparksel.core.arrays import Floats, Mask, dense, squared_lengths
from sparksel.core.data.batch import Batch
from sparksel.core.moments.centring import Centred

_DEPENDENT = 1e-10  # an eigenvalue of the targets' correlations


@dataclass(frozen=True)
class TargetMoments:
    """As in `Moments`, a mean is origin + offset."""

    origin: Floats
    offset: Floats
    gram: Floats  # the targets' own scatter
    cross: Floats  # their scatter with the columns, a row for each target

    @classmethod
    def of(cls, targets: Floats, weights: Floats, features: Centred) -> TargetMoments:
        """`features` are of one class."""
        origin = weights @ targets / weights.sum()
        centred = targets - origin
        centred -= (offset := weights @ centred / weights.sum())
        weighted = centred.T * weights
        # The centred targets add up to nothing, so the features' own mean plays no part.
        return cls(origin, offset, weighted @ centred, dense(weighted @ features.values))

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

    def as_lengths(self, whitening: Floats, batch: Batch) -> Batch:
        """With the length of each row's whitened targets as its one label."""
        assert batch.targets is not None
        whitened = (batch.targets - self.origin - self.offset) @ whitening
        return replace(batch, labels=np.sqrt(squared_lengths(whitened.T)), targets=None)
