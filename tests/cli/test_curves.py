"""Curves and large categories through the command."""

import numpy as np
import pandas as pd
import pytest

from sparksel import select
from sparksel.tables.stream import dataset
from tests.conftest import setting
from tests.data import products, stores


def saved(table, path):
    (table.to_csv if path.suffix == ".csv" else table.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_large_category_is_numbered_last_and_passed_on_as_it_is(both, command, tmp_path, suffix):
    X, y = stores()
    y, days = y + X.z**2, pd.date_range("2020", periods=400).strftime("%Y-%m-%d")
    others = {"day": np.resize(days, len(X)), "note": [f"n{at}" for at in range(len(X))]}
    path = saved(X.assign(**others, label=y), tmp_path / f"data.{suffix}")
    found = both("select", path, "--curves", "--model", tmp_path / "model", "--overwrite")
    assert found["selectedFeatures"] == [0, 1, 3] and found["selectedFeatureNames"] == [
        "x",
        "z",
        "store",
    ]
    assert (found["dates"], list(found["leftOut"])) == (["day"], ["note"])
    wanted = select(X.assign(day=pd.to_datetime(others["day"])), y, curves=True)
    assert found["score"] == pytest.approx(wanted.summary.score)
    command("apply", tmp_path / "model", path, "--output", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert list(written) == ["x", "z", "store"] and sorted(written.store) == sorted(X.store)
    diagnosed = command.json("diagnose", path, "--features-from", tmp_path / "model")
    assert diagnosed["leftOut"] == {"store": "a category with too many levels for diagnose"}


def test_work_that_cannot_take_a_large_category_leaves_it_out_unless_it_is_named(local, tmp_path):
    X, y = stores()
    path = saved(X.assign(label=y), tmp_path / "data.csv")
    for work in (["diagnose", path], ["select", path, "--criterion", "press"]):
        assert "too many levels for" in local.json(*work)["leftOut"]["store"]
        assert "'store'" in local.refusal(*work, "--input-cols", "store,x")


def test_numbers_in_text_are_no_large_category_unless_declared_one(local, tmp_path):
    X, y = stores()
    code = X.store.str[1:].astype(int)
    path = saved(X.assign(store=(code / 8).astype(str), label=y), tmp_path / "data.parquet")
    assert list(local.json("select", path)["leftOut"]) == ["store"]
    assert local.json("select", path, "--categorical", "store")["selectedFeatureNames"] == [
        "x",
        "store",
    ]
    path = saved(X.assign(store=code.astype("category"), label=y), tmp_path / "data.parquet")
    assert local.json("select", path)["selectedFeatureNames"] == ["store", "x"]


@pytest.mark.parametrize("is_streamed", [False, True])
def test_folds_of_identical_rows_are_those_of_select(local, tmp_path, monkeypatch, is_streamed):
    monkeypatch.setattr(dataset, "MAX_DRIVER_BYTES", 0 if is_streamed else 2**30)
    X, y = stores()
    path = saved(X[["store"]].assign(label=np.where(y > 0, "a", "b")), tmp_path / "data.csv")
    wanted = select(X[["store"]], np.where(y > 0, "a", "b"), numFolds=3).summary.crossValidation
    found = local.json("select", path, "--num-folds", 3)["crossValidation"]
    assert found["brierScores"] == pytest.approx(wanted.brierScores)


def test_the_hint_names_the_flag(local, tmp_path):
    X, y = stores()
    path = saved(X[["x", "z"]].assign(label=y + 3 * X.z**2), tmp_path / "data.csv")
    assert "set --curves." in " ".join(local("select", path).split())


def test_the_exhaustive_search_leaves_a_large_category_out_and_says_so(local, tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 900))
    table = pd.DataFrame({"x": x, "shop": [f"s{n % 300}" for n in range(900)], "label": x + noise})
    table.to_csv(path := tmp_path / "shops.csv", index=False)
    found = local.json("select", path, "--method", "exhaustive")
    assert found["selectedFeatureNames"] == ["x"] and "exhaustive" in found["leftOut"]["shop"]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_text_with_an_offset_goes_by_its_clock_as_written(spark, both, tmp_path, suffix):
    days = pd.date_range("2021", periods=730, tz="Europe/Berlin")
    y = 5.0 * (days.dayofweek == 5) + np.random.default_rng(0).normal(size=730)
    table = pd.DataFrame({"day": days.strftime("%Y-%m-%dT%H:%M:%S%z"), "label": y})
    with setting(spark, "spark.sql.session.timeZone", "America/Denver"):
        found = both(
            "select", saved(table, tmp_path / f"a.{suffix}"), "--curves", "--explain", "day"
        )
    assert "highest on Saturday" in found["explanations"]["day"]


@pytest.mark.parametrize("is_streamed", [False, True])
def test_pairs_are_those_of_select(local, tmp_path, monkeypatch, is_streamed):
    monkeypatch.setattr(dataset, "MAX_DRIVER_BYTES", 0 if is_streamed else 2**30)
    X, y = products()
    path = saved(X.assign(label=y), tmp_path / "data.parquet")
    found = local.json("select", path, "--interactions", "--num-folds", 3)
    wanted = select(X, y, interactions=True, numFolds=3).summary
    assert [pair["name"] for pair in found["fit"]["interactions"]] == ["x2 × x5", "x3 × plan"]
    assert found["crossValidation"]["errors"] == pytest.approx(wanted.crossValidation.errors)
