"""Every encoder is saved, and a census adds up in any order."""

from dataclasses import replace

import numpy as np

from sparksel.core.data.batch import Batch
from sparksel.core.data.census import CensusPlan
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category, Vector
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time


def test_every_kind_of_feature_is_saved_and_restored():
    encoders = {
        0: Time(),
        2: Category(["a"], True),
        3: Category(["b"]),
        4: Vector(2, ["p", "q"], True),
    }
    layout = Layout(6, {0: "day"}, encoders, missing=[1], nested=["s.c"])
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
