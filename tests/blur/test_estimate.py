import functools

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage, signal
from skimage import draw, morphology
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skrestore._arrays.images import read_images
from skrestore.blur._estimate import estimate_blur, fit_blur, weigh_blur
from skrestore.blur._likelihood import _autocorrelation, _windowed
from skrestore.blur._parametric import DefocusBlur, GaussianBlur, MotionBlur
from skrestore.noise._estimate import fit_noise
from skrestore.noise._image_spectrum import welch

SHARP = skimage.data.camera()[60:380, 120:440].astype(float)
ROWS, COLUMNS = np.indices((200, 200))


def noisy(image, sigma=2.55):
    return np.random.default_rng(0).normal(image, sigma)


def damaged(kernel):
    return noisy(signal.fftconvolve(SHARP, kernel / kernel.sum(), "valid"))


def fitted(image, psf):
    images = read_images(image, 2, "auto")
    return fit_blur(images, psf, functools.partial(fit_noise, images))


def test_response_is_the_windowed_spectrum():
    kernel = np.random.default_rng(0).random((5, 14))
    expected = welch([np.zeros((9, 12))], 16).expected(signal.correlate(kernel, kernel))
    np.testing.assert_allclose(_windowed(_autocorrelation(kernel), (9, 12)), expected)


@pytest.mark.parametrize(
    ("sigma", "noise"),
    [
        pytest.param(1.5, 0, marks=pytest.mark.slow),
        pytest.param(2.5, 2.55, marks=pytest.mark.slow),
        pytest.param(2, 8, marks=pytest.mark.slow),
        ((1.2, 3), 2.55),
    ],
)
def test_finds_scipys_gaussian(sigma, noise):
    model = estimate_blur(noisy(ndimage.gaussian_filter(SHARP, sigma), noise))
    assert model.sigma_ == pytest.approx(sigma, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [3, 7])
def test_finds_a_rasterized_disk(radius):
    disk = morphology.disk(radius)
    assert estimate_blur(damaged(disk)).radius_ == pytest.approx(
        np.sqrt(disk.sum() / np.pi), abs=0.15
    )


@pytest.mark.slow
def test_finds_a_rasterized_line():
    kernel = np.zeros((8, 17))
    kernel[draw.line(7, 0, 0, 16)] = 1
    model = estimate_blur(damaged(kernel))
    assert model.length_ == pytest.approx(np.hypot(7, 16) * 17 / 16, abs=0.3)
    assert model.angle_ == pytest.approx(np.degrees(np.arctan2(7, 16)), abs=1)


@pytest.mark.slow
def test_given_fields_are_kept_and_the_rest_measured():
    image = noisy(MotionBlur(13.5, 115).simulate(SHARP))
    model = MotionBlur(angle=115).fit(image)
    assert (model.length, model.angle_) == (None, 115)
    assert model.length_ == pytest.approx(13.5, abs=0.3)
    model = MotionBlur(length=13.5).fit(image)
    assert (model.length_, model.angle_) == (13.5, pytest.approx(115, abs=1))


@pytest.mark.slow
def test_finds_a_streak_longer_than_the_usual_segment_resolves():
    model = fitted(noisy(MotionBlur(70, 20).simulate(skimage.data.camera()), 1), "motion")
    assert (model.length_, model.angle_) == pytest.approx((70, 20), abs=0.5)


@pytest.mark.slow
def test_color_with_missing_pixels():
    image = noisy(DefocusBlur(4.4).simulate(skimage.data.astronaut()[:256, 100:356]))
    image[np.random.default_rng(1).random(image.shape) < 0.1] = np.nan
    image[30:70, 50:90] = np.nan
    assert estimate_blur(image).radius_ == pytest.approx(4.4, abs=0.15)


@pytest.mark.slow
def test_signals_and_volumes():
    rng = np.random.default_rng(0)
    steps = np.repeat(rng.normal(0, 50, 100), rng.integers(5, 70, 100))
    assert estimate_blur(noisy(steps), spatial_ndim=1).sigma_ == 0
    model = estimate_blur(noisy(ndimage.gaussian_filter(steps, 3), 0.5), spatial_ndim=1)
    assert model.sigma_ == pytest.approx(3, rel=0.1)
    blobs = 100.0 * (ndimage.gaussian_filter(rng.normal(size=(48,) * 3), 3) > 0)
    volume = noisy(ndimage.gaussian_filter(blobs, (2.2, 1.3, 1.3)), 1)
    model = GaussianBlur(spatial_ndim=3).fit(volume)
    assert model.sigma_ == pytest.approx((2.2, 1.3, 1.3), rel=0.15)


