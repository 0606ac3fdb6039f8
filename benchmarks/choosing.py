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
from benchmarks.no_label import TABLES, columns_kept
from benchmarks.public_data import REGRESSIONS, available, folds, held_out_error, load
from sparksel import select

WIDE = "parkinson_subject_means", "micromass_pure", "khan_train", "allaml", "tox171", "singh"
NAMES = (
    *("biodeg", "ionosphere", "optdigits_train", "satellite_train", "breast_cancer"),
    *WIDE,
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
    "shrinkage": {"shrinkage": "auto"},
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


def mrmr(rankings, X, y, is_regression, size):
    """Its sets nest, so the ranking for the largest size, which comes first, serves the rest."""
    choose = mrmr_regression if is_regression else mrmr_classif
    if (key := hash(X.tobytes())) not in rankings:
        rankings[key] = choose(pd.DataFrame(X), pd.Series(y), K=size, n_jobs=1, show_progress=False)
    return rankings[key][:size]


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
            if name in REGRESSIONS and (
                params.get("criterion") == "trace" or "shrinkage" in params
            ):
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
        "dfb, shrinkage": partial(ours, shrinkage="auto"),
        "Univariate": partial(univariate, session()),
        "mRMR": partial(mrmr, {}),
        "abess": abess,
    }
    table("Held-out error at equal size; the best is bold", "data", "size", *selectors)
    on_wide = []
    for name in names:
        (X, y), is_regression = load(name), name in REGRESSIONS
        sizes = (3, 6) if is_regression else (5, 10, 20) if name in WIDE else (5, 10)
        usable = {n: s for n, s in selectors.items() if not (is_regression and "shrinkage" in n)}
        found = {}
        for size in reversed(sizes):
            task = {"is_regression": is_regression, "size": size}
            errors = {n: mean_error(name, X, y, partial(s, **task))[0] for n, s in usable.items()}
            found[size] = {own: round(error, 3) for own, error in errors.items()}
        for size in sizes:
            row(name, size, *(_cell(found[size], own) for own in selectors))
        on_wide += [found[10], found[20]] if name in WIDE else []
    for peer in ("Univariate", "mRMR", "abess"):
        signs = [np.sign(errors[peer] - errors["dfb, shrinkage"]) for errors in on_wide]
        tally = " / ".join(str(signs.count(sign)) for sign in (1, 0, -1))
        print(f"Shrinkage against {peer}, at 10 and 20 on the wide sets: {tally}")


def _cell(errors, name):
    if name not in errors:
        return ""
    return (
        f"**{errors[name]:.3f}**" if errors[name] == min(errors.values()) else f"{errors[name]:.3f}"
    )


if __name__ == "__main__":
    present = available(NAMES)
    columns_kept({name: load(name)[0] for name in TABLES if name in present})
    settings(present)
    peers(present)
