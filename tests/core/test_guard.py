"""The guard, against its formula on the rows and on tables that fool the textbook."""

import math
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks.noisy_tables import KINDS, REAL
from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.data.batch import Batch
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments
from sparksel.core.search.label_reading import response_of
from sparksel.core.search.searches import SEARCHES
from sparksel.core.search.vetoes.guard import _inflation
from tests.brute_force import BruteForce
from tests.data import awkward

every_method = pytest.mark.parametrize("method", list(SEARCHES))


@pytest.mark.parametrize("rows_at_a_time", [1, 37, 300])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("classes", "gathered"), [(0, "continuous"), (3, "auto"), (0, "auto")])
def test_merged_sums_give_the_formula(rows_at_a_time, form, weighted, classes, gathered):
    X, y, weights = awkward(0, gathered == "auto", weighted)
    X[:, 0] = np.round(64 * X[:, 0]) / 64
    reference = BruteForce(X, y, "ebic", classes, weights)
    far = Batch(form(X + 1e9 * (np.arange(8) == 0)), y + 1e6, weights)
    moments = reduce(add, (Moments.of(p, gathered, True, True) for p in far.pieces(rows_at_a_time)))
    scatter = response_of(
        WholeGram(FoldMoments([moments])), "categorical" if classes else "continuous"
    )
    wanted = np.maximum([reference.inflation(column) for column in range(8)], 1)
    assert _inflation(scatter, scatter.moments.guard) == pytest.approx(wanted, rel=1e-7)
    if classes:
        tests, _ = moments.guard.patterns.g_tests(np.arange(8), moments.counts[:, None])
        assert tests == pytest.approx([0, *(reference.g_test(column) for column in range(1, 8))])


@every_method
@pytest.mark.parametrize("classes", [0, 3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("groups", [None, [[0, 3], [2, 6]]])
def test_searches_match_refits_that_apply_the_rule(method, classes, weighted, groups):
    X, y, weights = awkward(1, classes, weighted)
    reference = BruteForce(X, y, "ebic", classes, weights, groups)
    params = {"method": method, "numBlocks": 2, "groups": groups, "weights": weights}
    params["labelType"] = "categorical" if classes else "continuous"
    answers = []
    for reference.robust in (True, False):
        held = reference.search(method, blocks=2)
        for engine in ("gram", "blocks"):
            result = select(X, y, engine=engine, robust=reference.robust, **params)
            assert result.selectedFeatures == reference.columns(held)
            assert result.summary.score == pytest.approx(reference.score(held))
        answers.append(held)
    assert answers[0] != answers[1]


@pytest.mark.parametrize("kind", KINDS)
def test_noise_stays_out_of_tables_where_the_textbook_lets_it_in(kind):
    noise = np.zeros(2)
    for seed in range(2):
        X, y, params = KINDS[kind](np.random.default_rng(seed))
        guarded, plain = (
            set(select(X, y, robust=on, **params).selectedFeatures) for on in (True, False)
        )
        assert len(guarded & REAL) >= 3
        noise += len(guarded - REAL), len(plain - REAL)
    assert noise[0] == 0 and (noise[1] > 0 or kind == "ordinary")


def rare_class(seed, rows=4000):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 3))
    return rng, X, X[:, 0] + rng.normal(size=rows) > 3.6


@pytest.mark.parametrize("values", [(0, 1), (2, 1), (-1, 1)])
def test_a_real_rare_flag_is_spared_however_it_is_coded(values):
    rng, X, y = rare_class(2)
    flags = np.zeros((len(y), 2), dtype=int)
    flags[np.flatnonzero(y)[:5], 0] = flags[np.flatnonzero(y)[6], 1] = 1
    flags[rng.choice(np.flatnonzero(~y), 3)] = 1
    result = select(np.column_stack([X, np.array(values)[flags]]), y)
    assert result.selectedFeatures == [0, 3]
    assert result.explain(4).startswith("feature_4: vetoed by the guard; its gain of")
    assert "The guard vetoed 'feature_4'." in str(result)


