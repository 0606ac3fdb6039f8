"""Decoding, the wire format and the batch-size setting."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

from sparksel import GreedySelector, SparkselError
from sparksel.columnar.decoding import Decoder, Part
from sparksel.core.arrays import dense
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.spark.jobs import Jobs
from sparksel.spark.workers import wire
from tests.data import problem
from tests.frames import frame_of

BATCH_SIZE = "spark.sql.execution.arrow.maxRecordsPerBatch"


def vectors(*rows):
    sizes, indices, values = zip(*rows, strict=True)
    return pa.RecordBatch.from_pydict(
        {
            "x": pa.array(values, pa.list_(pa.float64())),
            "x_size": pa.array(sizes, pa.int32()),
            "x_indices": pa.array(indices, pa.list_(pa.int32())),
            "label": pa.array(list("bab" * 9)[: len(rows)]),
        }
    )


def test_dense_sparse_empty_and_null_rows_decode_together():
    rows = [
        (3, [1], [9]),
        (None, [], [1, 2, 3]),
        (3, [0, 2], [4, 5]),
        (None, [], None),
        (3, [], []),
    ]
    decoder = Decoder([Part("x", "x", 3)], Validator(Layout(3), handle_invalid="skip"))
    (batch,) = decoder.batches([vectors(*rows).slice(1, 2), vectors(*rows).slice(3)])
    assert dense(batch.values).tolist() == [[1, 2, 3], [4, 0, 5], [0, 0, 0]]
    assert (batch.classes()[batch.codes(batch.classes())].tolist(), batch.skipped) == (
        ["a", "b", "a"],
        1,
    )


@pytest.mark.parametrize("odd", [(None, [], [1, 2]), (2, [0], [1])])
def test_unequal_sizes_are_refused(odd):
    decoder = Decoder([Part("x", "The column 'x'", 3)], Validator(Layout(3)))
    with pytest.raises(SparkselError, match="unequal size: 2 where 3"):
        list(decoder.batches([vectors((None, [], [1, 2, 3]), odd)]))


def test_pieces_reassemble_in_any_order_and_a_lost_one_is_noticed():
    pieces = list(
        wire.from_arrow(wire.to_arrow(wire.pack([(0, np.arange(10**6)), (1, np.ones(3))])))
    )
    random.Random(0).shuffle(pieces)
    assert sorted(array.sum() for array in wire.unpack(pieces)) == [3, 499_999_500_000]
    with pytest.raises(SparkselError):
        list(wire.unpack(sorted(pieces)[1:]))


def test_the_batch_size_is_restored_after_errors_and_overlaps(spark):
    first, second = Jobs(spark).tuned(100), Jobs(spark).tuned(200)
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert spark.conf.get(BATCH_SIZE) == "100"
    second.__exit__(KeyError, KeyError(), None)
    assert spark.conf.get(BATCH_SIZE, None) is None


def test_a_batch_size_that_the_user_set_is_kept(spark):
    spark.conf.set(BATCH_SIZE, "10000")
    try:
        with Jobs(spark).tuned(100):
            assert spark.conf.get(BATCH_SIZE) == "10000"
        assert spark.conf.get(BATCH_SIZE, None) == "10000"
    finally:
        spark.conf.unset(BATCH_SIZE)


def test_parallel_fits_leave_the_session_as_it_was(spark):
    frame, before = frame_of(spark, *problem(0)), spark.sql("SET").collect()
    with ThreadPoolExecutor(3) as pool:
        models = list(pool.map(lambda most: GreedySelector(maxFeatures=most).fit(frame), [1, 2, 3]))
    assert [len(model.selectedFeatures) for model in models] == [1, 2, 3]
    assert spark.sql("SET").collect() == before


def test_the_limit_on_bytes_is_lifted_only_while_no_batch_can_reach_it(spark):
    name = "spark.sql.execution.arrow.maxBytesPerBatch"
    with Jobs(spark).tuned(8000, row_bytes=200):
        assert spark.conf.get(name, None) is not None
        with Jobs(spark).tuned(30, row_bytes=40_000):  # which must take 8,000 rows as well
            assert spark.conf.get(name, None) is None
    with Jobs(spark).tuned(8000, row_bytes=40_000):
        assert spark.conf.get(name, None) is None
