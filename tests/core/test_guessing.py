"""A guess at the columns of W changes the number of passes, and never the answer."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks import synthetic
from sparksel import select
from sparksel.core import fitting
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.sample import RowSample
from sparksel.core.encoding.layout import Layout
from sparksel.core.fitting import fit_source
from sparksel.core.gram.costs import Costs
from sparksel.core.gram.guessed import GuessedGram
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.guessing import Guess, _rivals, guess_columns
from sparksel.core.search.label_reading import response_of
from sparksel.core.search.running import run_search
from sparksel.core.search.settings import Settings
from tests.data import assert_alike

LABEL, PLAN = Label("label", "number", False), MomentPlan("auto", guarded=True)


class CountedRows:
    """Rows that are dear to read, as Spark's are."""

    def __init__(self, X, y, weights=None):
        self._rows, self.passes = LocalRows(Batch(X, y, weights).pieces(170)), []
        self.num_columns = X.shape[1]

    def reduce(self, summarise, purpose, size_bytes=0):
        self.passes.append(purpose)
        return self._rows.reduce(summarise, purpose)

    def narrow(self, columns, needs_hashes=False):
        return self._rows.narrow(columns)


def table(seed, rows=1000, features=400, signals=6, correlation=0.0, classes=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, features))
    X += (correlation / (1 - correlation)) ** 0.5 * rng.standard_normal((rows, 1))
    causes = np.arange(signals) * (features // max(signals, 1))
    y = X[:, causes] @ (-1.0) ** np.arange(signals) + noise * rng.standard_normal(rows)
    if classes:
        y = 1.0 * np.searchsorted(np.quantile(y, np.arange(1, classes) / classes), y)
    return X, y, causes


def fitted(rows, guess, whole_cost, sample=None, **params):
    settings, sample = Settings.of(params), sample and RowSample.of(sample)
    source = GuessedGram.with_guess(
        rows, PLAN, np.array(guess, dtype=np.intp), Costs(300, whole_cost), sample
    )
    roles = settings.terms(Layout(rows.num_columns))
    return fit_source(source, roles, settings, LABEL, lambda step: None).summary


def assert_same_steps(summary, reference):
    moves = [[(s.stage, s.action, s.feature) for s in of.steps] for of in (summary, reference)]
    assert moves[0] == moves[1] != []
    gains = [[step.gain for step in of.steps] for of in (summary, reference)]
    assert gains[0] == pytest.approx(gains[1], rel=1e-6)


def guessed(X, y, **params):
    settings = Settings.of(params)
    searches = [(settings.terms(Layout(X.shape[1])), settings)]
    return guess_columns([Batch(X, y)], PLAN, searches, LABEL)


@pytest.mark.parametrize("seed", range(24))
def test_any_guess_gives_the_steps_of_the_whole_matrix(seed):
    rng = np.random.default_rng(seed)
    X, y, causes = table(seed, correlation=rng.choice([0, 0.8]), classes=rng.choice([0, 2, 4]))
    X[:, :3] += 1e6
    if seed % 3 == 0:
        X = sparse.csr_array(X * (np.abs(X) > 1.2))
    weights = rng.uniform(0.5, 2, len(y)) if seed % 2 else None
    params = {
        "method": ["dfb", "pfst", "stepwise", "forward"][seed % 4],
        "criterion": rng.choice(["ebic", "bic", "aic"]).item(),
        "maxFeatures": 40,
        **[{}, {"include": [7]}, {"groups": [[1, 2, 66]]}, {"swap": True}, {"exclude": [0]}][
            seed % 5
        ],
    }
    reference = select(X, y, weights=weights, engine="gram", **params).summary
    for guess in ([], causes[::2], np.sort(rng.choice(400, 50, replace=False))):
        whole_cost = rng.choice([200, math.inf])
        sample = Batch(X, y, weights).take(slice(rng.choice([0, 1, 5, 300])))
        found = fitted(CountedRows(X, y, weights), guess, whole_cost, sample, **params)
        assert_same_steps(found, reference)


@pytest.mark.parametrize("classes", [0, 4])
def test_a_clear_guess_takes_one_pass(classes):
    X, y, causes = table(0, rows=5000, classes=classes)
    guess, rows = guessed(X[:1000], y[:1000]), CountedRows(X, y)
    assert guess.passes == 1 and set(causes) < set(guess.columns) and len(guess.columns) < 20
    assert fitted(rows, guess.columns, 200).engine == "columns"
    assert len(rows.passes) == 1


def test_copies_of_a_signal_are_guessed_with_it():
    X, y, causes = table(1)
    X[:, causes + 1] = X[:, causes] + 0.1 * X[:, causes + 1]
    assert {*causes, *causes + 1} < set(guessed(X, y).columns)


def test_many_faint_features_take_one_more_pass():
    X, y, _ = table(2, rows=8000, signals=50, noise=5)
    rows = CountedRows(X, y)
    assert len(fitted(rows, [], math.inf).steps) == 50
    assert len(rows.passes) == 2


@pytest.mark.parametrize("classes", [0, 3])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_sample_foresees_one_entrant_in_each_block_of_copies(classes, form):
    X, y, causes = table(7, rows=6000, signals=20, classes=classes)
    X += 2 * np.repeat(X[:, causes], 20, axis=1) * ~np.isin(np.arange(400), causes)
    X, reference = form(X), select(X, y, labelType="continuous" if not classes else "categorical")
    passes = []
    for sample in (None, Batch(X, y).take(slice(1000))):
        rows = CountedRows(X, y)
        found = fitted(rows, [], 200, sample, labelType=reference.summary.labelType)
        assert_same_steps(found, reference.summary)
        passes.append(rows.passes[1:])
    assert passes == [["moments and Gram matrix"], ["128 columns of W"]]


def test_features_that_share_their_signal_take_one_pass():
    X, y = synthetic.shared_signal_rows(1, 20_000, features=400)
    guess, rows = guessed(X[:1000], y[:1000]), CountedRows(X, y)
    assert guess.passes == 1 and Costs(300, 500).favour_guess(len(guess.columns), guess.passes)
    assert len(fitted(rows, guess.columns, 200).steps) >= 12 and len(rows.passes) == 1


def test_the_whole_matrix_is_taken_once_many_columns_are_wanted():
    X, y, _ = table(3, rows=3000, signals=100)
    rows = CountedRows(X, y)
    assert fitted(rows, [0], 200, criterion="aic").engine == "gram"
    assert rows.passes[-1] == "moments and Gram matrix" and len(rows.passes) <= 3


@pytest.mark.parametrize(
    ("shape", "params", "passes"),
    [
        ({"signals": 60}, {}, math.inf),
        ({"correlation": 0.999, "signals": 1, "noise": 9}, {}, 3),
        ({"features": 800}, {"criterion": "aic"}, math.inf),
        ({}, {"groups": [list(range(100))]}, math.inf),
        ({"signals": 0}, {"ebicWeight": 3}, 2),
        ({}, {"alpha": -np.inf, "beta": -np.inf, "maxFeatures": 20}, 1),
    ],
)
def test_a_guess_knows_when_it_is_unsure(shape, params, passes):
    X, y, _ = table(4, **shape)
    assert guessed(X, y, **params).passes == passes


def test_a_sample_of_one_class_is_no_error():
    X, y, _ = table(5)
    assert guessed(X, 0 * y).passes == math.inf


def test_the_checksum_ignores_order_and_sees_values_labels_and_weights():
    X, y, _ = table(6, rows=50, features=8)
    weights, back = np.linspace(1, 2, 50), slice(None, None, -1)
    same = [(X, y, weights), (X[back], y[back], weights[back])]
    other = [(X[back], y, weights), (X, y[back], weights), (X, y, weights[back])]
    sums = [Batch(*rows).with_hashes().checksum for rows in same + other]
    assert sums[0] == sums[1] and len(set(sums)) == 4


def test_wide_terms_of_noise_are_no_rivals_to_a_weak_feature():
    X, y, _ = table(0, features=601, signals=1, noise=7)
    settings = Settings.of(
        {"groups": np.arange(1, 601).reshape(-1, 6).tolist(), "criterion": "bic"}
    )
    response = response_of(WholeGram.read(LocalRows([Batch(X, y)]), PLAN), "continuous")
    state = run_search(response, settings.terms(Layout(601)), settings).state
    assert state.selected == [0]
    assert len(_rivals(state)) <= 1 + 2 * 6


@pytest.mark.parametrize("seed", range(12))
def test_columns_by_fold_give_the_errors_of_the_whole_matrix(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X, y, _ = table(seed, 600, 90, correlation=0.5, classes=[0, 2, 4][seed % 3], noise=2)
    X[:, :3] += 1e6
    X[rng.random(X.shape) < 0.02] = np.nan
    X = pd.DataFrame(X).add_prefix("x").assign(kind=rng.choice(list("abc"), 600), at=range(600))
    folds = [{}, {"timeCol": "at"}, {"foldCol": "at"}, {"groups": [["x1", "x15"]]}][seed % 4]
    params = {"curves": True, "handleInvalid": "keep", "numFolds": 3, **folds}
    params["weights"] = rng.uniform(0.5, 2, 600) if seed % 2 else None
    guesses = [Guess(np.sort(rng.choice(400, 30, replace=False)), 1)]
    monkeypatch.setattr("sparksel.local.engine._SAMPLED_SHARE", 10)
    monkeypatch.setattr(fitting, "guess_columns", lambda *_, **__: guesses.pop())
    found, wanted = (select(X, y, engine=name, **params).summary for name in ("auto", "gram"))
    assert not guesses
    assert_same_steps(found, wanted)
    assert_alike(vars(found.crossValidation), vars(wanted.crossValidation))
