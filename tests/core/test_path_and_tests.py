"""Earlier sizes, explanations, significance tests and cross-validation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, sparse, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from statsmodels.multivariate.manova import MANOVA

from sparksel import SparkselError, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from tests.brute_force import BruteForce, held_out_probabilities
from tests.data import problem


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_an_earlier_size_is_the_fit_with_that_cap(method):
    X, y = problem(0, rows=200)
    result = select(X, y, method=method, criterion="aic")
    for size in range(len(result.selectedFeatures) + 1):
        earlier, capped = (
            result.atSize(size),
            select(X, y, method=method, criterion="aic", maxFeatures=size),
        )
        assert earlier.rankedFeatures == capped.rankedFeatures
        assert earlier.summary.score == pytest.approx(capped.summary.score)
    with pytest.raises(SparkselError, match="never held 10 features"):
        result.atSize(10)
    with pytest.raises(SparkselError, match="fitted size only"):
        result.atSize(1).substitutes(result.rankedFeatures[0])


def test_a_copy_is_the_free_substitute():
    X, y = problem(1)
    result = select(np.column_stack([X, 3 * X[:, 0]]), y)
    nearest = result.substitutes("feature_0")[0]
    assert (nearest.name, nearest.cost) == ("feature_9", pytest.approx(0, abs=1e-8))


def test_a_group_moves_counts_and_is_named_as_one():
    X, y = problem(2, rows=300)
    result = select(X, y, groups={"pair": [0, "feature_8"]}, maxFeatures=2, exclude=[3])
    assert {0, 8} < set(result.selectedFeatures) and len(result.selectedFeatures) == 3
    assert "pair" in result.summary.steps.toPandas().name.tolist()
    assert result.explain(8).startswith("feature_8 (in the group pair): selected at step")
    assert "excluded" in result.explain(3)
    assert "size limit" in result.explain(2)


def test_f_and_p_of_a_regression_match_statsmodels():
    X, y = problem(3)
    result = select(X, y, method="forward", criterion="aic", groups=[[1, 5, 6]])
    held = []
    for step in result.summary.steps:
        larger = [*held, *([1, 5, 6] if step.feature == 1 else [step.feature])]
        small, large = (
            sm.OLS(y, sm.add_constant(X)[:, [0, *np.add(of, 1).astype(int)]]).fit()
            for of in (held, larger)
        )
        assert (step.fStatistic, step.pValue) == pytest.approx(
            large.compare_f_test(small)[:2], rel=1e-8, abs=0
        )
        held = larger
    assert 5 in held


def test_f_and_p_of_classes_match_statsmodels():
    X, y = problem(4, rows=120, classes=4)
    steps = select(X, y, include=[0, 1, 4], groups=[[1, 2, 3]], maxFeatures=3).summary.steps
    indicators = sm.add_constant(np.eye(4)[y.astype(int), 1:])
    contrast = [("class", np.eye(5)[1:4])]
    wilks = (
        MANOVA(X[:, 1:4], np.column_stack([indicators, X[:, 0]]))
        .mv_test(contrast)["class"]["stat"]
        .iloc[0]
    )
    assert (steps[1].fStatistic, steps[1].pValue) == pytest.approx(
        (wilks["F Value"], wilks["Pr > F"]), rel=1e-8, abs=0
    )
    covariates = (sm.add_constant(X[:, :4]), np.column_stack([indicators, X[:, :4]]))
    small, large = (sm.OLS(X[:, 4], design).fit() for design in covariates)
    assert (steps[2].fStatistic, steps[2].pValue) == pytest.approx(
        large.compare_f_test(small)[:2], rel=1e-8, abs=0
    )


def test_p_values_that_round_to_zero_still_order():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(20_000, 3))
    result = select(X, X @ [1, 1.2, 1.1] + rng.normal(size=20_000), criterion="pvalue")
    first = result.summary.steps[0]
    assert (result.rankedFeatures, first.pValue) == ([1, 2, 0], 0)
    density = stats.f(1, 19_998).logpdf
    tail, _ = integrate.quad(
        lambda x: np.exp(density(first.fStatistic + x) - density(first.fStatistic)), 0, 500
    )
    assert first.gain == pytest.approx(-density(first.fStatistic) - np.log(tail), rel=1e-9)


def folds_of(X, y, count, seed=0):
    return Folds(count, seed).of(Batch(X, y).with_hashes())


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize(("method", "classes"), [("forward", 0), ("backward", 0), ("forward", 3)])
def test_held_out_error_matches_selecting_and_refitting_in_each_fold(engine, method, classes):
    X, y = problem(6, rows=150, features=12, classes=classes)
    params = {"method": method, "criterion": "aic", "alpha": -2, "beta": -1.5, "engine": engine}
    result = select(X, y, numFolds=3, seed=4, **params)
    found, folds = result.summary.crossValidation, folds_of(X, y, 3, seed=4)
    errors, brier = np.zeros((2, len(found.sizes)))
    for fold, size in np.ndindex(3, len(errors)):
        train, test = folds != fold, folds == fold
        chosen = select(X[train], y[train], maxFeatures=size, **params).selectedFeatures
        if not chosen:
            guess = stats.mode(y[train]).mode if classes else y[train].mean()
        else:
            model = LinearDiscriminantAnalysis() if classes else LinearRegression()
            guess = model.fit(X[train][:, chosen], y[train]).predict(X[test][:, chosen])
        if classes:
            shares = held_out_probabilities(
                BruteForce(X[train], y[train], "aic", True), chosen, X[test]
            )
            brier[size] += ((shares - np.eye(classes)[y[test].astype(int)]) ** 2).sum() / len(y)
        errors[size] += np.sum(guess != y[test] if classes else (guess - y[test]) ** 2) / len(y)
    assert found.errors == pytest.approx(errors)
    assert found.bestSize == (brier if classes else errors).round(9).argmin() < len(errors) - 1
    assert (
        result.selectedFeatures
        == select(X, y, maxFeatures=found.bestSize, **params).selectedFeatures
    )


def test_selection_inside_the_folds_is_not_fooled_by_noise():
    rng = np.random.default_rng(7)
    X, y = rng.normal(size=(60, 2000)), np.arange(60) % 2
    folds = select(X, y, criterion="trace", maxFeatures=10, numFolds=5).summary.crossValidation
    assert folds.errors[-1] > 0.3


def test_folds_are_even_and_depend_on_the_rows_and_the_seed_alone():
    rng = np.random.default_rng(8)
    X, y = rng.integers(-2, 3, size=(5000, 12)) * 1.0, rng.integers(3, size=5000) * 1.0
    folds, order = folds_of(X, y, 5), rng.permutation(5000)
    assert stats.chisquare(pd.crosstab(folds, y).to_numpy().ravel()).pvalue > 0.001
    assert (folds_of(sparse.csr_array(X[order]), y[order], 5) == folds[order]).all()
    assert (folds_of(np.where(X == 0, -0.0, X), y, 5) == folds).all()
    assert 0.15 < np.mean(folds_of(X, y, 5, seed=1) == folds) < 0.25
