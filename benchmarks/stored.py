"""A table as users have it: Parquet, with plain columns, nulls and strings, fitted once."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import synthetic
from benchmarks.contenders import fit, floor
from benchmarks.harness import against, peak_memory, race, row, seconds, session, table

ROWS, NUMBERS, TEXTS, FILES, SHOPS = 200_000, 300, 10, 8, 5000
NUMBER_NAMES = [f"x{at}" for at in range(NUMBERS)]
TEXT_NAMES = [f"s{at}" for at in range(TEXTS)]
PARAMS = {"inputCols": NUMBER_NAMES + TEXT_NAMES, "handleInvalid": "keep"}
HEADLINES = {
    "the default": {},
    "curves=True": {"curves": True},
    "interactions=True": {"interactions": True},
}
GROWN = {**HEADLINES, "a large category": {"inputCols": [*PARAMS["inputCols"], "shop"]}}
STOCK, BOOSTED = "Spark's selector", "xgboost.spark, 70 trees"


def write_table(
    folder, rows=ROWS, make_rows=synthetic.dense_rows, numbers=NUMBERS, texts=TEXT_NAMES
):
    """Every third number has 5% of gaps, and the strings have 4 to 22 levels. The first matters.

    A `weight`, and a `shop` of 5,000 levels that matters too, are there for fits that name them.
    """
    shops = pa.array([f"shop {code}" for code in range(SHOPS)])
    for number in range(files := FILES * rows // ROWS):
        rng = np.random.default_rng([1, number])
        X, y = make_rows(number + 1, rows // files, numbers)
        columns = {
            f"x{at}": pa.array(X[:, at], mask=(rng.random(len(y)) < 0.05) & (at % 3 == 0))
            for at in range(numbers)
        }
        for at, name in enumerate(texts):
            codes = rng.integers(4 + 2 * at, size=len(y))
            if at == 0:
                codes = np.where(rng.random(len(y)) < 0.3, y.astype(int) % 4, codes)
            columns[name] = pa.array([f"level {code}" for code in range(4 + 2 * at)]).take(codes)
        codes = rng.integers(SHOPS, size=len(y))
        codes = np.where(rng.random(len(y)) < 0.3, codes - codes % 5 + y.astype(int) % 5, codes)
        others = {"shop": shops.take(codes), "weight": rng.uniform(0.5, 2, len(y)), "label": y}
        pq.write_table(pa.table(columns | others), f"{folder}/part-{number}.parquet")


def encoding_stages():
    """Spark's way from the table to a vector of features."""
    from pyspark.ml import feature as stage

    filled, indices, encoded = (
        [f"{name}_{suffix}" for name in names]
        for names, suffix in ((NUMBER_NAMES[::3], "f"), (TEXT_NAMES, "i"), (TEXT_NAMES, "e"))
    )
    whole = [name for at, name in enumerate(NUMBER_NAMES) if at % 3]
    return [
        stage.Imputer(inputCols=NUMBER_NAMES[::3], outputCols=filled),
        stage.StringIndexer(inputCols=TEXT_NAMES, outputCols=indices, handleInvalid="keep"),
        stage.OneHotEncoder(inputCols=indices, outputCols=encoded),
        stage.VectorAssembler(inputCols=whole + filled + encoded, outputCol="features"),
    ]


def stock_stages(frame):
    from pyspark.ml import Pipeline
    from pyspark.ml.feature import UnivariateFeatureSelector

    selector = UnivariateFeatureSelector(outputCol="selected")
    selector.setFeatureType("continuous").setLabelType("categorical").setSelectionThreshold(13)
    return lambda: Pipeline(stages=[*encoding_stages(), selector]).fit(frame)


def boosted(frame, numbers, texts=()):
    """A whole fit of xgboost.spark, with the stages that it needs."""
    from pyspark.ml import Pipeline
    from pyspark.ml.feature import StringIndexer, VectorAssembler
    from xgboost.spark import SparkXGBClassifier

    indices = [f"{name}_i" for name in texts]
    cores = frame.sparkSession.sparkContext.defaultParallelism
    indexer = StringIndexer(inputCols=texts, outputCols=indices, handleInvalid="keep")
    stages = [
        *([indexer] if texts else []),
        VectorAssembler(inputCols=numbers + indices, outputCol="features", handleInvalid="keep"),
        SparkXGBClassifier(n_estimators=70, num_workers=cores),
    ]
    return partial(Pipeline(stages=stages).fit, frame)


def _contender(frame, name):
    """Made only on request, so that a first fit has imported no more than it needs."""
    if name in HEADLINES:
        return fit(frame, **PARAMS, **HEADLINES[name])
    if name == STOCK:
        return stock_stages(frame)
    return (boosted if name == BOOSTED else floor)(frame, NUMBER_NAMES, TEXT_NAMES)


def _first_fit(folder, contender):
    """The seconds of one contender, as the first work of a new process and Spark session."""
    command = [sys.executable, "-m", "benchmarks.stored", folder, contender]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return float(output.splitlines()[-1])


def stored():
    names = [*HEADLINES, STOCK, BOOSTED, "the floor"]
    with tempfile.TemporaryDirectory() as folder:
        write_table(folder)
        laps = [[_first_fit(folder, name) for name in names] for _ in range(3)]
        first = dict(zip(names, map(statistics.median, zip(*laps, strict=True)), strict=True))
        frame = session().read.parquet(folder)
        contenders = {name: _contender(frame, name) for name in names}
        planted = [*synthetic.signal_columns(NUMBERS), NUMBERS]
        assert contenders["the default"]().selectedFeatures == planted
        later = race(contenders)
    title = f"{ROWS:,} × {NUMBERS + TEXTS} from Parquet, missing values kept"
    table(title, "work", "first fit, s", "later fits, s")
    for name in names:
        row(name, f"{first[name]:.1f}", f"{later[name]:.1f}")
    for kind, times, peer, ours, target in [
        ("first", first, STOCK, "the default", 1.8),
        ("later", later, STOCK, "the default", 3),
        ("later", later, BOOSTED, "curves=True", 4),
        ("later", later, BOOSTED, "interactions=True", 2),
    ]:
        print(f"{peer} over {ours}, {kind}: {against(times[peer] / times[ours], at_least=target)}")


def stored_growth(fits=GROWN, make_rows=synthetic.dense_rows):
    spark, first = session(), {}
    header = ("Params", "engine", "jobs", "fit, s", "growth", "driver, MB", "worker, MB")
    table("Ten times the rows, from Parquet", "data", *header)
    with tempfile.TemporaryDirectory() as root:
        for rows in (ROWS, 10 * ROWS):
            os.mkdir(folder := f"{root}/{rows}")
            # Elsewhere, or what Arrow keeps after writing would count as the fit's memory.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as writer:
                writer.submit(write_table, folder, rows, make_rows).result()
        for name, params in fits.items():
            for rows in (ROWS, 10 * ROWS):
                work = fit(spark.read.parquet(f"{root}/{rows}"), **PARAMS | params)
                summary, time = work().summary, race({"ours": work}, 3, 0)["ours"]
                growth = against(time / first[name], at_most=11) if name in first else ""
                first.setdefault(name, time)
                memory = (f"{peak:.0f}" for peak in peak_memory(work))
                ran = name, summary.engine, summary.jobs
                row(f"{rows:,} × {NUMBERS + TEXTS}", *ran, f"{time:.2f}", growth, *memory)


if __name__ == "__main__":
    print(seconds(_contender(session().read.parquet(sys.argv[1]), sys.argv[2])))
