"""NumPy, SciPy and pandas data as raw rows."""

from __future__ import annotations

import sys
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Labels, Matrix
from sparksel.core.data.batch import Batch, text_hashes
from sparksel.core.data.columns import Label
from sparksel.core.data.folds import Folds
from sparksel.core.data.layout import Layout, not_a_category
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError, check_has_rows, suggestion
from sparksel.core.limits import too_many_levels


def named_columns(
    X: Any, inputs: Collection[Hashable] | None, weight: Hashable, fold: Hashable
) -> tuple[Any, Any, Any]:
    """The columns that inputCols, weightCol and foldCol name."""
    if not _is_frame(X):
        raise SparkselError(
            "inputCols, weightCol and foldCol name columns of a pandas DataFrame. Make X one or, "
            "for the first two, pass only the candidates as X and the weights as weights."
        )
    others = [name for name in (weight, fold) if name is not None]
    for name in [*([] if inputs is None else inputs), *others]:
        if not isinstance(name, Hashable):
            raise SparkselError(f"Expected the name of a column of X, not a {type(name).__name__}.")
        if name not in X.columns:
            raise SparkselError(
                f"X has no column {name!r}. {suggestion(str(name), map(str, X.columns))}"
            )
    features = X.drop(columns=others) if inputs is None else X[list(inputs)]
    return features, None if weight is None else X[weight], None if fold is None else X[fold]


def with_fold_column(raw: Batch, folds: Folds, column: Any) -> tuple[Batch, Folds]:
    """Rows without a label or a weight take no part in dealing the values."""
    counts = np.isfinite(raw.labels) & (raw.row_weights > 0)
    counted = column.astype(object).where(counts)
    if sys.modules["pandas"].api.types.infer_dtype(counted) in ("mixed", "mixed-integer"):
        counted = counted.map(str, na_action="ignore")  # several types have no order
    codes, found = counted.factorize(sort=True)
    has_missing = (codes[counts] < 0).any()
    texts, values = list(map(str, found)), [*found, *[None] * bool(has_missing)]
    folds = folds.by_values(str(column.name), values, texts)
    return replace(raw, groups=text_hashes(texts, codes)), folds


def raw_rows(X: Any, y: Any, weights: Any, exclude: Features) -> tuple[Batch, Layout, Label]:
    """Excluded columns of a DataFrame are not read, so they may hold anything."""
    values, layout = _frame_values(X, exclude) if _is_frame(X) else _array_values(X)
    labels, label = _labels(y)
    if isinstance(name := getattr(y, "name", None), str) and name:
        label = replace(label, name=name)
    raw = Batch(values, weights=None if weights is None else _numbers(weights, "weights"), **labels)
    for what, column in (("y", raw.labels), ("weights", raw.row_weights)):
        if column.shape != (values.shape[0],):
            raise SparkselError(
                f"X has {values.shape[0]:,} rows but {what} has shape {column.shape}. Give one "
                "value for each row."
            )
    check_has_rows(len(raw), 0)
    return raw, layout, label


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


def _labels(y: Any) -> tuple[dict[str, Any], Label]:
    """The fields of a batch that hold the labels."""
    column = y.iloc[:, 0] if _is_frame(y) and y.shape[1] == 1 else y
    array = np.asarray(column)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 1 and array.dtype.kind in "US":
        names, codes = np.unique(array.astype(str), return_inverse=True)
        return {"labels": codes.astype(np.float64), "label_names": names}, Label(
            "y", "string", False
        )
    if array.dtype.kind == "O" and any(isinstance(value, str) for value in array.flat):
        labels, names = _encoded(array)
        return {"labels": labels, "label_names": names}, Label("y", "string", False)
    dtype = str(getattr(y, "dtype", array.dtype))
    labels = _numbers(column if hasattr(column, "iloc") and column.ndim == 1 else array, "y")
    label = Label("y", "boolean" if dtype in ("bool", "boolean") else "number", dtype == "category")
    return {"labels": labels, "whole_labels": _whole(column, array, labels)}, label


def _whole(column: Any, array: Any, labels: Floats) -> Labels | None:
    """Integer labels as they are, even if gaps among them have made NumPy take them for floats."""
    if array.dtype.kind in "iu":
        return array if array.dtype == np.uint64 else array.astype(np.int64, copy=False)
    present = np.isfinite(labels)
    is_native = isinstance(getattr(column, "dtype", None), np.dtype) and array.dtype.kind == "f"
    if is_native or not (np.abs(labels[present]) >= 2**53).any():
        return None
    values = np.array(column.astype(object) if hasattr(column, "iloc") else column, dtype=object)
    exact = np.array(np.where(present, values.reshape(labels.shape), 0).tolist())
    return exact if exact.dtype.kind in "iu" else None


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
