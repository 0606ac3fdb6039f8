"""GreedySelector as a Spark ML stage."""

import inspect
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import OneHotEncoder, StringIndexer, VectorAssembler
from pyspark.ml.linalg import SparseVector, Vectors
from pyspark.sql import functions as F

from sparksel import GreedySelector, SparkselError, SparkselWarning, select
from sparksel.core.encoding.layout import Layout
from tests.data import dataset, expected, needs_shared, problem
from tests.frames import column_of, frame_of, output_names, table_of


def test_params_have_accessors_defaults_and_keywords():
    selector = GreedySelector(maxFeatures=np.int64(3), include=np.array([1, 2])).setMethod("pfst")
    assert (selector.getMethod(), selector.getCriterion(), selector.getAlpha()) == (
        "pfst",
        "ebic",
        None,
    )
    assert (type(selector.getMaxFeatures()), selector.getInclude()) == (int, [1, 2])
    assert not selector.setMaxFeatures(None).isSet("maxFeatures")
    assert set(inspect.signature(GreedySelector).parameters) == {p.name for p in selector.params}
    with pytest.raises(SparkselError, match="Did you mean 'labelCol'"):
        GreedySelector(labelcol="y")


def test_a_subclass_sees_every_change_in_its_set_params():
    class Capped(GreedySelector):
        def setParams(self, **params):
            return super().setParams(**{name: min(value, 5) for name, value in params.items()})

    assert (
        Capped(maxFeatures=9).getMaxFeatures() == Capped().setMaxFeatures(9).getMaxFeatures() == 5
    )


@needs_shared
def test_published_selections_through_spark(spark):
    entries = pd.DataFrame(expected("selections"))
    for name, same in entries.groupby("data"):
        selector = GreedySelector()
        maps = [{selector.getParam(k): v for k, v in params.items()} for params in same.params]
        models = selector.fit(frame_of(spark, *dataset(name), form="array"), maps)
        assert [model.selectedFeatures for model in models] == same.selectedFeatures.tolist()
        assert [model.summary.score for model in models] == pytest.approx(
            same.score.tolist(), rel=1e-9
        )


@pytest.mark.parametrize("form", ["sparse", "array"])
def test_projection_stays_in_the_jvm_and_keeps_sparsity_names_and_null_rows(spark, form):
    X, y = problem(0, features=40)
    X[0] = 0
    frame = frame_of(spark, X, y, form=form).withColumnRenamed("features", "my.`x`")
    model = GreedySelector(featuresCol="my.`x`", outputCol="out.put").fit(frame)
    holed = frame.withColumn("my.`x`", F.when(F.col("id") != 1, F.col("`my.``x```")))
    result = model.transform(holed)
    assert result.columns == [*frame.columns, "out.put"]
    assert output_names(result, "out.put") == [f"feature_{at}" for at in model.selectedFeatures]
    assert "Python" not in result._jdf.queryExecution().executedPlan().toString().replace(
        "ExistingRDD", ""
    )
    zeros, null, ordinary = (row["out.put"] for row in result.take(3))
    assert (isinstance(zeros, SparseVector), null) == (form == "sparse", None)
    assert ordinary.toArray().tolist() == X[2, model.selectedFeatures].tolist()
    exported = model.setOutputCol("out").toSparkPipeline().transform(frame)
    assert (column_of(exported, "out") == X[:, model.selectedFeatures]).all()


def test_odd_names_and_every_numeric_type(spark):
    X, y = problem(1, features=5)
    names = ["a.b", "with space", "back`tick", "é${env:HOME}", "x'); --"]
    X = np.column_stack(
        [np.float32(X[:, 0]), X[:, 1].round(), X[:, 2].round(2), X[:, 3], X[:, 4] > 0]
    )
    rows = [
        (at, a, int(b), Decimal(f"{c:.2f}"), d, bool(e), label, Decimal("1.5"), None)
        for at, ((a, b, c, d, e), label) in enumerate(zip(X.tolist(), y.tolist(), strict=True))
    ]
    types = "i long, a float, b int, c decimal(9,2), d double, e boolean"
    types += ", y double, w decimal(3,1), u date"
    frame = spark.createDataFrame(rows, types).toDF("id", *names, "the.label", "w`", "un.used`")
    params = {"alpha": -np.inf, "method": "forward"}
    model = GreedySelector(inputCols=names, labelCol="the.label", weightCol="w`", **params).fit(
        frame
    )
    assert model.summary.score == pytest.approx(select(X, y, **params).summary.score)
    result = model.transform(frame)
    assert model.selectedFeatureNames == output_names(result) == names
    assert (column_of(result, "selectedFeatures") == X).all()


