"""Rows as bytes give the very numbers that Arrow lists do, or are not used."""

import logging

import numpy as np
import pyarrow as pa
import pytest
from pyspark.ml.linalg import Vectors, VectorUDT
from pyspark.sql import functions as F
from pyspark.sql import types as T

import sparksel
from sparksel import GreedySelector, InfluenceDiagnostics, LinearDiscriminant, SparkselError, select
from sparksel.columnar.vectors import UnreadableBytesError, VectorCells, holds_bytes, plain_rows
from sparksel.core.arrays import dense
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Vector
from sparksel.core.encoding.layout import Layout
from sparksel.spark.dataset import SparkDataset
from sparksel.spark.jobs import Jobs, arrow_batches
from sparksel.spark.reading import passes, row_bytes
from tests.conftest import PLATFORM
from tests.data import problem
from tests.frames import frame_of

pytestmark = [
    pytest.mark.platform,
    pytest.mark.skipif(PLATFORM.startswith("connect"), reason="only classic Spark has the API"),
]
ROWS, SIZE = 12, 67
PLANS = {
    "python rows": lambda frame, folder: frame,
    "cached": lambda frame, folder: frame.cache().count() and frame,
    "shuffled and limited": lambda frame, folder: frame.orderBy(F.desc("label")).limit(ROWS),
    "united": lambda frame, folder: frame.where("label < 5").union(frame.where("label >= 5")),
    "parquet": lambda frame, folder: (
        frame.write.parquet(folder) or frame.sparkSession.read.parquet(folder)
    ),
}


@pytest.fixture(scope="module")
def cells(spark):
    """A column of each kind, and the numbers that it should give."""
    rng = np.random.default_rng(0)
    full = rng.standard_normal((ROWS, SIZE)) * 10.0 ** rng.integers(-30, 30, SIZE)
    thin = full * (rng.random(full.shape) < 0.2)
    thin[3] = 0
    holed, nulled = full.copy(), thin.copy()
    holed[[0, 4, 4, 11], [0, 63, 64, 66]] = nulled[[0, 7]] = np.nan

    def sparse(row):
        return Vectors.sparse(SIZE, np.flatnonzero(row), row[row != 0])

    def listed(matrix):
        return [[None if np.isnan(x) else x for x in row] for row in matrix.tolist()]

    def mixed(at, row):
        return None if np.isnan(row[0]) else sparse(row) if at % 2 else Vectors.dense(row)

    columns = {
        "dense": (VectorUDT(), list(map(Vectors.dense, full)), full),
        "sparse": (VectorUDT(), list(map(sparse, thin)), thin),
        "mixed": (VectorUDT(), list(map(mixed, range(ROWS), nulled)), nulled),
        "holed": (T.ArrayType(T.DoubleType()), listed(holed), holed),
        "floats": (T.ArrayType(T.FloatType()), listed(holed), holed.astype(np.float32)),
        "nulls": (VectorUDT(), [None] * ROWS, np.nan * full),
        "number": (T.DoubleType(), [row[0] for row in listed(holed)], holed[:, :1]),
        "whole": (T.IntegerType(), list(range(ROWS)), np.arange(ROWS)[:, None]),
        "label": (T.LongType(), list(range(ROWS)), None),
    }
    schema = T.StructType([T.StructField(name, of[0]) for name, of in columns.items()])
    frame = spark.createDataFrame(
        list(zip(*(of[1] for of in columns.values()), strict=True)), schema
    )
    return frame, {name: of[2] for name, of in columns.items()}


def raw_rows(frame, names, layout):
    """By way of bytes, in order of the label."""
    reader = SparkDataset(frame, names).reader(Validator.of(layout, names, "keep"))
    records = reader.rows(Jobs(frame.sparkSession)).read(arrow_batches, "a test")
    table = pa.Table.from_batches(records)
    assert holds_bytes(table["part0"])
    batch = reader.decoder.raw({name: table[name] for name in table.column_names})
    return dense(batch.values)[np.argsort(batch.labels)]


@pytest.mark.parametrize("plan", PLANS)
def test_every_kind_of_cell_arrives_bit_for_bit(cells, plan, tmp_path):
    frame, expected = PLANS[plan](cells[0], str(tmp_path / "rows")), cells[1]
    for name in ("holed", "floats"):
        found = raw_rows(frame, ColumnNames(featuresCol=name), Layout(SIZE))
        np.testing.assert_array_equal(found, expected[name])
    inputs = ["dense", "number", "whole", "sparse", "mixed", "nulls"]
    layout = Layout(len(inputs), encoders=dict.fromkeys([0, 3, 4, 5], Vector(SIZE)))
    found = raw_rows(frame, ColumnNames(inputCols=inputs), layout)
    np.testing.assert_array_equal(found, np.hstack([expected[name] for name in inputs]))
    frame.unpersist()


@pytest.mark.parametrize("odd", [Vectors.dense(1, 2), Vectors.sparse(2, [0], [1]), [1.0, 2.0], []])
def test_ragged_rows_are_refused(spark, odd):
    first = [1.0, 2.0, 3.0] if isinstance(odd, list) else Vectors.dense(1, 2, 3)
    frame = spark.createDataFrame([(first, 1.0), (odd, 2.0)], ["features", "label"])
    with pytest.raises(SparkselError, match=f"unequal size: {len(odd)} where 3"):
        GreedySelector().fit(frame)


