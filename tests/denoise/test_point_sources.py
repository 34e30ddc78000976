import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import skrestore as skr

PLACES = tuple(np.mgrid[12:120:19, 12:120:19].reshape(2, -1))
APERTURE = 1.0 * (np.hypot(*np.mgrid[-4:5, -4:5]) <= 4.5)


def faint_stars(rng, sky):
    """With a signal-to-noise ratio of about 5 in the aperture."""
    points = np.zeros((120, 120))
    points[PLACES] = 12.5 + np.sqrt(156 + 25 * APERTURE.sum() * sky)
    return rng.poisson(sky + ndimage.gaussian_filter(points, 1.5)).astype(float)


@pytest.mark.parametrize("method", [skr.SlidingDCTFilter, skr.NonLocalFilter])
@pytest.mark.parametrize("sky", [1, 1000])
def test_faint_stars_keep_their_flux_and_the_sky_is_smoothed(rng, method, sky):
    noisy = faint_stars(rng, sky)
    restored = method(noise=skr.PoissonGaussianNoise(gain=1, variance=0)).fit_transform(noisy)
    before, after = (ndimage.convolve(x - sky, APERTURE)[PLACES].sum() for x in (noisy, restored))
    assert after == pytest.approx(before, rel=0.05)
    assert restored[21::19, 21::19].std() < 0.2 * sky**0.5


def test_a_photograph_is_no_field_of_points(rng):
    noisy = rng.normal(skimage.data.camera(), 10)
    assert not skr.SlidingDCTFilter(noise_variance=100).fit(noisy).point_sources_


def test_stars_come_out_the_same_in_any_tile_or_stack(rng):
    array = pytest.importorskip("dask.array")
    noisy = faint_stars(rng, 1000)[:-1, :-3]
    method = skr.SlidingDCTFilter(noise_variance=1000).fit(noisy)
    assert method.point_sources_
    whole = method.transform(noisy)
    np.testing.assert_allclose(method.transform(array.from_array(noisy, 51)).compute(), whole)
    np.testing.assert_allclose(method.transform(np.stack([noisy[::-1], noisy]))[1], whole)
