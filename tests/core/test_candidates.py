"""The table of candidates, against statsmodels and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats
from statsmodels.stats.multitest import multipletests

from sparksel import select
from sparksel.core.data.rows import LocalRows
from tests.data import drawn, near_twins, policies, problem, products, stores
from tests.glm_refits import Refits
from tests.refits import columns_of, explained, inflation


def mixed_table(seed, classes):
    """Numbers, one of them with missing values, and two categories of which `kind` matters."""
    (X, y), rng = problem(seed, rows=400, features=7, classes=classes), np.random.default_rng(seed)
    X = pd.DataFrame(X).add_prefix("x")
    X["kind"] = pd.qcut(y + rng.normal(size=400), 3, labels=list("abc")).astype(str)
    X["band"] = pd.qcut(X.x0 + rng.normal(size=400), 4, labels=list("pqrs")).astype(str)
    X.loc[::8, "x5"] = np.nan
    return X, y, rng.uniform(0.5, 2, 400)


def table_of(result):
    return result.candidates.toPandas().set_index("name")


@pytest.mark.parametrize("groups", [None, [["x1", "x6", "band"]]])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("classes", [0, 2, 3])
def test_the_figures_are_those_of_regressions(classes, is_weighted, groups):
    X, y, weights = mixed_table(classes, classes)
    weights = weights if is_weighted else np.ones(len(y))
    result = select(X, y, weights=weights, handleInvalid="keep", groups=groups, maxFeatures=3)
    table, chosen = table_of(result), result.selectedFeatureNames
    assert list(table.index[table.selected]) == chosen and list(table.index) == list(X)
    for name, row in table.iterrows():
        own = columns_of(X, [name])
        if classes < 3:
            alone = sm.WLS(y, sm.add_constant(own), weights).fit()
        elif own.shape[1] == 1:
            alone = sm.WLS(own, np.eye(3)[y.astype(int)], weights, hasconst=True).fit()
        if classes < 3 or own.shape[1] == 1:
            assert row.alone == pytest.approx(alone.rsquared)
            assert row.pValue == pytest.approx(alone.f_pvalue, rel=1e-6, abs=0)
        assert row.covered == pytest.approx(explained(X, name, chosen, weights))
        if row.selected:
            assert row.vif == pytest.approx(inflation(X, name, chosen, weights))
        else:
            assert row.coveredBy == max(chosen, key=lambda by: explained(X, name, [by], weights))
    assert list(table.qValue) == pytest.approx(
        multipletests(table.pValue, method="fdr_bh")[1], rel=1e-9, abs=0
    )
    assert table.missing.x5 == pytest.approx(np.average(X.x5.isna(), weights=weights))
    assert table.missing.drop("x5").eq(0).all() and table.vif[~table.selected].isna().all()


def test_a_category_against_three_classes_has_wilks_test():
    X, y, _ = mixed_table(1, 3)
    fit = sm.MANOVA(columns_of(X, ["band"]), sm.add_constant(np.eye(3)[y.astype(int), 1:]))
    wilks = fit.mv_test([("classes", np.eye(3)[1:])]).results["classes"]["stat"].iloc[0]
    row = table_of(select(X, y, handleInvalid="keep")).loc["band"]
    assert (1 - row.alone, row.pValue) == pytest.approx((wilks.Value, wilks["Pr > F"]), rel=1e-9)


def test_the_gain_is_the_change_in_the_score():
    X, y = near_twins()
    result = select(X, y, criterion="bic")

    def bic(names):
        return sm.OLS(y, sm.add_constant(X[names])).fit().bic

    held, gains = result.selectedFeatureNames, table_of(result).gain
    assert gains.x4 == pytest.approx(bic(held) - bic([*held, "x4"]))
    assert gains.x2 == pytest.approx(bic(["x0", "x1"]) - bic(held))


def test_each_cause_has_its_word_and_explain_has_its_reason():
    X, y = near_twins()
    X = X.assign(twin=X.x2 + 0.3 * X.x3, copy=2 * X.x2, flat=1.0)
    result = select(X, y, exclude=["x5"], keepSigns=True)
    table = table_of(result)
    words = "selected vetoed selected weak weak excluded redundant redundant constant"
    assert list(table.status) == words.split()
    assert [f"{name}: {reason}" for name, reason in table.reason.items()] == list(
        map(result.explain, X)
    )
    assert "chiefly 'x2', explain 92% of it" in table.reason.twin and "too weak" in table.reason.x4
    assert table.alone[["x5", "flat"]].isna().all()


@pytest.mark.parametrize(
    ("params", "word"),
    [
        ({"maxFeatures": 1}, "capped"),
        ({"maxFeatures": 1, "alpha": -math.inf, "beta": -math.inf}, "capped"),
        ({"maxFeatures": 1, "method": "exhaustive"}, "capped"),
        ({"retain": 0.4}, "cut"),
        ({"criterion": "press", "maxFeatures": 1}, "capped"),
    ],
)
def test_a_feature_that_lost_to_the_size_is_not_called_weak(params, word):
    X, y = near_twins()
    table = table_of(select(X, y, **params))
    assert table.status.x2 == word and (table.status.x4 == "weak" or "criterion" in params)


def test_another_size_keeps_what_still_holds():
    result = select(*near_twins())
    whole, smaller = table_of(result), table_of(result.atSize(1))
    assert list(smaller.status[:4]) == ["selected", "cut", "cut", "weak"]
    assert (
        smaller.alone.equals(whole.alone) and smaller[["gain", "covered", "vif"]].isna().all().all()
    )


def test_rows_are_values_with_none_for_the_unknown():
    candidates = select(*near_twins()).candidates
    assert len(list(candidates)) == 6 and candidates[-1] == candidates[4:][1]
    assert (candidates[0].selected, candidates[0].coveredBy, candidates[5].vif) == (
        True,
        None,
        None,
    )


def test_skipped_rows_count_as_missing():
    X, y, _ = mixed_table(0, 0)
    assert table_of(select(X, y, handleInvalid="skip")).missing.x5 == 1 / 8


def test_a_curve_or_a_pair_speaks_for_its_feature():
    X, y = near_twins()
    table = table_of(select(X.assign(size=X.x3 + X.x4), y + 2.5 * X.x3.abs(), curves=True))
    assert table.alone.x3 > 0.25 and table.status["size"] == "redundant"
    table = table_of(select(*products(), interactions=True))
    assert table.selected.x2 and table.alone.x2 < 0.01 < table.gain.x2


def test_a_large_category_and_a_separating_feature():
    X, y = stores()
    anova = sm.OLS(y, sm.add_constant(columns_of(X, ["store"]))).fit()
    row = table_of(select(X, y)).loc["store"]
    assert (row.alone, row.pValue) == pytest.approx((anova.rsquared, anova.f_pvalue), rel=1e-6)
    row = table_of(select(X.assign(leak=y > 0), y > 0)).loc["leak"]
    assert (row.alone, row.pValue, row.gain) == (1, 0, math.inf)


@pytest.mark.parametrize("family", [None, "binomial"])
def test_a_large_category_that_a_number_stands_for_is_redundant(family):
    rng = np.random.default_rng(0)
    shop, other = rng.integers(300, size=(2, 3000))
    X = pd.DataFrame({"area": rng.normal(size=300)[shop], "shop": shop.astype(str)})
    X = X.assign(shop="s" + X.shop, other=[f"o{at}" for at in other])
    y = X.area + rng.normal(size=3000)
    table = table_of(select(X, y > 0 if family else y, family=family))
    assert list(table.status) == ["selected", "redundant", "weak"]
    assert table.coveredBy.shop == "area"


def test_a_feature_that_only_a_pair_selects_covers_its_twin():
    X, y = products()
    X["twin"] = X.x2 + 0.5 * X.x7
    result = select(X, y, interactions=True)
    row = table_of(result).loc["twin"]
    assert row.covered == pytest.approx(explained(X, "twin", result.selectedFeatureNames))
    assert row.coveredBy == "x2"


def test_under_curves_noise_has_honest_p_values():
    values = np.random.default_rng(0).normal(size=(500, 601))
    p_values = table_of(select(values[:, 1:], values[:, 0], curves=True)).pValue
    assert 0.02 < (p_values < 0.05).mean() < 0.07


def test_a_member_s_reason_names_its_group():
    X, y = near_twins()
    result = select(X.assign(twin=X.x2 + X.x3), y, groups={"both": ["twin", "x4"]})
    assert result.candidates[4].reason.startswith(
        "left out with the rest of 'both', which is redundant"
    )


def test_under_a_family_the_test_is_rao_s_and_the_correlations_are_plain():
    X, y = policies("poisson")
    result = select(X, y, family="poisson", criterion="bic", offsetCol="o", weightCol="w")
    table, chosen = table_of(result), result.selectedFeatureNames
    assert dict(table.pValue) == pytest.approx(
        Refits(X, y, "poisson").rao([]), rel=1e-5, abs=1e-300
    )
    assert table.covered.x5 == pytest.approx(explained(X, "x5", chosen, X.w))
    assert table.vif.zone == pytest.approx(inflation(X, "zone", chosen, X.w))


def test_a_wide_sparse_table_takes_no_pass_for_it(monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(
        (np.ones(20_000), (np.arange(20_000) // 10, rng.integers(2**16, size=20_000))),
        shape=(2000, 2**16),
    )
    X = sparse.hstack([sparse.csr_array(signal := rng.integers(2, size=(2000, 1))), X])
    y, passes, reduce = drawn(rng, "binomial", 3 * signal[:, 0] - 1.5), [], LocalRows.reduce
    monkeypatch.setattr(
        LocalRows, "reduce", lambda *given: passes.append(given[2]) or reduce(*given)
    )
    table = select(X, y).candidates.toPandas()
    assert passes == ["moments", "32 columns of W", "the accuracy"]
    assert set(table.status[1:]) == {"constant", "weak"} and table.selected[0]
    assert table.pValue[0] == pytest.approx(stats.pearsonr(signal[:, 0], y)[1], rel=1e-6, abs=0)
