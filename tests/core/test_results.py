"""retain, and scores and warnings that are true of the set that shows them."""

import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sparksel import SparkselError, SparkselWarning, select
from tests.brute_force import BruteForce
from tests.data import problem


@pytest.mark.parametrize("classes", [0, 3])
@pytest.mark.parametrize("method", ["dfb", "backward"])
@pytest.mark.parametrize("share", [0.7, 0.97, 1])
def test_retain_takes_backward_steps_while_the_share_is_kept(classes, method, share):
    X, y = problem(0, rows=600, classes=classes)
    reference = BruteForce(X, y, "aic", classes)
    held = reference.search(method, include=[8])

    def explained(terms):
        return -np.log(reference.wilks(terms)) if classes else 1 - reference.wilks(terms)

    least, size = share * explained(held), len(held)
    while (
        explained(rest := max(([t for t in held if t != out] for out in held[1:]), key=explained))
        >= least
    ):
        held = rest
    result = select(X, y, method=method, criterion="aic", include=[8], retain=share)
    assert result.rankedFeatures == held and (len(held) < size) == (share < 1)
    assert result.summary.score == pytest.approx(reference.score(held))


@pytest.mark.parametrize("share", [0, 1.5])
def test_retain_is_a_share(share):
    with pytest.raises(SparkselError, match="retain must be a number above 0 and at most 1"):
        select(*problem(0), retain=share)


def test_a_category_pays_for_its_levels_and_once_for_being_a_candidate():
    X, y = problem(1, rows=200)
    table = pd.DataFrame(X).assign(shop=[f"s{row % 12}" for row in range(200)])
    ebic, bic = (
        select(table, y, criterion=name, include=["shop", 0], maxFeatures=2)
        for name in ("ebic", "bic")
    )
    assert ebic.summary.score - bic.summary.score == pytest.approx(2 * 2 * np.log(10))


@pytest.mark.parametrize("criterion", ["ebic", "trace"])
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_features_that_separate_together_have_one_score_in_any_order(criterion, engine):
    X, y = problem(2, rows=90, features=4, classes=3)
    X[:, 3] = X[:, 0] - 2 * X[:, 2] + y
    wanted = BruteForce(X, y, criterion, classes=True).score([0, 1, 2])
    for order in itertools.permutations(range(4)):
        result = select(X, y, criterion=criterion, engine=engine, include=order)
        assert result.summary.score == pytest.approx(wanted)
        assert "'feature_0', 'feature_2', 'feature_3', which" in result.summary.warnings[0]


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_a_leak_is_reported_at_the_sizes_that_have_it(method):
    X, y = problem(3, rows=90, classes=2)
    exact = select(X, X[:, 0] + X[:, 1], method=method)
    assert [bool(exact.atSize(size).summary.warnings) for size in range(3)] == [False, False, True]
    X[:, 8] = y
    separated = select(X, y, method=method)
    assert [bool(separated.atSize(size).summary.warnings) for size in range(3)] == [
        False,
        True,
        True,
    ]


def test_running_out_of_rows_is_no_warning_for_a_model_cut_back_from_there():
    X, y = problem(4, rows=30, features=200)
    whole, cut = (select(X, y, criterion="aic", numFolds=k, robust=False) for k in (None, 3))
    assert "overfitted" in whole.summary.warnings[0]
    assert not whole.atSize(2).summary.warnings and "overfitted" not in str(cut)
    assert "overfitted" in cut.atSize(len(whole.selectedFeatures)).summary.warnings[0]


def test_a_larger_model_does_not_say_that_nothing_was_selected():
    rng = np.random.default_rng(5)
    result = select(rng.normal(size=(99, 4)), rng.normal(size=99), method="backward")
    assert (
        "No feature" in result.summary.warnings[0] and "backward" not in result.summary.warnings[0]
    )
    assert not result.atSize(2).summary.warnings


