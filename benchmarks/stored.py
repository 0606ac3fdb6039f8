"""A table as users have it: Parquet, with plain columns, nulls and strings, fitted once."""

import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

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
GROWN = {
    "the default": {},
    "curves": {"curves": True},
    "pairs": {"interactions": True},
    "a large category": {"inputCols": [*PARAMS["inputCols"], "shop"]},
}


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


def _contenders(frame):
    return {
        "ours": fit(frame, **PARAMS),
        "peer": stock_stages(frame),
        "floor": floor(frame, NUMBER_NAMES, TEXT_NAMES),
    }


def _first_fit(folder, contender):
    """The seconds of one contender, as the first work of a new process and Spark session."""
    command = [sys.executable, "-m", "benchmarks.stored", folder, contender]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _report(name, times, target):
    ratio = against(times["peer"] / times["ours"], at_least=target)
    over_floor = f"{times['ours'] / times['floor']:.2f}×"
    row(name, *(f"{time:.2f}" for time in times.values()), ratio, over_floor)


def stored():
    header = ("fit, s", "Spark's stages, s", "floor, s", "speed-up", "time over the floor")
    table(f"{ROWS:,} × {NUMBERS + TEXTS} from Parquet, gaps kept", "Spark session", *header)
    with tempfile.TemporaryDirectory() as folder:
        write_table(folder)
        names = ("ours", "peer", "floor")
        laps = [[_first_fit(folder, name) for name in names] for _ in range(3)]
        medians = map(statistics.median, zip(*laps, strict=True))
        _report("new", dict(zip(names, medians, strict=True)), 1.8)
        contenders = _contenders(session().read.parquet(folder))
        planted = [*synthetic.signal_columns(NUMBERS), NUMBERS]
        assert contenders["ours"]().selectedFeatures == planted
        _report("warm", race(contenders), 3)


def stored_growth(fits=GROWN, make_rows=synthetic.dense_rows):
    spark, first = session(), {}
    header = ("Params", "jobs", "fit, s", "growth", "driver, MB", "worker, MB")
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
                jobs, time = work().summary.jobs, race({"ours": work}, 3, 0)["ours"]
                growth = against(time / first[name], at_most=11) if name in first else ""
                first.setdefault(name, time)
                memory = (f"{peak:.0f}" for peak in peak_memory(work))
                row(f"{rows:,} × {NUMBERS + TEXTS}", name, jobs, f"{time:.2f}", growth, *memory)


if __name__ == "__main__":
    print(seconds(_contenders(session().read.parquet(sys.argv[1]))[sys.argv[2]]))
