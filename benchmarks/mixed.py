"""The mixed model, against the ordinary diagnostics and statsmodels."""

import warnings

import numpy as np
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.sql import functions as F

import sparksel
from benchmarks.harness import against, race, row, session, table
from benchmarks.synthetic import cached

FEATURES = 20


def _frame(spark, rows, groups):
    """A group's rows are scattered over the table. It has its own intercept and first slope."""
    values = F.array(*(F.randn(seed) for seed in range(FEATURES)))
    frame = spark.range(rows).select(
        values.alias("x"), F.pmod(F.hash("id"), F.lit(groups)).alias("site")
    )
    label = "x[0] - x[1] + 2 * sin(site) + cos(3 * site) * x[0] + randn(99)"
    return cached(
        frame.select(array_to_vector("x").alias("features"), "site", F.expr(label).alias("label"))
    )


def _stage(slopes):
    return sparksel.InfluenceDiagnostics(randomGroupCol="site", randomSlopes=["feature_0"] * slopes)


def _diagnosing(stage, frame):
    return lambda: stage.fit(frame).transform(frame).write.save(format="noop", mode="append")


def mixed():
    spark = session("14g")
    table("Mixed models", "work", "s", "compared with", "s", "time over it")

    def compare(name, other_name, works, limit=None, **settings):
        ours, other = race(dict(enumerate(works)), **settings).values()
        ratio = against(ours / other, at_most=limit) if limit else f"{ours / other:.2f}×"
        row(name, f"{ours:.2f}", other_name, f"{other:.2f}", ratio)

    frame = _frame(spark, 1_000_000, 10_000)
    ordinary = _diagnosing(sparksel.InfluenceDiagnostics(), frame)
    for slopes, name in enumerate(("an intercept", "and a slope")):
        works = _diagnosing(_stage(slopes), frame), ordinary
        compare(
            f"1,000,000 × 20 in 10,000 groups, {name}", "ordinary diagnostics", works, 3, rounds=3
        )
    works = (_diagnosing(_stage(1), of) for of in (_frame(spark, 10_000_000, 10_000), frame))
    compare("10,000,000 rows, with the slope", "1,000,000", list(works), 11, rounds=3, warm_ups=0)

    small = _frame(spark, 100_000, 1000)
    rows = small.select(vector_to_array("features").alias("x"), "site", "label").toPandas()
    design = np.column_stack([np.ones(len(rows)), np.vstack(rows.x)])

    def peer():
        from statsmodels.regression.mixed_linear_model import MixedLM

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return MixedLM(rows.label.to_numpy(), design, rows.site.to_numpy(), design[:, :2]).fit()

    assert np.allclose(_stage(1).fit(small).summary.coefficients, peer().fe_params, atol=1e-3)
    works = _diagnosing(_stage(1), small), peer
    compare(
        "100,000 × 20 in 1,000 groups, with the slope",
        "MixedLM's fit alone",
        works,
        rounds=3,
        warm_ups=0,
    )
