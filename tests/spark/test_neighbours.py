"""The stages beside Spark's own: names, types and metadata as those give and take them."""

import warnings

import numpy as np
import pandas as pd
import pyspark
import pytest
from pyspark.ml import feature
from pyspark.ml.classification import OneVsRest
from pyspark.ml.feature import Bucketizer, VectorAssembler
from pyspark.mllib.linalg import Vectors as OldVectors
from pyspark.sql import functions as F

from sparksel import (
    GreedySelector,
    InfluenceDiagnostics,
    LinearDiscriminant,
    SparkselError,
    SparkselWarning,
    select,
    summarize,
)
from tests.conftest import platform_setting, setting
from tests.data import problem
from tests.frames import column_of, frame_of, table_of, with_export

X, Y = problem(0, rows=120, features=3)
AT = np.arange(120)


@pytest.fixture(scope="module")
def frame(spark):
    return table_of(spark, pd.DataFrame(X, columns=list("abc")), Y)


def assembled(frame, names):
    return VectorAssembler(inputCols=list(names), outputCol="features").transform(frame)


def test_struct_fields_and_any_case(spark, frame):
    inner = F.struct(F.col("c").alias("x.y")).alias("deep")
    nested = frame.select("id", "a", F.struct("b", "label", inner, F.lit(2).alias("w")).alias("s"))
    params = {"inputCols": ["A", "S.b", "s.deep.`x.y`"], "labelCol": "s.LABEL", "weightCol": "s.w"}
    model = GreedySelector(include=["a", "s.B", 2], **params).fit(nested)
    assert model.summary.score == pytest.approx(select(X, Y, include=[0, 1, 2]).summary.score)
    for stage in (model, model.toSparkPipeline()):
        assert (column_of(stage.transform(nested), "selectedFeatures") == X).all()
    leverages = column_of(
        InfluenceDiagnostics(**params).fit(nested).transform(nested), "influence.leverage"
    )
    assert leverages.sum() == pytest.approx(4)
    for inputs, message in [
        (["a", "A"], "twice"),
        (["s.label"], "predict itself"),
        (["s.z"], "no column"),
    ]:
        with pytest.raises(SparkselError, match=message):
            GreedySelector(**{**params, "inputCols": inputs}).fit(nested)


def test_a_case_sensitive_session(spark, frame):
    with setting(spark, "spark.sql.caseSensitive", "true"):
        both = frame.withColumn("A", F.col("b"))
        model = GreedySelector(inputCols=["a", "A"], include=[0, 1], outputCol="C").fit(both)
        assert (column_of(model.transform(both), "C") == X[:, :2]).all()
        with pytest.raises(SparkselError, match="Did you mean 'b'"):
            GreedySelector(inputCols=["B"]).fit(both)


@pytest.mark.platform
@pytest.mark.skipif(pyspark.__version__ < "4", reason="collations came with Spark 4")
def test_strings_that_a_collation_makes_equal_are_one_value(frame):
    towns = np.array(["Ayr", "Bath", "Cork"])[AT % 3]
    plain = "element_at(array('Ayr', 'Bath', 'Cork'), CAST(id % 3 AS INT) + 1)"
    town = F.expr(f"collate(IF(id % 2 = 0, lower({plain}), {plain}), 'UTF8_LCASE')")
    frame, table = frame.withColumn("town", town), pd.DataFrame({"a": X[:, 0], "town": towns})
    params = {"inputCols": ["a", "town"], "include": [0, 1]}
    for handle in ("error", "keep"):
        model = GreedySelector(handleInvalid=handle, **params).fit(frame)
        assert model.summary.score == pytest.approx(select(table, Y, **params).summary.score)
        indicators = column_of(model.transform(frame), "selectedFeatures")[:, 1:]
        assert (indicators == np.eye(3)[AT % 3, 1:]).all()
    folds = {"inputCols": ["a"], "foldCol": "town", "numFolds": 3}
    errors = GreedySelector(**folds).fit(frame).summary.crossValidation.errors
    assert errors == pytest.approx(select(table, Y, **folds).summary.crossValidation.errors)
    assert LinearDiscriminant(inputCols=["a"], labelCol="town").fit(frame).classes == list(
        towns[:3]
    )
    scored = LinearDiscriminant(inputCols=["a"], labelCol="town").fit(frame).transform(frame)
    assert scored.where("prediction = town").count() >= 40
    groups = InfluenceDiagnostics(inputCols=["a"]).fit(frame).groupInfluence(frame, "town")
    assert sorted((row.town, row.rows) for row in groups.collect()) == [(t, 40) for t in towns[:3]]


