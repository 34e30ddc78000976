import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import skrestore as skr
from skrestore.denoise._neighborhood import region_moments


def mse(estimator, noisy, clean):
    return np.mean((estimator.fit_transform(noisy) - clean) ** 2)


def shapes():
    y, x = np.indices((96, 96))
    return 50 + 100.0 * (np.hypot(y - 30, x - 30) < 20) + 150.0 * (x + y > 120)


@pytest.mark.parametrize(
    ("shape", "radii"),
    [((300,), (4,)), ((22, 24), (5, 3)), ((9, 12), (0, 2)), ((7, 8, 9), (1, 2, 2))],
)
def test_kernel_matches_plain_region_growing(shape, radii, rng):
    x, guide, tolerance = rng.normal(size=shape), rng.normal(size=shape), rng.uniform(0.4, 1, shape)
    mean, variance = region_moments(x, guide, tolerance, radii)
    for corner in np.ndindex(*(n - 2 * r for n, r in zip(shape, radii, strict=True))):
        window = tuple(slice(c, c + 2 * r + 1) for c, r in zip(corner, radii, strict=True))
        seed = tuple(np.add(corner, radii))
        gap = abs(guide[window] - guide[seed]) / ((tolerance[window] + tolerance[seed]) / 2)
        likeness = np.floor(1024 * np.clip(1.5 - gap, 0, 1))
        member = np.zeros_like(likeness)
        member[radii] = 1024
        while ((grown := np.minimum(ndimage.maximum_filter(member, 3), likeness)) > member).any():
            member = grown
        level = np.average(x[window], weights=member)
        spread = np.average((x[window] - level) ** 2, weights=member)
        assert (mean[seed], variance[seed]) == pytest.approx((level, spread))


def test_additive_noise_is_subtracted_by_equation_2_24(rng):
    x = rng.normal(0, 12, (24, 24))
    m = ndimage.uniform_filter(x, 5)
    v = ndimage.uniform_filter(x**2, 5) - m**2
    whole_window = skr.AdaptiveNeighborhoodFilter(5, tolerance=1e3, noise_variance=100)
    expected = m + np.maximum(1 - np.sqrt(100 / v), 0) * (x - m)
    assert_allclose(whole_window.fit_transform(x), expected, atol=1e-9)


def test_regions_beat_kuans_box_and_the_additive_filters(clean, rng):
    noisy, noise = clean * rng.gamma(20, 1 / 20, clean.shape), skr.SpeckleNoise(looks=20)
    error = mse(skr.AdaptiveNeighborhoodFilter(noise=noise), noisy, clean)
    assert error < 0.75 * mse(skr.KuanFilter(3, noise=noise), noisy, clean)
    for method in (skr.AdaptiveNeighborhoodFilter, skr.AdaptiveWindowFilter, skr.LMSFilter):
        assert error < mse(method(noise_variance=np.var(noisy - clean)), noisy, clean)


@pytest.mark.slow
def test_without_a_pilot_repeated_passes_help_and_then_hurt(clean, rng):
    clean = clean[32:128, 64:160]
    noisy = clean * rng.gamma(20, 1 / 20, clean.shape)
    thesis = skr.AdaptiveNeighborhoodFilter(pilot_size=1, noise=skr.SpeckleNoise(looks=20))
    first, second, last = (mse(thesis.set_params(n_iter=n), noisy, clean) for n in (1, 2, 8))
    assert second < min(first, last)


def test_second_pass_helps_on_flat_shapes(rng):
    noisy = rng.normal(shapes(), 20)
    once, twice = (skr.AdaptiveNeighborhoodFilter(n_iter=n, noise_variance=400) for n in (1, 2))
    assert mse(twice, noisy, shapes()) < mse(once, noisy, shapes())


@pytest.mark.parametrize("looks", [1, 4])
def test_flat_field_keeps_its_level(looks, rng):
    image = rng.gamma(looks, 0.05 / looks, (128, 128))
    result = skr.AdaptiveNeighborhoodFilter(noise="speckle").fit_transform(image)
    assert result.mean() == pytest.approx(image.mean(), rel=0.02)


def test_result_does_not_depend_on_where_a_tile_starts(noisy):
    estimator = skr.AdaptiveNeighborhoodFilter(n_iter=2, noise_variance=400).fit(noisy)
    whole, part = estimator.transform(noisy[:80, :80]), estimator.transform(noisy[13:80, 7:80])
    assert_allclose(part[12:, 12:], whole[25:, 19:])
