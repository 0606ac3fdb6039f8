"""Large categories, against level means that pandas works out."""

import numpy as np
import pandas as pd
import pytest

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.data import census
from sparksel.core.data.census import Levels
from sparksel.core.moments import by_level
from sparksel.local import dataset
from sparksel.sklearn import GreedyFeatureSelector
from tests.data import GREEDY, level_means, races, stores


def as_numbers(X, Y, weights=None):
    """The table with the stores' means over other rows in place of their names, as one group."""
    means = {f"mean{at}": level_means(X.store, y, weights)[0] for at, y in enumerate(Y.T)}
    return X.drop(columns="store").assign(**means), [list(means)]


@pytest.mark.parametrize("label", ["number", "classes", "targets", "rating"])
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_the_term_is_the_shrunken_mean_of_the_other_rows(label, engine, monkeypatch):
    monkeypatch.setattr(dataset, "batch_rows", lambda *_: 700)
    X, y = stores()
    order = np.argsort(y)  # so that the first batches lack a class
    X, y, weights = X.iloc[order].copy(), y[order], np.random.default_rng(1).uniform(1, 3, len(y))
    X.iloc[::40, 0] = None
    Y = {
        "targets": np.column_stack([y + 1e6, y * X.x]),
        "rating": y.round().clip(-4, 4)[:, None],
    }.get(label, y[:, None])
    labels = Y if label == "targets" else Y[:, 0]
    labels = pd.qcut(y, 3, list("bca")).to_numpy(str) if label == "classes" else labels
    common = {"weights": weights, "handleInvalid": "keep", "engine": engine}
    found = select(X, labels, **common)
    if (label_type := found.summary.labelType) == "categorical":
        Y = pd.get_dummies(labels).to_numpy(float)[:, 1:]
    plain, groups = as_numbers(X, Y, weights)
    wanted = select(plain, labels, groups=groups, labelType=label_type, **common)
    assert found.selectedFeatureNames == ["store", "x"]
    assert found.summary.score == pytest.approx(wanted.summary.score, rel=1e-7)
    assert "by the mean in each of 300 levels" in found.explain("store")


def test_no_label_of_a_fold_is_used_while_it_is_held_out():
    X, y = stores()
    fold, errors = np.arange(len(y)) % 3, 0
    found = select(X.assign(fold=fold), y, numFolds=3, foldCol="fold")
    for out in (fold == number for number in range(3)):
        others, by_level = level_means(X.store[~out], y[~out])
        slopes = np.linalg.lstsq(
            np.column_stack([others, X.x[~out], np.ones(len(others))]), y[~out], rcond=None
        )[0]
        unseen = (X.store[out].map(by_level) - y[~out].mean()).fillna(0)
        errors += (
            (y[out] - np.column_stack([unseen, X.x[out], np.ones(out.sum())]) @ slopes) ** 2
        ).sum()
    assert found.summary.crossValidation.errors[2] == pytest.approx(errors / len(y))
    assert found.summary.score == pytest.approx(select(X, y).summary.score)


def test_identical_rows_spread_over_the_folds():
    """Were they to share one, the rest of a store would hold only the other class."""
    X, y = stores()
    found = select(X[["store"]], y > 0, numFolds=4)
    other = select(X[["store"]][::-1], y[::-1] > 0, numFolds=4)
    assert found.selectedFeatureNames == ["store"] and found.summary.fit.crossValidated > 0.68
    assert other.summary.crossValidation.errors == pytest.approx(
        found.summary.crossValidation.errors
    )


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("criterion", ["ebic", "aic", "pvalue", "cp"])
def test_a_race_never_gives_the_place_away(method, criterion):
    X, place = races()
    found = select(X, place, method=method, criterion=criterion, labelType="continuous")
    assert found.selectedFeatureNames == ["x", "field"] and "could give it away" in found.explain(
        "race"
    )
    held = (found.atSize(size) for size in (1, 2))
    assert all(own.summary.fit.explained < 0.5 for own in held)


