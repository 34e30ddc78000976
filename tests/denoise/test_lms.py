from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import skrestore as skr


def test_kernel_matches_the_formula(rng):
    image = rng.normal(100, 12, (32, 64))
    padded, errors = np.pad(image, 1, mode="symmetric"), np.empty_like(image)
    for left in (0, 32):
        weights = np.zeros(8)
        for y in range(32):
            for x in range(left, left + 32)[:: -1 if y % 2 else 1]:
                neighbors = np.delete(padded[y : y + 3, x : x + 3], 4)
                u = neighbors - neighbors.mean()
                guess = neighbors.mean() + weights @ u
                errors[y, x] = image[y, x] - np.clip(guess, neighbors.min(), neighbors.max())
                e = image[y, x] - guess
                weights += 0.2 * e * u / (u @ u + e**2)
    expected = image - np.minimum(100 / ndimage.uniform_filter(errors**2, 5), 1) * errors
    result = skr.LMSFilter(3, learning_rate=0.2, noise_variance=100).fit_transform(image)
    assert_allclose(result, expected)


def test_weights_learn_stripes_that_a_local_mean_cannot_follow(rng):
    y, x = np.indices((96, 96))
    clean = 40 * np.sin(2 * x + 0.7 * y)
    noisy = rng.normal(clean, 10)
    learned, unlearned, lee = (
        np.mean((each.set_params(noise_variance=100).fit_transform(noisy) - clean) ** 2)
        for each in (skr.LMSFilter(), skr.LMSFilter(learning_rate=0), skr.LeeFilter())
    )
    assert learned < 0.6 * min(unlearned, lee)


@pytest.mark.parametrize("shape", [(30000,), (450, 430), (170, 9, 9)])
def test_result_does_not_depend_on_the_tiling(shape, rng, monkeypatch):
    image = rng.normal(100, 10, shape)
    estimator = skr.LMSFilter(3, noise_variance=80, spatial_ndim=len(shape))
    expected = estimator.fit_transform(image)
    small = replace(estimator.operation(1), pixels=16)
    monkeypatch.setattr(estimator, "operation", lambda n_channels: small)
    assert_allclose(estimator.transform(image), expected)


def test_taps_step_over_correlated_noise(rng):
    noisy = ndimage.uniform_filter1d(rng.normal(0, 10 * 2**0.5, (96, 96)), 2)
    noise = skr.GaussianNoise(variance=100, correlation=np.array([[0.5, 1, 0.5]]))
    aware, unaware = skr.LMSFilter(noise=noise), skr.LMSFilter(noise_variance=100)
    assert aware.fit_transform(noisy).var() < 0.7 * unaware.fit_transform(noisy).var()
    assert aware.delay_ == (1, 2)


@pytest.mark.parametrize("looks", [1, 4])
def test_flat_field_keeps_its_level(looks, rng):
    image = rng.gamma(looks, 0.05 / looks, (128, 128))
    result = skr.LMSFilter(noise="speckle").fit_transform(image)
    assert result.mean() == pytest.approx(image.mean(), rel=0.02)
    assert result.min() >= 0
