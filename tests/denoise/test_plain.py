import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skrestore as skr


@pytest.mark.parametrize(
    ("shape", "size"),
    [((50,), 5), ((700, 500), (3, 5)), ((40, 33), 3), ((1, 2), 3), ((40, 33), 15), ((6, 7, 8), 3)],
)
@pytest.mark.parametrize(
    ("method", "reference"),
    [(skr.MeanFilter, ndimage.uniform_filter), (skr.MedianFilter, ndimage.median_filter)],
)
def test_result_is_scipys(method, reference, shape, size, rng):
    image = rng.normal(100, 10, shape)
    result = method(size, spatial_ndim=len(shape)).fit_transform(image)
    assert_allclose(result, reference(image, size))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("size", [1, (1, 3), (7, 1), 5, 7, (9, 11), 17, 21, 23], ids=str)
def test_median_is_exact_with_and_without_ties(size, dtype, rng):
    for image in rng.normal(size=(30, 141)), rng.integers(0, 2, (30, 141)):
        expected = ndimage.median_filter(image.astype(dtype), size)
        assert_array_equal(skr.MedianFilter(size).fit_transform(image.astype(dtype)), expected)


def test_mean_leaves_a_region_of_zeros_at_zero(rng):
    image = np.pad(rng.gamma(1, 1e4, (20, 20)), (0, 20))
    assert not skr.MeanFilter().fit_transform(image)[:, 21:].any()


def test_median_removes_a_hot_pixel_and_keeps_an_edge():
    step = np.repeat([50.0, 200.0], 8) * np.ones((16, 1))
    image = step.copy()
    image[4, 3] = 4000
    assert_array_equal(skr.MedianFilter().fit_transform(image), step)
