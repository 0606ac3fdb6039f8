"""A model finds its features in a later table, or says how that differs."""

import numpy as np
import pytest
from pyspark.ml.feature import StringIndexer, VectorAssembler
from pyspark.sql import functions as F

from sparksel import (
    GreedySelector,
    InfluenceDiagnostics,
    LinearDiscriminant,
    SparkselError,
    SparkselWarning,
    summarize,
)
from tests.frames import column_of


@pytest.fixture(scope="module")
def frame(spark):
    return spark.range(60).selectExpr(
        "id",
        "sin(id) AS a",
        "cos(3 * id) AS b",
        "CAST(id % 3 + 1 AS STRING) AS c",
        "sin(id) + 10 * int(id % 3 = 1) + sin(7 * id) / 9 AS label",
    )


def assembled(frame, *names):
    return VectorAssembler(inputCols=list(names), outputCol="v").transform(frame)


def indexed(frame, order="alphabetAsc"):
    return (
        StringIndexer(inputCol="c", outputCol="i", stringOrderType=order)
        .fit(frame)
        .transform(frame)
    )


def test_a_category_of_digits_may_come_as_numbers(frame):
    model = InfluenceDiagnostics(inputCols=["a", "c"]).fit(frame)
    wanted, found = (
        column_of(model.transform(of), "influence.prediction")
        for of in (frame, frame.withColumn("c", F.col("c").cast("int")))
    )
    assert np.array_equal(found, wanted)


def test_moved_columns_levels_and_sizes_are_refused(frame):
    model = InfluenceDiagnostics(inputCols=["v", "i"]).fit(indexed(assembled(frame, "a", "b")))
    with pytest.raises(SparkselError, match="index 0 stood for '1'"):
        model.transform(indexed(assembled(frame, "a", "b"), "alphabetDesc"))
    with pytest.raises(SparkselError, match="another size, 3"):
        model.transform(indexed(assembled(frame, "a", "b", "id")))
    for stage in (InfluenceDiagnostics, GreedySelector):
        with pytest.raises(SparkselError, match="has 'c' where the model was fitted with 'a'"):
            stage(inputCols=["a", "c"]).fit(frame).setInputCols(["c", "a"]).transform(frame)


def test_statistics_are_held_to_their_columns(frame):
    statistics = summarize(frame, inputCols=["a", "c"])
    for params, message in (
        ({"inputCols": ["c", "a"]}, "same order"),
        ({"labelCols": ["a", "b"]}, "one label"),
    ):
        with pytest.raises(SparkselError, match=message):
            GreedySelector(**params).fitStatistics(statistics)
    for params in ({"labelCol": "b"}, {"weightCol": "b"}):
        with pytest.warns(SparkselWarning, match="not 'b'"):
            GreedySelector(**params).fitStatistics(statistics)
    with pytest.warns(SparkselWarning, match="label 'label', not 'b'"):
        statistics + summarize(frame, inputCols=["a", "c"], labelCol="b")
    with pytest.raises(SparkselError, match="different features"):
        sum(summarize(assembled(frame, *order), inputCols=["v"]) for order in ("ab", "ba"))


def test_a_category_within_a_vector_of_input_cols_gets_a_warning(frame):
    with pytest.warns(SparkselWarning, match="index of a category"):
        GreedySelector(inputCols=["v"]).fit(assembled(indexed(frame), "a", "i"))


def test_names_that_clash(frame):
    model = LinearDiscriminant(inputCols=["label"], labelCol="c").fit(frame)
    twice = assembled(frame, "a").select("*", F.col("v"))
    assert model.transform(twice).select("prediction").first()[0] in "123"
    with pytest.raises(SparkselError, match="one name"):
        model.setProbabilityCol("prediction").transform(frame)
    mixed = InfluenceDiagnostics(inputCols=["a"], randomGroupCol="intercept")
    with pytest.raises(SparkselError, match="share a name"):
        mixed.fit(frame.withColumnRenamed("c", "intercept")).randomEffects()


def test_groups_are_numbers_whatever_their_spelling(frame):
    stage = InfluenceDiagnostics(inputCols=["a"], randomGroupCol="g")
    signed = frame.withColumn("g", F.expr("IF(id % 6 = 0, -1D, 1D) * (id % 3)"))
    assert stage.fit(signed).summary.numGroups == 3
    decimals, longs = (
        frame.withColumn("g", F.col("c").cast(of)) for of in ("decimal(10,0)", "long")
    )
    model = stage.fit(decimals)
    wanted, found = (
        column_of(model.transform(of), "influence.prediction") for of in (decimals, longs)
    )
    assert np.array_equal(found, wanted)


def test_an_instant_keeps_its_seconds_where_timestamps_default_to_no_zone(frame, spark):
    timed = frame.withColumn("t", F.timestamp_seconds("id"))
    model = GreedySelector(inputCols=["t"], include=["t"]).fit(timed)
    settings = {
        "spark.sql.timestampType": "TIMESTAMP_NTZ",
        "spark.sql.session.timeZone": "Asia/Tokyo",
    }
    before = {name: spark.conf.get(name) for name in settings}
    try:
        for name, value in settings.items():
            spark.conf.set(name, value)
        assert column_of(model.transform(timed), "selectedFeatures")[:, 0].tolist() == [*range(60)]
    finally:
        for name, value in before.items():
            spark.conf.set(name, value)


def test_blocks_of_no_column(frame):
    empty = frame.withColumn("c", F.lit(None).cast("string"))
    selector = GreedySelector(inputCols=["c"], engine="blocks", handleInvalid="skip")
    with pytest.raises(SparkselError, match="no rows"):
        selector.fit(empty)
    with pytest.warns(SparkselWarning, match="constant or excluded"):
        assert selector.setHandleInvalid("keep").fit(empty).selectedFeatures == []
