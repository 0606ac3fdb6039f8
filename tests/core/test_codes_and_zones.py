"""Special codes and local calendars, against least squares and pandas."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparksel import SparkselError, select
from sparksel.core.data.special_codes import codes_by_column
from sparksel.core.encoding.zones import clock_seconds, zone_name

ROWS = 4000


def with_codes(values, shares, seed=0):
    draws, values = np.random.default_rng(seed).random(len(values)), 1.0 * values
    for code, start in zip(shares, np.cumsum([0, *shares.values()]), strict=False):
        values[(start <= draws) & (draws < start + shares[code])] = code
    return values


def draw(kind, rng):
    return {
        "months": rng.integers(0, 100, ROWS),
        "pressure": rng.normal(120, 15, ROWS),
        "rating": rng.integers(1, 6, ROWS),
        "amount": 10 + rng.lognormal(3, 1, ROWS).round(),
        "count": rng.geometric(0.15, ROWS) - 1,
        "capped": rng.normal(size=ROWS).clip(-1.5, 1.5),
        "age": rng.integers(18, 100, ROWS).clip(max=90),
    }[kind]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "shares", "codes"),
    [
        ("months", {-9: 0.05, -8: 0.05, -7: 0.05}, [-9, -8, -7]),
        ("months", {-1: 0.6}, [-1]),
        ("months", {-1: 0.1, 997: 0.03, 999: 0.1}, [-1, 997, 999]),
        ("pressure", {0: 0.04}, [0]),
        ("rating", {99: 0.02}, [99]),
        ("amount", {0: 0.8}, []),
        ("amount", {0: 0.7, -9: 0.05}, [-9]),
        ("count", {}, []),
        ("capped", {}, []),
        ("age", {}, []),
    ],
)
def test_codes_are_frequent_and_lie_apart(kind, shares, codes, seed):
    values = with_codes(draw(kind, np.random.default_rng(seed + 1)), shares)
    sample = np.column_stack([np.arange(ROWS), values, np.full(ROWS, np.nan)])
    assert codes_by_column(sample, np.ones(ROWS, int)) == ({1: codes} if codes else {})


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("has_missing", [False, True])
def test_a_line_with_codes_is_least_squares_with_their_indicators(form, has_missing):
    rng = np.random.default_rng(1)
    x = with_codes(draw("pressure", rng), {0: 0.06, 999: 0.05})
    y = np.select([x == 0, x == 999], [9, 3], x / 20) + rng.normal(size=ROWS)
    x[: 300 * has_missing] = np.nan
    X = form(np.column_stack([x, rng.normal(size=ROWS)]))
    found = select(X, y, curves=True, handleInvalid="keep", method="stepwise", swap=True)
    columns = np.column_stack([np.ones(ROWS), np.nan_to_num(x), x == 0, x == 999, np.isnan(x)])
    left = y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]
    assert found.summary.fit.explained == pytest.approx(1 - left.var() / y.var(), abs=2e-3)
    assert "rises; higher at the code 0, lower at the code 999" in found.explain(0)
    assert not any("If that is a code" in warning for warning in found.summary.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_an_effect_of_a_far_code_is_told_as_that_whichever_term_carries_it(seed):
    rng = np.random.default_rng(seed)
    x = with_codes(rng.uniform(0, 100, ROWS), {-9999: 0.1}, seed + 10)
    told = select(x[:, None], -2.0 * (x < 0) + rng.normal(size=ROWS), curves=True).explain(0)
    assert "lower at the code -9999" in told and "rises" not in told


def test_the_gain_of_codes_alone_is_that_of_their_indicators():
    rng = np.random.default_rng(2)
    x = with_codes(draw("months", rng), {-9: 0.05, -8: 0.05, -7: 0.05})
    y = np.select([x == -8, x < 0], [-2, 1]) + rng.normal(size=ROWS)
    found = select(pd.DataFrame({"months": x}), y, curves=True)
    left = y - pd.Series(y).groupby(x.clip(max=0)).transform("mean")
    assert [step.name for step in found.summary.steps] == ["months.codes"]
    assert found.summary.fit.explained == pytest.approx(1 - left.var(ddof=0) / y.var())
    assert "higher at the codes -9 and -7, lower at the code -8" in found.explain("months")


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Los_Angeles", "Australia/Lord_Howe", "-03:30", "UTC"]
)
def test_the_clock_is_that_of_pandas_on_both_sides_of_each_change(zone):
    instants = pd.date_range("2018", "2021", freq="30min", tz="UTC")
    instants = instants.append(instants - pd.Timedelta(seconds=1))

    def seconds(times):
        return (times.tz_localize(None) - pd.Timestamp(0)).total_seconds().to_numpy()

    wanted = seconds(instants.tz_convert(zone))
    np.testing.assert_array_equal(clock_seconds(seconds(instants), zone), wanted)


def test_the_zones_that_spark_takes_get_names_that_python_knows():
    names = {"GMT+8": "+08:00", "UTC-0330": "-03:30", "Z": "UTC", "JST": "Asia/Tokyo", None: ""}
    assert {given: zone_name(given) for given in names} == names
    with pytest.raises(SparkselError, match="'Mars/Olympus', which Python does not know"):
        clock_seconds(np.zeros(1), "Mars/Olympus")


@pytest.mark.parametrize(
    ("form", "told"),
    [
        (lambda times: times, "highest at 08:00 America/Los_Angeles"),
        (lambda times: times.tz_localize(None), "highest at 08:00 and"),
        (lambda times: times.strftime("%Y-%m-%dT%H:%M:%S%z"), "highest at 08:00 and"),
        (lambda times: [datetime.fromisoformat(t.isoformat()) for t in times], "at 08:00 and"),
    ],
    ids=["zone", "no zone", "text with offsets", "objects with offsets"],
)
def test_an_hour_is_local_through_summer_time(form, told):
    times = pd.date_range("2021", periods=2900, freq="h", tz="America/Los_Angeles").repeat(3)
    y = 5.0 * (times.hour == 8) + np.random.default_rng(0).normal(size=len(times))
    found = select(pd.DataFrame({"at": form(times)}), y, curves=True)
    left = y - pd.Series(y).groupby(times.hour).transform("mean")
    assert found.summary.fit.explained == pytest.approx(1 - left.var(ddof=0) / y.var())
    assert told in found.explain("at")


def test_a_plain_fit_points_to_the_local_weekday():
    days = pd.date_range("2021", periods=730, tz="Europe/Berlin")
    y = 5.0 * (days.dayofweek == 5) + np.random.default_rng(0).normal(size=730)
    (warning,) = [
        w for w in select(pd.DataFrame({"day": days}), y).summary.warnings if "curves" in w
    ]
    assert "the weekday of 'day'" in warning and "hour" not in warning