def test_the_extra_bucket_of_a_bucketizer(frame):
    holed = frame.withColumn("a", F.when(F.col("id") < 9, float("nan")).otherwise(F.col("a")))
    bucketizer = Bucketizer(
        splits=[-99, 0, 99], inputCol="a", outputCol="bin", handleInvalid="keep"
    )
    binned, bins = (
        bucketizer.transform(holed),
        np.where(AT < 9, "x", np.where(X[:, 0] < 0, "l", "r")),
    )
    wanted = pytest.approx(select(pd.DataFrame({"b": X[:, 1], "bin": bins}), Y).summary.score)
    assert GreedySelector(inputCols=["b", "bin"]).fit(binned).summary.score == wanted
    assert GreedySelector().fit(assembled(binned, ["b", "bin"])).summary.score == wanted
    parts = [
        summarize(binned.where(rows), inputCols=["b", "bin"]) for rows in ("id >= 60", "id < 60")
    ]
    assert GreedySelector().fitStatistics(sum(parts)).summary.score == wanted
    output = GreedySelector(inputCols=["bin"], include=[0]).fit(binned).transform(binned).schema[-1]
    assert output.metadata["ml_attr"]["attrs"]["nominal"][0]["vals"][2:] == ["invalid"]
    names = InfluenceDiagnostics(inputCols=["bin"]).fit(binned.where("id >= 9")).summary.names
    assert len(names) == 2


def test_a_vector_in_another_order_is_refused_but_not_a_renamed_one(frame):
    fitted = assembled(frame.withColumn("high", F.col("label") > 0), "abc")
    renamed = assembled(frame.toDF(*"xyz", "id", "label"), "xyz")
    stages = (
        GreedySelector(include=[0]),
        InfluenceDiagnostics(),
        LinearDiscriminant(labelCol="high"),
    )
    for model in (stage.fit(fitted) for stage in stages):
        assert model.transform(renamed).count() == 120
        with pytest.raises(SparkselError, match=r"'a' at position 0.*'b' there.*same order"):
            model.transform(assembled(frame, "bac"))
    for stage in (GreedySelector(include=[0]), InfluenceDiagnostics()):
        with pytest.raises(SparkselError, match="same order"):
            stage.setInputCols(["features"]).fit(fitted).transform(assembled(frame, "bac"))


@pytest.mark.platform
@pytest.mark.parametrize("is_nested", [False, True])
def test_transform_straight_on_parquet_that_holds_vectors(spark, tmp_path, is_nested):
    rows = frame_of(spark, X, Y, form="mixed").withColumn("high", F.col("label") > 0)
    if is_nested:
        rows = rows.withColumn("s", F.struct("features")).drop("features")
    rows.write.parquet(str(tmp_path / "rows"))
    stored, column = (
        spark.read.parquet(str(tmp_path / "rows")),
        "s.features" if is_nested else "features",
    )
    for stage in (InfluenceDiagnostics(), LinearDiscriminant(labelCol="high")):
        found = stage.setFeaturesCol(column).fit(stored).transform(stored).collect()
        assert len(found) == 120 and all(row[-1] is not None for row in found)


