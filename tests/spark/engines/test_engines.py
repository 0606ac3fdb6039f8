"""One answer from every engine and partitioning, at a bounded cost."""

import logging

import numpy as np
import pytest
from pyspark.sql import functions as F

from benchmarks import synthetic
from sparksel import GreedySelector, SparkselError, select
from sparksel.spark import jobs
from sparksel.spark.engines import blocks
from tests.data import GREEDY, dataset, needs_shared, problem
from tests.frames import frame_of


def fit_each(frame, methods, **params):
    selector = GreedySelector(**params)
    return selector.fit(frame, [{selector.method: method} for method in methods])


def assert_same(model, reference):
    assert model.rankedFeatures == reference.rankedFeatures
    assert model.summary.score == pytest.approx(reference.summary.score, rel=1e-10)


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize(("classes", "form"), [(0, "sparse"), (3, "mixed")])
def test_every_method_agrees_with_arrays_under_shift_and_scale(spark, engine, classes, form):
    X, y = problem(0, rows=200, features=60, classes=classes)
    X = np.round(64 * X) / 64 * (np.random.default_rng(0).random(X.shape) < 0.15)
    X[:, :3] = np.round(64 * problem(0, rows=200, features=60, classes=classes)[0][:, :3]) / 64
    moved = X * 2.0 ** np.linspace(-26, 26, 60).round()
    moved[:, :2] = X[:, :2] + 1e9
    frame = frame_of(spark, moved, y, form=form)
    for method, model in zip(
        GREEDY, fit_each(frame, GREEDY, engine=engine, criterion="bic"), strict=True
    ):
        assert_same(model, select(X, y, method=method, criterion="bic"))


@pytest.mark.parametrize(
    ("engine", "partitions"), [("gram", 1), ("gram", 7), ("gram", 50), ("blocks", 7)]
)
def test_partitioning_changes_nothing(spark, engine, partitions):
    X, y = problem(1, rows=45, classes=3)
    X[:, 8], y[0] = X[:, 0], 5  # an exact tie, and a class of one row
    frame = frame_of(spark, X, y).repartition(partitions, "label")  # most are empty
    model = GreedySelector(engine=engine, criterion="aic", numFolds=2).fit(frame)
    reference = select(X, y, criterion="aic", numFolds=2)
    assert_same(model, reference)
    assert model.summary.crossValidation.errors == pytest.approx(
        reference.summary.crossValidation.errors
    )


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("name", ["khan_train", "allaml", "tox171"])
def test_gene_sets(spark, name, engine):
    X, y = dataset(name)
    methods = [method for method in GREEDY if method != "backward"]
    models = fit_each(frame_of(spark, X, y, form="array"), methods, engine=engine, maxFeatures=12)
    for method, model in zip(methods, models, strict=True):
        assert_same(model, select(X, y, method=method, maxFeatures=12))


@pytest.mark.slow
def test_two_thousand_features_in_two_hundred_partitions(spark):
    X, y = problem(2, rows=400, features=2000)
    frame = frame_of(spark, X, y, form="array", partitions=200)
    assert_same(GreedySelector(engine="gram").fit(frame), select(X, y))


def job_ids(spark, group):
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    return spark.sparkContext.statusTracker().getJobIdsForGroup(group)


def test_hashed_text_takes_fewer_jobs_than_steps_and_releases_its_blocks(spark, caplog):
    signals = synthetic.HASHED_SIGNALS
    frame = synthetic.sparse_frame(spark, 4000, 2**18, 40, signals).cache()
    frame.count()  # so that its blocks may be an RDD
    context, cached = spark.sparkContext, spark.sparkContext._jsc.getPersistentRDDs().size()
    context.setJobGroup("hashed", "the user's own")
    with caplog.at_level(logging.INFO, "sparksel"):
        model = GreedySelector(engine="blocks", method="pfst").fit(frame)
    assert context.getLocalProperty("spark.job.description") == "the user's own"
    context.setJobGroup("other", "")
    assert model.selectedFeatures == signals.tolist()
    # Spark runs the survey's aggregation as two jobs.
    assert len(job_ids(spark, "hashed")) - 1 == model.summary.jobs < 10
    store = context._jsc.sc().statusStore()
    names = {store.job(job).description().get() for job in job_ids(spark, "hashed")}
    assert {"sparksel: feature blocks and moments", "sparksel: 32 columns of W"} <= names
    assert "seeding: add feature_" in caplog.text
    assert context._jsc.getPersistentRDDs().size() == cached
    frame.unpersist()


def test_blocks_are_released_after_an_error(spark):
    X, y = problem(3)
    cached = spark.sparkContext._jsc.getPersistentRDDs().size()
    with pytest.raises(SparkselError, match="constant"):
        GreedySelector(engine="blocks").fit(frame_of(spark, X, 0 * y))
    assert spark.sparkContext._jsc.getPersistentRDDs().size() == cached


@pytest.mark.parametrize(
    ("features", "room", "params", "engine"),
    [
        (10, 10**8, {}, "gram"),
        (10, 10**8, {"criterion": "press"}, "driver"),
        (10, 0, {"criterion": "press"}, "gram"),
        (2000, 0, {}, "gram"),
        (5000, 10**8, {}, "driver"),
        (5000, 0, {}, "blocks"),
    ],
)
def test_auto_chooses_by_shape_and_memory(spark, monkeypatch, features, room, params, engine):
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", room)
    X, y = problem(4, rows=60, features=features)
    model = GreedySelector(maxFeatures=2, **params).fit(frame_of(spark, X, y, form="array"))
    assert model.summary.engine == engine
    assert_same(model, select(X, y, maxFeatures=2, **params))


def test_too_many_rows_for_probes_fall_back_to_passes(spark, monkeypatch):
    for store in (blocks._RddStore, blocks._FrameStore):
        monkeypatch.setattr(store, "probe_values", 100)
    X, y = problem(5)
    model = GreedySelector(engine="blocks").fit(frame_of(spark, X, y))
    assert model.summary.engine == "blocks (uncached)"
    assert_same(model, select(X, y))


def test_a_grid_reads_the_data_once(spark):
    X, y = problem(6, classes=3)
    reads = spark.sparkContext.accumulator(0)
    counted = F.udf(lambda label: reads.add(1) or label, "double").asNondeterministic()
    frame = frame_of(spark, X, y).withColumn("label", counted("label"))
    selector = GreedySelector()
    grid = [{"criterion": "trace"}, {"criterion": "cp"}, {"method": "pfst"}, {"include": [8]}]
    maps = [{selector.getParam(name): value for name, value in point.items()} for point in grid]
    for point, model in zip(grid, selector.fit(frame, maps), strict=True):
        assert_same(model, select(X, y, **point))
    assert reads.value == len(y)
