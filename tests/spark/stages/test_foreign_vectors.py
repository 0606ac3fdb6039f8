"""Vectors that another program wrote are read as Spark reads them, or refused."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import types as T

from sparksel import GreedySelector, InfluenceDiagnostics, SparkselError, select, summarize
from tests.data import MALFORMED, VECTOR, foreign_vectors, problem
from tests.frames import column_of


def stored(spark, path, cells, y):
    table = pa.table({"id": range(len(y)), "features": pa.array(cells, VECTOR), "label": y})
    pq.write_table(table, path)
    schema = T.StructType().add("id", "long").add("features", VectorUDT()).add("label", "double")
    return spark.read.schema(schema).parquet(str(path))


@pytest.mark.platform
@pytest.mark.parametrize("size", [6, 40])
def test_only_the_type_says_whether_a_vector_is_dense(spark, tmp_path, size):
    X, y = problem(0, features=size)
    frame = stored(spark, tmp_path / "rows", foreign_vectors(X), y)
    for rows in (frame, frame.repartition(2)):  # as bytes, and as lists
        model = GreedySelector(handleInvalid="keep").fit(rows)
        assert model.summary.score == pytest.approx(select(X, y).summary.score)
    found = column_of(model.transform(frame), "selectedFeatures")
    assert (found == X[:, model.selectedFeatures]).all()
    fit = InfluenceDiagnostics().fit(frame)
    wanted = fit.intercept + X @ fit.coefficients.toArray()
    assert column_of(fit.transform(frame), "influence.prediction") == pytest.approx(wanted)


@pytest.mark.parametrize("size", [6, 40])
def test_malformed_vectors_are_refused(spark, tmp_path, size):
    X, y = problem(0, features=size)
    cells = foreign_vectors(X)
    model = GreedySelector(handleInvalid="keep").fit(stored(spark, tmp_path / "sound", cells, y))
    for number, fault in enumerate(MALFORMED.values()):
        frame = stored(spark, tmp_path / str(number), [*cells[:-1], fault(size)], y)
        for rows in (frame, frame.repartition(2)):
            with pytest.raises(SparkselError, match="'features' holds a malformed vector"):
                summarize(rows)
        with pytest.raises(Exception, match=r"malformed vector|another size"):
            model.transform(frame).select("selectedFeatures").collect()
