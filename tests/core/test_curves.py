"""Curves, against refits on a basis that is built here, value by value."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from sparksel import SparkselError, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.sample import HashedSample
from sparksel.core.encoding.knots import find_knots
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.shapes import in_words
from sparksel.local import engine
from sparksel.saving import document
from sparksel.selection import Selection
from sparksel.sklearn import GreedyFeatureSelector
from tests.data import GREEDY

KEEP = {"curves": True, "handleInvalid": "keep"}


def knots_by_hand(column):
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    if len(values) <= 2:
        return []
    common = 6 * counts > counts.sum()
    others = np.repeat(values[~common], counts[~common])
    levels = np.linspace(0.01, 0.99, 7 - common.sum()) if len(others) else []
    return sorted(
        {*values[common], *(others[math.ceil(q * len(others) - 1e-9) - 1] for q in levels)}
    )


def basis(table):
    """Each term's columns, by its name."""
    terms = {}
    for name, column in table.items():
        if column.dtype == object:
            terms[name] = pd.get_dummies(column).to_numpy(float)
            continue
        is_time, is_missing = column.dtype.kind == "M", column.isna().to_numpy()
        x = (column - pd.Timestamp(0)).dt.total_seconds() if is_time else column
        knots, x = knots_by_hand(x.to_numpy()), x.fillna(x.median()).to_numpy()
        own = {name: [x]}
        if len(knots) > 1:
            own[f"{name}.curve"] = [x.clip(*span) for span in itertools.pairwise(knots)]
        for part in ("weekday", "month", "hour") if is_time else ():
            own[f"{name}.{part}"] = list(pd.get_dummies(getattr(column.dt, part)).to_numpy().T)
        terms |= {term: np.column_stack([*parts, is_missing]) * 1.0 for term, parts in own.items()}
    return terms


class Refits:
    def __init__(self, table, y, weights=None):
        self.terms, self.n, self.p = basis(table), len(y), table.shape[1]
        weights = np.ones(self.n) if weights is None else weights
        self.weights = weights / weights.mean()
        self.is_number = y.ndim == 1 and y.dtype.kind == "f"
        self.Y = self.centred(y if y.dtype.kind == "f" else pd.get_dummies(y).iloc[:, 1:])

    def centred(self, columns):
        columns = np.asarray(columns, float).reshape(self.n, -1)
        return np.sqrt(self.weights)[:, None] * (columns - self.weights @ columns / self.n)

    def design(self, terms):
        X = self.centred(np.hstack([np.zeros((self.n, 1)), *map(self.terms.get, terms)]))
        return X / np.linalg.norm(X, axis=0).clip(1e-3)

    def score(self, terms):
        X = self.design(terms)
        left = self.Y - X @ np.linalg.lstsq(X, self.Y, rcond=1e-7)[0]
        whole = self.n if self.is_number else np.linalg.det(self.Y.T @ self.Y)
        tail = stats.chi2.sf(np.log(self.n) + 2 * np.log(self.p), 1)
        ranks = [np.linalg.matrix_rank(self.design([term]), 1e-7) for term in terms]
        penalties = stats.chi2.isf(tail, np.array(ranks) * self.Y.shape[1]).sum()
        return self.n * np.log(np.linalg.det(left.T @ left) / whole) + penalties

    def forward(self, most=np.inf):
        chosen = []
        while True:
            allowed = [
                t for t in self.terms if t not in chosen and len(features([*chosen, t])) <= most
            ]
            scores = [self.score([*chosen, term]) for term in allowed]
            if not scores or min(scores) > self.score(chosen) - 1e-6:
                return chosen
            chosen.append(allowed[np.argmin(np.round(scores, 6))])


def features(terms):
    return list(dict.fromkeys(term.partition(".")[0] for term in terms))


def held(selection):
    """The names of the selected terms, in order of entry."""
    terms = []
    for step in selection.summary.steps:
        (terms.append if step.action == "add" else terms.remove)(step.name)
    return terms


def problem(seed=0, label="number", missing=True, rows=700):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 4)), columns=["u", "line", "noise", "far"])
    X["amount"] = np.exp(2 * rng.normal(size=rows)) * (rng.random(rows) < 0.6)
    X["flag"], X["kind"] = rng.integers(2, size=rows) * 1.0, rng.choice(list("abc"), rows)
    X["when"] = pd.Timestamp("1969-03-01") + pd.to_timedelta(rng.integers(2e4, size=rows), "h")
    X["u"] = rng.laplace(size=rows)
    y = 2 * X.u + X.u.abs() + 0.6 * X.line + 0.5 * np.log1p(X.amount) + (X.far > 0)
    y = (y + 1.5 * (X.when.dt.weekday > 4) + (X.kind == "b") + rng.normal(size=rows)).to_numpy()
    X["far"] += 1e6
    for name in ("u", "when") if missing else ():
        X.loc[rng.random(rows) < 0.05, name] = None
    others = {"classes": pd.qcut(y, 3, list("xyz")).to_numpy(str)}
    others["targets"] = np.column_stack([y, np.abs(X.line) + rng.normal(size=rows)])
    return X, others.get(label, y)


