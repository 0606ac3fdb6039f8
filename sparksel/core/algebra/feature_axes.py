"""Each feature's columns, whitened so that their squared correlations add up to its R^2."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparksel.core.algebra.correlations import Correlations
from sparksel.core.algebra.design import Design
from sparksel.core.arrays import Floats, Ints

_COLUMNS = 4096  # that are worked on at a time
_ALIASED = 1e-10  # an eigenvalue of a feature's own correlations


class Part(NamedTuple):
    """Some features that have equally many columns."""

    features: Ints
    columns: Ints  # features x size
    mixing: Floats  # features x axes x size

    def on_axes(self, products: Floats) -> Floats:
        """Turn rows of products with every column into products with each axis, an axis a row."""
        picked = products.T[self.columns]
        found = self.mixing * picked if self.columns.shape[1] == 1 else self.mixing @ picked
        return found.reshape(self.columns.size, len(products))

    def by_feature(self, by_axis: Floats) -> Floats:
        """Add up the rows of each feature's axes."""
        size = self.columns.shape[1]
        return by_axis if size == 1 else by_axis.reshape(len(self.features), size, -1).sum(axis=1)


def feature_axes(design: Design) -> Iterator[Part]:
    """The axes of each feature's main term, in a design without groups.

    The R^2 of a feature of several columns is the mean over its axes, so they are scaled to a
    total scatter of one between them.
    """
    correlations, features = Correlations(design), design.candidates
    features = features[features < design.terms.layout.size]
    sizes = design.sizes[features]
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        of_size, step = features[sizes == size], max(_COLUMNS // size, 1)
        for some in (of_size[start : start + step] for start in range(0, len(of_size), step)):
            columns = design.columns_by_term(some, size)
            mixing = correlations.scale[columns][:, None]
            if size > 1:
                values, axes = np.linalg.eigh(correlations.blocks(some, columns))
                ranks = (values > _ALIASED).sum(axis=1, keepdims=True)
                lengths = np.sqrt(np.where(values > _ALIASED, values * ranks, np.inf))
                mixing = mixing * axes.swapaxes(1, 2) / lengths[:, :, None]
            yield Part(some, columns, mixing)
