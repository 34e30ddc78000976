import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle, denoise_wavelet

import skrestore as skr


def fill_with_sigma(image, sigma):
    return np.full_like(image, sigma)


def test_result_is_the_functions_own(noisy):
    step = skr.FunctionDenoiser(denoise_tv_chambolle, {"weight": 15})
    assert_array_equal(step.fit_transform(noisy), denoise_tv_chambolle(noisy, weight=15))


def test_function_receives_each_channels_sigma_times_strength(rng):
    image = rng.normal(100, [2, 5, 9], (64, 64, 3))
    step = skr.FunctionDenoiser(fill_with_sigma, sigma_keyword="sigma", strength=2)
    assert_allclose(step.fit_transform(image)[0, 0], [4, 10, 18], rtol=0.06)


def test_integers_keep_their_units_inside_scikit_image(clean, noisy):
    step = skr.FunctionDenoiser(denoise_wavelet, sigma_keyword="sigma")
    assert np.std(step.fit_transform(noisy.round().astype("i2")) - clean) < 13


def test_known_reach_gives_the_same_result_in_tiles(rng):
    image = rng.normal(size=(900, 700))
    step = skr.FunctionDenoiser(ndimage.maximum_filter, {"size": 5}, reach=2, noise_variance=1)
    assert_array_equal(step.fit_transform(image), ndimage.maximum_filter(image, 5))


def test_one_argument_can_be_set_without_touching_the_callers_dict():
    arguments = {"sigma": 1, "mode": "nearest"}
    step = skr.FunctionDenoiser(ndimage.gaussian_filter, arguments).set_params(kw_args__sigma=3)
    assert step.kw_args == {"sigma": 3, "mode": "nearest"}
    assert arguments["sigma"] == 1


def test_function_that_works_in_place_spares_the_input(noisy):
    before = noisy.copy()
    skr.FunctionDenoiser(lambda image: np.negative(image, out=image)).fit_transform(noisy)
    assert_array_equal(noisy, before)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"func": "median"}, "func must be a function"),
        ({"kw_args": [1]}, "kw_args must be a dict"),
        ({"kw_args": {"wieght": 1}}, "wieght.*weight"),
        ({"sigma_keyword": "sigma"}, "sigma_keyword"),
        ({"sigma_keyword": "weight", "kw_args": {"weight": 1}}, "both"),
        ({"reach": -1}, "reach"),
        ({"func": lambda image: image[1:]}, "shape"),
        ({"func": lambda image: (image, 0)}, "tuple"),
    ],
)
def test_misuse_is_named(noisy, parameters, message):
    with pytest.raises(ValueError, match=message):
        skr.FunctionDenoiser(denoise_tv_chambolle).set_params(**parameters).fit_transform(noisy)
