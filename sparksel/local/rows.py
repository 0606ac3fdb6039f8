"""What `select` is given, as raw rows."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Matrix
from sparksel.core.data.batch import Batch, text_hashes
from sparksel.core.data.columns import Label
from sparksel.core.data.folds import Folds
from sparksel.core.data.layout import Layout, not_a_category
from sparksel.core.data.terms import Features
from sparksel.core.errors import SparkselError, check_has_rows
from sparksel.core.limits import too_many_levels
from sparksel.core.params import is_collection
from sparksel.core.search.settings import Settings
from sparksel.local.columns import distinct_values, read_feature, read_labels, read_numbers
from sparksel.local.frames import Frame, is_pandas


@dataclass(frozen=True)
class Given:
    """The arguments of `select`, once the columns that they name have been found."""

    X: Any  # a Frame, or an array
    y: Any
    weights: Any
    fold_column: Any
    warnings: Sequence[str]

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        weights: Any,
        inputs: Collection[Hashable] | None,
        weight: Hashable,
        fold: Hashable,
    ) -> Given:
        if y is None or isinstance(y, str):
            raise SparkselError(
                f"y must hold a label for each row, such as table[name], not {y!r}."
            )
        if isinstance(inputs, str):
            raise SparkselError(f"inputCols must be a list of names, such as [{inputs!r}].")
        others = [name for name in (weight, fold) if name is not None]
        if not (frame := Frame.of(X)):
            if others or inputs is not None:
                raise SparkselError(
                    "inputCols, weightCol and foldCol name columns of a pandas, polars or Arrow "
                    "table. Make X one or, for the first two, pass only the candidates as X and "
                    "the weights as weights."
                )
            return cls(X, y, weights, None, [])
        warnings = [
            f"The index of {what} is that of X in another order, and rows are matched by "
            f"position. To match them by the index, pass {what}.loc[X.index]."
            for what, column in (("y", y), ("weights", weights))
            if _is_reordered(X, column)
        ]
        if weight is not None and weights is not None:
            warnings.append(
                f"Both weights and weightCol are given, and the column {weight!r} is used. "
                "Give one."
            )
        taken, features = set(frame.positions([*others, *frame.saved_index])), frame
        if inputs is not None:
            features = frame.only(frame.positions(inputs))
        elif taken:
            features = frame.only([at for at in range(len(frame.names)) if at not in taken])
        weights = weights if weight is None else frame.named(weight)
        return cls(features, y, weights, None if fold is None else frame.named(fold), warnings)

    def raw_rows(self, exclude: Features) -> tuple[Batch, Layout, Label]:
        """Excluded columns of a table are not read, so they may hold anything."""
        values, layout = (
            _frame_values(self.X, exclude) if isinstance(self.X, Frame) else _array_values(self.X)
        )
        labels, label = read_labels(self.y)
        weights = None if self.weights is None else read_numbers(self.weights, "weights")
        raw = Batch(values, weights=weights, **labels)
        for what, column in (("y", raw.labels), ("weights", raw.row_weights)):
            if column.shape != (values.shape[0],):
                raise SparkselError(
                    f"X has {values.shape[0]:,} rows but {what} has shape {column.shape}. Give one "
                    "value for each row."
                )
        check_has_rows(len(raw), 0)
        return raw, layout, label

    def with_folds(self, raw: Batch, folds: Folds, name: Hashable) -> tuple[Batch, Folds]:
        """Rows without a label or a weight take no part in dealing the values of foldCol."""
        if self.fold_column is None:
            return raw, folds
        counts = raw.has_label & (raw.row_weights > 0)
        codes, found = distinct_values(self.fold_column, counts)
        texts, values = list(map(str, found)), [*found, *[None] * bool((codes[counts] < 0).any())]
        return replace(raw, fold_keys=text_hashes(texts, codes)), folds.by_values(
            str(name), values, texts
        )

    def with_names_as_text(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Features are named by text, but a pivot table's columns by tuples or dates."""
        names = self.X.names if isinstance(self.X, Frame) else []
        texts = {name: str(name) for name in names if not isinstance(name, str | int | np.integer)}

        def is_name(feature: Any) -> bool:
            """A whole number is a position, although 1 equals the name 1.0."""
            is_position = isinstance(feature, int | np.integer)
            return not is_position and isinstance(feature, Hashable) and feature in texts

        def spelled(features: Any) -> Any:
            if not is_collection(features):
                return features
            features = [features] if is_name(features) else features
            return [texts[feature] if is_name(feature) else feature for feature in features]

        if not texts:
            return dict(params)
        groups = params.get("groups")
        if isinstance(groups, Mapping):
            groups = {name: spelled(members) for name, members in groups.items()}
        elif groups is not None and is_collection(groups):
            groups = list(map(spelled, groups))
        roles = {role: spelled(params.get(role)) for role in ("include", "exclude")}
        return {**params, **roles, "groups": groups}

    def number_warnings(self, settings: Settings) -> list[str]:
        """Of numbers that mean a position, where another column has that number as its name."""
        groups = settings.groups.values() if isinstance(settings.groups, dict) else settings.groups
        references = chain(settings.include or (), settings.exclude or (), *(groups or ()))
        names = self.X.names if isinstance(self.X, Frame) else []
        numbers = {
            name
            for at, name in enumerate(names)
            if isinstance(name, int | np.integer) and name != at
        }
        return [
            f"The number {number} is taken as a position, that of the column named "
            f"{names[number]!r}. For the column that has it as its name, write '{number}'."
            for number in sorted(numbers.intersection(references))
        ]


