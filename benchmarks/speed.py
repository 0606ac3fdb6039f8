"""Speed as ratios to peers in the same run. Name sections to run only those."""

import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import sparksel
from benchmarks import synthetic
from benchmarks.arrays import arrays, targets
from benchmarks.combinations import (
    categories_and_folds,
    combinations,
    combinations_connect,
    combinations_wide,
)
from benchmarks.command import command
from benchmarks.contenders import fit, floor, reading, univariate
from benchmarks.curves import curves, curves_growth
from benchmarks.exhaustive import exhaustive
from benchmarks.families import families, families_growth
from benchmarks.guesses import blocks, guesses
from benchmarks.harness import against, peak_memory, race, row, session, table
from benchmarks.mixed import mixed
from benchmarks.no_label import no_label
from benchmarks.scale import scale
from benchmarks.stored import stored, stored_growth
from benchmarks.synthetic import cached, dense_frame, sparse_frame
from benchmarks.widths import widths


def versus_spark(name, ours, vectors, target=None, with_floor=False):
    contenders = {"ours": ours, "mean": reading(vectors), "peer": univariate(vectors)}
    contenders |= {"floor": floor(vectors)} if with_floor else {}
    times = race(contenders, rounds=5 if target else 3)
    faster, slower = times["peer"] / times["ours"], times["ours"] / times["mean"]
    ratio = against(faster, at_least=target) if target else f"{faster:.2f}×"
    seconds = (f"{times[who]:.2f}" for who in ("ours", "peer", "mean"))
    last = [f"{times['floor']:.2f}"] if with_floor else []
    row(name, ours().summary.engine, *seconds, ratio, f"{slower:.2f}×", *last)


SPARK_HEADER = (
    "data",
    "engine",
    "fit, s",
    "Univariate, s",
    "Summarizer, s",
    "speed-up",
    "time over reading",
)


def tall():
    spark = session()
    table("Default fit on cached dense vectors, 5 classes", *SPARK_HEADER, "floor, s")
    _dense(spark, (400_000, 200, 6), (100_000, 1000, 10), (40_000, 4000, 12), with_floor=True)
    frame = cached(synthetic.vector_frame(spark, 100_000, synthetic.shared_signal_rows))
    assert fit(frame)().selectedFeatures == list(range(0, 1000, 50))
    versus_spark("100,000 × 1,000, 20 that share a signal", fit(frame), frame, 9, with_floor=True)


def connect():
    spark = session(connect=True)
    table("The same under Spark Connect", *SPARK_HEADER)
    _dense(spark, (400_000, 200, None), (100_000, 1000, None))


def _dense(spark, *cases, with_floor=False):
    for rows, features, target in cases:
        frame = cached(dense_frame(spark, rows, features))
        assert fit(frame)().selectedFeatures == synthetic.signal_columns(features).tolist()
        versus_spark(f"{rows:,} × {features:,}", fit(frame), frame, target, with_floor)
        frame.unpersist()


def real():
    spark = session()
    table("Handwritten digits, enlarged: pixels and their products, 10 classes", *SPARK_HEADER)
    frame = cached(synthetic.digits_frame(spark, 50_000))
    for params in ({}, {"maxFeatures": 20}):
        model = fit(frame, **params)()
        name = f"50,000 × {model.summary.numFeatures:,}, {len(model.selectedFeatures)} selected"
        versus_spark(name, fit(frame, **params), frame)


def forms():
    spark = session()
    table("Other inputs; for inputCols the peers run after VectorAssembler", *SPARK_HEADER)
    vectors = dense_frame(spark, 400_000, 200)
    columns = cached(synthetic.as_columns(vectors, 200))
    _on_columns("400,000 × 200 inputCols", columns)
    columns.unpersist()
    sparse = cached(sparse_frame(spark, 400_000, 1000, 20, np.arange(10) * 100))
    versus_spark("400,000 × 1,000, 20 non-zeros a row", fit(sparse), sparse, 2)
    with tempfile.TemporaryDirectory() as folder:
        vectors.write.parquet(f"{folder}/vectors")
        files = spark.read.parquet(f"{folder}/vectors")
        versus_spark("400,000 × 200 uncached Parquet", fit(files), files)
        synthetic.as_columns(dense_frame(spark, 20_000, 2000), 2000).write.parquet(f"{folder}/wide")
        _on_columns(
            "20,000 × 2,000 inputCols from Parquet", spark.read.parquet(f"{folder}/wide"), 7
        )


def _on_columns(name, frame, target=None):
    from pyspark.ml.feature import VectorAssembler

    names = frame.columns[:-1]
    assembled = VectorAssembler(inputCols=names, outputCol="features").transform(frame)
    versus_spark(name, fit(frame, inputCols=names), assembled, target)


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
        times = race({on: make(robust=on) for on in (True, False)}, rounds=9)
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
    run.__name__: run
    for run in (
        stored,
        combinations,
        combinations_wide,
        categories_and_folds,
        combinations_connect,
        families,
        families_growth,
        no_label,
        tall,
        real,
        forms,
        connect,
        widths,
        guesses,
        blocks,
        guard,
        extras,
        wide,
        hashed,
        scale,
        growth,
        stored_growth,
        curves,
        curves_growth,
        arrays,
        targets,
        exhaustive,
        mixed,
        command,
    )
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SECTIONS)
    if len(chosen) == 1:
        SECTIONS[chosen[0]]()
    else:  # a process for each, so that none inherits another's memory
        for name in chosen:
            subprocess.run([sys.executable, "-m", "benchmarks.speed", name], check=True)
