"""Cross-validation against selecting and refitting by hand in each fold."""

import numpy as np
import pytest
from statsmodels.stats.weightstats import DescrStatsW

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from tests.brute_force import BruteForce
from tests.data import problem


def held_out_losses(reference, held, X, y):
    """Squared errors, or 1 for each row that LDA misclassifies, of a refit on `held`."""
    columns = reference.columns(held)
    if not reference.classes:
        estimates = reference.solve(reference.design(sorted(held)), reference.y)
        return (y - estimates[0] - X[:, columns] @ estimates[1:]) ** 2
    classes = np.unique(reference.y)
    indicators = (reference.y[:, None] == classes).astype(float)
    means = reference.solve(indicators, reference.X[:, columns])
    precision = np.linalg.inv(reference.scatters(sorted(held))[0] / (reference.n - len(classes)))
    gaps = X[:, None, columns] - means
    scores = np.log(reference.w @ indicators) - ((gaps @ precision) * gaps).sum(axis=2) / 2
    return classes[scores.argmax(axis=1)] != y


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("criterion", "classes"), [("aic", 0), ("press", 0), ("aic", 3)])
def test_errors_and_their_standard_errors(engine, weighted, criterion, classes):
    X, y = problem(8, rows=48, features=7, classes=classes)
    weights = np.exp(weighted * np.random.default_rng(8).normal(size=48))
    params = {"method": "forward", "criterion": criterion, "engine": engine, "numFolds": 3}
    result = select(X, y, weights=weights if weighted else None, **params)
    found, folds = result.summary.crossValidation, Folds(3).of(Batch(X, y).with_hashes())
    rates = np.zeros((3, len(found.sizes)))
    for fold in range(3):
        train, test = folds != fold, folds == fold
        reference = BruteForce(X[train], y[train], criterion, classes, weights[train])
        path = reference.search("forward")
        for size in found.sizes:
            losses = held_out_losses(reference, path[:size], X[test], y[test])
            rates[fold, size] = np.average(losses, weights=weights[test])
    across_folds = DescrStatsW(rates, weights=np.bincount(folds, weights))
    assert len(found.sizes) > 3
    assert found.errors == pytest.approx(across_folds.mean)
    assert found.standardErrors == pytest.approx(across_folds.std / np.sqrt(3 - 1))


def test_a_cut_brings_back_a_feature_that_later_steps_had_removed():
    rng = np.random.default_rng(23)
    X = rng.normal(size=(40, 8))
    y = X[:, 0] + X[:, 1] + rng.normal(size=40)
    X[:, 2] = X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=40)
    reference = BruteForce(X, y, "aic")
    assert reference.search("forward", most=1) == [2] and 2 not in reference.search("stepwise")
    result = select(X, y, method="stepwise", criterion="aic", numFolds=4)
    assert (result.summary.crossValidation.bestSize, result.selectedFeatures) == (1, [2])
    assert result.summary.score == pytest.approx(reference.score([2]))


def test_no_held_out_error_at_all_keeps_the_smallest_size_that_has_none():
    X, y = problem(9, classes=2)
    X[:, 0] += 1000 * y
    result = select(X, y, criterion="aic", numFolds=3)
    assert result.summary.crossValidation.errors[1:3] == [0, 0]
    assert result.selectedFeatures == [0]
