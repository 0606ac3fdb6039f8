"""handleInvalid='keep' against filling by hand, and what 'skip' says."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.census import MissingCensus
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category
from sparksel.core.encoding.layout import Layout
from sparksel.core.gram import on_demand
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.updatable import UpdatableMoments
from tests.brute_force import BruteForce
from tests.data import GREEDY, problem, with_missing_values


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize(("criterion", "classes"), [("ebic", 0), ("press", 0), ("ebic", 3)])
@pytest.mark.parametrize(("form", "engine"), [(np.asarray, "gram"), (sparse.csr_array, "blocks")])
def test_a_feature_with_missing_values_is_a_group_with_its_indicator(
    method, criterion, classes, form, engine
):
    X, y = with_missing_values(0, classes, rows=70 if criterion == "press" else 200)
    missing = ~np.isfinite(X)
    # Any fill has that span.
    by_hand = np.column_stack([np.where(missing, 17, X), missing[:, [0, 2, 5]]])
    reference = BruteForce(by_hand, y, criterion, classes, groups=[[0, 6], [2, 7], [5, 8]])
    reference.robust = False
    held = reference.search(method, blocks=2)
    params = {"method": method, "criterion": criterion, "numBlocks": 2, "engine": engine}
    result = select(form(X), y, handleInvalid="keep", robust=False, **params)
    assert (result.rankedFeatures, result.summary.rows) == (held, len(y))
    assert result.summary.score == pytest.approx(reference.score(held))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("classes", [0, 3])
def test_many_small_groups_get_their_own_scatter_in_one_pass(monkeypatch, form, classes):
    X, y = with_missing_values(1, classes)
    params = {
        "handleInvalid": "keep",
        "weights": np.arange(120) % 3 + 1,
        "numFolds": 2,
        "criterion": "aic",
    }
    whole = select(X, y, engine="gram", **params)
    monkeypatch.setattr(on_demand, "MAX_FETCH_VALUES", 20)
    found = select(form(X + 1e6), y, engine="blocks", **{**params, "numFolds": None})
    assert found.atSize(len(whole.selectedFeatures)).summary.score == pytest.approx(
        whole.summary.score
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_fills_are_weighted_means_and_leave_a_constant_constant(form):
    X, y = with_missing_values(2)
    X[:, 0], X[:, 1], X[::2, 3] = X[:, 0] * 0 + 0.1, np.nan, 0
    weights = np.random.default_rng(2).uniform(0.1, 3, 120)
    first, *rest = map(MissingCensus.of, Batch(form(X), y, weights).pieces(50))
    layout = sum(rest, first).applied_to(Layout(6))
    means = np.ma.average(np.ma.fix_invalid(X, fill_value=0), axis=0, weights=weights).filled(0)
    assert layout.fills == pytest.approx(means) and layout.fills[0] == 0.1
    assert layout.missing == [0, 1, 2, 5]
    result = select(form(X), y, handleInvalid="keep")
    assert "constant" in result.explain(1)


def test_in_a_category_missing_is_one_more_level():
    X, y = problem(3, features=2)
    kind = pd.Series(np.where(y > 1, None, np.array(["missing", "b"])[np.arange(80) % 2]))
    kept = select(pd.DataFrame(X).assign(kind=kind), y, handleInvalid="keep")
    named = select(pd.DataFrame(X).assign(kind=kind.fillna("none")), y)
    assert 2 in kept.selectedFeatures and kept.summary.score == pytest.approx(named.summary.score)
    names = Layout(1, encoders={0: Category(["b", "missing"])}, missing=[0]).column_names(0)
    assert names == ["feature_0=b", "feature_0=missing", "feature_0=(missing)"]


def test_keep_drops_only_rows_without_a_label_or_a_weight():
    X, y = with_missing_values(4)
    y[:2], weights = np.nan, np.append(np.ones(119), np.nan)
    summary = select(X, y, weights=weights, handleInvalid="keep").summary
    assert (summary.rows, summary.skippedRows, summary.warnings) == (117, 3, [])
    assert summary.score == pytest.approx(
        select(X[2:-1], y[2:-1], handleInvalid="keep").summary.score
    )


@pytest.mark.parametrize("folds", [None, 3])
def test_skipping_many_rows_names_the_columns_to_blame(folds):
    X, y = problem(5, rows=200, features=3)
    table = pd.DataFrame(X, columns=["a", "fax", "age"])
    table.loc[50:, "fax"], table.loc[:2, "age"] = np.nan, np.nan
    with pytest.warns(
        SparkselWarning, match=r"153 of 200 rows.*'fax' \(150\), 'age' \(3\).*'keep'"
    ):
        result = select(table, y, handleInvalid="skip", numFolds=folds)
    assert "fax" in result.atSize(0).summary.warnings[0]
    assert not select(table, y, handleInvalid="skip", exclude=["fax"]).summary.warnings


def test_errors_name_the_column_and_both_ways_out():
    table = pd.DataFrame({"a": [1, None, 3, None], "b": [None, 2, None, 1]})
    with pytest.raises(SparkselError, match=r"'b' holds null.*'keep'.*'skip'"):
        select(table, list("xyxy"))
    with pytest.raises(SparkselError, match=r"no rows to fit.*'a' \(2\), 'b' \(2\)"):
        select(table, list("xyxy"), handleInvalid="skip")


def sums(X, y):
    raw = Batch(X, y)
    layout = MissingCensus.of(raw).applied_to(
        Layout(X.shape[1], encoders={4: Category(list("abc"))})
    )
    return UpdatableMoments.of(
        layout, Moments.of(Validator(layout, handle_invalid="keep").admit(raw), "auto", True, True)
    )


def g_tests(moments, layout):
    patterns, columns = moments.guard.patterns, np.arange(layout.num_columns)
    return patterns.g_tests(columns, patterns.present(columns, moments.counts, layout))[0]


def assert_same_sums(found, wanted):
    assert found.layout.missing == wanted.layout.missing
    assert found.layout.fills == pytest.approx(wanted.layout.fills, rel=1e-12, abs=1e-12)
    ours, theirs = found.moments, wanted.moments
    for name in ("gram", "means", "squares"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-6, abs=1e-5), name
    centre, mixing = theirs.pooled().means[0], np.arange(1, len(theirs.counts) + 1)
    sandwiches = (
        of.guard.sandwich(centre[:-1], centre[-1] - of.guard.label_origin, mixing)
        for of in (ours, theirs)
    )
    assert next(sandwiches) == pytest.approx(next(sandwiches), rel=1e-5)
    if theirs.guard.patterns:
        tests = (g_tests(of, wanted.layout) for of in (ours, theirs))
        assert next(tests) == pytest.approx(next(tests))


@pytest.mark.parametrize("classes", [0, 3])
def test_statistics_with_different_missing_values_add_and_subtract(classes):
    X, y = with_missing_values(6, classes, rows=240)
    X[:, 4] = np.arange(240) % 3
    X[:, 1] += 1e8
    X[:, 3] = np.where(np.arange(240) < 80, 1, 1 + (y > np.median(y)))
    X[:5, 3] = np.nan
    X[:80, 1], X[160:170, 3], X[90:99, 4] = np.nan, np.nan, np.nan
    first, second, third = (sums(X[at : at + 80], y[at : at + 80]) for at in (0, 80, 160))
    assert_same_sums(first + second + third, sums(X, y))
    assert_same_sums(third + second + first - first, sums(X[80:], y[80:]))
    assert_same_sums(
        first + second + third - second,
        sums(np.delete(X, np.s_[80:160], 0), np.delete(y, np.s_[80:160])),
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sparse_columns_zeros_count_towards_its_fill(sign):
    x = sign * np.array([0, 0, 0, 4, 6, np.nan, np.nan, 0, 5, 0])
    result = select(sparse.csr_array(x[:, None]), np.sin(np.arange(10)), handleInvalid="keep")
    assert result._outcome.layout.fills == pytest.approx([np.nanmean(x)])
