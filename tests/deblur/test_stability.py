"""Every deconvolver gains, or at least stays sane, on what does not fit its model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skrestore as skr

BLUR = skr.GaussianBlur(1.6)
SHOT = skr.PoissonGaussianNoise(1, 0)
METHODS = [
    skr.EdgeAdaptiveDeconvolution,
    skr.InverseFilter,
    skr.IterativeDeconvolution,
    skr.RichardsonLucy,
    skr.WienerDeconvolution,
    lambda psf, **params: skr.PlugAndPlayDeconvolution(skr.SlidingDCTFilter(), psf=psf, **params),
]
every = pytest.mark.parametrize("method", METHODS, ids=lambda make: type(make(BLUR)).__name__)

ROWS, COLUMNS = np.indices((64, 72))
DISKS = sum(
    level * (np.hypot(ROWS - row, COLUMNS - column) < radius)
    for row, column, radius, level in [(18, 20, 9, 1.0), (44, 30, 6, 0.5), (28, 54, 8, 0.7)]
)


def photons(scene, rng):
    return rng.poisson(BLUR.simulate(scene)).astype(float)


def error_ratio(result, image, scene):
    return np.sqrt(np.nansum((result - scene) ** 2) / np.nansum((image - scene) ** 2))


@every
@pytest.mark.parametrize("is_masked", [False, True])
def test_saturated_objects_do_not_blow_up(method, is_masked, rng):
    scene = 100 + 6000 * DISKS
    image = photons(scene, rng)
    image[image > 4095] = np.nan if is_masked else 4095
    assert error_ratio(method(BLUR, noise=SHOT).fit_transform(image), image, scene) < 1


@every
def test_border_of_zeros_is_no_data_and_comes_back(method, rng):
    scene, inside = 1000 + 400 * DISKS, COLUMNS > 4 + 0.2 * ROWS
    image = photons(scene, rng) * inside
    result = method(BLUR, noise=SHOT).fit_transform(image)
    assert not result[~inside].any()
    masked = method(BLUR, noise=SHOT).fit_transform(np.where(inside, image, np.nan))
    assert_allclose(result[inside], masked[inside], atol=1e-6)
    assert error_ratio(result, image, scene * inside) < 1


@every
def test_six_decades_of_brightness(method, rng):
    scene = 1 + 50 * DISKS
    scene[50, 55] = 3e7
    image = photons(scene, rng)
    assert error_ratio(method(BLUR, noise=SHOT).fit_transform(image), image, scene) < 1


@every
def test_understated_noise_is_allowed_for_with_a_warning(method, rng):
    scene = 50 + 150 * DISKS
    image = rng.normal(BLUR.simulate(scene), 5)
    with pytest.warns(skr.RestorationWarning, match=r"sigma 0\.5, but the image shows [45]\."):
        result = method(BLUR, noise_variance=0.25).fit_transform(image)
    assert error_ratio(result, image, scene) < 1


@every
def test_hot_pixels_count_as_noise(method, rng):
    scene = 50 + 150 * DISKS
    image = rng.normal(BLUR.simulate(scene), 1)
    image[rng.random(image.shape) < 0.003] = 255
    assert error_ratio(method(BLUR).fit_transform(image), image, scene) < 1


def test_stand_ins_are_not_taken_for_data(rng):
    scene = 50 + 150 * DISKS
    image = rng.normal(BLUR.simulate(scene), 0.5)
    wiener = skr.WienerDeconvolution(BLUR, noise_variance=0.25).fit(image)
    gap = wiener.transform(np.where(rng.random(image.shape) < 0.1, np.nan, image))
    assert np.nanstd(gap - wiener.transform(image)) < 2


def test_periodic_scene_is_neither_noise_nor_a_wrong_psf(rng):
    scene = 100 + 60.0 * (COLUMNS % 8 < 4)
    blur = skr.GaussianBlur(1.0)
    image = rng.normal(blur.simulate(scene), 0.5)
    result = skr.WienerDeconvolution(blur, noise_variance=0.25).fit_transform(image)
    assert error_ratio(result, image, scene) < 0.6


def test_named_method_uses_a_faulty_psf_as_it_is(rng):
    scene, psf = 50 + 150 * DISKS, np.pad(BLUR.fit(DISKS).psf_, 4)
    image = rng.normal(BLUR.simulate(scene), 1)
    moved = np.roll(psf, 3, axis=1)
    with pytest.warns(skr.RestorationWarning, match=r"lies \(0, 3\) pixels.*used as it is"):
        wiener = skr.WienerDeconvolution(moved).fit(image)
    assert_allclose(wiener.psf_, moved)
    assert error_ratio(np.roll(wiener.transform(image), 3, axis=1), image, scene) < 0.9
