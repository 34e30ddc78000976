"""Noise that flat blocks alone do not show, and scenes that look like noise."""

import io

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

import skrestore as skr


def discs(rng, size=192, count=24):
    rows, columns = np.indices((size, size))
    scene = np.zeros((size, size))
    for row, column in rng.uniform(15, size - 15, (count, 2)):
        scene[np.hypot(rows - row, columns - column) < rng.uniform(5, 11)] = rng.uniform(0.4, 1)
    return scene


def points(rng, size=192, count=60):
    scene = np.zeros((size, size))
    scene[*rng.integers(10, size - 10, (2, count))] = 10 ** rng.uniform(-3, 0, count)
    return scene


def as_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image.clip(0, 255).round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize(("draw", "peak"), [(discs, 1500), (points, 1e6)])
def test_shot_noise_is_found_where_only_the_background_is_flat(draw, peak, rng):
    scene = ndimage.gaussian_filter(50 + peak * draw(rng), 1.8)
    model = skr.estimate_noise(skr.PoissonGaussianNoise(2, 9).simulate(scene, 0))
    assert model.gain_ == pytest.approx(2, rel=0.1)
    assert model.variance_at(50) == pytest.approx(109, rel=0.05)


def test_rare_bright_levels_of_a_large_image_are_read(rng):
    scene = np.pad(ndimage.gaussian_filter(1500 * discs(rng), 1.8), 650) + 50
    model = skr.estimate_noise(rng.normal(scene, np.sqrt(scene + 200)))
    assert model.gain_ == pytest.approx(1, rel=0.15)


def test_constant_noise_stays_constant_where_bright_levels_show_it(rng):
    model = skr.estimate_noise(rng.normal(ndimage.gaussian_filter(50 + 1500 * discs(rng), 1.8), 5))
    assert model.variance_ == pytest.approx(25, rel=0.05)


def test_levels_without_a_reading_get_shot_noise(rng):
    model = skr.estimate_noise(rng.normal(100 + 1e6 * points(rng), 5))
    assert model.variance_at(100) == pytest.approx(25, rel=0.05)
    assert model.variance_at(1e4) == pytest.approx(2500, rel=0.1)


@pytest.mark.parametrize("noise", [None, "poisson"])
@pytest.mark.parametrize(("photons", "gain"), [(0.01, 1), (0.1, 1), (0.1, 3.7), (2, 1), (500, 0.5)])
def test_photon_counts_are_recognized_at_one_level(photons, gain, noise, rng):
    model = skr.estimate_noise(gain * rng.poisson(photons, (192, 192)), noise=noise)
    assert model.gain_ == pytest.approx(gain)
    assert model.variance_ == 0


def test_sparse_counts_on_an_offset(rng):
    counts = 100 + rng.poisson(0.1, (192, 192))
    assert skr.estimate_noise(counts).variance_at(100.1) == pytest.approx(0.1)
    assert skr.GaussianNoise().fit(counts).variance_ == pytest.approx(0.1, rel=0.1)


def test_whole_numbers_with_other_noise_are_not_counts(rng):
    assert type(skr.estimate_noise(rng.normal(100, 8, (128, 128)).round())) is skr.GaussianNoise


@pytest.mark.parametrize("levels", [100, np.linspace(50, 90, 128)])
def test_noise_that_rounding_nearly_erased_reads_at_least_as_rounding(levels, rng):
    faint = rng.normal(levels, 0.22, (128, 128)).round()
    assert 0.99 / 12 < skr.estimate_noise(faint).variance_at(70) < 3 / 12


def test_no_frequency_has_less_noise_than_rounding_gives(rng):
    smooth = ndimage.gaussian_filter(rng.normal(0, 20, (192, 192)), 1.2).round()
    model = skr.estimate_noise(smooth)
    spectrum = abs(np.fft.fft2(model.correlation_, (64, 64))) * model.variance_
    assert spectrum.min() > 0.8 / 12


@pytest.mark.parametrize("crop", [0, 3])
def test_a_jpeg_has_at_least_the_error_of_its_steps(clean, crop):
    # At quality 50 the lowest frequencies are rounded to steps of 10 to 14.
    model = skr.estimate_noise(as_jpeg(clean, 50)[crop:, 2 * crop :], noise="gaussian")
    assert 11**2 / 12 <= model.variance_ < 2 * 14**2 / 12


@pytest.mark.slow
def test_a_blurred_jpeg_can_be_deconvolved(clean, rng):
    damaged = as_jpeg(rng.normal(ndimage.gaussian_filter(clean, 1.8), 2), 85)
    restored = skr.WienerDeconvolution(skr.GaussianBlur(1.8)).fit_transform(damaged)
    assert np.linalg.norm(restored - clean) < 0.95 * np.linalg.norm(damaged - clean)


@pytest.mark.parametrize(("blur", "sigma"), [(0, 25), (0.8, 2), (2, 2)])
def test_even_texture_is_not_correlated_noise(blur, sigma, rng):
    gravel = ndimage.gaussian_filter(skimage.data.gravel()[:256, :256].astype(float), blur)
    model = skr.GaussianNoise().fit(rng.normal(gravel, sigma))
    assert model.correlation_ == "white"
    assert model.variance_**0.5 == pytest.approx(sigma, rel=0.15)


def test_a_shaken_photograph_has_little_noise(data):
    lee = skr.LeeFilter().fit(iio.imread(data / "real_blur/flower.jpg"))
    assert np.max(lee.noise_variance_) < 2.5**2


def test_small_crop_of_texture_is_not_taken_for_correlated_noise(rng):
    coin = skimage.data.coins()[165:232, 250:300]
    assert skr.estimate_noise(rng.normal(coin, 1.5)).correlation_ == "white"
