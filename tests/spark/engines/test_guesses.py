"""When `auto` guesses, and how often it then reads the input."""

import numpy as np
import pytest
from pyspark.ml.functions import array_to_vector
from pyspark.sql import functions as F

from benchmarks import synthetic
from sparksel import GreedySelector, select
from sparksel.columnar.decoding import Part
from sparksel.core import fitting
from sparksel.core.gram import costs
from sparksel.core.search.guessing import Guess
from sparksel.spark import jobs
from sparksel.spark.engines import sampling
from sparksel.spark.jobs import Jobs
from sparksel.spark.reading.plans import Storage, counted, storage_in_plan, storage_of
from tests.conftest import PLATFORM
from tests.data import problem
from tests.frames import frame_of

caches = pytest.mark.skipif(PLATFORM == "connect-restricted", reason="caching is refused")
ROWS, FEATURES = 2000, 720  # so wide that a guess pays
SIGNALS = synthetic.signal_columns(FEATURES).tolist()


@pytest.fixture(autouse=True)
def guessing_on_small_tables(monkeypatch):
    monkeypatch.setattr(costs, "_GUESS", 0)


@pytest.fixture(scope="module")
def sorted_by_class(spark):
    frame = synthetic.dense_frame(spark, ROWS, FEATURES).orderBy("label").cache()
    yield frame
    frame.unpersist()


def guess_wrongly(monkeypatch):
    monkeypatch.setattr(fitting, "guess_columns", lambda *_, **__: Guess(np.arange(1, 4), 1))


def assert_same_steps(model, reference):
    assert [(s.action, s.feature) for s in model.summary.steps] == [
        (s.action, s.feature) for s in reference.summary.steps
    ]
    assert model.summary.score == pytest.approx(reference.summary.score, rel=1e-10)


@pytest.mark.platform
@caches
def test_a_right_guess_takes_one_pass_and_a_wrong_one_two(sorted_by_class, monkeypatch):
    sorted_by_class.count()
    gram = GreedySelector(engine="gram").fit(sorted_by_class)
    right = GreedySelector().fit(sorted_by_class)
    guess_wrongly(monkeypatch)
    wrong = GreedySelector().fit(sorted_by_class)
    # Besides passes, the size of the vectors and the sample each take a job.
    ran = [(model.summary.engine, model.summary.jobs) for model in (gram, right, wrong)]
    assert ran == [("gram", 2), ("columns", 3), ("columns", 4)]
    assert gram.selectedFeatures == SIGNALS
    assert_same_steps(right, gram)
    assert_same_steps(wrong, gram)


@pytest.mark.parametrize(
    "params",
    [
        {"criterion": "aic", "labelType": "continuous"},
        {"criterion": "cp", "maxFeatures": 3},
    ],
)
def test_searches_that_want_many_columns_get_the_whole_matrix_at_once(
    sorted_by_class, caplog, params
):
    with caplog.at_level("INFO", "sparksel"):
        assert GreedySelector(**params).fit(sorted_by_class).summary.engine == "gram"
    assert "Gram matrix" in caplog.text and "columns of W" not in caplog.text


def test_sparse_rows_too_wide_for_the_matrix_are_guessed_too(spark, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", 2**19)
    signals = np.arange(10) * 500
    frame = synthetic.sparse_frame(spark, 6000, 5000, 20, signals).cache()
    model = GreedySelector().fit(frame)
    assert (model.summary.engine, model.selectedFeatures) == ("columns", signals.tolist())
    assert_same_steps(model, GreedySelector(engine="blocks").fit(frame))
    frame.unpersist()


@pytest.mark.platform
def test_input_that_changes_is_read_again_in_one_pass(spark, monkeypatch, caplog):
    coin = F.udf(lambda: __import__("os").urandom(1)[0] < 240, "boolean").asNondeterministic()
    frame = synthetic.dense_frame(spark, ROWS, FEATURES).where(coin())
    # As a cache is whose blocks are evicted and computed again.
    monkeypatch.setattr(sampling, "storage_of", lambda *_: Storage(ROWS, 8 * ROWS * FEATURES, True))
    guess_wrongly(monkeypatch)
    model = GreedySelector().fit(frame)
    assert model.summary.engine == "gram" and model.summary.rows < ROWS
    assert len(set(model.selectedFeatures) & set(SIGNALS)) >= 10
    assert "The input changed between two passes" in caplog.text


@pytest.mark.parametrize(("room", "engine"), [(10**8, "driver"), (10**6, "gram")])
def test_an_input_that_is_not_cached_is_read_once(spark, monkeypatch, room, engine):
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", room)
    X, y = problem(0, rows=120, features=1600)
    reads = spark.sparkContext.accumulator(0)
    noted = F.udf(lambda row: reads.add(1) or row, "array<double>").asNondeterministic()
    frame = frame_of(spark, X, y, form="array", partitions=5).select(
        noted("features").alias("features", metadata={"ml_attr": {"num_attrs": 1600}}), "label"
    )
    model = GreedySelector().fit(frame)
    assert (model.summary.engine, reads.value) == (engine, len(y))
    assert_same_steps(model, select(X, y))


@pytest.mark.platform
@caches
def test_only_what_comes_straight_from_a_cache_or_columnar_files_is_cheap(spark, tmp_path):
    table = spark.range(1000).select("id", F.array(F.rand(0)).alias("x")).cache()

    def rows(frame):
        found = storage_of(frame, Jobs(spark))
        return found and counted(found, frame, Jobs(spark)).rows

    def written(kind):
        table.select("id").write.save(str(tmp_path / kind), kind)
        return spark.read.load(str(tmp_path / kind), kind)

    assert rows(table) == rows(written("parquet")) == rows(written("orc")) == 1000
    assert rows(table.select(*(F.col("id").alias(f"c{at}") for at in range(30)))) == 1000
    assert spark.conf.get("spark.sql.debug.maxToStringFields", None) is None
    assert rows(table.where("id > 5").select(F.col("id").cast("double"), "x")) == 1000
    assert rows(table.union(table)) == 2000
    costly = [
        spark.range(1000).select("id", F.array(F.rand(1))),
        table.select(array_to_vector("x")),
        table.select(F.udf(lambda value: value)("id")),
        table.select(F.transform("x", lambda value: value + 1)),
        table.where(F.rand() < 0.5),
        table.select(*(F.col("id").alias(f"c{at}") for at in range(30)), array_to_vector("x")),
        written("json"),
        table.sample(0.5),
        table.join(table.select("id"), "id"),
        table.union(spark.range(5).select("id", F.array(F.lit(1.0)))),
    ]
    assert not any(map(rows, costly))
    table.unpersist()


@pytest.mark.parametrize(
    "text", ["", "== Optimized Logical Plan ==\nInMemoryRelation [x], new words"]
)
def test_a_plan_in_other_words_is_costly(text):
    assert storage_in_plan(text) is None


def test_a_cache_bounds_the_values_of_vectors_only():
    cached = Storage(
        100, size_bytes=100 * 80, is_cached=True
    )  # booleans, say, are packed into bits
    assert cached.stored_per_row([Part("v", "", 1000, is_vector=True)]) == 10
    assert cached.stored_per_row([Part("inputCols", "", 1000)]) == 1000


def test_other_columns_do_not_hide_that_the_features_are_cached(sorted_by_class):
    frame = sorted_by_class.withColumn("note", F.sha2(F.col("label").cast("string"), 256))
    assert GreedySelector().fit(frame).summary.engine == "columns"