def test_knots_are_common_values_and_quantiles_of_the_rest():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(301, 60)) * (rng.random((301, 60)) < np.linspace(0, 1, 60))
    values[:, ::3], values[:, 1::7] = values[:, ::3].round(), values[:, 1::7].round(1)
    values[rng.random(values.shape) < 0.1], values[:, 5] = np.nan, np.inf
    counts = rng.integers(1, 4, len(values))
    for found, rows in ((find_knots(values), 1), (find_knots(values, counts), counts)):
        expected = [knots_by_hand(np.repeat(column, rows)) for column in values.T]
        assert [row[~np.isnan(row)].tolist() for row in found] == expected


def test_the_sample_for_knots_counts_copies_and_ignores_order_and_storage():
    rng = np.random.default_rng(0)
    values = rng.integers(-1, 30, (30_000, 3)) * 1.0
    slots, shuffled = np.array([0, 1, 2]), sparse.csr_array(rng.permutation(values))

    def sample_of(rows):
        return HashedSample.of(Batch(rows, np.zeros(rows.shape[0])), slots, False)

    whole = sample_of(values)
    first, second = (sample_of(part) for part in (shuffled[:9000], shuffled[9000:]))
    np.testing.assert_equal(vars(second + first), vars(whole))
    assert len(whole.values) == 4096
    assert whole.counts[:20].tolist() == [
        (values == r).all(axis=1).sum() for r in whole.values[:20]
    ]


@pytest.mark.parametrize("label", ["number", "classes", "targets"])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("most", [None, 2])
def test_forward_steps_are_those_of_refits(label, is_weighted, most):
    X, y = problem(label=label, missing=is_weighted)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y)) if is_weighted else None
    refits = Refits(X, y, weights)
    found = select(X, y, weights=weights, method="forward", robust=False, maxFeatures=most, **KEEP)
    terms = refits.forward(most or np.inf)
    assert held(found) == terms and len(terms) > len(features(terms)) - (label != "number")
    scores = [refits.score(terms[:size]) for size in range(1, len(terms) + 1)]
    assert [step.score for step in found.summary.steps] == pytest.approx(scores, rel=1e-7)
    assert [X.columns[at] for at in found.rankedFeatures] == features(terms)
    assert [X.columns[step.feature] for step in found.summary.steps] == [
        features([t])[0] for t in terms
    ]


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("label", ["number", "classes"])
def test_every_search_scores_its_set_as_refits_do_on_every_engine(method, label, monkeypatch):
    X, y = problem(1, label, rows=1500)
    found = select(X, y, method=method, **KEEP)
    assert {"u", "line", "amount", "far", "when"} <= set(found.selectedFeatureNames)
    assert "noise" not in found.selectedFeatureNames
    assert found.summary.score == pytest.approx(Refits(X, y).score(held(found)))
    monkeypatch.setattr(engine, "_HELD_BYTES", 0)
    other = select(X[::-1], y[::-1], method=method, engine="blocks", **KEEP)
    assert held(other) == held(found) and other.summary.score == pytest.approx(found.summary.score)


@pytest.mark.parametrize("method", GREEDY)
def test_sizes_count_features(method):
    X, y = problem(2, rows=1500)
    found = select(X, y, method=method, maxFeatures=3, swap=True, **KEEP)
    assert len(found.selectedFeatures) == len(found.summary.fit.contributions) == 3
    assert sum(own.share for own in found.summary.fit.contributions) == pytest.approx(1)
    whole, refits = select(X, y, method=method, **KEEP), Refits(X, y)
    for size in (1, 2, 3):
        smaller = whole.atSize(size)
        assert len(smaller.selectedFeatures) == size
        assert smaller.summary.score == pytest.approx(refits.score(held(smaller)))
    assert {"u", "u.curve"} <= set(held(select(X, y, method=method, maxFeatures=1, **KEEP)))


