"""Pickles that do not depend on the versions of NumPy and SciPy: arrays travel as plain bytes."""

from __future__ import annotations

import io
import pickle
from typing import Any

import numpy as np
from pyspark import cloudpickle
from scipy import sparse


def portable(value: Any) -> bytes:
    """Pickle a value with its arrays as plain bytes. Functions are pickled as Spark would."""
    stream = io.BytesIO()
    _Pickler(stream, protocol=5).dump(value)
    return stream.getvalue()


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return _scalar, (value.dtype.str, value.item())
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return _array, (value.dtype.str, value.shape, pickle.PickleBuffer(data.data))
        if sparse.issparse(value):
            value = value if value.format in ("csr", "csc") else value.tocsr()
            return _sparse, (value.format, value.shape, value.data, value.indices, value.indptr)
        return super().reducer_override(value)


def _scalar(kind: str, value: Any) -> Any:
    return np.dtype(kind).type(value)


def _array(kind: str, shape: tuple[int, ...], data: bytes | bytearray) -> Any:
    return np.frombuffer(data if isinstance(data, bytearray) else bytearray(data), kind).reshape(
        shape
    )


def _sparse(form: str, shape: tuple[int, int], *arrays: Any) -> Any:
    return getattr(sparse, f"{form}_array")(arrays, shape=shape)
