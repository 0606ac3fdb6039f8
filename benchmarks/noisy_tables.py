"""Seeded tables of 5,000 rows whose first five features are real, and whose noise misleads.

Each kind gives X, y and any keywords for `select`.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

ROWS = 5000
REAL = set(range(5))


def _normal(rng, columns):
    return rng.normal(size=(ROWS, columns))


def _events(rng, X, log_odds):
    """A log odds of -6 gives about 2% of events, and -5 about 4%."""
    return rng.random(ROWS) < expit(X[:, :5].sum(axis=1) + log_odds)


def _amounts(rng, X):
    return np.exp(0.4 * X[:, :5].sum(axis=1) + rng.normal(size=ROWS))


def _with_flags(rng):
    return np.hstack([_normal(rng, 5), rng.random((ROWS, 1000)) < 0.002])


def ordinary(rng):
    X = _normal(rng, 205)
    return X, 0.1 * X[:, :5].sum(axis=1) + rng.normal(size=ROWS), {}


def flags_and_a_rare_class(rng):
    X = _with_flags(rng)
    return X, _events(rng, X, -6), {}


def flags_and_a_skewed_label(rng):
    X = _with_flags(rng)
    return X, _amounts(rng, X), {}


def heavy_tails(rng):
    X = np.hstack([_normal(rng, 5), np.exp(2 * _normal(rng, 500))])
    return X, _events(rng, X, -6), {}


def balanced_classes(rng):
    X = _normal(rng, 205)
    y = _events(rng, X, -5)
    return X, y, {"weights": np.where(y, 1 / y.mean(), 1 / (1 - y.mean()))}


def survey_weights(rng):
    X = _normal(rng, 205)
    y = 0.3 * X[:, :5].sum(axis=1) + rng.normal(size=ROWS)
    return X, y, {"weights": np.exp(1.3 * rng.normal(size=ROWS))}


def rare_levels(rng):
    X = _normal(rng, 5)
    levels = rng.choice(list("abcd"), (ROWS, 200), p=[0.001, 0.5, 0.498, 0.001])
    return pd.DataFrame(X).join(pd.DataFrame(levels).add_prefix("c")), _amounts(rng, X), {}


def rare_gaps(rng):
    X = _normal(rng, 405)
    y = _amounts(rng, X)
    X[rng.random(X.shape) < 0.001] = np.nan
    return X, y, {"handleInvalid": "keep"}


KINDS = {
    "ordinary": ordinary,
    "rare flags, rare class": flags_and_a_rare_class,
    "rare flags, skewed label": flags_and_a_skewed_label,
    "heavy tails, rare class": heavy_tails,
    "classes balanced by weight": balanced_classes,
    "survey weights": survey_weights,
    "rare levels, skewed label": rare_levels,
    "rare missing values, skewed label": rare_gaps,
}
