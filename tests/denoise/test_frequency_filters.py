"""What the spectral, wavelet and visibility filters have in common."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from sklearn.base import clone

import skrestore as skr

SPECTRAL = [
    skr.SpectralSubtraction(),
    skr.SpectralSubtraction(6, directional=True),
    skr.WienerFilter(),
    skr.WaveletShrinkage(n_levels=3),
    skr.WaveletShrinkage("haar", thresholding="hard", shift_invariant=True),
]
ALL = [*SPECTRAL, skr.VisibilityFilter(), skr.VisibilityFilter(directional=True)]


@pytest.mark.parametrize("method", ALL, ids=repr)
def test_tiles_equal_the_whole(method, noisy, monkeypatch):
    image = noisy[:203, :189]
    method = clone(method).set_params(noise_variance=400)
    whole = method.fit_transform(image)
    small = replace(method.operation(1), pixels=64)
    monkeypatch.setattr(method, "operation", lambda n_channels: small)
    assert_allclose(method.transform(image), whole, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", SPECTRAL, ids=repr)
def test_knowing_the_correlation_helps(method, clean, rng):
    kernel = np.outer([1, 2, 1], [1, 2, 1]) / 6
    noisy = clean + ndimage.convolve(rng.normal(0, 20, clean.shape), kernel)
    errors = []
    for correlation in (signal.correlate(kernel, kernel), "white"):
        noise = skr.GaussianNoise(variance=400, correlation=correlation)
        errors.append(np.std(clone(method).set_params(noise=noise).fit_transform(noisy) - clean))
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL, ids=repr)
def test_photon_noise_is_reduced_without_bias(method, clean, rng):
    counts = rng.poisson(clean / 8).astype(float)
    result = clone(method).set_params(noise="poisson").fit_transform(counts)
    assert np.std(result - clean / 8) < 0.5 * np.std(counts - clean / 8)
    assert result.mean() == pytest.approx(counts.mean(), rel=0.01)


@pytest.mark.parametrize("directional", [False, True])
def test_visibility_filter_keeps_smoothing_under_correlated_noise(clean, rng, directional):
    kernel = np.outer([1, 2, 1], [1, 2, 1]) / 6
    noisy = clean + ndimage.convolve(rng.normal(0, 15, clean.shape), kernel)
    noise = skr.GaussianNoise(variance=225, correlation=signal.correlate(kernel, kernel))
    result = skr.VisibilityFilter(directional=directional, noise=noise).fit_transform(noisy)
    assert np.std(result - clean) < 0.7 * 15
