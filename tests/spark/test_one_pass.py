"""A table with text and missing values is read once, and gives what a census and a pass give."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml.linalg import Vectors
from pyspark.sql import functions as F

from sparksel import GreedySelector, LinearDiscriminant, select, summarize
from sparksel.core.results.summary import summary_state
from sparksel.spark import jobs
from sparksel.spark.engines import choosing
from tests.data import assert_alike

ROWS, INPUTS = 600, ["x", "town", "late", "noise"]


@pytest.fixture(scope="module")
def table():
    """The last rows bring a level that sorts first, and the only missing values of `late`."""
    rng, at = np.random.default_rng(0), np.arange(ROWS)
    x, late, noise, error, other = rng.normal(size=(5, ROWS))
    town = np.where(at >= 585, "Aachen", rng.choice(["Bonn", "Ulm", None], ROWS))
    label = x + 2 * (town == "Aachen") + (town == "Ulm") + late + 3 * (at >= 595) + error
    return pd.DataFrame(
        {
            "x": np.where(at % 6, 1e6 + x, np.nan),
            "town": town,
            "late": np.where(at < 595, late, np.nan),
            "noise": noise,
            "label": label,
            "other": other + 3 * (town == "Aachen"),
            "class": np.digitize(label, [0, 1.5]).astype(str),
            "weight": rng.uniform(0.5, 2, ROWS),
        }
    )


@pytest.fixture(scope="module")
def stored(spark, table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for number, top in enumerate(range(0, ROWS, 150)):
        table[top : top + 150].to_parquet(folder / f"{number}.parquet", index=False)
    return spark.read.parquet(str(folder))


def state(model):
    summary = summary_state(model.summary)
    return {**summary, "jobs": 0, "layout": model._outcome.layout.to_state()}


@pytest.mark.parametrize(
    ("params", "passes"),
    [
        pytest.param({}, 1, marks=pytest.mark.platform),
        ({"labelCol": "class", "weightCol": "weight"}, 1),
        ({"handleInvalid": "skip", "method": "backward"}, 1),
        ({"engine": "gram", "exclude": ["x"], "groups": [["town", "noise"]]}, 1),
        ({"labelCols": ["label", "other"]}, 2),  # the guard of several targets takes its own
    ],
)
def test_one_pass_gives_the_model_of_the_census(stored, monkeypatch, params, passes):
    selector = GreedySelector(**{"inputCols": INPUTS, "handleInvalid": "keep", **params})
    model = selector.fit(stored)
    monkeypatch.setattr(choosing, "growth_for", lambda *_: None)
    reference = selector.fit(stored)
    assert (model.summary.jobs, reference.summary.jobs) == (passes, passes + 1)
    assert 1 in model.selectedFeatures
    assert_alike(state(model), state(reference))


def counted(frame):
    reads = frame.sparkSession.sparkContext.accumulator(0)
    return frame.where(F.udf(lambda: not reads.add(1), "boolean").asNondeterministic()()), reads


def test_every_stage_that_takes_all_of_w_reads_the_rows_once(stored, table):
    frame, reads = counted(stored)
    params = {"inputCols": INPUTS, "handleInvalid": "keep", "labelCol": "class"}
    model = GreedySelector(**params).fit(frame)
    from_statistics = GreedySelector(**params).fitStatistics(summarize(frame, **params))
    LinearDiscriminant(**params).fit(frame)
    assert reads.value == 3 * ROWS
    expected = select(table[INPUTS], table["class"], handleInvalid="keep").summary.score
    assert [model.summary.score, from_statistics.summary.score] == pytest.approx([expected] * 2)


@pytest.mark.parametrize(("levels", "engine", "passes"), [(270, "gram", 5), (90, "driver", 3)])
def test_a_table_that_outgrows_the_pass_goes_on_by_its_census(
    spark, table, monkeypatch, levels, engine, passes
):
    monkeypatch.setattr(jobs, "AUTO_GRAM_COLUMNS", 50)
    table = table.assign(town=(np.arange(ROWS) * levels // ROWS).astype(str))
    model = GreedySelector(inputCols=INPUTS, handleInvalid="keep").fit(spark.createDataFrame(table))
    assert (model.summary.engine, model.summary.jobs) == (engine, passes)
    expected = select(table[INPUTS], table.label, handleInvalid="keep")
    assert model.summary.score == pytest.approx(expected.summary.score)


@pytest.mark.parametrize(("room", "engine"), [(10**8, "driver"), (10**4, "gram")])
def test_text_beside_wide_sparse_vectors(spark, table, monkeypatch, room, engine):
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", room)
    rows = [
        (Vectors.sparse(1000, [0, 1 + at], [row.late, 1.0]), row.town, Vectors.sparse(600, {}), y)
        for at, (row, y) in enumerate(zip(table.itertuples(), table.label, strict=True))
    ]
    frame = spark.createDataFrame(rows, ["v", "town", "zeros", "label"])
    selector = GreedySelector(inputCols=["v", "town", "zeros"], handleInvalid="keep")
    model = selector.fit(frame)
    monkeypatch.setattr(choosing, "growth_for", lambda *_: None)
    assert (model.summary.engine, model.selectedFeatures) == (engine, [1])
    assert model.summary.score == pytest.approx(selector.fit(frame).summary.score)


def test_many_text_columns_of_few_levels_take_no_shuffle(spark):
    texts = {f"s{n}": f"CAST((id + {n}) % 3 AS STRING) s{n}" for n in range(20)}
    frame = spark.range(500).selectExpr(*texts.values(), "sin(id) label")
    GreedySelector(inputCols=list(texts)).fit(frame)  # after which bytes have had their trial
    spark.sparkContext.setJobGroup("texts", "")
    GreedySelector(inputCols=list(texts)).fit(frame)
    spark.sparkContext.setLocalProperty("spark.jobGroup.id", None)
    assert len(spark.sparkContext.statusTracker().getJobIdsForGroup("texts")) == 1
