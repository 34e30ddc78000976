import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage

import skrestore as skr


def sigma_of(image, **options):
    return np.sqrt(skr.LeeFilter(**options).fit(image).noise_variance_)


def blurred_noise(rng, shape, width):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return 10 * noise / noise.std()


@pytest.mark.parametrize(
    "truth",
    [
        skr.GaussianNoise(400),
        skr.PoissonGaussianNoise(2, 25),
        skr.SpeckleNoise(1),
        skr.SpeckleNoise(20),
        skr.SpeckleNoise(1, domain="amplitude"),
        skr.TabulatedNoise([0, 130, 255], [20, 400, 20]),
    ],
    ids=repr,
)
def test_the_true_model_is_chosen_on_a_photograph(truth, clean):
    model = skr.estimate_noise(truth.simulate(clean + 1, 0))
    assert type(model) is type(truth)
    assert getattr(model, "domain", None) == getattr(truth, "domain", None)
    assert model.correlation_ == "white"
    assert model.variance_at(160) == pytest.approx(truth.variance_at(160), rel=0.15)


@pytest.mark.parametrize("blank", [0.0, 100.0, 255.0])
def test_a_constant_half_does_not_lower_sigma(blank, rng):
    image = rng.normal(100, 10, (128, 128))
    image[:, :64] = blank
    assert sigma_of(image) == pytest.approx(10, rel=0.05)


def test_a_small_noisy_object_on_a_blank_ground_is_measured(rng):
    image = np.zeros((256, 256))
    image[50:114, 50:114] = rng.normal(100, 10, (64, 64))
    image[200:, 200:] = 255
    assert sigma_of(image) == pytest.approx(10, rel=0.05)


@pytest.mark.slow
def test_a_large_photograph_is_measured_from_a_sample(clean, rng):
    model = skr.estimate_noise(rng.normal(np.tile(clean, (6, 6)), 10))
    assert model.variance_**0.5 == pytest.approx(10, rel=0.03)
    assert model.correlation_ == "white"


def test_an_offset_in_single_precision_changes_nothing(rng):
    assert sigma_of((3e4 + rng.normal(0, 2, (64, 64))).astype("f4")) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("width", [0.5, 1, 2])
def test_correlated_noise_is_read_in_full(width, rng):
    noise = blurred_noise(rng, (256, 256), width)
    model = skr.estimate_noise(noise)
    row, column = np.array(model.correlation_.shape) // 2
    assert model.variance_**0.5 == pytest.approx(10, rel=0.08)
    expected = np.mean(noise[1:] * noise[:-1]) / 100
    assert model.correlation_[row + 1, column] == pytest.approx(expected, abs=0.04)
    assert "correlated by" in model.summary()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("size", "tolerance"), [(3, 0.1), (5, 0.3)])
def test_noise_left_by_a_median_filter_is_read_as_correlated(size, tolerance, seed):
    noise = skr.MedianFilter(size).fit_transform(
        np.random.default_rng(seed).normal(0, 15, (256, 256))
    )
    assert sigma_of(noise) == pytest.approx(noise.std(), rel=tolerance)


def test_correlation_along_one_axis_is_simulated_and_found():
    truth = skr.GaussianNoise(100, correlation=[[0.4, 1, 0.4]])
    noise = truth.simulate(np.zeros((256, 256)), 0)
    assert np.mean(noise[:, 1:] * noise[:, :-1]) == pytest.approx(40, abs=2)
    found = skr.GaussianNoise().fit(noise).correlation_
    row, column = np.array(found.shape) // 2
    assert found[row, column + 1] == pytest.approx(0.4, abs=0.04)
    assert found[row + 1, column] == pytest.approx(0, abs=0.04)


def test_noise_shared_by_channels_is_found_and_simulated(rng):
    noise = (rng.normal(size=(192, 192, 1)) + rng.normal(size=(192, 192, 3))) * [2, 4, 8]
    model = skr.estimate_noise(noise)
    assert_allclose(model.variance_, [8, 32, 128], rtol=0.06)
    again = model.simulate(np.zeros(noise.shape), 0).reshape(-1, 3)
    assert_allclose(np.corrcoef(again.T), 0.5 + 0.5 * np.eye(3), atol=0.05)
    assert "first two channels by 0." in model.summary()


