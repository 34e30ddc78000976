import numpy as np
import pytest
from scipy import ndimage

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.blur import _shake
from skrestore.blur._gray import to_gray

TURN = np.linspace(0, 4.2, 200)
PATH = np.array([4 * np.sin(TURN), 4 * np.cos(TURN)])
ARC = np.histogram2d(*(PATH.T - PATH.mean(axis=1)).T, bins=np.arange(-7.5, 8))[0]
ARC = ndimage.gaussian_filter(ARC / ARC.sum(), 0.5)


def gray(image):
    return to_gray(read_images(image, 2, None))


@pytest.fixture
def sharp(clean):
    return clean[20:180, 50:210]


@pytest.fixture
def shaken(sharp, rng):
    return rng.normal(ndimage.convolve(sharp, ARC), 1.5)


def test_shake_is_found_and_removed_in_place(shaken, sharp):
    auto = skr.AutoRestore("fast").fit(shaken)
    assert isinstance(auto.blur_, skr.FreeformBlur)
    assert np.std(auto.transform(shaken) - sharp) < 0.65 * np.std(shaken - sharp)
    assert auto.pipeline_[-1].psf.kernel is None


def test_only_a_shaken_image_passes_both_cheap_tests(shaken, sharp, clean, rng):
    blur = skr.GaussianBlur(1.5).fit(clean)
    soft, point = rng.normal(blur.simulate(clean), 1.5), np.ones((1, 1))
    assert _shake._abruptness(gray(shaken)) < _shake._MOST_ABRUPTNESS
    assert _shake._abruptness(gray(sharp)) > _shake._MOST_ABRUPTNESS
    assert _shake._likeness_of_ripples(gray(shaken), point) > _shake._LEAST_LIKENESS
    assert _shake._likeness_of_ripples(gray(soft), blur.psf_) < _shake._LEAST_LIKENESS


def test_a_sharp_subject_speaks_against_the_blur_of_its_ground(shaken, sharp):
    assert _shake._dissent(gray(shaken), ARC, 64) < _shake._MOST_DISSENT
    shaken[100:150, 10:60] = sharp[30:80, 40:90]
    assert _shake._dissent(gray(shaken), ARC, 64) > _shake._MOST_DISSENT


def test_a_formula_that_explains_the_blur_is_preferred(sharp, rng):
    image = rng.normal(skr.DefocusBlur(4).simulate(sharp), 1.5)
    assert _shake.find_shake(read_images(image, 2, None), None) is None


@pytest.mark.parametrize("value", [7.0, np.nan])
def test_an_empty_image_is_not_shaken(value):
    assert _shake.find_shake(read_images(np.full((130, 130), value), 2, None), None) is None


def test_terraces_of_a_compressed_sky_are_no_streak():
    rows, columns = np.indices((88, 96)) // 8
    assert skr.estimate_blur(100.0 + 2 * ((rows + columns // 5) // 2)).psf_.size == 1
