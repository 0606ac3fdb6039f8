"""Each Param does what it says, against an answer worked out without the package."""

import logging

import numpy as np
import pytest

from sparksel import select
from tests.brute_force import BruteForce
from tests.data import problem

both_tasks = pytest.mark.parametrize("classes", [0, 3])


@both_tasks
def test_ebic_weight_scales_the_penalty_for_candidates(classes):
    X, y = problem(0, classes=classes)
    reference, sizes = BruteForce(X, y, "ebic", classes), []
    for reference.ebic_weight in (0, 2.5, 8):
        result, held = select(X, y, ebicWeight=reference.ebic_weight), reference.search("dfb")
        assert result.rankedFeatures == held
        assert result.summary.score == pytest.approx(reference.score(held))
        sizes.append(len(held))
    assert sizes[0] > sizes[-1]


def near_copy(classes):
    """Column 2 is nearly column 0, and the label lies in their difference."""
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(90, 3)), np.arange(90.0) % 3 if classes else rng.normal(size=90)
    X[:, 2] = X[:, 0] + 0.01 * (X[:, 2] + 0.5 * y)
    return X, y


def unexplained_share(X, y, classes, scatter):
    """Of column 2 given column 0, in the scatter within classes (0) or in all (1)."""
    matrix = BruteForce(X, y if classes else 0 * y, "aic", True).scatters([0, 2])[scatter]
    return 1 - matrix[0, 1] ** 2 / (matrix[0, 0] * matrix[1, 1])


@both_tasks
@pytest.mark.parametrize("groups", [None, [[1, 2]]])
def test_tolerance_is_the_unexplained_share_of_an_aliased_feature(classes, groups):
    X, y = near_copy(classes)
    reference = BruteForce(X, y, "aic", classes)
    params = {"criterion": "aic", "alpha": -np.inf, "method": "forward", "include": [0]}
    below, above = (
        select(
            X, y, tolerance=factor * unexplained_share(X, y, classes, side), groups=groups, **params
        )
        for factor, side in ((0.9, 0), (1.5, 1))
    )
    assert below.summary.score == pytest.approx(reference.score([0, 1, 2]))
    assert above.summary.score == pytest.approx(reference.score([0, 1]))
    assert not above.summary.warnings


def test_tolerance_also_bounds_the_full_model_that_gives_the_noise():
    X, y = near_copy(0)
    noises = [BruteForce(X[:, kept], y, "cp").noise for kept in ([0, 1, 2], [0, 1], [1, 2])]
    fine, coarse = (select(X, y, criterion="cp", tolerance=t).summary for t in (1e-8, 1e-2))
    assert fine.noiseVariance == pytest.approx(noises[0])
    assert np.isclose(coarse.noiseVariance, noises[1:], rtol=1e-9).any()


@both_tasks
@pytest.mark.parametrize("excluded", [0, 1])
def test_an_excluded_member_leaves_its_group(classes, excluded):
    X, y = problem(2, classes=classes)
    result = select(X, y, criterion="aic", groups=[[0, 1, 2]], exclude=[excluded])
    others = np.delete(np.arange(9), excluded)
    reference = BruteForce(X[:, others], y, "aic", classes, groups=[[0, 1]])
    held = reference.search("dfb")
    assert 0 in held
    assert result.selectedFeatures == others[reference.columns(held)].tolist()
    assert result.summary.score == pytest.approx(reference.score(held))
    assert result.explain(excluded) == f"feature_{excluded}: excluded, so never a candidate"


def test_stepwise_ends_when_rounding_lets_a_feature_both_enter_and_leave(caplog):
    class StopAnEndlessSearch(logging.Handler):
        def emit(self, record):
            assert len(caplog.records) < 50

    caplog.set_level(logging.INFO, "sparksel")
    logging.getLogger("sparksel").addHandler(watchdog := StopAnEndlessSearch())
    cycles = 0
    try:
        for seed in range(30):
            X, y = problem(seed, features=1)
            gain = select(X, y, alpha=-np.inf, method="forward").summary.steps[0].gain
            assert gain == pytest.approx(BruteForce(X, y, "ebic").gain([], 0))
            caplog.clear()
            edge = np.nextafter(gain, -np.inf)
            steps = select(X, y, method="stepwise", alpha=edge, beta=edge).summary.steps
            cycles += "remove" in [step.action for step in steps]
    finally:
        logging.getLogger("sparksel").removeHandler(watchdog)
    assert cycles
