"""Selection with no label, against a search that refits every regression."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits

from sparksel import SparkselError, select
from tests.data import problem, stores
from tests.refits import explained


def table(seed):
    """Numbers that share three factors, one with missing values, and two alike categories."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 9)) + 0.4 * rng.normal(size=(200, 9))
    X = pd.DataFrame(values).add_prefix("x")
    X["kind"] = pd.qcut(X.x0, 3, labels=list("abc")).astype(str)
    X["finer"] = X.kind + np.where((X.kind == "a") & (X.x1 > X.x1.median()), "+", "")
    X.loc[::7, "x8"] = np.nan
    return X, rng.uniform(0.5, 2, 200)


def by_refits(X, share, weights):
    def cover(held):
        return np.array([explained(X, name, held, weights) for name in X])

    held = []
    while (short := cover(held) < share).any():
        held.append(
            max((n for n in X if n not in held), key=lambda n: cover([*held, n])[short].sum())
        )
    while spare := [n for n in held if cover([o for o in held if o != n]).min() >= share]:
        held.remove(max(spare, key=lambda n: cover([o for o in held if o != n]).sum()))
    return held


@pytest.mark.parametrize("share", [0.6, 0.9])
@pytest.mark.parametrize("seed", range(3))
def test_the_selection_is_that_of_refits(seed, share):
    X, weights = table(seed)
    result = select(X, weights=weights, retain=share, handleInvalid="keep")
    assert [X.columns[at] for at in result.rankedFeatures] == by_refits(X, share, weights)
    wanted = [explained(X, name, result.selectedFeatureNames, weights) for name in X]
    assert [row.covered for row in result.candidates] == pytest.approx(wanted)
    assert result.summary.score == pytest.approx(np.mean(wanted))


@pytest.mark.parametrize("load", [load_breast_cancer, load_digits])
def test_on_a_real_table_all_is_covered_and_none_is_spare(load):
    X = load(as_frame=True).data[:400]
    kept, varying = select(X, retain=0.8).selectedFeatureNames, list(X.columns[X.std() > 0])
    assert min(explained(X, name, kept) for name in varying) >= 0.8
    for out in kept:
        rest = [name for name in kept if name != out]
        assert any(explained(X, name, rest) < 0.8 for name in [out, *varying])


def test_a_share_of_one_drops_only_exact_combinations():
    X = pd.DataFrame(problem(0, features=4)[0], columns=list("abcd"))
    result = select(X.assign(total=X.a + X.b, copy=1e6 + X.c, flat=0.1), retain=1)
    assert len(result.selectedFeatures) == 4 and not result.summary.warnings
    assert result.candidates[5].coveredBy == "c" and result.candidates[6].status == "constant"


def test_a_coarse_tolerance_does_not_break_the_guarantee():
    X = load_breast_cancer().data
    assert (
        select(X, retain=0.99, tolerance=0.1).rankedFeatures
        == select(X, retain=0.99).rankedFeatures
    )


def test_units_order_and_sparsity_change_nothing():
    X = load_breast_cancer().data
    wanted = select(X).rankedFeatures
    assert select(X[::-1] * np.logspace(-8, 8, 30)).rankedFeatures == wanted
    assert select(sparse.csr_array(X)).rankedFeatures == wanted
    assert select(X, X[:, 0], labelType="none").rankedFeatures == wanted


def test_include_exclude_groups_and_a_least_size():
    X = table(0)[0].drop(columns="x8")
    result = select(X, include=["x3"], exclude=["x0"], groups=[["x1", "finer"]])
    kept = result.selectedFeatureNames
    assert {"x3", "x1", "finer"} <= set(kept) and result.candidates[0].status == "excluded"
    assert min(explained(X, name, kept) for name in X.columns[1:]) >= 0.9
    assert len(select(X, retain=0.3, minFeatures=6).selectedFeatures) == 6
    assert "Only 1 could" in select(X[["x0"]].assign(copy=X.x0), minFeatures=2).summary.warnings[0]


def test_a_cap_says_what_it_leaves_uncovered():
    X = load_breast_cancer(as_frame=True).data
    result = select(X, maxFeatures=6)
    assert result.rankedFeatures == [step.feature for step in select(X).summary.steps[:6]]
    assert "With maxFeatures=6" in result.summary.warnings[0]
    statuses = {(row.status, row.covered >= 0.9) for row in result.candidates if not row.selected}
    assert statuses == {("capped", False), ("redundant", True)}


def test_few_rows_get_a_warning():
    assert "by chance alone" in select(problem(0, rows=20, features=60)[0]).summary.warnings[0]


def test_the_report_lists_what_each_kept_feature_covers():
    X = pd.DataFrame(problem(0, features=3)[0], columns=["a", "<b>", "c"])
    result = select(X.assign(twice=2 * X.c), retain=0.99)
    assert "twice (100.0%)" in next(line for line in str(result).splitlines() if " c " in line)
    assert "chiefly 'c', explain 100.0% of it" in result.explain("twice")
    assert "&lt;b&gt;" in result._repr_html_() and "Selected 1 of 4" in str(result.atSize(1))


@pytest.mark.parametrize(
    "params",
    [
        {"criterion": "bic"},
        {"method": "backward"},
        {"interactions": True},
        {"family": "poisson"},
        {"numFolds": 3},
        {"keepSigns": True},
        {"shrinkage": "auto"},
        {"labelType": "continuous"},
        {"offsetCol": "x0"},
        {"engine": "blocks"},
    ],
)
def test_what_needs_a_label_is_refused_by_name(params):
    with pytest.raises(SparkselError, match=next(iter(params))):
        select(table(0)[0], **params)


def test_too_many_columns_or_levels_are_refused():
    with pytest.raises(SparkselError, match="With no label all of it is needed"):
        select(sparse.eye(10, 9000))
    with pytest.raises(SparkselError, match="'store' has too many levels"):
        select(stores()[0])
