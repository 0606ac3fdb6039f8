"""Corners of the algebra and of the search state that ordinary fits do not reach."""

import numpy as np
import pytest
from scipy import integrate, stats

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.label_reading import response_of
from sparksel.core.search.running import run_search
from sparksel.core.search.searches import exchange
from sparksel.core.search.settings import Settings
from tests.brute_force import BruteForce
from tests.data import problem


def state_with(X, y, held, label_type="continuous"):
    settings = Settings(method="forward", criterion="aic", alpha=np.inf)
    source = WholeGram.read(LocalRows([Batch(X, y)]), MomentPlan(label_type))
    terms = settings.terms(Layout(X.shape[1]))
    state = run_search(response_of(source, label_type), terms, settings).state
    for term in held:
        state.add(term, "test")
    return state


@pytest.mark.parametrize("classes", [0, 3])
def test_gains_and_losses_hold_after_a_fresh_factorisation(classes):
    X, y = problem(0, classes=classes)
    state = state_with(X, y, [4, 0, 2], "categorical" if classes else "continuous")
    state.active.factor.refactor()
    state.add(1, "test")
    reference, held = BruteForce(X, y, "aic", classes), [0, 1, 2, 4]
    assert state.gains(state.outside()) == pytest.approx(
        [reference.gain(held, t) for t in state.outside()]
    )
    assert state.losses(np.array(held)) == pytest.approx(
        [reference.gain([t for t in held if t != term], term) for term in held]
    )


def test_a_step_outside_the_pool_last_scored_reports_its_own_gain():
    X, y = problem(1)
    state = state_with(X, y, [])
    state.gains(np.array([0, 5]))
    state.add(3, "test")
    assert state.moves[-1].gain == pytest.approx(BruteForce(X, y, "aic").gain([], 3))


def test_exchanges_end_when_they_come_back_to_a_set():
    state = state_with(*problem(2, features=3), [0])

    def the_next_is_always_better(leavers, pool):
        assert len(state.moves) < 20
        return 1.0, np.where(pool == (leavers[0] + 1) % 3, 2.0, 0.0), None

    state.replacements = the_next_is_always_better
    exchange(state)
    assert [move.term for move in state.moves] == [0, 1, 2, 0, 1]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_what_a_feature_is_aliased_with_does_not_depend_on_units(unit):
    X, y = problem(3, features=3, classes=3)
    X = np.column_stack([X, y, X[:, 0] + X[:, 1] + y]) * unit
    result = select(X, y, criterion="aic", include=[0, 1, 2, 3])
    assert "aliased with feature_0, feature_1, feature_3," in result.explain(4)


def test_a_far_tail_with_a_weak_effect_and_many_degrees_of_freedom():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(40_000, 12))
    y = 0.06 * X.sum(axis=1) + rng.normal(size=len(X))
    (step,) = select(X, y, criterion="pvalue", groups=[range(12)]).summary.steps
    density = stats.f(12, len(X) - 13).logpdf
    peak = density(step.fStatistic)
    tail, _ = integrate.quad(lambda x: np.exp(density(step.fStatistic + x) - peak), 0, 20)
    assert step.gain > 700 and step.gain == pytest.approx(-peak - np.log(tail), abs=1e-8)


def test_the_fitted_size_keeps_its_substitutes():
    result = select(*problem(5))
    same = result.atSize(len(result.selectedFeatures))
    assert same.substitutes(0) == result.substitutes(0) != []


def test_every_gain_and_loss_of_the_search_is_counted():
    result = select(*problem(6, rows=400), method="forward_backward", maxFeatures=3)
    assert result.summary.candidatesScored == 9 + 8 + 7 + 3
