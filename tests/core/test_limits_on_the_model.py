"""maxVif and keepSigns, against searches that refit every set."""

import math

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.outliers_influence import variance_inflation_factor

from sparksel import SparkselError, select
from tests.data import GREEDY, near_twins, problem
from tests.glm_refits import Refits

LIMITS = [{"maxVif": 5}, {"keepSigns": True}]


def table(seed, classes=0):
    """Alike numbers, and a category that follows the first."""
    X, y = problem(seed, rows=300, features=7, classes=classes)
    X, rng = pd.DataFrame(X).add_prefix("x"), np.random.default_rng(seed)
    X["kind"] = pd.qcut(X.x0 + rng.normal(size=300), 3, labels=list("abc")).astype(str)
    return X.assign(w=rng.uniform(0.5, 2, 300)), y + (0 if classes else X.kind == "b")


def columns(X, names):
    parts = [pd.get_dummies(X[[name]], drop_first=True, dtype=float) for name in names]
    return pd.concat(parts, axis=1), np.repeat(names, [part.shape[1] for part in parts])


def highest_inflation(X, names):
    """Fox and Monette's factor, to the power of one over a feature's columns."""
    values, owners = columns(X, names)
    covariance = np.atleast_2d(np.cov(values.T, aweights=X.w))

    def determinant(kept):
        return np.linalg.det(covariance[np.ix_(kept, kept)])

    whole = np.linalg.det(covariance)
    own = (owners == name for name in names)
    return max((determinant(at) * determinant(~at) / whole) ** (1 / at.sum()) for at in own)


def least_squares(X, y, names):
    """The slopes by column, and the residual sum of squares."""
    values, root = columns(X, names)[0], np.sqrt(X.w.to_numpy())
    design = np.column_stack([np.ones(len(y)), values]) * root[:, None]
    slopes, (left,), *_ = np.linalg.lstsq(design, y * root, rcond=None)
    return dict(zip(values, slopes[1:], strict=True)), left


def keeps_signs(X, y, slopes):
    numbers = [name for name in slopes if name in X]
    return all(slopes[name] * np.cov(X[name], y, aweights=X.w)[0, 1] > 0 for name in numbers)


def holds(limit, X, y, names):
    if "maxVif" in limit:
        return highest_inflation(X, names) <= limit["maxVif"]
    return keeps_signs(X, y, least_squares(X, y, names)[0])


@pytest.mark.parametrize("limit", [{"maxVif": 1.5}, {"maxVif": 2}, {"keepSigns": True}])
@pytest.mark.parametrize("classes", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_each_forward_step_takes_the_best_that_keeps_to_the_limit(seed, classes, limit):
    (X, y), held = table(seed, classes), []

    def aic(names):
        slopes, left = least_squares(X, y, names)
        return len(y) * math.log(left) + 2 * len(slopes)

    pool = list(X)[:-1]
    while allowed := [
        name for name in pool if name not in held and holds(limit, X, y, [*held, name])
    ]:
        held.append(min(allowed, key=lambda name: aic([*held, name])))
    params = {"method": "forward", "criterion": "aic", "alpha": -math.inf, "weightCol": "w"}
    assert len(held) < len(pool)
    assert [step.name for step in select(X, y, **params, **limit).summary.steps] == held


@pytest.mark.parametrize("limit", [{"maxVif": 2}, {"keepSigns": True}])
@pytest.mark.parametrize(
    "more",
    [{}, {"swap": True, "maxFeatures": 3}, {"minFeatures": 7}, {"numFolds": 3}, {"retain": 0.8}],
)
@pytest.mark.parametrize("method", GREEDY)
def test_the_limit_holds_for_the_final_set(method, more, limit):
    X, y = table(4)
    result = select(X, y, method=method, criterion="aic", weightCol="w", **more, **limit)
    assert holds(limit, X, y, result.selectedFeatureNames)
    assert not holds(limit, X, y, select(X, y, criterion="aic", weightCol="w").selectedFeatureNames)


@pytest.mark.parametrize("criterion", ["aic", "pvalue"])
@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("seed", range(2))
def test_the_limits_hold_for_a_family_s_exact_fit(seed, method, criterion):
    X, y = table(seed, classes=2)
    params = {"family": "binomial", "weightCol": "w", "method": method, "criterion": criterion}
    names = select(X, y, maxVif=2, keepSigns=True, **params).selectedFeatureNames
    slopes = Refits(X, y, "binomial").fit(names).params[1:]
    assert highest_inflation(X, names) <= 2
    assert keeps_signs(X, y, dict(zip(columns(X, names)[0], slopes, strict=True)))


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("family", [None, "binomial"])
@pytest.mark.parametrize("method", ["dfb", "backward"])
def test_explain_names_the_limit_only_where_it_decided(method, family, limit):
    X, y = near_twins()
    X["x5"] = X.x2 + 0.1 * X.x5
    result = select(X, y > 0 if family else y, family=family, method=method, **limit)
    (name,) = limit
    assert result.selectedFeatureNames == ["x0", "x2"] and name in result.explain("x1")
    assert not any(name in result.explain(other) for other in ("x3", "x4", "x5"))


@pytest.mark.parametrize("seed", range(3))
def test_the_reason_gives_the_highest_factor_that_a_feature_would_cause(seed):
    X, y = table(seed)
    result = select(X, y, criterion="aic", weightCol="w", method="forward", maxVif=1.5)
    vetoed = [row for row in result.candidates if row.status == "vetoed"]
    assert vetoed
    for row in vetoed:
        factor = highest_inflation(X, [*result.selectedFeatureNames, row.name])
        assert row.reason.endswith(
            f"would have a variance inflation factor of {factor + 0.005:.2f}"
        )


def test_the_reason_names_the_feature_that_would_break_a_limit():
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 2000))
    X = pd.DataFrame({"total": a + b + 0.3 * c, "a": a, "b": b})
    y = 2 * X.total + 0.9 * a + 0.6 * b + noise
    assert "with it, 'total' would have a variance" in select(X, y, maxVif=5).explain("b")
    result = select(X, 2 * a + 1.5 * b - 0.1 * X.total + 0.1 * noise, keepSigns=True)
    assert "with it, 'total' would have a negative coefficient" in result.explain("b")

    X, y = near_twins()
    assert "; it would have a negative coefficient, though the label rises" in (
        select(X, y, keepSigns=True).explain("x1")
    )
    reason = select(X, -y, keepSigns=True, method="forward", exclude=["x2"]).explain("x1")
    assert "; it would have a positive coefficient, though the label falls" in reason


