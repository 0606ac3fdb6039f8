"""The exhaustive search, against refits of every subset."""

import itertools

import numpy as np
import pandas as pd
import pytest

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.exhaustive import best_sets, bounding
from tests.brute_force import BruteForce
from tests.data import awkward, problem, several_targets


def exhaustive(X, y, **params):
    return select(X, y, method="exhaustive", **params)


def by_refits(reference, size, include=(), exclude=()):
    """The best set of a size in which no term is aliased with the others, and its score."""
    free = [term for term in sorted(reference.terms) if term not in (*include, *exclude)]
    sets = ([*include, *rest] for rest in itertools.combinations(free, size - len(include)))
    sign = -1 if reference.criterion == "trace" else 1
    for terms in sorted(sets, key=lambda terms: round(sign * reference.score(terms), 7)):
        rank = reference.rank(terms)
        if all(reference.rank(set(terms) - {term}) < rank for term in terms):
            return reference.columns(terms), reference.score(terms)


def assert_best(result, reference, sizes, **roles):
    wanted = [by_refits(reference, size, **roles) for size in sizes]
    found = [result.atSize(size) for size in sizes]
    assert [one.selectedFeatures for one in found] == [columns for columns, _ in wanted]
    scores = [score for _, score in wanted]
    assert [one.summary.score for one in found] == pytest.approx(scores)
    best = np.argmax(scores) if reference.criterion == "trace" else np.argmin(scores)
    assert result.selectedFeatures == wanted[best][0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("groups", [None, [[1, 4, 7], [2, 8]]])
@pytest.mark.parametrize(
    ("criterion", "classes"),
    [("ebic", 0), ("aic", 0), ("cp", 0), ("scaled_cp", 0), ("ebic", 2), ("bic", 4), ("trace", 3)],
)
def test_every_size_has_the_best_set(seed, groups, criterion, classes):
    X, y = problem(seed, features=9 if groups else 8, classes=classes)
    weights = np.random.default_rng(seed).uniform(0.5, 2, len(y)) if seed else None
    kind = "categorical" if classes else "continuous"
    result = exhaustive(
        X, y, criterion=criterion, groups=groups, weights=weights, labelType=kind, robust=False
    )
    reference = BruteForce(X, y, criterion, bool(classes), weights, groups)
    assert_best(result, reference, range(len(reference.terms) + 1))


def test_small_batches_find_the_same(monkeypatch):
    X, y = problem(3, features=16)
    whole = exhaustive(X, y)
    monkeypatch.setattr(bounding, "_BATCH_VALUES", 1000)
    assert exhaustive(X, y)._outcome.path == whole._outcome.path


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_sets_that_greedy_steps_miss(seed):
    """Every subset of 13 features, half of which tell only as differences."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 13)) + 2 * rng.normal(size=(60, 3)) @ rng.normal(size=(3, 13))
    y = X[:, :3].sum(axis=1) - X[:, 3:6].sum(axis=1) + 3 * rng.normal(size=60)
    result, greedy = exhaustive(X, y), select(X, y, method="forward", alpha=-np.inf)
    table = np.cov(np.column_stack([X, y]).T)
    for size in range(1, 14):
        sets = np.array([[*own, 13] for own in itertools.combinations(range(13), size)])
        precisions = np.linalg.inv(table[sets[:, :, None], sets[:, None]])[:, -1, -1]
        assert result.atSize(size).selectedFeatures == sets[precisions.argmax(), :-1].tolist()
    assert any(
        result.atSize(size).selectedFeatures != greedy.atSize(size).selectedFeatures
        for size in range(14)
    )


def test_include_exclude_and_a_cap():
    X, y = problem(5)
    roles = {"include": [8, 6], "exclude": [0]}
    result = exhaustive(X, y, criterion="bic", maxFeatures=5, **roles)
    assert_best(result, BruteForce(X, y, "bic"), range(2, 6), **roles)
    with pytest.raises(SparkselError, match="from 2 to 5"):
        result.atSize(6)


@pytest.mark.parametrize("classes", [0, 3])
def test_aliased_features_never_share_a_set_and_the_lowest_index_wins(classes):
    X, y = problem(1, features=5, classes=classes)
    X = np.column_stack([X, 3 * X[:, 0], X[:, 1] - X[:, 2], np.ones(len(y))])
    result = exhaustive(X, y, criterion="aic", labelType="categorical" if classes else "auto")
    assert_best(result, BruteForce(X, y, "aic", bool(classes)), range(6), exclude=[7])
    with pytest.raises(SparkselError, match="from 0 to 5"):
        result.atSize(6)


def test_categories_within_each_other_and_shared_missing_values():
    X, y = problem(2, rows=200, features=4)
    town, missing = np.arange(200) % 6, np.arange(200) % 7 == 0
    y = y + town // 2 + 2 * missing
    table = pd.DataFrame(X).assign(region=(town // 2).astype(str), town=town.astype(str))
    table.loc[missing, [0, 1]] = np.nan
    result = exhaustive(table.rename(columns=str), y, criterion="bic", handleInvalid="keep")
    X[missing, :2] = 0
    wide = np.column_stack(
        [X, town[:, None] // 2 == [1, 2], town[:, None] == range(1, 6), missing, missing]
    )
    reference = BruteForce(wide, y, "bic", groups=[[0, 11], [1, 12], [4, 5], range(6, 11)])
    assert [result.atSize(size).summary.score for size in range(6)] == pytest.approx(
        [by_refits(reference, size)[1] for size in range(6)]
    )


@pytest.mark.parametrize("classes", [0, 3])
def test_wide_categories_that_overlap(classes):
    X, y = problem(2, rows=400, features=3, classes=classes)
    town, trade = np.arange(400) % 36, np.arange(400) % 17
    X[:, 2] += np.sin(town) * 3
    table = pd.DataFrame(X).assign(region=town // 2, town=town, trade=trade)
    table = table.astype(dict.fromkeys(["region", "town", "trade"], str)).rename(columns=str)
    kind = "categorical" if classes else "continuous"
    result = exhaustive(table, y, criterion="aic", labelType=kind)
    levels = [codes[:, None] == range(1, codes.max() + 1) for codes in (town // 2, town, trade)]
    groups = [range(3, 20), range(20, 55), range(55, 71)]
    reference = BruteForce(np.column_stack([X, *levels]), y, "aic", bool(classes), groups=groups)
    assert [result.atSize(size).summary.score for size in range(5)] == pytest.approx(
        [by_refits(reference, size)[1] for size in range(5)]
    )


def test_a_few_wide_categories_do_not_use_up_the_work():
    X, y = problem(0, rows=1500, features=20)
    codes = np.random.default_rng(0).integers(200, size=(1500, 4)).astype(str)
    table = pd.concat([pd.DataFrame(X), pd.DataFrame(codes).add_prefix("c")], axis=1)
    assert not exhaustive(table.rename(columns=str), y, maxFeatures=3).summary.warnings


@pytest.mark.filterwarnings("ignore:divide by zero")  # in the reference's unused noise variance
def test_more_features_than_rows():
    X, y = problem(0, rows=9, features=11)
    result = exhaustive(X, y, criterion="bic", maxFeatures=3)
    assert_best(result, BruteForce(X, y, "bic"), range(4))
    assert "the most that 9 rows allow" in str(exhaustive(X, y, criterion="bic").summary.warnings)


def test_several_targets():
    X, Y, _ = several_targets(0)
    result = exhaustive(X, Y, criterion="trace", maxFeatures=5)
    axes = np.linalg.qr(Y - Y.mean(axis=0))[0]

    def trace(features):
        return ((np.linalg.qr(X[:, features] - X[:, features].mean(axis=0))[0].T @ axes) ** 2).sum()

    for size in range(1, 6):
        best = max(itertools.combinations(range(10), size), key=trace)
        assert result.atSize(size).selectedFeatures == list(best)


def pair(rows=300, features=12):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, features))
    X[:, 7] = X[:, 3] + 0.02 * X[:, 7]
    return X, 50 * (X[:, 7] - X[:, 3]), rng.normal(size=rows)


def test_the_steps_go_forward_within_each_set_and_all_of_it_is_saved():
    X, signal, noise = pair()
    y = signal + 0.4 * X[:, 0] + noise / 2
    result = exhaustive(X, y)
    assert (result.atSize(1).selectedFeatures, result.atSize(2).selectedFeatures) == ([0], [3, 7])
    within = select(X[:, [0, 3, 7]], y, method="forward", alpha=-np.inf)
    assert result.rankedFeatures == [[0, 3, 7][at] for at in within.rankedFeatures]
    assert result.atSize(9).atSize(3).summary.steps == result.summary.steps
    assert result.atSize(9).summary.fit.explained > result.summary.fit.explained
    assert "would worsen the score" in result.explain(1)
    saved = Outcome.from_state(result._outcome.to_state())
    assert saved.at_size(9).summary.steps == result.atSize(9).summary.steps
    assert len(result.plot().axes[0].lines[0].get_xdata()) == 13


def test_an_exact_fit_and_a_joint_separation_end_the_search_with_a_warning():
    X, signal, _ = pair(features=40)
    result = exhaustive(X, signal)
    assert result.selectedFeatures == [3, 7] and "fitted exactly" in str(result.summary.warnings)
    assert {3, 7} < set(exhaustive(X, signal, minFeatures=3).selectedFeatures)
    X[:, 7] = X[:, 3] + 0.01 * (classes := signal > 0)
    result = exhaustive(X, classes)
    assert result.selectedFeatures == [3, 7] and "separated" in str(result.summary.warnings)
    assert "not proven" not in str(result.summary.warnings)


def test_a_fit_that_is_exact_only_to_rounding_is_not_called_proven():
    X, _, noise = pair()
    X[:, 7] = X[:, 3] + 1e-3 * (signal := X[:, 0].copy())
    with pytest.warns(SparkselWarning, match="rounding hides the rest"):
        exhaustive(X[:, 1:], signal + 3e-5 * (X[:, 1] + noise))


def test_sets_of_narrow_terms_may_be_larger_than_any_with_the_wide_one_that_spans_them():
    rng = np.random.default_rng(1)
    town = rng.integers(6, size=300)
    X = np.column_stack([rng.normal(size=(6, 2))[town], rng.normal(size=300)])
    y = X.sum(axis=1) + rng.normal(size=300)
    X = np.column_stack([X, town[:, None] == range(1, 6)])
    result = exhaustive(X, y, groups=[range(3, 8)])
    assert_best(result, BruteForce(X, y, "ebic", groups=[range(3, 8)]), range(4))
    assert result.selectedFeatures == [0, 1, 2]


def test_the_guard_bars_what_it_would_veto_and_ranks_it_last():
    X, y, _ = awkward(0, classes=0)
    assert set(exhaustive(X, y, robust=False).selectedFeatures) > {0, 1}
    result = exhaustive(X, y)
    assert result.selectedFeatures == [0, 1] and "vetoed" in result.explain(2)
    assert 2 not in result.atSize(3).selectedFeatures
    assert result.atSize(8).selectedFeatures == list(range(8))


def test_other_ways_to_choose_the_size_give_best_sets_too():
    X, y = problem(4, rows=120)
    whole = exhaustive(X, y, criterion="aic")
    size = len(whole.selectedFeatures)
    least = 0.9 * whole.summary.fit.explained
    enough = next(k for k in range(size) if whole.atSize(k).summary.fit.explained >= least)
    for params, wanted in [
        ({"retain": 0.9}, enough),
        ({"minFeatures": size + 2}, size + 2),
        ({"maxFeatures": size + 1, "alpha": -np.inf, "beta": -np.inf}, size + 1),
    ]:
        found = exhaustive(X, y, criterion="aic", **params)
        assert found.selectedFeatures == whole.atSize(wanted).selectedFeatures


def test_folds_agree_with_refits():
    X, y = problem(6, rows=90, features=7)
    fold = np.arange(90) % 3
    table = pd.DataFrame(X).add_prefix("x").assign(fold=fold)
    result = exhaustive(table, y, criterion="aic", numFolds=3, foldCol="fold")
    folds, errors = result.summary.crossValidation, np.zeros((3, 8))
    for held_out, size in itertools.product(range(3), folds.sizes):
        train, test = fold != held_out, fold == held_out
        columns, _ = by_refits(BruteForce(X[train], y[train], "aic"), size)
        design = np.column_stack([np.ones(90), X[:, columns]])
        fitted = design[test] @ np.linalg.lstsq(design[train], y[train], rcond=None)[0]
        errors[held_out, size] = np.mean((y[test] - fitted) ** 2)
    assert folds.errors == pytest.approx(errors.mean(axis=0)[folds.sizes])
    assert result.selectedFeatures == by_refits(BruteForce(X, y, "aic"), folds.bestSize)[0]


def test_past_its_work_it_says_what_is_not_proven_and_is_no_worse_than_greedy(monkeypatch):
    X, y = problem(0, rows=200, features=64)
    monkeypatch.setattr(best_sets, "MAX_EXHAUSTIVE_WORK", 10**6)
    with pytest.warns(SparkselWarning, match="not proven.*may score better"):
        result = exhaustive(X, y, criterion="aic", maxFeatures=20)
    assert result.summary.score <= select(X, y, criterion="aic", maxFeatures=20).summary.score
    monkeypatch.setattr(best_sets, "MAX_EXHAUSTIVE_WORK", 5 * 10**7)
    with pytest.warns(SparkselWarning, match="not proven.*is proven to score best"):
        exhaustive(X, y, maxFeatures=20)


@pytest.mark.parametrize(
    "params",
    [
        {"curves": True},
        {"criterion": "press"},
        {"criterion": "pvalue"},
        {"alpha": 0.0},
        {"gamma": 1.0},
        {"swap": True},
        {"relativeThresholds": True, "criterion": "trace"},
    ],
)
def test_what_has_no_meaning_is_refused_by_name(params):
    with pytest.raises(SparkselError, match=f"exhaustive.*{next(iter(params))}="):
        exhaustive(*problem(0), **params)


def test_too_many_terms_and_large_categories_are_refused():
    X, y = problem(0, rows=900, features=66)
    with pytest.raises(SparkselError, match="at most 64 features or groups, and there are 65"):
        exhaustive(X, y, exclude=[9])
    assert exhaustive(X, y, exclude=[9], groups=[[5, 6]], maxFeatures=1).selectedFeatures
    table = pd.DataFrame({"x": X[:, 0], "shop": (np.arange(900) % 300).astype(str)})
    with pytest.raises(SparkselError, match=r"exhaustive.*large category 'shop'"):
        exhaustive(table, y)
    assert exhaustive(table, y, exclude=["shop"], minFeatures=1).selectedFeatureNames == ["x"]