def test_the_older_vectors(spark):
    vectors = [
        OldVectors.dense(row) if n % 2 else OldVectors.sparse(3, enumerate(row))
        for n, row in enumerate(X.tolist())
    ]
    rows = spark.createDataFrame(
        list(zip(AT.tolist(), vectors, Y.tolist(), strict=True)), ["id", "v", "label"]
    )
    for params in (
        {"featuresCol": "v", "include": [0, 1, 2]},
        {"inputCols": ["v"], "include": [0]},
    ):
        model = GreedySelector(**params).fit(rows)
        assert (column_of(model.transform(rows), "selectedFeatures") == X).all()


def test_probabilities_by_label(spark):
    rows = frame_of(spark, X, np.where(Y > 0, 3, 1))
    plain, indexed = (LinearDiscriminant(indexByLabel=on).fit(rows) for on in (False, True))
    found = column_of(indexed.transform(rows), "probability")
    assert (found[:, [1, 3]] == column_of(plain.transform(rows), "probability")).all()
    assert found.shape[1] == 4 and not found[:, [0, 2]].any()
    assert (column_of(indexed.transform(rows), "prediction") == found.argmax(axis=1)).all()
    with pytest.raises(SparkselError, match="whole numbers from 0"):
        LinearDiscriminant(indexByLabel=True).fit(frame_of(spark, X, np.where(Y > 0, 1, -1)))


def test_one_vs_rest_passes_its_weights_on(spark):
    labels = (AT % 3).astype(float)
    rows = frame_of(spark, X + 9 * np.eye(3)[AT % 3], labels, 1 + 7 * (labels == 2))
    model = OneVsRest(classifier=LinearDiscriminant(), weightCol="weight").fit(rows)
    assert [of.priors[1] for of in model.models] == pytest.approx([0.1, 0.1, 0.8])
    assert (column_of(model.transform(rows), "prediction") == labels).mean() > 0.9


@pytest.mark.platform
def test_quoted_names_are_never_patterns(spark):
    X, y = problem(0, features=4)
    names = ["net price", "a.*", "é${env:HOME}", "__THIS__"]
    frame = table_of(spark, X, y).toDF(*names, "id", "label")
    with platform_setting(spark, "spark.sql.parser.quotedRegexColumnNames", "true"):
        model = GreedySelector(inputCols=names, include=names, handleInvalid="keep").fit(frame)
        assert model.summary.score == pytest.approx(select(X, y, include=range(4)).summary.score)
        for stage in with_export(model):
            assert (column_of(stage.transform(frame), "selectedFeatures") == X).all()


@pytest.mark.platform
@pytest.mark.parametrize("handle", ["error", "keep"])
def test_an_array_may_stand_in_input_cols(spark, handle):
    X, y = problem(0, features=4)
    X[5, 2] = np.nan if handle == "keep" else 0
    frame = table_of(spark, X, y).withColumn("pair", F.array(F.col("1"), F.col("2")))
    inputs = {"inputCols": ["0", "pair", "3"], "handleInvalid": handle}
    model = GreedySelector(include=["0", "pair"], maxFeatures=2, **inputs).fit(frame)
    wanted = select(X, y, groups=[[1, 2]], include=[0, 1], maxFeatures=2, handleInvalid=handle)
    assert model.summary.score == pytest.approx(wanted.summary.score)
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    for stage in with_export(model):
        found = column_of(stage.transform(frame), "selectedFeatures")
        assert found[:, :3] == pytest.approx(filled[:, :3]) and found.shape[1] == 3 + (
            handle == "keep"
        )
    fit = InfluenceDiagnostics(**inputs).fit(frame)
    assert column_of(fit.transform(frame), "influence.residual").sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("levels", [20, 300])
