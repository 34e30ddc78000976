import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, ndimage, signal

from skrestore.noise._image_spectrum import fit_spectrum, log_power, welch, windowed_spectrum


def power_law(shape, anisotropy=0.0):
    axes = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    squared = np.maximum(sum(axis**2 for axis in axes), 0.01**2)
    return 10 / squared * np.exp(anisotropy * axes[0] * axes[-1] / squared)


def field(shape, rng, anisotropy=0.0):
    return fft.irfftn(
        fft.rfftn(rng.normal(size=shape)) * power_law(shape, anisotropy) ** 0.5, shape
    )


@pytest.mark.parametrize(("shape", "side"), [((20000,), 256), ((256, 256), 64), ((48,) * 3, 24)])
def test_spectrum_is_recovered_through_noise(rng, shape, side):
    anisotropy = 2.0 * (len(shape) > 1)
    noisy = rng.normal(field(shape, rng, anisotropy), 8)
    grid = (16,) * len(shape)
    fitted = np.exp(log_power(fit_spectrum(welch([noisy], side), 64.0), grid, np.dtype(float)))
    assert abs(np.log(fitted / power_law(grid, anisotropy)).ravel()[1:]).mean() < 0.12


def test_true_blur_reveals_the_spectrum(rng):
    blurred = ndimage.gaussian_filter(field((256, 256), rng), 1.5, mode="wrap")
    observed = welch([rng.normal(blurred, 1)], 64)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 8), 1.5)
    slope = fit_spectrum(observed, 1.0, observed.expected(signal.correlate(psf, psf)))[1]
    assert slope == pytest.approx(-2, abs=0.15)


def test_windowed_spectrum_is_the_variance_of_each_coefficient():
    correlation = np.diag([0.4, 1, 0.4])
    windows = [np.hanning(6), np.hanning(8)]
    window = np.outer(*windows)
    expected = np.empty((6, 5))
    for u, v in np.ndindex(6, 5):
        rows, columns = np.indices(window.shape)
        wave = window * np.exp(2j * np.pi * (u * rows / 6 + v * columns / 8))
        expected[u, v] = np.vdot(wave, signal.convolve(wave, correlation, "same")).real
    assert_allclose(windowed_spectrum(correlation, windows), expected / (window**2).sum())


def test_segments_of_stand_ins_do_not_count(rng):
    plane = rng.normal(0, 3, (256, 256))
    plane[:128] = 0
    assert welch([plane], 32, [plane != 0]).power.mean() == pytest.approx(9, rel=0.05)
