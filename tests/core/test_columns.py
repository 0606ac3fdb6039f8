"""What `select` makes of a frame as it comes from a file, and what it warns of."""

import datetime
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparksel import SparkselError, select
from tests.core.test_tables import LIBRARIES
from tests.data import problem

AT = np.arange(300)
X, NOISE = np.random.default_rng(0).normal(size=(2, 300))
DAYS = pd.date_range("2020-01-01", periods=300)


def as_read(**columns):
    return pd.read_csv(io.StringIO(pd.DataFrame(columns).to_csv(index=False)))


@pytest.mark.parametrize("library", LIBRARIES)
def test_text_dates_are_dates_and_free_text_is_left_out_in_place(library):

    table = as_read(note=[f"call {n}" for n in AT], day=DAYS.strftime("%d.%m.%Y"), x=X)
    y = X + AT / 100 + NOISE
    found = select(LIBRARIES[library](pa.Table.from_pandas(table)), y)
    wanted = select(pd.DataFrame({"day": DAYS, "x": X}), y)
    assert found.selectedFeatures == [1, 2] and "excluded" in found.explain("note")
    assert found.summary.score == pytest.approx(wanted.summary.score)
    assert found.summary.warnings[0].startswith("Left out (text with too many")


@pytest.mark.parametrize("params", [{"inputCols": ["note", "x"]}, {"include": [0]}])
def test_free_text_that_is_asked_for_is_refused(params):
    with pytest.raises(SparkselError, match="'note' has too many levels"):
        select(as_read(note=[f"call {n}" for n in AT], x=X), X + NOISE, **params)


def test_text_dates_that_fit_a_category_stay_one():
    table = as_read(day=DAYS[AT % 30].strftime("%Y-%m-%d"))
    assert len(select(table, X, include=[0]).summary.fit.contributions[0].effects) == 29


def test_dates_that_could_be_misread_are_left_out_with_the_reason():
    days = [f"{1 + n % 12:02}/{1 + n // 12 % 12:02}/{2020 + n // 144}" for n in AT]
    (warning,) = select(as_read(day=days, x=X), X + NOISE).summary.warnings
    assert "ambiguous" in warning and "--" not in warning


def test_numbers_with_a_stray_word_are_pointed_out():
    table = pd.DataFrame({"size": pd.Series([*X[:9], "unknown", *X[10:]], dtype=object), "x": X})
    (warning,) = select(table, X + NOISE).summary.warnings
    assert "'size' holds numbers as text, beside 'unknown'" in warning


@pytest.mark.parametrize(
    ("name", "values", "is_warned"),
    [
        ("customer_id", 5000 + AT**2, True),
        ("Lfd", AT + 1, True),
        ("Order", AT * 3, True),
        ("week", AT + 1, False),
        ("income", 5000 + AT**2, False),
        ("store_id", AT // 2, False),
    ],
)
def test_a_selected_row_number_gets_a_warning(name, values, is_warned):
    table, y = pd.DataFrame({name: values, "x": X}), 3 * X + AT / 100 + NOISE
    result = select(table, y)
    assert result.rankedFeatures == [1, 0]
    assert [f"{name!r} is selected" in text for text in result.summary.warnings] == [
        True
    ] * is_warned
    assert result.atSize(1).summary.warnings == select(table, y, include=[0]).summary.warnings == []


@pytest.mark.parametrize("other", ["KÖLN", "Köln ", "Köln.", "Ko\u0308ln"])
def test_levels_that_look_alike_get_a_warning(other):
    X, y = problem(0, rows=90)
    table = pd.DataFrame({"x": X[:, 0], "town": ["Köln", other, "Bonn"] * 30})
    assert any(
        repr(other) in text and "'town'" in text for text in select(table, y).summary.warnings
    )
    assert not any("apart" in text for text in select(table, y, exclude=["town"]).summary.warnings)


def test_numbers_that_read_csv_spelled_in_several_ways_are_one_level():
    codes = np.resize(np.arange(150), 900)
    mixed = [*codes[:300].tolist(), *(codes[300:600] * 1.0), *map(str, codes[600:-1]), "unknown"]
    y = np.random.default_rng(0).normal(size=900)
    found, wanted = (
        select(pd.DataFrame({"code": pd.Series(column, dtype=object)}), y, include=[0]).summary
        for column in (mixed, [*map(str, codes[:-1]), "unknown"])
    )
    assert found.fit.contributions == wanted.fit.contributions


def test_fractions_in_text_get_a_warning_unless_they_are_declared_a_category():
    table = pd.DataFrame({"dose": (AT % 40 / 8).astype(str), "x": X})
    assert "'dose' holds numbers as text" in select(table, X + NOISE).summary.warnings[0]
    assert not select(table.astype({"dose": "category"}), X + NOISE).summary.warnings


def test_a_time_of_day_in_pandas_is_seconds():
    table = pd.DataFrame({"at": [datetime.time(n % 24) for n in AT]})
    effect = select(table, AT % 24 + NOISE / 1e6).summary.fit.contributions[0].effects[0]
    assert effect.coefficient == pytest.approx(1 / 3600)
