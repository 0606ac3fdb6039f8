"""The exhaustive search's time, and how often the greedy ones had already found its answer."""

import statistics
import warnings
from functools import partial

import numpy as np

import sparksel
from benchmarks.harness import row, seconds, table

ROWS, TABLES = 500, 20
GREEDY = {
    "forward": {"method": "forward"},
    "backward": {"method": "backward"},
    "dfb": {},
    "dfb, swap": {"swap": True},
}


def _problem(seed, features, signals, classes):
    """Neighbours correlate at 0.8. Some features have effects of either sign, and R² is 0.5."""
    rng = np.random.default_rng(seed)
    correlation = 0.8 ** np.abs(np.subtract.outer(range(features), range(features)))
    X = rng.standard_normal((ROWS, features)) @ np.linalg.cholesky(correlation).T
    signal = X[:, rng.permutation(features)[:signals]] @ rng.choice([-1, 1], signals)
    y = signal / signal.std() + rng.standard_normal(ROWS)
    return X, np.digitize(y, [-0.6, 0.6]).astype(str) if classes else y


def _trial(X, y):
    found = []
    took = seconds(lambda: found.append(sparksel.select(X, y, method="exhaustive")))
    best, greedy = found[0], [sparksel.select(X, y, **params) for params in GREEDY.values()]
    assert all(other.summary.score >= best.summary.score - 1e-6 for other in greedy)
    is_proven = not any("not proven" in warning for warning in best.summary.warnings)
    same = [other.selectedFeatures == best.selectedFeatures for other in greedy]
    return took, seconds(partial(sparksel.select, X, y)), is_proven, *same


def exhaustive():
    warnings.simplefilter("ignore", sparksel.SparkselWarning)
    header = ("median, s", "longest, s", "dfb, s", "proven", *GREEDY)
    table(f"The best set of every size, on {TABLES} tables of {ROWS} rows", "features", *header)
    for features, signals, classes in (
        (30, 8, False),
        (40, 8, False),
        (40, 20, False),
        (40, 8, True),
    ):
        trials = [_trial(*_problem(seed, features, signals, classes)) for seed in range(TABLES)]
        times, greedy_times, *counts = zip(*trials, strict=True)
        figures = statistics.median(times), max(times), statistics.median(greedy_times)
        name = f"{features}, of which {signals} matter" + "; 3 classes" * classes
        row(name, *(f"{figure:.2f}" for figure in figures), *map(sum, counts))
