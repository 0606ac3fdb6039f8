"""Selection under a family, against statsmodels' refits."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

from benchmarks import noisy_tables
from sparksel import SparkselError, select
from sparksel.core.algebra import ftest
from sparksel.core.data.rows import ChangedRows
from sparksel.core.models import newton
from sparksel.core.search import reweighting
from sparksel.core.search.vetoes.guard import Guard
from tests.data import FAMILIES, GREEDY, dataset, drawn, needs_shared, policies
from tests.glm_refits import Refits

REAL = ["x0", "x1", "x2", "zone"]
ROLES = {"offsetCol": "o", "weightCol": "w"}


def noise(rows, width, seed=0):
    rng = np.random.default_rng(seed)
    return rng, pd.DataFrame(rng.normal(size=(rows, width))).add_prefix("x")


def warned(result, text):
    return any(text in warning for warning in result.summary.warnings)


@pytest.fixture
def wide_passes(monkeypatch):
    """The passes over all the columns that follow the first."""
    found, reduce = [], ChangedRows.reduce
    monkeypatch.setattr(ChangedRows, "reduce", lambda *given: found.append(1) or reduce(*given))
    return found


@pytest.mark.parametrize("roles", [{}, ROLES], ids=["plain", "offset and weights"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_final_model_is_that_of_statsmodels(family, roles):
    X, y = policies(family)
    X = X if roles else X.drop(columns=["o", "w"])
    result, refits = select(X, y, family=family, **roles), Refits(X, y, family, False)
    glm, wanted = result.summary.glm, refits.fit(REAL)
    assert glm.names == ["(Intercept)", "x0", "x1", "x2", "zone=b", "zone=c"]
    assert glm.coefficients == pytest.approx(wanted.params, abs=1e-6)
    assert glm.standardErrors == pytest.approx(wanted.bse, rel=1e-6)
    assert (glm.deviance, glm.dispersion) == pytest.approx((wanted.deviance, wanted.scale))
    assert glm.nullDeviance == pytest.approx(refits.fit([]).deviance)
    tail = stats.t(wanted.df_resid) if family in ("gamma", "tweedie") else stats.norm
    assert glm.pValues == pytest.approx(2 * tail.sf(np.abs(wanted.tvalues)), rel=1e-2, abs=1e-90)
    assert result.summary.fit.explained == pytest.approx(1 - glm.deviance / glm.nullDeviance)


@pytest.mark.parametrize("method", ["forward", "backward", "stepwise", "forward_backward"])
@pytest.mark.parametrize("family", FAMILIES)
def test_under_pvalue_the_steps_are_those_of_refits(family, method):
    X, y = policies(family, seed=3, rows=150)
    X["x6"] = X.x0 - X.x1 + 0.5 * X.x6  # which enters first, and may leave later
    limits = {"alpha": 0.3, "beta": 0.35}
    result = select(X, y, family=family, method=method, criterion="pvalue", **limits, **ROLES)
    steps = [step for step in result.summary.steps if step.stage != "start"]
    wanted = Refits(X, y, family).steps(method, **limits)
    assert [(step.action, step.name) for step in steps] == [step[:2] for step in wanted]
    assert [step.pValue for step in steps] == pytest.approx([s[2] for s in wanted], rel=1e-3, abs=0)


def test_stepwise_stops_before_it_removes_what_has_just_entered():
    x = np.r_[np.ones(12), np.zeros(60)]
    y = np.r_[np.ones(11), 0, np.ones(15), np.zeros(45)]
    X = pd.DataFrame({"x": x})
    refits = Refits(X, y, "binomial")
    assert refits.rao([])["x"] < 1e-4 < refits.wald(["x"])["x"]
    limits = {"alpha": 1e-4, "beta": 1e-4}
    result = select(X, y, family="binomial", method="stepwise", criterion="pvalue", **limits)
    assert [step.action for step in result.summary.steps] == ["add"]


@needs_shared
def test_the_example_of_sas():
    limits = {"alpha": 0.3, "beta": 0.35, "method": "stepwise", "criterion": "pvalue"}
    summary = select(*dataset("remission"), family="binomial", **limits).summary
    assert [step.name for step in summary.steps] == ["li", "temp", "cell"]
    statistics = [step.fStatistic for step in summary.steps]
    assert statistics == pytest.approx([7.9311, 1.2591, 1.4701], abs=1e-4)


@pytest.mark.parametrize("criterion", ["ebic", "bic", "aic", "pvalue"])
@pytest.mark.parametrize("method", GREEDY)
def test_every_greedy_search_ends_at_an_exact_fit_with_the_real_features(method, criterion):
    X, y = policies("poisson", seed=1)
    result = select(X, y, family="poisson", method=method, criterion=criterion, **ROLES)
    names = result.selectedFeatureNames
    assert set(REAL) <= set(names) and (names == REAL or criterion in ("aic", "pvalue"))
    assert result.summary.glm.deviance == pytest.approx(
        Refits(X, y, "poisson", False).fit(names).deviance
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_each_step_has_the_score_of_a_refit(family):
    X, y = policies(family)
    result, refits = select(X, y, family=family, criterion="bic", **ROLES), Refits(X, y, family)
    dispersion, names = refits.working(result.selectedFeatureNames)[3], []
    for step in result.summary.steps:
        (names.append if step.action == "add" else names.remove)(step.name)
        fit = refits.fit(names)
        wanted = fit.deviance / dispersion + len(fit.params) * math.log(len(y))
        assert step.score == pytest.approx(wanted, rel=1e-4)
    smaller = result.atSize(2)
    left = refits.fit(smaller.selectedFeatureNames).deviance / refits.fit([]).deviance
    assert smaller.summary.glm is None and smaller.summary.fit.explained == pytest.approx(1 - left)


def test_a_round_too_large_to_refit_at_every_step_ends_alike(monkeypatch):
    X, y = policies("gamma")
    wanted = select(X, y, family="gamma", **ROLES).summary
    monkeypatch.setattr(reweighting, "_CHEAP_PRODUCTS", 0)
    found = select(X, y, family="gamma", **ROLES).summary
    assert found.score == pytest.approx(wanted.score, rel=1e-5)
    assert found.glm.coefficients == pytest.approx(wanted.glm.coefficients)


def test_what_is_left_out_has_the_gain_of_the_score_test_at_the_final_fit():
    X, y = policies("binomial")
    result = select(X, y, family="binomial", criterion="pvalue", alpha=1e-4, beta=1e-4, **ROLES)
    p_value = Refits(X, y, "binomial").rao(REAL)["x5"]
    assert f"p-value of {p_value:.4g}"[:-1] in result.explain("x5")


@pytest.mark.parametrize("width", [10, 40])
def test_the_passes_do_not_grow_with_the_features(wide_passes, width):
    rng, X = noise(8000, 60)
    y = drawn(rng, "binomial", 0.4 * X.iloc[:, :width].sum(axis=1))
    assert select(X, y, family="binomial").selectedFeatures == list(range(width))
    assert 1 <= len(wide_passes) <= 3


def test_a_fit_with_no_family_takes_no_further_pass(wide_passes):
    assert select(*policies("poisson"), maxVif=5).summary.glm is None and not wide_passes


@pytest.mark.parametrize("family", FAMILIES)
def test_units_order_sparsity_and_the_engine_change_nothing(family):
    X, y = policies(family)
    X, order = X.drop(columns=["zone", "o", "w"]).to_numpy(), np.arange(len(y))[::-1]
    wanted = select(X, y, family=family).summary
    moved = X * np.logspace(-6, 6, 7) + 1e4 * np.logspace(-6, 6, 7)
    for found in (
        select(moved[order], y[order], family=family, weights=np.full(len(y), 1000.0)),
        select(sparse.csr_array(X), y, family=family, engine="blocks"),
    ):
        assert [step.feature for step in found.summary.steps] == [s.feature for s in wanted.steps]
        assert found.summary.score == pytest.approx(wanted.score, rel=1e-5)


@pytest.mark.parametrize("values", [("no", "yes"), (False, True), (-1, 1), (3, 7.5)])
def test_the_event_is_the_later_of_two_values(values):
    X, y = policies("binomial")
    wanted = select(X, y, family="binomial", **ROLES).summary
    found = select(X, np.array(values)[y.astype(int)], family="binomial", **ROLES).summary
    assert found.classes == list(values)
    assert found.glm.coefficients == pytest.approx(wanted.glm.coefficients)
    assert found.fit.auc == pytest.approx(wanted.fit.auc)


def test_missing_values_groups_include_and_a_cap():
    X, y = policies("poisson")
    X.loc[::7, "x0"] = np.nan
    roles = {"groups": [["x1", "x3"]], "include": ["x6"], "maxFeatures": 4, **ROLES}
    glm = select(X, y, family="poisson", handleInvalid="keep", **roles).summary.glm
    assert glm.names[1:] == ["x0", "x0=missing", "x1", "x3", "x6", "zone=b", "zone=c"]
    fill = np.average(X.x0.dropna(), weights=X.w[X.x0.notna()])
    filled = X.assign(x0=X.x0.fillna(fill), gap=1.0 * X.x0.isna())
    wanted = Refits(filled, y, "poisson", False).fit(["x0", "gap", "x1", "x3", "x6", "zone"])
    assert glm.coefficients == pytest.approx(wanted.params, abs=1e-6)


def test_an_aliased_column_has_no_error():
    X, y = policies("poisson")
    result = select(X.assign(copy=2 * X.x0), y, family="poisson", include=["x0", "copy"], **ROLES)
    glm = result.summary.glm
    assert (glm.names[-1], glm.coefficients[-1], glm.standardErrors[-1]) == ("copy", 0, None)
    assert "copy (aliased)" in str(result)


@pytest.mark.parametrize(
    ("params", "size"),
    [
        ({"maxFeatures": 6, "alpha": -math.inf, "beta": -math.inf}, 6),
        ({"maxFeatures": 2, "method": "backward"}, 2),
        ({"maxFeatures": 2, "swap": True}, 2),
        ({"minFeatures": 6}, 6),
        ({"retain": 0.4}, 1),
    ],
)
def test_a_size_that_is_asked_for_gets_its_own_exact_fit(params, size):
    X, y = policies("gamma")
    result = select(X, y, family="gamma", **params, **ROLES)
    wanted = Refits(X, y, "gamma", False).fit(result.selectedFeatureNames)
    assert len(result.selectedFeatures) == size
    assert result.summary.glm.coefficients == pytest.approx(wanted.params, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_curve_is_one_on_the_scale_of_the_link(family):
    rng, X = noise(4000, 6, seed=1)
    y = drawn(rng, family, 0.8 * X.x0 + np.abs(X.x1) - 1)
    result = select(X, y, family=family, curves=True)
    assert {step.name for step in result.summary.steps} >= {"x1.curve"}
    assert result.selectedFeatures == [0, 1] and "lowest in the middle" in result.explain("x1")
    assert "its effect: rises" in result.explain("x0")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_large_category_is_selected_for_its_effects_and_not_for_noise(family):
    rng, X = noise(12_000, 3)
    shop, other = rng.integers(400, size=(2, len(X)))
    X = X.assign(shop=[f"s{at}" for at in shop], other=[f"o{at}" for at in other])
    y = drawn(rng, family, 0.5 * X.x0 + rng.normal(0, 0.7, 400)[shop])
    glm = select(X, y, family=family).summary.glm
    assert glm.names[1:] == ["x0", "shop"]
    assert glm.coefficients[1:] == pytest.approx([0.5, 1], rel=0.15)


@pytest.mark.parametrize("levels", [257, 1000])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_large_category_with_great_effects_keeps_their_scale(family, levels):
    rng, X = noise(6000, 3)
    shop = rng.integers(levels, size=len(X))
    y = drawn(rng, family, 0.5 * X.x0 + 0.3 * X.x1 + rng.normal(0, 1.5, levels)[shop] - 1)
    glm = select(X.assign(shop=[f"s{at}" for at in shop]), y, family=family).summary.glm
    assert glm.names[1:] == ["x0", "x1", "shop"]
    assert glm.coefficients[1:3] == pytest.approx([0.5, 0.3], rel=0.3)
    assert 0.85 < glm.coefficients[3] < (1.4 if family == "binomial" else 1.2)


@pytest.mark.parametrize("criterion", ["ebic", "bic"])
@pytest.mark.parametrize("unit", [1 / 12, 365])
def test_a_rate_that_is_weighted_by_its_exposure_may_have_any_unit(unit, criterion):
    X, y = policies("poisson")
    exposure, features = unit * np.exp(X.o), X.drop(columns=["o", "w"])
    result = select(features, y / exposure, weights=exposure, family="poisson", criterion=criterion)
    wanted = Refits(X.drop(columns="w"), y, "poisson").fit(REAL)
    assert result.selectedFeatureNames == REAL and not result.summary.warnings
    assert result.summary.glm.standardErrors == pytest.approx(wanted.bse, rel=1e-6)


def test_large_counts_and_separation_raise_no_false_alarm():
    rng, X = noise(3000, 3)
    y = drawn(rng, "poisson", 6 + 0.5 * X.x0 + 0.3 * X.x1)
    assert not select(X, y, family="poisson").summary.warnings
    assert not warned(select(X, X.x0 + X.x1 > 0, family="binomial"), "nearly the same column")


@pytest.mark.parametrize("seed", [1, 17])
def test_a_flag_on_one_huge_label_is_vetoed(seed):
    X, y, _ = noisy_tables.flags_and_a_skewed_label(np.random.default_rng(seed))
    assert select(X, y, family="poisson").selectedFeatures == [0, 1, 2, 3, 4]


def test_balancing_weights_let_in_no_curve_of_noise():
    for seed in range(4):
        X, y, params = noisy_tables.balanced_classes(np.random.default_rng(seed))
        assert select(X, y, family="binomial", curves=True, **params).selectedFeatures == [
            *range(5)
        ]


def test_a_term_that_the_guard_vetoes_only_once_it_is_fitted_is_said_to_be_vetoed(monkeypatch):
    judge = Guard.on_removing

    def against_x2(guard, scorer, comparison):
        found, is_x2 = judge(guard, scorer, comparison), comparison.terms == 2
        is_fitted = 2 in scorer.response.model.columns
        return replace(found, vetoed=is_x2 & is_fitted, gains=np.where(is_x2, -1.0, found.gains))

    monkeypatch.setattr(Guard, "on_removing", against_x2)
    result = select(*policies("poisson"), family="poisson", **ROLES)
    assert "vetoed by the guard" in result.explain("x2") and not warned(result, "was stopped")


def test_a_rare_flag_with_a_real_effect_is_spared():
    rng, X = noise(5000, 20)
    X["flag"] = np.arange(5000) < 12
    y = drawn(rng, "poisson", 0.5 * X.x0 + 3 * X.flag - 1)
    assert select(X, y, family="poisson").selectedFeatureNames == ["x0", "flag"]


def test_overdispersed_counts_let_in_no_noise_and_are_named():
    rng, X = noise(4000, 100)
    y = rng.poisson(np.exp(2 + 0.5 * X.x0) * rng.gamma(0.5, 2, len(X)))
    result = select(X, y, family="poisson")
    assert result.selectedFeatures == [0] and warned(result, "The search allowed for that")
    assert warned(select(X, y, family="poisson", criterion="bic"), "may have let noise in")
    assert not select(X, rng.poisson(np.exp(2 + 0.5 * X.x0)), family="poisson").summary.warnings


@pytest.mark.parametrize("criterion", ["ebic", "pvalue"])
@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_separating_flag_stays_with_a_warning(family, method, criterion):
    rng, X = noise(2000, 3)
    y = drawn(rng, family, X.x0)
    X["flag"] = (y == 0) & (rng.random(len(y)) < 0.3)
    result = select(X, y, family=family, method=method, criterion=criterion, maxFeatures=2)
    glm, rest = result.summary.glm, Refits(X[~X.flag], y[~X.flag], family).fit(["x0"])
    assert result.selectedFeatureNames == ["x0", "flag"] and glm.unbounded == ["flag"]
    assert glm.coefficients[:2] == pytest.approx(rest.params, abs=1e-4)
    assert np.isfinite([*glm.coefficients, *glm.standardErrors, *glm.pValues]).all()
    assert warned(result, "Separation: 'flag'") and not glm.converged
    shares = {own.name: own.share for own in result.summary.fit.contributions}
    first = Refits(X, y, family).fit([*shares][:1])
    saved = (first.null_deviance - first.deviance) / (glm.nullDeviance - glm.deviance)
    assert [*shares.values()] == pytest.approx([saved, 1 - saved], abs=1e-3)
    assert result.candidates[3].gain > 20


def test_complete_separation_ends_with_the_feature_that_does_it():
    _, X = noise(1000, 5)
    result = select(X, X.x3 > 0.2, family="binomial")
    assert result.selectedFeatures == [3] and warned(result, "Separation: 'x3'")
    assert result.summary.glm.deviance < 0.01 and "nan" not in str(result)


def test_a_first_level_with_no_events_leaves_the_others_right():
    X, y = policies("poisson")
    X.loc[np.flatnonzero(y == 0)[:20], "zone"] = "A"
    glm = (result := select(X, y, family="poisson", **ROLES)).summary.glm
    rest = Refits(X[X.zone != "A"], y[X.zone != "A"], "poisson").fit(REAL)
    assert glm.unbounded == ["(Intercept)", "zone=a", "zone=b", "zone=c"]
    assert warned(result, "Separation: 'zone=A' can")
    assert all(own.share for own in result.summary.fit.contributions)
    assert glm.coefficients[1:4] == pytest.approx(rest.params[1:4], abs=1e-4)


def test_a_move_that_the_exact_fit_refutes_does_not_hide_the_next():
    rng, X = noise(3000, 2)
    y = drawn(rng, "binomial", X.x0 - 4.8)
    X["flag"] = np.arange(len(y)) == y.argmax()
    refits = Refits(X.astype(float), y, "binomial")
    null, with_x0, with_flag = (refits.fit(names).deviance for names in ([], ["x0"], ["flag"]))
    assert refits.rao([])["flag"] < refits.rao([])["x0"] and null - with_flag < 14 < null - with_x0
    result = select(X, y, family="binomial", criterion="bic", alpha=14 - math.log(len(y)))
    assert result.selectedFeatureNames == ["x0"]


def test_a_wild_value_does_not_stop_the_fit():
    rng, X = noise(2000, 3)
    y = drawn(rng, "poisson", 0.8 * X.x0)
    X.loc[0, "x0"], y[0] = 300, 4000
    glm = select(X, y, family="poisson", include=["x0"]).summary.glm
    mean = np.exp(glm.coefficients[0] + glm.coefficients[1] * X.x0)
    assert glm.converged and [(y - mean).sum(), (y - mean) @ X.x0] == pytest.approx([0, 0], abs=0.1)


def test_an_exact_fit_is_no_error():
    _, X = noise(300, 4)
    result = select(X, np.exp(1 + X.x2), family="gamma")
    assert result.selectedFeatures == [2] and warned(result, "may be a leak")
    assert result.summary.glm.coefficients == pytest.approx([1, 1])


def test_running_out_of_steps_or_rounds_is_said(monkeypatch):
    X, y = policies("binomial")
    monkeypatch.setattr(reweighting, "MOST_ROUNDS", 1)
    assert warned(select(X, y, family="binomial"), "The search was stopped")
    monkeypatch.setattr(newton, "MOST_PASSES", 1)
    result = select(X, y, family="binomial")
    assert warned(result, "did not converge") and not result.summary.glm.converged


def test_noise_gives_the_model_of_no_features():
    rng, X = noise(500, 5)
    y = drawn(rng, "poisson", np.zeros(500))
    result = select(X, y, family="poisson")
    assert result.summary.glm.coefficients == pytest.approx([np.log(y.mean())])
    assert warned(result, "No feature was selected") and "The final model" in str(result)


@pytest.mark.parametrize(
    ("family", "wrong"), [("poisson", -1), ("tweedie", -1), ("gamma", 0), ("binomial", 3)]
)
def test_a_label_outside_the_family_is_refused_unless_its_row_is_left_out(family, wrong):
    X, y = policies(family, rows=100)
    y[0] = wrong
    with pytest.raises(SparkselError, match=f"family='{family}'.*'y'"):
        select(X, y, family=family)
    assert select(X, y, family=family, weights=np.arange(100)).summary.rows == 99


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"criterion": "cp"}, "criterion='cp'. Use one of aic, bic, ebic, pvalue"),
        ({"method": "exhaustive"}, "method='exhaustive'"),
        ({"numFolds": 3}, "numFolds"),
        ({"interactions": True}, "interactions=True"),
        ({"labelType": "categorical"}, "labelType"),
        ({"variancePower": 1.2}, "variancePower is for family='tweedie'"),
        ({"family": "tweedie", "variancePower": 2}, "between 1 and 2"),
        ({"family": None, "offsetCol": "o"}, "Set family too"),
        ({"offsetCol": "days"}, "Give the logarithm"),
        ({"offsetCol": "gaps"}, "The offset column 'gaps' holds null"),
        ({"offsetCol": "zone"}, "zone"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(params, message):
    X, y = policies("poisson", rows=100)
    X = X.assign(days=365 * np.exp(X.o), gaps=X.o.where(X.o < 0))
    with pytest.raises(SparkselError, match=message):
        select(X, y, **{"family": "poisson", "inputCols": ["x0"], **params})


def test_text_and_several_targets_are_refused():
    X, y = policies("poisson", rows=100)
    with pytest.raises(SparkselError, match="several targets"):
        select(X, np.column_stack([y, y**2]), family="poisson")
    with pytest.raises(SparkselError, match="holds text"):
        select(X.drop(columns="zone"), X.zone, family="poisson")


@pytest.mark.parametrize("family", ["poisson", "tweedie"])
def test_a_label_that_is_mostly_zero_is_pointed_to_a_family(family):
    rng, X = noise(3000, 3)
    y = drawn(rng, family, 0.5 * X.x0 - 2)
    assert warned(select(X, y), f"family='{family}'")
    assert not warned(select(X, y, family=family), "mostly zero")
    assert not warned(select(X, y > 0), "mostly zero")
    assert not warned(select(X, drawn(rng, family, X.x0 + 2)), "mostly zero")


def test_the_report_gives_ratios_and_doubts_its_p_values():
    X, y = policies("binomial")
    result = select(X.assign(x0=1e5 * X.x0), y, family="binomial", **ROLES)
    slopes, report = result.summary.glm.coefficients, " ".join(str(result).split())
    assert "odds ratio" in report and "p-values are optimistic" in report
    assert f"{math.exp(slopes[2]):.4g}" in report and f"{math.exp(slopes[1]):.7f}" in report
    assert "discriminant" not in report
    assert "rate ratio" in select(*policies("poisson"), family="poisson")._repr_html_()


def test_the_far_tail_of_chi_squared():
    statistic, rank = np.array([1100.0, 1200.0, 1300.0]), np.array([1.0, 2.0, 30.0])
    found = ftest._log_gamma_tail(rank / 2, statistic / 2)
    assert found == pytest.approx(stats.chi2.logsf(statistic, rank), rel=1e-10)


@pytest.mark.parametrize("criterion", ["ebic", "pvalue"])
def test_a_share_is_of_the_deviance_that_a_feature_saves(criterion):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(3000) < 0.04, rng.normal(size=(3000, 2))])
    y = rng.random(3000) < 1 / (1 + np.exp(2 - X @ [5, 0.7, 0.4]))
    result = select(X, y, family="binomial", method="forward", criterion=criterion)
    nested = (np.column_stack([np.ones(3000), X[:, result.rankedFeatures[:k]]]) for k in range(4))
    saved = -np.diff([sm.GLM(1.0 * y, x, sm.families.Binomial()).fit().deviance for x in nested])
    shares = [own.share for own in result.summary.fit.contributions]
    assert shares == pytest.approx(saved / saved.sum(), rel=1e-4)


def test_the_sign_to_keep_is_that_of_the_rate_where_there_is_an_offset():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"income": rng.normal(size=2000)})
    table["exposure"] = table.income + rng.normal(size=2000) / 4
    claims = rng.poisson(np.exp(table.exposure - table.income / 2))
    assert np.corrcoef(table.income, claims)[0, 1] > 0.3
    result = select(table, claims, family="poisson", offsetCol="exposure", keepSigns=True)
    assert result.summary.glm.coefficients[1] == pytest.approx(-0.5, abs=0.1)


def test_a_warning_of_runs_names_no_remedy_that_a_family_refuses():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(1000, 21)).cumsum(axis=0) / 20
    said = select(walks[:, 1:], rng.poisson(50 * np.exp(walks[:, 0])), family="poisson").summary
    assert any("later rows" in text for text in said.warnings)
    assert not any("numFolds" in text for text in said.warnings)


def test_a_feature_that_all_but_decides_the_class_is_named_with_a_ratio_that_can_be_read():
    rng, X = noise(3000, 3)
    is_holder = rng.random(3000) < 0.7
    X["spent"] = np.where(is_holder & (rng.random(3000) < 0.96), rng.exponential(0.1, 3000), 0)
    X["spent"] += rng.uniform(0, 0.001, 3000)
    result = select(X, is_holder, family="binomial")
    assert warned(result, "between the quartiles of 'spent'")
    slope = sm.Logit(is_holder, sm.add_constant(X.spent)).fit(disp=0, maxiter=99).params.spent
    assert 1000 < slope < 10_000
    assert f"odds ratio {math.exp(slope / 1000):.4g} for each 0.001 of a unit" in str(result)


def test_one_wild_value_is_no_near_separation():
    rng, X = noise(3000, 3)
    X.loc[0, "x0"] = 2000
    result = select(X, X.x0 + rng.logistic(size=3000) > 0, family="binomial", include=["x0"])
    assert not warned(result, "Near separation")


def with_strong_flag(family):
    """The flag explains most, yet has the least Wald statistic."""
    rng, X = noise(5000, 3)
    X["flag"] = (rng.random(5000) < 0.3) * 1.0
    rest = -0.5 + 0.6 * X.x0 + 0.4 * X.x1 + 0.3 * X.x2
    if family == "poisson":
        return X, rng.poisson(np.exp(rest - 4 * X.flag))
    return X, (rest + 6.5 * X.flag + rng.logistic(size=5000) > 0) * 1


def explained_by(X, y, family, names):
    refits = Refits(X, y, family)
    return 1 - refits.fit(names).deviance / refits.fit([]).deviance


@pytest.mark.parametrize("products", [reweighting._CHEAP_PRODUCTS, 0])
@pytest.mark.parametrize("faded", [reweighting._FADED, 0])
@pytest.mark.parametrize("criterion", ["ebic", "pvalue"])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("share", [0.7, 0.9])
def test_retain_keeps_its_share_of_the_exact_fit(
    monkeypatch, share, family, criterion, faded, products
):
    monkeypatch.setattr(reweighting, "_FADED", faded)
    monkeypatch.setattr(reweighting, "_CHEAP_PRODUCTS", products)
    X, y = with_strong_flag(family)
    names = select(X, y, family=family, criterion=criterion, retain=share).selectedFeatureNames
    least = share * explained_by(X, y, family, list(X))
    assert explained_by(X, y, family, names) >= least
    for name in names:
        assert explained_by(X, y, family, [other for other in names if other != name]) < least


@pytest.mark.parametrize("criterion", ["ebic", "pvalue"])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_backward_keeps_a_strong_flag_to_the_last_and_gives_each_size_its_true_fit(
    family, criterion
):
    X, y = with_strong_flag(family)
    params = {"family": family, "method": "backward", "criterion": criterion}
    assert select(X, y, maxFeatures=2, **params).selectedFeatureNames == ["x0", "flag"]
    result = select(X, y, **params)
    for smaller in map(result.atSize, (1, 2, 3)):
        names = smaller.selectedFeatureNames
        assert "flag" in names
        assert smaller.summary.fit.explained == pytest.approx(explained_by(X, y, family, names))


def test_a_group_that_a_refit_evicts_at_once_leaves_an_empty_selection():
    rng, X = noise(150, 2)
    X["x1"] += X.x0
    params = {"criterion": "pvalue", "keepSigns": True, "groups": [["x0", "x1"]]}
    result = select(X, rng.poisson(np.exp(X.x0)), family="poisson", **params)
    assert result.selectedFeatures == [] and warned(result, "keepSigns left out")


def test_two_features_whose_large_effects_cancel_are_no_near_separation():
    rng, X = noise(3000, 2)
    table = pd.DataFrame({"start": 30 * X.x0, "end": 30 * X.x0 + X.x1})
    result = select(table, X.x1 + rng.logistic(size=3000) > 0, family="binomial", method="backward")
    assert result.selectedFeatures == [0, 1] and not warned(result, "Near separation")


@pytest.mark.parametrize("params", [{"method": "backward", "maxFeatures": 3}, {"retain": 0.9}])
def test_shares_are_those_of_exact_fits_after_removals_too(params):
    X, y = with_strong_flag("poisson")
    own = select(X, y, family="poisson", **params).summary.fit.contributions
    names = [feature.name for feature in own]
    explained = [explained_by(X, y, "poisson", names[:count]) for count in range(4)]
    assert [feature.share for feature in own] == pytest.approx(np.diff(explained) / explained[-1])


def test_retain_cuts_a_weak_feature_though_a_strong_flag_has_a_lower_wald_statistic():
    rng, X = noise(3000, 2)
    X["flag"] = (rng.random(3000) < 0.2) * 1.0
    y = rng.poisson(np.exp(0.6 * X.x0 + 0.2 * X.x1 - 6 * X.flag))
    whole = Refits(X, y, "poisson").wald(list(X))
    assert whole["flag"] > whole["x1"]
    assert select(X, y, family="poisson", retain=0.9).selectedFeatureNames == ["x0", "flag"]


@pytest.mark.parametrize("seed", range(12))
def test_exchanges_under_pvalue_never_worsen_the_exact_fit(seed):
    rng, X = noise(40, 5, seed)
    y = rng.poisson(np.exp(X @ [1.0, -0.8, 0.6, 0.5, 0.3]))
    params = {"family": "poisson", "criterion": "pvalue", "maxFeatures": 2}
    plain, swapped = (select(X, y, swap=swap, **params).summary.glm for swap in (False, True))
    assert swapped.deviance <= plain.deviance * (1 + 1e-6)
