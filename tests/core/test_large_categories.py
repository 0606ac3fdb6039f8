"""Large categories, against level means that pandas works out."""

import numpy as np
import pandas as pd
import pytest

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.data import census
from sparksel.core.data.batch import Batch
from sparksel.core.data.census import Levels
from sparksel.core.data.inner_folds import Dealing, inner_folds
from sparksel.core.looks import levels
from sparksel.core.models import level_effects
from sparksel.local import dataset
from sparksel.sklearn import GreedyFeatureSelector
from tests.data import GREEDY, flats, level_means, means_beside, races, stores


@pytest.fixture
def label_itself(monkeypatch):
    """Subtract no feature, as happens to one that seems to do no more than chance."""
    monkeypatch.setattr(level_effects, "_CHANCE", 0)


def inner_folds_of(X):
    codes = pd.Categorical(X.store).codes
    slots = X.assign(store=np.where(codes < 0, np.nan, codes)).to_numpy(float)
    rows = Batch(np.roll(slots, -1, axis=1), np.zeros(len(X)))  # with the store last
    return inner_folds(rows.with_hashes(has_missing=True).feature_hashes)


def means_of(selection, name):
    layout = selection._outcome.layout
    category = layout.large_categories[layout.find(name)]
    return pd.DataFrame(category.means.by_level[:-1], index=category.levels)