def test_retain_and_substitutes_take_a_feature_with_all_its_terms():
    X, y = problem(3, missing=False, rows=1500)
    X["twin"] = X.u + 0.3 * np.random.default_rng(0).normal(size=len(X))
    whole, refits = select(X, y, curves=True, robust=False), Refits(X, y)
    terms = held(whole)
    rest = [term for term in terms if features([term]) != ["u"]]
    best, *others = whole.substitutes("u")
    cost = min(refits.score([*rest, term]) for term in ("twin", "twin.curve")) - refits.score(terms)
    assert len(rest) == len(terms) - 2 and (best.feature, best.name) == (8, "twin")
    assert best.cost == pytest.approx(cost) and 0.5 < best.share < 1
    assert not {other.name for other in others} & {"twin", *whole.selectedFeatureNames}
    cut = select(X, y, curves=True, robust=False, retain=0.8)
    assert held(cut) == [term for term in terms if features([term])[0] in cut.selectedFeatureNames]
    assert 0.8 <= cut.summary.fit.explained / whole.summary.fit.explained < 0.95


def test_include_exclude_and_groups_speak_of_features():
    X, y = problem(missing=False)
    found = select(X, y, curves=True, include=["u"], exclude=["far"], groups=[["amount", "line"]])
    assert {"u", "u.curve", "line+amount"} <= set(held(found))
    assert not {"far", "far.curve", "amount.curve"} & set(held(found))
    assert found.explain("u").startswith("u: selected, because include")
    assert found.explain("noise").startswith("noise: left out as too weak; alone it explains")
    assert select(X, y, curves=True, include=["u"], maxFeatures=1).selectedFeatureNames == ["u"]


def test_a_common_value_of_a_narrow_table_is_a_knot():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(40_000) < 0.6, 5.0, 3 * rng.normal(size=40_000))
    found = select(x[:, None], np.abs(x - 5) + rng.normal(size=len(x)), curves=True)
    assert 5 in found.summary.fit.contributions[0].curves[0].x


def test_a_step_is_no_hump_and_missing_values_are_no_slope():
    x, noise = np.random.default_rng(0).random((2, 2000))
    for edge in (0.3, 0.5, 0.8):
        words = select(x[:, None], (x > edge) + noise / 3, curves=True).explain(0)
        assert "rises" in words and "middle" not in words
    holed = np.where(np.arange(2000) % 3, x, np.nan)[:, None]
    assert (
        select(holed, 3 * np.isnan(holed[:, 0]) + noise, **KEEP)
        .explain(0)
        .endswith("effect: higher where missing")
    )
    y = np.nan_to_num(np.abs(holed[:, 0] - 0.5) * 8, nan=-2) + noise
    assert select(holed, y, **KEEP).explain(0).endswith("; lower where missing")


def test_folds_agree_with_refits():
    X, y = problem(missing=False, rows=2000)
    X, fold, terms = X.drop(columns="when"), np.arange(len(y)) % 3, basis(X)
    found = select(
        X.assign(fold=fold),
        y,
        curves=True,
        method="forward",
        maxFeatures=1,
        numFolds=3,
        foldCol="fold",
        robust=False,
    )
    design, errors = np.column_stack([np.ones(len(y)), terms["u"], terms["u.curve"]]), 0
    for out in (fold == number for number in range(3)):
        slopes = np.linalg.lstsq(design[~out], y[~out], rcond=None)[0]
        errors += ((y[out] - design[out] @ slopes) ** 2).sum()
    assert found.summary.crossValidation.errors[1] == pytest.approx(errors / len(y))
    assert found.summary.crossValidation.frequencies == {"u": 1.0}


def test_sparse_rows_and_narrow_types_give_the_same():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(6000, 9)) * (rng.random((6000, 9)) < 0.3)).astype(np.float32)
    y = np.abs(X[:, 2]) + X[:, 4] + rng.normal(size=len(X))
    X[::50, 2] = np.nan
    found = [select(rows, y, **KEEP) for rows in (X.astype(float), X, sparse.csr_array(X))]
    assert {tuple(held(own)) for own in found} == {("feature_4", "feature_2.curve")}
    assert [own.summary.score for own in found] == pytest.approx([found[0].summary.score] * 3)


def test_a_curve_that_rests_on_a_few_extreme_labels_is_vetoed():
    def noise(robust):
        rng = np.random.default_rng(0)
        X, y = np.exp(2 * rng.normal(size=(3000, 300))), np.exp(2 * rng.normal(size=3000))
        return select(X, y, curves=True, robust=robust).selectedFeatures

    assert noise(False) and not noise(True)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        ([0, 1, 2, 3, 4, 5, 6], "rises"),
        ([6, 4, 2, 1, 0, 0.1, 0], "falls, then levels off"),
        ([0, 0, 0, 1, 2, 3, 4], "is flat, then rises"),
        ([0, 3, 7, 9, 10, 9.8, 7.5], "rises, then falls a little"),
        ([7.5, 10, 9, 7, 4, 2, 0], "rises a little, then falls"),
        ([0, 2, 3, 2, 1, 1, 0], "highest in the middle, near 2"),
        ([3, 1, 0.5, 0, 1, 2, 4], "lowest in the middle, near 3"),
        ([0, 2, 0, 2, 0, 2, 0], "rises and falls"),
    ],
)
def test_shapes_in_words(y, words):
    assert in_words(np.arange(7.0), np.array(y, float), range(7)) == words


