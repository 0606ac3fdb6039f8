"""Robust errors, degrees of freedom and inflation factors, against their definitions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.regression import fit_regression
from sparksel.report import text
from sparksel.report.of_regression import regression_report
from tests.data import SHARED, fit_mixed, grouped, needs_shared, problem


def summary_of(X, y, weights=None):
    rows = Batch(X, y, weights)
    batches = [rows.take(slice(30)), rows.take(slice(30, None))]
    return fit_regression(LocalRows(batches), Layout(X.shape[1]))[1]


def report_of(summary):
    return text.render(regression_report(summary, "y"))


@pytest.mark.parametrize("weighted", [False, True])
def test_hc3_is_that_of_statsmodels(weighted):
    X, y = problem(0, features=3)
    weights = np.random.default_rng(0).uniform(0.2, 5, len(y)) if weighted else np.ones(len(y))
    summary = summary_of(np.column_stack([X + 1000, X[:, 0] + 1000]), y, weights)
    design = sm.add_constant(X + 1000) * np.sqrt(weights)[:, None]
    wanted = sm.OLS(y * np.sqrt(weights), design).fit().HC3_se
    assert summary.robustStandardErrors == pytest.approx([*wanted, np.nan], nan_ok=True)


def test_a_row_of_leverage_one_spoils_only_the_estimate_that_rests_on_it():
    X, y = problem(1, features=2)
    summary = summary_of(np.column_stack([X, np.arange(len(y)) == 0]), y)
    wanted = sm.OLS(y[1:], sm.add_constant(X[1:])).fit().HC3_se
    assert summary.robustStandardErrors == pytest.approx([*wanted, np.nan], nan_ok=True)


def test_the_report_shows_robust_errors_only_where_they_differ_much():
    x, other, noise = np.random.default_rng(0).normal(size=(3, 2000))
    X = np.column_stack([x, other])
    assert "robust" not in report_of(summary_of(X, x + noise))
    shown = report_of(summary_of(X, x + x**2 * noise)).partition("from robust ones")[2]
    assert "feature_0" in shown and "feature_1" not in shown


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("slopes", [(), (0,)])
def test_satterthwaite_by_dense_matrices_and_numerical_derivatives(seed, slopes):
    X, y, groups, weights = grouped(seed, groups=12)
    summary = fit_mixed(X, y, groups, slopes, weights)[2]
    design, lower = sm.add_constant(X), np.tril_indices(1 + len(slopes))
    Z = design[:, : 1 + len(slopes)]

    def fitted(parameters):
        root = np.zeros((Z.shape[1],) * 2)
        root[lower] = parameters[1:]
        between = (groups[:, None] == groups) * (Z @ root @ root.T @ Z.T)
        precision = np.linalg.inv(np.diag(parameters[0] ** 2 / weights) + between)
        covariance = np.linalg.inv(design.T @ precision @ design)
        residuals = y - design @ covariance @ design.T @ precision @ y
        determinants = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]
        return residuals @ precision @ residuals - determinants, np.diag(covariance)

    best = np.append(summary.sigma, np.linalg.cholesky(summary.randomCovariance)[lower])
    spread = 2 * np.linalg.inv(approx_hess(best, lambda at: fitted(at)[0]))
    slope = approx_fprime(best, lambda at: fitted(at)[1], centered=True)
    wanted = 2 * fitted(best)[1] ** 2 / np.diag(slope @ spread @ slope.T)
    assert summary.coefficientDegreesOfFreedom == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("spread", [1, 1000])
def test_a_balanced_trial_of_sites_has_the_exact_test_of_their_means(spread):
    site = np.repeat(np.arange(6), 50)
    y = spread * np.array([0, 1.2, 0.6, 1.9, -0.7, 0.6])[site]
    y += np.random.default_rng(0).normal(size=300)
    summary = fit_mixed(site[:, None] % 2.0, y, site)[2]
    means = y.reshape(6, 50).mean(axis=1)
    assert summary.coefficientDegreesOfFreedom == pytest.approx([4, 4], rel=1e-3)
    assert summary.pValues[1] == pytest.approx(stats.ttest_ind(means[1::2], means[::2])[1], 1e-3)
    margin = stats.t.ppf(0.975, 4) * summary.standardErrors[1]
    assert np.diff(summary.confidenceIntervals()[1]) == pytest.approx(2 * margin, rel=1e-3)
    assert (summary.degreesOfFreedom, summary.robustStandardErrors) == (298, None)
    assert "Satterthwaite" in report_of(summary)


@needs_shared
@pytest.mark.parametrize(("slopes", "in_lmertest"), [((), [22.8, 161]), ((0,), [17, 17])])
def test_sleepstudy(slopes, in_lmertest):
    table = pd.read_csv(SHARED / "data/sleepstudy.csv.gz")
    days, label = table[["Days"]].to_numpy(float), table["label"].to_numpy()
    summary = fit_mixed(days, label, table["Subject"], slopes)[2]
    assert summary.coefficientDegreesOfFreedom == pytest.approx(in_lmertest, abs=0.02)
