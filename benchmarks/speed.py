"""Speed as ratios to peers in the same run. Name sections to run only those."""

import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import sparksel
from benchmarks import synthetic
from benchmarks.harness import against, peak_memory, race, row, session, table
from benchmarks.scale import scale
from benchmarks.synthetic import cached, dense_frame, sparse_frame


def fit(frame, **params):
    return lambda: sparksel.GreedySelector(**params).fit(frame)


def univariate(frame):
    from pyspark.ml.feature import UnivariateFeatureSelector

    selector = UnivariateFeatureSelector(outputCol="selected")
    selector.setFeatureType("continuous").setLabelType("categorical").setSelectionThreshold(12)
    return lambda: selector.fit(frame)


def reading(frame):
    from pyspark.ml.stat import Summarizer

    return lambda: frame.select(Summarizer.mean(frame.features)).collect()


def versus_spark(name, ours, vectors, targets=None):
    times = race(
        {"ours": ours, "mean": reading(vectors), "peer": univariate(vectors)},
        rounds=5 if targets else 3,
    )
    faster, slower = times["peer"] / times["ours"], times["ours"] / times["mean"]
    ratios = [f"{faster:.2f}×", f"{slower:.2f}×"]
    if targets:
        ratios = [against(faster, at_least=targets[0]), against(slower, at_most=targets[1])]
    row(name, *(f"{times[who]:.2f}" for who in ("ours", "peer", "mean")), *ratios)


SPARK_HEADER = ("data", "fit, s", "Univariate, s", "Summarizer, s", "speed-up", "time over reading")


def tall():
    spark = session()
    table("Default fit on cached dense vectors, 5 classes", *SPARK_HEADER)
    for rows, features, targets in ((400_000, 200, (4, 1.4)), (100_000, 1000, (2.5, 2.7))):
        frame = cached(dense_frame(spark, rows, features))
        assert fit(frame)().selectedFeatures == synthetic.signal_columns(features).tolist()
        versus_spark(f"{rows:,} × {features:,}", fit(frame), frame, targets)
        frame.unpersist()


def forms():
    from pyspark.ml.feature import VectorAssembler
    from pyspark.ml.functions import vector_to_array

    spark = session()
    table("Other inputs; for inputCols the peers run after VectorAssembler", *SPARK_HEADER)
    vectors, names = dense_frame(spark, 400_000, 200), [f"x{at}" for at in range(200)]
    arrays = vectors.select(vector_to_array("features").alias("x"), "label")
    columns = cached(arrays.selectExpr(*(f"x[{at}] AS x{at}" for at in range(200)), "label"))
    assembled = VectorAssembler(inputCols=names, outputCol="features").transform(columns)
    versus_spark("400,000 × 200 inputCols", fit(columns, inputCols=names), assembled)
    columns.unpersist()
    sparse = cached(sparse_frame(spark, 400_000, 1000, 20, np.arange(10) * 100))
    versus_spark("400,000 × 1,000, 20 non-zeros a row", fit(sparse), sparse)
    with tempfile.TemporaryDirectory() as folder:
        vectors.write.parquet(f"{folder}/data")
        stored = spark.read.parquet(f"{folder}/data")
        versus_spark("400,000 × 200 uncached Parquet", fit(stored), stored)


def _growth(name, make, rows, limit, check):
    first = None
    for count in (rows, 10 * rows):
        frame = cached(make(count))
        model = fit(frame)()
        assert model.selectedFeatures == check.tolist()
        time = race({"ours": fit(frame)}, rounds=3, warm_ups=0)["ours"]
        memory = [f"{peak:.0f}" for peak in peak_memory(fit(frame))]
        growth = against(time / first, at_most=limit) if first else ""
        summary, first = model.summary, time
        row(f"{count:,} × {name}", summary.engine, summary.jobs, f"{time:.2f}", growth, *memory)
        frame.unpersist()


GROWTH_HEADER = ("data", "engine", "jobs", "fit, s", "growth", "driver, MB", "worker, MB")


def growth():
    spark = session("14g")
    table("Ten times the rows, dense", *GROWTH_HEADER)
    signals = synthetic.signal_columns(200)
    _growth("200", lambda rows: dense_frame(spark, rows, 200), 400_000, 11, signals)


def hashed():
    spark, signals = session(), synthetic.HASHED_SIGNALS
    table("Ten times the rows, 40 non-zeros a row", *GROWTH_HEADER)

    def make(rows):
        return sparse_frame(spark, rows, synthetic.HASHED_WIDTH, 40, signals)

    _growth("2^18", make, 200_000, 12, signals)


def wide():
    frame = cached(dense_frame(session(), 800, 20_531))
    params = {"method": "pfst", "maxFeatures": 12}
    ours = {engine: fit(frame, engine=engine, **params) for engine in ("auto", "blocks")}
    times = race({**ours, "peer": univariate(frame)}, rounds=3)
    table(
        "800 × 20,531, PFST, 12 features", "engine", "jobs", "fit, s", "Univariate, s", "speed-up"
    )
    for engine, work in ours.items():
        ratio, summary = times["peer"] / times[engine], work().summary
        speed = against(ratio, at_least=3) if engine == "auto" else f"{ratio:.2f}×"
        ran = f"{engine}: {summary.engine}"
        row(ran, summary.jobs, f"{times[engine]:.2f}", f"{times['peer']:.2f}", speed)


