"""Curves against the boosted models whose importances people use, and large categories at scale."""

from functools import partial

import numpy as np

import sparksel
from benchmarks import synthetic
from benchmarks.contenders import fit
from benchmarks.harness import against, peak_memory, race, row, seconds, session, table
from benchmarks.synthetic import cached, dense_frame

ROWS, FEATURES = 200_000, 200


def curves():
    from pyspark.ml.classification import GBTClassifier
    from xgboost.spark import SparkXGBClassifier

    spark = session()
    frame = cached(dense_frame(spark, ROWS, FEATURES, classes=2))
    model, cores = fit(frame, curves=True)(), spark.sparkContext.defaultParallelism
    assert model.selectedFeatures == fit(frame)().selectedFeatures
    peers = {
        "GBTClassifier": GBTClassifier(),
        "xgboost.spark, 70 trees": SparkXGBClassifier(n_estimators=70, num_workers=cores),
    }
    contenders = {name: partial(peer.fit, frame) for name, peer in peers.items()}
    times = race({"curves": fit(frame, curves=True), "plain": fit(frame), **contenders}, 3, 1)
    title = f"{ROWS:,} × {FEATURES} cached, two classes; engine {model.summary.engine}"
    table(title, "curves=True, s", "compared with", "s", "speed-up")
    for name in ("plain", *peers):
        ratio = times[name] / times["curves"]
        shown = against(ratio, at_least=5) if name in peers else f"{ratio:.2f}×"
        row(f"{times['curves']:.2f}", name, f"{times[name]:.2f}", shown)
    spark.stop()
    _on_arrays()


def _on_arrays():
    from lightgbm import LGBMClassifier

    X, y = synthetic.dense_rows(1, ROWS, FEATURES, classes=2)
    peer = LGBMClassifier(n_estimators=70, num_leaves=15, max_bin=63, verbose=-1)
    contenders = {
        "ours": lambda: sparksel.select(X, y, curves=True),
        "peer": lambda: peer.fit(X, y),
    }
    ours, theirs = race(contenders, rounds=3, warm_ups=0).values()
    row(f"{ours:.2f}", "on arrays: LightGBM, 70 trees", f"{theirs:.2f}", f"{theirs / ours:.2f}×")


def curves_growth():
    spark = session("12g")
    table("Ten times the rows", "work", "engine", "s", "growth", "driver, MB", "worker, MB")

    def grown(name, rows, make_frame, work):
        first = None
        for count in (rows, 10 * rows):
            frame = cached(make_frame(count))
            engine = work(frame).summary.engine
            time = np.median([seconds(partial(work, frame)) for _ in range(3)])
            memory = (f"{peak:.0f}" for peak in peak_memory(partial(work, frame)))
            growth, first = against(time / first, at_most=11) if first else "", time
            row(f"{count:,} × {name}", engine, f"{time:.2f}", growth, *memory)
            frame.unpersist()

    grown(
        f"{FEATURES}, curves=True",
        ROWS,
        lambda rows: dense_frame(spark, rows, FEATURES, classes=2),
        lambda frame: fit(frame, curves=True)(),
    )
    grown(
        "100,000 levels, fit and transform", 1_000_000, partial(_stores, spark), _fit_and_transform
    )


def _stores(spark, rows):
    codes = spark.range(rows).selectExpr(
        "pmod(hash(id), 100000) AS code", "randn(1) AS x", "randn(2) AS z"
    )
    return codes.selectExpr(
        "concat('s', code) AS store", "x", "z", "sin(code) + x + randn(3) AS label"
    )


def _fit_and_transform(frame):
    model = fit(frame, inputCols=["store", "x", "z"])()
    assert model.selectedFeatureNames == ["store", "x"]
    model.transform(frame).write.save(format="noop", mode="append")
    return model
