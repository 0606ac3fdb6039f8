"""A fit sees the rows that any other action would, and the same ones in passes that it combines."""

import numpy as np
import pytest
from pyspark.sql import Observation
from pyspark.sql import functions as F

from sparksel import GreedySelector, InfluenceDiagnostics, SparkselError
from sparksel.spark.engines import regression
from sparksel.spark.reading import passes
from tests.conftest import setting

pytestmark = pytest.mark.filterwarnings("ignore::sparksel.SparkselWarning")


def shops(spark):
    return spark.range(0, 1500, 1, 2).selectExpr(
        "concat('s', id % 300) shop", "randn(1) x", "sin(id % 300) * 3 + randn(2) label", "id % 3 k"
    )


def fickle(kind):
    """A column that has other values in each pass."""
    draw = F.udf(lambda: int(np.random.default_rng().integers(3)), "int")
    return draw.asNondeterministic()().cast(kind)


@pytest.mark.parametrize(
    ("changing", "params"),
    [
        ("label", {}),
        ("x", {"engine": "blocks"}),
        ("k", {"numFolds": 3, "foldCol": "k"}),
    ],
)
def test_a_large_category_stops_if_as_many_rows_hold_other_values(spark, changing, params):
    frame = shops(spark).withColumn(changing, fickle("double"))
    with pytest.raises(SparkselError, match="changed"):
        GreedySelector(inputCols=["shop", "x"], **params).fit(frame)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_mixed_model_stops_if_rows_change_their_group(spark, monkeypatch, is_shuffled):
    monkeypatch.setattr(regression, "_SHUFFLED_BYTES", 0 if is_shuffled else 2**30)
    stage = InfluenceDiagnostics(inputCols=["x"], randomGroupCol="k")
    assert stage.fit(shops(spark)).summary.numGroups == 3
    with pytest.raises(SparkselError, match="changed"):
        stage.fit(shops(spark).withColumn("k", fickle("int")))


@pytest.mark.parametrize("partitions", [1, 5])
def test_each_partition_of_an_rdd_keeps_its_number(spark, partitions):
    def numbered(rows):
        from pyspark import TaskContext

        number = TaskContext.get().partitionId()
        return ((float(row % 7), float(number + row % 7 + row % 3)) for row in rows)

    rows = spark.sparkContext.parallelize(range(200), partitions).mapPartitions(numbered)
    frame = spark.createDataFrame(rows, "x double, label double")
    model = GreedySelector(inputCols=["x"], labelType="continuous").fit(frame)
    assert model.summary.fit.labelVariance == pytest.approx(np.array(frame.collect())[:, 1].var())


def test_an_observation_counts_every_row_if_the_result_comes_in_parts(spark, monkeypatch):
    monkeypatch.setattr(passes, "_PART_BYTES", 1)
    monkeypatch.setattr(passes.SparkRows, "_fits_driver", lambda *_: False)
    observation = Observation()
    with setting(spark, "spark.sql.adaptive.enabled", "false"):
        frame = shops(spark).observe(observation, F.count("*").alias("rows"))
        GreedySelector(inputCols=["x"]).fit(frame)
    assert observation.get == {"rows": 1500}


@pytest.mark.parametrize("fold", ["unhex(md5(string(k)))", "make_ym_interval(int(k))"])
def test_folds_by_a_column_of_another_type_keep_its_values_together(spark, fold):
    selector = GreedySelector(inputCols=["x"], include=["x"], numFolds=3, foldCol="k")
    ours, theirs = (
        selector.fit(shops(spark).withColumn("k", F.expr(sql))).summary.crossValidation.errors
        for sql in (fold, "k")
    )
    assert ours == pytest.approx(theirs)
