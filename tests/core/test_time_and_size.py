"""Folds that follow time, and a least number of features."""

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

from sparksel import SparkselError, select
from sparksel.core import histogram
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.histogram import Histogram
from sparksel.sklearn import GreedyFeatureSelector
from tests.data import problem


def timed(seed, classes=0, rows=400):
    X, y = problem(seed, rows=rows, features=7, classes=classes)
    when = np.random.default_rng(seed).integers(-40, 90, rows) / 4
    return pd.DataFrame(X).add_prefix("x").assign(when=when), y


@pytest.mark.parametrize("params", [{}, {"engine": "blocks"}, {"criterion": "press"}])
@pytest.mark.parametrize("seed", range(3))
def test_ordered_folds_agree_with_refitting_on_each_spans_past(seed, params):
    table, y = timed(seed)
    weights, X = np.random.default_rng(1).uniform(0.5, 2, len(y)), table.drop(columns="when")
    params = {"method": "forward", "robust": False, **params}
    summary = select(table, y, weights=weights, timeCol="when", numFolds=3, **params).summary
    spans, folds = pd.qcut(table.when, 4, labels=False).to_numpy(), summary.crossValidation
    errors = np.zeros(len(folds.sizes))
    for span in (1, 2, 3):
        past, now = spans < span, spans == span
        ranked = select(X[past], y[past], weights=weights[past], **params).rankedFeatures
        for size in folds.sizes:
            design = np.column_stack([np.ones(len(y)), X.iloc[:, ranked[:size]]])
            model = LinearRegression().fit(design[past], y[past], weights[past])
            errors[size] += weights[now] @ (y[now] - model.predict(design[now])) ** 2
    errors /= weights[spans > 0].sum()
    assert (folds.numFolds, folds.inTime, folds.errors) == (3, True, pytest.approx(errors))
    variance = np.cov(y, aweights=weights, ddof=0)
    assert summary.fit.crossValidated == pytest.approx(1 - errors.min() / variance)


def test_classes_are_predicted_from_their_past():
    table, y = timed(4, classes=3)
    found = select(table, y, timeCol="when", numFolds=2, include=[0, 1], maxFeatures=2)
    spans, X = pd.qcut(table.when, 3, labels=False).to_numpy(), table[["x0", "x1"]]
    wrong = sum(
        (LinearDiscriminantAnalysis().fit(X[spans < s], y[spans < s]).predict(X) != y)[
            spans == s
        ].sum()
        for s in (1, 2)
    )
    assert found.summary.crossValidation.errors == pytest.approx([wrong / (spans > 0).sum()])


def test_a_large_category_learns_nothing_from_later_spans():
    """Each store's effect shows only in one span, and so is worthless for the next."""
    rng, at = np.random.default_rng(0), np.arange(3000)
    table = pd.DataFrame({"store": (at // 10).astype(str), "when": at})
    y = rng.normal(size=300)[at // 10] + rng.normal(size=3000) / 2
    at_random, in_time = (
        select(table[names], y, numFolds=2, **more)
        for names, more in ((["store"], {}), (["store", "when"], {"timeCol": "when"}))
    )
    assert at_random.summary.fit.crossValidated > 0.6
    assert np.ptp(in_time.summary.crossValidation.errors) < 0.02


@pytest.mark.parametrize(
    "written",
    [lambda days: days, lambda days: days.dt.date, lambda days: days.dt.strftime("%d %b %Y")],
)
def test_dates_in_any_form_are_times_and_no_feature(written):
    table, y = timed(0)
    table["when"] //= 4
    days = table.assign(
        when=written(pd.Timestamp("2020-01-25") + pd.to_timedelta(5 * table.when, "D"))
    )
    expected, found = (select(own, y, timeCol="when", numFolds=3).summary for own in (table, days))
    assert (found.numFeatures, found.crossValidation) == (7, expected.crossValidation)
    selector = GreedyFeatureSelector(time_col="when", num_folds=3).fit(days.iloc[:, ::-1], y)
    assert selector.selection_.summary.crossValidation.errors == pytest.approx(
        found.crossValidation.errors
    )
    assert len(support := selector.get_support()) == 8 and not support[0]


def test_a_row_without_a_time_is_refused_or_skipped():
    table, y = timed(0)
    incomplete = table.assign(when=table.when.where(table.index >= 10))
    with pytest.raises(SparkselError, match="The time column 'when' holds null"):
        select(incomplete, y, timeCol="when", numFolds=2)
    expected = select(table[10:], y[10:], timeCol="when", numFolds=2).summary.crossValidation.errors
    for own, how in (
        (incomplete, "keep"),
        (table.assign(x0=table.x0 + 0 * incomplete.when), "skip"),
    ):
        summary = select(own, y, timeCol="when", numFolds=2, handleInvalid=how).summary
        assert (summary.skippedRows, summary.crossValidation.errors) == (
            10,
            pytest.approx(expected),
        )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"timeCol": "when"}, "Set numFolds too"),
        ({"timeCol": "when", "foldCol": "x0", "numFolds": 2}, "Set only one"),
        ({"timeCol": "flag", "numFolds": 2}, "has 2 distinct times, and numFolds=2 needs 3"),
        ({"timeCol": "town", "numFolds": 2}, "holds text such as 'Ulm'"),
        ({"timeCol": "late", "numFolds": 3, "labelType": "categorical"}, "first span is longer"),
        ({"minFeatures": 3, "maxFeatures": 2}, "minFeatures=3 is above maxFeatures=2"),
    ],
)
def test_refusals(params, message):
    table, y = timed(0)
    with pytest.raises(SparkselError, match=message):
        select(table.assign(flag=table.x0 > 0, town="Ulm", late=y), y > 0, **params)


