"""The experiments of the DFB and PFST papers."""

import time
from functools import partial

import numpy as np
from sklearn.feature_selection import RFE, SequentialFeatureSelector
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from benchmarks.harness import race, row, table
from benchmarks.public_data import available, folds, held_out_error, load
from sparksel import select

METHODS = ("dfb", "forward_backward", "stepwise")
PUBLISHED_MEANS = {50: 3.915, 60: 4.002, 70: 4.001, 80: 4}
RUNS = 1000
PFST = {
    "method": "pfst",
    "criterion": "trace",
    "relativeThresholds": True,
    "labelType": "categorical",
}
MOST_CANDIDATES = 1000  # that the sequential selector refits in a fold


def simulation():
    table(
        f"DFB's simulation: mean features in {RUNS} runs",
        "p",
        "paper, dfb",
        *METHODS,
        "all four found",
    )
    for features, published in PUBLISHED_MEANS.items():
        rng, counts, complete = np.random.default_rng(features), [], 0
        for _ in range(RUNS):
            X = rng.standard_normal((80, features))
            y = (
                4.5
                + X[:, [0, 1, 6, 11]] @ [3, 2.1, 3.5, 0.8]
                + np.sqrt(2) * rng.standard_normal(80)
            )
            found = [
                select(X, y, method=m, criterion="scaled_cp").selectedFeatures for m in METHODS
            ]
            counts.append(list(map(len, found)))
            complete += {0, 1, 6, 11} <= set(found[0])
        errors = np.std(counts, axis=0) / np.sqrt(RUNS)
        means = map("{:.3f} ± {:.3f}".format, np.mean(counts, axis=0), errors)
        row(features, published, *means, f"{complete / RUNS:.0%}")


def cross_validated(name, X, y, choose):
    """Mean size, mean seconds and held-out error, choosing afresh in each fold."""
    results = []
    for fold, (train, test) in enumerate(folds(name, X, y)):
        start = time.perf_counter()
        chosen = choose(fold, X[train], y[train])
        seconds = time.perf_counter() - start
        results.append((len(chosen), seconds, held_out_error(name, X, y, train, test, chosen)))
    return np.array(results)


def ours(params, fold, X, y):
    return select(X, y, **params).selectedFeatures


def uci():
    names = available(["biodeg", "ionosphere", "optdigits_train", "satellite_train"])
    header = ("data", "method", "features", "candidates scored", "ms", "LDA error")
    table("DFB's real data: trace, alpha = beta = 0.05", *header)
    for name in names:
        X, y = load(name)
        params = {
            m: {"method": m, "criterion": "trace", "alpha": 0.05, "beta": 0.05} for m in METHODS
        }
        times = race({m: partial(select, X, y, **params[m]) for m in METHODS}, rounds=15)
        for method in METHODS:
            result = select(X, y, **params[method])
            error = cross_validated(name, X, y, partial(ours, params[method]))[:, 2].mean()
            counts = len(result.selectedFeatures), result.summary.candidatesScored
            row(name, method, *counts, f"{1000 * times[method]:.0f}", f"{error:.3f}")


def peer(make, sizes, fold, X, y):
    return (
        make(n_features_to_select=sizes[fold])
        .fit(StandardScaler().fit_transform(X), y)
        .get_support(True)
    )


def pfst():
    names = available(
        ["breast_cancer", "ionosphere", "biodeg", "parkinson_subject_means", "khan_train"]
    )
    header = ("data", "selector", "features", "seconds", "LDA error")
    table("PFST, relative thresholds, at most 12 features; means over 5 folds", *header)
    for name in names:
        X, y = load(name)
        blocks = 1 if name == "breast_cancer" else 4
        params = {**PFST, "numBlocks": blocks, "maxFeatures": 12}
        results = {
            f"pfst, numBlocks={blocks}": (own := cross_validated(name, X, y, partial(ours, params)))
        }
        sizes = own[:, 0].astype(int).tolist()
        peers = {
            "RFE, linear SVM": partial(
                RFE, LinearSVC(random_state=0), step=max(X.shape[1] // 100, 1)
            )
        }
        if X.shape[1] * max(sizes) <= MOST_CANDIDATES:
            peers["sequential, 3-NN"] = partial(SequentialFeatureSelector, KNeighborsClassifier(3))
        for label, make in peers.items():
            results[label] = cross_validated(name, X, y, partial(peer, make, sizes))
        for label, found in results.items():
            row(name, label, *map(format, found.mean(axis=0), (".1f", ".3f", ".3f")))
        if name == "breast_cancer":
            chosen = select(X, y, **params).selectedFeatures
            error = cross_validated(name, X, y, lambda *_, fixed=chosen: fixed)[:, 2].mean()
            row(name, f"pfst on all rows: {chosen}", len(chosen), "", f"{error:.3f}")


if __name__ == "__main__":
    available([])
    simulation()
    uci()
    pfst()
