"""What the docs recommend, set together, on stored tables and in a session that is not tuned."""

import tempfile
from contextlib import contextmanager
from functools import partial

from benchmarks import synthetic
from benchmarks.contenders import fit
from benchmarks.harness import against, race, row, session, table
from benchmarks.stored import BOOSTED, NUMBER_NAMES, PARAMS, ROWS, boosted, write_table

CURVES, PAIRS, FOLDS = {"curves": True}, {"interactions": True}, {"numFolds": 5}
WIDE_NAMES = [f"x{at}" for at in range(1000)]


@contextmanager
def _stored(spark, **shape):
    with tempfile.TemporaryDirectory() as folder:
        write_table(folder, **shape)
        yield spark.read.parquet(folder)


def _timed(title, fits, peers, ratios):
    """Race some fits and their peers. A ratio is given as two names and a target."""
    summaries = {name: work().summary for name, work in fits.items()}  # which warms them up
    times = race(fits | peers, rounds=3, warm_ups=0)
    table(title, "work", "engine", "jobs", "features", "s", "time over the first")
    first = next(iter(times.values()))
    for name, time in times.items():
        own = summaries.get(name)
        facts = (own.engine, own.jobs, own.steps[-1].size) if own else ("", "", "")
        row(name, *facts, f"{time:.1f}", f"{time / first:.2f}×")
    for over, under, target in ratios:
        print(f"{over} over {under}: {against(times[over] / times[under], **target)}", flush=True)


def combinations(connect=False):
    spark = session(connect=connect)
    ten_classes = partial(synthetic.dense_rows, classes=10)
    with _stored(spark) as frame, _stored(spark, make_rows=ten_classes) as of_ten:
        with_shops = {**PARAMS, "inputCols": [*PARAMS["inputCols"], "shop"]}
        fits = {
            "the default": fit(frame, **PARAMS),
            "folds": fit(frame, **PARAMS, **FOLDS),
            "a large category": fit(frame, **with_shops),
            "curves": fit(frame, **PARAMS, **CURVES),
            "curves and folds": fit(frame, **PARAMS, **CURVES, **FOLDS),
            "curves and a large category": fit(frame, **with_shops, **CURVES),
            "curves and ten classes": fit(of_ten, **PARAMS, **CURVES),
            "curves and weights": fit(frame, **PARAMS, **CURVES, weightCol="weight"),
            "pairs": fit(frame, **PARAMS, **PAIRS),
            "pairs and folds": fit(frame, **PARAMS, **PAIRS, **FOLDS),
        }
        ratios = [
            ("folds", "the default", {"at_most": 2.3}),
            ("curves and folds", "curves", {"at_most": 2}),
            ("a large category", "the default", {"at_most": 5}),
        ]
        where = "under Connect" if connect else "on a local master"
        _timed(f"{ROWS:,} × 310 from Parquet, {where}", fits, {}, ratios)
    with _stored(spark, make_rows=synthetic.correlated_rows) as frame:
        fits = {
            "curves": fit(frame, **PARAMS, **CURVES),
            "curves by gram": fit(frame, **PARAMS, **CURVES, engine="gram"),
        }
        ratios = [("curves", "curves by gram", {"at_most": 1.3})]
        _timed("The same size, correlated, and a hundred features matter", fits, {}, ratios)


def combinations_connect():
    combinations(connect=True)


def categories_and_folds():
    """Five large categories, of which three matter, beside ten numbers; and 80 classes."""
    spark, texts, numbers = session(), [f"c{at}" for at in range(5)], NUMBER_NAMES[:10]
    rows = spark.range(ROWS).selectExpr(
        *(f"randn({at}) AS {name}" for at, name in enumerate(numbers)),
        *(f"pmod(hash(id, {at}), {1000 * (at + 1)}) AS {name}" for at, name in enumerate(texts)),
    )
    score = "(x0 + x1 + sin(c0) + sin(c1) + sin(c2) + randn(99)) / 2"
    rows = rows.selectExpr(
        *numbers,
        *(f"concat('level ', {name}) AS {name}" for name in texts),
        f"concat('class ', int(80 / (1 + exp(-1.7 * {score})))) AS label",
    )
    with tempfile.TemporaryDirectory() as folder:
        rows.write.mode("overwrite").parquet(folder)
        frame, params = spark.read.parquet(folder), {"inputCols": numbers + texts}
        fits = {"one fit": fit(frame, **params), "five folds": fit(frame, **params, **FOLDS)}
        assert fits["one fit"]().selectedFeatureNames == [*numbers[:2], *texts[:3]]
        ratios = [("five folds", "one fit", {"at_most": 8})]
        _timed(f"{ROWS:,} rows, five large categories and 80 classes", fits, {}, ratios)


def combinations_wide():
    with _stored(session(), rows=ROWS // 2, numbers=len(WIDE_NAMES), texts=()) as frame:
        params = {**PARAMS, "inputCols": WIDE_NAMES}
        fits = {"the default": fit(frame, **params), "curves": fit(frame, **params, **CURVES)}
        peers, ratio = {BOOSTED: boosted(frame, WIDE_NAMES)}, (BOOSTED, "curves", {"at_least": 3})
        _timed(f"{ROWS // 2:,} × 1,000 numbers from Parquet", fits, peers, [ratio])