def spans_of(times, pieces=1):
    parts = [Histogram.of(part, np.ones((len(part), 1))) for part in np.array_split(times, pieces)]
    folds = Folds(3).by_time("when", sum(parts[1:], parts[0]))
    return folds.of(Batch(np.empty((len(times), 0)), times, times=times))


@pytest.mark.parametrize("heavy", [0, 2, 3])
def test_a_time_that_holds_most_rows_leaves_no_span_empty(heavy):
    times = np.r_[np.arange(4.0), np.full(90, heavy)]
    assert spans_of(times).tolist() == times.tolist()


def test_too_many_times_share_bins_whatever_their_order(monkeypatch):
    monkeypatch.setattr(histogram, "_BINS", 512)
    times = np.r_[0, 2.5e11, 1.7e9 + np.random.default_rng(0).uniform(0, 1e7, 20_000)]
    spans, order = spans_of(times), np.argsort(times)
    assert (spans_of(times[order], pieces=37) == spans[order]).all()
    assert (np.diff(spans[order]) >= 0).all() and np.ptp(np.bincount(spans)) < 200


@pytest.mark.parametrize(
    "params",
    [{}, {"method": "backward"}, {"numFolds": 3}, {"retain": 0.5}, {"criterion": "pvalue"}],
)
def test_the_best_of_the_rest_make_up_the_minimum(params):
    X, y = problem(3, rows=60, features=12)
    plain, result = select(X, y, **params), select(X, y, minFeatures=8, **params)
    held = plain.rankedFeatures
    while len(held) < 8:
        rest = sorted(set(range(12)) - set(held))
        held.append(
            max(
                rest,
                key=lambda f: (
                    LinearRegression().fit(X[:, [*held, f]], y).score(X[:, [*held, f]], y)
                ),
            )
        )
    assert result.rankedFeatures == held and len(plain.rankedFeatures) < 8
    assert "minFeatures added" in result.summary.warnings[0]
    assert "to reach minFeatures" in result.explain(held[-1])
    assert [result.atSize(k).rankedFeatures for k in (7, 8)] == [held[:7], held]
    assert result.plot().axes and ("did not reach" in " ".join(str(result).split())) == (
        "numFolds" in params
    )


def test_a_minimum_that_is_met_or_out_of_reach():
    X, y = problem(0, features=3)
    assert not select(X, y, minFeatures=1).summary.warnings
    result = select(np.column_stack([X, X[:, 0], 0 * y]), y, minFeatures=5, curves=True)
    assert len(result.selectedFeatures) == 3 and "Only 3 could" in result.summary.warnings[-1]
    assert "set minFeatures" in select(X, np.cos(np.arange(len(y)))).summary.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_with_curves_is_the_best_of_the_rest_in_any_order_of_rows(seed):
    random = np.random.default_rng(seed)
    X, y = random.normal(size=(400, 20)), np.arange(400) % 2
    X[:, 0] += y
    by_rank = select(X, y, curves=True, method="forward", alpha=-np.inf, maxFeatures=4)
    for order in (np.arange(400), random.permutation(400)):
        result = select(X[order], y[order], curves=True, minFeatures=4)
        assert result.selectedFeatures == by_rank.selectedFeatures
