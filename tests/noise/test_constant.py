"""A constant border beside noisy data is no measurement."""

import dask.array as da
import numpy as np
import pytest
import skimage.transform
from numpy.testing import assert_allclose, assert_array_equal

import skrestore as skr

ROWS, COLUMNS = np.indices((80, 96))
INSIDE = abs(COLUMNS - 0.4 * ROWS - 30) < 28


@pytest.mark.parametrize("level", [0, 255, -9999])
@pytest.mark.parametrize(
    "inside", [INSIDE, np.pad(np.ones((78, 94), bool), 1)], ids=["wedge", "rim"]
)
def test_border_acts_as_missing_and_comes_back(level, inside, rng):
    image = np.where(inside, rng.normal(120, 8, inside.shape), level)
    result = skr.SlidingDCTFilter().fit_transform(image)
    assert_array_equal(result[~inside], level)
    masked = skr.SlidingDCTFilter().fit_transform(np.where(inside, image, np.nan))
    assert_allclose(result[inside], masked[inside])


def test_color_stacks_and_chunks_agree(rng):
    stack = np.where(INSIDE[..., None], rng.normal(120, 8, (2, 80, 96, 3)), [0, 5, 0]).astype("f4")
    lee = skr.LeeFilter().fit(da.from_array(stack, 50))
    result = lee.transform(stack)
    assert_array_equal(result[:, ~INSIDE], stack[:, ~INSIDE])
    assert result[:, INSIDE].std() < 4
    assert_allclose(lee.transform(da.from_array(stack, 50)), result, atol=1e-3)


def test_rim_that_interpolation_blended_does_not_darken_the_data(rng):
    image = skimage.transform.rotate(rng.normal(1000, 8, (96, 96)), 20)
    is_whole = skimage.transform.rotate(np.ones((96, 96)), 20) > 0.999
    assert abs(skr.SlidingDCTFilter().fit_transform(image)[is_whole] - 1000).max() < 30


def test_zero_counts_are_data(rng):
    counts = rng.poisson(np.where(INSIDE, 0.5, 0.02))
    smooth = skr.SlidingDCTFilter(noise=skr.PoissonGaussianNoise(1, 0)).fit_transform(counts)
    assert smooth[INSIDE & (counts == 0)].mean() > 0.25
