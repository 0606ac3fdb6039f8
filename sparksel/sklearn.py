"""`select` as a scikit-learn selector."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyarrow as pa

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "sparksel.sklearn needs scikit-learn 1.6 or later. Install the sklearn extra: "
        'pip install ".[sklearn]" in a clone.'
    ) from error

from sparksel.core.arrays import Mask
from sparksel.core.data.columns import ColumnNames
from sparksel.core.errors import SparkselError
from sparksel.core.search.settings import Settings
from sparksel.local.arguments import Arguments
from sparksel.local.columns import IN_X, read_numbers
from sparksel.local.features import check_sparse_indices
from sparksel.local.frames import Frame, as_arrow, is_pandas, narrowed
from sparksel.local.select import select_from
from sparksel.signatures import documents

__all__ = ["EXPECTED_FAILED_CHECKS", "GreedyFeatureSelector"]

# For check_estimator's expected_failed_checks.
EXPECTED_FAILED_CHECKS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "weights are as in R's lm, not repeated rows"
    for kind in ("dense", "sparse")
}
_COLUMNS = "foldCol", "timeCol", "offsetCol"
_PARAMS = {**Settings.declared(), **ColumnNames.declared(*_COLUMNS)}
_SNAKE_CASE = {name: re.sub("([A-Z])", r"_\1", name).lower() for name in _PARAMS}


@documents({_SNAKE_CASE[name]: param for name, param in _PARAMS.items()})
class GreedyFeatureSelector(SelectorMixin, BaseEstimator):
    """Selects the few features that together predict the target.

    Parameters
    ----------
    **params

    Attributes
    ----------
    selection_ : sparksel.Selection
        the whole result; print it for a report

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sparksel.sklearn import GreedyFeatureSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> list(GreedyFeatureSelector(max_features=2).fit(X, y).get_feature_names_out())
    ['bmi', 's5']
    """

    def __init__(
        self,
        *,
        method: str = "dfb",
        criterion: str = "ebic",
        label_type: str = "auto",
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        relative_thresholds: bool = False,
        ebic_weight: float = 1.0,
        noise_variance: float | None = None,
        max_features: int | None = None,
        num_blocks: int = 8,
        max_reforward: int | None = None,
        tolerance: float = 1e-08,
        include: Any = None,
        exclude: Any = None,
        groups: Any = None,
        robust: bool = True,
        retain: float | None = None,
        swap: bool = False,
        num_folds: int | None = None,
        seed: int = 0,
        handle_invalid: str = "error",
        engine: str = "auto",
        curves: bool = False,
        min_features: int = 0,
        fold_col: Hashable = None,
        time_col: Hashable = None,
        interactions: bool = False,
        family: str | None = None,
        variance_power: float = 1.5,
        offset_col: Hashable = None,
        max_vif: float | None = None,
        keep_signs: bool = False,
        shrinkage: float | str = 0.0,
    ) -> None:
        self.method = method
        self.criterion = criterion
        self.label_type = label_type
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma
        self.relative_thresholds = relative_thresholds
        self.ebic_weight = ebic_weight
        self.noise_variance = noise_variance
        self.max_features = max_features
        self.num_blocks = num_blocks
        self.max_reforward = max_reforward
        self.tolerance = tolerance
        self.include = include
        self.exclude = exclude
        self.groups = groups
        self.robust = robust
        self.retain = retain
        self.swap = swap
        self.num_folds = num_folds
        self.seed = seed
        self.handle_invalid = handle_invalid
        self.engine = engine
        self.curves = curves
        self.min_features = min_features
        self.fold_col = fold_col
        self.time_col = time_col
        self.interactions = interactions
        self.family = family
        self.variance_power = variance_power
        self.offset_col = offset_col
        self.max_vif = max_vif
        self.keep_signs = keep_signs
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> GreedyFeatureSelector:
        """Select features. A pandas, polars or Arrow table may hold categories and dates."""
        if y is None and self.label_type != "none":
            raise SparkselError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. To "
                "select with no label, set label_type='none'."
            )
        check_sparse_indices(X)
        rows, frame = X, Frame.of(X)
        if not frame and not np.ma.is_masked(X):
            rows = validate_data(
                self, X, accept_sparse="csr", ensure_min_samples=2, ensure_all_finite=False
            )
        params = {name: getattr(self, own) for name, own in _SNAKE_CASE.items()}
        try:
            fold, time, offset = map(params.pop, _COLUMNS)
            roles = None, None, fold, time, offset
            arguments = Arguments.of(rows, y, sample_weight, *roles, keeps_positions=True)
            self.selection_ = select_from(arguments, params)
        except SparkselError as error:
            raise SparkselError(_in_snake_case(str(error))) from None
        validate_data(self, X if frame else rows, skip_check_array=True)
        if frame and all(isinstance(name, str) for name in frame.names):
            # Older releases of scikit-learn find no names in Arrow tables and in newer polars.
            self.feature_names_in_ = np.array(frame.names, dtype=object)
        return self

    def transform(self, X: Any) -> Any:
        """The selected columns, as they are. A masked value becomes NaN."""
        check_sparse_indices(X)
        if np.ma.is_masked(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            return read_numbers(X[:, self.get_support()], *IN_X)
        if not (frame := Frame.of(X)):
            return super().transform(X)
        # The columns are picked first, since NumPy has no one type for all that a table may hold.
        positions = self.get_support(indices=True).tolist()
        validate_data(self, X, reset=False, skip_check_array=True)
        fitted = list(getattr(self, "feature_names_in_", ()))
        if fitted and frame.names != fitted and all(isinstance(name, str) for name in frame.names):
            raise SparkselError("X has other columns than at fit. Give those, in the same order.")
        kept, chosen = frame.only(positions), getattr(self, "_sklearn_output_config", {})
        output = chosen.get("transform") or get_config()["transform_output"]
        if not positions:  # scikit-learn makes any table from this, with all its rows
            is_own = output == "pandas" and frame.is_pandas
            return kept.table if is_own else np.empty((len(frame.table), 0))
        if output == "default":
            columns = [_as_numpy(kept.column(at)) for at in range(len(positions))]
            if any(column.dtype.kind not in "fiub" for column in columns):
                columns = list(map(_as_objects, columns))
            return np.column_stack(columns)
        return kept.to_pandas() if output == "pandas" else kept.table

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "selection_")
        return np.isin(np.arange(self.n_features_in_), self.selection_.selectedFeatures)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.label_type != "none"
        tags.input_tags.sparse = True
        # Under 'error' too, an excluded column may have missing values.
        tags.input_tags.allow_nan = self.handle_invalid != "error" or self.exclude is not None
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _in_snake_case(message: str) -> str:
    """Respell the Params in a message in snake_case. Quoted names are left alone."""
    pattern = rf"(?<!\w)'[^']*'|\b({'|'.join(_SNAKE_CASE)})\b"
    return re.sub(pattern, lambda found: _SNAKE_CASE[found[1]] if found[1] else found[0], message)


def _as_numpy(column: Any) -> Any:
    """A column as a NumPy array, with NaN for pandas' NA and null booleans, as imputers expect."""
    if (values := np.asarray(narrowed(column))).dtype != object:
        return values
    if not is_pandas(column, "Series"):
        is_boolean = (array := as_arrow(column)) is not None and array.type == pa.bool_()
        return read_numbers(array, *IN_X) if is_boolean else values
    if column.dtype.kind in "fiub":
        return read_numbers(column, *IN_X)
    return np.where(column.isna(), np.array(np.nan, dtype=object), values)


def _as_objects(column: Any) -> Any:
    """An array of Python objects, in which nanosecond times stay times and not bare integers."""
    if column.dtype.kind in "mM" and np.datetime_data(column.dtype)[0] == "ns":
        column = column.astype(f"{column.dtype.kind}8[us]")
    return column.astype(object)
