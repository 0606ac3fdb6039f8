"""Selection with no label: how few columns it keeps beside two common filters, and its speed."""

import tempfile

import numpy as np

from benchmarks import synthetic
from benchmarks.contenders import fit
from benchmarks.harness import against, race, row, session, table
from benchmarks.stored import write_table
from sparksel import select

TABLES = "breast_cancer", "biodeg", "ionosphere", "satellite_train", "optdigits_train"
SHARE = 0.9


def pairwise(correlations):
    """Drop each column that one kept before it explains to that share."""
    kept = []
    for column, squares in enumerate(correlations**2):
        if squares[kept].max(initial=0) < SHARE:
            kept.append(column)
    return kept


def by_inflation(correlations):
    """Drop the column that the others explain best, while they explain that share of it."""
    kept = list(range(len(correlations)))
    while True:
        among = correlations[np.ix_(kept, kept)] + 1e-12 * np.eye(len(kept))
        if (factors := np.diag(np.linalg.inv(among))).max() < 1 / (1 - SHARE):
            return kept
        del kept[factors.argmax()]


def least_explained(X, kept):
    """The least R^2 of any column on those kept, by plain regressions."""
    design = np.column_stack([np.ones(len(X)), X[:, kept]])
    left = X - design @ np.linalg.lstsq(design, X, rcond=None)[0]
    return (1 - left.var(axis=0) / X.var(axis=0)).min()


def columns_kept(tables):
    title = f"Columns kept at {SHARE}, and the least R² of any column on them"
    table(title, "data", "columns", "sparksel", "pairwise correlation", "largest inflation factor")
    for name, X in tables.items():
        X = X[:, np.ptp(X, axis=0) > 0]
        correlations = np.corrcoef(X.T)
        sets = select(X).selectedFeatures, pairwise(correlations), by_inflation(correlations)
        assert least_explained(X, sets[0]) >= SHARE
        row(name, X.shape[1], *(f"{len(kept)} ({least_explained(X, kept):.3f})" for kept in sets))


def no_label():
    from pyspark.ml.feature import VectorAssembler
    from pyspark.ml.stat import Correlation

    spark, header = session(), ("kept", "fit, s", "Correlation.corr, s", "speed-up")
    table("Correlated numbers from Parquet, with no label", "data", *header)
    for rows, numbers in ((200_000, 300), (50_000, 1500)):
        names = [f"x{at}" for at in range(numbers) if at % 3]  # the others have missing values
        with tempfile.TemporaryDirectory() as folder:
            write_table(folder, rows, synthetic.correlated_rows, numbers, texts=())
            frame = spark.read.parquet(folder)
            assembler = VectorAssembler(inputCols=names, outputCol="vector")
            contenders = {
                "ours": fit(frame, inputCols=names, labelType="none"),
                "peer": lambda f=frame, a=assembler: Correlation.corr(
                    a.transform(f), "vector"
                ).head(),
            }
            kept = len(contenders["ours"]().selectedFeatures)
            ours, theirs = race(contenders, rounds=3, warm_ups=1).values()
        ratio = against(theirs / ours, at_least=1)
        row(f"{rows:,} × {len(names):,}", kept, f"{ours:.2f}", f"{theirs:.2f}", ratio)
