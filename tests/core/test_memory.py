"""What a fit leaves behind."""

import gc

import numpy as np

from sparksel import select
from sparksel.core.data.rows import LocalRows


def test_the_rows_are_freed_without_the_garbage_collector():
    X = np.random.default_rng(0).normal(size=(40, 5000))
    gc.collect()
    gc.disable()
    try:
        before = sum(type(of) is LocalRows for of in gc.get_objects())
        assert select(X, 10 * X[:, 3] + X[:, 4]).selectedFeatures == [3, 4]
        assert sum(type(of) is LocalRows for of in gc.get_objects()) == before
    finally:
        gc.enable()