@pytest.mark.parametrize("names", [("a", "b"), (False, True), (-1, 1)])
def test_label_types(spark, names):
    X, y = problem(2, classes=2)
    summary = GreedySelector().fit(frame_of(spark, X, np.array(names)[y.astype(int)])).summary
    assert (summary.classes, summary.score) == (
        list(names),
        pytest.approx(select(X, y).summary.score),
    )


def test_nominal_metadata_makes_a_label_categorical(spark):
    X, y = problem(3, rows=200, classes=25)
    frame = frame_of(spark, X, y)
    assert GreedySelector().fit(frame).summary.labelType == "continuous"
    nominal = frame.withMetadata("label", {"ml_attr": {"type": "nominal"}})
    assert GreedySelector().fit(nominal).summary.labelType == "categorical"


def test_an_empty_selection_still_transforms(spark):
    frame = table_of(spark, problem(4)[0], problem(5)[1])
    vectors = VectorAssembler(inputCols=["0", "1"], outputCol="features").transform(frame)
    for params in ({"inputCols": ["0", "1"]}, {}):
        with pytest.warns(SparkselWarning, match="No feature was selected") as caught:
            model = GreedySelector(**params).fit(vectors)
        assert __file__ in [warning.filename for warning in caught]
        assert column_of(model.transform(vectors), "selectedFeatures").shape == (80, 0)
    with pytest.raises(SparkselError, match="cannot make an empty vector"):
        model.toSparkPipeline()


@needs_shared
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_hitters_with_string_columns_matches_step_in_r(spark, engine):
    from tests.data import SHARED

    frame = spark.read.csv(str(SHARED / "data/hitters.csv.gz"), header=True, inferSchema=True)
    entries = [entry for entry in expected("r", "step") if entry["data"] == "hitters"]
    selector = GreedySelector(inputCols=frame.columns[:-1], handleInvalid="skip", engine=engine)
    maps = [{selector.method: e["method"], selector.criterion: e["criterion"]} for e in entries]
    for entry, model in zip(entries, selector.fit(frame, maps), strict=True):
        assert [frame.columns[at] for at in model.rankedFeatures] == entry["selected"]
        assert (model.summary.score, model.summary.skippedRows) == (
            pytest.approx(entry["score"]),
            59,
        )


@pytest.fixture(scope="module")
def towns(spark):
    X, y = problem(6, rows=120, features=2)
    town = np.array(["a'b", "c\\d", "${e}", "ü"])[np.arange(120) % 4]
    table, y = pd.DataFrame({"x": X[:, 0], "town": town, "z": X[:, 1]}), y + 3 * (town == "c\\d")
    return table, y, table_of(spark, table, y)


def test_strings_one_hot_vectors_and_nominal_attributes_are_the_same_group(towns):
    table, y, frame = towns
    stages = [
        StringIndexer(inputCol="town", outputCol="index"),
        OneHotEncoder(inputCol="index", outputCol="hot"),
        VectorAssembler(inputCols=["x", "index", "z"], outputCol="features"),
    ]
    frame = Pipeline(stages=stages).fit(frame).transform(frame)
    reference = select(table, y, maxFeatures=2, include=[1])
    for middle, width in (("town", 3), ("index", 1), ("hot", 3), (None, 1)):
        columns = {"inputCols": ["x", middle, "z"]} if middle else {}
        model = GreedySelector(maxFeatures=2, include=[1], **columns).fit(frame)
        assert model.selectedFeatureNames == ["x", middle or "index"]
        assert model.summary.score == pytest.approx(reference.summary.score)
        projected = column_of(model.transform(frame), "selectedFeatures")
        assert projected.shape == (120, 1 + width)
        assert (
            column_of(model.toSparkPipeline().transform(frame), "selectedFeatures") == projected
        ).all()


def test_unseen_and_missing_levels_at_transform(spark, towns, tmp_path):
    model = GreedySelector(inputCols=["town"]).fit(towns[2])
    model.toSparkPipeline().save(str(tmp_path / "stock"))
    new = spark.createDataFrame([(0, "ü"), (1, "unseen"), (2, None)], "id long, town string")
    assert output_names(model.transform(new)) == ["town=a'b", "town=c\\d", "town=ü"]
    for stage in (model, PipelineModel.load(str(tmp_path / "stock"))):
        found = column_of(stage.transform(new), "selectedFeatures")
        np.testing.assert_equal(found, [[0, 0, 1], [0, 0, 0], [np.nan] * 3])


