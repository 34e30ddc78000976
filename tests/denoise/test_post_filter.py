import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from sklearn.pipeline import make_pipeline

import skrestore as skr

PostFilter = skr.LeastSquaresPostFilter
mean = ndimage.uniform_filter


def mse(a, b):
    return np.mean((a - b) ** 2)


def test_constrained_filter_is_equation_17(noisy):
    y = mean(noisy, 3)
    a = np.clip(1 - (1 - 1 / 9) * 400 / mean((noisy - y) ** 2, (7, 11)), 0, 1)
    result = PostFilter(3, (7, 11), noise_variance=400).fit_transform(noisy)
    assert_allclose(result, a * noisy + (1 - a) * y, atol=1e-8)


def test_unconstrained_filter_is_equations_15_and_16_where_they_are_sound(noisy):
    x, y, variance, rho = noisy, mean(noisy, 3), 400, 1 / 9
    xx, yy, xy = (mean(product, 9) for product in (x * x, y * y, x * y))
    determinant = xx * yy - xy**2
    a = 1 + variance * (rho * xy - yy) / determinant
    b = variance * (xy - rho * xx) / determinant
    sound = (a > 0) & (a < 1) & (a + b > 0)
    assert sound.mean() > 0.5
    result = PostFilter(3, 9, False, noise_variance=variance).fit_transform(x)
    gain = 1 + (a + b - 1) * 81 / (81 + 9)
    assert_allclose(result[sound], (a * (x - y) + gain * y)[sound], atol=1e-6)


@pytest.mark.parametrize("constrained", [True, False])
def test_beats_lee_and_is_best_at_a_middle_window(clean, rng, constrained):
    noisy = rng.normal(clean, 10)
    small, middle, large = (
        mse(PostFilter(3, size, constrained, noise_variance=100).fit_transform(noisy), clean)
        for size in (3, 9, 65)
    )
    lee = mse(skr.LeeFilter(3, noise_variance=100).fit_transform(noisy), clean)
    assert middle < min(small, large, lee)
    assert small < 1.1 * lee


def test_kernel_is_normalized_and_equals_the_same_window(noisy):
    expected = PostFilter((3, 5)).fit_transform(noisy)
    assert_allclose(PostFilter(np.ones((3, 5))).fit_transform(noisy), expected)


@pytest.mark.filterwarnings("ignore:The noise was calibrated")
def test_kernel_acts_by_convolution(noisy):
    kernel = np.array([[0, 1, 2, 0], [0, 3, 1, 0], [1, 0, 0, 0]]) / 8
    result = PostFilter(kernel, noise_variance=1e9).fit_transform(noisy)
    assert_allclose(result, ndimage.convolve(noisy, kernel))


def test_probe_finds_the_central_tap_of_a_function(noisy):
    probed = PostFilter(partial(mean, size=3), 31).fit_transform(noisy)
    assert mse(probed, PostFilter(3, 31).fit_transform(noisy)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("constrained", [True, False])
@pytest.mark.parametrize(
    "initial",
    [
        partial(ndimage.gaussian_filter, sigma=2),
        skr.FunctionDenoiser(ndimage.median_filter, {"size": 5}),
        skr.LeeFilter(strength=3),
        make_pipeline(skr.LeeFilter(strength=3), skr.LeeFilter(noise_variance=400)),
    ],
    ids=["function", "wrapped", "estimator", "pipeline"],
)
def test_repairs_a_filter_that_smooths_too_much(clean, noisy, initial, constrained):
    alone = initial(noisy) if callable(initial) else initial.fit_transform(noisy)
    repaired = PostFilter(initial, 11, constrained).fit_transform(noisy)
    assert mse(repaired, clean) < 0.9 * mse(alone, clean)


def test_initial_estimator_is_copied_and_shares_the_calibration(noisy):
    initial = skr.LeeFilter()
    assert PostFilter(initial, noise_variance=7).fit(noisy).initial_.noise_variance_ == 7
    assert not hasattr(initial, "noise_")


@pytest.mark.parametrize("initial", [5, skr.LeeFilter()], ids=["window", "estimator"])
def test_tiles_leave_no_seam(rng, initial):
    image = rng.normal(100, 10, (700, 400))
    post = PostFilter(initial, noise_variance=80).fit(image)
    assert_allclose(post.transform(image)[:480], post.transform(image[:500])[:480])


@pytest.mark.slow
def test_wide_window_needs_little_memory_beside_the_result(rng):
    image = rng.standard_normal((2048, 2048), "f4")
    post = PostFilter(size=65, noise_variance=1, n_jobs=2).fit(image)
    tracemalloc.start()
    try:
        post.transform(image)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * image.nbytes


@pytest.mark.parametrize(
    "initial",
    [4, (3, 3, 3), "mean", np.zeros((3, 3)), np.ones(3), [[np.nan]], [[1, 2], [1]], skr.LeeFilter],
    ids=repr,
)
def test_bad_initial_filter_is_named(noisy, initial):
    with pytest.raises(ValueError, match="initial"):
        PostFilter(initial).fit(noisy)
