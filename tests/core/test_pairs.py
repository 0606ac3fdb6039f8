"""Pairs of features, against refits on the same columns and on tables with known pairs."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from sparksel import SparkselError, select
from sparksel.core import fitting
from sparksel.core.looks import pairs, reading
from sparksel.local import dataset
from sparksel.sklearn import GreedyFeatureSelector
from tests.brute_force import BruteForce
from tests.data import GREEDY, products, stores

REAL = ["x0", "x2", "x3", "x5", "plan"]


def paired(X, y, **params):
    return select(X, y, interactions=True, **params)


def pair_names(selection):
    return [pair.name for pair in selection.summary.fit.interactions]


def with_columns(monkeypatch, X, y, **params):
    """A fit, its terms, and all its columns for these rows."""
    monkeypatch.setattr(fitting, "_for_model", lambda result, label: result.terms)
    terms = (found := paired(X, y, **params))._outcome.terms
    slots = X.assign(plan=pd.Categorical(X.plan).codes).to_numpy(float)
    return found, terms, terms.layout.expand(slots)


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("classes", [False, True])
def test_each_step_gains_what_a_refit_does(monkeypatch, method, classes):
    X, y = products(rows=1500, width=6)
    y = np.digitize(y, [-0.6, 0.6]) if classes else y
    weights = np.random.default_rng(1).uniform(1, 2, len(y))
    kind = "categorical" if classes else "continuous"
    params = {"method": method, "weights": weights, "labelType": kind}
    found, terms, columns = with_columns(monkeypatch, X, y, **params)
    assert found.selectedFeatureNames == REAL

    reference, held = BruteForce(columns, y, "bic", classes, weights), []
    reference.terms = {n: np.flatnonzero(terms.column_terms == n) for n in range(len(terms))}
    for move in found._outcome.path.moves:
        smaller = [term for term in held if term != move.term]
        held = [*smaller, move.term] if move.action == "add" else smaller
        choices = 21 if move.term in terms.pairs else 7
        tail = stats.chi2.sf(np.log(len(y)) + 2 * np.log(choices), 1)
        penalty = stats.chi2.isf(tail, reference.rank([move.term]) * (2 if classes else 1))
        gain = reference.statistic(smaller, move.term) - penalty
        assert move.gain == pytest.approx(gain if move.action == "add" else -gain, abs=1e-4)


def test_the_columns_are_products_of_ranks_less_what_the_ranks_explain(monkeypatch):
    X, y = products()
    X = X.assign(x2=np.exp(2 * X.x2), x5=X.x5 + X.x2 / 2)
    _, terms, columns = with_columns(monkeypatch, X, y)
    own = columns[:, next(terms[n].columns for n in terms.pairs if terms.name(n) == "x2 × x5")]
    np.testing.assert_allclose(np.cov(own.T, bias=True), np.eye(4), atol=1e-8)

    a, b = (X[name].rank(pct=True).to_numpy() - 0.5 for name in ("x2", "x5"))
    alone = np.column_stack([np.ones(len(y)), a, a**2, b, b**2])
    wanted = a * b - alone @ np.linalg.lstsq(alone, a * b, rcond=None)[0]
    assert np.corrcoef(own[:, 0], wanted)[0, 1] > 0.9
    assert np.abs(np.corrcoef(own.T, alone[:, 1:].T)[:4, 4:]).max() < 0.15


@pytest.mark.parametrize(
    "params",
    [
        {"swap": True},
        {"retain": 0.999},
        {"numFolds": 3},
        {"engine": "blocks"},
        {"criterion": "bic"},
    ],
    ids=str,
)
@pytest.mark.parametrize("label", ["number", "classes", "targets", "rating"])
def test_pairs_are_found_whatever_the_label_and_the_order(monkeypatch, label, params):
    X, y = products()
    X.loc[::15, "x2"], X.loc[::4, "x1"], X.loc[::50, "plan"] = np.nan, np.nan, None
    y = {
        "classes": y > 0,
        "targets": np.column_stack([y, X.x0 + np.sin(np.arange(len(y)) ** 2)]),
        "rating": y.round().clip(-2, 2),
    }.get(label, y)
    found = paired(X, y, handleInvalid="keep", **params)
    assert found.selectedFeatureNames == REAL and pair_names(found)[0] == "x2 × x5"
    monkeypatch.setattr(dataset, "batch_rows", lambda *_: 450)
    monkeypatch.setattr(reading, "_PASS_BYTES", 1)
    other = paired(X[::-1], y[::-1], handleInvalid="keep", **params)
    assert other.summary.score == pytest.approx(found.summary.score, rel=1e-9)
    assert other.summary.fit.crossValidated == pytest.approx(found.summary.fit.crossValidated)
    assert list(map(other.explain, REAL)) == list(map(found.explain, REAL))


def test_sparse_rows_give_the_answer_of_dense_ones():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(4000, 30)) * (rng.random((4000, 30)) < 0.25)
    y = 3.0 * ((X[:, 4] > 0) != (X[:, 9] > 0)) + rng.normal(size=4000)
    found, wanted = paired(sparse.csr_array(X), y), paired(X, y)
    assert pair_names(found) == ["feature_4 × feature_9"]
    assert found.summary.score == pytest.approx(wanted.summary.score)


@pytest.mark.parametrize("method", GREEDY)
def test_every_size_is_on_offer_and_a_cap_counts_both_features(method):
    X, y = products()
    found = paired(X, y, method=method, numBlocks=1)
    assert [len(found.atSize(size).selectedFeatures) for size in range(6)] == list(range(6))
    assert found.atSize(1).selectedFeatureNames == ["x0"]
    assert found.atSize(1).atSize(2).selectedFeatureNames == ["x2", "x5"]
    for size, wanted in ((1, ["x0"]), (2, ["x2", "x5"]), (3, ["x0", "x2", "x5"])):
        capped = paired(X, y, method=method, numBlocks=1, maxFeatures=size)
        assert capped.selectedFeatureNames == wanted


def test_a_pair_of_two_new_features_ranks_by_half_its_gain():
    X, y = products()
    steps = paired(X, y + 0.4 * X.x0).summary.steps
    assert [step.name for step in steps[:2]] == ["x0", "x2 × x5"]
    assert steps[0].gain < paired(X.drop(columns="x0"), y + 0.4 * X.x0).summary.steps[0].gain


def test_no_pair_brings_in_a_copy_of_a_selected_feature():
    X, y = products()
    jitter = np.random.default_rng(1).normal(size=(len(X), 6)) / 1000
    X = X.join(pd.DataFrame(X[["x2"]].to_numpy() + jitter).add_prefix("copy"))
    found = paired(X, y + 3 * X.x2 + X.x5 + np.sin(5 * X.x2))
    first = found.summary.steps[0].name.removesuffix(".curve")
    partners = [set(pair.features) for pair in found.summary.fit.interactions]
    assert partners == [{first, "x5"}, {"x3", "plan"}]


def test_a_held_out_fold_has_no_part_in_choosing_its_pairs(monkeypatch):
    X, y = products()
    fold = np.arange(len(y)) % 3
    y = X.x0 + 3 * X.x2 * X.x5 * (fold == 1) + np.random.default_rng(1).normal(size=len(y))
    monkeypatch.setattr(fitting, "_for_model", lambda result, label: result.terms)
    found = paired(X.assign(fold=fold), y, numFolds=3, foldCol="fold")
    (pair,) = (pair for pair in found._outcome.layout.pairs if pair.features == [2, 5])
    assert {key.held_out for key in pair.searches} == {None, range(1), range(2, 3)}


def test_a_category_of_many_levels_pairs_through_its_means():
    X, _ = stores(rows=6000)
    for levels in (X.store, X.store.str[:3]):
        effect = np.sin(pd.factorize(levels)[0] ** 2)
        label = effect * (1 + X.z) + np.random.default_rng(1).normal(size=len(X))
        assert pair_names(paired(X.assign(store=levels), label)) == ["store × z"]


def test_a_category_of_five_levels_needs_no_effect_of_its_own():
    X, _ = products()
    level = np.arange(len(X)) % 5
    assert pair_names(paired(X.assign(plan=level.astype(str)), (level - 2) * X.x1 + X.x0 / 3)) == [
        "x1 × plan"
    ]


@pytest.mark.parametrize("robust", [True, False])
def test_a_constant_target_hides_no_pair(robust):
    X, y = products()
    for rng in map(np.random.default_rng, range(4)):
        targets, weights = np.column_stack([np.ones(len(y)), y]), rng.random(len(y))
        assert "x2 × x5" in pair_names(paired(X, targets, weights=weights, robust=robust))


def test_backward_steps_to_an_exact_size_leave_no_half_of_a_pair():
    X, _ = products()
    y = X.x1 * X.x2 + 0.8 * X.x3 * X.x4 + 0.3 * X.x0 + 0.3 * X.x7
    found = paired(X.iloc[:, :6], y, method="backward", maxFeatures=3, alpha=-np.inf, beta=-np.inf)
    assert found.selectedFeatures == [0, 1, 2]


def test_being_missing_is_a_factor():
    X, _ = products()
    is_missing = X.x6 > 0.5
    y = X.x4 * (is_missing - is_missing.mean()) * 2 + X.x7
    found = paired(X.assign(x1=X.x1.mask(is_missing)).iloc[:, :6], y, handleInvalid="keep")
    assert "higher where x1 is missing and x4 is high" in found.explain("x4")


def test_a_wide_table_pairs_only_the_selected_features_and_says_so(monkeypatch):
    monkeypatch.setattr(pairs, "MAX_SCREENED_FEATURES", 8)
    X, y = products()
    found = paired(X, y + X.x5)
    assert pair_names(found) == ["x2 × x5"]
    assert "only selected features were paired" in found.summary.warnings[0]
    assert not paired(X, y + X.x5, exclude=["x7"]).summary.warnings


def test_groups_and_included_features_pair_too():
    X, y = products()
    found = paired(X, y, groups={"both": ["x1", "x2"]}, include=["x3"], exclude=["x0"])
    assert found.selectedFeatureNames == ["x1", "x2", "x3", "x5", "plan"]
    assert "in the pair x2 × x5" in found.explain("both")


def test_a_pair_is_told_in_words():
    found = paired(*products())
    assert found.explain("x2").endswith(
        "in the pair x2 × x5: higher where x2 is low and x5 is low, or x2 is high and x5 is high; "
        "lower where x2 is low and x5 is high, or x2 is high and x5 is low"
    )
    assert "x3 is low and plan is 'pro', or x3 is high and plan is 'basic'" in found.explain("plan")
    assert "Pairs that act together" in str(found) and "x3 × plan" in found._repr_html_()
    shares = {own.name: own.share for own in found.summary.fit.contributions}
    assert sum(shares.values()) == pytest.approx(1)
    assert shares["x2"] == shares["x5"] == found.summary.fit.interactions[0].share / 2


def test_with_no_pair_the_answer_is_that_of_curves():
    X, _ = products()
    y = X.x0**2 + X.x1 + np.random.default_rng(1).normal(size=len(X))
    assert paired(X, y).summary.steps == select(X, y, curves=True).summary.steps


def test_the_scikit_learn_selector_and_the_refusals():
    X, y = products()
    assert list(GreedyFeatureSelector(interactions=True).fit(X, y).get_feature_names_out()) == REAL
    for params in ({"method": "exhaustive"}, {"criterion": "press"}):
        with pytest.raises(SparkselError, match="does not work with interactions=True"):
            paired(X, y, **params)
