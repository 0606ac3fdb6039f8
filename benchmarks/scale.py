"""The formulas of docs/scale.md against what Spark and the operating system report."""

import sparksel
from benchmarks import synthetic
from benchmarks.harness import peak_memory, row, session, table
from benchmarks.synthetic import CLASSES, cached


def measured(frame, **params):
    """A fit's summary, its megabytes to the driver and through shuffles, and a worker's peak."""
    context = frame.sparkSession.sparkContext

    def traffic():
        context._jsc.sc().listenerBus().waitUntilEmpty()
        store, none = context._jsc.sc().statusStore(), context._jvm.java.util.ArrayList()
        stages = store.stageList(
            none, False, False, context._gateway.new_array(context._jvm.double, 0), none
        )
        stages = [stages.apply(at) for at in range(stages.size())]
        return sum(s.resultSize() for s in stages), sum(s.shuffleWriteBytes() for s in stages)

    before, models = traffic(), []
    _, worker = peak_memory(lambda: models.append(sparksel.GreedySelector(**params).fit(frame)))
    to_driver, shuffled = ((new - old) / 1e6 for new, old in zip(traffic(), before, strict=True))
    return models[0].summary, to_driver, shuffled, worker


def report(name, found, to_driver, shuffled):
    summary, *figures = found
    pairs = (
        f"{figures[0]:.0f} ({to_driver / 1e6:.0f})",
        f"{figures[1]:.0f} ({shuffled / 1e6:.0f})",
    )
    row(name, summary.engine, summary.jobs, *pairs, f"{figures[2]:.0f}")


def scale():
    spark = session("1300m")  # with more, a local master would skip the shuffle that clusters make
    header = ("fit", "engine", "jobs", "to the driver, MB", "shuffled, MB", "worker, MB")
    table("Measured (formula)", *header)
    rows, stored, width = 200_000, 40, synthetic.HASHED_WIDTH
    frame = cached(synthetic.sparse_frame(spark, rows, width, stored, synthetic.HASHED_SIGNALS))
    found = measured(frame, engine="blocks")
    requests = found[0].jobs - 3
    shuffled = 12 * rows * stored + 16 * rows * spark.sparkContext.defaultParallelism
    report("200,000 × 2^18", found, 40 * (CLASSES + 1) * width + requests * 2**26, shuffled)
    for partitions in (4, 16):
        frame.unpersist(blocking=True)  # the small heap has room for one table
        frame = cached(synthetic.dense_frame(spark, 8000, 3000).repartition(partitions))
        found, half = measured(frame, engine="gram"), 4 * 3000**2
        report(
            f"8,000 × 3,000 in {partitions} partitions",
            found,
            half,
            (partitions + min(partitions, 64)) * half,
        )