def test_a_pair_that_only_works_together_is_found_by_the_suggested_search():
    rng = np.random.default_rng(6)
    shared, y = 40 * rng.normal(size=200), rng.normal(size=200)
    X = np.column_stack([shared + y + 0.3 * rng.normal(size=200), shared, rng.normal(size=200)])
    with pytest.warns(SparkselWarning, match="only together.*method='backward'"):
        select(X, y)
    assert select(X, y, method="backward").selectedFeatures == [0, 1]
    too_wide = select(np.column_stack([X, rng.normal(size=(200, 300))]), y)
    assert "backward" not in too_wide.summary.warnings[0]


def test_press_of_an_included_constant_is_that_of_the_mean():
    X, y = problem(7, rows=30)
    first = select(X * (np.arange(9) != 8), y, criterion="press", include=[8]).summary.steps[0]
    assert first.score == pytest.approx(BruteForce(X, y, "press").press([]))


@pytest.mark.parametrize("method", ["dfb", "stepwise", "backward", "pfst"])
def test_minus_infinity_is_no_threshold_under_pvalue_too(method):
    X, y = problem(8)
    params = {"method": method, "maxFeatures": 8, "alpha": -math.inf, "beta": -math.inf}
    by_p = select(X, y, criterion="pvalue", **params)
    assert by_p.selectedFeatures == select(X, y, criterion="aic", **params).selectedFeatures
    assert len(by_p.selectedFeatures) == 8


@pytest.mark.parametrize("classes", [False, True])
def test_features_that_predict_only_together_get_a_warning(classes):
    a, common, b, noise = np.random.default_rng(0).normal(size=(4, 400))
    X, y = np.column_stack([a, 100 * common + b, 100 * common]), a + 3 * b + noise
    y = y > 0 if classes else y
    forward, backward = (select(X, y, method=method) for method in ("dfb", "backward"))
    assert (forward.selectedFeatures, backward.selectedFeatures) == ([0], [0, 1, 2])
    assert f"ebic {backward.summary.score:.6g} against" in forward.summary.warnings[0]
    assert ["nearly the same" in text for text in backward.summary.warnings] == [True]
    for cut in ({"maxFeatures": 1}, {"beta": 1}):
        assert select(X, y, **cut).summary.warnings == []


def test_a_smaller_model_claims_no_separation_that_needs_a_partner():
    classes = np.arange(100) % 2
    noise = np.random.default_rng(0).normal(size=100)
    result = select(np.column_stack([noise, noise + classes]), classes)
    assert "separates" in result.explain(1)
    assert result.atSize(1).explain(1).startswith("feature_1: selected at step 1")


def test_numbers_that_one_word_turned_into_text_get_a_warning():
    sizes = [*map(str, np.arange(299) % 30), "NA"]
    result = select(pd.DataFrame({"size": sizes}), sizes[::-1])
    assert "stored as text in the label, 'size'" in " ".join(result.summary.warnings)
    codes = pd.DataFrame({"zip": [size.zfill(2) for size in sizes]})
    assert (
        select(codes, np.arange(300) % 30 + 3 * np.sin(np.arange(300) ** 2)).summary.warnings == []
    )


def test_an_empty_selection_speaks_in_the_criterions_own_terms():
    X, y = np.random.default_rng(1).normal(size=(2, 50))
    p_value = stats.pearsonr(X, y)[1]
    (warning,) = select(X[:, None], y, criterion="pvalue").summary.warnings
    assert f"has p = {p_value:.3g} where 0.05 is needed" in warning


@pytest.mark.parametrize("ask", [("explain", None), ("explain", 1.7), ("atSize", [1])])
def test_a_question_of_the_wrong_type_is_refused(ask):
    with pytest.raises(SparkselError, match=re.escape(repr(ask[1]))):
        getattr(select(*problem(0)), ask[0])(ask[1])


def test_huge_values_are_refused_or_reported_as_they_are():
    X, y = problem(0)
    with np.errstate(all="ignore"), pytest.raises(SparkselError, match="too large to multiply"):
        select(1e100 * X, 1e100 * y, robust=False)
    gains = [select(X, unit * y, criterion="press").summary.steps[0].gain for unit in (1, 1e55)]
    assert gains[1] == pytest.approx(1e110 * gains[0])
