from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from scipy import fft, ndimage

import skrestore as skr
from skrestore.denoise._block_shrinkage import sliding_dct
from skrestore.denoise._coarse_scales import _binned_noise, halve
from skrestore.noise._channel import Additive
from skrestore.noise._correlation import in_basis

CORRELATION = np.outer([0.2, 1, 0.2], [0.4, 1, 0.4])


def psnr(clean, image):
    return 10 * np.log10(255**2 / np.mean((image - clean.astype(float)) ** 2))


def one_pass(noisy, variances, pilot=None):
    total, weight = np.zeros_like(noisy), np.zeros_like(noisy)
    starts = {(0, 0), (1, 2)} if pilot is None else {(1, 1), (0, 3)}
    for y, x in np.ndindex(noisy.shape[0] - 7, noisy.shape[1] - 7):
        if (y % 2, x % 4) in starts:
            block = np.s_[y : y + 8, x : x + 8]
            c = fft.dctn(noisy[block], norm="ortho")
            if pilot is None:
                gain = np.interp(c**2 / variances, [2.3**2, 3.1**2], [0, 1])
            else:
                power = fft.dctn(pilot[block], norm="ortho") ** 2
                gain = power / (power + 0.8 * variances)
            gain[0, 0] = 1
            trust = 1 / (variances.mean() + (gain**2 * variances).ravel()[1:].sum())
            total[block] += trust * fft.idctn(gain * c, norm="ortho")
            weight[block] += trust
    return np.divide(total, weight, out=noisy.copy(), where=weight > 0)


@pytest.mark.parametrize(
    ("dtype", "tolerance"), [pytest.param("f4", 2e-3, marks=pytest.mark.slow), ("f8", 1e-9)]
)
@pytest.mark.parametrize("correlation", [None, CORRELATION], ids=["white", "correlated"])
def test_kernel_matches_the_formula(rng, dtype, tolerance, correlation):
    noisy = rng.normal(skimage.data.camera()[150:177, 150:298], 10)
    variances = 100 * in_basis(correlation, [fft.dct(np.eye(8), axis=0, norm="ortho")] * 2)
    pilot, channel = one_pass(noisy, variances), Additive(100.0, correlation=correlation)
    assert_allclose(sliding_dct(noisy.astype(dtype), channel, wiener=False), pilot, atol=tolerance)
    expected = one_pass(noisy, variances, pilot)
    assert_allclose(sliding_dct(noisy.astype(dtype), channel), expected, atol=tolerance)


def test_binned_law_describes_binned_noise(rng):
    taps = np.outer([1, 2, 1], [1, 1, 1, 1, 1]) / np.sqrt(30)
    noise = halve(ndimage.convolve(rng.normal(size=(600, 600)), taps, mode="wrap"))
    lags = ndimage.correlate(np.pad(taps, ((1, 1), (2, 2))), taps, mode="constant")
    channel = _binned_noise(Additive(1.0, correlation=lags), 2)
    assert channel.variance == pytest.approx(noise.var(), rel=0.03)
    y, x = np.array(channel.correlation.shape) // 2
    for axis, lag in enumerate([(y + 1, x), (y, x + 1)]):
        measured = np.mean(noise * np.roll(noise, 1, axis)) / noise.var()
        assert channel.correlation[lag] == pytest.approx(measured, abs=0.02)


def blotchy(ndim, width=1.5):
    line = np.exp(-(np.arange(-6, 7) ** 2) / (4 * width**2))
    lags = line if ndim == 1 else np.outer(line, line)
    return skr.GaussianNoise(variance=100, correlation=lags)


