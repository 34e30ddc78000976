import itertools
from functools import partial

import numpy as np
import pytest
import scipy.ndimage
import skimage.metrics

from skrestore import metrics
from skrestore.metrics._pixels import choose_data_range

NORMALIZATIONS = ["variance", "energy", "mean_matched", "moment_matched"]
nmse = metrics.normalized_mean_squared_error
shifted_mse = metrics.shift_invariant_mean_squared_error


@pytest.fixture(
    params=[name for name in metrics.__all__ if name != "acutance"]
)  # It has no reference.
def measure(request):
    """Each public measure, as a function of two images."""
    function = getattr(metrics, request.param)
    if function is metrics.signal_noise_ratio_improvement:
        return lambda true, test: function(true, test, image_degraded=np.zeros(np.shape(true)))
    if function is metrics.peak_signal_noise_ratio:
        return partial(function, data_range=255)
    return function


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (metrics.mean_squared_error, 3.5),
        (metrics.root_mean_squared_error, 3.5**0.5),
        (metrics.max_absolute_error, 3),
        (metrics.mean_absolute_error, 1.5),
        (nmse, 3.5 / 5),
        (partial(nmse, normalization="energy"), 3.5 / 14),
        (partial(nmse, normalization="mean_matched"), 3.5 / 5),
        (metrics.signal_noise_ratio, 10 * np.log10(5 / 3.5)),
        (partial(metrics.signal_noise_ratio, normalization="energy"), 10 * np.log10(4)),
        (metrics.peak_signal_noise_ratio, 10 * np.log10(36 / 3.5)),
        (metrics.quadratic_signal_noise_ratio, 5 / 3.5),
        (metrics.scale_invariant_mean_squared_error, (56 - 48**2 / 54) / 4),
    ],
)
def test_hand_computed_case(function, expected):
    # The errors are 1, 2, -3 and 0; the reference has variance 5 and mean square 14.
    result = function([[0.0, 2.0], [4.0, 6.0]], [[1.0, 4.0], [1.0, 6.0]])
    assert type(result) is float
    assert result == pytest.approx(expected)


def test_lims_error_ignores_an_offset(clean, noisy):
    assert nmse(clean, noisy + 40, normalization="mean_matched") == pytest.approx(
        np.var(noisy - clean) / clean.var()
    )


def test_chans_error_depends_only_on_the_correlation(clean, noisy):
    correlation = np.corrcoef(clean.ravel(), noisy.ravel())[0, 1]
    error = nmse(clean, 3 * noisy - 40, normalization="moment_matched")
    assert error == pytest.approx(2 * (1 - correlation))
    assert nmse(clean, np.full_like(clean, 0.1), normalization="moment_matched") == pytest.approx(1)


@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_normalized_error_has_no_units(clean, noisy, normalization):
    error = partial(nmse, normalization=normalization)
    assert error(1e-6 * clean, 1e-6 * noisy) == pytest.approx(error(clean, noisy))


def test_psnr_agrees_with_scikit_image(rng):
    true, test = rng.integers(20, 200, (2, 16, 16), dtype=np.uint8)
    expected = skimage.metrics.peak_signal_noise_ratio(true, test)
    assert metrics.peak_signal_noise_ratio(true, test) == pytest.approx(expected)
    peak = np.uint8(255)
    assert metrics.peak_signal_noise_ratio(true, test, data_range=peak) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (np.array([3, 9], "u1"), 255),
        (np.array([3, 9], ">i2"), 65535),
        (np.array([True, False]), 1),
        (np.array([-3, np.nan, 9]), 12),
        (np.array([-6e4, 6e4], "f2"), 12e4),
        (np.ma.masked_equal([3.0, 9.0, -9999.0], -9999), 6),
    ],
)
def test_default_data_range(reference, expected):
    assert choose_data_range(None, reference) == expected


def test_bsnr_recovers_the_simulated_level(clean, rng):
    blurred = scipy.ndimage.gaussian_filter(clean, 1)
    degraded = rng.normal(blurred, blurred.std() / 10)
    assert metrics.blurred_signal_noise_ratio(blurred, degraded) == pytest.approx(20, abs=0.1)


