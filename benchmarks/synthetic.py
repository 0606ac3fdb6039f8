"""Seeded data with known signal."""

import sys

import numpy as np
import pyarrow as pa

CLASSES = 5
SIGNALS = 12
HASHED_WIDTH = 2**18
HASHED_SIGNALS = np.arange(1, 11) * 26_003


def signal_columns(features):
    return np.arange(SIGNALS) * (features // SIGNALS)


def dense_rows(seed, rows, features, classes=CLASSES):
    rng = np.random.default_rng(seed)
    X, signals = rng.standard_normal((rows, features)), signal_columns(features)
    if not classes:
        return X, X[:, signals] @ np.linspace(1, 0.2, SIGNALS) + rng.standard_normal(rows)
    y = rng.integers(classes, size=rows)
    X[:, signals] += np.random.default_rng(0).standard_normal((classes, SIGNALS))[y]
    return X, y.astype(float)


def shared_signal_rows(seed, rows, features=1000, signals=20):
    """Classes move one hidden factor, which makes up most of each real feature."""
    rng, fixed = np.random.default_rng(seed), np.random.default_rng(0)
    X, y = rng.standard_normal((rows, features)), rng.integers(CLASSES, size=rows)
    factor = fixed.standard_normal((CLASSES, 1))[y] + rng.standard_normal((rows, 1))
    own = 0.1 * fixed.standard_normal((CLASSES, signals))[y]
    real = np.arange(signals) * (features // signals)
    X[:, real] = 0.9 * factor + 0.45 * X[:, real] + own
    return X, y.astype(float)


def correlated_rows(seed, rows, features, signals=100):
    """Blocks of ten alike features. A hundred matter, most too faintly for a sample to show."""
    rng, fixed = np.random.default_rng(seed), np.random.default_rng(0)
    shared = np.repeat(rng.standard_normal((rows, features // 10)), 10, axis=1)
    X = 0.8 * shared + 0.6 * rng.standard_normal((rows, features))
    real = fixed.choice(features, signals, replace=False)
    slopes = fixed.choice([-1, 1], signals) * np.geomspace(0.5, 0.03, signals)
    return X, X[:, real] @ slopes + rng.standard_normal(rows)


def _lists(matrix):
    ends = np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1]
    return pa.ListArray.from_arrays(ends, matrix.ravel())


def _generated(spark, rows, chunk, make, schema, partitions=None):
    from pyspark import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers may not find it

    def generate(batches):
        for seed in (seed for batch in batches for seed in batch["id"].to_pylist()):
            yield pa.RecordBatch.from_pydict(make(seed + 1, chunk))

    return spark.range(0, rows // chunk, 1, partitions).mapInArrow(generate, schema)


def vector_frame(spark, rows, make_rows, partitions=None):
    """`make_rows(seed, count)` gives X and y for each chunk, in order of the seeds."""
    from pyspark.ml.functions import array_to_vector

    def make(seed, count):
        X, y = make_rows(seed, count)
        return {"values": _lists(X), "label": y}

    chunk = 1000 if rows % 1000 == 0 else 50
    frame = _generated(spark, rows, chunk, make, "values array<double>, label double", partitions)
    return frame.select(array_to_vector("values").alias("features"), "label")


def dense_frame(spark, rows, features, classes=CLASSES):
    return vector_frame(spark, rows, lambda seed, count: dense_rows(seed, count, features, classes))


def digits_frame(spark, rows):
    """UCI's handwritten digits (Alpaydin and Kaynak), resampled with noise in the inked pixels."""
    from sklearn.datasets import load_digits

    pixels, digits = load_digits(return_X_y=True)
    pixels = pixels[:, pixels.any(axis=0)]
    left, right = np.triu_indices(pixels.shape[1], 1)

    def make_rows(seed, count):
        rng = np.random.default_rng(seed)
        drawn = rng.integers(len(digits), size=count)
        X = pixels[drawn] * rng.lognormal(0, 0.2, (count, pixels.shape[1]))
        return np.hstack([X, X[:, left] * X[:, right]]), digits[drawn].astype(float)

    return vector_frame(spark, rows, make_rows)


def as_columns(frame, features):
    from pyspark.ml.functions import vector_to_array

    arrays = frame.select(vector_to_array("features").alias("x"), "label")
    return arrays.selectExpr(*(f"x[{at}] AS x{at}" for at in range(features)), "label")


def sparse_frame(spark, rows, features, stored, signals):
    """Counts, one in each of `stored` ranges of features. Each signal marks one class's rows."""
    from pyspark.ml.linalg import VectorUDT
    from pyspark.sql import types as T

    width = features // stored

    def make(seed, count):
        rng = np.random.default_rng(seed)
        y = rng.integers(CLASSES, size=count)
        indices = rng.integers(width, size=(count, stored)) + width * np.arange(stored)
        for number, signal in enumerate(signals):
            marked = rng.random(count) < np.where(y == number % CLASSES, 0.3, 0.03)
            indices[marked, signal // width] = signal
        parts = {
            "type": np.zeros(count, np.int8),
            "size": np.full(count, features, np.int32),
            "indices": _lists(indices.astype(np.int32)),
            "values": _lists(1.0 + rng.poisson(0.3, indices.shape)),
        }
        vectors = pa.StructArray.from_arrays(list(parts.values()), list(parts))
        return {"features": vectors, "label": y.astype(float)}

    schema = T.StructType().add("features", VectorUDT()).add("label", T.DoubleType())
    return _generated(spark, rows, 1000, make, schema)


def cached(frame):
    frame.cache().count()
    return frame
