import numpy as np
import pytest

from sparksel.core.arrays import CACHED_VALUES, subtract_product


@pytest.mark.parametrize("inner", [0, 1, 3])
@pytest.mark.parametrize("shape", [(0, 5), (5, 0), (150, 1000), (3, CACHED_VALUES + 1)])
def test_a_product_is_subtracted_in_place_from_every_row(shape, inner):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=shape)
    left, right = rng.normal(size=(shape[0], inner)), rng.normal(size=(inner, shape[1]))
    expected = matrix - left @ right
    subtract_product(matrix, left, right)
    np.testing.assert_allclose(matrix, expected, atol=1e-12)
