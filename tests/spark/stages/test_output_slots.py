"""What the next stage needs of the output vector: its attributes, and slots that differ."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml.feature import StringIndexer, VectorAssembler

from sparksel import GreedySelector, SparkselError, SparkselWarning, select
from sparksel.spark.projection import stock
from tests.conftest import setting
from tests.frames import column_of


def indexed(spark):
    frame = spark.range(1200).selectExpr(
        "id", "concat('k', id % 5) k", "concat('s', id % 301) shop", "id % 5 + randn(1) label"
    )
    indexer = StringIndexer(inputCols=["k", "shop"], outputCols=["index", "shops"])
    return indexer.fit(frame).transform(frame)


@pytest.mark.parametrize("case", ["keep", "missing", "vector", "beside a large category"])
def test_the_stock_pipeline_keeps_a_nominal_slot_and_its_levels(spark, case):
    frame, params = indexed(spark), {"inputCols": ["index"], "handleInvalid": "keep"}
    if case == "missing":
        metadata = frame.schema["index"].metadata
        frame = frame.selectExpr("id", "label", "IF(id % 9 = 0, NULL, index) index")
        frame = frame.withMetadata("index", metadata)
    elif case != "keep":
        frame = VectorAssembler(inputCols=["index", "shops"], outputCol="features").transform(frame)
        params = {"handleInvalid": "keep"} if case == "vector" else {"include": ["shops"]}
    model = GreedySelector(**params).fit(frame)
    own, exported = (stage.transform(frame) for stage in (model, model.toSparkPipeline()))
    (ours,), (theirs,) = (
        output.schema["selectedFeatures"].metadata["ml_attr"]["attrs"]["nominal"]
        for output in (own, exported)
    )
    assert ours["vals"] == theirs["vals"] and len(ours["vals"]) == 5 + (case == "missing")
    assert (column_of(own, "selectedFeatures") == column_of(exported, "selectedFeatures")).all()


def test_a_stock_pipeline_that_spark_could_not_save_is_refused(spark, monkeypatch):
    model = GreedySelector(inputCols=["shop"], include=["shop"]).fit(indexed(spark))
    monkeypatch.setattr(stock, "_LONGEST_STATEMENT", 2000)
    with pytest.raises(SparkselError, match="merge the rare levels"):
        model.toSparkPipeline()


@pytest.mark.parametrize("limit", ["0", "-1"])
def test_target_encodings_are_joined_under_unlimited_arrow_batches(spark, limit):
    frame = indexed(spark).selectExpr("id", "shop", "label + id % 301 label")
    model = GreedySelector(inputCols=["shop"]).fit(frame)
    wanted = column_of(model.transform(frame), "selectedFeatures")
    with setting(spark, "spark.sql.execution.arrow.maxRecordsPerBatch", limit):
        assert (column_of(model.transform(frame), "selectedFeatures") == wanted).all()


@pytest.mark.parametrize("curves", [False, True])
def test_without_the_slots_that_a_warning_names_the_vector_has_full_rank(spark, curves):
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 600))
    table = pd.DataFrame({"a": a, "b": b, "town": np.where(c > 0, "x", "y"), "id": range(600)})
    table["label"] = a + curves * b**2 + b + 2 * (c > 0) + noise
    table.loc[::5, ["a", "b", "town"]] = None
    params = {"inputCols": ["a", "b", "town"], "handleInvalid": "keep", "curves": curves}
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    frame = spark.createDataFrame(rows, "a double, b double, town string, id long, label double")
    with pytest.warns(SparkselWarning, match="'a=missing', 'b=missing', 'town=missing' repeat"):
        model = GreedySelector(**params).fit(frame)
    vectors = column_of(model.transform(frame), "selectedFeatures")
    (warning,) = model.summary.warnings
    assert warning.split("take out")[1].count("=missing") == 2
    assert np.linalg.matrix_rank(vectors - vectors.mean(axis=0)) == vectors.shape[1] - 2
    assert not model.atSize(1).summary.warnings
    assert not select(table, table.label, **params).summary.warnings  # which has no such vector
