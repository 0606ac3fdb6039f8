"""What a fit must not do to the user's plan, the session or the cluster's memory."""

import json
import pickle
import pickletools

import numpy as np
import pytest
from pyspark import TaskContext
from pyspark.ml import PipelineModel
from pyspark.sql import functions as F
from scipy import sparse

from sparksel import GreedySelector, GreedySelectorModel, SparkselError, select
from sparksel.saving import document
from sparksel.spark import saves
from sparksel.spark.engines import blocks
from sparksel.spark.jobs import Jobs
from sparksel.spark.partitioning import keys_of_partitions
from sparksel.spark.reading import passes
from sparksel.spark.workers.pickling import portable
from tests.conftest import PLATFORM, setting
from tests.data import problem
from tests.frames import frame_of

X, Y = problem(0, rows=300, features=6)
under_connect = pytest.mark.skipif(
    PLATFORM not in ("connect", "connect-3.5"), reason="needs blocks that are DataFrames"
)


@pytest.mark.parametrize("is_cached", [False, True])
def test_the_users_join_keeps_its_tasks(spark, tmp_path, is_cached):
    def noted(value):
        (tmp_path / str(TaskContext.get().partitionId())).touch()
        return value

    rows = frame_of(spark, X, Y, form="array")
    labels = rows.select("id", "label").hint("shuffle_hash")
    with setting(spark, "spark.sql.adaptive.enabled", "false"):
        joined = rows.drop("label").join(labels, "id")
        joined = joined.select("features", F.udf(noted, "double")("label").alias("label"))
        GreedySelector().fit(joined.cache() if is_cached else joined)
        joined.unpersist()
    assert len(list(tmp_path.iterdir())) == 4


def test_only_plain_reading_is_coalesced(spark):
    rows = frame_of(spark, X, Y)
    joined = rows.join(rows.select("id").hint("shuffle_hash"), "id")

    def streams(frame):
        found = passes.Upstream.of(frame, Jobs(spark))
        return found.only_streams and not found.rdd_partitions

    assert not streams(joined.withColumn("text", F.lit("\n\n"))) and not streams(
        joined.rdd.toDF(joined.schema)
    )
    assert (
        streams(spark.range(9).where("id > 3"))
        and not streams(joined)
        and not streams(joined.cache())
    )
    joined.count()
    assert streams(joined)
    joined.unpersist()


@pytest.mark.platform
def test_the_users_python_functions_keep_their_batch_size(spark, tmp_path):
    def noted(batches):
        for batch in batches:
            (tmp_path / str(len(batch))).touch()
            yield batch

    wide = ", ".join(f"sin(id * {at})" for at in range(1, 101))
    rows = spark.range(0, 3000, 1, 1).selectExpr(f"array({wide}) AS features", "sin(id) AS label")
    assert GreedySelector().fit(rows.mapInArrow(noted, rows.schema)).selectedFeatures == [0]
    assert [path.name for path in tmp_path.iterdir()] == ["3000"]


@pytest.mark.platform
@pytest.mark.parametrize("count", [4, 37])
def test_each_block_has_a_partition(spark, count):
    keys = spark.createDataFrame(list(enumerate(keys_of_partitions(count))), "block int, key long")
    placed = keys.repartition(count, "key").select("block", F.spark_partition_id()).collect()
    assert sorted(map(tuple, placed)) == [(at, at) for at in range(count)]


@pytest.mark.platform
@under_connect
def test_no_closure_grows_with_the_rows(spark, monkeypatch):
    sizes, ship = [], blocks.ship
    monkeypatch.setattr(
        blocks, "ship", lambda task: sizes.append(len(portable(task))) or ship(task)
    )
    columns = [f"sin(id * {at}) AS x{at}" for at in range(1, 9)]
    rows = spark.range(50_000).selectExpr(*columns, "sin(id) + sin(3 * id) + cos(id * id) AS label")
    model = GreedySelector(inputCols=rows.columns[:-1], engine="blocks").fit(rows)
    assert (model.selectedFeatures, model.summary.engine) == ([0, 2], "blocks")
    assert max(sizes) < 50_000


@pytest.mark.platform
@under_connect
def test_auto_asks_no_worker_for_a_gigabyte(spark, monkeypatch):
    monkeypatch.setattr(Jobs, "driver_room", 0)
    wide = "transform(sequence(1, 3100), at -> sin(id * at)) AS features"
    rows = spark.range(60).selectExpr(wide, "sin(7 * id) + cos(id * id) / 99 AS label")
    assert GreedySelector(maxFeatures=1).fit(rows).summary.engine == "blocks"


@pytest.mark.parametrize("losses", [1, 9])
def test_a_result_fetched_across_a_lost_executor_is_computed_again(spark, monkeypatch, losses):
    rows, left = frame_of(spark, *problem(1, rows=150, features=130)), iter(range(losses))
    original = type(rows).toLocalIterator

    def of_two_attempts(pieces):
        found = list(original(pieces))
        return (
            found
            if next(left, None) is None
            else found[:1] + list(original(pieces.alias("again")))[1:]
        )

    monkeypatch.setattr(type(rows), "toLocalIterator", of_two_attempts)
    monkeypatch.setattr(passes.SparkRows, "_fits_driver", lambda *_: False)
    monkeypatch.setattr(passes, "_PART_BYTES", 2**15)
    if losses == 1:
        wanted = select(*problem(1, rows=150, features=130)).summary.score
        assert GreedySelector().fit(rows).summary.score == pytest.approx(wanted)
    else:
        with pytest.raises(SparkselError, match="executors keep failing"):
            GreedySelector().fit(rows)


def test_what_travels_names_neither_numpy_nor_scipy():
    values = [X.T, X[:0], X[0, 0], np.array(["a", "bc"]), np.uint64(2**63), Y > 0, np.array(3)]
    data = portable([*values, sparse.csc_array(X)])
    names = [argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str)]
    assert not [name for name in names if name.startswith(("numpy", "scipy"))]
    *arrays, matrix = pickle.loads(data)
    for found, wanted in zip(arrays, values, strict=True):
        assert (type(found), found.dtype) == (type(wanted), wanted.dtype)
        np.testing.assert_array_equal(found, wanted)
    assert matrix.format == "csc" and (matrix.toarray() == X).all() and arrays[0].flags.writeable


def test_a_pipeline_opens_a_save_that_is_split_over_files(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(document, "_LINE_BYTES", 3 * 2**10)
    monkeypatch.setattr(saves, "_FILE_BYTES", 2**13)
    X, y = problem(2, rows=40, features=4000)
    model = GreedySelectorModel(select(X, y, maxFeatures=1)._outcome)
    PipelineModel([model]).save(str(tmp_path / "pipeline"))
    (stage,) = (tmp_path / "pipeline/stages").iterdir()
    model.write().overwrite().save(str(stage))
    firsts = [
        json.loads(part.read_text().partition("\n")[0]) for part in stage.glob("metadata/part-*")
    ]
    assert len(firsts) > 2 and {first["class"] for first in firsts} == {
        "sparksel.GreedySelectorModel"
    }
    assert PipelineModel.load(str(tmp_path / "pipeline")).stages[0].summary == model.summary