def arrays():
    header = ("select, s", "fastcan, s", "abess, s", "against fastcan", "against abess")
    table("Arrays, regression, a fixed number of features", "data", *header)
    for shape in ((100_000, 200, 30, 10), (31_419, 5408, 30, 10), (801, 20_531, 12, 4)):
        _arrays(*shape)


def _arrays(rows, features, size, target):
    from abess import LinearRegression
    from fastcan import FastCan

    X, y = synthetic.dense_rows(1, rows, features, classes=0)
    contenders = {
        "ours": lambda: sparksel.select(X, y, method="forward", alpha=-np.inf, maxFeatures=size),
        "fastcan": lambda: FastCan(size, verbose=0).fit(X, y),
        "abess": lambda: LinearRegression(support_size=[size]).fit(X, y),
    }
    assert contenders["ours"]().rankedFeatures == contenders["fastcan"]().indices_.tolist()
    times = race(contenders, rounds=3, warm_ups=0)
    ratio = against(times["fastcan"] / times["ours"], at_least=target)
    name, over_abess = f"{rows:,} × {features:,}, {size}", f"{times['abess'] / times['ours']:.2f}×"
    row(name, *(f"{time:.3f}" for time in times.values()), ratio, over_abess)


def extras():
    from pyspark.ml.regression import LinearRegression
    from pyspark.ml.tuning import ParamGridBuilder

    spark = session()
    table("Diagnostics, grids and folds", "work", "s", "compared with", "s", "time over it")

    def compare(name, work, other_name, other, limit):
        times = race({"work": work, "other": other}, rounds=5)
        ratio = against(times["work"] / times["other"], at_most=limit)
        row(name, f"{times['work']:.2f}", other_name, f"{times['other']:.2f}", ratio)

    def fit_and_transform(estimator, frame):
        return lambda: (
            estimator.fit(frame).transform(frame).write.save(format="noop", mode="append")
        )

    frame = cached(dense_frame(spark, 1_000_000, 20, classes=0))
    stages = (sparksel.InfluenceDiagnostics(), LinearRegression())
    ours, peer = (fit_and_transform(stage, frame) for stage in stages)
    compare("1,000,000 × 20, fit and every diagnostic", ours, "LinearRegression", peer, 2)
    frame.unpersist()

    frame, selector = cached(dense_frame(spark, 400_000, 200)), sparksel.GreedySelector()
    grid = ParamGridBuilder().addGrid(selector.method, ["dfb", "pfst", "stepwise"])
    grid = grid.addGrid(selector.criterion, ["ebic", "trace"])
    grid = grid.addGrid(selector.maxFeatures, [6, 20]).build()
    compare("12-point grid", lambda: selector.fit(frame, grid), "one fit", fit(frame), 1.5)
    compare("numFolds=5", fit(frame, numFolds=5), "one fit", fit(frame), 3)


def guard():
    spark = session()
    table("The guard's cost", "data", "fit, s", "robust=False, s", "time over it")

    def compare(name, make):
        times = race({on: make(robust=on) for on in (True, False)}, rounds=9, warm_ups=2)
        row(
            name,
            *(f"{time:.3f}" for time in times.values()),
            against(times[True] / times[False], at_most=1.15),
        )

    frames = {
        "400,000 × 200, 5 classes": dense_frame(spark, 400_000, 200),
        "400,000 × 200, regression": dense_frame(spark, 400_000, 200, classes=0),
        "100,000 × 1,000, 5 classes": dense_frame(spark, 100_000, 1000),
        "400,000 × 1,000, 20 non-zeros a row": sparse_frame(
            spark, 400_000, 1000, 20, np.arange(10) * 100
        ),
        "200,000 × 2^18": sparse_frame(
            spark, 200_000, synthetic.HASHED_WIDTH, 40, synthetic.HASHED_SIGNALS
        ),
    }
    for name, frame in frames.items():
        compare(name, partial(fit, cached(frame)))
        frame.unpersist()
    for rows, features, classes in ((100_000, 200, 0), (100_000, 200, 5), (31_419, 5408, 0)):
        X, y = synthetic.dense_rows(1, rows, features, classes)
        name = f"{rows:,} × {features:,}, {'5 classes' if classes else 'regression'}"
        compare(
            f"arrays, {name}",
            lambda X=X, y=y, **on: partial(sparksel.select, X, y, **on),
        )


SECTIONS = {
    run.__name__: run for run in (tall, guard, extras, wide, hashed, scale, growth, arrays, forms)
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SECTIONS)
    if len(chosen) == 1:
        SECTIONS[chosen[0]]()
    else:  # a process for each, so that none inherits another's memory
        for name in chosen:
            subprocess.run([sys.executable, "-m", "benchmarks.speed", name], check=True)