@pytest.mark.parametrize("rare_level", ["a rare one, which sorts first", "zz"])
def test_a_rare_level_neither_carries_a_category_in_nor_keeps_one_out(rare_level):
    rng, X, _ = rare_class(3)
    table = pd.DataFrame({name: rng.choice(list("bcd"), len(X)) for name in ("noise", "real")})
    y = np.exp(X[:, 0]) + 1.0 * (table.real == "c")
    y[:2] = 60
    table.loc[0, "noise"] = table.loc[1, "real"] = rare_level
    assert select(table, y, robust=False).selectedFeatureNames == ["noise", "real"]
    assert select(table, y).selectedFeatureNames == ["real"]


@every_method
@pytest.mark.parametrize("classes", [2, 3])
def test_a_flag_on_the_only_row_of_a_class_is_no_leak(method, classes):
    rng = np.random.default_rng(4)
    y = rng.integers(classes - 1, size=500)
    y[7] = classes - 1
    table = pd.DataFrame({"x": rng.normal(size=500) + y, "flag": np.arange(500) == 7})
    table["kind"] = np.where(table.flag, "a", np.where(rng.normal(size=500) + y > 0.5, "b", "c"))
    result = select(table, y, method=method, labelType="categorical")
    assert result.selectedFeatureNames == ["x", "kind"] * (classes == 3)
    assert not any("leak" in warning for warning in result.summary.warnings)
    assert "vetoed by the guard" in result.explain("flag")
    assert "leak" in select(table, y, labelType="categorical", robust=False).summary.warnings[0]


@pytest.mark.parametrize("criterion", ["bic", "pvalue", "cp", "press"])
def test_other_criteria_keep_their_answer_and_warn(criterion):
    X, y, _ = awkward(1, 0)
    with pytest.warns(SparkselWarning, match="'feature_5'.* the guard would have vetoed"):
        result = select(X, y, criterion=criterion)
    plain = select(X, y, criterion=criterion, robust=False)
    assert (result.rankedFeatures, plain.summary.warnings) == (plain.rankedFeatures, [])
    assert not result.atSize(0).summary.warnings


def test_included_features_are_never_vetoed_and_exactly_k_stays_exact():
    X, y, _ = awkward(1, 0)
    assert select(X, y, include=[5]).selectedFeatures == [0, 1, 5]
    for size in (2, 8):
        exactly = select(X, y, maxFeatures=size, alpha=-math.inf, beta=-math.inf)
        assert exactly.selectedFeatures == list(range(size))


def test_the_folds_are_guarded_too():
    X, y, _ = awkward(1, 0)
    guarded, plain = (select(X, y, numFolds=3, robust=on, maxFeatures=2) for on in (True, False))
    assert set(guarded.summary.crossValidation.frequencies) == {"feature_0", "feature_1"}
    assert plain.summary.crossValidation.errors[-1] > guarded.summary.crossValidation.errors[-1]


def test_an_empty_selection_names_the_guard():
    X, y, _ = awkward(1, 0)
    with pytest.warns(
        SparkselWarning, match="No feature was selected: the guard vetoed.*robust=False"
    ):
        select(X[:, 2:], y)


def test_a_strong_feature_with_a_heavy_tail_or_an_outlier_is_spared():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1000, 10))
        X[:, 0] = np.exp(2 * X[:, 0])
        found += select(
            X, X[:, 0] + X[:, 0].std() / 3 * rng.normal(size=1000)
        ).selectedFeatures == [0]
    assert found >= 9
    X[0, 1] = 200
    assert select(X, X[:, 1] + 0.5 * rng.normal(size=1000)).selectedFeatures == [1]


def test_a_veto_of_what_would_explain_most_is_a_warning():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(1000, 300))
    X[0, 0] = 100
    with pytest.warns(SparkselWarning, match="vetoed 'feature_0', which would explain most"):
        assert select(X, X[:, 0] + 2 * X[:, 1] + 0.3 * rng.normal(size=1000)).selectedFeatures == [
            1
        ]


@pytest.mark.parametrize("values", [(0, 1), (2, 1)])
@pytest.mark.parametrize(("form", "engine"), [(np.asarray, "gram"), (sparse.csr_array, "blocks")])
def test_missing_values_do_not_hide_a_real_flags_pattern(values, form, engine):
    X, y = np.random.default_rng(6).normal(size=(5000, 20)), np.arange(5000) < 25
    X[:, 0], X[20:35, 0], X[-250:, 0] = *values, np.nan
    assert select(form(X), y, handleInvalid="keep", engine=engine).selectedFeatures == [0]


