"""Asking for fewer features gives the best of them: by a cap, by `atSize` or by the folds."""

import json

import numpy as np
import pandas as pd
import pytest

from sparksel import SparkselError, select
from sparksel.core.results.outcome import Outcome
from tests.brute_force import BruteForce
from tests.data import GREEDY, problem

pytestmark = pytest.mark.filterwarnings("ignore::sparksel.SparkselWarning")


def with_suppressor(seed=0, rows=2000):
    """Feature 1 is useless alone, and the best of all beside feature 0. The rest are weak."""
    rng = np.random.default_rng(seed)
    X, signal = rng.normal(size=(rows, 7)), rng.normal(size=rows)
    X[:, 0] = signal + X[:, 1]
    return X, signal + 0.2 * X[:, 2:].sum(axis=1) + 0.3 * rng.normal(size=rows)


def test_under_a_cap_dfb_drops_only_if_gamma_is_set():
    X, y = with_suppressor()
    capped = select(X, y, maxFeatures=2)
    assert (capped.selectedFeatures, capped.summary.gamma) == ([0, 1], -np.inf)
    assert 1 not in select(X, y, maxFeatures=2, gamma=0).selectedFeatures
    assert select(X, y, method="pfst", maxFeatures=2).summary.gamma == 0


def held_sets(result):
    held, sets = [], {0: []}
    for step in result.summary.steps:
        held = [*held, step.feature] if step.action == "add" else [*{*held} - {step.feature}]
        sets[step.size] = held
    return sets


@pytest.mark.parametrize("method", ["dfb", "pfst"])
@pytest.mark.parametrize(
    ("criterion", "classes"), [("aic", 0), ("ebic", 0), ("press", 0), ("trace", 3), ("pvalue", 3)]
)
def test_a_smaller_size_is_the_better_of_the_held_set_and_backward_steps(
    method, criterion, classes
):
    sign, improved = -1 if criterion == "trace" else 1, 0
    for seed in range(6):
        X, y = with_suppressor(seed, rows=60 if criterion == "press" else 400)
        y = np.digitize(y, [-0.5, 0.5]) * 1.0 if classes else y
        reference = BruteForce(X, y, criterion, bool(classes))
        kind = "categorical" if classes else "continuous"
        result = select(X, y, method=method, criterion=criterion, labelType=kind, robust=False)
        reached, held = result.selectedFeatures, held_sets(result)
        while reached:
            smaller = ([f for f in reached if f != gone] for gone in reached)
            reached = min(smaller, key=lambda terms: sign * reference.score(terms))
            best = min(held[len(reached)], reached, key=lambda t: sign * reference.score(t))
            found = result.atSize(len(reached))
            assert found.selectedFeatures == sorted(best)
            assert found.summary.score == pytest.approx(reference.score(best))
            assert found.summary.fit.explained == pytest.approx(1 - reference.wilks(best))
            improved += sorted(best) != sorted(held[len(reached)])
    assert improved


def test_every_size_leads_to_every_other_also_after_saving():
    whole = select(*with_suppressor(), retain=0.9, minFeatures=4)._outcome
    state = json.loads(
        json.dumps({**whole.to_state(), "verdicts": 0, "layout": 0, "figures": None})
    )
    saved = Outcome.from_state({**whole.to_state(), "descent": state["descent"]})
    assert whole.at_size(2).selected_features == [0, 1]
    for first in saved.path.sizes:
        for size in saved.path.sizes - {4}:
            assert saved.at_size(first).at_size(size).path.terms == whole.at_size(size).path.terms


@pytest.mark.parametrize("method", [*GREEDY, "exhaustive"])
def test_the_cut_by_folds_spares_what_every_fold_kept(method):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(1200, 3)), columns=["a", "b", "late"])
    table["t"] = np.arange(1200)
    table.loc[table.t < 1020, "late"] = 0  # which no fold's past has seen
    y = 0.5 * table.a + 0.5 * table.b + 5 * table.late + rng.normal(size=1200)
    result = select(table, y, method=method, numFolds=5, timeCol="t")
    assert result.summary.crossValidation.bestSize == 2
    assert result.selectedFeatureNames == ["a", "b", "late"]
    assert len(result.atSize(2).selectedFeatures) == 2


def test_explain_counts_the_folds_that_had_a_feature_that_was_cut():
    X, y = problem(3, rows=40)
    params = {"criterion": "aic", "alpha": -2, "beta": -2}
    whole, cut = select(X, y, **params), select(X, y, **params, numFolds=4)
    shares = cut.summary.crossValidation.frequencies
    gone = set(whole.selectedFeatures) - set(cut.selectedFeatures)
    assert gone
    for feature in gone:
        having = round(4 * shares.get(f"feature_{feature}", 0))
        assert having < 4 and f"{having} of those 4 had it" in cut.explain(feature)


@pytest.mark.parametrize("folds", [150, 10**9])
def test_folds_that_the_rows_cannot_fill_are_refused_before_their_moments(folds):
    with pytest.raises(SparkselError, match=r"With 200 rows.*Lower numFolds"):
        select(*problem(0, rows=200), numFolds=folds)


def test_a_fold_column_may_leave_out_one_row_at_a_time():
    X, y = problem(0, rows=110, features=2)
    table = pd.DataFrame(X).assign(row=range(110))
    assert select(table, y, numFolds=110, foldCol="row").summary.crossValidation.numFolds == 110


@pytest.mark.parametrize("method", GREEDY)
def test_the_cut_by_folds_gives_the_set_that_at_size_offers(method):
    cuts = 0
    for seed in range(12):
        X, y = problem(seed, rows=100, features=6)
        y += X[:, 0] ** 2 + np.abs(X[:, 1])
        params = {"method": method, "criterion": "aic", "curves": True}
        whole, cut = select(X, y, **params), select(X, y, **params, numFolds=3)
        offered = whole.atSize(cut.summary.crossValidation.bestSize)
        if offered.selectedFeatures == cut.selectedFeatures:  # so nothing was spared
            assert cut.summary.score == pytest.approx(offered.summary.score)
            cuts += cut.selectedFeatures != whole.selectedFeatures
    assert cuts
