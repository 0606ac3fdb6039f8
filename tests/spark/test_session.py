"""Whatever computes the user's plan does so as an ordinary action of their session would."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyspark.sql import Observation
from pyspark.sql import functions as F

from sparksel import GreedySelector, InfluenceDiagnostics, LinearDiscriminant, select, summarize
from sparksel.spark import jobs
from sparksel.spark.reading.lazy_rdds import NeedsAction
from sparksel.spark.reading.row_bytes import as_bytes
from tests.conftest import PLATFORM, platform_setting, setting
from tests.data import problem
from tests.frames import frame_of

pytestmark = pytest.mark.platform
classic_only = pytest.mark.skipif(PLATFORM.startswith("connect"), reason="needs the JVM's gateway")
both_engines = pytest.mark.parametrize("engine", ["gram", "blocks"])

RANDOM = np.random.default_rng(0)
YEARS = RANDOM.integers(1970, 2020, 200)
LABELS = YEARS + RANDOM.normal(size=200)
R2 = pytest.approx(np.corrcoef(YEARS, LABELS)[0, 1] ** 2)


@pytest.fixture
def births(spark, tmp_path):
    """Its `year` is right only under the session's parser, by which '85' is 1985 and not 2085."""
    lines = (
        f"03/15/{year % 100:02},03/15/{year % 100:02},{label}\n"
        for year, label in zip(YEARS, LABELS, strict=True)
    )
    (path := tmp_path / "births.csv").write_text("".join(lines))
    with platform_setting(spark, "spark.sql.legacy.timeParserPolicy", "LEGACY"):
        rows = spark.read.csv(
            str(path), "day date, text string, label double", dateFormat="MM/dd/yy"
        )
        # Tasks read the setting for the first, and the driver's code generator for the second.
        twice = F.year("day") + F.year(F.to_date("text", "MM/dd/yy"))
        yield rows.select((twice / 2).alias("year"), "label", (F.col("label") > 1995).alias("late"))


