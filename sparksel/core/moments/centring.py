"""Products of centred columns, without centring more than accuracy needs.

Taking the means out of raw products afterwards keeps sparse data sparse and dense data uncopied,
but it cancels where a mean dwarfs the spread around it. Only such means are subtracted from the
values first. A sparse column with such a mean is nearly full, so that costs no sparsity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, dense, squared_lengths, with_data
from sparksel.core.data.batch import Batch
from sparksel.core.moments.channels import Channels

_FAR = 16  # the most by which squared means may outweigh the scatter: about one digit lost
_SPARSE_GRAM_DENSITY = 0.05  # above it, BLAS on the densified rows is faster
_DENSIFIED_ROWS = 2048


def needed_shift(means: Floats, class_weights: Floats, scatter: Floats) -> Floats | None:
    """The class means that are large enough to need subtracting first; None if there are none."""
    mass = class_weights[:, None] * means**2
    far = mass.sum(axis=0) > _FAR * scatter
    if not far.any():
        return None
    return np.where(far & (mass > scatter), means, 0.0)


def shifted(values: Matrix, codes: Ints, shift: Matrix | None) -> Matrix:
    if shift is None:
        return values
    if sparse.issparse(values):
        return values - sparse.csr_array(shift)[codes]
    shift = dense(shift)
    if len(shift) == 1:
        return values - shift
    by_row = shift[codes]
    return np.subtract(values, by_row, out=by_row)


def scaled_rows(values: Matrix, factors: Floats | None) -> Matrix:
    if factors is None:
        return values
    if not sparse.issparse(values):
        return values * factors[:, None]
    return with_data(values, values.data * np.repeat(factors, np.diff(values.indptr)))


def column_squares(values: Matrix, weights: Floats | None) -> Floats:
    if sparse.issparse(values):
        squares = values.data * scaled_rows(values, weights).data
        return np.bincount(values.indices, squares, minlength=values.shape[1]).astype(np.float64)
    if weights is None:
        return squared_lengths(values)
    return np.einsum("ij,ij,i->j", values, values, weights)


def gram(values: Matrix, weights: Floats | None, gram_rows: Ints | None = None) -> Floats:
    if gram_rows is not None:
        return products(scaled_rows(values[:, gram_rows], weights), values)
    values = scaled_rows(values, None if weights is None else np.sqrt(weights))
    rows, columns = values.shape
    if not sparse.issparse(values):
        return values.T @ values
    if values.nnz < _SPARSE_GRAM_DENSITY * rows * columns:
        return (values.T.tocsr() @ values).toarray()
    total = np.zeros((columns, columns))
    for start in range(0, rows, _DENSIFIED_ROWS):
        total += gram(values[start : start + _DENSIFIED_ROWS].toarray(), None)
    return total


def products(probes: Matrix, values: Matrix) -> Floats:
    """The product probes' values, which is a few rows of a Gram matrix."""
    if sparse.issparse(values):
        return (sparse.csr_array(probes.T) @ values).toarray()
    return dense(probes).T @ values


@dataclass(frozen=True)
class Centred:
    """A batch's columns with any large class means (`origin`) subtracted, and their sums.

    `offset` is the part of each mean that is still in the values.
    """

    values: Matrix
    origin: Floats
    offset: Floats
    squares: Floats  # within classes
    sums: Floats  # of the values by channel and, if asked for, of their squares

    @classmethod
    def of(
        cls,
        values: Matrix,
        codes: Ints,
        row_weights: Floats | None,
        weights: Floats,
        channels: Channels,
        with_squares: bool = False,
    ) -> Centred:
        """Centre and sum some values. The first channels are the classes, of these `weights`."""

        def about(values: Matrix, origin: Floats) -> Centred:
            sums = channels.power_sums(values, with_squares)
            means = sums[0, : len(weights)] / weights[:, None]
            raw = (
                sums[1, : len(weights)].sum(axis=0)
                if with_squares
                else column_squares(values, row_weights)
            )
            return cls(values, origin, means, raw - weights @ means**2, sums)

        plain = about(values, np.zeros((len(weights), values.shape[1])))
        shift = needed_shift(plain.offset, weights, plain.squares)
        return plain if shift is None else about(shifted(values, codes, shift), shift)


def centred_label(batch: Batch, classes: Channels) -> Centred:
    """The label centred like a feature, as a matrix of one column. A text label counts as zero."""
    assert classes.codes is not None
    # Whole labels can have more digits than a float. The origin then takes the leading ones.
    is_long = batch.whole_labels is not None and np.abs(batch.labels[:1]).sum() > 2**52
    base = batch.labels[0] if is_long else 0.0
    numbers = (batch.labels_from(base) * (batch.label_names is None))[:, None]
    label = Centred.of(numbers, classes.codes, batch.weights, classes.totals, classes)
    if not is_long:
        return label
    return replace(
        label,
        values=numbers,
        origin=np.full_like(label.origin, base),
        offset=label.origin + label.offset,
    )