@pytest.mark.parametrize(
    ("shape", "noise"),
    [
        ((201, 403), "gaussian"),
        ((301, 403), blotchy(2)),
        ((3001,), blotchy(1)),
        pytest.param((30, 21, 19), "gaussian", marks=pytest.mark.slow),
    ],
    ids=["white", "blotchy", "signal", "volume"],
)
def test_tiles_equal_the_whole(rng, monkeypatch, shape, noise):
    noisy = rng.normal(100, 13, shape)
    estimator = skr.SlidingDCTFilter(noise=noise, spatial_ndim=len(shape))
    whole = estimator.fit_transform(noisy)
    small = replace(estimator.operation(1), pixels=max(noisy.size // 300, 4))
    monkeypatch.setattr(estimator, "operation", lambda n_channels: small)
    assert_allclose(estimator.transform(noisy), whole, atol=1e-8)


def test_spectrum_and_coarse_scales_each_help_with_blotchy_noise(monkeypatch):
    clean = skimage.data.camera()[:256, :256]
    noisy = blotchy(2).simulate(clean.astype(float), random_state=0)
    white = skr.SlidingDCTFilter(noise_variance=100).fit_transform(noisy)
    estimator = skr.SlidingDCTFilter(noise=blotchy(2))
    full = estimator.fit_transform(noisy)
    monkeypatch.setattr("skrestore.denoise._blockwise.coarse_scales", lambda noise, ndim: 0)
    fine = estimator.transform(noisy)
    assert psnr(clean, white) + 1 < psnr(clean, fine) < psnr(clean, full) - 0.5


def test_caution_raises_only_weak_fine_frequencies(rng):
    noisy = rng.normal(skimage.data.camera()[150:177, 150:198], 10)
    variances = 100 * in_basis(CORRELATION, [fft.dct(np.eye(8), axis=0, norm="ortho")] * 2)
    factors = np.array([1, 1, 1, 1, 1.5, 2, 2, 2])
    raised = np.minimum(variances * np.maximum.outer(factors, factors), 0.7 * variances.max())
    channel, white = Additive(100.0, correlation=CORRELATION), Additive(100.0)
    expected = one_pass(noisy, np.maximum(variances, raised))
    assert_allclose(sliding_dct(noisy, channel, wiener=False, caution=2), expected)
    assert_allclose(sliding_dct(noisy, white, caution=2), sliding_dct(noisy, white))


@pytest.mark.slow
def test_volume_beats_its_slices(rng):
    clean = 100 + 300 * ndimage.gaussian_filter(rng.normal(size=(20, 40, 40)), 2)
    noisy = rng.normal(clean, 10)
    volume, slices = (skr.SlidingDCTFilter(spatial_ndim=n).fit_transform(noisy) for n in (3, 2))
    assert psnr(clean, volume) > psnr(clean, slices) + 1


@pytest.mark.slow
def test_joint_color_beats_separate_channels(rng):
    clean = skimage.data.astronaut()[:256, 128:384]
    noisy = rng.normal(clean, 25)
    joint, apart = (
        skr.SlidingDCTFilter(joint_channels=choice).fit_transform(noisy) for choice in (True, False)
    )
    assert psnr(clean, joint) > psnr(clean, apart) + 0.7


def test_structure_in_one_stain_does_not_appear_in_another(rng):
    spots = ndimage.binary_dilation(rng.random((3, 128, 128)) < 0.003, np.ones((1, 7, 7)))
    spots[1] = False
    noisy = rng.normal(20 + 60 * np.moveaxis(spots, 0, -1), 10)
    estimator = skr.SlidingDCTFilter()
    empty = estimator.fit_transform(noisy)[..., 1]
    assert estimator.basis_ is None
    assert abs(empty[spots[0]].mean() - empty[~spots[0]].mean()) < 0.5


def test_clean_image_is_practically_unchanged():
    clean = skimage.data.camera()
    assert psnr(clean, skr.SlidingDCTFilter().fit_transform(clean)) > 45


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "noisy", "clean"),
    [("real_microscopy/fmd/*", "raw1.png", "gt.png"), ("real_photo/*", "real.JPG", "mean.JPG")],
)
def test_every_real_frame_improves(data, pattern, noisy, clean):
    paths = sorted(data.glob(pattern + noisy))
    assert paths
    for path in paths:
        frame, mean = iio.imread(path), iio.imread(str(path).replace(noisy, clean))
        assert psnr(mean, skr.SlidingDCTFilter().fit_transform(frame)) > psnr(mean, frame), path
