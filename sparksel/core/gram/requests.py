"""What a pass, or a feature block, computes to give some columns of W."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Labels, Matrix
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.moments import centring


@dataclass(frozen=True)
class ColumnRequest:
    """A request for some columns of W: their products with all columns, less any `shift`."""

    columns: Ints
    classes: Labels | None
    shift: Matrix | None
    folds: Folds
    held_out: range | None

    def probes(self, batch: Batch, columns: Ints, positions: Ints) -> Matrix:
        """The requested `columns`, shifted and weighted. The batch holds them at `positions`."""
        weights = batch.weights
        if self.held_out is not None:
            weights = batch.row_weights * ~np.isin(self.folds.of(batch), self.held_out)
        return centring.scaled_rows(self._shifted(batch.narrow(positions), columns), weights)

    def products(self, batch: Batch, columns: Ints | slice, probes: Matrix) -> Floats:
        """Multiply the `probes` by a batch that holds these `columns` of the table."""
        return centring.products(probes, self._shifted(batch, columns))

    def of_whole_rows(self, batch: Batch) -> Floats:
        return self.products(batch, slice(None), self.probes(batch, self.columns, self.columns))

    def of_pairs(self, partners: Ints, batch: Batch) -> Floats:
        """The product of each requested column with its one partner column, over a batch."""
        probes = self.probes(batch, self.columns, self.columns)
        others = self._shifted(batch.narrow(partners), partners)
        if sparse.issparse(probes):
            return np.asarray(probes.multiply(others).sum(axis=0)).ravel()
        return np.einsum("ij,ij->j", probes, others)

    def _shifted(self, batch: Batch, columns: Ints | slice) -> Matrix:
        if self.shift is None:
            return batch.values
        return centring.shifted(batch.values, batch.codes(self.classes), self.shift[:, columns])
