"""How a label is read."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits, load_iris

from sparksel import select
from tests.brute_force import BruteForce
from tests.data import counts, problem


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("params", [{}, {"criterion": "bic", "method": "pfst"}, {"numFolds": 3}])
def test_a_count_is_a_number_and_the_summary_gives_the_evidence(engine, params):
    X, y = counts(0)
    result = select(X, y, engine=engine, **params)
    stated = select(X, y, labelType="continuous", **params)
    assert (result.summary.labelType, result.summary.classes) == ("continuous", None)
    assert result.selectedFeatures == stated.selectedFeatures and {0, 3} <= set(
        stated.selectedFeatures
    )
    assert result.summary.score == pytest.approx(stated.summary.score)
    readings = (BruteForce(X, y, "ebic", classes) for classes in (True, False))
    gains = [of.score([]) - of.score(of.search("dfb")) for of in readings]
    assert "by {:.0f} as classes and {:.0f} as a number".format(*gains) in " ".join(
        str(result).split()
    )


def test_a_small_cap_does_not_change_the_reading():
    assert select(*counts(0), maxFeatures=0).summary.labelType == "continuous"


@pytest.mark.parametrize("load", [load_iris, load_digits])
def test_real_classes_stay_classes(load):
    assert select(*load(return_X_y=True)).summary.labelType == "categorical"


def test_a_few_ordered_classes_stay_classes_unless_the_number_finds_more():
    rng = np.random.default_rng(1)
    y = rng.integers(5, size=400)
    X = rng.normal(size=(400, 4)) + np.outer(y, [0.6, 0.6, 0, 0])
    summary = select(X, y).summary
    assert summary.labelType == "categorical" and "no other feature" in summary.labelTypeReason
    X[:, 2] += 0.25 * y
    assert 2 not in select(X, y, labelType="categorical").selectedFeatures
    assert select(X, y).summary.labelType == "continuous"


@pytest.mark.parametrize(
    ("y", "params", "reason"),
    [
        (np.arange(80) % 2, {}, "two values"),
        (np.arange(80) % 2 == 0, {}, "booleans"),
        (list("ab" * 40), {}, "text"),
        (pd.Categorical(np.arange(80) % 4), {}, "category"),
        (np.arange(80) / 2, {}, "fractions"),
        (np.arange(80) % 4, {"criterion": "cp"}, "criterion cp"),
        (np.arange(80) % 4, {"labelType": "continuous"}, "labelType"),
    ],
)
def test_every_reading_has_its_reason(y, params, reason):
    assert reason in select(problem(2)[0], y, **params).summary.labelTypeReason


@pytest.mark.parametrize("base", [2**60 + 1, -(2**63), 2**63 - 3, 2**64 - 3])
@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda of: pd.array(np.array(of))])
def test_whole_labels_keep_all_their_bits(base, form):
    X, y = problem(3, classes=3)
    result, small = select(X, form([base + int(code) for code in y])), select(X, y)
    assert result.summary.classes == [base, base + 1, base + 2]
    assert result.summary.score == pytest.approx(small.summary.score)


def test_large_codes_with_a_missing_value_and_in_folds():
    X, y = problem(4, rows=120, classes=3)
    codes = pd.array([None, *(2**60 + int(code) for code in y[1:])], dtype="Int64")
    result = select(X, pd.Series(codes), handleInvalid="skip", numFolds=3)
    assert (result.summary.classes, result.summary.rows) == ([2**60, 2**60 + 1, 2**60 + 2], 119)
    assert result.summary.crossValidation.errors[-1] < 0.3


@pytest.mark.parametrize("criterion", ["ebic", "press"])
def test_a_large_whole_number_is_regressed_exactly(criterion):
    X, y = problem(5)
    y = np.round(10 * y).astype(np.int64)
    far, near = (select(X, of, criterion=criterion) for of in (y + 2**61, y))
    assert far.summary.score == pytest.approx(near.summary.score)


def test_an_empty_selection_on_classes_says_what_the_number_would_find():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(150, 8))
    summary = select(X, rng.poisson(np.exp(1.5 + 0.15 * X[:, 0]))).summary
    assert summary.labelType == "categorical"
    assert "labelType='continuous' finds 'feature_0'" in summary.warnings[0]