def test_improvement_compares_the_same_pixels():
    improvement = metrics.signal_noise_ratio_improvement
    assert improvement([0, 0], [1, 99], image_degraded=[10, np.nan]) == pytest.approx(20)
    assert improvement([0, 0], [10, 10], image_degraded=[1, 1]) == pytest.approx(-20)
    assert improvement([0, 0], [0, 0], image_degraded=[1, 1]) == np.inf
    assert improvement([0, 0], [1, 1], image_degraded=[0, 0]) == -np.inf
    assert improvement([0, 0], [0, 0], image_degraded=[0, 0]) == 0


@pytest.mark.parametrize("name", [name for name in metrics.__all__ if name.endswith("ratio")])
def test_ratio_of_a_perfect_image_is_infinite(name, clean):
    assert getattr(metrics, name)(clean, clean) == np.inf


def test_no_gain_helps_a_black_image():
    assert metrics.scale_invariant_mean_squared_error([1, 3], [0, 0]) == 5


def test_shift_search_matches_trying_every_shift(rng):
    true, test = 1e8 + rng.normal(size=(2, 14, 17))
    true[3, 4] = test[8, 2] = np.nan
    canvas = np.pad(test, 3, constant_values=np.nan)
    expected = min(
        np.nanmean((np.roll(canvas, shift, (0, 1))[3:-3, 3:-3] - true) ** 2)
        for shift in itertools.product(range(-2, 3), range(-3, 4))
    )
    assert shifted_mse(true, test, max_shift=(2, 3)) == pytest.approx(expected)


def test_shift_is_forgiven_up_to_max_shift(clean):
    true, test = clean[7:, :-4], clean[:-7, 4:]
    assert shifted_mse(true, test) == 0
    assert shifted_mse(true, test, max_shift=6) > 10
    assert shifted_mse(true, test, max_shift=0) == metrics.mean_squared_error(true, test)


def test_unrelated_images_do_not_match_on_a_sliver(rng):
    assert shifted_mse(*rng.normal(size=(2, 32, 32)), max_shift=100) > 1.5


def test_channels_are_not_shifted(rng):
    true = rng.normal(size=(16, 16, 3))
    test = np.roll(true, 1, axis=-1)
    assert shifted_mse(true, test) > 1
    assert shifted_mse(true.T, test.T, channel_axis=0) > 1
    assert shifted_mse(true, test, channel_axis=None) == 0


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u8"])
def test_integers_do_not_overflow(measure, dtype, rng):
    limits = np.iinfo(dtype)
    true, test = rng.uniform(0.9 * limits.min, 0.9 * limits.max, (2, 8, 8)).astype(dtype)
    assert measure(true, test) == pytest.approx(measure(true.astype(float), test.astype(float)))


def test_missing_pixels_take_no_part(measure, clean, noisy):
    expected = measure(clean[1:-1], noisy[1:-1])
    clean[0] = np.nan
    noisy[-1] = np.inf
    assert measure(clean, np.ma.masked_invalid(noisy)) == pytest.approx(expected)
    assert np.isinf(noisy[-1]).all()


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (np.ones((3, 1)), r"same shape.*\(3, 3\).*\(3, 1\)"),
        (np.ones((0, 3)), "image_test is empty"),
        (np.full((3, 3), np.inf), "infinite.*NaN"),
        (np.full((3, 3), np.nan), "Every pixel is NaN or masked"),
        (np.ones((3, 3), complex), "complex.*abs"),
        ("photo.png", "must hold numbers"),
    ],
)
def test_bad_image_is_refused(measure, test, message):
    with pytest.raises(ValueError, match=message):
        measure(np.eye(3), test)


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (nmse, "normalization", "peak"),
        (metrics.peak_signal_noise_ratio, "data_range", 0),
        (metrics.peak_signal_noise_ratio, "data_range", "255"),
        (shifted_mse, "max_shift", -1),
        (shifted_mse, "max_shift", 1.5),
        (shifted_mse, "max_shift", (1, 1, 1)),
        (shifted_mse, "channel_axis", 2),
    ],
)
def test_bad_parameter_is_named(function, name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        function(np.eye(3), np.eye(3), **{name: value})


def test_featureless_reference_is_refused_where_it_would_divide():
    with pytest.raises(ValueError, match="no variance"):
        nmse(np.full(7, 0.1), np.ones(7))
    with pytest.raises(ValueError, match="no energy"):
        nmse(np.zeros(7), np.ones(7), normalization="energy")
    with pytest.raises(ValueError, match="Pass data_range"):
        metrics.peak_signal_noise_ratio(np.ones(7), np.zeros(7))
