"""Warnings of codes among numbers, leaks through missing values or rounding, and misread labels."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.signal import lfilter

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.special_codes import special_codes
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.regression import fit_regression

pytestmark = pytest.mark.filterwarnings("ignore::sparksel.SparkselWarning")
ROWS = 2000
UNFILLED = {"zero": 0, "flag": 0, "empty text": ""}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def table(rng):
    return pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["a", "b", "c"])


def said(result, words):
    return [text for text in result.summary.warnings if words in text]


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (np.arange(400, 900), [-9999]),
        (np.arange(400, 900), [-9999, 999999]),
        (np.arange(18, 90), [997, 998, 999]),
        (np.arange(1, 6), [99]),
        (np.arange(0, 30), [-9, -8, -7]),
        (np.arange(0, 10**6, 1000), [-999]),
        (np.linspace(-20, 40, 50), [np.float32(999.9)]),
        (-np.arange(0, 18_000, 7), [365_243]),
        (np.arange(1900, 2020), [0]),
        (np.arange(-200, 400), [-32768, -32767]),
    ],
)
def test_codes_are_told_from_the_other_values(others, codes):
    assert special_codes(np.append(others, np.repeat(codes, 5)) * 1.0).tolist() == codes


@pytest.mark.parametrize(
    "values",
    [
        np.repeat(np.arange(100), 5),
        np.repeat([92, 95, 99], 50),
        np.repeat([0, 1, 2, 3, 9], 50),
        np.repeat([-1, 0, 1], 50),
        np.repeat([0, 999], 50),
        np.append(np.arange(20), 99),
        np.append(np.zeros(900), np.arange(5000, 5100)),
        np.random.default_rng(0).lognormal(3, 2, 5000).round(),
    ],
)
def test_outliers_scales_and_the_zero_of_an_amount_are_no_codes(values):
    assert not len(special_codes(values * 1.0))


@pytest.mark.parametrize("params", [{}, {"curves": True}, {"numFolds": 3}])
def test_a_code_is_named_beside_missing_values_though_its_feature_is_not_selected(table, params):
    table.loc[::40, "c"], table.loc[1::7, "c"] = -9999, np.nan
    y = table.a + table.b.to_numpy()[::-1]
    (warning,) = said(result := select(table, y, handleInvalid="keep", **params), "a code")
    assert "'c' holds -9999" in warning and result.selectedFeatureNames == ["a"]
    assert not said(select(table, y, exclude=["c"]), "a code")


def test_a_code_is_found_in_a_rating_that_it_turned_into_classes(table):
    rating = table.a.round().clip(-2, 2).add(3).mask(table.index % 30 == 0, -999)
    assert said(select(table, rating), "holds -999")
    assert not said(select(table, rating, labelType="categorical"), "holds -999")


def test_a_constant_of_any_type_and_an_arrow_period_stop_no_fit(table):
    table = table.assign(blob=b"\xff", month=pd.period_range("2001-01", periods=ROWS, freq="M"))
    assert select(pa.table(table), np.arange(ROWS) / 500 + table.a).selectedFeatures == [0, 4]


def test_a_code_is_found_in_sparse_rows_and_in_any_target(table):
    X = table.to_numpy() * (table.to_numpy() > 1)
    X[::30, 2] = 99_999
    assert said(select(sparse.csr_array(X), table.a), "'feature_2' holds 99999")
    targets = table[["a", "b"]].assign(b=table.b.mask(table.index % 30 == 0, -999))
    assert said(select(table[["c"]], targets), "'b' holds -999")


@pytest.mark.parametrize("mark", ["missing", "zero", "flag", "text", "empty text", "reversed"])
@pytest.mark.parametrize("is_amount", [False, True])
def test_a_column_that_marks_most_events_and_nothing_else_is_a_leak(table, rng, mark, is_amount):
    is_event = table.a + rng.normal(size=ROWS) > 1.5
    y = is_event * rng.lognormal(size=ROWS) if is_amount else is_event
    values = pd.Series(rng.choice(["x", "y"], ROWS) if "text" in mark else rng.random(ROWS) + 1)
    values, unfilled = values // values if mark == "flag" else values, UNFILLED.get(mark)

    def warnings(strays):
        is_marked = rng.random(ROWS) < np.where(is_event, 0.7, strays)
        later = values.where(is_marked ^ (mark == "reversed"), unfilled)
        return said(select(table.assign(later=later), y, handleInvalid="keep"), "hardly any other")

    assert "'later'" in warnings(strays=0)[0] and not warnings(strays=0.05)


@pytest.mark.parametrize("digits", [0, 2])
def test_a_fit_that_is_exact_but_for_rounding_is_a_leak_and_a_good_fit_is_not(table, digits):
    parts = 5 * table[["a", "b"]]
    result = select(parts, (parts.a - parts.b).round(digits))
    assert "leak" in said(result, "but for rounding")[0]
    assert not said(result.atSize(1), "but for rounding")
    assert not select(parts, (parts.a - parts.b + 0.6 * table.c).round(digits)).summary.warnings


@pytest.mark.parametrize(
    ("spelling", "is_named"), [("${}M", True), ("{} kg", True), ("Rs. {}", True), ("C{}", False)]
)
def test_a_label_of_amounts_is_not_read_as_classes_in_silence(table, spelling, is_named):
    y = [spelling.format(n % 40) for n in range(ROWS)]
    assert bool(said(select(table, y), "was read as 40 classes")) == is_named


@pytest.mark.parametrize("rows", [500, 100_000])
def test_a_regression_warns_of_series_however_long(rng, rows):
    series = lfilter([1], [1, -0.9], rng.normal(size=(3, rows))).T

    def summary(values):
        batches = Batch(values[:, :2], values[:, 2]).pieces(20_000)
        return fit_regression(LocalRows(batches), Layout(2))[1]

    found = summary(series)
    assert found.serialCorrelation.correlation == pytest.approx(0.9, abs=0.05)
    assert "p-values are too small" in found.warnings[0]
    assert not summary(rng.permutation(series)).warnings


def test_periods_count_from_their_start(table):
    months = pd.period_range("1690-01", periods=ROWS, freq="M")
    starts = months.astype(str).to_numpy().astype("datetime64[s]")
    y = np.arange(ROWS) / 500 + table.a
    ours, theirs = (select(table.assign(month=m), y).summary.score for m in (months, starts))
    assert ours == pytest.approx(theirs)


@pytest.mark.skipif(np.__version__ < "2", reason="StringDType came with NumPy 2")
def test_a_label_of_numpy_strings_may_have_missing_values(table):
    y = np.where(table.a > 0, "up", "down").astype(np.dtypes.StringDType(na_object=np.nan))
    y[0] = np.nan
    summary = select(table, y, handleInvalid="skip").summary
    assert (summary.classes, summary.skippedRows) == (["down", "up"], 1)
