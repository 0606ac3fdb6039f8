"""The X of `select` as a matrix of slots, with its layout."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparksel.columnar.packing import seconds_of
from sparksel.core.arrays import Matrix
from sparksel.core.data.census import Levels
from sparksel.core.encoding.encoders import NUMBER, Category, Encoder, Time
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.core.search.settings import Settings
from sparksel.judging.judge import SAVED_INDEX, TOO_MANY_LEVELS, ColumnFacts, Verdict, judge
from sparksel.local.columns import Feature, by_code, read_feature, read_numbers
from sparksel.local.frames import Frame, is_pandas


@dataclass
class FeatureTable:
    """The features of `select` as a matrix. A text's slot holds its position in `texts`."""

    values: Matrix
    layout: Layout
    texts: dict[int, Sequence[str]] = field(default_factory=dict)
    left_out: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def sort_levels(self, layout: Layout) -> None:
        """Make each text feature's slot an index into the levels that the census found."""
        for at, texts in self.texts.items():
            self.texts[at] = levels = layout.categories[at].levels
            places = {level: place for place, level in enumerate(levels)}
            self.values[:, at] = by_code(np.array([places[t] for t in texts]), self.values[:, at])


def read_features(X: Any, settings: Settings, is_judged: bool) -> FeatureTable:
    """Read an array or a table, except for its excluded columns.

    If `is_judged`, text with too many levels is read as dates or else left out, and so is a saved
    index.
    """
    if not isinstance(X, Frame):
        return FeatureTable(values := _array_values(X), Layout(values.shape[1]))
    layout = Layout(len(X.names), dict(enumerate(map(str, X.names))))
    included, excluded = map(layout.find_all, (settings.include, settings.exclude))
    indices = {*X.unnamed_index, *X.named_index} if is_judged else set()
    left_out = [at for at, name in enumerate(X.names) if name in indices and at not in included]
    named = [
        layout.name(at) for at in left_out if X.names[at] in X.named_index and at not in excluded
    ]
    warnings = [f"Left out ({SAVED_INDEX}): {listing(named)}. {_TO_USE}"] * bool(named)
    if (values := _plain_numbers(X)) is not None:
        return FeatureTable(values, layout, left_out=left_out, warnings=warnings)

    table = FeatureTable(np.zeros(X.table.shape, order="F"), layout, {}, left_out, warnings)
    encoders, free_text = dict[int, Encoder](), []
    for at in sorted(set(range(layout.size)).difference(excluded, left_out)):
        name = layout.name(at)
        feature = read_feature(X.column(at), f"The column {name!r}")
        if is_judged and feature.texts and Levels.of(feature.texts, len(X.table)).are_too_many:
            verdict = judge(_TextColumn(feature), [name], [name] * (at in included), None)[name]
            table.warnings += _verdict_warnings(name, verdict)
            if not verdict.date_form:
                table.left_out.append(at)
                free_text += [name] * (not verdict.doubt)
                continue
            seconds = seconds_of(verdict.date_form.parse(pa.array(feature.texts)))
            feature = Feature(by_code(seconds, feature.values), Time())
        table.values[:, at] = feature.values
        encoders |= {at: feature.encoder} if feature.encoder is not NUMBER else {}
        table.texts |= {at: feature.texts} if isinstance(feature.encoder, Category) else {}
    table.warnings += [
        f"Left out ({TOO_MANY_LEVELS}): {listing(free_text, 40)}. {_TO_MERGE}"
    ] * bool(free_text)
    table.layout = layout.with_encoders(encoders)
    return table


_TO_USE = "To use it, name it in inputCols or include."
_TO_MERGE = "To use such a column, merge its rare levels; to silence this, name it in exclude."


def _verdict_warnings(name: str, verdict: Verdict) -> list[str]:
    if verdict.doubt:
        return [f"{verdict.doubt.finding} It is left out. To use it, convert it first."]
    if verdict.date_form and verdict.date_form.is_guessed:
        return [
            f"The year in {name!r} is taken to come last. If it comes first, convert the dates."
        ]
    return []


@dataclass(frozen=True)
class _TextColumn:
    """One column of text, as the judge examines it. Its distinct texts stand for all its rows."""

    feature: Feature

    def describe(self, names: Sequence[str]) -> list[ColumnFacts]:
        return [ColumnFacts(name, "string") for name in names]

    def first_values(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        return [self.feature.values[:rows].tolist() for _ in names]

    def levels(self, names: Sequence[str]) -> dict[str, Levels]:
        return dict.fromkeys(names, Levels.of(self.feature.texts, len(self.feature.values)))

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        return summarise(pa.record_batch([pa.array(self.feature.texts)], names=list(names)))


def _plain_numbers(frame: Frame) -> Matrix | None:
    """The whole table at once, if pandas holds it all as dense or as sparse numbers."""
    if frame.names and not frame.is_pandas:
        return None
    table, dtypes = frame.table, list(frame.table.dtypes) if frame.is_pandas else []
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return _array_values(table.to_numpy() if dtypes else np.empty(table.shape))
    if all(is_pandas(dtype, "SparseDtype") and dtype.fill_value == 0 for dtype in dtypes):
        return _array_values(table.sparse.to_coo())
    return None


def _array_values(X: Any) -> Matrix:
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
    return values


def check_sparse_indices(matrix: Any) -> None:
    """Refuse a sparse matrix with an index out of range, on which SciPy could crash."""
    is_compressed = sparse.issparse(matrix) and matrix.format in ("csr", "csc")
    if is_compressed and len(indices := matrix.indices[: matrix.nnz]):
        size = matrix.shape[matrix.format == "csr"]
        if indices.min() < 0 or indices.max() >= size:
            raise SparkselError(
                f"The sparse matrix X has an index outside 0 to {size - 1:,}. Mend the program "
                "that built it, which may count from 1."
            )
