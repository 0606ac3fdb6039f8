"""The mixed model, against statsmodels, lme4's figures and literal deletion."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM

from sparksel import SparkselError
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.models import group_sums
from sparksel.core.models.regression import fit_regression
from tests.data import SHARED, fit_mixed, grouped, needs_shared


def with_one(X):
    return np.column_stack([np.ones(len(X)), X])


def covariance_of(X, groups, slopes, weights, ratios):
    Z = with_one(X[:, list(slopes)])
    return np.diag(1 / weights) + (groups[:, None] == groups) * (Z @ ratios @ Z.T)


def generalized(X, y, H):
    precision, X = np.linalg.inv(H), with_one(X)
    inverse = np.linalg.inv(X.T @ precision @ X)
    beta = inverse @ X.T @ precision @ y
    return beta, (y - X @ beta) @ precision @ (y - X @ beta), inverse


def criterion(X, y, H):
    _, rss, inverse = generalized(X, y, H)
    return (
        np.linalg.slogdet(H)[1]
        - np.linalg.slogdet(inverse)[1]
        + (len(y) - len(inverse)) * np.log(rss)
    )


def test_inflation_is_that_of_the_models_own_covariance():
    X, y, groups, weights = grouped(0, groups=40)
    X = X + 3 * np.random.default_rng(1).normal(size=(40, 2))[groups] + 5 * X[:, :1]
    _, influence, summary = fit_mixed(X, y, groups, weights=weights)
    ratios = np.array(summary.randomCovariance) / influence.variance
    slopes = generalized(X, y, covariance_of(X, groups, (), weights, ratios))[2][1:, 1:]
    wanted = np.diag(slopes) * np.diag(np.linalg.inv(slopes))
    assert summary.varianceInflationFactors[1:] == pytest.approx(wanted)
    assert wanted[0] > 2 / (1 - np.corrcoef(X.T)[0, 1] ** 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slopes", [(), (0,)])
def test_the_fit_against_statsmodels(seed, slopes):
    X, y, groups, _ = grouped(seed, groups=40)
    _, influence, summary = fit_mixed(X, y, groups, slopes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = MixedLM(y, with_one(X), groups, with_one(X[:, list(slopes)])).fit(
            method="bfgs", gtol=1e-9
        )
    assert summary.coefficients == pytest.approx(peer.fe_params, rel=1e-4)
    assert np.array(summary.randomCovariance) == pytest.approx(
        np.array(peer.cov_re), rel=2e-3, abs=1e-4
    )
    assert summary.sigma**2 == pytest.approx(peer.scale, rel=1e-4)
    effects = [peer.random_effects[int(key)] for key in influence.random.keys]
    assert influence.random.effects == pytest.approx(np.array(effects), abs=2e-3)


@pytest.mark.parametrize("slopes", [(), (0, 1)])
def test_every_measure_against_deleting_the_row_or_the_group(slopes):
    X, y, groups, weights = grouped(5, groups=14)
    batch, influence, summary = fit_mixed(X, y, groups, slopes, weights)
    H = covariance_of(
        X, groups, slopes, weights, np.array(summary.randomCovariance) / summary.sigma**2
    )
    (beta, rss, inverse), size = generalized(X, y, H), X.shape[1] + 1
    variance, found = rss / (len(y) - size), influence.of_rows(batch)
    assert summary.standardErrors == pytest.approx(np.sqrt(variance * np.diag(inverse)))

    def without(rows):
        own, own_rss, own_inverse = generalized(X[~rows], y[~rows], H[np.ix_(~rows, ~rows)])
        return (
            own,
            own_rss,
            own_inverse,
            (beta - own) @ np.linalg.solve(inverse, beta - own) / size / variance,
        )

    for row in range(len(y)):
        others = np.arange(len(y)) != row
        own, own_rss, own_inverse, cooks = without(~others)
        residuals, sigma = y - with_one(X) @ own, np.sqrt(own_rss / (len(y) - size - 1))
        left_out = residuals[row] - H[row, others] @ np.linalg.solve(
            H[np.ix_(others, others)], residuals[others]
        )
        wanted = {
            "looResidual": left_out,
            "looSigma": sigma,
            "cooksDistance": cooks,
            "dfbeta": beta - own,
            "dfbetas": (beta - own) / sigma / np.sqrt(np.diag(inverse)),
            "covRatio": np.linalg.det(sigma**2 * own_inverse) / np.linalg.det(variance * inverse),
            "leverage": 1 - found["residual"][row] / left_out,
            "studentizedResidual": np.sign(left_out) * np.sqrt(rss - own_rss) / sigma,
        }
        for name, value in wanted.items():
            assert found[name][row] == pytest.approx(value, rel=1e-6, abs=1e-9), name
    assert found["residual"] == pytest.approx(np.linalg.solve(H, y - with_one(X) @ beta) / weights)
    assert summary.press == pytest.approx(weights @ found["looResidual"] ** 2)
    distances, estimates = influence.of_groups(influence.group_sums(batch, groups, 14))
    for group in range(14):
        own, *_, cooks = without(groups == group)
        assert [distances[group], *estimates[group]] == pytest.approx([cooks, *own])


@pytest.mark.parametrize("seed", range(30))
def test_no_nearby_covariance_is_better_even_at_a_boundary(seed):
    X, y, groups, weights = grouped(seed, groups=8, spread=[0, 0.2, 30][seed % 3])
    slopes, random = (0, 1)[: seed % 4], np.random.default_rng(seed)
    summary = fit_mixed(X, y, groups, slopes, weights)[2]
    ratios = np.array(summary.randomCovariance) / summary.sigma**2
    best = criterion(X, y, covariance_of(X, groups, slopes, weights, ratios))
    values, axes = np.linalg.eigh(ratios)
    for _ in range(25):
        factor = axes * np.sqrt(values.clip(0)) + 0.02 * random.normal(size=ratios.shape)
        assert (
            criterion(X, y, covariance_of(X, groups, slopes, weights, factor @ factor.T))
            > best - 1e-6
        )


def test_units_and_the_scale_of_the_weights_change_nothing():
    X, y, groups, weights = grouped(1)
    ours, theirs = (
        influence.of_rows(batch)["cooksDistance"]
        for batch, influence, _ in (
            fit_mixed(X, y, groups, [0], weights),
            fit_mixed(1e7 + X * 1e3, y * 1e-6, groups, [0], 1000 * weights),
        )
    )
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("kind", ["equal means", "single rows"])
def test_no_variance_gives_the_ordinary_measures(kind):
    X, y, groups, _ = grouped(2)
    X, y = (
        of - pd.DataFrame(of).groupby(groups).transform("mean").to_numpy().reshape(of.shape)
        for of in (X, y)
    )
    batch, influence, summary = fit_mixed(
        X, y, groups if kind == "equal means" else np.arange(len(y))
    )
    ordinary = fit_regression(LocalRows([batch]), Layout(X.shape[1]))[0].of_rows(batch)
    assert summary.randomCovariance == [[0]] and "estimated as zero" in summary.warnings[0]
    for name, values in influence.of_rows(batch).items():
        assert values == pytest.approx(ordinary[name], abs=1e-9), name


def test_what_cannot_be_fitted_gets_a_message(monkeypatch):
    X, y, groups, _ = grouped(3)
    with pytest.raises(SparkselError, match="a single group"):
        fit_mixed(X, y, 0 * groups)
    with pytest.raises(SparkselError, match="does not converge"):
        fit_mixed(X, X[:, 0] + np.sin(groups), groups)
    with pytest.raises(SparkselError, match="constant or aliased"):
        fit_mixed(X * [0, 1], y, groups, [0])
    monkeypatch.setattr(group_sums, "MAX_RANDOM_GROUPS", 9)
    with pytest.raises(SparkselError, match="more than 9 groups"):
        fit_mixed(X, y, groups)


@needs_shared
@pytest.mark.parametrize(
    ("slopes", "errors", "covariance", "variance", "leverage", "cooks"),
    [
        ((), [9.7467, 0.80422], [1378.18], 960.457, 0.107483, 0.091422),
        ((0,), [6.8246, 1.5458], [612.09, 9.604, 9.604, 35.072], 654.941, 0.22930, 0.04544),
    ],
)
def test_the_sleep_study(slopes, errors, covariance, variance, leverage, cooks):
    table = pd.read_csv(SHARED / "data/sleepstudy.csv.gz")
    batch, influence, summary = fit_mixed(
        table[["Days"]].to_numpy(float), table.label.to_numpy(), table.Subject, slopes
    )
    found = influence.of_rows(batch)
    assert summary.coefficients == pytest.approx([251.405105, 10.467286], abs=1e-6)
    figures = [*summary.standardErrors, *np.ravel(summary.randomCovariance), summary.sigma**2]
    figures += found["leverage"][0], found["cooksDistance"].max()
    assert figures == pytest.approx([*errors, *covariance, variance, leverage, cooks], rel=1e-4)
    assert found["cooksDistance"].argmax() == 59


@pytest.mark.parametrize("seed", range(10))
def test_single_rows_never_pass_for_a_variance(seed):
    X, y, _, weights = grouped(seed)
    for of in (None, weights):
        assert fit_mixed(X, y, np.arange(len(y)), (), of)[2].randomCovariance == [[0]]


@pytest.mark.parametrize("seed", range(6))
def test_variances_may_be_orders_of_magnitude_apart(seed):
    random, groups = np.random.default_rng(seed), np.repeat(np.arange(20), 8)
    X, (intercepts, slopes) = random.normal(size=(160, 1)), random.normal(size=(2, 20))[:, groups]
    y = X[:, 0] * (1 + slopes) + random.normal(size=160)
    near, far = (fit_mixed(X, y + of * intercepts, groups, [0])[2] for of in (300, 30_000))
    assert far.sigma == pytest.approx(near.sigma, rel=1e-3)
    assert np.diag(far.randomCovariance) / [1e4, 1] == pytest.approx(
        np.diag(near.randomCovariance), rel=0.01
    )


def test_features_that_tell_the_groups_apart_are_refused():
    X, y, groups, weights = grouped(7)
    indicators = 1.0 * (groups[:, None] == np.unique(groups)[1:])
    with pytest.raises(SparkselError, match="tell all the groups"):
        fit_mixed(np.column_stack([X, indicators]), y, groups, [], weights)
    summary = fit_mixed(np.column_stack([X, indicators[:, :3]]), y, groups, [], weights)[2]
    assert summary.randomCovariance[0][0] > 0
