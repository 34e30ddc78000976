import pickle

import numpy as np
import pytest
from scipy import ndimage
from sklearn.exceptions import NotFittedError

from skrestore.blur._model import check_psf
from skrestore.blur._parametric import DefocusBlur, GaussianBlur, MotionBlur

IMAGE = np.random.default_rng(0).random((20, 24))


def psf(model):
    return model.fit(IMAGE).psf_


@pytest.mark.parametrize(
    ("sigma", "shape"), [(1.3, (40,)), ((0.7, 2), (20, 24)), ((2, 0, 1), (9, 10, 11))]
)
def test_gaussian_is_scipys(sigma, shape):
    image = np.random.default_rng(0).random(shape)
    blurred = GaussianBlur(sigma, spatial_ndim=len(shape)).simulate(image)
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(image, sigma), atol=1e-12)


def test_motion_by_hand():
    np.testing.assert_allclose(psf(MotionBlur(5, 0)), np.full((1, 5), 0.2))
    np.testing.assert_allclose(psf(MotionBlur(2, 90)), [[0.25], [0.5], [0.25]])
    np.testing.assert_allclose(psf(MotionBlur(3 * 2**0.5, 45)), np.eye(3)[::-1] / 3)


@pytest.mark.parametrize("angle", [10, 60, 100, 150, -30])
def test_motion_has_the_moments_of_a_line(angle):
    kernel = psf(MotionBlur(20.4, angle))
    down, right = np.indices(kernel.shape).reshape(2, -1)
    spreads, axes = np.linalg.eigh(np.cov(right, -down, aweights=kernel.ravel(), ddof=0))
    assert np.sqrt(12 * spreads[1]) == pytest.approx(20.4, abs=0.15)
    assert np.degrees(np.arctan2(*axes[::-1, 1])) % 180 == pytest.approx(angle % 180, abs=0.3)
    assert kernel.sum() == pytest.approx(1)


@pytest.mark.parametrize("radius", [0.7, 2.5, 4.2])
def test_disk_matches_a_finely_drawn_one(radius):
    kernel = psf(DefocusBlur(radius))
    n = len(kernel)
    fine = (np.arange(100 * n) + 0.5) / 100 - n / 2
    drawn = (np.hypot(fine, fine[:, None]) < radius).reshape(n, 100, n, 100).sum(axis=(1, 3))
    np.testing.assert_allclose(kernel, drawn / drawn.sum(), atol=3e-3 * kernel.max())


@pytest.mark.parametrize("model", [GaussianBlur(0), MotionBlur(1, 30), DefocusBlur(0)])
def test_no_blur_is_a_single_one(model):
    assert psf(model).tolist() == [[1]]
    assert model.summary() == "No blur."
    np.testing.assert_array_equal(model.simulate(IMAGE), IMAGE)


def test_simulate_keeps_channels_apart_and_missing_pixels_missing():
    image = np.ones((16, 16, 3), np.float32) * np.float32([0.9, 0, 0.5])
    image[4:7, 5] = np.nan
    blurred = DefocusBlur(3).simulate(image)
    assert blurred.dtype == np.float32
    np.testing.assert_allclose(blurred, image, rtol=1e-6)


def test_simulate_reflects_at_the_borders():
    model = MotionBlur(7.5, 25)
    expected = ndimage.convolve(IMAGE, psf(model), mode="reflect")
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).simulate(IMAGE), expected)


def test_an_open_field_needs_a_fit():
    with pytest.raises(NotFittedError, match="no angle yet"):
        MotionBlur(length=5).simulate(IMAGE)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GaussianBlur(-1), "sigma must be"),
        (GaussianBlur((1, 2, 3)), "one per axis"),
        (MotionBlur(1e9, 0), "length must be"),
        (MotionBlur(3, np.nan), "angle must be"),
        (DefocusBlur(spatial_ndim=1), "Use GaussianBlur"),
    ],
)
def test_bad_fields_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(IMAGE)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((3, 3)), "all zero"),
        ([[1, np.nan]], "not finite"),
        (np.ma.masked_equal([[1, 2]], 2), "not finite"),
        (np.ones(3), "1 axes"),
        (np.ones((1, 1002)), "at most 1001"),
        ([[1, -1]], "sum is not positive"),
        ([[1j]], "real numbers"),
        ([[1, 2], [3]], "real numbers"),
    ],
)
def test_bad_psf_is_refused(array, message):
    with pytest.raises(ValueError, match=message):
        check_psf(array, 2)


def test_psf_is_normalized_in_a_copy():
    array = np.full((2, 2), 1e308)
    np.testing.assert_array_equal(check_psf(array, 2), np.full((2, 2), 0.25))
    assert (array == 1e308).all()
