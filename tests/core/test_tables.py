"""pandas, polars and Arrow tables mean the same, and doubtful arguments get a warning."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sparksel import SparkselError, SparkselWarning, select
from tests.data import assert_alike, problem

AT = np.arange(120)
LIBRARIES = {
    "arrow": lambda table: pa.concat_tables([table[:50], table[50:]]),
    "record batch": lambda table: table.combine_chunks().to_batches()[0],
    "polars": pl.from_arrow,
    "pandas": lambda table: table.to_pandas(),
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_names_categories_dates_and_nulls_survive(library):
    X, y = problem(0, rows=120, features=2)
    zips, days = np.array(["01", "02", "10"])[AT % 3], AT**2 % 97
    table = pa.table(
        {
            "x": pa.array(X[:, 0], mask=AT % 11 == 0),
            "zip": pa.array(zips, mask=AT == 5).dictionary_encode(),
            "town": pa.array(["Ayr", "Bath"] * 60, pa.large_string()),
            "day": [datetime.date(1970, 1, 1) + datetime.timedelta(int(n)) for n in days],
            "at": pa.array(AT % 13 * 10**9, pa.timestamp("us", "Asia/Tokyo"), mask=AT == 7),
            "wait": pa.array(AT % 5 * 1500, pa.duration("ms")),
            "w": 1 + AT % 4,
            "site": np.array(list("abcdef"))[AT % 6],
        }
    )
    plain = pd.DataFrame(
        {
            "x": np.where(AT % 11 == 0, np.nan, X[:, 0]),
            "zip": np.where(AT == 5, None, zips),
            "town": table["town"].to_pylist(),
            "day": days * 86_400.0,
            "at": np.where(AT == 7, np.nan, AT % 13 * 1000.0),
            "wait": AT % 5 * 1.5,
            "w": 1 + AT % 4,
            "site": table["site"].to_pylist(),
        }
    )
    params = {"include": range(6), "handleInvalid": "keep", "weightCol": "w", "foldCol": "site"}
    found, wanted = (
        select(rows, y, numFolds=3, **params).summary for rows in (LIBRARIES[library](table), plain)
    )
    assert_alike(found.crossValidation.errors, wanted.crossValidation.errors)
    effects = [[vars(e) for of in s.fit.contributions for e in of.effects] for s in (found, wanted)]
    assert_alike(*effects)


@pytest.mark.parametrize(
    ("convert", "classes"),
    [
        (lambda y: pa.array(y % 2 == 1, mask=AT < 3), [False, True]),
        (lambda y: pa.chunked_array([pa.array(y + 2**60, mask=AT < 3)]), [2**60, 2**60 + 1]),
        (lambda y: pl.Series("kind", [None] * 3 + list(np.array(["a", "b"])[y[3:]])), ["a", "b"]),
        (lambda y: np.ma.array(y, mask=AT < 3), [0, 1]),
        (lambda y: np.ma.array(np.array(["a", "b"])[y], mask=AT < 3), ["a", "b"]),
    ],
)
def test_labels_keep_their_kind_and_their_missing_values(convert, classes):
    X, y = problem(1, rows=120, classes=2)
    y = y.astype(int)
    summary = select(X, convert(y), handleInvalid="skip", labelType="categorical").summary
    assert (summary.classes, summary.rows) == (classes, 117)
    assert summary.score == pytest.approx(select(X[3:], y[3:]).summary.score)


@pytest.mark.parametrize("wrap", [pd.DataFrame, lambda of: pa.Table.from_pandas(pd.DataFrame(of))])
def test_a_category_of_many_numbers_is_classes_in_a_table_of_one_column(wrap):
    X, _ = problem(2, rows=120)
    summary = select(X, wrap({"band": pd.Categorical(AT % 25)})).summary
    assert (summary.labelType, summary.fit.label) == ("categorical", "band")


def test_masked_features_and_weights_are_missing():
    X, y = problem(3, rows=120)
    X[:5, 0], weights = -9999, np.ma.array(np.ones(120), mask=AT == 9)
    found = select(np.ma.masked_equal(X, -9999), y, weights=weights, handleInvalid="skip")
    kept = (AT >= 5) & (AT != 9)
    assert found.summary.score == pytest.approx(select(X[kept], y[kept]).summary.score)


def test_doubtful_arguments_get_a_warning_and_plain_ones_none(recwarn):
    X, y = problem(4, rows=120, features=3)
    X, y = pd.DataFrame(X), pd.Series(y)
    select(X[::-1], y[::-1], exclude=[2])
    select(X.set_axis(AT + 500), y)
    assert not recwarn
    with pytest.warns(SparkselWarning, match="index of y"):
        select(X, y[::-1], maxFeatures=0)
    with pytest.warns(SparkselWarning, match="index of weights"):
        select(X, y, weights=(1 + y**2)[::-1])
    with pytest.warns(SparkselWarning, match="position, that of the column named 0.*write '2'"):
        select(X.set_axis([1, 2, 0], axis=1), y, groups=[["1", 2]])
    with pytest.warns(SparkselWarning, match="Both weights and weightCol"):
        select(X.assign(w=1), y, weightCol="w", weights=AT)


def test_what_cannot_be_read_is_named():
    with pytest.raises(SparkselError, match="Collect"):
        select(pl.DataFrame({"a": AT}).lazy(), AT)
    with pytest.raises(SparkselError, match="'tags' must hold real numbers"):
        select(pa.table({"tags": [[1], [2]] * 60}), AT)


def test_odd_but_ordinary_tables():
    X, y = problem(5, rows=120, features=2)
    table = pd.DataFrame(
        {"a": X[:, 0], "until": [datetime.date(9999, 12, 31), None, datetime.date(2020, 1, 1)] * 40}
    )
    labels = pd.Series(pd.cut(y, 3), pd.MultiIndex.from_arrays([AT // 2, AT % 2]))
    summary = select(table, labels, handleInvalid="keep").summary
    assert (summary.numCandidates, len(summary.classes)) == (2, 3)
    assert select(pa.Table.from_pandas(table[["a"]].set_axis(AT**2)), y).summary.numFeatures == 1
    odd = pl.DataFrame(
        {"a": pl.Series(AT, dtype=pl.Int128), "t": [datetime.time(n % 24) for n in AT]}
    )
    assert select(odd, AT % 24 + X[:, 0] / 9).selectedFeatureNames == ["t"]


def test_a_nan_in_a_list_of_words_is_missing():
    X, y = problem(0)
    labels = [np.nan, *np.where(y[1:] > 0, "high", "low").tolist()]
    summary = select(X, labels, handleInvalid="skip").summary
    assert (summary.classes, summary.skippedRows) == (["high", "low"], 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "a"}, "y must hold a label"),
        ({"y": AT, "inputCols": "ab"}, "must be a list"),
        ({"y": AT, "weightCol": "b"}, "'b'"),
    ],
)
def test_arguments_of_the_wrong_kind_are_named(arguments, message):
    with pytest.raises(SparkselError, match=message):
        select(pd.DataFrame({"a": AT % 7, "b": -AT}), **arguments)


@pytest.mark.parametrize(
    "names",
    [
        pd.MultiIndex.from_product([["spend", "visits", "age"], [2023, 2024]]),
        pd.date_range("2024-01-01", periods=6),
    ],
)
def test_a_tuple_or_a_date_can_name_a_column(names):
    X, y = problem(0, features=6)
    first, second, *_, last = names.tolist()
    result = select(pd.DataFrame(X, columns=names), y, exclude=[first], groups=[[second, last]])
    wanted = select(X, y, exclude=[0], groups=[[1, 5]])
    assert result.selectedFeatures == wanted.selectedFeatures
    assert "exclude" in result.explain(first)


def test_a_whole_number_is_a_position_even_where_a_name_equals_it():
    X, y = problem(0, features=4)
    result = select(pd.DataFrame(X, columns=[0.5, 0.75, 1.0, 1.25]), y, exclude=[1], include=[1.25])
    assert "exclude" in result.explain("0.75") and "include" in result.explain(3)