@pytest.mark.slow
def test_scale_and_offset_do_not_matter():
    image = damaged(morphology.disk(4))[:160, :160]
    radii = [estimate_blur(a * image + b).radius_ for a, b in [(1, 0), (1e-6, 0), (1e6, -1e10)]]
    assert radii == pytest.approx([radii[0]] * 3, rel=1e-6)


def shallow_depth_of_field():
    subject = ndimage.gaussian_filter(np.hypot(ROWS - 100, COLUMNS - 130) < 35, 4, output=float)
    scene = SHARP[:200, :200]
    return noisy(subject * scene + (1 - subject) * DefocusBlur(5).simulate(scene))


UNBLURRED = {
    "clean": lambda: SHARP,
    "noisy": lambda: noisy(SHARP, 25),
    "correlated noise": lambda: SHARP + ndimage.gaussian_filter(noisy(0 * SHARP, 40), 1.2),
    "pure noise": lambda: noisy(0 * ROWS),
    "constant": lambda: np.full((64, 64), 0.1),
    "tiny": lambda: SHARP[:5, :5],
    "one pixel": lambda: SHARP[:1, :1],
    "all missing": lambda: np.full((64, 64), np.nan),
    "ramp": lambda: ROWS + 0.3 * COLUMNS,
    "sky": lambda: noisy(0.2 * ROWS + 20 * np.sin(COLUMNS / 90)),
    "clouds": lambda: noisy(ndimage.gaussian_filter(noisy(0 * ROWS, 600), 5)[::-1], 1),
    "checkerboard": skimage.data.checkerboard,
    "shallow depth of field": shallow_depth_of_field,
    "mixed sizes": lambda: [SHARP[:1], SHARP[:150, :150], SHARP[:2, :2]],
}


@pytest.mark.parametrize(
    "name",
    [name if name == "noisy" else pytest.param(name, marks=pytest.mark.slow) for name in UNBLURRED],
)
def test_no_blur(name):
    model = estimate_blur(UNBLURRED[name]())
    assert model.summary() == "No blur."
    assert model.psf_.tolist() == [[1]]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "motion", "defocus"])
def test_a_named_family_finds_nothing_in_noise(family):
    assert fitted(noisy(np.zeros((64, 64))), family).psf_.size == 1


@pytest.mark.slow
def test_the_moving_clock_is_clear_evidence():
    images = read_images(skimage.data.clock(), 2, "auto")
    model, evidence = weigh_blur(images, functools.partial(fit_noise, images))
    assert 30 < model.length_ < 45
    assert min(model.angle_, 180 - model.angle_) < 5
    assert evidence > 2


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 5, 179])
def test_angle_judged_by_eye_does_not_spoil_the_length(angle):
    clock = skimage.data.clock()  # Its streak rises by 2 degrees.
    model = MotionBlur(angle=angle).fit(clock)
    assert model.angle_ == angle
    assert model.length_ == pytest.approx(36, abs=1)


@pytest.mark.slow
def test_real_pictures(data):
    model = estimate_blur(iio.imread(data / "real_blur/defocus_smartdeblur.jpg"))
    assert isinstance(model, DefocusBlur)
    for name in (
        "real_microscopy/fmd/WideField_BPAE_G_raw1.png",
        "real_photo/Canon5D2_5_160_6400_bicycle_10_real.JPG",
    ):
        assert estimate_blur(iio.imread(data / name)).summary() == "No blur."


@pytest.mark.slow
def test_a_fitted_model_is_never_measured_again():
    image = damaged(morphology.disk(4))[:128, :128]
    model = DefocusBlur().fit(image)
    for psf in (FrozenEstimator(model), clone(fitted(image, "defocus"))):
        assert fitted(SHARP, psf).radius == model.radius_
    assert model.radius is None


def test_an_array_is_normalized_and_needs_no_noise():
    model = fit_blur(read_images(SHARP, 2, "auto"), [[1, 3]], noise=None)
    np.testing.assert_allclose(model.psf_, [[0.25, 0.75]])


@pytest.mark.parametrize("psf", [2.0, "box", object()])
def test_other_forms_of_psf_are_refused(psf):
    with pytest.raises(ValueError, match="psf must be None"):
        fitted(SHARP, psf)


def test_a_scan_that_is_slightly_soft_along_one_axis_is_not_blurred(data):
    boat = np.asarray(Image.open(data / "set12/10.png"), float)
    assert estimate_blur(np.random.default_rng(2).normal(boat, 2)).psf_.size == 1
