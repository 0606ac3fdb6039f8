"""Held-out error of our settings, and of other selectors at equal size."""

from functools import partial

import numpy as np
import pandas as pd
from abess import LinearRegression, LogisticRegression, MultinomialRegression
from mrmr import mrmr_classif, mrmr_regression
from pyspark.ml.feature import UnivariateFeatureSelector
from pyspark.ml.functions import array_to_vector
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import row, session, table
from benchmarks.public_data import REGRESSIONS, available, folds, held_out_error, load
from sparksel import select

NAMES = (
    *("biodeg", "ionosphere", "optdigits_train", "satellite_train", "breast_cancer"),
    *("parkinson_subject_means", "micromass_pure", "khan_train", "allaml", "tox171"),
    *REGRESSIONS,
)
SETTINGS = {
    "default": {},
    "bic": {"criterion": "bic"},
    "aic": {"criterion": "aic"},
    "pvalue": {"criterion": "pvalue"},
    "trace": {"criterion": "trace"},
    "bic, numFolds=5": {"criterion": "bic", "numFolds": 5},
    "stepwise": {"method": "stepwise"},
    "pfst": {"method": "pfst"},
}


def ours(X, y, is_regression, size, **params):
    return select(X, y, alpha=-np.inf, beta=-np.inf, maxFeatures=size, **params).selectedFeatures


def univariate(spark, X, y, is_regression, size):
    rows = spark.createDataFrame(pd.DataFrame({"values": X.tolist(), "label": y.astype(float)}))
    selector = UnivariateFeatureSelector(outputCol="selected").setFeatureType("continuous")
    selector.setLabelType("continuous" if is_regression else "categorical").setSelectionThreshold(
        size
    )
    return selector.fit(rows.withColumn("features", array_to_vector("values"))).selectedFeatures


def mrmr(X, y, is_regression, size):
    choose = mrmr_regression if is_regression else mrmr_classif
    return choose(pd.DataFrame(X), pd.Series(y), K=size, n_jobs=1, show_progress=False)


def abess(X, y, is_regression, size):
    kind = LinearRegression if is_regression else LogisticRegression
    kind = MultinomialRegression if not is_regression and y.max() > 1 else kind
    coefficients = kind(support_size=[size]).fit(StandardScaler().fit_transform(X), y).coef_
    return np.flatnonzero(coefficients.reshape(X.shape[1], -1).any(axis=1))


def mean_error(name, X, y, choose):
    """Mean held-out error and size. Columns that are constant in a fold are kept from everyone."""
    results = []
    for train, test in folds(name, X, y):
        varying = np.flatnonzero(np.ptp(X[train], axis=0))
        chosen = varying[list(choose(X[train][:, varying], y[train]))]
        results.append((held_out_error(name, X, y, train, test, chosen), len(chosen)))
    return np.mean(results, axis=0)


def settings(names):
    table("Held-out error (mean size), each setting stopping by itself", "data", "shape", *SETTINGS)
    for name in names:
        (X, y), cells = load(name), []
        for params in SETTINGS.values():
            if name in REGRESSIONS and params.get("criterion") == "trace":
                cells.append("")
                continue
            error, size = mean_error(
                name, X, y, lambda X, y, p=params: select(X, y, **p).selectedFeatures
            )
            cells.append(f"{error:.3f} ({size:.0f})")
        row(name, "{:,} × {:,}".format(*X.shape), *cells)


def peers(names):
    selectors = {
        "dfb": ours,
        "dfb, swap": partial(ours, swap=True),
        "Univariate": partial(univariate, session()),
        "mRMR": mrmr,
        "abess": abess,
    }
    table("Held-out error at equal size; the best is bold", "data", "size", *selectors)
    for name in names:
        X, y = load(name)
        for size in (3, 6) if name in REGRESSIONS else (5, 10):
            task = {"is_regression": name in REGRESSIONS, "size": size}
            errors = [
                round(mean_error(name, X, y, partial(s, **task))[0], 3) for s in selectors.values()
            ]
            row(name, size, *(f"**{e:.3f}**" if e == min(errors) else f"{e:.3f}" for e in errors))


if __name__ == "__main__":
    present = available(NAMES)
    settings(present)
    peers(present)
