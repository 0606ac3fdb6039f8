"""Cross-validation against selecting and refitting by hand in each fold."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.special import expit
from statsmodels.stats.weightstats import DescrStatsW

from sparksel import SparkselError, select
from sparksel.core.data.batch import Batch, text_hashes
from sparksel.core.data.duplicates import DistinctSketch, numbered, numbered_in_order
from sparksel.core.data.folds import Folds
from tests.brute_force import BruteForce, held_out_probabilities
from tests.data import flags, problem


def held_out_losses(reference, held, X, y):
    """Squared errors twice or, for classes, 1 for each row that LDA misses and its Brier score."""
    if not reference.classes:
        estimates = reference.solve(reference.design(sorted(held)), reference.y)
        return [(y - estimates[0] - X[:, reference.columns(held)] @ estimates[1:]) ** 2] * 2
    shares, truth = held_out_probabilities(reference, held, X), y[:, None] == np.unique(reference.y)
    return [shares.argmax(axis=1) != truth.argmax(axis=1), ((shares - truth) ** 2).sum(axis=1)]


@pytest.mark.parametrize("engine", ["gram", "blocks"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("criterion", "classes"), [("aic", 0), ("press", 0), ("aic", 3)])
def test_errors_and_their_standard_errors(engine, weighted, criterion, classes):
    X, y = problem(8, rows=48, features=7, classes=classes)
    weights = np.exp(weighted * np.random.default_rng(8).normal(size=48))
    params = {"method": "forward", "criterion": criterion, "engine": engine, "numFolds": 3}
    result = select(X, y, weights=weights if weighted else None, **params)
    found, folds = result.summary.crossValidation, Folds(3).of(Batch(X, y).with_hashes())
    rates, paths = np.zeros((2, 3, len(found.sizes))), []
    for fold in range(3):
        train, test = folds != fold, folds == fold
        reference = BruteForce(X[train], y[train], criterion, classes, weights[train])
        paths.append(path := reference.search("forward"))
        for size in found.sizes:
            losses = held_out_losses(reference, path[:size], X[test], y[test])
            rates[:, fold, size] = np.average(losses, axis=1, weights=weights[test])
    across_folds, deciding = (DescrStatsW(of, weights=np.bincount(folds, weights)) for of in rates)
    assert len(found.sizes) > 3
    assert found.errors == pytest.approx(across_folds.mean)
    assert found.standardErrors == pytest.approx(across_folds.std / np.sqrt(3 - 1))
    assert found.bestSize == deciding.mean.round(9).argmin()
    if classes:
        assert found.brierScores == pytest.approx(deciding.mean)
        assert found.brierStandardErrors == pytest.approx(deciding.std / np.sqrt(3 - 1))
    chosen = pd.Series([f"feature_{at}" for path in paths for at in path[: found.bestSize]])
    assert found.frequencies == pytest.approx((chosen.value_counts() / 3).to_dict())


def test_a_cut_brings_back_a_feature_that_later_steps_had_removed():
    rng = np.random.default_rng(23)
    X = rng.normal(size=(40, 8))
    y = X[:, 0] + X[:, 1] + rng.normal(size=40)
    X[:, 2] = X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=40)
    reference = BruteForce(X, y, "aic")
    assert reference.search("forward", most=1) == [2] and 2 not in reference.search("stepwise")
    result = select(X, y, method="stepwise", criterion="aic", numFolds=4)
    assert (result.summary.crossValidation.bestSize, result.selectedFeatures) == (1, [2])
    assert result.summary.score == pytest.approx(reference.score([2]))


def test_no_held_out_error_at_all_keeps_the_smallest_size_that_has_none():
    X, y = problem(9, classes=2)
    X[:, 0] += 1000 * y
    result = select(X, y, criterion="aic", numFolds=3)
    assert result.summary.crossValidation.errors[1:3] == [0, 0]
    assert result.selectedFeatures == [0]


def test_a_rare_class_keeps_its_features_though_the_error_rate_is_flat():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(8000, 8))
    result = select(X, rng.random(8000) < expit(0.6 * (X[:, 0] + X[:, 1]) - 4.5), numFolds=4)
    errors = result.summary.crossValidation.errors
    assert result.selectedFeatures == [0, 1] and errors[-1] >= errors[0]


def test_twins_fall_into_folds_as_distinct_rows_would():
    X, y = flags()
    rows = Batch(X, y).with_hashes()
    folds = np.concatenate([Folds(5).of(batch) for batch in numbered(rows.pieces(700))])
    table = pd.crosstab(rows.hashes, folds)
    assert table.shape == (16, 5) and 0.01 < stats.chi2_contingency(table).pvalue < 0.99


def test_twins_are_numbered_alike_all_at_once_and_as_a_sorted_stream():
    X, y = flags(500)
    rows = Batch(X, y, np.random.default_rng(0).uniform(size=500)).with_hashes()
    order = np.lexsort((rows.weights, rows.hashes))
    stream = numbered_in_order([rows.take(slice(0)), *rows.take(order).pieces(7)])
    assert (
        np.concatenate([batch.hashes for batch in stream]) == numbered([rows])[0].hashes[order]
    ).all()


@pytest.mark.parametrize(("copies", "has_duplicates"), [(0, False), (20_000, True)])
def test_a_full_sketch_still_sees_one_common_row(copies, has_duplicates):
    hashes = np.random.default_rng(3).integers(2**64, size=300_000, dtype=np.uint64)
    hashes[:copies] = hashes[0]
    first, *rest = map(DistinctSketch.of, np.array_split(hashes, 9))
    assert sum(rest, first).has_duplicates == has_duplicates


@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_row_order_sparsity_and_the_unit_of_weights_change_no_fold(engine):
    X, y = flags()
    rng = np.random.default_rng(4)
    weights, order = rng.choice([1.0, 1.2], len(y)), rng.permutation(len(y))
    params = {"numFolds": 5, "criterion": "aic", "engine": engine}
    plain = select(X, y, weights=weights, **params).summary.crossValidation
    other = select(sparse.csr_array(X[order]), y[order], weights=7 * weights[order], **params)
    assert other.summary.crossValidation.brierScores == pytest.approx(plain.brierScores, rel=1e-10)
    assert max(plain.standardErrors) < 0.02


def test_an_exact_fit_gets_one_size_in_any_order_of_the_rows():
    X, _ = problem(5, rows=90)
    y, rng = X[:, 0] - 3 * X[:, 4], np.random.default_rng(5)
    found = set()
    for order in (rng.permutation(90) for _ in range(8)):
        result = select(X[order], y[order], method="backward", beta=-np.inf, numFolds=3)
        found.add(tuple(result.selectedFeatures))
    assert found == {(0, 4)}


@pytest.mark.parametrize("value", [1e200, np.nan, "noise"])
def test_an_excluded_column_is_as_good_as_absent(value):
    X, y = problem(6, rows=120)
    extra = np.random.default_rng(6).normal(size=120) if value == "noise" else np.full(120, value)
    absent = select(X, y, numFolds=4).summary.crossValidation
    for form in (np.asarray, sparse.csr_array):
        found = select(form(np.column_stack([extra, X])), y, numFolds=4, exclude=[0])
        assert found.summary.crossValidation.errors == pytest.approx(absent.errors)


def test_whole_numbers_in_the_fold_column_are_the_folds():
    X, y = problem(7, rows=90, features=3)
    fold = np.arange(90) % 4 % 3
    result = select(
        pd.DataFrame(X).assign(k=fold * 1.0), y, numFolds=3, foldCol="k", include=[0, 1, 2]
    )
    errors = []
    for train, test in ((fold != k, fold == k) for k in range(3)):
        reference = BruteForce(X[train], y[train], "aic")
        errors += list(held_out_losses(reference, [0, 1, 2], X[test], y[test])[0])
    assert result.summary.numFeatures == 3
    assert result.summary.crossValidation.errors == pytest.approx([np.mean(errors)])


@pytest.mark.parametrize("patients", [4, 30, 5000])
def test_a_patients_rows_share_a_fold_and_every_fold_has_patients(patients):
    names = [f"p{number:04}" for number in range(patients)]
    rows = Batch(
        np.zeros((patients, 0)),
        np.zeros(patients),
        fold_keys=text_hashes(names, np.arange(patients)),
    )
    sizes = np.bincount(
        Folds(4).by_values("patient", dict(zip(names, names, strict=True))).of(rows), minlength=4
    )
    assert np.ptp(sizes) <= (1 if patients < 5000 else 150)


def test_folds_by_patient_see_through_features_that_only_identify_the_patient():
    rng = np.random.default_rng(8)
    patient = np.repeat(np.arange(36), 20)
    X = pd.DataFrame(rng.normal(size=(36, 25))[patient] + 0.05 * rng.normal(size=(720, 25)))
    y = 2 * X[0] + rng.normal(size=36)[patient] + 0.1 * rng.normal(size=720)
    by_row = select(X, y, criterion="bic", numFolds=4)
    named = X.assign(who=[f"p{number}" for number in patient])
    by_patient = select(named, y, criterion="bic", numFolds=4, foldCol="who")
    assert 0 in by_patient.selectedFeatures
    assert len(by_patient.selectedFeatures) < 6 < len(by_row.selectedFeatures)


@pytest.mark.parametrize(
    ("folds", "message"), [(None, "Set numFolds too"), (3, "has 2 distinct values")]
)
def test_a_fold_column_that_cannot_serve_is_refused(folds, message):
    X, y = problem(9)
    with pytest.raises(SparkselError, match=message):
        select(pd.DataFrame(X).assign(k=y > 0), y, foldCol="k", numFolds=folds)


@pytest.mark.parametrize("method", ["dfb", "stepwise", "backward", "pfst"])
@pytest.mark.parametrize(
    ("cut", "word"), [({"numFolds": 4}, "folds"), ({"retain": 0.85}, "retain")]
)
def test_a_cut_leaves_every_other_size_as_it_was_and_is_explained(method, cut, word):
    rng = np.random.default_rng(23)
    X = rng.normal(size=(40, 8))
    y = X[:, 0] + X[:, 1] + rng.normal(size=40)
    X[:, 2] = X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=40)
    params = {"method": method, "criterion": "aic", "alpha": -1.5, "beta": -1.5}
    whole, smaller = select(X, y, **params), select(X, y, **params, **cut)
    for size in set(range(len(whole.selectedFeatures) + 1)) - {len(smaller.selectedFeatures)}:
        assert smaller.atSize(size).rankedFeatures == whole.atSize(size).rankedFeatures
    gone = set(whole.selectedFeatures) - set(smaller.selectedFeatures)
    assert gone and all(word in smaller.explain(feature) for feature in gone)


@pytest.mark.parametrize("values", [["a", "b", None], [pd.Timestamp(0), 1, "c"], [0, 1, 2, None]])
def test_missing_is_a_value_of_the_fold_column_and_unlabelled_rows_have_none(values):
    X, y = problem(10, rows=120)
    table = pd.DataFrame(X).assign(k=pd.Series(values * 40, dtype=object))
    wanted = select(table[:96], y[:96], numFolds=3, foldCol="k").summary.crossValidation
    table.loc[96:, "k"], y[96:] = list(map(str, range(24))), np.nan
    found = select(table, y, numFolds=3, foldCol="k", handleInvalid="keep").summary.crossValidation
    assert found.errors == pytest.approx(wanted.errors)
