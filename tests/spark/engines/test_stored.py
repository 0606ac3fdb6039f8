"""Guesses and narrow passes on stored tables: what they read, and that no answer changes."""

import logging
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from benchmarks import synthetic
from sparksel import GreedySelector, SparkselError, select
from sparksel.core import fitting
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.gram import costs
from sparksel.core.gram.narrow import reduce_narrow
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.guessing import Guess
from sparksel.spark import jobs
from sparksel.spark.reading import reader
from tests.data import assert_alike

ROWS, NUMBERS = 3000, [f"x{at}" for at in range(160)]
CURVES = {"inputCols": [*NUMBERS, "kind"], "handleInvalid": "keep", "curves": True}


@pytest.fixture(autouse=True)
def as_if_the_table_were_large(monkeypatch):
    monkeypatch.setattr(costs, "_GUESS", 0)
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", 2**19)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(ROWS, len(NUMBERS))), columns=NUMBERS)
    kind, shop = rng.integers(4, size=ROWS), rng.integers(300, size=ROWS)
    y = table.x1 + table.x6**2 + (kind == 2) + np.sin(shop) + rng.normal(size=ROWS)
    table[NUMBERS[::3]] = table[NUMBERS[::3]].mask(rng.random((ROWS, len(NUMBERS[::3]))) < 0.05)
    return table.assign(
        kind=np.array(["a", "b", "c", None])[kind],
        shop=[f"s{at}" for at in shop],
        group=np.arange(ROWS) % 50,
        weight=rng.uniform(0.5, 2, ROWS),
        amount=y,
        label=np.array(["low", "middle", "high"])[np.digitize(y, [0, 2])],
    )


@pytest.fixture(scope="module")
def stored(spark, table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for at in range(3):
        table[at::3].to_parquet(folder / f"{at}.parquet", index=False)
    return spark.read.parquet(str(folder))


@pytest.fixture
def read(monkeypatch):
    """The features of each reader that a fit makes for a pass after its census."""
    found, pack = [], reader.pack_features

    def noted(frame, names, *rest):
        found.append(names.inputCols)
        return pack(frame, names, *rest)

    monkeypatch.setattr(reader, "pack_features", noted)
    return found


def assert_same_fit(model, table, labelCol="label", **params):
    wanted = select(table.drop(columns=labelCol), table[labelCol], engine="gram", **params).summary
    found = model.summary
    assert [step.name for step in found.steps] == [step.name for step in wanted.steps] != []
    assert found.score == pytest.approx(wanted.score, rel=1e-10)
    if wanted.crossValidation:
        assert_alike(vars(found.crossValidation), vars(wanted.crossValidation))


def guess_wrongly(monkeypatch):
    monkeypatch.setattr(fitting, "guess_columns", lambda *_, **__: Guess(np.arange(1, 4), 1))


@pytest.mark.platform
@pytest.mark.parametrize(
    ("params", "passes"),
    [
        ({}, ["levels", "moments"]),
        ({"numFolds": 3, "weightCol": "weight"}, ["levels", "moments", "held-out"]),
        ({"numFolds": 3, "labelCol": "amount"}, ["levels", "moments"]),
        (
            {"numFolds": 2, "inputCols": [*NUMBERS, "shop"]},
            ["levels", "moments", "sums", "level", "moments", "held-out"],
        ),
    ],
)
def test_the_census_brings_the_sample_and_one_pass_serves_all_folds(
    stored, table, caplog, params, passes
):
    with caplog.at_level(logging.INFO, "sparksel"):
        model = GreedySelector(**CURVES | params).fit(stored)
    begun = [text.split()[1].strip(",") for text in caplog.messages if text.startswith("Computing")]
    assert (model.summary.engine, [word for word in begun if word != "a"]) == ("columns", passes)
    assert_same_fit(model, table, **CURVES | params)


def test_a_wrong_guess_with_folds_changes_no_answer(stored, table, monkeypatch):
    guess_wrongly(monkeypatch)
    params = CURVES | {"numFolds": 3}
    assert_same_fit(GreedySelector(**params).fit(stored), table, **params)


@pytest.mark.parametrize("folds", [{}, {"foldCol": "group"}, {"timeCol": "group"}])
def test_held_out_errors_read_only_the_features_that_they_need(stored, table, read, folds):
    params = CURVES | {"curves": False, "numFolds": 3, **folds}
    assert_same_fit(GreedySelector(**params).fit(stored), table, **params)
    assert {"x1", "kind"} <= set(read[-1]) and len(read[-1]) <= (4 if folds else 20)


@pytest.mark.parametrize("cause", ["skipped rows", "copied rows", "keys that repeat"])
def test_rows_that_a_few_features_cannot_place_are_read_whole(spark, table, read, cause, tmp_path):
    params = {"inputCols": NUMBERS[:64], "numFolds": 3, "handleInvalid": "keep"}
    if cause == "skipped rows":
        params["handleInvalid"] = "skip"
    elif cause == "copied rows":
        table = pd.concat([table, table[:500]])
    else:
        table = table.assign(**dict.fromkeys(NUMBERS[::4], 0.0))
    table.to_parquet(tmp_path / "table.parquet", index=False)
    model = GreedySelector(**params).fit(spark.read.parquet(str(tmp_path)))
    assert_same_fit(model, table, **params)
    assert len(read[-1]) == 64


def test_a_narrow_pass_notices_a_feature_that_has_changed(stored):
    jitter = F.udf(lambda: __import__("random").random(), "double").asNondeterministic()
    selector = GreedySelector(inputCols=["x1", "x2"], numFolds=2, foldCol="group")
    with pytest.raises(SparkselError, match="changed"):
        selector.fit(stored.withColumn("x1", F.col("x1") + jitter()))


@pytest.mark.parametrize("moved", [0, 1, 298, 299])
def test_a_narrow_pass_checks_every_column_that_it_reads(moved):
    X = np.random.default_rng(0).normal(size=(50, 300))
    source = WholeGram.read(LocalRows([Batch(X, X[:, 2].copy())]), MomentPlan("continuous"))
    read = partial(reduce_narrow, source, np.arange(300), lambda rows, _: len(rows), "a count")
    assert read() == 50
    X[0, moved] += 1
    with pytest.raises(SparkselError, match="changed"):
        read()


@pytest.mark.parametrize(
    ("gram_columns", "is_right", "runs"), [(4096, True, 2), (4096, False, 3), (512, False, 2)]
)
def test_a_costly_plan_is_run_few_times(
    spark, stored, table, monkeypatch, gram_columns, is_right, runs
):
    monkeypatch.setattr(jobs, "AUTO_GRAM_COLUMNS", gram_columns)
    if not is_right:
        guess_wrongly(monkeypatch)
    reads, cached = spark.sparkContext.accumulator(0), spark.sparkContext._jsc.getPersistentRDDs
    counted, before = F.udf(lambda label: reads.add(1) or label), cached().size()
    model = GreedySelector(**CURVES).fit(stored.withColumn("label", counted("label")))
    assert (reads.value, cached().size()) == (runs * ROWS, before)
    assert model.summary.engine != "blocks"
    assert_same_fit(model, table, **CURVES)


def test_with_no_census_a_job_draws_the_sample_from_wide_files(spark, tmp_path):
    X, y = synthetic.dense_rows(1, 1500, 3000, classes=0)
    pd.DataFrame({"features": list(X), "label": y}).to_parquet(tmp_path / "wide.parquet")
    model = GreedySelector().fit(spark.read.parquet(str(tmp_path)))
    assert model.summary.engine == "columns"
    assert model.summary.score == pytest.approx(select(X, y).summary.score, rel=1e-10)
