"""Folds in time and the warnings on Spark, where they see only a sample."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml.regression import LinearRegression
from pyspark.sql import functions as F

from sparksel import GreedySelector, GreedySelectorModel, select, summarize
from tests.data import assert_alike, problem

NAMES = [f"x{at}" for at in range(6)]


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        pytest.param("date", {}, marks=pytest.mark.platform),
        ("timestamp", {"engine": "blocks"}),
        ("long", {"labelCol": "class", "curves": True}),
    ],
)
def test_folds_in_time_are_those_of_select(spark, tmp_path, kind, params):
    X, y = problem(0, rows=200, features=6)
    table = pd.DataFrame(X, columns=NAMES).assign(label=y, n=np.arange(200) * 7 % 45)
    table["class"] = table.label > 0
    when = F.expr("date_add(DATE'1969-12-20', CAST(n AS INT))").cast("timestamp").cast(kind)
    frame = spark.createDataFrame(table).withColumn("when", when).repartition(3)
    model = GreedySelector(inputCols=NAMES, timeCol="when", numFolds=3, **params).fit(frame)
    label, curves = table[params.get("labelCol", "label")], params.get("curves")
    expected = select(table[[*NAMES, "n"]], label, timeCol="n", numFolds=3, curves=curves)
    assert_alike(vars(model.summary.crossValidation), vars(expected.summary.crossValidation))
    model.save(path := str(tmp_path / "model"))
    assert GreedySelectorModel.load(path).getTimeCol() == "when" and "spans of time" in str(model)


def test_a_minimum_keeps_the_next_stage_alive(spark):
    frame = spark.range(80).selectExpr("sin(id) a", "cos(3 * id) b", "sin(id * id) label")
    model = GreedySelector(inputCols=["a", "b"], minFeatures=1).fit(frame)
    regression = LinearRegression(featuresCol="selectedFeatures").fit(model.transform(frame))
    assert len(regression.coefficients) == 1 and "minFeatures" in model.summary.warnings[0]


def test_a_sample_shows_leaks_and_copies_with_no_job_of_their_own(spark):
    rows = spark.range(30_000).selectExpr("randn(0) a", "randn(1) b", "exp(2 * randn(0)) label")
    model = GreedySelector(inputCols=["a", "b"], robust=False).fit(rows.union(rows))
    leak, copies = model.summary.warnings[:2]
    assert "'a' alone puts" in leak and "random rows" in copies and model.summary.jobs == 1


def test_statistics_show_a_leak_that_is_nearly_exact(spark):
    rows = spark.range(99).selectExpr("round(sin(id), 2) a", "cos(id) b", "sin(id) label")
    model = GreedySelector().fitStatistics(summarize(rows, inputCols=["a", "b"]))
    assert "'a' alone explains 99.99% of the label" in model.summary.warnings[0]
