import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

import skrestore as skr


def test_it_matches_the_filter_that_knows_the_spectrum(rng):
    power = 20 / (fft.fftfreq(256)[:, None] ** 2 + 4 * fft.rfftfreq(256) ** 2 + 1e-4)
    clean = fft.irfft2(fft.rfft2(rng.normal(size=(256, 256))) * np.sqrt(power))
    noisy = rng.normal(clean, 20)
    ideal = fft.irfft2(fft.rfft2(noisy) * power / (power + 400))
    result = skr.WienerFilter(noise_variance=400).fit_transform(noisy)
    assert np.std(result - clean) < 1.01 * np.std(ideal - clean)


def test_it_is_linear_once_fitted(clean, noisy):
    transform = skr.WienerFilter().fit(noisy).transform
    assert_allclose(transform(noisy + 2 * clean.T), transform(noisy) + 2 * transform(clean.T))


def test_spectra_fitted_to_other_channels_are_refused(noisy):
    method = skr.WienerFilter(noise_variance=400).fit(np.dstack([noisy] * 3))
    with pytest.raises(ValueError, match="channels"):
        method.transform(np.dstack([noisy] * 2))
