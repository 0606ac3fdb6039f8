"""A batch of checked rows: the unit that every pass over the data works on."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Hashes, Ints, Labels, Mask, Matrix


@dataclass(frozen=True)
class Batch:
    """Rows with their labels and weights. Until `Intake` has admitted them, they are *raw*."""

    values: Matrix
    labels: Floats  # for text labels, indices into label_names
    weights: Floats | None = None
    label_names: Labels | None = None
    hashes: Hashes | None = None  # of each row's content, when folds or repeated passes need them
    skipped: int = 0

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def checksum(self) -> int:
        """Adds up, modulo 2**64, to a total that no order or partitioning of the rows changes."""
        return 0 if self.hashes is None else int(self.hashes.sum())

    def take(self, rows: Mask | slice) -> Batch:
        weights = None if self.weights is None else self.weights[rows]
        hashes = None if self.hashes is None else self.hashes[rows]
        return Batch(
            _rows_of(self.values, rows), self.labels[rows], weights, self.label_names, hashes
        )

    def narrow(self, columns: Ints) -> Batch:
        return replace(self, values=self.values[:, columns])

    def pieces(self, rows: int) -> list[Batch]:
        return [self.take(slice(start, start + rows)) for start in range(0, len(self), rows)]

    def classes(self) -> Labels:
        present = np.unique(self.labels)
        if self.label_names is None:
            return present
        return np.sort(self.label_names[present.astype(np.intp)])

    def codes(self, classes: Labels | None) -> Ints:
        """Each row's position in the sorted `classes`, or -1; without classes, all zero."""
        if classes is None:
            return np.zeros(len(self), dtype=np.intp)
        labels = self.labels if self.label_names is None else self.label_names
        codes = np.searchsorted(classes, labels).clip(max=len(classes) - 1)
        codes[classes[codes] != labels] = -1
        return codes if self.label_names is None else codes[self.labels.astype(np.intp)]

    def with_hashes(self) -> Batch:
        """Hash each row. Zeros contribute nothing, so dense and sparse rows hash alike."""
        multipliers = scramble(np.arange(1, self.values.shape[1] + 1, dtype=np.uint64)) | _ONE
        if sparse.issparse(self.values):
            parts = (_bits(self.values.data), self.values.indices, self.values.indptr)
            content = sparse.csr_array(parts, shape=self.values.shape) @ multipliers
        else:
            content = np.einsum("ij,j->i", _bits(self.values), multipliers)
        if self.label_names is None:
            labels = _bits(self.labels)
        else:
            by_name = [zlib.crc32(name.encode()) for name in self.label_names]
            labels = np.array(by_name, dtype=np.uint64)[self.labels.astype(np.intp)]
        return replace(self, hashes=scramble(scramble(content) + labels))


_ONE = np.uint64(1)


def _rows_of(values: Matrix, rows: Mask | slice) -> Matrix:
    """A slice shares its memory with the whole, which SciPy's own slicing would not."""
    if not (sparse.issparse(values) and isinstance(rows, slice)):
        return values[rows]
    start, stop, _ = rows.indices(values.shape[0])
    ends = values.indptr[start : stop + 1]
    view, stored = sparse.csr_array((stop - start, values.shape[1])), slice(ends[0], ends[-1])
    view.data, view.indices, view.indptr = (
        values.data[stored],
        values.indices[stored],
        ends - ends[0],
    )
    return view


def _bits(values: Matrix) -> Hashes:
    # Adding zero turns -0.0 into 0.0; swapping moves the bits that round numbers use to the
    # low end, where a multiplication spreads them.
    return np.add(values, 0.0, dtype=np.float64).view(np.uint64).byteswap(inplace=True)


def scramble(bits: Hashes) -> Hashes:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