def test_independent_channels_are_white(rng):
    assert skr.estimate_noise(rng.normal(size=(128, 128, 3))).correlation_ == "white"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sigma", [0.1, 0.5, 2])
@pytest.mark.parametrize("name", ["checkerboard", "shepp_logan_phantom"])
def test_faint_noise_on_a_drawing_is_white(name, sigma, seed):
    drawing = skimage.img_as_ubyte(getattr(skimage.data, name)())
    model = skr.GaussianNoise().fit(np.random.default_rng(seed).normal(drawing, sigma))
    assert model.correlation_ == "white"
    assert model.variance_**0.5 == pytest.approx(sigma, rel=0.05)


def test_a_drawing_has_no_noise(rng):
    drawing = np.full((128, 128), 255, np.uint8)
    drawing[10:60, 10:60], drawing[70:120, 30:90] = 40, 120
    drawing[20:44, 80:104] = rng.integers(0, 256, (24, 24))
    assert sigma_of(drawing) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["shapes_lzw.tif", "shapes_lzw_palette.tif", "miniswhite-1c-1b.tiff"]
)
def test_real_graphics_have_no_noise(data, name):
    assert not np.any(sigma_of(tifffile.imread(data / "formats/tiff" / name)))


@pytest.mark.slow
def test_texture_of_clean_photographs_is_seldom_taken_for_noise(data):
    sigmas = [sigma_of(iio.imread(path)) for path in sorted(data.glob("bsd68/*.png"))[:12]]
    assert np.median(sigmas) < 1.5
    assert max(sigmas) < 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 25}, "could be a sigma or a variance"),
        ({"noise": "salt"}, "one of .*gaussian"),
        ({"repeats": True}, "two or more frames"),
        ({"patch": np.s_[:99, :9]}, "outside the image"),
        ({"patch": np.s_[:9, :9, :9]}, "one slice per axis"),
        ({"patch": np.ones((3, 3), bool)}, "mask of the image's shape"),
        ({"patch": np.zeros((64, 64), bool)}, "mask is empty"),
        ({"patch": np.s_[:1, :1]}, "larger flat region"),
        ({"patch": (0, 0, 8, 8)}, "must be slices"),
        ({"noise": "poisson"}, "only one level.*give gain or variance"),
        ({"noise": skr.TabulatedNoise()}, "only one level.*give levels and variances"),
        ({"noise": skr.TabulatedNoise(variances=[1, 2])}, "without levels"),
        ({"noise": skr.TabulatedNoise([2, 1], [1, 2])}, "ascending"),
        ({"noise": skr.TabulatedNoise([1, 2, 3], [1, 2])}, "one for each"),
        ({"noise": skr.GaussianNoise([1, 2, 3])}, "3 values, one per channel"),
        ({"noise": skr.GaussianNoise(-1)}, "variance must be"),
        ({"noise": skr.GaussianNoise(correlation=[[1, 0.5]])}, "odd lengths"),
        ({"noise": skr.SpeckleNoise(2, domain="power")}, "domain must be"),
    ],
)
def test_errors_name_the_cause(options, message, rng):
    with pytest.raises(ValueError, match=message):
        skr.estimate_noise(rng.normal(100, 5, (64, 64)), **options)


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [False, True])
def test_long_list_is_measured_as_the_same_stack_is(rng, repeats):
    stack = np.ma.masked_greater(rng.normal(100, [3, 10, 20], (40, 48, 48, 3)), 170)
    listed, stacked = (skr.estimate_noise(X, repeats=repeats) for X in (list(stack), stack))
    np.testing.assert_allclose(listed.variance_, stacked.variance_)
    np.testing.assert_allclose(listed.variance_, [9, 100, 400], rtol=0.05)
