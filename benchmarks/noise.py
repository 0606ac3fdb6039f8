"""Real features found and noise features selected, each selector stopping by itself."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from abess import LinearRegression, LogisticRegression
from pyspark.ml.feature import UnivariateFeatureSelector
from pyspark.ml.functions import array_to_vector

from benchmarks.harness import row, session, table
from benchmarks.noisy_tables import KINDS, REAL
from sparksel import select

SEEDS = 20


def ours(X, y, params, **ways):
    return select(X, y, **ways, **params).selectedFeatures


def as_numbers(X):
    """For the peers: categories as indicators and gaps filled, with the feature of each column."""
    table = pd.DataFrame(X)
    parts = [
        pd.get_dummies(of, drop_first=True)
        if of.dtype == object
        else of.fillna(of.mean()).to_frame()
        for _, of in table.items()
    ]
    features = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    values = np.hstack([part.to_numpy(float) for part in parts])
    varies = np.ptp(values, axis=0) > 0
    return values[:, varies], features[varies]


def univariate(spark, X, y, params):
    """At a family-wise error rate of 5%. It takes no weights."""
    values, features = as_numbers(X)
    rows = spark.createDataFrame(pd.DataFrame({"values": list(values), "label": y.astype(float)}))
    selector = UnivariateFeatureSelector(outputCol="selected", selectionMode="fwe")
    selector.setFeatureType("continuous").setLabelType(
        "categorical" if y.dtype == bool else "continuous"
    )
    return features[
        selector.fit(rows.withColumn("features", array_to_vector("values"))).selectedFeatures
    ]


def abess(X, y, params):
    """By its default criterion, among up to 30 columns."""
    values, features = as_numbers(X)
    weights = params.get("weights", np.ones(len(y)))
    model = (LogisticRegression if y.dtype == bool else LinearRegression)(path_type="gs", s_max=30)
    model.fit(values, y.astype(float), sample_weight=weights / weights.mean())
    return features[model.coef_ != 0]


def counted(selectors, make):
    """The mean numbers of real and of noise features that each selector takes, as cells."""
    counts = np.zeros((len(selectors), 2))
    for seed in range(SEEDS):
        data = make(np.random.default_rng(seed))
        found = [set(map(int, choose(*data))) for choose in selectors]
        counts += [(len(of & REAL), len(of - REAL)) for of in found]
    return [f"{real:.2f} / {noise:.2f}" for real, noise in counts / SEEDS]


def with_families():
    """Each table of two classes or of positive amounts, under the families that take its label."""
    table("Under a family", "table", "family", "real / noise", "with curves=True")
    for kind, make in KINDS.items():
        y = make(np.random.default_rng(0))[1]
        positive = ["gamma", "tweedie", "poisson"] if y.min() > 0 else []
        for family in ["binomial"] if y.dtype == bool else positive:
            ways = [partial(ours, family=family, curves=curves) for curves in (False, True)]
            row(kind, family, *counted(ways, make))


def beside_peers():
    spark = session()
    spark.conf.set("spark.sql.execution.arrow.pyspark.enabled", "true")
    selectors = {
        "default": ours,
        "curves=True": partial(ours, curves=True),
        "interactions=True": partial(ours, interactions=True),
        "robust=False": partial(ours, robust=False),
        "Univariate": partial(univariate, spark),
        "abess": abess,
    }
    table(f"Real features of 5 / noise features; means over {SEEDS} seeds", "table", *selectors)
    for kind, make in KINDS.items():
        row(kind, *counted(selectors.values(), make))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    beside_peers()
    with_families()
