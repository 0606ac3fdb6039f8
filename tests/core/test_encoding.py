"""An encoder may bring terms of its own, and a census adds up in any order."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from sparksel import Selection, select
from sparksel.core.data.batch import Batch
from sparksel.core.data.census import CensusPlan
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category, Encoder, Vector
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.fitting import fit
from sparksel.core.search.settings import Settings
from sparksel.local.arguments import Arguments
from sparksel.local.dataset import LocalDataset


@dataclass(frozen=True)
class Parabola(Encoder):
    """A number, and its square as a term of its own."""

    is_expanded = True
    num_columns = 2

    @property
    def extra_terms(self):
        return {"square": range(1, 2)}

    def column_names(self, name):
        return [name, f"{name}^2"]

    @classmethod
    def expander(cls, encoders):
        return lambda slots: np.repeat(slots.values, 2, axis=1) ** np.tile([1, 2], len(encoders))


class Parabolas(LocalDataset):
    def layout(self, exclude, least=1):
        layout = super().layout(exclude)
        return layout.with_encoders(dict.fromkeys(range(layout.size), Parabola()))


@pytest.mark.parametrize("method", ["forward", "dfb", "backward", "pfst"])
def test_a_feature_may_offer_several_terms(method):
    X = np.random.default_rng(0).normal(size=(400, 5))
    y = 3 * X[:, 1] ** 2 + 2 * X[:, 3] + X[:, 3] ** 2 + X[:, 4]
    X, settings = X[:, :4], Settings(method=method, criterion="bic")
    found = Selection(fit(Parabolas(Arguments(X, y, None), settings), settings, lambda step: None))
    wanted = select(np.hstack([X, X**2]), y, method=method, criterion="bic")
    assert wanted.selectedFeatures == [3, 5, 7] and found.selectedFeatures == [1, 3]
    assert found.summary.score == pytest.approx(wanted.summary.score)
    assert found.summary.steps[-1].size == 2 and "selected at step" in found.explain(1)
    assert "feature_1.square" in str(found)


def test_every_kind_of_feature_is_saved_and_restored():
    encoders = {
        0: Time(),
        2: Category(["a"], True),
        3: Category(["b"]),
        4: Vector(2, ["p", "q"], True),
    }
    layout = Layout(6, {0: "day"}, encoders, gaps=[1], nested=["s.c"])
    assert Layout.from_state(layout.to_state()) == layout


def test_a_census_of_parts_is_that_of_the_whole():
    layout = Layout(2, encoders={0: Category(is_text=True)})
    plan = CensusPlan(Validator(layout, handle_invalid="keep"), finds_folds=True)
    rows = Batch(
        np.array([[-1, 1], [np.nan, 3], [-1, np.nan], [-1, 90]]), np.array([1, 2, 3, np.nan])
    )
    first = plan.gather(rows.take(slice(2)), {0: ["b"]}, {"7": 7})
    second = plan.gather(rows.take(slice(2, 4)), {0: ["c", "a"]}, {"7": 7, None: None})
    for census in (first + second, second + first):
        found = census.applied_to(layout)
        assert replace(found, fills=None) == Layout(
            2, {}, {0: Category(list("abc"), True)}, None, [0, 1]
        )
        assert (found.fills.tolist(), census.fold_values) == ([0, 2], {"7": 7, None: None})
