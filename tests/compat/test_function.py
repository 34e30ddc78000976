import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.restoration import calibrate_denoiser, cycle_spin
from skimage.util import apply_parallel
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

import skrestore as skr


def test_unfitted_estimator_measures_each_image_and_stays_unfitted(noisy):
    lee = skr.LeeFilter()
    function = pickle.loads(pickle.dumps(skr.as_function(lee)))
    assert_array_equal(function(3 * noisy), skr.LeeFilter().fit_transform(3 * noisy))
    assert_array_equal(skr.as_function(lee)(noisy, size=3), skr.LeeFilter(3).fit_transform(noisy))
    assert lee.size == 5
    assert not hasattr(lee, "noise_")


def test_fitted_estimator_keeps_its_calibration_under_other_parameters(noisy):
    lee = skr.LeeFilter().fit(noisy)
    expected = skr.LeeFilter(3, noise=lee.noise_).fit_transform(3 * noisy)
    assert_array_equal(skr.as_function(lee)(3 * noisy, size=3), expected)


def test_noise_keyword_overrides_the_calibration(noisy):
    function = skr.as_function(skr.LeeFilter().fit(noisy))
    assert_allclose(function(noisy, noise_variance=0), noisy)


def test_noise_keyword_leaves_other_steps_calibrated(noisy):
    pipe = make_pipeline(skr.LeeFilter(), skr.LeastSquaresPostFilter()).fit(noisy)
    result = skr.as_function(pipe)(3 * noisy, leefilter__noise_variance=0)
    assert_allclose(result, pipe[1].transform(3 * noisy))


@pytest.mark.slow
def test_fitted_search_stands_for_its_best_candidate(noisy):
    search = skr.tune(skr.LeeFilter(), {"size": [1, 7]}, noisy)
    expected = skr.LeeFilter(7, strength=2).fit_transform(noisy)
    assert_array_equal(skr.as_function(search)(noisy, strength=2), expected)


def test_frozen_estimator_is_not_changed_by_keywords(noisy):
    lee = skr.LeeFilter().fit(noisy)
    before = lee.get_params()
    skr.as_function(FrozenEstimator(lee))(noisy, channel_axis=None)
    assert lee.get_params() == before


@pytest.mark.slow
@pytest.mark.parametrize("color", [False, True])
def test_works_in_calibrate_denoiser(noisy, color):
    image = np.stack([noisy, noisy.T, noisy[::-1]], axis=-1) if color else noisy
    grid = {"size": [3, 5], "strength": [0.2, 1.0]} | ({"channel_axis": [-1]} if color else {})
    function = skr.as_function(skr.LeeFilter().fit(image))
    best, (_, losses) = calibrate_denoiser(image, function, grid, extra_output=True)
    assert len(set(losses)) == 4
    assert np.diff(best(image), axis=0).std() < np.diff(image, axis=0).std() / 2


def test_works_in_cycle_spin(noisy):
    lee = skr.LeeFilter().fit(noisy)
    spun = cycle_spin(noisy, skr.as_function(lee), max_shifts=1)
    assert_allclose(spun[4:-4, 4:-4], lee.transform(noisy)[4:-4, 4:-4])


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [None, float])
def test_works_in_apply_parallel(noisy, dtype):
    lee = skr.LeeFilter().fit(noisy)
    result = apply_parallel(skr.as_function(lee), noisy, chunks=100, depth=2, dtype=dtype)
    assert_allclose(result, lee.transform(noisy))


@pytest.mark.parametrize("wrong", [skr.LeeFilter, np.abs, None])
def test_anything_but_a_transformer_is_refused(wrong):
    with pytest.raises(TypeError, match="needs a transformer"):
        skr.as_function(wrong)