def test_a_leak_leaves_in_the_move_that_makes_it_one():
    X, place = races()
    found = select(X, place, labelType="continuous", method="backward")
    assert [(s.action, s.name) for s in found.summary.steps if s.stage == "leak"] == [
        ("remove", "race")
    ]
    assert "removed as a leak" in str(found)
    grouped = select(X[["race", "field"]], place, labelType="continuous", groups=[[0, 1]])
    assert "Take it out of the group" in grouped.summary.warnings[0]
    forced = select(X, place, labelType="continuous", include=["race"])
    assert any("may give it away" in warning for warning in forced.summary.warnings)


@pytest.mark.parametrize("label", ["classes", "targets"])
def test_a_leak_through_one_response_is_not_hidden_by_another(label):
    X, place = races()
    real = 3 * np.sin(X.race.astype(int)) + np.random.default_rng(0).normal(size=len(X))
    y = np.column_stack([real, place]) if label == "targets" else np.minimum(place, 3).astype(str)
    assert not {"race", "field"} <= set(select(X, y, criterion="bic").selectedFeatureNames)


def test_the_guard_halves_the_gain_of_target_encodings():
    X, _ = stores()
    noise, penalty = np.random.default_rng(1).normal(size=len(X)), np.log(len(X))
    earned = []  # how many times its penalty the term gains
    for effect in np.linspace(0.1, 0.4, 12):
        y = effect * np.sin(X.store.str[1:].astype(int) ** 2) + noise
        steps = select(X[["store"]], y, robust=False).summary.steps
        earned.append(1 + steps[0].gain / penalty if steps else 0)
        guarded = select(X[["store"]], y)
        assert bool(guarded.selectedFeatures) == (earned[-1] > 2)
        assert ("rests on target encodings" in guarded.explain(0)) == (1 < earned[-1] < 2)
    assert set(np.floor(earned).clip(max=2)) == {0, 1, 2}


def test_limits_and_refusals(monkeypatch):
    X, y = stores()
    with pytest.raises(SparkselError, match="'press' cannot take the large category 'store'"):
        select(X, y, criterion="press")
    monkeypatch.setattr(by_level, "MAX_LEVEL_SUMS", 500)
    found = select(X, pd.qcut(y, 3, list("abc")))
    assert (
        found.selectedFeatureNames == ["x"] and "'store' was left out" in found.summary.warnings[0]
    )
    assert "too many levels for so many classes" in found.explain("store")
    monkeypatch.setattr(census, "MAX_LARGE_LEVELS", 299)
    assert "too many distinct values): 'store'" in select(X, y).summary.warnings[0]
    with pytest.raises(SparkselError, match="'store' has too many levels"):
        select(X, y, inputCols=["store"])


def test_levels_stop_growing_past_the_limits():
    first, second = (Levels.of(map(str, range(n, n + 60_000)), 10**6) for n in (0, 40_000))
    assert len((first + second).texts) == 100_000 and not (first + second).are_too_many
    cut = first + second + Levels.of(["one more"], 1)
    assert cut.are_too_many and (first + cut).are_too_many and len((first + cut).texts) < 300
    assert Levels.of((f"{n:60000}" for n in range(300)), 10**6).are_too_many


def test_the_scikit_learn_selector_passes_the_column_on():
    X, y = stores()
    kept = GreedyFeatureSelector().set_output(transform="pandas").fit_transform(X, y)
    pd.testing.assert_frame_equal(kept, X[["store", "x"]])


def test_an_empty_selection_does_not_call_a_useless_category_constant():
    table = pd.DataFrame({"shop": (np.arange(1200) // 4).astype(str)})
    with pytest.warns(SparkselWarning, match="no more between the levels of 'shop'"):
        select(table, np.arange(1200) % 4 + 0.5)