def test_no_damage_to_a_cells_structure_moves_a_number(spark):
    """Flip each bit that is not a value's. The cell is refused, or its values stay as they were."""
    vectors = [Vectors.dense(1.5, 2.5, 3.5), Vectors.sparse(9, [1, 4, 8], [1.5, 2.5, 3.5])]
    frame = spark.createDataFrame([(vector,) for vector in vectors], ["x"])
    column = pa.Table.from_batches(arrow_batches(row_bytes.as_bytes(frame, ["x"])))["x"]
    refused = 0
    for cell in column.cast(pa.binary()).to_pylist():
        for bit in range(8 * (len(cell) - 24)):
            damaged = bytearray(cell)
            damaged[bit // 8] ^= 1 << bit % 8
            array = pa.array([bytes(damaged)]).view(pa.string())
            assert plain_rows(array, True, 3) is None
            try:
                values = VectorCells.of_bytes(array, True).values
            except UnreadableBytesError:
                refused += 1
                continue
            assert ((values == [1.5, 2.5, 3.5]) | np.isnan(values)).all()  # or it became a null
    assert refused > 500


def test_arbitrary_bytes_are_refused():
    rng = np.random.default_rng(0)
    for length in range(120):
        array = pa.array([rng.bytes(length)]).view(pa.string())
        for is_vector in (False, True):
            with pytest.raises(UnreadableBytesError):
                VectorCells.of_bytes(array, is_vector)


def every_pass(frame):
    lda = LinearDiscriminant().fit(frame)
    return [
        *(GreedySelector(engine=e).fit(frame).summary.score for e in ("gram", "blocks")),
        GreedySelector().fitStatistics(sparksel.summarize(frame)).summary.score,
        InfluenceDiagnostics().fit(frame).press,
        lda.leaveOneOutError(frame),
    ]


def test_every_pass_takes_bytes_unless_they_are_turned_off(spark, monkeypatch):
    X, y = problem(0, rows=80, features=40, classes=2)
    frame, ways = frame_of(spark, X * (X > 0), y, form="mixed").cache(), set()
    as_bytes, in_lists = passes.as_bytes, passes.in_lists
    monkeypatch.setattr(passes, "as_bytes", lambda *given: ways.add("bytes") or as_bytes(*given))
    monkeypatch.setattr(passes, "in_lists", lambda *given: ways.add("lists") or in_lists(*given))
    by_bytes = every_pass(frame)
    assert ways == {"bytes"}
    ways.clear()
    try:
        spark.conf.set("spark.sparksel.rowsAsBytes", "false")
        assert every_pass(frame) == pytest.approx(by_bytes, rel=1e-12)
        assert ways == {"lists"}
        spark.conf.set("spark.sparksel.rowsAsBytes", "never")
        with pytest.raises(
            SparkselError, match=r"rowsAsBytes is 'never'\. Set it to true or false"
        ):
            GreedySelector().fit(frame)
    finally:
        spark.conf.unset("spark.sparksel.rowsAsBytes")
        frame.unpersist()


def refused(frame, names):
    raise AttributeError("internalCreateDataFrame is not on the list of allowed methods")


def rounded(frame, names, as_bytes=row_bytes.as_bytes):
    """Well-formed cells that hold other numbers."""
    lossy = F.col("a").cast("array<float>").cast("array<double>")
    return as_bytes(frame.withColumn("a", lossy), names)


@pytest.mark.parametrize("fault", [refused, rounded])
def test_a_platform_that_fails_the_trial_gets_lists(spark, monkeypatch, fault):
    X, y = problem(1)
    monkeypatch.setattr(row_bytes, "_proven", {})
    for module in (row_bytes, passes):
        monkeypatch.setattr(module, "as_bytes", fault)
    model = GreedySelector().fit(frame_of(spark, X, y))
    assert model.summary.score == pytest.approx(select(X, y).summary.score)
    assert not row_bytes.bytes_work(spark)


def garbled(frame, names):
    return frame.withColumn("part0", F.lit("12345678"))


def not_unsafe(frame, names):
    """Rows of a class that keeps each field as an object."""
    session = frame.sparkSession
    pickled = frame.rdd.map(frame.schema.toInternal)._to_java_object_rdd()
    rows = session._jvm.SerDeUtil.toJavaArray(pickled).rdd()
    plan = session._jsparkSession.applySchemaToPythonRDD(rows, frame.schema.json())
    generic = plan.queryExecution().analyzed().rdd()
    schema = session._jsparkSession.parseDataType(garbled(frame, names).schema.json())
    return type(frame)(
        session._jsparkSession.internalCreateDataFrame(generic, schema, False), session
    )


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("fault", [garbled, not_unsafe, refused])
def test_a_plan_with_other_rows_is_read_again_as_lists(spark, monkeypatch, caplog, fault, engine):
    X, y = problem(2)
    monkeypatch.setattr(passes, "as_bytes", fault)
    with caplog.at_level(logging.INFO, "sparksel"):
        model = GreedySelector(engine=engine).fit(frame_of(spark, X, y, form="array"))
    assert model.summary.score == pytest.approx(select(X, y).summary.score)
    assert "as Arrow lists" in caplog.text
    assert row_bytes.bytes_work(spark)
