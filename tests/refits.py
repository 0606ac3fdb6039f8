"""How the features of a table stand to each other, by plain regressions."""

import numpy as np
import pandas as pd


def columns_of(X, names):
    """Numbers with any indicator of missing values, and categories as indicators."""
    parts = []
    for name in names:
        if X[name].dtype.kind == "f" and X[name].isna().any():
            parts += [X[name].fillna(0), X[name].isna()]
        else:
            parts.append(pd.get_dummies(X[[name]], drop_first=True))
    return np.column_stack([np.empty((len(X), 0)), *parts]).astype(float)


def _centred(X, names, weights):
    values, weights = (
        columns_of(X, names),
        np.ones(len(X)) if weights is None else np.array(weights),
    )
    return (values - weights @ values / weights.sum()) * np.sqrt(weights)[:, None]


def explained(X, name, by, weights=None):
    """The mean R^2 of a feature's whitened columns on some features."""
    own, others = np.linalg.qr(_centred(X, [name], weights))[0], _centred(X, by, weights)
    fitted = others @ np.linalg.lstsq(others, own, rcond=None)[0] if by else 0 * own
    return (fitted**2).sum() / own.shape[1]


def inflation(X, name, among, weights=None):
    """Fox and Monette's factor, to the power of one over the feature's columns."""
    sets = [name], [other for other in among if other != name], among
    own, rest, whole = (np.linalg.det(of.T @ of) for of in (_centred(X, s, weights) for s in sets))
    return (own * rest / whole) ** (1 / columns_of(X, [name]).shape[1])