@pytest.mark.parametrize("is_binary", [False, True])
def test_the_means_of_a_target_encoder_are_numbers(spark, levels, is_binary):
    rng = np.random.default_rng(0)
    code, x = rng.integers(0, levels, 2000), rng.normal(size=2000)
    y = 3 * rng.normal(size=levels)[code] + x
    frame = table_of(spark, pd.DataFrame({"code": code, "x": x}), (y > 0) * 1.0 if is_binary else y)
    kind = "binary" if is_binary else "continuous"
    encoder = feature.TargetEncoder(inputCols=["code"], outputCols=["mean"], targetType=kind)
    frame = encoder.fit(frame).transform(frame)
    frame = feature.VectorAssembler(inputCols=["x", "mean"], outputCol="features").transform(frame)
    wanted = select(column_of(frame, "features"), column_of(frame, "label")).summary.score
    for columns in ({"inputCols": ["x", "mean"]}, {}):
        model = GreedySelector(**columns).fit(frame)
        assert model.summary.score == pytest.approx(wanted)
        attributes = model.transform(frame).schema["selectedFeatures"].metadata["ml_attr"]["attrs"]
        assert list(attributes) == ["numeric"]


def test_an_index_of_fractions_stays_a_category(spark):
    dose = np.array([0.5, 1.5, 2.5])[np.arange(90) % 3]
    frame = table_of(spark, pd.DataFrame({"dose": dose}), (dose == 1.5) + np.sin(range(90)) / 9)
    indexer = feature.StringIndexer(
        inputCol="dose", outputCol="level", stringOrderType="alphabetAsc"
    )
    fit = InfluenceDiagnostics(inputCols=["level"]).fit(indexer.fit(frame).transform(frame))
    assert fit.summary.names[1:] == ["level=1.5", "level=2.5"]


@pytest.mark.platform
def test_under_keep_the_classifier_takes_an_unseen_level_for_the_first(spark):
    X, y = problem(0, features=1, classes=2)
    table = pd.DataFrame({"x": X[:, 0], "town": np.array(list("abc"))[np.arange(80) % 3]})
    frame = table_of(spark, table, y)
    unseen = frame.replace("a", "elsewhere", "town")
    keeping, strict = (
        LinearDiscriminant(inputCols=["x", "town"], handleInvalid=handle).fit(frame)
        for handle in ("keep", "error")
    )
    wanted = column_of(strict.transform(frame), "probability")
    assert column_of(keeping.transform(unseen), "probability") == pytest.approx(wanted)
    assert strict.transform(unseen).where("prediction IS NULL").count() == 27


def test_a_setter_that_cannot_take_effect_says_so(spark, tmp_path):
    frame = frame_of(spark, *problem(0, classes=2))
    model, classifier, diagnostics = (
        stage.fit(frame)
        for stage in (GreedySelector(maxFeatures=3), LinearDiscriminant(), InfluenceDiagnostics())
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", SparkselWarning)
        model.setOutputCol("kept").setMaxFeatures(3).setMethod(None).save(str(tmp_path / "model"))
        type(model).load(str(tmp_path / "model")).copy({model.maxFeatures: 1}).atSize(1)
        classifier.setIndexByLabel(True).setHandleInvalid("skip")
        diagnostics.setWeightCol("weight")
    for change, remedy in [
        (lambda: model.setMaxFeatures(1), "maxFeatures.*atSize"),
        (lambda: model.setParams(handleInvalid="keep"), "handleInvalid.*fit again"),
        (lambda: model.set(model.method, "forward"), "method.*fit again"),
        (lambda: classifier.setHandleInvalid("keep"), "handleInvalid.*fit again"),
        (lambda: diagnostics.setRandomGroupCol("id"), "randomGroupCol.*fit again"),
    ]:
        with pytest.warns(SparkselWarning, match=remedy) as caught:
            change()
        assert caught[0].filename == __file__


def test_pandas_on_spark_is_pointed_to_to_spark(spark):
    X, y = problem(0, features=2)
    with setting(spark, "spark.sql.ansi.enabled", "false"):
        frame = table_of(spark, X, y).pandas_api()
        for call in (
            lambda: GreedySelector(inputCols=["0"]).fit(frame),
            lambda: select(frame, y),
            lambda: select(X, frame["label"]),
        ):
            with pytest.raises(SparkselError, match=r"to_spark\(\)"):
                call()
