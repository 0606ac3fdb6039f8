"""The X of `select` as a matrix of slots, with its layout."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparksel.columnar.packing import numbers_of
from sparksel.core.arrays import Floats, Matrix
from sparksel.core.data.census import Levels
from sparksel.core.encoding.encoders import NUMBER, Category
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import DateForm, century_warnings
from sparksel.judging.judge import SAVED_INDEX, ColumnFacts, category_doubt, date_form_of, judge
from sparksel.local.columns import IN_X, Feature, by_code, read_feature, read_numbers
from sparksel.local.frames import Frame, is_pandas


@dataclass
class FeatureTable:
    """The features of `select` as a matrix. A text's slot holds its position in `texts`."""

    values: Matrix
    layout: Layout
    texts: dict[int, Sequence[str]] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)  # with any reason to be warned of
    doubts: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for at, reason in sorted(self.left_out.items()):
            names.setdefault(reason, []).append(self.layout.name(at))
        remedy = "To silence this, name such columns in exclude."
        left_out = (
            f"Left out ({why}): {listing(names[why], 40)}. {remedy}" for why in names if why
        )
        return [*self.doubts, *left_out]

    def sort_levels(self, layout: Layout) -> None:
        """Make each text feature's slot an index into the levels that the census found."""
        for at, texts in self.texts.items():
            self.texts[at] = levels = layout.categories[at].levels
            places = {level: place for place, level in enumerate(levels)}
            self.values[:, at] = by_code(np.array([places[t] for t in texts]), self.values[:, at])


def read_features(X: Any, settings: Settings, is_judged: bool) -> FeatureTable:
    """Read an array or a table, except for its excluded columns.

    If `is_judged`, text with many levels may be read as dates or left out. So is a saved index.
    """
    if not isinstance(X, Frame):
        return FeatureTable(values := _array_values(X), Layout(values.shape[1]))
    layout = Layout(len(X.names), dict(enumerate(map(str, X.names))))
    included, excluded = map(layout.find_all, (settings.include, settings.exclude))
    values = _plain_numbers(X)
    table = FeatureTable(np.zeros(X.table.shape, order="F") if values is None else values, layout)
    if is_judged:
        index, named = {*X.unnamed_index, *X.named_index}, X.named_index
        for at in {at for at, name in enumerate(X.names) if name in index} - {*included, *excluded}:
            table.left_out[at] = SAVED_INDEX if X.names[at] in named else ""
    if values is not None:
        return table
    encoders = {}
    for at in sorted(set(range(layout.size)).difference(excluded, table.left_out)):
        try:
            feature = read_feature(X.column(at), f"The column {layout.name(at)!r}", settings.curves)
        except SparkselError:
            if not _is_constant(X.column(at)):
                raise
            continue  # its slot stays zero
        if is_judged and feature.texts:
            feature = _judged(feature, at, at in included, table, settings.curves)
        table.values[:, at] = feature.values
        if feature.encoder is not NUMBER:
            encoders[at] = feature.encoder
        if isinstance(feature.encoder, Category):
            table.texts[at] = feature.texts
    table.layout = layout.with_encoders(encoders)
    return table


def _is_constant(column: Any) -> bool:
    """Whether a column of any type repeats one value."""
    texts = map(repr, column)
    first = next(texts, None)
    return len(column) > 1 and all(text == first for text in texts)


def read_times(column: Any, name: str) -> tuple[Floats, list[str]]:
    """The values of timeCol, with dates as seconds even if they are text; and any warnings."""
    feature = read_feature(column, f"The column {name!r} (timeCol)")
    if not feature.texts:
        return np.asarray(feature.values, dtype=np.float64), []
    if form := date_form_of(_TextColumn(feature), name, None):
        return _seconds(feature, form), century_warnings({name: form})
    raise SparkselError(
        f"The column {name!r} (timeCol) holds text such as {feature.texts[0]!r}. Convert it to "
        "numbers or dates."
    )


def _seconds(texts: Feature, form: DateForm) -> Floats:
    return by_code(
        numbers_of([form.parse(pa.array(texts.texts))], len(texts.texts))[0], texts.values
    )


def _judged(
    feature: Feature, at: int, is_wanted: bool, table: FeatureTable, curves: bool
) -> Feature:
    """A text feature as the judge has it read. One that is left out becomes a constant."""
    name, column = table.layout.name(at), _TextColumn(feature)
    if (levels := column.levels([name])[name]).are_few:
        facts = ColumnFacts(name, "string", is_category=feature.is_categorical)
        if doubt := category_doubt(facts, levels):
            table.doubts.append(f"{doubt.finding} It is read as a category. Convert it first.")
        return feature
    verdict = judge(column, [name], [name] if is_wanted else [], None)[name]
    if form := verdict.date_form:
        guess = f"The year in {name!r} is taken to come last. If it comes first, convert the dates."
        table.doubts += [guess] if form.is_guessed else []
        table.doubts += century_warnings({name: form})
        return Feature(_seconds(feature, replace(form, as_written=curves)), form.encoder)
    if verdict.doubt:
        fate = "left out. To use it, convert" if verdict.left_out else "read as a category. Convert"
        table.doubts.append(f"{verdict.doubt.finding} It is {fate} it first.")
    if not verdict.left_out:
        return feature
    table.left_out[at] = "" if verdict.doubt else verdict.left_out
    return Feature(np.zeros(len(feature.values)))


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
        read_numbers(X, *IN_X) if np.ma.is_masked(X) else X if sparse.issparse(X) else np.asarray(X)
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
        values = read_numbers(values, *IN_X)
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
