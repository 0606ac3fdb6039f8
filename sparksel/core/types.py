"""Array aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Hashes: TypeAlias = NDArray[np.uint64]
Labels: TypeAlias = NDArray[Any]  # floats or strings
Matrix: TypeAlias = Any  # a dense array or a SciPy CSR array; they share no useful base type
