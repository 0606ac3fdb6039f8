"""One column of a user's table as numbers: a feature, the label, the weights or the folds."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from sparksel.columnar.arrow_types import arrow_kind, plain_type
from sparksel.columnar.packing import seconds_of, without_nan
from sparksel.columnar.vectors import floats
from sparksel.core.arrays import Floats, Hashes, Ints, Labels, Mask
from sparksel.core.data.batch import text_hashes
from sparksel.core.data.census import FoldValues
from sparksel.core.data.columns import Label, not_a_target, several_targets
from sparksel.core.encoding.encoders import NUMBER, Category, Encoder
from sparksel.core.encoding.quantities import Time
from sparksel.core.encoding.zones import zone_name
from sparksel.core.errors import SparkselError, check_not_pandas_on_spark
from sparksel.local.frames import Frame, as_arrow, is_pandas

_SECONDS = np.timedelta64(1, "s")
_Y = "y", "Convert it to numbers or, for classes, to text."  # with the remedy, for an error
IN_X = "X", "Text categories and dates need a table with named columns."


@dataclass(frozen=True)
class Feature:
    """One column as numbers, with NaN where it is missing. Text gives positions in `texts`."""

    values: Floats
    encoder: Encoder = NUMBER
    texts: Sequence[str] = ()
    is_categorical: bool = False  # whether the user has declared it a category


def read_feature(column: Any, what: str, as_written: bool = False) -> Feature:
    """Read a column of pandas, polars or Arrow by its type. `what` names it in an error.

    Times with differing offsets have no one zone. They count as instants, unless `as_written`.
    """
    if (array := as_arrow(column)) is not None:
        if getattr(array.type, "extension_name", "") == "pandas.period":
            return read_feature(array.to_pandas(), what)
        if pa.types.is_dictionary(array.type) or plain_type(array.type) == pa.string():
            is_categorical = pa.types.is_dictionary(array.type)
            return replace(_category(*_arrow_codes(array)), is_categorical=is_categorical)
        if arrow_kind(array.type) == "time":
            return _times(array)
        if pa.types.is_duration(array.type):
            return Feature(array.to_numpy(zero_copy_only=False) / _SECONDS)
        return Feature(read_numbers(array, what))
    import pandas as pd

    kind = pd.api.types.infer_dtype(column)
    if kind == "period":  # which counts from its start
        starts = pd.PeriodIndex(column).asfreq("s", how="start")
        return Feature(np.where(starts.isna(), np.nan, starts.asi8), Time())
    if kind in ("datetime64", "datetime", "date"):
        if as_written and column.dtype == object and _have_differing_zones(column.dropna()):
            column = column.map(lambda time: time.replace(tzinfo=None), na_action="ignore")
        with suppress(pa.ArrowException):  # pandas has no years past 2262; Arrow, no mixed types
            return _times(pa.array(column))
        return Feature(seconds_of(pa.array(pd.to_datetime(column, utc=True))), Time())
    if kind in ("timedelta64", "timedelta"):
        return Feature(pd.to_timedelta(column).to_numpy() / _SECONDS)
    if kind.startswith("mixed") and _all_are(column.dropna(), str | Real):
        with suppress(SparkselError):
            return Feature(read_numbers(column, what))
        codes, values = pd.factorize(column)
        return _category(codes, map(_in_one_spelling, values))
    if kind in ("string", "categorical"):
        return replace(_category(*pd.factorize(column)), is_categorical=kind == "categorical")
    if kind == "time":
        return Feature(floats(pa.array(column)))
    return Feature(read_numbers(column, what))


def _times(array: pa.Array) -> Feature:
    return Feature(seconds_of(array), Time(zone=zone_name(getattr(array.type, "tz", None))))


def _have_differing_zones(times: Collection[Any]) -> bool:
    return _all_are(times, datetime) and len({str(time.tzinfo) for time in times}) > 1


def _all_are(values: Iterable[Any], types: Any) -> bool:
    return all(issubclass(kind, types) for kind in set(map(type, values)))


def _in_one_spelling(value: Any) -> str:
    """Spell 7, 7.0 and "7" alike. read_csv gives all three if a long column has a word in it."""
    with suppress(ValueError):
        number = float(value)
        if abs(number) < 2**53 and not isinstance(value, bool):
            return str(int(number) if number % 1 == 0 else number)
    return str(value)


def _category(codes: Ints, values: Iterable[Any]) -> Feature:
    """A category from each row's position in `values`, or -1. Values of equal text are merged."""
    places: dict[str, int] = {}
    merged = [places.setdefault(text, len(places)) for text in map(str, values)]
    return Feature(np.append(merged, np.nan)[codes], Category(is_text=True), list(places))