def _is_reordered(X: Any, column: Any) -> bool:
    if not (is_pandas(X, "DataFrame") and is_pandas(column, "Series", "DataFrame")):
        return False
    ours, theirs = X.index, column.index
    is_comparable = (len(ours), ours.nlevels) == (len(theirs), theirs.nlevels)
    return is_comparable and not ours.equals(theirs) and bool(theirs.isin(ours).all())


def _array_values(X: Any) -> tuple[Matrix, Layout]:
    values = (
        read_numbers(X, "X") if np.ma.is_masked(X) else X if sparse.issparse(X) else np.asarray(X)
    )
    if values.ndim != 2 or not values.shape[1]:
        raise SparkselError(
            f"X has shape {values.shape}. Give a table with a row for each observation and at "
            "least one column."
        )
    if sparse.issparse(values):
        check_sparse_indices(values)
        values = sparse.csr_array(values)
        if not values.has_canonical_format:
            values = values.copy()
            values.sum_duplicates()
    elif values.dtype.kind not in "fiub":
        values = read_numbers(values, "X")
    return values, Layout(values.shape[1])


def check_sparse_indices(matrix: Any) -> None:
    """SciPy builds a compressed matrix from any indices, and then reads past its memory."""
    is_compressed = sparse.issparse(matrix) and matrix.format in ("csr", "csc")
    if is_compressed and len(indices := matrix.indices[: matrix.nnz]):
        size = matrix.shape[matrix.format == "csr"]
        if indices.min() < 0 or indices.max() >= size:
            raise SparkselError(
                f"The sparse matrix X has an index outside 0 to {size - 1:,}. Mend the program "
                "that built it, which may count from 1."
            )


def _frame_values(frame: Frame, exclude: Features) -> tuple[Matrix, Layout]:
    layout, table = Layout(len(frame.names), dict(enumerate(map(str, frame.names)))), frame.table
    if frame.is_pandas or not layout.size:
        dtypes = list(table.dtypes) if frame.is_pandas else []
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
            return _array_values(table.to_numpy() if dtypes else np.empty(table.shape))[0], layout
        if all(is_pandas(dtype, "SparseDtype") and dtype.fill_value == 0 for dtype in dtypes):
            return _array_values(table.sparse.to_coo())[0], layout
    values, levels, times = np.zeros(table.shape, order="F"), {}, []
    for at in sorted(set(range(layout.size)).difference(layout.find_all(exclude))):
        feature = read_feature(frame.column(at), f"The column {layout.name(at)!r}")
        values[:, at] = feature.values
        times += [at] * feature.is_time
        if feature.levels is not None:
            levels[at] = feature.levels.tolist()
            if too_many_levels(len(feature.levels), len(table)):
                raise not_a_category(layout.name(at))
    return values, replace(layout, levels=levels, times=times)
