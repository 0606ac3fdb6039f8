"""Pairs through Spark, and the output of a large category on the rows of its own fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import Pipeline
from pyspark.ml.feature import StringIndexer, VectorAssembler
from pyspark.sql import functions as F

from sparksel import GreedySelector, GreedySelectorModel, SparkselError, select, summarize
from tests.data import products, stores
from tests.frames import column_of, frame_of, output_names, table_of


def outputs(model, frame):
    return column_of(model.transform(frame), "selectedFeatures")


def explained(columns, y, weights=None):
    root = np.sqrt(np.ones(len(y)) if weights is None else weights)
    design = np.column_stack([np.ones(len(y)), columns]) * root[:, None]
    left = np.linalg.lstsq(design, y * root, rcond=None)[1][0]
    return 1 - left / (root**2 @ (y - np.average(y, weights=root**2)) ** 2)


@pytest.mark.platform
@pytest.mark.parametrize(("engine", "folds"), [("auto", 3), ("blocks", None)])
def test_pairs_beside_a_large_category_are_those_of_select(spark, tmp_path, engine, folds):
    (X, y), (shops, effects) = products(), stores()
    X, y = X.assign(store=shops.store), y + (effects - shops.x) / 3 > 0
    params = {"interactions": True, "numFolds": folds}
    frame, wanted = table_of(spark, X, y).repartition(3), select(X, y, **params)
    GreedySelector(inputCols=list(X), engine=engine, **params).fit(frame).save(str(tmp_path / "m"))
    model = GreedySelectorModel.load(str(tmp_path / "m"))
    assert model.selectedFeatureNames == ["x0", "x2", "x3", "x5", "plan", "store"]
    assert model.summary.score == pytest.approx(wanted.summary.score)
    assert model.summary.fit.crossValidated == pytest.approx(wanted.summary.fit.crossValidated)
    assert model.explain("x2") == wanted.explain("x2")
    names = ["x0", "x2", "x3", "x5", "plan=plus", "plan=pro", "store"]
    assert output_names(model.transform(frame)) == names


def test_a_grid_of_vectors_takes_its_looks_one_by_one(spark):
    X, y = products()
    X = X.drop(columns="plan").to_numpy()
    selector, frame = GreedySelector(interactions=True), frame_of(spark, X, y, form="mixed")
    models = selector.fit(frame, [{selector.maxFeatures: most} for most in (1, 2, 3)])
    assert [model.selectedFeatures for model in models] == [[0], [2, 5], [0, 2, 5]]
    with pytest.raises(SparkselError, match="interactions=True needs the rows"):
        selector.fitStatistics(summarize(frame))


@pytest.mark.platform
@pytest.mark.parametrize("columns", [["store", "x", "z"], ["store"]])
@pytest.mark.parametrize("is_binary", [False, True])
def test_the_rows_of_the_fit_get_the_columns_of_the_search(spark, columns, is_binary):
    X, y = stores()
    X.loc[::50, "store"], y = None, 1 * (y > 0) if is_binary else y
    weights = np.arange(len(y)) % 7 / 2
    frame = table_of(spark, X.assign(w=weights), y).repartition(3)
    model = GreedySelector(inputCols=columns, weightCol="w", handleInvalid="keep").fit(frame)
    found, plain = outputs(model, frame), outputs(model, frame.select("*"))
    assert explained(found, y, weights) == pytest.approx(model.summary.fit.explained)
    assert explained(plain, y, weights) > model.summary.fit.explained + 0.02
    np.testing.assert_array_equal(found[weights == 0], plain[weights == 0])
    np.testing.assert_array_equal(outputs(model.copy().setCrossFit(False), frame), plain)
    assert model.transform(frame).columns == [*frame.columns, "selectedFeatures"]


def test_a_pipeline_cross_fits_a_vector_and_a_smaller_size_does_too(spark):
    X, y = stores()
    labels = pd.qcut(y, 3, list("abc")).to_numpy(str)
    stages = [
        StringIndexer(inputCol="store", outputCol="index"),
        VectorAssembler(inputCols=["x", "index"], outputCol="features"),
    ]
    frame = Pipeline(stages=stages).fit(rows := table_of(spark, X, labels)).transform(rows)
    for model in (fitted := GreedySelector().fit(frame), fitted.atSize(1)):
        own, plain = (outputs(model, rows)[:, -1] for rows in (frame, frame.select("*")))
        is_last = 1.0 * (labels == "c")
        assert 0.3 < explained(own, is_last) < explained(plain, is_last) - 0.05


def test_skipped_rows_and_a_pickle_get_the_plain_means(spark):
    X, y = stores()
    frame = table_of(spark, X, y).withColumn("x", F.when(F.col("id") % 9 > 0, F.col("x")))
    model = GreedySelector(inputCols=list(X), handleInvalid="skip").fit(frame)
    found, plain = outputs(model, frame), outputs(pickle.loads(pickle.dumps(model)), frame)
    np.testing.assert_array_equal(found[::9], plain[::9])
    assert (found[1::9, 0] != plain[1::9, 0]).all()


def test_many_selected_columns_do_not_swamp_the_optimiser(spark):
    X, y = stores()
    X = X.join(pd.DataFrame(np.random.default_rng(1).normal(size=(len(y), 30))).add_prefix("n"))
    frame = table_of(spark, X, y)
    model = GreedySelector(inputCols=list(X), include=list(X)).fit(frame)
    assert explained(outputs(model, frame), y) == pytest.approx(model.summary.fit.explained)
