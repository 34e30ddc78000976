import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrestore._arrays.missing import fill_missing


def test_lone_hole_gets_the_mean_of_its_neighbors(rng):
    plane = rng.normal(size=(20, 20))
    plane[8, 9] = np.nan
    expected = plane.copy()
    expected[8, 9] = np.nanmean(plane[6:11, 7:12])
    fill_missing(plane)
    assert_allclose(plane, expected)


@pytest.mark.parametrize("shape", [(200,), (60, 70), (20, 21, 22)], ids=str)
@pytest.mark.parametrize("reach", [None, 1])
def test_stand_ins_stay_within_the_valid_range(rng, shape, reach):
    plane = rng.uniform(5, 6, shape)
    plane[3:-3] = np.nan
    before = plane.copy()
    fill_missing(plane, reach)
    assert ((plane >= 5) & (plane <= 6)).all()
    assert_array_equal(plane[~np.isnan(before)], before[~np.isnan(before)])


def test_hole_fills_from_its_nearest_rim():
    plane = np.repeat([10.0, np.nan, 90.0], 20) * np.ones((9, 1))
    fill_missing(plane)
    assert_allclose(plane[:, 20:25], 10)
    assert_allclose(plane[:, 35:40], 90)


def test_rounding_does_not_make_a_zero_negative(rng):
    plane = np.hstack([rng.gamma(1, 1e6, (30, 30)), np.zeros((30, 30))])
    plane[::3, ::3] = np.nan
    fill_missing(plane)
    assert plane.min() == 0


def test_wholly_missing_plane_becomes_finite():
    plane = np.full((4, 4), np.nan)
    fill_missing(plane)
    assert np.isfinite(plane).all()
