"""Public data kept beside the checkout, and seeded problems."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.regression import fit_regression
from sparksel.core.search.searches import SEARCHES

GREEDY = [name for name, search in SEARCHES.items() if not search.is_exhaustive]
ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="../shared (public data) is absent")


@cache
def dataset(name):
    frame = pd.read_csv(SHARED / "data" / f"{name}.csv.gz", float_precision="round_trip").dropna()
    return frame.drop(columns="label"), frame["label"]


def expected(name, *keys):
    """Entries of a file of expected values; without it, one placeholder that gets skipped."""
    if not SHARED.exists():
        return [None]
    entries = json.loads((SHARED / "expected" / f"{name}.json").read_text())
    for key in keys:
        entries = entries[key]
    return list(entries.items()) if isinstance(entries, dict) else entries


def problem(seed, rows=80, features=9, classes=0):
    """Correlated features, of which the first five carry signal of falling strength."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, features)) + rng.normal(size=(rows, 2)) @ rng.normal(
        size=(2, features)
    )
    strength = np.zeros(features)
    strength[:5] = [1.5, 1.0, 0.7, 0.5, 0.3][:features]
    if not classes:
        return X, X @ (strength * rng.choice([-1, 1], features)) + rng.normal(size=rows)
    y = rng.permutation(np.arange(rows) % classes)
    return X + rng.normal(size=(classes, features))[y] * strength, y.astype(float)


def flags(rows=3000):
    rng = np.random.default_rng(2)
    X = rng.integers(2, size=(rows, 3)) * 1.0
    return X, (rng.random(rows) < 0.2 + 0.3 * (X[:, 0] + X[:, 1])) * 1.0


def with_missing_values(seed, classes=0, rows=120):
    """Features 0, 2 and 5 have missing values, and those of feature 5 tell of the label."""
    X, y = problem(seed, rows=rows, features=6, classes=classes)
    rng = np.random.default_rng(seed)
    X[rng.random(rows) < 0.2, 0], X[rng.random(rows) < 0.1, 2] = np.nan, np.inf
    X[y + y.std() * rng.normal(size=rows) > np.quantile(y, 0.6), 5] = np.nan
    return X, y


def awkward(seed, classes, weighted=False, rows=300):
    """Two real features, then rare flags, heavy tails and a rare one of two values, all noise."""
    rng = np.random.default_rng(seed)
    X = np.column_stack(
        [
            rng.normal(size=(rows, 2)),
            rng.random((rows, 3)) < 0.01,
            np.exp(2 * rng.normal(size=(rows, 2))),
            7 - 2 * (rng.random(rows) < 0.03),
        ]
    )
    y = np.exp(0.6 * X[:, :2].sum(axis=1) + 0.7 * rng.normal(size=rows))
    X[y.argmax(), 2:5], X[np.argsort(y)[-2], 5] = [1, 0, 1], 3000
    X[0, 3] = 1
    if classes:
        y = np.searchsorted(np.quantile(y, [0.7, 0.98]), y) * 1.0
    return X, y, np.exp(0.6 * rng.normal(size=rows)) if weighted else None


def counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(500, 6))
    return X, rng.poisson(np.exp(1.5 + 0.16 * (X[:, 0] + X[:, 3])))


def assert_alike(ours, theirs, where=""):
    """Nested values, equal but for rounding."""
    if isinstance(ours, dict | list | tuple):
        assert len(ours) == len(theirs), (where, ours, theirs)
        for key in ours if isinstance(ours, dict) else range(len(ours)):
            assert_alike(ours[key], theirs[key], f"{where}/{key}")
    elif isinstance(ours, float | np.ndarray):
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9, nan_ok=True), where
    else:
        assert ours == theirs, where