def test_backward_removes_the_offender_with_the_least_loss_from_the_full_model():
    X, y = near_twins()
    steps = select(X, y, method="backward", maxVif=5).summary.steps
    assert [(step.stage, step.name) for step in steps[5:7]] == [("start", "x5"), ("maxVif", "x1")]


def test_the_limit_is_on_the_usual_factor():
    X, y = near_twins()
    factor = variance_inflation_factor(np.c_[np.ones(len(y)), X[["x0", "x1", "x2"]]], 1)
    assert select(X, y, maxVif=factor * 1.001).selectedFeatures == [0, 1, 2]
    assert select(X, y, maxVif=factor * 0.999).selectedFeatures != [0, 1, 2]


@pytest.mark.parametrize("limit", LIMITS)
def test_included_features_are_exempt(limit):
    X, y = near_twins()
    result = select(X, y, include=["x0", "x1"], **limit)
    assert result.selectedFeatures == [0, 1, 2] and not result.summary.warnings


def test_a_curve_is_not_inflated_by_its_own_line_and_has_no_sign():
    X, _ = near_twins()
    y = X.x0**3 - 2 * X.x0 + X.x2 + 0.1 * X.x4.to_numpy()[::-1]
    result = select(X.drop(columns="x1"), y, curves=True, maxVif=1.1, keepSigns=True)
    assert {step.name for step in result.summary.steps} == {"x0", "x0.curve", "x2"}


def test_keep_signs_reads_a_few_whole_values_as_a_number():
    X, y = near_twins()
    summary = select(X, np.digitize(y, [-1, 1]), keepSigns=True).summary
    assert (summary.labelType, summary.labelTypeReason) == ("continuous", "keepSigns needs that")


def test_what_a_limit_cannot_judge_is_refused():
    X, y = near_twins()
    with pytest.raises(SparkselError, match="keepSigns needs one numeric label or two classes"):
        select(X, np.array(list("abc"))[np.digitize(y, [-1, 1])], keepSigns=True)
    with pytest.raises(SparkselError, match="keepSigns does not work with several targets"):
        select(X, np.column_stack([y, y**2]), keepSigns=True)
    with pytest.raises(SparkselError, match="exhaustive' does not work with maxVif"):
        select(X, y, method="exhaustive", maxVif=5)
    with pytest.raises(SparkselError, match="maxVif must be a number >= 1"):
        select(X, y, maxVif=0.5)


def test_a_size_that_backward_passed_before_the_limit_held_says_so():
    X, y = near_twins()
    result = select(X[["x0", "x1", "x2"]], y, method="backward", maxVif=5)
    assert not result.summary.warnings and not result.atSize(1).summary.warnings
    assert "breaks maxVif" in result.atSize(3).summary.warnings[0]


def test_in_a_group_the_reason_names_the_member_whose_sign_would_turn():
    X, y = near_twins()
    result = select(X, y, keepSigns=True, groups={"twins": ["x0", "x1"]})
    assert "with it, 'x1' would have a negative" in result.explain("x0")
    assert "; it would have a negative" in result.explain("x1")


def test_a_missed_minimum_names_the_limits():
    X, y = near_twins()
    result = select(X[["x0", "x1", "x2"]], y, maxVif=5, minFeatures=3)
    assert "kept out by maxVif" in result.summary.warnings[0]
