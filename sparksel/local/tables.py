"""NumPy, SciPy and pandas data as raw rows."""

from __future__ import annotations

import sys
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Labels, Matrix
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.layout import Layout, not_a_category
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError, check_has_rows, suggestion
from sparksel.core.limits import too_many_levels


def named_columns(X: Any, inputs: Collection[Hashable] | None, weight: Hashable) -> tuple[Any, Any]:
    """The features and the weights that inputCols and weightCol name."""
    if not _is_frame(X):
        raise SparkselError(
            "inputCols and weightCol name columns of a pandas DataFrame. For an array, pass only "
            "the candidates as X, and the weights as weights."
        )
    for name in [*([] if inputs is None else inputs), *([weight] if weight else [])]:
        if name not in X.columns:
            raise SparkselError(
                f"X has no column {name!r}. {suggestion(str(name), map(str, X.columns))}"
            )
    X, weights = (X.drop(columns=weight), X[weight]) if weight else (X, None)
    return X if inputs is None else X[list(inputs)], weights


def raw_rows(X: Any, y: Any, weights: Any, exclude: Features) -> tuple[Batch, Layout, Label]:
    """Excluded columns of a DataFrame are not read, so they may hold anything."""
    values, layout = _frame_values(X, exclude) if _is_frame(X) else _array_values(X)
    labels, label_names, is_class = _labels(y)
    raw = Batch(
        values, labels, None if weights is None else _numbers(weights, "weights"), label_names
    )
    for name, column in (("y", raw.labels), ("weights", raw.row_weights)):
        if column.shape != (values.shape[0],):
            raise SparkselError(
                f"X has {values.shape[0]:,} rows but {name} has shape {column.shape}. Give one "
                "value for each row."
            )
    check_has_rows(len(raw), 0)
    return raw, layout, Label("y", "number" if label_names is None else "string", is_class)


def _is_frame(X: Any) -> bool:
    return "pandas" in sys.modules and isinstance(X, sys.modules["pandas"].DataFrame)


def _array_values(X: Any) -> tuple[Matrix, Layout]:
    values = X if sparse.issparse(X) else np.asarray(X)
    if values.ndim != 2 or not values.shape[1]:
        raise SparkselError(
            f"X has shape {values.shape}. Give a table with a row for each observation and at "
            "least one column."
        )
    if sparse.issparse(values):
        values = sparse.csr_array(values)
        if not values.has_canonical_format:
            values = values.copy()
            values.sum_duplicates()
    elif values.dtype.kind not in "fiub":
        values = _numbers(values, "X")
    return values, Layout(values.shape[1])


def _frame_values(frame: Any, exclude: Features) -> tuple[Matrix, Layout]:
    import pandas as pd

    layout = Layout(frame.shape[1], dict(enumerate(map(str, frame.columns))))
    dtypes = list(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return _array_values(frame.to_numpy())[0], layout
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        return _array_values(frame.sparse.to_coo())[0], layout
    values, levels = np.zeros(frame.shape, order="F"), {}
    for feature in set(range(layout.size)).difference(layout.find_all(exclude)):
        column = frame.iloc[:, feature]
        if pd.api.types.infer_dtype(column) in ("string", "categorical"):
            values[:, feature], names = _encoded(column)
            levels[feature] = names.tolist()
            if too_many_levels(len(names), len(frame)):
                raise not_a_category(layout.name(feature))
        else:
            values[:, feature] = _numbers(column, f"The column {layout.name(feature)!r}")
    return values, replace(layout, levels=levels)


def _labels(y: Any) -> tuple[Floats, Labels | None, bool]:
    """The labels as numbers, the names behind them if they are text, and if they are classes."""
    array = np.asarray(y)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 1 and array.dtype.kind in "US":
        names, codes = np.unique(array.astype(str), return_inverse=True)
        return codes.astype(np.float64), names, True
    if array.dtype.kind == "O" and any(isinstance(value, str) for value in array.flat):
        return *_encoded(array), True
    is_class = str(getattr(y, "dtype", array.dtype)) in ("bool", "boolean", "category")
    return _numbers(y if hasattr(y, "iloc") and y.ndim == 1 else array, "y"), None, is_class


def _encoded(column: Any) -> tuple[Floats, Labels]:
    """Each value's index among the sorted distinct texts, or NaN where it is missing."""
    values = np.asarray(column, dtype=object)
    if "pandas" in sys.modules:
        missing = sys.modules["pandas"].isna(values)
    else:
        missing = (values == None) | (values != values)  # noqa: E711 - elementwise
    names, present = np.unique(values[~missing].astype(str), return_inverse=True)
    codes = np.full(len(values), np.nan)
    codes[~missing] = present
    return codes, names


def _numbers(values: Any, what: str) -> Floats:
    try:
        if getattr(getattr(values, "dtype", None), "kind", "f") in "mMc":
            raise TypeError(f"the type is {values.dtype}")
        if hasattr(values, "iloc"):
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise SparkselError(
            f"{what} must hold real numbers ({error}). Convert it or leave it out; text "
            "categories need a pandas DataFrame."
        ) from None
