import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skrestore.temporal._motion import warp


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("shape", [(30,), (9, 12), (1, 5), (2, 2), (5, 6, 7)])
def test_translation_is_that_of_scipy(rng, order, shape):
    plane = rng.normal(size=shape)
    for shift in rng.uniform(-3, 3, (10, len(shape))):
        covered = ndimage.shift(np.ones(shape), shift, order=0, mode="grid-constant")
        moved = ndimage.shift(plane, shift, order=order, mode="mirror")
        assert_allclose(warp(plane[None], shift, order)[0], np.where(covered, moved, np.nan))


@pytest.mark.parametrize("order", [0, 1, 3])
def test_even_flow_is_a_translation(rng, order):
    frame, shift = rng.normal(size=(2, 9, 12)), np.array([1.3, -2.6])
    frame[0, 4, 5] = np.nan
    moved = warp(frame, shift, order)
    assert np.isnan(moved[:, 5, 2]).tolist() == [True, False]
    assert_allclose(warp(frame, shift[:, None, None] * np.ones((9, 12)), order), moved)