def with_effects(rows, sizes, spreads, seed=0):
    """A number and some large categories, whose levels' effects have these spreads."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=rows)})
    y = X.x.to_numpy() + rng.normal(size=rows)
    for at, (size, spread) in enumerate(zip(sizes, spreads, strict=True)):
        codes = rng.integers(size, size=rows)
        X[f"c{at}"], y = [f"l{code}" for code in codes], y + rng.normal(0, spread, size)[codes]
    return X, y


@pytest.mark.parametrize("label", ["number", "classes", "targets", "rating"])
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_the_term_is_the_shrunken_mean_of_the_other_folds(label, engine, monkeypatch):
    monkeypatch.setattr(dataset, "batch_rows", lambda *_: 700)
    X, y = stores()
    order = np.argsort(y := y - X.x.to_numpy())  # so that the first batches lack a class
    X, y, weights = X.iloc[order].copy(), y[order], np.random.default_rng(1).uniform(1, 3, len(y))
    X.iloc[::40, 0] = None
    Y = {
        "targets": np.column_stack([y + 1e6, y**2]),
        "rating": y.round().clip(-4, 4)[:, None],
    }.get(label, y[:, None])
    labels = Y if label == "targets" else Y[:, 0]
    labels = pd.qcut(y, 3, list("bca")).to_numpy(str) if label == "classes" else labels
    common = {"weights": weights, "handleInvalid": "keep", "engine": engine}
    found = select(X, labels, **common)
    if (label_type := found.summary.labelType) == "categorical":
        Y = pd.get_dummies(labels).to_numpy(float)[:, 1:]
    folds = inner_folds_of(X)
    means = {f"mean{at}": level_means(X.store, own, weights, folds) for at, own in enumerate(Y.T)}
    plain = X.drop(columns="store").assign(**means)
    wanted = select(plain, labels, groups=[list(means)], labelType=label_type, **common)
    assert found.selectedFeatureNames == ["store"]
    assert found.summary.score == pytest.approx(wanted.summary.score, rel=1e-7)
    assert "by the mean in each of 300 levels" in found.explain("store")


def test_the_effects_are_those_of_a_random_intercept():
    X, y = flats()
    found, wanted = select(X, y), means_beside(X.district, y, X.area)
    assert found.selectedFeatureNames == ["area", "district"] and found.summary.fit.explained > 0.9
    np.testing.assert_allclose(means_of(found, "district")[0], wanted, atol=0.1)


@pytest.mark.parametrize("label", ["classes", "targets"])
@pytest.mark.parametrize("params", [{}, {"curves": True, "numFolds": 3}])
def test_a_hidden_effect_is_found_for_any_response(label, params):
    X, y = flats()
    other = X.area + np.random.default_rng(1).normal(0, 30, len(y))
    y = y > np.median(y) if label == "classes" else np.column_stack([y, other])
    as_small = X.assign(district=X.district.str[1:].astype(int))
    small = as_small.district < 250
    wanted = select(X[small], y[small], criterion="aic").summary.fit.explained
    assert select(X, y, **params).summary.fit.explained > wanted - 0.06


def test_a_weak_category_is_judged_on_what_a_strong_one_leaves():
    X, y = with_effects(12_000, [300, 2000], [4, 0.5])
    found = select(X, y)
    assert found.selectedFeatureNames == ["x", "c0", "c1"]
    # Six rows a level would recover 60% of its variance of 0.25, were there no other category.
    assert 0.1 < means_of(found, "c1")[0].var() < 0.2


def test_features_of_the_level_itself_are_selected_only_if_they_are_real():
    X, y = with_effects(12_000, [400], [1])
    of_level = np.random.default_rng(1).normal(size=(400, 20))[X.c0.str[1:].astype(int)]
    X, y = X.join(pd.DataFrame(of_level).add_prefix("a")), y + of_level[:, 0]
    assert select(X, y).selectedFeatureNames == ["x", "c0", "a0"]
    assert len(select(X.drop(columns="c0"), y).selectedFeatures) > 4
    assert select(X, y, maxFeatures=1).selectedFeatureNames == ["c0"]


def test_a_smaller_size_warns_if_it_lacks_what_the_effects_were_taken_beside():
    X, y = with_effects(6000, [300], [2])
    X["size"] = np.sin(X.c0.str[1:].astype(int) ** 2)
    found = select(X, y + X["size"])
    assert found.selectedFeatureNames == ["x", "c0", "size"] and not found.summary.warnings
    assert "leave out what 'size' explained" in found.atSize(1).summary.warnings[0]


@pytest.mark.parametrize("decimals", [1, 2])
def test_copies_with_a_rounded_label_are_still_copies(decimals):
    X, y = with_effects(1000, [400], [0])
    rows = np.tile(np.arange(len(y)), 3)
    assert not select(X[["c0"]].iloc[rows], y.round(decimals)[rows]).selectedFeatures


def test_no_label_of_a_fold_is_used_while_it_is_held_out():
    """The stores differ in one fold alone, where no other rows can foretell it."""
    X, y = with_effects(9000, [300], [0])
    fold = np.arange(len(y)) % 3
    y = y + 3 * (fold == 0) * np.sin(X.c0.str[1:].astype(int) ** 2)
    found = select(X.assign(fold=fold), y, numFolds=3, foldCol="fold")
    errors = found.summary.crossValidation.errors
    assert select(X, y).selectedFeatureNames == ["x", "c0"] and errors[2] > errors[1]
    assert found.selectedFeatureNames == ["x"]


def test_the_held_out_error_is_that_of_a_refit():
    X, y = stores()
    X, y, fold, errors = X[["store", "z"]], y - X.x.to_numpy(), np.arange(len(y)) % 3, 0
    found = select(X.assign(fold=fold), y, numFolds=3, foldCol="fold")
    # The column of the folds is no feature, and so has no part in a row's inner fold.
    inner = inner_folds_of(X)
    for out in (fold == number for number in range(3)):
        seen = level_means(X.store[~out], y[~out], folds=inner[~out])
        known = pd.Series(seen).groupby([X.store[~out].to_numpy(), inner[~out]]).first()
        whole = level_means(X.store[~out], y[~out]) - y[~out].mean()
        effects = known.reindex(list(zip(X.store[out], inner[out], strict=True))).to_numpy()
        effects = np.where(np.isnan(effects), X.store[out].map(whole).fillna(0), effects)
        errors += ((y[out] - np.polyval(np.polyfit(seen, y[~out], 1), effects)) ** 2).sum()
    assert found.summary.crossValidation.errors[1] == pytest.approx(errors / len(y), rel=2e-3)


@pytest.mark.parametrize("columns", [["x", "c0"], ["c0"]])
@pytest.mark.parametrize("params", [{}, {"curves": True}, {"numFolds": 3, "criterion": "bic"}])
def test_copies_let_in_no_category_of_noise(columns, params):
    X, y = with_effects(4000, [1000], [0])
    rows = np.append(np.arange(len(y)), np.tile(np.arange(800), 3))
    assert "c0" not in select(X.iloc[rows][columns], y[rows], **params).selectedFeatureNames


@pytest.mark.parametrize(
    ("columns", "is_binary", "dealing"),
    [
        (["c0", "x"], True, Dealing.FEATURES),
        (["c0"], False, Dealing.CONTENT),
        (["c0"], True, Dealing.NUMBERED),
        (["c0", "size"], True, Dealing.NUMBERED),
    ],
)
def test_identical_rows_spread_only_if_nothing_could_tell_them_apart(columns, is_binary, dealing):
    X, y = with_effects(8000, [1000], [1])
    X, y = X.assign(size=np.sin(X.c0.str[1:].astype(int)))[columns], y > 0 if is_binary else y
    found, backwards = select(X, y), select(X[::-1], y[::-1])
    assert found._outcome.validator.dealing is dealing and "c0" in found.selectedFeatureNames
    assert found.summary.score == pytest.approx(backwards.summary.score)
    assert dealing is Dealing.FEATURES or 0.08 < found.summary.fit.explained < 0.3


def test_many_classes_are_searched_on_few_directions_and_all_are_output():
    X, y = with_effects(20_000, [500, 600], [1.5, 0])
    classes = pd.qcut(y, 60, labels=[f"k{at:02}" for at in range(60)]).to_numpy(str)
    found = select(X, classes, curves=True)
    assert found.selectedFeatureNames == ["x", "c0"]
    shares = means_of(found, "c0")
    assert np.linalg.matrix_rank(shares - shares.mean()) > 40 and shares.shape[1] == 59
    np.testing.assert_allclose(
        shares[58], means_beside(X.c0, 1.0 * (classes == "k59"), X.x), atol=0.01
    )


def test_levels_that_each_favour_a_class_of_their_own_are_found():
    rng = np.random.default_rng(0)
    code = rng.integers(400, size=12_000)
    classes = np.where(rng.random(len(code)) < 0.6, code % 40, rng.integers(40, size=len(code)))
    X = pd.DataFrame({"seller": code.astype(str), "x": rng.normal(size=len(code))})
    assert select(X, classes.astype(str)).selectedFeatureNames == ["seller"]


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
@pytest.mark.parametrize("reason", ["no more than by chance", "could give it away"])
def test_a_race_never_gives_the_place_away(method, criterion, reason, request):
    if reason == "could give it away":
        request.getfixturevalue("label_itself")
    X, place = races()
    found = select(X, place, method=method, criterion=criterion, labelType="continuous")
    assert found.selectedFeatureNames == ["x", "field"] and reason in found.explain("race")
    held = (found.atSize(size) for size in (1, 2))
    assert all(own.summary.fit.explained < 0.5 for own in held)


@pytest.mark.usefixtures("label_itself")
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
@pytest.mark.usefixtures("label_itself")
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
    monkeypatch.setattr(levels, "MAX_LEVEL_SUMS", 500)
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
