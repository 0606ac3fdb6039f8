"""GreedyFeatureSelector among scikit-learn's own tools."""

import doctest
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.search.settings import Settings
from sparksel.sklearn import EXPECTED_FAILED_CHECKS, GreedyFeatureSelector
from tests.data import problem


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("params", [{}, {"handle_invalid": "keep", "criterion": "aic"}])
def test_scikit_learns_own_checks(params):
    selector = GreedyFeatureSelector(**params)
    results = check_estimator(selector, expected_failed_checks=EXPECTED_FAILED_CHECKS, on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_every_param_is_there_with_its_default_and_the_example_runs():
    declared = Settings.declared().values()
    wanted = {re.sub("([A-Z])", r"_\1", param.name).lower(): param.default for param in declared}
    assert GreedyFeatureSelector().get_params() == wanted | dict.fromkeys(
        ["fold_col", "time_col", "offset_col"]
    )
    example = doctest.DocTestParser().get_doctest(GreedyFeatureSelector.__doc__, {}, "", None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_table_keeps_its_names_and_categories(library):
    X, y = problem(0, features=3)
    towns = np.array(["Ayr", "Bath", "Cork"])[np.arange(len(y)) % 3]
    columns = {"a": X[:, 0], "noise": np.sin(np.arange(len(y))), "town": towns.tolist()}
    table, y = (pd if library == "pandas" else pl).DataFrame(columns), y + 9 * (towns == "Bath")
    selector = GreedyFeatureSelector().set_output(transform=library)
    found = selector.fit_transform(table, y, sample_weight=np.ones(len(y)))
    assert found.equals(table[["a", "town"]])
    assert selector.selection_.selectedFeatureNames == list(selector.get_feature_names_out())


def test_sparse_rows_and_weights_give_what_select_gives():
    X, y = problem(1, classes=3)
    X, weights = sparse.coo_matrix(X * (X > 0)), 1 + np.arange(len(y)) % 5
    selector = GreedyFeatureSelector(criterion="aic").fit(X, y, sample_weight=weights)
    wanted = select(X, y, weights=weights, criterion="aic")
    assert selector.selection_.summary.score == pytest.approx(wanted.summary.score)
    assert (selector.transform(X) != X.tocsr()[:, wanted.selectedFeatures]).nnz == 0
    with pytest.raises(SparkselError, match=r"^max_features must be"):
        selector.set_params(max_features=-1).fit(X, y)


def test_the_package_needs_no_scikit_learn():
    code = (
        "import sys; sys.modules['sklearn'] = None; import sparksel; "
        "print(sparksel.select([[1], [2], [4], [7]], [1.5, 2, 3, 4.6]).selectedFeatures); "
        "import sparksel.sklearn"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[0]\n" and "Install the sklearn extra" in done.stderr


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_dates_pass_through_every_output(library, output):
    X, y = problem(2, features=2)
    days = np.datetime64("2024-01-01", "us") + np.arange(len(y)) * np.timedelta64(1, "D")
    table = library({"left": days[::-1].copy(), "a": X[:, 0], "day": days})
    selector = GreedyFeatureSelector(include=[1, 2], exclude=[0]).set_output(transform=output)
    found = selector.fit_transform(table, y)
    assert found.shape == (len(y), 2)
    assert np.array_equal(found[:, 0] if output == "default" else found["a"], X[:, 0])


def test_a_masked_value_comes_out_as_nan():
    X, y = problem(3, features=2)
    X[4, 0] = -999
    selector = GreedyFeatureSelector(handle_invalid="skip", include=[0])
    assert np.isnan(selector.fit_transform(np.ma.masked_equal(X, -999), y)[4, 0])


def test_arrow_columns_are_neither_renumbered_nor_taken_in_another_order():
    X, y = problem(0, features=1)
    table = pa.table({"b": np.ones(80), "__index_level_0__": y, "a": X[:, 0]})
    selector = GreedyFeatureSelector().fit(table, y)
    assert list(selector.get_feature_names_out()) == ["a"]
    assert selector.transform(table) == pytest.approx(X)
    with pytest.raises(ValueError, match="same order"):
        selector.transform(table.select([2, 1, 0]).to_batches()[0])


def test_nanoseconds_pass_as_dates():
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=40).astype("datetime64[ns]")})
    kept = GreedyFeatureSelector().fit_transform(table, np.arange(40) + np.sin(np.arange(40)))
    assert kept[:, 0].tolist() == table.day.tolist()


@pytest.mark.parametrize("dtype", ["boolean", "Int64", "Float64", "string", "bool[pyarrow]"])
def test_nullable_columns_reach_an_imputer(dtype):
    X, y = problem(0, features=2)
    member = pd.Series(X[:, 0] > 0).astype("boolean").mask(np.arange(80) == 3).astype(dtype)
    table = pd.DataFrame({"member": member, "x": X[:, 1]})
    selector = GreedyFeatureSelector(handle_invalid="keep", include=["member", "x"])
    imputer = SimpleImputer(strategy="most_frequent")
    filled = make_pipeline(selector, imputer).fit_transform(table, y)
    assert filled[3, 0] == member.mode()[0]


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_an_empty_selection_keeps_the_rows(form, output):
    a, b, y = np.random.default_rng(0).normal(size=(3, 50))
    selector = GreedyFeatureSelector().set_output(transform=output)
    assert selector.fit_transform(form({"a": a, "b": b}), y).shape == (50, 0)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_a_sparse_index_out_of_range_is_refused_before_scipy_follows_it(form):
    sound = form(np.diag([1.0, 2.0, 3.0]))
    broken = form(([1.0, 2.0, 3.0], [0, 10**8, 1], [0, 1, 2, 3]), shape=(3, 3))
    with pytest.raises(SparkselError, match="index outside"):
        GreedyFeatureSelector().fit(broken, [1.5, 2, 4])
    with pytest.raises(SparkselError, match="index outside"):
        GreedyFeatureSelector().fit(sound, [1.5, 2, 4]).transform(broken)


def test_a_frame_from_a_file_keeps_its_positions_and_gets_its_warnings():
    X, y = problem(0, rows=90, features=2)
    table = pd.DataFrame(
        {"note": [f"call {n}" for n in range(90)], "user_id": y.argsort().argsort()}
    )
    with pytest.warns(SparkselWarning) as warned:
        selector = GreedyFeatureSelector().fit(table.assign(x=X[:, 0]), y)
    assert selector.get_support().tolist()[:2] == [False, True]
    said = " ".join(str(warning.message) for warning in warned)
    assert "'note'" in said and "'user_id' is selected" in said


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_integers_of_128_bits_are_passed_on(output):
    polars = pytest.importorskip("polars")
    if not hasattr(polars, "Int128"):
        pytest.skip("this polars has no Int128")
    X = polars.DataFrame({"x": range(50)}).cast(polars.Int128)
    selector = GreedyFeatureSelector().set_output(transform=output)
    kept = selector.fit_transform(X, np.arange(50) + np.sin(range(50)))
    assert np.asarray(kept).ravel().tolist() == list(range(50))


def test_with_no_label_it_needs_no_y():
    X = problem(0)[0]
    kept = GreedyFeatureSelector(label_type="none", retain=0.6).fit_transform(X)
    assert (kept == X[:, select(X, retain=0.6).selectedFeatures]).all() and kept.shape[1] < 9
    with pytest.raises(SparkselError, match="label_type='none'"):
        GreedyFeatureSelector().fit(X)
