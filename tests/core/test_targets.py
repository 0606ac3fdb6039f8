"""Several targets, against canonical correlations, MANOVA and refits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from statsmodels.multivariate.manova import MANOVA

from sparksel import SparkselError, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.moments.targets import TargetLengths
from tests.data import GREEDY, several_targets


def lambda_and_trace(X, Y, weights=None):
    weights = np.ones(len(Y)) if weights is None else weights
    if not X.shape[1]:
        return 1.0, 0.0
    bases = (
        np.linalg.qr((of - weights @ of / weights.sum()) * weights[:, None] ** 0.5)[0]
        for of in (X, Y)
    )
    squares = np.linalg.svd(next(bases).T @ next(bases), compute_uv=False) ** 2
    return np.prod(1 - squares), squares.sum()


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("criterion", ["trace", "aic", "bic", "ebic", "pvalue"])
@pytest.mark.parametrize("method", GREEDY)
def test_every_step_scores_as_a_refit(method, criterion, engine):
    X, Y, weights = several_targets(1)
    params = {"method": method, "criterion": criterion, "engine": engine, "swap": True}
    found, held = select(X, 1e9 + Y, weights=weights, groups=[[3, 4]], **params), set()
    for step in found.summary.steps:
        held = (
            held - {step.replaces} | {step.feature}
            if step.action != "remove"
            else held - {step.feature}
        )
        columns = sorted(held | ({4} if 3 in held else set()))
        wilks, trace = lambda_and_trace(X[:, columns], Y, weights)
        penalty = len(columns) * 3 * (2 if criterion == "aic" else np.log(len(Y)))
        bic = len(Y) * np.log(wilks) + penalty
        wanted = {"trace": trace, "pvalue": wilks, "ebic": bic + 2 * len(held) * np.log(9)}
        assert step.score == pytest.approx(wanted.get(criterion, bic), rel=1e-5, abs=1e-6)
    assert {0, 1, 2} <= set(found.selectedFeatures)
    if criterion in ("trace", "aic", "bic"):
        scores = [found.summary.emptyScore, *(step.score for step in found.summary.steps)]
        gains = np.diff(scores) * (1 if criterion == "trace" else -1)
        assert [step.gain for step in found.summary.steps] == pytest.approx(
            gains, rel=1e-5, abs=1e-6
        )


def test_forward_steps_take_the_highest_sum_of_squared_canonical_correlations():
    X, Y, _ = several_targets(2)
    found, held = (
        select(
            sparse.csr_array(X),
            Y,
            criterion="trace",
            method="forward",
            alpha=-np.inf,
            maxFeatures=7,
        ),
        [],
    )
    for _ in range(7):
        held.append(
            max(set(range(10)) - set(held), key=lambda f: lambda_and_trace(X[:, [*held, f]], Y)[1])
        )
    assert found.rankedFeatures == held


def test_lambda_and_the_f_test_against_manova():
    X, Y, _ = several_targets(3)
    summary = select(X, Y, criterion="pvalue", method="forward", maxFeatures=3).summary
    design = np.column_stack([np.ones(len(Y)), X[:, [step.feature for step in summary.steps]]])
    tests = MANOVA(Y, design).mv_test([("all", np.eye(4)[1:]), ("last", np.eye(4)[3:])]).results
    assert summary.score == pytest.approx(tests["all"]["stat"].loc["Wilks' lambda", "Value"])
    last = tests["last"]["stat"].loc["Wilks' lambda"]
    assert (summary.steps[-1].fStatistic, summary.steps[-1].pValue) == pytest.approx(
        (last["F Value"], last["Pr > F"])
    )


@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_folds_and_the_fit_against_refits(engine):
    X, Y, _ = several_targets(4)
    table = pd.DataFrame(X).assign(fold=np.arange(len(Y)) % 3)
    found = select(
        table,
        pd.DataFrame(Y, columns=list("uvw")),
        foldCol="fold",
        numFolds=3,
        include=[0, 1, 2],
        maxFeatures=3,
        engine=engine,
    )
    design, errors = np.column_stack([np.ones(len(Y)), X[:, :3]]), np.zeros(Y.shape)
    for out in (table.fold.to_numpy() == fold for fold in range(3)):
        errors[out] = Y[out] - design[out] @ np.linalg.lstsq(design[~out], Y[~out], rcond=None)[0]
    assert found.summary.crossValidation.errors == pytest.approx(
        [(errors**2 / Y.var(axis=0)).mean()]
    )
    slopes, rss = np.linalg.lstsq(design, Y, rcond=None)[:2]
    fit = found.summary.fit
    assert list(fit.targets.values()) == pytest.approx(1 - rss / len(Y) / Y.var(axis=0))
    assert np.array([of.effects[0].coefficients for of in fit.contributions]) == pytest.approx(
        slopes[1:]
    )
    assert "for 'v'" in str(found) and "cross-validated" in str(found)


def test_one_target_in_a_table_is_the_ordinary_label():
    X, Y, _ = several_targets(5)
    assert select(X, Y[:, :1]).summary == select(X, Y[:, 0]).summary


def test_dependent_targets_missing_values_and_leaks():
    X, Y, _ = several_targets(6)
    wanted = select(X[2:], Y[2:]).summary.score
    more = np.column_stack([np.ones(len(Y)), Y, Y[:, 0] - Y[:, 1]])
    more[0, 2], more[1, 4] = np.nan, np.inf
    summary = select(X, more, handleInvalid="keep").summary
    assert (summary.score, summary.skippedRows) == (pytest.approx(wanted), 2)
    assert "only 3 count" in summary.warnings[0]
    with pytest.raises(SparkselError, match="label column 'y2' holds null"):
        select(X, more)
    leaky = select(np.column_stack([X, Y[:, 1]]), Y)
    assert {0, 2, 10} <= set(leaky.selectedFeatures) and "leak" in leaky.summary.warnings[0]
    assert np.isfinite(leaky.summary.score) and len(leaky.selectedFeatures) <= 4
    assert select(np.column_stack([X, Y]), Y).selectedFeatures == [10, 11, 12]


def test_the_guard_keeps_out_noise_that_meets_a_few_extreme_rows():
    random, counts = np.random.default_rng(0), np.zeros(2)
    for _ in range(5):
        X = np.column_stack([random.normal(size=(3000, 2)), random.random((3000, 300)) < 0.002])
        Y = 3 * X[:, :2] + np.exp(1.5 * random.normal(size=(3000, 2)))
        for at, robust in enumerate((True, False)):
            found = select(X, Y, robust=robust).selectedFeatures
            counts[at] += sum(feature > 1 for feature in found)
            assert found[:2] == [0, 1]
    assert counts[0] <= 1 < 5 <= counts[1]


def test_rows_that_differ_only_in_a_later_target_are_not_twins():
    rows = Batch(
        np.ones((40, 1)), np.ones(40), targets=np.column_stack([np.ones(40), np.arange(40)])
    )
    assert len(set(Folds(4).of(rows.with_hashes()))) == 4


@pytest.mark.parametrize(
    "params",
    [
        {"criterion": "cp"},
        {"criterion": "scaled_cp"},
        {"criterion": "press"},
        {"labelType": "categorical"},
        {"noiseVariance": 1},
    ],
)
def test_what_has_no_meaning_is_refused_by_name(params):
    X, Y, _ = several_targets(7)
    with pytest.raises(SparkselError, match=f"^{next(iter(params))}.*several targets"):
        select(X, Y, **params)


def test_targets_must_be_numbers_that_vary():
    X, Y, _ = several_targets(8)
    with pytest.raises(SparkselError, match="'b' is not"):
        select(X, pd.DataFrame({"a": Y[:, 0], "b": "x"}))
    with pytest.raises(SparkselError, match="Every target is constant"):
        select(X, 0 * Y + 0.1)


def test_rows_of_targets_must_be_of_one_length():
    with pytest.raises(SparkselError, match="differ in length"):
        select(np.eye(3), [[1, 2], [1], [2, 3]])


def unlike_targets(noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 4))
    return X, X[:, :2] + rng.normal(size=(200, 2)) * [noise, 1]


def test_retain_and_shares_go_by_the_trace_so_that_one_target_cannot_drown_another():
    X, Y = unlike_targets(0.01)
    result = select(X, Y, retain=0.9)
    assert result.rankedFeatures == [0, 1]
    first, both = (lambda_and_trace(X[:, :size], Y)[1] for size in (1, 2))
    assert result.summary.fit.contributions[0].share == pytest.approx(first / both)


def test_an_exact_target_blames_only_its_own_features():
    result = select(*unlike_targets(0))
    assert result.selectedFeatures == [0, 1]
    assert "is fitted exactly by 'feature_0', which" in result.summary.warnings[0]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_guards_sums_are_the_same_in_the_first_pass_and_in_their_own(monkeypatch, weighted):
    rng = np.random.default_rng(3)
    X = 1.0 * (rng.random((3000, 60)) < 0.002)
    Y, weights = np.exp(2 * rng.normal(size=(3000, 2))), rng.random(3000) if weighted else None
    fused = select(X, Y, weights=weights)
    monkeypatch.setattr(TargetLengths, "of", lambda batches: None)
    late = select(X, Y, weights=weights)
    reasons = [[fit.explain(at) for at in range(60)] for fit in (fused, late)]
    assert reasons[0] == reasons[1] and "vetoed" in "".join(reasons[0])


@pytest.mark.parametrize("unit", [0.02, 70])
def test_each_targets_fit_is_that_of_weighted_least_squares(unit):
    X, Y, weights = several_targets(0)
    fit = select(X, Y, weights=unit * weights, include=[0, 1, 2], maxFeatures=3).summary.fit
    wanted = [sm.WLS(y, sm.add_constant(X[:, :3]), weights).fit() for y in Y.T]
    assert list(fit.targets.values()) == pytest.approx([of.rsquared for of in wanted])
    slopes = [of.effects[0].coefficients for of in fit.contributions]
    assert np.transpose(slopes) == pytest.approx(np.array([of.params[1:] for of in wanted]))
