"""Binning under shot noise of about one photon a pixel."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose

import skrestore as skr

COUNTS = skr.PoissonGaussianNoise(gain=1, variance=0)
CLEAN = skimage.data.camera()[:254:2, 130:388:2] / 255


@pytest.mark.parametrize(("peak", "share"), [(0.2, 0.85), (1, 0.95)])
def test_binning_beats_the_transform_alone(peak, share):
    noisy = COUNTS.simulate(peak * CLEAN, 0)
    methods = skr.SlidingDCTFilter(), skr.Stabilized(skr.SlidingDCTFilter())
    results = [method.set_params(noise=COUNTS).fit_transform(noisy) for method in methods]
    binned, plain = (np.mean((result - peak * CLEAN) ** 2) for result in results)
    assert binned < share * plain
    assert results[0].mean() == pytest.approx(noisy.mean(), rel=0.05)


def test_bright_point_on_a_dark_ground_keeps_its_height():
    clean = np.full((64, 64), 0.2)
    clean[31, 33] = 300
    restored = skr.SlidingDCTFilter(noise=COUNTS).fit_transform(COUNTS.simulate(clean, 0))
    assert restored[31, 33] > 240


def test_chunks_and_stacks_agree_with_the_whole():
    noisy = COUNTS.simulate(np.tile(CLEAN[:33], 4), 0)
    method = skr.SlidingDCTFilter(noise=COUNTS).fit(noisy)
    whole = method.transform(noisy)
    assert_allclose(method.transform(da.from_array(noisy, chunks=150)), whole, atol=1e-6)
    assert_allclose(method.transform(np.stack([0 * noisy, noisy]))[1], whole, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (501,), (9, 17, 15)])
def test_odd_shapes_in_any_number_of_axes(shape):
    noisy = COUNTS.simulate(np.full(shape, 0.5).reshape(1, -1), 0).reshape(shape)
    restored = skr.SlidingDCTFilter(noise=COUNTS, spatial_ndim=len(shape)).fit_transform(noisy)
    assert restored.shape == shape
    assert restored.std() <= 0.3 * noisy.std()