def in_thread(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_settings_hold_for_every_stage_and_in_any_thread(births, is_shuffled):
    frame, year = births.dropDuplicates() if is_shuffled else births, {"inputCols": ["year"]}
    for engine in ("gram", "blocks"):
        model = in_thread(lambda of=engine: GreedySelector(engine=of, **year).fit(frame))
        assert model.summary.fit.explained == R2
    statistics = in_thread(lambda: summarize(frame, **year))
    assert GreedySelector().fitStatistics(statistics).summary.fit.explained == R2
    assert in_thread(lambda: InfluenceDiagnostics(**year).fit(frame)).summary.r2 == R2
    model = in_thread(lambda: LinearDiscriminant(labelCol="late", **year).fit(frame))
    boundary = -np.diff(model.intercepts)[0] / np.diff(model.coefficients[:, 0])[0]
    assert boundary == pytest.approx(1995, abs=2) and np.diff(model.coefficients[:, 0]) > 0


@classic_only
def test_settings_hold_in_blocks_without_bytes(spark, births):
    with setting(spark, "spark.sparksel.rowsAsBytes", "false"):
        model = GreedySelector(inputCols=["year"], engine="blocks").fit(births)
    assert (model.summary.engine, model.summary.fit.explained) == ("blocks", R2)


@pytest.mark.skipif(PLATFORM == "connect-restricted", reason="it has no caches")
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_fit_fills_the_users_cache_with_the_right_values(births, is_shuffled):
    frame = (births.repartition(2) if is_shuffled else births).cache()
    try:
        in_thread(lambda: GreedySelector(inputCols=["year"], engine="gram").fit(frame))
        assert frame.agg(F.max("year")).first()[0] == YEARS.max()
    finally:
        frame.unpersist(blocking=True)


@pytest.mark.skipif(PLATFORM == "connect-3.5", reason="its client observes only some actions")
@both_engines
def test_observed_metrics_count_every_row(spark, engine):
    observation, found = Observation(), []
    frame = frame_of(spark, *problem(0)).observe(observation, F.count(F.lit(1)).alias("rows"))
    GreedySelector(engine=engine).fit(frame)  # whose first job asks only for the vectors' size
    waiting = threading.Thread(target=lambda: found.append(observation.get), daemon=True)
    waiting.start()
    waiting.join(20)
    assert found == [{"rows": 80}]


def with_function(spark, function):
    value = F.udf(function, "double")("id")
    return spark.range(0, 30, 1, 1).select(value.alias("a"), F.sin("id").alias("label"))


@both_engines
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_the_session_can_interrupt_a_fit(spark, tmp_path, engine, is_shuffled):
    if not PLATFORM.startswith("connect") and spark.version < "4":
        pytest.skip("classic sessions cannot interrupt before Spark 4")
    started, go = tmp_path / "started", tmp_path / "go"

    def held(value):
        started.touch()
        for _ in range(600):
            time.sleep(0 if go.exists() else 0.1)
        return float(value)

    frame = with_function(spark, held)
    with ThreadPoolExecutor(1) as pool:
        selector = GreedySelector(inputCols=["a"], engine=engine)
        running = pool.submit(selector.fit, frame.repartition(2) if is_shuffled else frame)
        while not (started.exists() or running.done()):
            time.sleep(0.05)
        interrupted = spark.interruptAll()
        go.touch()
    assert interrupted and running.exception()


@both_engines
def test_an_input_that_fails_is_run_once(spark, tmp_path, engine):
    def failing(value):
        from pyspark import TaskContext

        (tmp_path / str(TaskContext.get().stageId())).touch()
        raise ValueError("the user's own fault")

    with pytest.raises(Exception, match="own fault"):
        GreedySelector(inputCols=["a"], engine=engine).fit(
            with_function(spark, failing).repartition(2)
        )
    assert len(list(tmp_path.iterdir())) == 1


@classic_only
def test_only_a_plan_that_runs_nothing_becomes_an_rdd(spark):
    rows, tracker = (
        spark.range(9).selectExpr("id", "array(1D) a"),
        spark.sparkContext.statusTracker(),
    )
    unfilled, filled = rows.repartition(2).cache(), rows.repartition(3).cache()
    filled.count()
    spark.sparkContext.setJobGroup("rdds", "")
    try:
        for plan in (rows, rows.union(rows).sample(0.5), filled.where("id > 1")):
            as_bytes(plan, ["a"])
        for plan in (
            unfilled,
            rows.distinct(),
            rows.join(F.broadcast(spark.range(3)), "id"),
            rows.where("id > (SELECT min(id) FROM range(3))"),
            rows.observe("seen", F.max("id")),
            rows.mapInArrow(lambda batches: batches, rows.schema),
        ):
            with pytest.raises(NeedsAction):
                as_bytes(plan, ["a"])
        assert not tracker.getJobIdsForGroup("rdds")
    finally:
        spark.sparkContext.setLocalProperty("spark.jobGroup.id", None)
        unfilled.unpersist(), filled.unpersist()


@classic_only
def test_another_session_keeps_its_own_settings_and_the_active_one_stays(spark, births):
    other, sessions = spark.newSession(), spark._jvm.org.apache.spark.sql.SparkSession
    sessions.setActiveSession(other._jsparkSession)
    try:
        assert InfluenceDiagnostics(inputCols=["year"]).fit(births).summary.r2 == R2
        sessions.setActiveSession(other._jsparkSession)
        as_bytes(births, [])
        assert sessions.getActiveSession().get().equals(other._jsparkSession)
    finally:
        sessions.setActiveSession(spark._jsparkSession)


@classic_only
@pytest.mark.parametrize("refusal", ["queryExecution", "getRuntime|getSizeAsBytes|newHadoopConf"])
def test_a_gateway_that_refuses_calls_costs_only_time(
    spark, monkeypatch, caplog, tmp_path, refusal
):
    """As on clusters that allow only a list of the JVM's methods."""
    from py4j.java_gateway import JavaMember
    from py4j.protocol import Py4JError

    def call(member, *arguments, original=JavaMember.__call__):
        if member.name in refusal.split("|"):
            raise Py4JError(f"{member.name} is not whitelisted")
        return original(member, *arguments)

    X, y = problem(1)
    frame, path = frame_of(spark, X, y), str(tmp_path / "model")
    monkeypatch.setattr(JavaMember, "__call__", call)
    with caplog.at_level(logging.INFO, "sparksel"):
        for engine in ("gram", "blocks"):
            model = GreedySelector(engine=engine).fit(frame)
            assert model.summary.score == pytest.approx(select(X, y).summary.score)
            model.write().overwrite().save(path)
    assert type(model).load(path).summary == model.summary
    assert "not whitelisted" in caplog.text


def test_rows_are_collected_even_if_arrow_is_refused(spark, monkeypatch):
    X, y = problem(1, features=40)
    frame = frame_of(spark, X * (X > 0), y, form="mixed")
    for kind in type(frame).__mro__:
        if "toArrow" in vars(kind):
            monkeypatch.delattr(kind, "toArrow")
    monkeypatch.setattr(jobs, "_collected_privately", lambda frame: frame.no_such_method())
    monkeypatch.setattr("sparksel.spark.reading.row_bytes._proven", {})
    wanted = select(X * (X > 0), y).summary.score
    assert GreedySelector().fit(frame).summary.score == pytest.approx(wanted)
