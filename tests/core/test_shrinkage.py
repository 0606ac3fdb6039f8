"""Shrinkage, against determinants of the shrunken matrix."""

import math

import numpy as np
import pandas as pd
import pytest

from sparksel import SparkselError, select
from tests.data import GREEDY, problem, stores

FIXED = {"alpha": -math.inf, "beta": -math.inf}


def scatters(X, y):
    """Within and between the classes."""
    means = pd.DataFrame(X).groupby(y).transform("mean").to_numpy()
    return (X - means).T @ (X - means), (means - X.mean(axis=0)).T @ (means - X.mean(axis=0))


def genes(seed, rows=40, width=600):
    rng = np.random.default_rng(seed)
    y = np.arange(rows) % 2
    return rng.normal(size=(rows, width)) + np.outer(y, np.arange(width) < 20), y


@pytest.mark.parametrize("groups", [None, [[0, 5]]])
@pytest.mark.parametrize("shrinkage", [0.3, 1])
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_the_steps_are_those_on_the_shrunken_matrix(method, shrinkage, groups):
    X, y = problem(1, classes=3)
    within, between = scatters(X, y)
    within = np.where(np.eye(9), within, (1 - shrinkage) * within)

    def trace(terms):
        at = np.ix_(*[[column for term in terms for column in term]] * 2)
        return np.trace(np.linalg.solve(within[at], between[at]))

    terms = (
        [[0, 5], *([at] for at in (1, 2, 3, 4, 6, 7, 8))] if groups else [[at] for at in range(9)]
    )
    held = [] if method == "forward" else terms
    while len(held) != 4:
        larger = [[*held, term] for term in terms if term not in held]
        smaller = [[term for term in held if term != out] for out in held]
        held = max(larger if method == "forward" else smaller, key=trace)
    params = {"method": method, "criterion": "trace", "maxFeatures": 4, "groups": groups, **FIXED}
    result = select(X, y, shrinkage=shrinkage, **params)
    assert result.selectedFeatures == sorted(column for term in held for column in term)
    assert result.summary.score == pytest.approx(trace(held))


def test_auto_is_the_share_of_the_correlations_that_is_chance():
    X, y = problem(0, rows=30, features=40, classes=2)
    within = scatters(X, y)[0]
    squares = (within**2 / np.outer(np.diag(within), np.diag(within)))[np.triu_indices(40, 1)]
    assert select(X, y, shrinkage="auto").summary.shrinkage == pytest.approx(
        1 / (28 * squares.mean())
    )
    assert select(*genes(0), shrinkage="auto").summary.shrinkage > 0.95


def test_the_reported_fit_is_that_of_the_matrix_as_it_is():
    X, y = genes(0)
    result = select(X, y, shrinkage="auto", maxFeatures=8, **FIXED)
    plain = select(X, y, include=result.rankedFeatures, maxFeatures=8)
    assert result.summary.fit.explained == pytest.approx(plain.summary.fit.explained)
    ours, theirs = (
        [c.effects[0].coefficient for c in of.summary.fit.contributions] for of in (result, plain)
    )
    assert ours == pytest.approx(theirs) and "shrunk by" in str(result)


@pytest.mark.parametrize("method", GREEDY)
def test_copies_and_sums_cannot_all_enter(method):
    X, y = problem(0, features=4, classes=2)
    X = np.column_stack([X, 2 * X[:, 0], X[:, 0] + X[:, 1]])
    chosen = select(X, y, shrinkage=1, method=method, swap=True, **FIXED).selectedFeatures
    assert len(chosen) == np.linalg.matrix_rank(X[:, chosen]) == 4


def test_features_that_separate_together_are_still_named():
    X, y = problem(0, features=3, classes=2)
    result = select(np.column_stack([X, X[:, 0] + y]), y, shrinkage=0.5, **FIXED)
    assert "separated perfectly by" in result.summary.warnings[0]


def test_more_of_the_real_features_are_found():
    def real(shrinkage):
        fits = (
            select(*genes(seed), shrinkage=shrinkage, maxFeatures=15, **FIXED) for seed in range(5)
        )
        return sum(at < 20 for result in fits for at in result.selectedFeatures)

    assert real("auto") > 2 * real(0)


def test_engines_agree_with_folds():
    X, y = genes(1)
    params = {"shrinkage": "auto", "numFolds": 4, "maxFeatures": 10, **FIXED}
    whole, by_column = (select(X, y, engine=name, **params) for name in ("gram", "blocks"))
    assert whole.rankedFeatures == by_column.rankedFeatures
    errors = whole.summary.crossValidation.brierScores
    assert errors == pytest.approx(by_column.summary.crossValidation.brierScores)


def test_curves_large_categories_and_limits_take_it():
    X, y = stores()
    result = select(X, y > 0, shrinkage=0.5, curves=True, maxVif=5, keepSigns=True)
    assert result.selectedFeatureNames == select(X, y > 0, curves=True).selectedFeatureNames


def test_a_wide_table_is_pointed_to_it():
    def is_pointed(*data, **params):
        return any("shrinkage='auto'" in text for text in select(*data, **params).summary.warnings)

    X, y = genes(0)
    assert is_pointed(X, y) and not is_pointed(X, y, shrinkage="auto")
    assert not is_pointed(X[:, :100], y) and not is_pointed(X, y + X[:, 0])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"shrinkage": 1.5}, "from 0 to 1, or auto"),
        ({"shrinkage": "yes"}, "from 0 to 1, or auto"),
        ({"shrinkage": 0.5, "labelType": "continuous"}, "for a label of classes"),
        ({"shrinkage": 0.5, "family": "binomial"}, "does not work with shrinkage"),
        ({"shrinkage": 0.5, "method": "exhaustive"}, "does not work with shrinkage"),
    ],
)
def test_what_it_cannot_serve_is_refused(params, message):
    with pytest.raises(SparkselError, match=message):
        select(*problem(0, classes=2), **params)


def test_a_refusal_does_not_advise_what_would_be_refused_too():
    X = np.random.default_rng(0).normal(size=(50, 5))
    with pytest.raises(SparkselError, match="shrinkage does not work with several targets"):
        select(X[:, :3], X[:, 3:], shrinkage=0.5)
    with pytest.raises(SparkselError, match="criterion='cp' for a number"):
        select(X[:, :3], X[:, 3], shrinkage=0.5, criterion="cp")