def test_an_earlier_size_is_a_model_of_its_own(spark):
    X, y = problem(7)
    frame = frame_of(spark, X, y)
    model = GreedySelector().fit(frame)
    first = model.atSize(1).setOutputCol("first")
    assert (column_of(first.transform(frame), "first") == X[:, model.rankedFeatures[:1]]).all()
    assert (model.getOutputCol(), len(model.selectedFeatures) > 1) == ("selectedFeatures", True)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"labelCol": "lable"}, "no column 'lable' .*Did you mean 'label'"),
        ({"featuresCol": "id"}, "has type bigint, but must be one of: vector, array"),
        ({"inputCols": ["id", "label"]}, "'label' is among inputCols"),
        ({"inputCols": ["id", "id"]}, "twice"),
        ({"inputCols": "id"}, "must be a list"),
        ({"inputCols": []}, "inputCols is empty"),
        ({"inputCols": ["id"], "featuresCol": "x"}, "both set"),
        ({"inputCols": ["id"], "include": ["idd"]}, "Did you mean 'id'"),
        ({"outputCol": "Weight"}, "already exists. Set outputCol"),
        ({"criterion": "press"}, "needs a continuous label"),
        ({"numBlocks": 0}, "numBlocks must be"),
        ({"engine": "gram"}, "262,144 columns .* limit is 8,192"),
        ({"method": "backward"}, "limit is 8,192 .*use method='dfb'"),
    ],
)
def test_refused_before_any_job(spark, params, message):
    frame = frame_of(spark, [[1.0]], ["a"]).where(F.raise_error("a job ran").isNull())
    frame = frame.withMetadata("features", {"ml_attr": {"num_attrs": 2**18}})
    with pytest.raises(SparkselError, match=message):
        GreedySelector(**params).fit(frame)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.where("id < 0"), "no rows"),
        (lambda frame: frame.withColumn("label", F.lit("a")), "only one class"),
        (lambda frame: frame.withColumn("weight", F.col("id") - 3), "'weight' holds the negative"),
        (lambda frame: frame.withColumn("weight", F.expr("nullif(id, 3)")), "'weight' holds null"),
        (
            lambda frame: frame.withColumn("label", F.expr("nullif(id % 3, 2)")),
            "'label' holds null",
        ),
        (lambda frame: frame.withColumn("label", F.col("id").cast("string")), "like an identifier"),
        (lambda frame: frame.withColumn("features", F.expr("if(id = 9, null, features)")), "null"),
        (lambda frame: frame.union(frame_of(frame.sparkSession, [[1]], [1.0])), "unequal size"),
    ],
)
def test_bad_data_is_refused_by_a_message(spark, change, message):
    with pytest.raises(SparkselError, match=message):
        GreedySelector(weightCol="weight").fit(change(frame_of(spark, *problem(8))))


def test_an_identifier_column_is_refused_unless_excluded(spark):
    frame = table_of(spark, *problem(9, features=2)).withColumn("name", F.col("id").cast("string"))
    selector = GreedySelector(inputCols=["name", "0", "1"])
    with pytest.raises(SparkselError, match=r"'name' has too many levels.*limit is 256"):
        selector.fit(frame)
    assert selector.setExclude(["name"]).fit(frame).selectedFeatures == [1, 2]


def test_another_size_at_transform_is_refused(spark):
    frame = frame_of(spark, *problem(10))
    model = GreedySelector().fit(frame)
    longer = spark.createDataFrame([(Vectors.dense(range(10)),)], ["features"])
    with pytest.raises(SparkselError, match=r"fitted on 9 features.*another size, 10"):
        model.transform(longer)
    with pytest.raises(Exception, match="fitted on 9 features"):
        model.transform(frame.select("features").union(longer)).collect()


def test_null_and_sparse_rows_of_the_greatest_width_are_projected_without_a_dense_vector(spark):
    size = 2**22
    X, y = problem(0, features=3)
    model = GreedySelector(include=[1], maxFeatures=1).fit(frame_of(spark, X, y))
    projection = replace(model._projection(), layout=Layout(size))
    rows = [(SparseVector(size, [1, size - 1], [7.0, 1.0]),), (None,)]
    result = projection.apply(spark.createDataFrame(rows, ["features"]))
    assert [row[1] for row in result.collect()] == [SparseVector(1, [0], [7.0]), None]
    assert len(result._jdf.queryExecution().simpleString()) < 2000
