"""Every stage and engine, end to end. `make test-platforms` runs this on each kind of Spark."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.evaluation import MulticlassClassificationEvaluator
from pyspark.ml.tuning import CrossValidator, CrossValidatorModel, ParamGridBuilder
from pyspark.sql import functions as F
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import sparksel
from sparksel import GreedySelector, InfluenceDiagnostics, LinearDiscriminant, SparkselError, select
from tests.brute_force import BruteForce
from tests.conftest import PLATFORM
from tests.data import problem
from tests.frames import column_of, frame_of, output_names, table_of

pytestmark = pytest.mark.platform
BATCH_SIZE = "spark.sql.execution.arrow.maxRecordsPerBatch"
both_engines = pytest.mark.parametrize("engine", ["gram", "blocks"])


@both_engines
@pytest.mark.parametrize(("method", "classes", "form"), [("dfb", 0, "dense"), ("pfst", 3, "mixed")])
def test_selects_as_refits_do_and_projects(spark, engine, method, classes, form):
    X, y = problem(1, rows=120, classes=classes)
    rng = np.random.default_rng(1)
    X, weights = X * (rng.random(X.shape) < 0.7), rng.uniform(0.5, 2, len(y))
    frame = frame_of(spark, X, y, weights, form, partitions=3)
    model = GreedySelector(method=method, criterion="aic", engine=engine, weightCol="weight").fit(
        frame
    )
    reference = BruteForce(X, y, "aic", classes, weights)
    assert model.rankedFeatures == reference.search(method)
    assert model.summary.score == pytest.approx(reference.score(model.rankedFeatures), rel=1e-10)
    uncached = engine == "blocks" and PLATFORM == "connect-restricted"
    assert model.summary.engine == engine + " (uncached)" * uncached
    assert (
        column_of(model.transform(frame), "selectedFeatures") == X[:, model.selectedFeatures]
    ).all()
    assert spark.conf.get(BATCH_SIZE, None) is None


@both_engines
def test_text_columns_press_folds_and_swap_match_arrays(spark, engine):
    X, y = problem(2, rows=90, features=4)
    X = pd.DataFrame(X, columns=list("abcd")).assign(site=np.array(list("xyz"))[np.arange(90) % 3])
    y = y + 2 * (X.site == "y")
    params = {
        "criterion": "press",
        "numFolds": 2,
        "swap": True,
        "maxFeatures": 2,
        "include": ["site"],
    }
    frame = table_of(spark, X, y)
    model = GreedySelector(inputCols=list(X), engine=engine, **params).fit(frame)
    local = select(X, y, **params)
    assert model.selectedFeatureNames == local.selectedFeatureNames
    assert model.summary.crossValidation.errors == pytest.approx(
        local.summary.crossValidation.errors
    )
    assert output_names(model.transform(frame))[-2:] == ["site=y", "site=z"]


def test_a_small_wide_table_comes_to_the_driver(spark):
    X, y = problem(3, rows=40, features=2000, classes=2)
    X[:, 1500] += 9 * y
    model = GreedySelector().fit(frame_of(spark, X, y, form="array"))
    assert model.summary.engine == "driver"
    assert model.rankedFeatures == select(X, y).rankedFeatures != []


@both_engines
def test_bad_rows_give_a_message(spark, engine):
    X, y = problem(4)
    X[7, 3] = np.nan
    with pytest.raises(SparkselError, match=r"^The feature 'feature_3' holds null, NaN"):
        GreedySelector(engine=engine).fit(frame_of(spark, X, y))
    assert spark.conf.get(BATCH_SIZE, None) is None


@both_engines
def test_changing_input_is_pinned_or_reported(spark, engine):
    X, y = problem(5, rows=400)
    coin = F.udf(lambda: __import__("os").urandom(1)[0] < 128, "boolean").asNondeterministic()
    sample = frame_of(spark, X, y).where(coin())
    if engine == "blocks" and PLATFORM != "connect-restricted":
        assert 0 in GreedySelector(engine=engine).fit(sample).selectedFeatures
    else:
        with pytest.raises(SparkselError, match="changed between two passes"):
            GreedySelector(engine=engine, criterion="press").fit(sample)


def test_diagnostics_match_statsmodels_and_survive_saving(spark, tmp_path):
    X, y = problem(6, rows=60, features=3)
    frame = frame_of(spark, X * (X > -1), y, form="mixed", partitions=3)
    InfluenceDiagnostics().fit(frame).save(str(tmp_path / "model"))
    model = sparksel.InfluenceDiagnosticsModel.load(str(tmp_path / "model"))
    design = sm.add_constant(X * (X > -1))
    influence = sm.OLS(y, design).fit().get_influence()
    result = model.transform(frame)
    assert model.press == pytest.approx(influence.ess_press)
    assert column_of(result, "influence.cooksDistance") == pytest.approx(
        influence.cooks_distance[0]
    )
    assert column_of(result, "influence.dfbetas") == pytest.approx(influence.dfbetas)
    groups = model.groupInfluence(frame.withColumn("site", F.col("id") % 2), "site")
    without_even = groups.where("site = 0").first()
    refit = sm.OLS(y[1::2], design[1::2]).fit().params
    assert [without_even.intercept, *without_even.coefficients] == pytest.approx(refit)


@pytest.mark.skipif(PLATFORM == "connect-3.5", reason="Spark's own Pipeline cannot be saved")
def test_a_pipeline_classifies_saves_overwrites_and_exports(spark, tmp_path):
    X, y = problem(7, rows=150, classes=3)
    frame, path = frame_of(spark, X, y), str(tmp_path / "pipeline")
    stages = [GreedySelector(), LinearDiscriminant(featuresCol="selectedFeatures")]
    fitted = Pipeline(stages=stages).fit(frame)
    fitted.save(path)
    fitted.write().overwrite().save(path)
    loaded = PipelineModel.load(path)
    selector, classifier = loaded.stages
    assert selector.summary == fitted.stages[0].summary
    chosen = X[:, selector.selectedFeatures]
    predictions = LinearDiscriminantAnalysis().fit(chosen, y).predict(chosen)
    assert (column_of(loaded.transform(frame), "prediction") == predictions).all()
    assert classifier.leaveOneOutError(selector.transform(frame)) >= np.mean(predictions != y)
    exported = selector.toSparkPipeline().transform(frame)
    assert (column_of(exported, "selectedFeatures") == chosen).all()


def test_a_pipeline_of_our_stages_on_plain_columns(spark):
    X, y = problem(7, rows=150, classes=3)
    frame = table_of(spark, X, y)
    selector = GreedySelector(inputCols=frame.columns[:-2])
    fitted = Pipeline(stages=[selector, LinearDiscriminant(featuresCol="selectedFeatures")]).fit(
        frame
    )
    chosen = X[:, fitted.stages[0].selectedFeatures]
    predictions = LinearDiscriminantAnalysis().fit(chosen, y).predict(chosen)
    assert (column_of(fitted.transform(frame), "prediction") == predictions).all()


def test_a_lone_stage_and_statistics_overwrite(spark, tmp_path):
    X, y = problem(8)
    frame, path = frame_of(spark, X, y), str(tmp_path / "saved")
    GreedySelector(maxFeatures=1).save(path)
    GreedySelector(maxFeatures=2).write().overwrite().save(path)
    assert GreedySelector.load(path).getMaxFeatures() == 2
    (sparksel.summarize(frame) - sparksel.summarize(frame.where("id < 20"))).save(
        path, overwrite=True
    )
    model = GreedySelector().fitStatistics(sparksel.Statistics.load(path))
    assert model.summary.score == pytest.approx(select(X[20:], y[20:]).summary.score)


@pytest.mark.skipif(PLATFORM == "connect-3.5", reason="Spark's evaluators need the JVM")
@pytest.mark.skipif(PLATFORM == "connect-restricted", reason="CrossValidator itself caches")
def test_cross_validator_in_threads(spark, tmp_path):
    X, y = problem(9, rows=200, classes=3)
    selector, classifier = GreedySelector(), LinearDiscriminant(featuresCol="selectedFeatures")
    validator = CrossValidator(
        estimator=Pipeline(stages=[selector, classifier]),
        estimatorParamMaps=ParamGridBuilder()
        .addGrid(selector.maxFeatures, np.array([0, 4]))
        .build(),
        evaluator=MulticlassClassificationEvaluator(),
        numFolds=2,
        parallelism=2,
        seed=1,
    )
    validator.fit(frame_of(spark, X, y)).save(str(tmp_path / "best"))
    best = CrossValidatorModel.load(str(tmp_path / "best")).bestModel.stages[0]
    assert best.getMaxFeatures() == 4
    assert best.rankedFeatures == select(X, y, maxFeatures=4).rankedFeatures
    assert spark.conf.get(BATCH_SIZE, None) is None
