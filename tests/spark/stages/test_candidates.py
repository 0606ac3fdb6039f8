"""The table of candidates, selection with no label and shrinkage, through Spark."""

import math

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import Pipeline, PipelineModel

from sparksel import GreedySelector, GreedySelectorModel, SparkselError, select, summarize
from tests.data import problem
from tests.frames import column_of, frame_of, table_of


def table():
    X, y = problem(0, rows=300, features=8)
    X = pd.DataFrame(X).add_prefix("x").assign(kind=np.array(list("abc"))[np.arange(300) % 3])
    X.loc[::10, "x6"] = np.nan
    return X.assign(twin=X.x0 + 0.1 * X.x7), y


def assert_same_table(ours, theirs):
    pd.testing.assert_frame_equal(*(of.candidates.toPandas() for of in (ours, theirs)), atol=1e-9)


@pytest.mark.platform
def test_the_table_is_that_of_select_from_a_save_and_from_statistics(spark, tmp_path):
    X, y = table()
    frame, params = table_of(spark, X, y), {"inputCols": list(X), "handleInvalid": "keep"}
    model, wanted = GreedySelector(**params).fit(frame), select(X, y, handleInvalid="keep")
    model.save(str(tmp_path / "model"))
    assert model.summary.jobs == 1
    assert_same_table(GreedySelectorModel.load(str(tmp_path / "model")), wanted)
    assert_same_table(GreedySelector(**params).fitStatistics(summarize(frame, **params)), wanted)


@pytest.mark.platform
def test_with_no_label_one_pass_gives_the_selection_of_select(spark, tmp_path):
    X, y = table()
    frame, params = table_of(spark, X, y).drop("label"), {"handleInvalid": "keep", "retain": 0.8}
    model = GreedySelector(inputCols=list(X), labelType="none", **params).fit(frame)
    model.save(str(tmp_path / "model"))
    loaded, wanted = GreedySelectorModel.load(str(tmp_path / "model")), select(X, **params)
    assert model.summary.jobs == 1 and str(loaded) == str(model)
    assert_same_table(loaded, wanted)
    assert column_of(loaded.transform(frame), "selectedFeatures").shape[0] == 300


def test_with_no_label_in_a_pipeline_of_vectors_and_weights(spark, tmp_path):
    X, y = problem(0)
    frame = frame_of(spark, X, y, weights := np.arange(80) % 3, form="mixed").drop("label")
    selector = GreedySelector(labelType="none", weightCol="weight", retain=0.6)
    Pipeline(stages=[selector]).fit(frame).save(str(tmp_path / "model"))
    kept = select(X, weights=weights, retain=0.6).selectedFeatures
    output = PipelineModel.load(str(tmp_path / "model")).transform(frame)
    assert column_of(output, "selectedFeatures") == pytest.approx(X[:, kept])


@pytest.mark.parametrize("label", ["label", "kind", None])
def test_any_statistics_serve_with_no_label(spark, tmp_path, label):
    X, y = table()
    names, frame = [name for name in X if name not in ("kind", "x6")], table_of(spark, X, y)
    roles = {"labelCol": label} if label else {"labelType": "none"}
    halves = (summarize(frame.where(f"id % 2 = {n}"), inputCols=names, **roles) for n in (0, 1))
    (statistics := sum(halves)).save(str(tmp_path / "sums"))
    statistics = type(statistics).load(str(tmp_path / "sums"))
    assert_same_table(GreedySelector(labelType="none").fitStatistics(statistics), select(X[names]))
    if not label:
        with pytest.raises(SparkselError, match="summarised with no label"):
            GreedySelector().fitStatistics(statistics)


@pytest.mark.parametrize("engine", ["auto", "gram", "blocks"])
def test_shrinkage_is_that_of_select_on_every_engine(spark, engine):
    X, y = problem(0, rows=40, features=1700, classes=2)
    params = {"shrinkage": "auto", "maxFeatures": 6, "alpha": -math.inf, "beta": -math.inf}
    model = GreedySelector(engine=engine, numFolds=2, **params).fit(frame_of(spark, X, y))
    wanted = select(X, y, numFolds=2, **params)
    assert model.rankedFeatures == wanted.rankedFeatures
    assert model.summary.shrinkage == pytest.approx(wanted.summary.shrinkage)
    errors = wanted.summary.crossValidation.brierScores
    assert model.summary.crossValidation.brierScores == pytest.approx(errors)
