"""Logistic selection on the stored table, beside single fits of Spark's logistic regression."""

import logging
import tempfile
from collections import Counter
from functools import partial

from benchmarks import synthetic
from benchmarks.contenders import fit
from benchmarks.harness import against, race, row, session, table
from benchmarks.stored import PARAMS, ROWS, encoding_stages, stored_growth, write_table

BINOMIAL = {"family": "binomial"}
TWO_CLASSES = partial(synthetic.dense_rows, classes=2)


def _logistic(frame, **params):
    from pyspark.ml import Pipeline
    from pyspark.ml.classification import LogisticRegression

    return partial(Pipeline(stages=[*encoding_stages(), LogisticRegression(**params)]).fit, frame)


def _wide_passes(work):
    """How many of a fit's jobs read all the columns, as its log tells."""
    purposes, log = Counter(), logging.getLogger("sparksel")
    handler = logging.Handler()
    handler.emit = lambda record: purposes.update([record.getMessage()])
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    jobs = work().summary.jobs
    log.removeHandler(handler)
    narrow = ("Newton", "the model of no features")
    return jobs, jobs - sum(n for text, n in purposes.items() if any(of in text for of in narrow))


def families():
    with tempfile.TemporaryDirectory() as folder:
        write_table(folder, make_rows=TWO_CLASSES)
        frame = session().read.parquet(folder)
        fits = {"the default": fit(frame, **PARAMS), "binomial": fit(frame, **PARAMS, **BINOMIAL)}
        peers = {
            "LogisticRegression": _logistic(frame),
            "its lasso": _logistic(frame, regParam=0.005, elasticNetParam=1),
        }
        passes = {name: _wide_passes(work) for name, work in fits.items()}
        times = race(fits | peers, rounds=3, warm_ups=1)
    header = "jobs", "over all the columns", "s"
    table(f"{ROWS:,} × 310 from Parquet, two classes", "work", *header)
    for name, time in times.items():
        row(name, *passes.get(name, ("", "")), f"{time:.1f}")
    print(
        "binomial over the default:", against(times["binomial"] / times["the default"], at_most=5)
    )


def families_growth():
    stored_growth({"binomial": BINOMIAL}, make_rows=TWO_CLASSES)
