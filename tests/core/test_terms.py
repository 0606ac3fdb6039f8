"""The points of extension: a new basis, a penalty on a term, a term of two features, a veto."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pytest

from sparksel import Selection, SparkselError, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Term, Terms
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.encoding.layout import Layout
from sparksel.core.fitting import fit, fit_source
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.search.label_reading import response_of
from sparksel.core.search.running import problem_of
from sparksel.core.search.searches import SEARCHES
from sparksel.core.search.settings import Settings
from sparksel.core.search.state import SearchState
from sparksel.core.search.vetoes.veto import Objection, Status, Veto
from sparksel.local.arguments import Arguments
from sparksel.local.dataset import LocalDataset
from tests.brute_force import BruteForce
from tests.data import GREEDY, problem


@dataclass(frozen=True)
class Cubic(Encoder):
    """A number, and its square and cube as one further term. It says nothing of its basis."""

    is_expanded = True
    num_columns = 3

    @property
    def extra_terms(self):
        return {"powers": range(1, 3)}

    def column_names(self, name):
        return [name, f"{name}^2", f"{name}^3"]

    @classmethod
    def expander(cls, encoders):
        return lambda slots: np.repeat(slots.values, 3, axis=1) ** np.tile([1, 2, 3], len(encoders))


class Cubics(LocalDataset):
    def layout(self, exclude, least=1):
        layout = super().layout(exclude)
        return layout.with_encoders(dict.fromkeys(range(layout.size), Cubic()))


def source_of(X, y, label_type="continuous"):
    return WholeGram.read(LocalRows([Batch(X, y)]), MomentPlan(label_type, guarded=True))


def selection_of(X, y, terms, **params):
    settings = Settings.of({"labelType": "continuous", **params})
    label = Label("y", "number", False)
    return Selection(fit_source(source_of(X, y), terms, settings, label, lambda move: None))


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize(("engine", "classes"), [("gram", False), ("blocks", True)])
def test_a_new_basis_of_two_columns_gains_what_a_refit_does(method, engine, classes):
    X = np.random.default_rng(0).normal(size=(400, 5)) + 1
    y = X[:, 1] ** 3 - 3 * X[:, 1] ** 2 + 2 * X[:, 3] + X[:, 4]
    X, y = X[:, :4], np.digitize(y, [-1, 2]) * 1.0 if classes else y
    kind = "categorical" if classes else "continuous"
    settings = Settings(method=method, criterion="bic", labelType=kind, engine=engine)
    found = Selection(fit(Cubics(Arguments(X, y, None), settings), settings, lambda move: None))

    powers = [[4 + at, 8 + at] for at in range(4)]
    reference, held = BruteForce(np.hstack([X, X**2, X**3]), y, "bic", classes, groups=powers), []
    for move in found._outcome.path.moves:
        before = reference.score(held)
        held = [*held, move.term] if move.action == "add" else [*{*held} - {move.term}]
        assert move.gain == pytest.approx(before - reference.score(held))
    assert found.selectedFeatures == [1, 3]
    assert "feature_1.powers" in str(found)


class Penalised(BruteForce):
    penalties = (0, 500, 0, 3, -6, 0, 0)

    def score(self, terms):
        return super().score(terms) + sum(self.penalties[term] for term in terms)


def penalised_terms():
    own = {at: Term(f"feature_{at}", [at], penalty=p) for at, p in enumerate(Penalised.penalties)}
    return Terms(Layout(len(own)), added=own)


@pytest.mark.parametrize("criterion", ["aic", "ebic", "cp"])
@pytest.mark.parametrize("method", GREEDY)
def test_a_penalty_on_a_term_holds_in_every_greedy_search(method, criterion):
    for seed in range(3):
        X, y = problem(seed, features=7)
        found = selection_of(X, y, penalised_terms(), method=method, criterion=criterion)
        reference = Penalised(X, y, criterion)
        wanted = reference.search(method)
        assert found.selectedFeatures == sorted(wanted)
        assert found.summary.score == pytest.approx(reference.score(wanted))


def test_a_penalty_on_a_term_holds_in_the_best_set_of_every_size():
    X, y = problem(0, features=7)
    found = selection_of(X, y, penalised_terms(), method="exhaustive", criterion="bic")
    reference = Penalised(X, y, "bic")
    for size in range(1, 8):
        best = min(map(list, combinations(range(7), size)), key=reference.score)
        assert found.atSize(size).selectedFeatures == best
        assert found.atSize(size).summary.score == pytest.approx(reference.score(best))


def test_no_warning_recommends_a_term_that_its_penalty_keeps_out():
    X, y = problem(0, rows=300, features=7)
    assert 1 in select(X, y, criterion="bic").selectedFeatures
    found = selection_of(X, y, penalised_terms(), criterion="bic")
    assert 1 not in found.selectedFeatures
    assert found.summary.warnings == []


@pytest.fixture
def with_pair():
    """Features 0 and 1 matter only through their product, which is column 4."""
    X = np.random.default_rng(0).normal(size=(300, 6))
    X[:, 4] = X[:, 0] * X[:, 1]
    X, y = X[:, :5], 2 * X[:, 4] + X[:, 2] + X[:, 5]
    plain = Terms.of(Layout(5), [], [4], [])
    return X, y, plain, plain.with_terms([Term("pair", [0, 1], [4])])


@pytest.mark.parametrize("method", GREEDY)
def test_a_term_that_is_added_after_a_search_selects_both_its_features(with_pair, method):
    X, y, plain, with_term = with_pair
    assert selection_of(X, y, plain, method=method, criterion="bic").selectedFeatures == [2]
    found = selection_of(X, y, with_term, method=method, criterion="bic")
    assert found.selectedFeatures == [0, 1, 2]
    assert found.summary.score == pytest.approx(BruteForce(X, y, "bic").score([2, 4]))
    assert "through pair" in found.explain(1)


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize(("cap", "wanted"), [(1, [2]), (2, [0, 1])])
def test_a_term_of_two_features_needs_room_for_both(with_pair, method, cap, wanted):
    X, y, _, with_term = with_pair
    found = selection_of(X, y, with_term, method=method, criterion="bic", maxFeatures=cap)
    assert found.selectedFeatures == wanted


def test_an_excluded_feature_keeps_out_every_term_that_has_it(with_pair):
    X, y, _, with_term = with_pair
    found = selection_of(X, y, replace(with_term, excluded=[0, 4]), criterion="bic")
    assert found.selectedFeatures == [2]


def test_an_exhaustive_search_refuses_a_term_of_two_features(with_pair):
    X, y, _, with_term = with_pair
    with pytest.raises(SparkselError, match="one term to a feature"):
        selection_of(X, y, with_term, method="exhaustive")


def test_a_size_that_a_term_of_two_features_skips_has_the_best_single_one(with_pair):
    X, y, _, with_term = with_pair
    assert selection_of(X, y, with_term, criterion="bic").atSize(1).selectedFeatures == [2]


def test_a_penalty_raises_a_p_value_to_1_at_most():
    X, y = problem(0, features=7)
    found = selection_of(X, y, penalised_terms(), criterion="pvalue")
    assert "its p-value of 1 is not below" in found.explain(1)


class NotBoth(Veto):
    """Keeps feature 1 out wherever feature 0 is selected."""

    status, stage = Status.UNSTABLE, "limit"

    def on_adding(self, scorer, comparison, without):
        has_first = 0 in set(scorer.active.selected).difference(without)
        return Objection((comparison.terms == 1) & has_first)

    def offenders(self, scorer):
        return [1] if {0, 1} <= set(scorer.active.selected) else []


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_veto_holds_in_every_search_whichever_enters_first(method, order):
    X = np.random.default_rng(0).normal(size=(200, 4))
    X, y = X[:, :3], X[:, order] @ [3, 2] + X[:, 2] + X[:, 3]
    settings = Settings(method=method, criterion="bic")
    given = problem_of(response_of(source_of(X, y), "continuous"), Terms(Layout(3)), settings)
    state = SearchState(replace(given, vetoes=[NotBoth()]))
    SEARCHES[method].run(state, settings.rules)
    assert sorted(state.selected) == [0, 2]