def test_the_warning_follows_a_doubted_feature_to_other_sizes():
    rng = np.random.default_rng(2)
    X, y = rng.random((1000, 40)) < 0.005, np.exp(2 * rng.normal(size=1000))
    cut, capped = (
        select(X, y, criterion="bic", numFolds=5),
        select(X, y, criterion="bic", maxFeatures=1),
    )
    assert not cut.selectedFeatures
    assert cut.atSize(1).summary.warnings == capped.summary.warnings != []


def heavy_tail(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(500, 20))
    X[:, 0] = np.exp(2 * X[:, 0])
    return X, X[:, 0] + 5 * rng.normal(size=500)


def test_neither_one_missing_value_nor_a_rounded_weight_costs_a_heavy_tail_its_place():
    kept = np.zeros(3, dtype=int)
    for X, y in map(heavy_tail, range(20)):
        holed = np.where(X[:, :1].min() == X, np.nan, X)
        fits = [
            select(X, y),
            select(holed, y, handleInvalid="keep"),
            select(X, y, weights=np.append(1.001, np.ones(499))),
        ]
        kept += [0 in fit.selectedFeatures for fit in fits]
    assert kept[0] == kept[2] == 19 and kept[1] >= 18


@pytest.mark.parametrize("unit", [1e-170, 1e160])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_weights_that_cannot_be_squared_are_refused(unit):
    with pytest.raises(SparkselError, match="weights are too large or too small"):
        select(*heavy_tail(0), weights=np.full(500, unit))


@pytest.mark.parametrize("label", ["number", "weighted", "rare class"])
@pytest.mark.parametrize("as_flags", [False, True])
def test_a_category_whose_effect_lies_in_a_few_large_levels_is_spared(label, as_flags):
    rng = np.random.default_rng(0)
    shop, x, noise = rng.integers(0, 100, 10_000), *rng.normal(size=(2, 10_000))
    y = 3.0 * np.isin(shop, [3, 4]) + x + noise
    params = {"weights": rng.uniform(0.5, 1.5, len(y))} if label == "weighted" else {}
    table = pd.DataFrame({"shop": shop.astype(str)})
    if as_flags:
        table = pd.get_dummies(table)
        params["groups"] = [list(table)]
    found = select(table.assign(x=x), y > 2.8 if label == "rare class" else y, **params)
    assert found.selectedFeatures == list(range(table.shape[1] + 1))


def test_with_unequal_weights_a_doubted_feature_must_earn_its_whole_penalty():
    rng = np.random.default_rng(0)
    weights, x, noise = np.exp(rng.normal(size=2000)), *rng.normal(size=(2, 2000))
    shares = []
    for slope in np.linspace(0, 0.2, 21):
        reference = BruteForce(x[:, None], y := slope * x + noise, "ebic", weights=weights)
        shares.append(reference.statistic([], 0) / reference.inflation(0) / np.log(2000))
        assert bool(select(x[:, None], y, weights=weights).selectedFeatures) == (shares[-1] > 1)
    assert any(0.6 < share < 1 for share in shares)


def test_a_category_is_spared_by_all_its_levels_together():
    """Each of twenty levels has three of the rare class in seven rows: no one of them is enough."""
    kind, y = (
        np.resize(np.array(list("abcdefgh"), dtype=object), 20_000),
        np.arange(20_000) >= 19_700,
    )
    kind[:140], y[:140] = np.repeat([f"k{n}" for n in range(20)], 7), np.arange(140) % 7 < 3
    assert select(pd.DataFrame({"kind": kind}), y).selectedFeatures == [0]


def test_an_included_flag_on_the_only_row_of_a_class_is_still_a_leak():
    y = np.append(1, np.zeros(499))
    X = np.column_stack([np.random.default_rng(0).normal(size=500), y])
    result = select(X, y, include=[1])
    assert 1 in result.selectedFeatures and "leak" in " ".join(result.summary.warnings)
