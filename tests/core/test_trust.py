"""Warnings of leaks and of rows that depend on each other, and their silence on honest tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse
from sklearn import datasets

from sparksel import select

ROWS = 1500


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, rows=ROWS, columns=6):
    return pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")


def warned(result, words):
    return [text for text in result.summary.warnings if words in text]


def flipped(flags, count=3):
    return flags ^ (np.arange(len(flags)) < count)


LEAKS = {
    "rounded": lambda y: ((1.2 * y).round(2), y),
    "logarithm": lambda y: (y, np.exp(2 * y)),
    "falling, with missing values": lambda y: (
        np.where(np.arange(len(y)) % 9, 1 / (9 + y), np.nan),
        y,
    ),
    "steps": lambda y: (y, np.floor(y) + 0.5),
    "levels of a number": lambda y: (np.round(8 * y).astype(int).astype(str), y),
    "large category": lambda y: ((at := np.arange(len(y)) % 300).astype(str), y[at] + y / 99),
    "sign": lambda y: (y, y > 0),
    "rare class": lambda y: (y, y > np.quantile(y, 0.99)),
    "three ranges": lambda y: (y, np.array(["mid", "low", "top"])[np.digitize(y, [-1, 0.5])]),
    "flag": lambda y: (flipped(y > 0, 30), y > 0),
    "levels of a class": lambda y: (
        np.where(flipped(y > 0, 30), "a", np.where(y < -1, "b", "c")),
        y > 0,
    ),
    "many levels": lambda y: ((np.arange(len(y)) % 60 * 2 + flipped(y > 0)).astype(str), y > 0),
    "being missing": lambda y: (np.where(flipped(y > 0, 30), np.nan, np.cos(99 * y)), y > 0),
    "one target": lambda y: (y.round(2), np.column_stack([np.cos(99 * y), y])),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_a_leak_is_named(rng, kind):
    X = noise(rng)
    X["after"], y = LEAKS[kind](X.x0.to_numpy() + rng.normal(size=ROWS))
    (warning,) = warned(result := select(X, y, handleInvalid="keep"), "may be a leak")
    assert warning.startswith("'after' alone") and not result.atSize(0).summary.warnings


@pytest.mark.parametrize("name", ["breast_cancer", "iris", "wine", "diabetes"])
def test_strong_honest_features_get_no_warning(name):
    assert not select(*getattr(datasets, f"load_{name}")(return_X_y=True)).summary.warnings


@pytest.mark.parametrize("seed", range(20))
def test_independent_rows_get_none_of_these_warnings(seed):
    """Small and discrete tables, perhaps sorted by their label."""
    rng = np.random.default_rng(seed)
    X = noise(rng, rows := int(rng.choice([60, 400, 9000])), int(rng.choice([2, 5, 30])))
    X = (X * rng.choice([1, 8])).round() if seed % 2 else X
    y = (X.x0 + X.x1).to_numpy() / X.x0.std() + rng.standard_t(3, rows)
    y = [y, y.round(), y > 1, np.digitize(y, [-1, 1]).astype(str)][seed // 2 % 4]
    X["day"] = pd.Timestamp(0) + pd.to_timedelta(rng.integers(50, size=rows), "D")
    order = np.argsort(y, kind="stable") if seed % 3 else np.arange(rows)
    result = select(X.iloc[order], y[order])
    assert not [
        text for word in ("leak", "copies", "follow", "same") for text in warned(result, word)
    ]


@pytest.mark.parametrize("rows", [ROWS, 60_000])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, lambda X: (9 * X).round()])
def test_copied_rows_are_pointed_to_weights(rng, rows, form):
    X = noise(rng, rows, 20).to_numpy()
    y = X[:, 0] + rng.normal(size=rows) > 2.5
    drawn = rng.permutation(np.r_[np.arange(rows), rng.choice(np.flatnonzero(y), rows)])
    (warning,) = warned(select(form(X[drawn]), y[drawn]), "exact copies")
    assert "weight" in warning and not warned(select(form(X), y), "copies")


def test_a_few_copies_or_one_common_row_get_no_warning(rng):
    X = noise(rng).to_numpy()
    y = X[:, 0] + rng.normal(size=ROWS)
    for extra in (np.arange(100), np.zeros(ROWS, int)):
        assert not warned(select(np.vstack([X, X[extra]]), np.r_[y, y[extra]]), "copies")


@pytest.mark.parametrize("as_classes", [False, True])
@pytest.mark.parametrize("rows", [1000, 20_000])
def test_residuals_that_follow_a_date_or_the_table_point_to_folds(rng, rows, as_classes):
    X = pd.DataFrame(signal.lfilter([1], [1, -0.98], rng.normal(size=(rows, 30)), axis=0))
    y = X[0].to_numpy() + 2 * signal.lfilter([1], [1, -0.98], rng.normal(size=rows))
    y, day = y > 0 if as_classes else y, pd.date_range("2021-01-01", periods=rows, freq="h")
    assert "foldCol" in warned(select(X, y), "along the table")[0]
    shuffled = X.assign(day=day).iloc[order := rng.permutation(rows)]
    assert "timeCol" in warned(select(shuffled, y[order]), "along 'day'")[0]
    assert not warned(select(shuffled.drop(columns="day"), y[order]), "follow")
    assert not warned(select(shuffled, y[order], timeCol="day", numFolds=3), "follow")


@pytest.mark.parametrize("seed", range(5))
def test_noise_that_is_constant_within_stores_points_to_folds(seed):
    rng, store = np.random.default_rng(seed), np.repeat(np.arange(40), 100)
    X = noise(rng, 40, 20).iloc[store].assign(price=rng.normal(size=4000))
    y = X.price.to_numpy() + rng.normal(size=40)[store] + rng.normal(size=4000)
    assert warned(select(X, y), "foldCol")


def test_two_nearly_equal_columns_are_named_while_both_are_selected(rng):
    X = noise(rng)
    X["again"] = 7 - X.x0 + 0.01 * (small := rng.normal(size=ROWS))
    result = select(X, X.x0 + small + rng.normal(size=ROWS))
    assert warned(result, "'x0' and 'again' are nearly the same column")
    assert not result.atSize(1).summary.warnings


@pytest.mark.parametrize("as_classes", [False, True])
def test_a_substitute_recovers_only_what_the_feature_takes_with_it(rng, as_classes):
    X = noise(rng, columns=3)
    X["like"] = X.x0 + 0.5 * rng.normal(size=ROWS)
    X["town"] = rng.choice(list("abcdefgh"), ROWS)
    y = X.x0 + 0.9 * X.x1 + 0.8 * (X.town > "d") + rng.normal(size=ROWS)
    y = 1.0 * (y > 0) if as_classes else y

    def fit(*names):
        design = np.column_stack([np.ones(ROWS), pd.get_dummies(X[[*names, "x2"]], dtype=float)])
        rss = ((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2).sum()
        return -np.log(rss) if as_classes else -rss

    result = select(X, y, include=["x2"], maxFeatures=2)
    found = result.substitutes("x0")
    assert len(found) == 3
    for other in found:
        still_lost = fit("x0", other.name) - fit(other.name)
        assert other.share == pytest.approx(max(1 - still_lost / (fit("x0") - fit()), 0), abs=1e-9)
    assert f"x0       like ({max(other.share for other in found):.0%})" in str(result).splitlines()


def test_rows_that_agree_by_chance_are_no_copies(rng):
    age, store = rng.integers(18, 80, 5000), rng.integers(300, size=5000)
    stores = noise(rng, 300, 3).iloc[store].assign(store=store.astype(str))
    y = rng.normal(size=5000) < stores.x0.to_numpy()
    tables = [
        (age[:, None], rng.random(5000) < age / 99),
        (age[:, None], age > 65),
        (stores, y),
        (stores[["store"]], y),
    ]
    assert not [text for table in tables for text in warned(select(*table), "copies")]


def test_a_leak_within_a_group_is_named_and_forced_features_are_not(rng):
    X = noise(rng)
    grouped = select(X, X.x0 + rng.normal(size=ROWS) / 99, groups={"pair": ["x0", "x1"]})
    assert warned(grouped, "'x0' alone explains")
    (exact,) = warned(select(X, 2 * X.x0, minFeatures=3), "leak")
    assert "exactly by 'x0', which" in exact
