"""Public data sets, as NAME.csv.gz files with the features first and `label` last."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, StratifiedKFold

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared/data"
REGRESSIONS = ("prostate", "hitters_numeric")


def available(names):
    warnings.simplefilter("ignore")
    absent = [name for name in names if not (FOLDER / f"{name}.csv.gz").exists()]
    if absent:
        print(f"\nSkipping {', '.join(absent)}: not in {FOLDER}. Pass a folder as DATA=...")
    return [name for name in names if name not in absent]


def load(name):
    table = pd.read_csv(FOLDER / f"{name}.csv.gz")
    X, y = table.drop(columns="label").to_numpy(float), table["label"].to_numpy()
    return X, y if name in REGRESSIONS else np.unique(y, return_inverse=True)[1]


def folds(name, X, y):
    kind = KFold if name in REGRESSIONS else StratifiedKFold
    return list(kind(5, shuffle=True, random_state=0).split(X, y))


def held_out_error(name, X, y, train, test, chosen):
    """LDA's error rate or, in regression, the squared error as a share of the variance."""
    if name in REGRESSIONS:
        guess = y[train].mean()
        if len(chosen):
            guess = (
                LinearRegression().fit(X[train][:, chosen], y[train]).predict(X[test][:, chosen])
            )
        return np.mean((guess - y[test]) ** 2) / y.var()
    guess = np.bincount(y[train]).argmax()
    if len(chosen):
        model = LinearDiscriminantAnalysis().fit(X[train][:, chosen], y[train])
        guess = model.predict(X[test][:, chosen])
    return np.mean(guess != y[test])
