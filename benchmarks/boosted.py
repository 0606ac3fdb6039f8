"""How good a selection is for a boosted model, beside that model's own importances.

Name tables to run only those.
"""

import sys
import warnings
from functools import cache, partial

import lightgbm
import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import lasso_path

from benchmarks.boosted_tables import TABLES, split
from benchmarks.harness import row, table
from sparksel import select

SIZES, SPLITS = (3, 6, 12), 3
TIE, FAR = 0.005, 0.03


def has_classes(y):
    return len(np.unique(y)) <= 20


def boosted(X, y):
    kind = lightgbm.LGBMClassifier if has_classes(y) else lightgbm.LGBMRegressor
    model = kind(n_estimators=70, num_leaves=15, max_bin=63, importance_type="gain", verbose=-1)
    return model.fit(X.set_axis(range(X.shape[1]), axis=1), y)


def responses(y, like):
    return (y[:, None] == np.unique(like)) * 1.0 if has_classes(like) else y[:, None] * 1.0


def skill(train, test, features):
    """Held-out R^2 or, for classes, one minus the Brier score over that of the class shares."""
    (X, y), (held_out, truth) = train, test
    model, truth = boosted(X.iloc[:, features], y), responses(truth, y)
    predict = model.predict_proba if has_classes(y) else model.predict
    guess = predict(held_out.iloc[:, features].set_axis(range(len(features)), axis=1))
    return (
        1 - ((truth - guess.reshape(truth.shape)) ** 2).sum() / ((truth - truth.mean(0)) ** 2).sum()
    )


def settings(y, **params):
    label_type = "categorical" if has_classes(y) else "continuous"
    return {"handleInvalid": "keep", "labelType": label_type, **params}


def ours(X, y, **params):
    unlimited = settings(y, **params, alpha=-np.inf, beta=-np.inf)
    return [select(X, y, maxFeatures=size, **unlimited).selectedFeatures for size in SIZES]


def first_of(ranking):
    return [sorted(ranking[:size]) for size in SIZES]


def importance(X, y):
    return first_of(np.argsort(-boosted(X, y).feature_importances_, kind="stable"))


def refitted(X, y):
    """LightGBM's importance again and again, each time without the weakest fifth."""
    kept, found = np.arange(X.shape[1]), []
    for size in SIZES[::-1]:
        while len(kept) > size:
            ranking = np.argsort(-boosted(X.iloc[:, kept], y).feature_importances_, kind="stable")
            kept = np.sort(kept[ranking[: max(4 * len(kept) // 5, size)]])
        found.append(kept.tolist())
    return found[::-1]


def forest(X, y):
    """By a random forest's impurity, with a category as the index of its level."""
    values = X.apply(lambda of: of.cat.codes if of.dtype == "category" else of).astype(float)
    kind = RandomForestClassifier if has_classes(y) else RandomForestRegressor
    model = kind(max_features="sqrt" if has_classes(y) else 1 / 3, n_jobs=-1, random_state=0)
    importances = model.fit(values.to_numpy(), y).feature_importances_
    return first_of(np.argsort(-importances, kind="stable"))


def standardised(X):
    """Indicators for categories and means for gaps, with the feature of each column."""
    parts = [
        pd.get_dummies(column) if column.dtype == "category" else column.astype(float).to_frame()
        for _, column in X.items()
    ]
    values = np.hstack([part.to_numpy(float) for part in parts])
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    features = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return values / values.std(axis=0).clip(1e-12), features


def lasso(X, y):
    """By the order of entry along its path; with several classes, the multi-task lasso's."""
    (values, features), Y = standardised(X), responses(y, y)
    Y = Y - Y.mean(axis=0)
    sizes = np.abs(lasso_path(values, Y[:, -1] if Y.shape[1] <= 2 else Y, eps=0.01)[1])
    sizes = sizes.sum(axis=0) if sizes.ndim == 3 else sizes
    entries = np.where(sizes.any(axis=1), (sizes > 0).argmax(axis=1), np.inf)
    return first_of(list(dict.fromkeys(features[np.lexsort((-sizes[:, -1], entries))])))


def one_at_a_time(X, y):
    """By the share of the label that each explains alone, less what its columns would by chance."""
    (values, features), Y = standardised(X), responses(y, y)
    Y, shares = Y - Y.mean(axis=0), []
    for feature in range(X.shape[1]):
        own = values[:, features == feature]
        slopes, _, rank, _ = np.linalg.lstsq(own.T @ own, own.T @ Y, rcond=1e-9)
        shares.append(((own @ slopes) ** 2).sum() / (Y**2).sum() - rank / len(Y))
    return first_of(np.argsort(shares)[::-1])


def shuffled_copies(X, y, seed, params):
    """How many shuffled copies of the columns are selected, when the search stops by itself."""
    random = np.random.default_rng(seed)
    copies = {f"copy of {name}": X[name].array[random.permutation(len(X))] for name in X}
    both = pd.concat([X, pd.DataFrame(copies)], axis=1)
    found = select(both, y, **settings(y, **params)).selectedFeatures
    return sum(feature >= X.shape[1] for feature in found)


OURS = {
    "interactions=True": {"interactions": True},
    "curves=True": {"curves": True},
    "the default": {},
}
SELECTORS = {
    **{name: partial(ours, **params) for name, params in OURS.items()},
    "LightGBM, refitted": refitted,
    "a random forest": forest,
    "the lasso's path": lasso,
    "one feature at a time": one_at_a_time,
}


def compare(name):
    """By split, selector and size, the skill over LightGBM's choice; and the shuffled copies."""
    (X, y), margins, copies = TABLES[name](), [], []
    for seed in range(SPLITS):
        train, test = split(X, y, seed)
        judged = cache(lambda features, parts=(train, test): skill(*parts, list(features)))
        peer, *others = (
            [judged(tuple(chosen)) for chosen in choose(*train)]
            for choose in (importance, *SELECTORS.values())
        )
        margins.append(np.array(others) - peer)
        copies.append([shuffled_copies(*train, seed, params) for params in OURS.values()])
    row(
        name,
        "{:,} × {:,}".format(*X.shape),
        *(" ".join(f"{m:+.3f}" for m in own) for own in np.mean(margins, axis=0)),
    )
    return margins, copies


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table(f"Skill over LightGBM's own choice at {SIZES} features", "table", "shape", *SELECTORS)
    margins, copies = map(np.array, zip(*map(compare, sys.argv[1:] or TABLES), strict=True))
    header = "wins / ties / losses", f"lost by over {FAR}", "shuffled copies a table"
    table(f"Against LightGBM, on each of {SPLITS} splits", "selector", *header)
    for at, name in enumerate(SELECTORS):
        splits = margins[:, :, at].swapaxes(0, 1)
        counts = (
            f"{(m > TIE).sum()} / {(abs(m) <= TIE).sum()} / {(m < -TIE).sum()}" for m in splits
        )
        far = ", ".join(str((m < -FAR).sum()) for m in splits)
        row(name, ", ".join(counts), far, f"{copies[..., at].mean():.2f}" if name in OURS else "")
