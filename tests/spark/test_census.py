"""One pass finds levels, missing values and folds; and the sample shows a row number."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml.functions import array_to_vector
from pyspark.sql import functions as F

from sparksel import GreedySelector, InfluenceDiagnostics, SparkselError, select
from tests.data import assert_alike

AT = np.arange(240)
X, NOISE = np.random.default_rng(0).normal(size=(2, 240))


@pytest.mark.platform
@pytest.mark.parametrize("site", [AT % 7 * 11, pd.Timestamp(0) + pd.to_timedelta(AT % 7, "D")])
def test_levels_missing_values_and_folds_take_one_job_together(spark, site):
    town = np.where(AT == 239, "Ulm", np.where(AT % 9 == 0, None, np.array(["a", "b"])[AT % 2]))
    table = pd.DataFrame({"x": np.where(AT % 5, X, np.nan), "town": town, "site": site})
    y = X + (town == "a") + NOISE / 2
    params = {"inputCols": ["x", "town"], "foldCol": "site", "numFolds": 3, "handleInvalid": "keep"}
    found = GreedySelector(**params).fit(
        spark.createDataFrame(table.assign(label=y)).repartition(3)
    )
    assert found.summary.jobs == 2
    assert_alike(
        vars(found.summary.crossValidation),
        vars(select(table, y, **params).summary.crossValidation),
    )


def test_levels_alone_read_no_other_column(spark):
    reads = spark.sparkContext.accumulator(0)
    counted = F.udf(lambda n: reads.add(1) or float(n % 7), "double")
    rows = spark.range(60).select(
        counted("id").alias("x"),
        (F.col("id") % 3).cast("string").alias("town"),
        F.sin("id").alias("label"),
    )
    assert GreedySelector(inputCols=["x", "town"], numFolds=2).fit(rows).summary.jobs == 2
    assert reads.value == 60


def test_text_that_is_not_utf8_is_named(spark):
    rows = spark.range(9).selectExpr("CAST(X'ff41' AS STRING) town", "sin(id) label")
    with pytest.raises(SparkselError, match="'town' holds text that is not UTF-8"):
        GreedySelector(inputCols=["town"]).fit(rows)


@pytest.mark.parametrize("rows", [300, 200_000])
def test_a_selected_row_number_gets_a_warning_and_a_trend_none(spark, rows):
    frame = spark.range(rows).selectExpr(
        "id n", "id week", "sin(id) x", f"id / {rows} + rand(0) label"
    )
    for name, count in (("n", 1), ("week", 0)):
        model = GreedySelector(inputCols=[name, "x"]).fit(frame.repartition(3))
        assert model.selectedFeatures == [0]
        assert sum("number the rows" in text for text in model.summary.warnings) == count


def test_groups_of_vectors_are_refused(spark):

    rows = spark.range(9).selectExpr("id x", "sin(id) label", "array(1D) a")
    model = InfluenceDiagnostics(inputCols=["x"]).fit(rows)
    with pytest.raises(SparkselError, match="groupCol 'v' is nested"):
        model.groupInfluence(rows.withColumn("v", array_to_vector("a")), "v")
