"""The work that is timed on Spark, each as a function of no arguments."""

import sparksel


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


def floor(frame, numbers=(), texts=()):
    """Hand Python the rows as a fit does, and ignore them. The features are `numbers` or a vector.

    No fit of this design can be faster. Under Connect there are no bytes, and so no such floor.
    """
    from pyspark.sql import functions as F

    from sparksel.spark.jobs import Jobs
    from sparksel.spark.reading.row_bytes import as_bytes

    def ignore(records):
        for _ in records:
            pass
        yield from ()

    def work():
        values = F.expr(f"array({', '.join(numbers)})") if numbers else F.col("features")
        packed = frame.select(values.alias("values"), *texts, "label")
        jobs = Jobs(frame.sparkSession)
        with jobs.tuned(max(2**17 // width, 8), 12 * width):
            rows = as_bytes(packed, ["values"]).coalesce(jobs.local_slots)
            rows.mapInArrow(ignore, "nothing int").toArrow()

    width = len(numbers) or frame.first().features.size
    return work