def test_the_report_tells_and_draws_the_shapes_also_after_saving():
    X, y = problem(missing=False, rows=3000)
    found = select(X, y, curves=True)
    lines = document.encode({"class": "a"}, found._outcome.to_state())
    loaded = Selection(Outcome.from_state(document.decode(lines, "", "a")["state"]))
    assert str(loaded) == str(found) and held(loaded.atSize(2)) == held(found.atSize(2))
    by_name = {own.name: own for own in loaded.summary.fit.contributions}
    assert by_name["line"].shape == "rises" and not by_name["u"].effects
    assert "by weekday, highest on S" in loaded.explain("when") and "u.curve=" not in str(loaded)
    (curve,) = by_name["u"].curves
    truth = 2 * np.array(curve.x) + np.abs(curve.x)
    assert curve.y == pytest.approx(truth - truth.mean(), abs=0.45)
    assert {"u", "when.weekday"} <= {axes.get_title() for axes in loaded.plot().axes}
    assert "its effect: lowest in the middle" in select(X, X.u**2 + y / 10, curves=True).explain(
        "u"
    )
    inside = select(X[["u"]], X.u.abs() + 0.1 * y < 1, curves=True).explain("u")
    assert "highest in the middle" in inside and "for class True" in inside


def test_what_curves_cannot_do_is_refused_at_once():
    with pytest.raises(SparkselError, match="at most 4,096 features, and there are 4,097"):
        select(sparse.csr_array((3, 4097)), [1, 2, np.nan], curves=True)
    with pytest.raises(SparkselError, match="'press' does not work with curves"):
        select(np.eye(3), [1, 2, 3.5], curves=True, criterion="press")


def test_the_scikit_learn_selector_passes_the_feature_on():
    X = np.random.default_rng(0).normal(size=(500, 3))
    kept = GreedyFeatureSelector(curves=True).fit_transform(X, X[:, 1] ** 2 + np.arange(500) % 2)
    np.testing.assert_array_equal(kept, X[:, [1]])


def hints(X, y, **params):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(X, y, **params)
    return [str(warning.message) for warning in caught if "curves=True" in str(warning.message)]


@pytest.mark.parametrize("label", ["number", "classes", "targets"])
def test_the_default_names_a_missed_curve_and_its_gain(label):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-1, 1, (20_000, 40))).add_prefix("x")
    y = 3.35 * X.x7**2 + X.x0 + rng.normal(size=len(X))  # the square has a variance of 1
    X.loc[::9, "x7"] = np.nan
    labels = {
        "number": y,
        "classes": y > 1,
        "targets": np.column_stack([y, rng.normal(size=len(X))]),
    }
    (hint,) = hints(X, labels[label], handleInvalid="keep", weights=rng.uniform(1, 2, len(X)))
    share = int(hint.partition("a curve in 'x7' would explain about ")[2][:2])
    assert 25 < share < 38 if label == "classes" else 40 < share < 50
    assert not hints(X, labels[label], handleInvalid="keep", exclude=["x7"])


@pytest.mark.parametrize("shape", [(300, 60), (50_000, 60)])
def test_the_default_sees_past_a_wild_cell_whether_or_not_the_sample_has_it(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y, X[5, 40] = 2 * X[:, 40] - X[:, 1] + rng.normal(size=len(X)), 1e7
    assert "a curve in 'feature_40'" in hints(X, y)[0]


def test_the_default_names_a_missed_season_and_an_overpenalised_category():
    rng = np.random.default_rng(0)
    when, town = pd.date_range("2020", periods=1200, freq="5h"), rng.integers(60, size=1200)
    y = 0.45 * rng.normal(size=60)[town] + rng.normal(size=1200)
    assert "the columns of 'town'" in hints(pd.DataFrame({"town": town.astype(str)}), y)[0]
    assert "the hour of 'when'" in hints(pd.DataFrame({"when": when}), y + 2 * (when.hour % 2))[0]


@pytest.mark.parametrize("cut", [{"maxFeatures": 1}, {"retain": 0.4}, {"alpha": 1e9}])
def test_lines_that_were_cut_and_wild_labels_are_no_cause_for_a_hint(cut):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(2000, 30))).assign(kind=rng.choice(list("abc"), 2000))
    y = X[0] + X[1] + X[2] + 5 * (X.kind == "a") + rng.normal(size=2000)
    assert not hints(X, y, **cut) and not hints(X[:200], rng.standard_cauchy(200) ** 3, **cut)
