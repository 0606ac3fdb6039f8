"""Array aliases, and helpers that take dense and sparse matrices alike."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Hashes: TypeAlias = NDArray[np.uint64]
Labels: TypeAlias = NDArray[Any]  # floats, whole numbers or strings
Matrix: TypeAlias = Any  # a dense array or a SciPy CSR array; they share no useful base type

CACHED_VALUES = 2**16  # so many, and a copy, stay in a core's own cache
_ALIASED = 1e-10  # an eigenvalue of a correlation matrix


def positions_within(counts: Ints) -> Ints:
    """Number the members of consecutive runs of these lengths, each run from zero."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def are_all(columns: Ints, width: int) -> bool:
    """Whether these are all of so many columns, in order, so that picking them needs no copy."""
    return len(columns) == width and bool((np.diff(columns) > 0).all())


def dense(matrix: Matrix) -> Matrix:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    if len(parts) == 1:
        return parts[0]
    if any(map(sparse.issparse, parts)):
        return sparse.csr_array(sparse.hstack([sparse.csr_array(part) for part in parts]))
    return np.hstack(parts)


def places_of(flags: Matrix) -> tuple[Ints, Ints]:
    """The row and column of each true entry, row by row. NumPy finds them faster when flat."""
    if sparse.issparse(flags):
        return flags.nonzero()
    return np.divmod(np.flatnonzero(flags), max(flags.shape[1], 1))


def squared_lengths(matrix: Floats) -> Floats:
    """The squared norm of each column."""
    return np.einsum("ij,ij->j", matrix, matrix)


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    """Subtract `left @ right` in place, a few rows at a time, so that no copy is needed.

    SciPy can do this in one call, but in a BLAS of its own. Where its calls alternate with NumPy's,
    each waits for the other's spinning threads, and can take ten times as long.
    """
    step = max(CACHED_VALUES // max(matrix.shape[1], 1), 1)
    multiply: Any = np.multiply if len(right) == 1 else np.dot  # the same result, sooner
    for start in range(0, len(matrix), step):
        matrix[start : start + step] -= multiply(left[start : start + step], right)


def unit_columns(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, np.inf)


def with_data(matrix: Matrix, data: NDArray[Any]) -> Matrix:
    """A sparse matrix with the same structure as `matrix`, and `data` as its values."""
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def whitening(scatter: Floats, varies: Mask, aliased: float = _ALIASED) -> Floats:
    """The matrix A with A' scatter A = I, leaving out constant and aliased directions."""
    scale = 1 / np.sqrt(np.where(varies, np.diag(scatter), np.inf))
    eigenvalues, axes = np.linalg.eigh(scatter * np.outer(scale, scale))
    kept = eigenvalues > aliased
    return scale[:, None] * axes[:, kept] / np.sqrt(eigenvalues[kept])
