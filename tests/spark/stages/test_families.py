"""Families and limits through Spark: against `select`, and against Spark's own regression."""

import numpy as np
import pytest
from pyspark.ml.regression import GeneralizedLinearRegression
from pyspark.sql import functions as F

from sparksel import GreedySelector, GreedySelectorModel, SparkselError, select, summarize
from sparksel.core import fitting
from sparksel.core.gram import costs
from sparksel.core.search.guessing import Guess
from sparksel.spark import jobs
from tests.data import FAMILIES, assert_alike, drawn, near_twins, policies
from tests.frames import column_of, frame_of, table_of

ROLES = {"offsetCol": "o", "weightCol": "w"}


def features_of(X):
    return [name for name in X if name not in ROLES.values()]


def assert_same_model(model, wanted):
    assert model.selectedFeatureNames == wanted.selectedFeatureNames
    assert model.summary.score == pytest.approx(wanted.summary.score)
    assert_alike(vars(model.summary.glm), vars(wanted.summary.glm))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_final_model_is_that_of_spark_s_own_regression_on_the_output(spark, family):
    X, y = policies(family)
    frame = table_of(spark, X, y)
    model = GreedySelector(inputCols=features_of(X), family=family, **ROLES).fit(frame)
    link = {"tweedie": {"variancePower": 1.5, "linkPower": 0}, "gamma": {"link": "log"}}
    peer = GeneralizedLinearRegression(family=family, featuresCol="selectedFeatures", tol=1e-10)
    wanted = peer.setParams(**ROLES, **link.get(family, {})).fit(model.transform(frame))
    glm, errors = model.summary.glm, wanted.summary.coefficientStandardErrors
    assert glm.coefficients == pytest.approx([wanted.intercept, *wanted.coefficients], abs=1e-6)
    assert glm.standardErrors == pytest.approx([errors[-1], *errors[:-1]], rel=1e-5)


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["auto", "blocks"])
def test_a_saved_model_is_that_of_select(spark, tmp_path, engine):
    X, y = policies("binomial", rows=600)
    X.loc[::9, "x1"], X.loc[::50, "o"], y = np.nan, np.nan, np.where(y, "yes", "no")
    params = {"family": "binomial", "handleInvalid": "keep", "maxVif": 3, **ROLES}
    selector = GreedySelector(inputCols=features_of(X), engine=engine, **params)
    selector.fit(table_of(spark, X, y).repartition(3)).save(str(tmp_path / "model"))
    model = GreedySelectorModel.load(str(tmp_path / "model"))
    assert_same_model(model, select(X, y, **params))
    assert (model.getFamily(), model.summary.skippedRows) == ("binomial", 12)
    assert "odds ratio" in str(model)


def test_vectors_on_a_wrong_guess_and_a_grid(spark, monkeypatch):
    monkeypatch.setattr(costs, "_GUESS", 0)
    monkeypatch.setattr(jobs, "MAX_DRIVER_BYTES", 2**19)
    monkeypatch.setattr(fitting, "guess_columns", lambda *_, **__: Guess(np.arange(1, 4), 1))
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 900))
    y = drawn(rng, "poisson", 0.6 * X[:, 5] - 0.4 * X[:, 700])
    (frame := frame_of(spark, X, y).cache()).count()
    selector = GreedySelector(labelType="continuous")
    grid = [{selector.family: "poisson", selector.maxFeatures: 1}, {selector.family: "poisson"}, {}]
    capped, whole, plain = selector.fit(frame, grid)
    frame.unpersist()
    assert (capped.selectedFeatures, whole.summary.engine) == ([5], "columns")
    assert_same_model(whole, select(X, y, family="poisson"))
    assert plain.summary.glm is None


def test_a_large_category_s_slot_is_its_effect_on_the_scale_of_the_link(spark):
    rng, (X, _) = np.random.default_rng(0), policies("poisson", rows=6000)
    shop, effects = rng.integers(300, size=len(X)), rng.normal(0, 0.25, 300)
    X = X[["x0", "o"]].assign(shop=[f"s{at}" for at in shop])
    y = drawn(rng, "poisson", (others := 1 + 0.5 * X.x0 + X.o) + effects[shop])
    frame = table_of(spark, X, y)
    model = GreedySelector(inputCols=["x0", "shop"], family="poisson", offsetCol="o").fit(frame)
    peer = GeneralizedLinearRegression(family="poisson", featuresCol="selectedFeatures")
    wanted = peer.setOffsetCol("o").fit(model.transform(frame))
    coefficients = [wanted.intercept, *wanted.coefficients]
    assert model.summary.glm.coefficients == pytest.approx(coefficients, abs=1e-5)
    slots = column_of(model.transform(frame.drop("o", "label")), "selectedFeatures")[:, 1]
    # Bayes' estimate for a gamma prior, by one who knows the other effects and the spread.
    ideal = np.log((np.bincount(shop, y) + 16) / (np.bincount(shop, np.exp(others)) + 16))
    assert np.std(slots - effects[shop]) < 1.1 * np.std((ideal - effects)[shop])
    unseen = model.transform(frame.withColumn("shop", F.lit("new")))
    assert unseen.first().selectedFeatures[1] == 0


def test_a_third_value_in_another_partition_is_refused(spark):
    frame = spark.range(0, 200, 1, 2).selectExpr("sin(id) x", "id % 2 + int(id >= 100) label")
    with pytest.raises(SparkselError, match="family='binomial' needs a label of two values"):
        GreedySelector(inputCols=["x"], family="binomial").fit(frame)


def test_rows_that_change_between_passes_are_refused(spark):
    jitter = F.udf(lambda: __import__("random").random(), "double").asNondeterministic()
    frame = spark.range(300).selectExpr("id % 2 label", "id % 2 + sin(id) * 2 x")
    frame = frame.withColumn("x", F.col("x") + jitter())
    with pytest.raises(SparkselError, match="changed between two passes"):
        GreedySelector(inputCols=["x"], family="binomial").fit(frame)


def test_statistics_take_the_limits_and_refuse_a_family(spark):
    X, y = near_twins()
    statistics = summarize(table_of(spark, X, y), inputCols=list(X))
    for limit in ({"maxVif": 5}, {"keepSigns": True}):
        assert GreedySelector(**limit).fitStatistics(statistics).selectedFeatures == [0, 2]
    with pytest.raises(SparkselError, match="family='gamma' needs the rows"):
        GreedySelector(family="gamma").fitStatistics(statistics)
    with pytest.raises(SparkselError, match="Set family too"):
        GreedySelector(offsetCol="o").fitStatistics(statistics)
