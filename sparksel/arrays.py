"""`sparksel.select`: the searches on NumPy, SciPy and pandas data, with no JVM."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.batch import Batch, Folds
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.intake import Intake
from sparksel.core.layout import Layout, not_a_category
from sparksel.core.limits import too_many_levels
from sparksel.core.progress import progress_bar
from sparksel.core.rows import LocalRows, batch_rows
from sparksel.core.scatter import check_has_rows
from sparksel.core.selecting import select_from
from sparksel.core.settings import Settings
from sparksel.core.tables import read_local
from sparksel.core.terms import Roles
from sparksel.core.types import Floats, Labels, Matrix
from sparksel.selection import Selection


def select(X: Any, y: Any, *, weights: Any = None, **params: Any) -> Selection:
    """Select columns of X that together predict y.

    X is a 2-D array, a SciPy sparse matrix or a pandas DataFrame, whose text and categorical
    columns become groups. `params` are the Params of GreedySelector. With a DataFrame, `weightCol`
    and `inputCols` name its columns.
    """
    if _is_frame(X):
        X, weights = _named_columns(X, weights, params)
    settings = Settings.of(params)
    values, layout = _frame_values(X, settings) if _is_frame(X) else _array_values(X)
    roles = Roles(layout, settings)
    labels, label_names, is_class = _labels(y)
    settings = settings.for_label("y", label_names is not None, is_class)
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

    folds = Folds(settings.numFolds or 1, settings.seed)
    skip = settings.handleInvalid == "skip"
    intake = Intake(layout, "y", "weights", skip, roles.excluded, hashed=folds.count > 1)
    stored = values.nnz / len(raw) if sparse.issparse(values) else layout.num_columns
    rows = LocalRows(list(map(intake.admit, raw.pieces(batch_rows(stored, layout.num_columns)))))
    with progress_bar(settings.maxFeatures) as progress:
        table = read_local(rows, settings.label_type, folds, settings.engine)
        selection = Selection(select_from(table, roles, settings, progress))
    selection._warn(stacklevel=2)
    return selection


def _is_frame(X: Any) -> bool:
    return "pandas" in sys.modules and isinstance(X, sys.modules["pandas"].DataFrame)


def _named_columns(frame: Any, weights: Any, params: dict[str, Any]) -> tuple[Any, Any]:
    weight_col, input_cols = params.pop("weightCol", None), params.pop("inputCols", None)
    for name in [
        *([] if input_cols is None else input_cols),
        *([weight_col] if weight_col else []),
    ]:
        if name not in frame.columns:
            hint = suggestion(str(name), map(str, frame.columns))
            raise SparkselError(f"X has no column {name!r}. {hint}")
    if weight_col:
        frame, weights = frame.drop(columns=weight_col), frame[weight_col]
    return frame if input_cols is None else frame[list(input_cols)], weights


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


def _frame_values(frame: Any, settings: Settings) -> tuple[Matrix, Layout]:
    import pandas as pd

    layout = Layout(frame.shape[1], dict(enumerate(map(str, frame.columns))))
    dtypes = list(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return _array_values(frame.to_numpy())[0], layout
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        return _array_values(frame.sparse.to_coo())[0], layout
    values, levels = np.zeros(frame.shape, order="F"), {}
    for feature in set(range(layout.size)).difference(layout.find_all(settings.exclude)):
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
