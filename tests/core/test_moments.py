"""Moments against direct sums, however the rows are cut, added and taken away."""

import pickle
from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy import sparse

from sparksel import SparkselError, SparkselWarning
from sparksel.core.data.batch import Batch
from sparksel.core.encoding.encoders import Category
from sparksel.core.encoding.layout import Layout
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.channels import Channels
from sparksel.core.moments.updatable import UpdatableMoments
from tests.data import problem


def within(X, y, weights):
    centred = X.copy()
    for label in np.unique(y):
        centred[y == label] -= np.average(X[y == label], axis=0, weights=weights[y == label])
    return (centred.T * weights) @ centred


@pytest.mark.parametrize("rows_at_a_time", [1, 7, 200])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("density", [0.03, 1])
def test_merged_moments_keep_their_digits_far_from_zero(rows_at_a_time, form, density):
    X, y = problem(0, rows=200, features=40, classes=4)
    rng = np.random.default_rng(0)
    X, weights = np.round(64 * X) / 64 * (rng.random(X.shape) < density), rng.uniform(0.1, 2, 200)
    y[0] = 9  # a class of one row
    far = X.copy()
    far[:, 0] += 1e9
    far[y == 1, 1] += 1e12
    pieces = Batch(form(far), y, weights).pieces(rows_at_a_time)
    moments = reduce(add, (Moments.of(piece, "categorical", True) for piece in pieces))
    moments = pickle.loads(pickle.dumps(moments))
    assert moments.gram == pytest.approx(within(X, y, weights), rel=1e-11, abs=1e-11)
    assert moments.squares[:-1] == pytest.approx(np.diag(moments.gram))
    total = within(np.column_stack([X, y]), 0 * y, weights)
    assert moments.pooled().cross[[0, 2, -1]] == pytest.approx(total[[0, 2, -1], -1], rel=1e-11)


def sums(X, y, layout=None):
    layout = layout or Layout(X.shape[1])
    return UpdatableMoments.of(layout, Moments.of(Batch(layout.expand(X), y), "auto", True))


@pytest.mark.parametrize("classes", [0, 3])
def test_a_sliding_window_stays_exact(classes):
    X, y = problem(1, rows=1000, classes=classes)
    y[:10] = 7  # a class that leaves with the first day
    days = [sums(X[at : at + 20] + 1e6, y[at : at + 20]) for at in range(0, 1000, 20)]
    window = reduce(add, days[:5])
    for old, new in zip(days, days[5:], strict=False):
        window = window + new - old
    direct = sums(X[900:] + 1e6, y[900:]).moments
    assert window.moments.gram == pytest.approx(direct.gram, rel=1e-10)
    assert window.moments.counts.tolist() == direct.counts.tolist()
    assert (window - window).moments.rows == 0


def test_new_levels_line_up():
    X, y = problem(2, features=2)
    X[:, 0] = np.arange(80) % 2
    first, second = (Layout(2, encoders={0: Category(list(levels))}) for levels in ("bc", "ab"))
    total = sums(X[:40], y[:40], first) + sums(X[40:], y[40:], second)
    X[:40, 0] += 1
    assert total.layout.categories == {0: Category(["a", "b", "c"])}
    assert total.moments.gram == pytest.approx(sums(X, y, total.layout).moments.gram)


def test_lost_accuracy_is_reported():
    X, y = problem(3)
    X[:10, 2] *= 1e9
    with pytest.warns(SparkselWarning, match="'feature_2'. Unless that is now constant"):
        rest = sums(X, y) - sums(X[:10], y[:10])
    assert rest.moments.squares[0] == pytest.approx(sums(X[10:], y[10:]).moments.squares[0])


@pytest.mark.parametrize("classes", [0, 3])
def test_rows_that_were_never_there_are_refused(classes):
    X, y = problem(4, classes=classes)
    whole = sums(X[:40], y[:40])
    strangers = [(X, y), (X[40:], y[:40]), (5 * X[:9], y[:9]), (X[:3], y[:3] + 50)]
    for rows in strangers:
        with pytest.raises(SparkselError, match="never added"):
            whole - sums(*rows)
    with pytest.raises(SparkselError, match="different features"):
        whole + sums(X[:, :3], y)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("classes", [3, 20])
def test_sums_by_channel_over_several_stretches_of_memory(form, classes):
    rng = np.random.default_rng(5)
    X, codes, weights = (
        rng.normal(size=(900, 400)),
        rng.integers(classes, size=900),
        rng.random(900),
    )
    membership = (codes == np.arange(classes)[:, None]) * weights
    found = Channels(classes, weights, codes).power_sums(form(X))
    np.testing.assert_allclose(found, [membership @ X, membership @ X**2], atol=1e-10)
