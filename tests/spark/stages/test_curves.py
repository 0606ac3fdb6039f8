"""Curves and large categories through Spark: the same fit as `select`, and their outputs."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import PipelineModel
from pyspark.sql import functions as F

from sparksel import (
    GreedySelector,
    GreedySelectorModel,
    InfluenceDiagnostics,
    LinearDiscriminant,
    SparkselError,
    select,
    summarize,
)
from tests.conftest import PLATFORM, setting
from tests.data import means_beside, stores
from tests.frames import column_of, frame_of, output_names, table_of, with_export


def steps(selection):
    return [(step.action, step.feature, step.name) for step in selection.summary.steps]


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_the_fit_is_that_of_select_whatever_the_partitions(spark, engine):
    X, y = stores(rows=5000)  # more than the sample for knots holds
    y = np.where(y + 2 * X.z**2 > 2, "high", "low")
    X.loc[::30, "z"], X.loc[::70, "store"] = np.nan, None
    params = {"curves": True, "handleInvalid": "keep"}
    frame, wanted = table_of(spark, X, y).repartition(3), select(X, y, **params)
    model = GreedySelector(inputCols=list(X), engine=engine, **params).fit(frame)
    assert steps(model) == steps(wanted) and {"store", "z.curve"} <= {s[2] for s in steps(model)}
    assert model.summary.score == pytest.approx(wanted.summary.score)


def test_folds_of_identical_rows_are_those_of_select(spark):
    X, y = stores()
    X, y = X.assign(x=X.x.round())[["store", "x"]], y > 0
    model = GreedySelector(inputCols=list(X), numFolds=3).fit(table_of(spark, X, y).repartition(3))
    wanted = select(X, y, numFolds=3).summary.crossValidation
    assert model.summary.crossValidation.brierScores == pytest.approx(wanted.brierScores)


def test_sparse_vectors_a_grid_and_the_hint(spark):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, 40)) * (rng.random((900, 40)) < 0.2)
    y = 3 * np.abs(X[:, 5]) + X[:, 1] + rng.normal(size=900)
    selector, frame = GreedySelector(), frame_of(spark, X, y, form="mixed", partitions=2)
    plain, curved = selector.fit(frame, [{selector.curves: on} for on in (False, True)])
    assert "a curve in 'feature_5'" in plain.summary.warnings[0] and plain.summary.jobs == 2
    assert curved.summary.score == pytest.approx(select(X, y, curves=True).summary.score)
    np.testing.assert_array_equal(
        column_of(curved.transform(frame), "selectedFeatures"), X[:, [1, 5]]
    )


def test_a_date_is_followed_by_its_selected_parts_in_the_sessions_zone(spark):
    seconds = np.random.default_rng(0).integers(-(10**8), 10**8, 2000)
    when = pd.to_datetime(seconds, unit="s", utc=True).tz_convert("Asia/Kolkata")
    y = 2.0 * (when.weekday > 4) + 2 * (when.hour % 2) + np.sin(np.arange(2000))
    frame = table_of(spark, {"s": seconds}, y).withColumn(
        "when", F.timestamp_seconds(F.when(F.col("id") > 0, F.col("s")))
    )
    with setting(spark, "spark.sql.session.timeZone", "Asia/Kolkata"):
        model = GreedySelector(inputCols=["when"], curves=True, handleInvalid="keep").fit(frame)
    with setting(spark, "spark.sql.session.timeZone", "America/Denver"):
        for stage in with_export(model):
            found = column_of(stage.transform(frame), "selectedFeatures")
            np.testing.assert_array_equal(
                found[1:], np.column_stack([seconds, when.weekday, when.hour, 0 * seconds])[1:]
            )
            assert np.isfinite(found[0]).all() and found[0, -1] == 1
    assert output_names(model.transform(frame)) == [
        "when",
        "when.weekday",
        "when.hour",
        "when=missing",
    ]
    monthly = GreedySelector(inputCols=["when"], curves=True, handleInvalid="skip", labelCol="y")
    frame = frame.join(table_of(spark, {"y": when.month % 2 + y / 100}, y).drop("label"), "id")
    with setting(spark, "spark.sql.session.timeZone", "Asia/Kolkata"):
        found = column_of(monthly.fit(frame).transform(frame), "selectedFeatures")
    assert (found[1:] == when.month.to_numpy()[1:, None]).all(axis=0).any() and np.isnan(
        found[0]
    ).all()


@pytest.mark.platform
def test_transform_looks_up_the_means_also_when_saved_or_exported(spark, tmp_path):
    X, y = stores()
    X["store"] = X.store.replace({"s001": "it's ${a} __THIS__ é", "s002": None, "s003": ""})
    frame, means = table_of(spark, X, y), means_beside(X.store, y, X.x)
    fitted = GreedySelector(inputCols=list(X), handleInvalid="keep").fit(frame)
    fitted.save(str(tmp_path / "model"))
    model = GreedySelectorModel.load(str(tmp_path / "model"))
    new = X.assign(store=X.store.replace("s004", "unseen"))
    wanted = np.column_stack([new.store.fillna("(missing)").map(means).fillna(y.mean()), X.x])
    first = column_of(fitted.transform(table_of(spark, new, y)), "selectedFeatures")
    np.testing.assert_allclose(first, wanted, atol=1e-3)
    for stage in with_export(model):
        found = column_of(stage.transform(table_of(spark, new, y)), "selectedFeatures")
        np.testing.assert_allclose(found, first, atol=1e-12)
    output = model.transform(frame)
    assert output.columns == [*frame.columns, "selectedFeatures"]
    assert output_names(output) == ["store", "x"] and str(model) == str(fitted)
    if PLATFORM == "classic":
        assert len(output._jdf.queryExecution().toString()) < 10_000


@pytest.mark.parametrize("is_assembled", [False, True])
def test_a_nominal_index_gives_each_class_its_share(spark, is_assembled, tmp_path):
    from pyspark.ml.feature import StringIndexer, VectorAssembler

    X, y = stores()
    labels = pd.qcut(y, 3, list("abc")).to_numpy(str)

    def indexed(order):
        indexer = StringIndexer(inputCol="store", outputCol="index", stringOrderType=order)
        frame = indexer.fit(rows := table_of(spark, X, labels)).transform(rows)
        return VectorAssembler(inputCols=["index", "x"], outputCol="features").transform(frame)

    frame = indexed("alphabetAsc")
    model = GreedySelector(inputCols=None if is_assembled else ["index", "x"]).fit(frame)
    shares = [X.store.map(means_beside(X.store, 1.0 * (labels == c), X.x)) for c in "bc"]
    model.toSparkPipeline().save(str(tmp_path / "stock"))
    stages = model.setCrossFit(False), PipelineModel.load(str(tmp_path / "stock"))
    ours, stock = (column_of(stage.transform(frame), "selectedFeatures") for stage in stages)
    np.testing.assert_allclose(ours, stock, atol=1e-12)
    np.testing.assert_allclose(ours, np.column_stack([*shares, X.x]), atol=2e-2)
    assert output_names(model.transform(frame)) == ["index.b", "index.c", "x"]
    with pytest.raises(SparkselError, match="Use the indexer that was fitted"):
        model.transform(indexed("alphabetDesc"))


def test_a_stream_is_transformed(spark, tmp_path):
    X, y = stores()
    (frame := table_of(spark, X, y)).write.parquet(str(tmp_path / "rows"))
    model = GreedySelector(inputCols=list(X), crossFit=False).fit(frame)
    stream = model.transform(spark.readStream.schema(frame.schema).parquet(str(tmp_path / "rows")))
    stream.writeStream.format("memory").queryName("stores").trigger(
        availableNow=True
    ).start().awaitTermination()
    found, wanted = (
        column_of(f, "selectedFeatures") for f in (spark.table("stores"), model.transform(frame))
    )
    np.testing.assert_array_equal(found, wanted)


def test_other_stages_say_what_they_cannot_take(spark):
    X, y = stores()
    frame, columns = (
        table_of(spark, X, y).withColumn("high", F.col("label") > 0),
        {"inputCols": list(X)},
    )
    stages = InfluenceDiagnostics(**columns), LinearDiscriminant(labelCol="high", **columns)
    for work in (*(stage.fit for stage in stages), lambda rows: summarize(rows, **columns)):
        with pytest.raises(SparkselError, match=r"'store' has too many levels for .*limit is 256"):
            work(frame)
    with pytest.raises(SparkselError, match="curves=True needs the rows"):
        GreedySelector(curves=True).fitStatistics(summarize(frame, inputCols=["x"]))