def by_code(values: Floats, codes: Floats) -> Floats:
    """Look up each row's value by its code. A code of NaN gives NaN."""
    return np.append(values, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def read_labels(y: Any) -> tuple[dict[str, Any], Label]:
    """Read y. Returns the label fields of a `Batch`, and a description of the label."""
    name, frame = getattr(y, "name", None), Frame.of(y)
    y = y.toarray() if sparse.issparse(y) else y
    if (len(frame.names) if frame else _width(y)) > 1:
        return _targets(frame or np.asanyarray(y))
    if frame and frame.names:
        name, y = frame.names[0], frame.column(0)
    array = as_arrow(y)
    fields, kind, is_nominal = _numpy_labels(y) if array is None else _arrow_labels(array)
    return fields, Label(name if isinstance(name, str) and name else "y", kind, is_nominal)


def _width(y: Any) -> int:
    if isinstance(y, list | tuple) and y and np.ndim(y[0]) and len(set(map(np.size, y))) > 1:
        raise SparkselError("The rows of y differ in length. Give every row each target.")
    shape = np.shape(y) if isinstance(y, list | tuple | np.ndarray) else ()
    return shape[1] if len(shape) == 2 else 1


def _targets(y: Frame | Labels) -> tuple[dict[str, Any], Label]:
    names = (
        list(map(str, y.names)) if isinstance(y, Frame) else [f"y{at}" for at in range(y.shape[1])]
    )
    label, columns = several_targets(names), []
    for at, name in enumerate(names):
        fields, own = read_labels(y.column(at) if isinstance(y, Frame) else y[:, at])
        if own.is_text:
            raise not_a_target(name)
        columns.append(fields["labels"])
    if len(set(names)) < len(names):
        raise SparkselError("Some columns of y have the same name. Give each target its own.")
    # A target lies in one stretch, since NumPy is slow along an axis of a few values.
    return {"labels": columns[0], "targets": np.array(columns).T}, label


def _arrow_labels(array: pa.Array) -> tuple[dict[str, Any], str, bool]:
    is_nominal = pa.types.is_dictionary(array.type)
    if plain_type(array.type) == pa.string():
        feature = _category(*_arrow_codes(array))
        places, names = _encoded(feature.texts)
        return {"labels": by_code(places, feature.values), "label_names": names}, "string", False
    array = array.dictionary_decode() if is_nominal else array
    whole = None
    if pa.types.is_integer(array.type):
        widest = pa.uint64() if array.type == pa.uint64() else pa.int64()
        whole = array.fill_null(0).cast(widest).to_numpy()
    kind = "boolean" if array.type == pa.bool_() else "number"
    return {"labels": read_numbers(array, *_Y), "whole_labels": whole}, kind, is_nominal


def _numpy_labels(y: Any) -> tuple[dict[str, Any], str, bool]:
    array, is_masked = np.asarray(y), np.ma.getmaskarray(y).ravel() if np.ma.is_masked(y) else False
    # As objects, lest a NaN in a list, or the missing value of a StringDType, become a class.
    if array.dtype.kind == "T" or (array.dtype.kind == "U" and not isinstance(y, np.ndarray)):
        array = np.asarray(y, dtype=object)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 1 and array.dtype.kind in "US" and not np.ma.is_masked(y):
        names, codes = np.unique(array.astype(str), return_inverse=True)
        return {"labels": codes.astype(np.float64), "label_names": names}, "string", False
    is_band = is_pandas(getattr(getattr(y, "dtype", None), "categories", None), "IntervalIndex")
    if array.dtype.kind in "OUS" and (is_band or any(isinstance(v, str) for v in array.flat)):
        labels, names = _encoded(np.where(is_masked, np.array(None), array))
        return {"labels": labels, "label_names": names}, "string", False
    return _numeric_labels(y, array, is_masked)


def _numeric_labels(y: Any, array: Any, is_masked: Any) -> tuple[dict[str, Any], str, bool]:
    dtype = str(getattr(y, "dtype", array.dtype))
    labels = np.where(is_masked, np.nan, read_numbers(y if is_pandas(y, "Series") else array, *_Y))
    # pandas keeps booleans as objects once they have a missing value.
    present = array[~np.isnan(labels)] if array.dtype == object else ()
    has_flags = len(present) and _all_are(present, bool | np.bool_)
    kind = "boolean" if has_flags or dtype in ("bool", "boolean") else "number"
    return {"labels": labels, "whole_labels": _whole(y, array, labels)}, kind, dtype == "category"


def read_numbers(values: Any, what: str, remedy: str = "Convert it or leave it out.") -> Floats:
    check_not_pandas_on_spark(values)
    try:
        if (array := as_arrow(values)) is not None:
            array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
            if arrow_kind(array.type) not in ("number", "boolean") and array.type != pa.null():
                raise TypeError(f"the type is {array.type}")
            return floats(array)
        if getattr(getattr(values, "dtype", None), "kind", "f") in "mMc":
            raise TypeError(f"the type is {values.dtype}")
        if hasattr(values, "iloc"):
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.ma.is_masked(values):
            return np.where(values.mask, np.nan, read_numbers(values.filled(0), what, remedy))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise SparkselError(f"{what} must hold real numbers ({error}). {remedy}") from None


def read_folds(column: Any, is_fitted: Mask) -> tuple[Hashes, FoldValues]:
    """The hash of each row's value in foldCol, and the distinct values of the fitted rows."""
    if (array := as_arrow(column)) is not None:
        if pa.types.is_nested(array.type):
            raise SparkselError("foldCol is nested. Choose a plain column.")
        array = without_nan(array.cast(plain_type(array.type)))
        distinct = array.filter(pa.array(is_fitted)).unique().drop_null()
        codes, values = pc.index_in(array, distinct).fill_null(-1).to_numpy(), distinct.to_pylist()
    else:
        fitted = column.astype(object).where(is_fitted)
        if sys.modules["pandas"].api.types.infer_dtype(fitted) in ("mixed", "mixed-integer"):
            fitted = fitted.map(str, na_action="ignore")  # several types have no order
        codes, values = fitted.factorize()
    texts = list(map(str, values))
    by_text: dict[str | None, Any] = dict(zip(texts, values, strict=True))
    if (codes[is_fitted] < 0).any():
        by_text[None] = None
    return text_hashes(texts, codes), by_text


def _arrow_codes(array: pa.Array) -> tuple[Ints, list[Any]]:
    """Each row's position among the values that occur, or -1; and those values."""
    if not pa.types.is_dictionary(array.type):
        array = array.cast(pa.string()).dictionary_encode()
    values, used = array.dictionary.cast(plain_type(array.type)), array.indices.unique().drop_null()
    used = used.filter(without_nan(values.take(used)).is_valid())
    codes = pc.index_in(array.indices, used).fill_null(-1).to_numpy()
    return codes, values.take(used).to_pylist()


def _whole(column: Any, array: Any, labels: Floats) -> Labels | None:
    """Integer labels with all their digits, even if missing values made NumPy take floats."""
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
    """Each value's index among the sorted distinct texts, or NaN if missing; and those texts."""
    values = np.asarray(column, dtype=object)
    if "pandas" in sys.modules:
        missing = sys.modules["pandas"].isna(values)
    else:
        missing = (values == None) | (values != values)  # noqa: E711 - elementwise
    names, present = np.unique(values[~missing].astype(str), return_inverse=True)
    codes = np.full(len(values), np.nan)
    codes[~missing] = present
    return codes, names
