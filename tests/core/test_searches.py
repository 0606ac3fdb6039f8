"""Every search and criterion against refits of every subset."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparksel import select
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.searches import SEARCHES
from tests.brute_force import BruteForce
from tests.data import GREEDY, problem

METHODS = list(SEARCHES)
TASKS = [
    (name, classes)
    for classes, label_type in ((3, "categorical"), (0, "continuous"))
    for name, criterion in CRITERIA.items()
    if criterion.label_type in (None, label_type)
]
every_method = pytest.mark.parametrize("method", METHODS)
every_greedy_method = pytest.mark.parametrize("method", GREEDY)
every_task = pytest.mark.parametrize(("criterion", "classes"), TASKS)


def assert_matches(result, reference, held):
    assert result.selectedFeatures == reference.columns(held)
    assert result.summary.score == pytest.approx(reference.score(held), rel=1e-9, abs=1e-9)


@every_greedy_method
@every_task
@pytest.mark.parametrize("seed", range(2))
def test_matches_refits(method, criterion, classes, seed):
    X, y = problem(seed, rows=40, classes=classes)
    weights = np.random.default_rng(seed).uniform(0.2, 3, len(y)) if seed else None
    reference = BruteForce(X, y, criterion, classes, weights)
    held = reference.search(method, blocks=3)
    for engine in ("gram", "blocks"):
        params = {"method": method, "criterion": criterion, "numBlocks": 3, "engine": engine}
        result = select(X, y, weights=weights, **params)
        assert_matches(result, reference, held)
        assert result.rankedFeatures == held


@every_greedy_method
@every_task
def test_groups_match_refits(method, criterion, classes):
    X, y = problem(3, rows=45, features=10, classes=classes)
    X[:, 9] = X[:, 1] - 2 * X[:, 6]  # a group that is short of full rank
    groups = [[0, 5, 7], [1, 6, 9], [2, 8]]
    reference = BruteForce(X, y, criterion, classes, groups=groups)
    result = select(X, y, method=method, criterion=criterion, groups=groups, numBlocks=2)
    assert_matches(result, reference, reference.search(method, blocks=2))


@every_greedy_method
@pytest.mark.parametrize(("criterion", "classes"), [("aic", 0), ("press", 0), ("bic", 3)])
def test_categories_match_refits_on_indicators(method, criterion, classes):
    X, y = problem(5, rows=72, features=4, classes=classes)
    rng = np.random.default_rng(5)
    city = np.argsort(np.argsort(y + rng.normal(size=72) * y.std())) // 12
    text = pd.DataFrame({"region": city // 2, "city": city, "shift": rng.integers(3, size=72)})
    indicators = pd.get_dummies(text.astype(str)).to_numpy(float)
    groups = [[4, 5, 6], [7, 8, 9, 10, 11, 12], [13, 14, 15]]
    reference = BruteForce(np.hstack([X, indicators]), y, criterion, classes, groups=groups)
    held = reference.search(method, blocks=1)
    frame = pd.DataFrame(X).join(text.astype(str))
    result = select(frame, y, method=method, criterion=criterion, numBlocks=1)
    assert result.rankedFeatures == [{7: 5, 13: 6}.get(term, term) for term in held]
    assert result.summary.score == pytest.approx(reference.score(held), rel=1e-9)


@every_greedy_method
@pytest.mark.parametrize(("criterion", "classes"), [("trace", 3), ("press", 0)])
def test_relative_thresholds_a_cap_and_include_match_refits(method, criterion, classes):
    X, y = problem(7, rows=40, classes=classes)
    reference = BruteForce(X, y, criterion, classes, relative=True)
    params = {"relativeThresholds": True, "maxFeatures": 3, "include": [8], "numBlocks": 2}
    result = select(X, y, method=method, criterion=criterion, **params)
    assert_matches(result, reference, reference.search(method, blocks=2, most=3, include=[8]))


@every_task
def test_each_step_reports_the_refitted_gain_and_score(criterion, classes):
    X, y = problem(11, rows=40, classes=classes)
    reference, held = BruteForce(X, y, criterion, classes), []
    steps = select(X, y, method="backward", criterion=criterion, maxFeatures=4).summary.steps
    assert {step.action for step in steps} == {"add", "remove"}
    for step in steps:
        smaller = [term for term in held if term != step.feature]
        held, sign = ([*smaller, step.feature], 1) if step.action == "add" else (smaller, -1)
        assert step.gain == pytest.approx(sign * reference.gain(smaller, step.feature), abs=1e-8)
        assert step.score == pytest.approx(reference.score(held), abs=1e-8)


@every_task
def test_no_exchange_improves_on_swap(criterion, classes):
    X, y = problem(13, rows=30, features=12, classes=classes)
    X[:, 11] = X[:, :4].sum(axis=1) + np.random.default_rng(0).normal(size=30)
    reference = BruteForce(X, y, criterion, classes)
    result = select(X, y, method="pfst", criterion=criterion, maxFeatures=3, numBlocks=4, swap=True)
    held, sign = result.rankedFeatures, 1 if criterion == "trace" else -1
    assert result.summary.score == pytest.approx(reference.score(held))
    for leaver in held:
        rest = [term for term in held if term != leaver]
        costs = {
            other: reference.gain(rest, leaver) - reference.gain(rest, other)
            for other in set(range(12)) - set(held)
        }
        assert all(sign * (result.summary.score - reference.score([*rest, o])) > 0 for o in costs)
        if rest or criterion != "trace":
            nearest = sorted(costs, key=costs.get)[:5]
            found = result.substitutes(leaver)
            assert [s.feature for s in found] == nearest
            assert [s.cost for s in found] == pytest.approx([costs[other] for other in nearest])


@every_method
@pytest.mark.parametrize("classes", [0, 4])
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_shift_scale_row_order_and_sparsity_change_nothing(method, classes, engine):
    X, y = problem(17, rows=300, features=12, classes=classes)
    rng = np.random.default_rng(17)
    X = np.round(X * 64) / 64 * (rng.random(X.shape) < 0.6)  # exact after a shift of 1e9
    params = {"method": method, "criterion": "bic", "engine": engine}
    plain = select(X, y, **params)
    order = rng.permutation(len(y))
    for changed in (X + 1e9 * (np.arange(12) % 2), X * np.logspace(-8, 8, 12)):
        for form in (np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix):
            result = select(form(changed[order]), y[order], **params)
            assert result.rankedFeatures == plain.rankedFeatures
            assert result.summary.score == pytest.approx(plain.summary.score, rel=1e-11)


def test_max_reforward_limits_the_rounds():
    X, y = problem(2, rows=200, features=12, classes=3)
    params = {"method": "pfst", "criterion": "aic", "numBlocks": 1, "gamma": np.inf}
    counts = [
        sum(s.stage == "re-forward" for s in select(X, y, maxReforward=m, **params).summary.steps)
        for m in (0, 1, None)
    ]
    assert counts[:2] == [0, 1]
    assert counts[2] > 1


def test_scores_stay_exact_after_removing_nearly_aliased_features():
    rng = np.random.default_rng(0)
    base = rng.normal(size=(400, 15))
    X = np.hstack([base, base + 2e-4 * rng.normal(size=base.shape)])
    y = base[:, :6].sum(axis=1) + rng.normal(size=400)
    result = select(X, y, method="backward", criterion="bic")
    score = BruteForce(X, y, "bic").score(result.selectedFeatures)
    assert result.summary.score == pytest.approx(score, abs=1e-9)