def several_targets(seed, rows=150):
    """Ten correlated features, of which the first three each drive a target; and weights."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, 10)) + 0.5 * random.normal(size=(rows, 1))
    noise = random.normal(size=(rows, 3)) + 0.5 * random.normal(size=(rows, 1))
    return X, (X[:, :3] + noise) * [1, 50, 0.1], random.uniform(0.8, 1.2, rows)


def grouped(seed, groups=20, spread=1.5):
    """Shuffled groups of 1 to 11 rows, with an intercept and a slope of their own; and weights."""
    random = np.random.default_rng(seed)
    members = random.permutation(
        np.repeat(np.arange(groups), [1, *random.integers(2, 12, groups - 1)])
    )
    X, effects = 1 + random.normal(size=(len(members), 2)), spread * random.normal(size=(groups, 2))
    y = (
        X @ [2, -1]
        + effects[members, 0]
        + effects[members, 1] * X[:, 0]
        + random.normal(size=len(X))
    )
    return X, y, members, random.uniform(0.5, 2, len(X))


def fit_mixed(X, y, groups, slopes=(), weights=None):
    keys, members = np.unique(np.asarray(groups).astype("S"), return_inverse=True)
    batch = Batch(X, y, weights, members=members, group_keys=keys)
    names = ColumnNames(randomGroupCol="g", randomSlopes=[f"feature_{at}" for at in slopes])
    return batch, *fit_regression(LocalRows(batch.pieces(37)), Layout(X.shape[1]), names)


VECTOR = pa.struct(
    {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
)


def _sparse(size, indices, kind=0):
    return {"type": kind, "size": size, "indices": indices, "values": [1.0, 2.0]}


# Each gives a cell that Spark refuses, in a column of vectors of some size.
MALFORMED = {
    "past the end": lambda size: _sparse(size, [1, size]),
    "negative": lambda size: _sparse(size, [-1, 2]),
    "twice": lambda size: _sparse(size, [2, 2]),
    "too few": lambda size: _sparse(size, [1]),
    "null": lambda size: _sparse(size, [None, 2]),
    "no size": lambda size: _sparse(None, [0, 1]),
    "another type": lambda size: _sparse(size, [0, 1], kind=2),
}


def foreign_vectors(X):
    """Cells that Spark reads as these rows. The dense ones have a size or indices all the same."""
    size = X.shape[1]
    forms = [
        {"type": 1, "size": 3},
        {"type": 1, "size": size, "indices": []},
        {"type": 1, "indices": [size]},
        {"type": 0, "size": size, "indices": list(range(size))},
    ]
    return [{**forms[at % 4], "values": row} for at, row in enumerate(X.tolist())]


def stores(rows=3000, levels=300):
    """A large category and a number that matter, and a number that does not."""
    rng = np.random.default_rng(0)
    code, (x, z, noise) = rng.permutation(rows) % levels, rng.normal(size=(3, rows))
    table = pd.DataFrame({"store": [f"s{at:03}" for at in code], "x": x, "z": z})
    return table, 2 * rng.normal(size=levels)[code] + x + noise


def races():
    """Each runner's place. With the size of the field, the others' places give it away."""
    rng = np.random.default_rng(0)
    race = np.repeat(np.arange(400), sizes := rng.integers(4, 16, 400))
    table = pd.DataFrame({"race": race.astype(str), "x": rng.normal(size=len(race))})
    place = (table.x + 3 * rng.normal(size=len(race))).groupby(race).rank().to_numpy()
    return table.assign(field=sizes[race]), place


def flats(levels=400, rows=10_000):
    """Flats are smaller where the district is dear, so its mean price hides its premium."""
    rng = np.random.default_rng(0)
    code, premium = rng.integers(levels, size=rows), rng.normal(size=levels)
    area = 100 - 18 * premium[code] + 22 * rng.normal(size=rows)
    table = pd.DataFrame({"area": area, "district": [f"d{at}" for at in code]})
    return table, 2 * area + 30 * premium[code] + 14 * rng.normal(size=rows)


def products(rows=3000, width=8):
    """x0 matters alone, x2 and x5 only as a product, and `plan` only by reversing x3."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(rows, width))).add_prefix("x")
    X["plan"] = rng.choice(["basic", "plus", "pro"], rows)
    slopes = X.plan.map({"basic": 0.5, "plus": 0, "pro": -0.5})
    return X, (0.5 * X.x0 + X.x2 * X.x5 + slopes * X.x3 + rng.normal(size=rows)).to_numpy()


def level_means(levels, y, weights=None, folds=None):
    """The label's mean plus each level's shrunken effect.

    With `folds`, each row's effect in its level's other folds comes in place of that.
    """
    w = pd.Series(np.ones(len(y)) if weights is None else weights / weights.mean())
    levels, y = levels.fillna("(missing)").to_numpy(), np.asarray(y)

    def sums_of(rows):
        mean = np.average(y[rows], weights=w[rows])
        return mean, *((own * rows).groupby(levels).sum() for own in (w, w * (y - mean)))

    mean, n, sums = sums_of(np.ones(len(y), dtype=bool))
    within = (w * (y - mean - (sums / n)[levels].to_numpy()) ** 2).sum() / (len(y) - len(n))
    between = ((sums**2 / n).sum() - (len(n) - 1) * within) / (len(y) - (n**2).sum() / len(y))
    if folds is None:
        return mean + sums / (n + within / between)
    effects = np.empty(len(y))
    for fold in set(folds):
        _, n, sums = sums_of(folds != fold)
        effects[folds == fold] = (sums / (n + within / between))[levels[folds == fold]]
    return effects


def means_beside(levels, y, x):
    """`level_means` of what a number leaves, with the slope that statsmodels' mixed model gives."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    centred = np.asarray(x - x.mean())
    design = np.column_stack([np.ones(len(y)), centred])
    slope = MixedLM(np.asarray(y), design, levels.fillna("(missing)")).fit().fe_params[1]
    return level_means(levels, y - slope * centred)


FAMILIES = ["binomial", "poisson", "gamma", "tweedie"]


def drawn(rng, family, predictor):
    """Labels of a family with this linear predictor."""
    mean = np.exp(np.asarray(predictor))
    if family == "binomial":
        return 1.0 * (rng.random(len(mean)) < mean / (1 + mean))
    if family == "poisson":
        return 1.0 * rng.poisson(mean)
    if family == "gamma":
        return rng.gamma(2, mean / 2)
    return rng.gamma(rng.poisson(mean**0.5), mean**0.5)


def policies(family, seed=0, rows=1500):
    """Correlated numbers of which x0, x1 and x2 matter, a `zone` that does, an offset, a weight."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 7)) + 0.6 * rng.normal(size=(rows, 1))).add_prefix("x")
    X["zone"] = rng.choice(list("abc"), rows)
    X["o"], X["w"] = rng.uniform(-1, 0.5, rows), rng.uniform(2, 4, rows)
    predictor = 0.7 * X.x0 - 0.5 * X.x1 + 0.4 * X.x2 + 0.9 * (X.zone == "b") + X.o
    return X, drawn(rng, family, predictor)


def near_twins(seed=0, rows=3000):
    """x0, x1 and x2 matter. x1 rises with the label, but beside x0 it counts against it."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 6))).add_prefix("x")
    X["x1"] = X.x0 + 0.2 * X.x1
    return X, 3 * X.x0 - 2 * X.x1 + X.x2 + rng.normal(size=rows)
