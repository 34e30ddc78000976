"""What a camera does after the blur: a tone curve, clipping, color and compression."""

import io

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

import skrestore as skr
from skrestore.blur._coarse_noise import coarse_power, measure_coarse_noise
from skrestore.blur._mild import find_mild_blur
from skrestore.deblur._response import Response

STREAK = np.ones((1, 11)) / 11
HOOK = np.zeros((9, 9))
HOOK[4, :], HOOK[:4, 8] = 1 / 13, 1 / 13


def rms(values):
    return np.sqrt(np.mean(values**2))


def in_light(sharp, psf):
    return 255 * ndimage.convolve((sharp / 255) ** 2.2, psf) ** (1 / 2.2)


def jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image.clip(0, 255).round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)


@pytest.fixture
def sharp():
    return skimage.data.camera()[100:196, 220:332].astype(float)


def test_srgb_has_its_standard_s_values_and_both_ways_agree():
    curve = Response.of("srgb", 255)
    assert_allclose(
        curve.to_light(np.array([0, 10, 128, 255.0])) / 255, [0, 0.003035, 0.21586, 1], 1e-3
    )
    values = np.linspace(-20, 3000, 50)
    assert_allclose(curve.from_light(curve.to_light(values)), values, atol=1e-8)


@pytest.mark.parametrize(
    "method", [skr.WienerDeconvolution, skr.EdgeAdaptiveDeconvolution, skr.RichardsonLucy]
)
def test_blur_in_light_is_undone_only_with_its_response(method, sharp, rng):
    photo = rng.normal(in_light(sharp, STREAK), 2)
    told, untold = (method(STREAK, response=r).fit_transform(photo) for r in (2.2, "linear"))
    assert rms(told - sharp) < 0.62 * rms(photo - sharp) < 0.8 * rms(untold - sharp)


def test_a_curve_does_what_its_gamma_does(sharp, rng):
    photo, values = rng.normal(in_light(sharp, STREAK), 2), np.linspace(0, 400, 200)
    gamma, curve = (
        skr.WienerDeconvolution(STREAK, response=r).fit_transform(photo)
        for r in (2.2, (values**2.2 + 10 * values, values))
    )
    assert rms(curve - gamma) < 0.3 * rms(gamma - sharp)


@pytest.mark.parametrize("response", ["gamma", 0, [1, 2, 3], ([0, 1], [1, 0]), None])
def test_a_bad_response_is_refused(response, sharp):
    with pytest.raises(ValueError, match="response"):
        skr.WienerDeconvolution(STREAK, response=response).fit(sharp)


@pytest.mark.parametrize("response", ["linear", "srgb"])
def test_restore_tells_in_which_values_the_blur_took_place(response, sharp, rng):
    blurred = in_light(sharp, STREAK) if response == "srgb" else ndimage.convolve(sharp, STREAK)
    auto = skr.AutoRestore("fast", psf=STREAK).fit(rng.normal(blurred, 2))
    assert auto.pipeline_[-1].response == response


def test_clipped_lamps_neither_ring_nor_vanish(sharp, rng):
    light, lamps = 0.3 * (sharp / 255) ** 2.2, ([20, 50, 75], [30, 85, 40])
    light[lamps] = 40
    night = rng.normal(255 * ndimage.convolve(light, HOOK) ** (1 / 2.2), 1.5).clip(0, 255).round()
    restored = skr.EdgeAdaptiveDeconvolution(HOOK, response=2.2).fit_transform(night)
    distances = ndimage.distance_transform_edt(light < 40)
    around = (distances > 2) & (distances < 12)
    errors = restored - 255 * light ** (1 / 2.2)
    assert rms(errors[around]) < 0.3 * rms((night - 255 * light ** (1 / 2.2))[around])
    assert restored[lamps].min() > 150


def test_color_as_a_whole_has_less_color_noise(rng):
    sharp = skimage.data.astronaut()[60:156, 170:266].astype(float)
    photo = rng.normal(ndimage.convolve(sharp, HOOK[..., None]), 3)
    joint, apart = (
        skr.WienerDeconvolution(HOOK, joint_channels=j).fit_transform(photo) - sharp
        for j in (True, False)
    )
    assert rms(np.diff(joint)) < 0.8 * rms(np.diff(apart))
    assert rms(joint) < rms(apart)


@pytest.mark.parametrize("level", [0, 30])
def test_coarse_noise_is_measured_in_the_zeros_of_the_blur(clean, rng, level):
    psf = skr.DefocusBlur(7).fit(clean).psf_
    spectrum = np.fft.rfft2(rng.normal(size=clean.shape))
    noise = np.fft.irfft2(spectrum * np.sqrt(0.3 + coarse_power([0, level], clean.shape)))
    image = ndimage.convolve(clean, psf) + noise
    levels = measure_coarse_noise([image], [np.ones(clean.shape, bool)], psf)
    assert sum(levels[:2]) == pytest.approx(level, rel=0.4)


def test_gaussian_blur_is_measured_through_jpeg(clean, rng):
    photo = jpeg(rng.normal(ndimage.gaussian_filter(clean, 2), 2), 85)
    assert skr.estimate_blur(photo).sigma == pytest.approx(2, rel=0.15)


def mild(image, rng):
    images = skr.GaussianBlur()._read(rng.normal(image, 2))
    return find_mild_blur(images, 4)


@pytest.mark.parametrize("name", ["camera", "coins", "gravel", "brick", "text"])
def test_a_sharp_picture_has_no_mild_blur(name, rng):
    assert mild(getattr(skimage.data, name)().astype(float), rng) is None


def test_a_soft_background_is_no_mild_blur(clean, rng):
    portrait = ndimage.gaussian_filter(clean, 1.0)
    portrait[:, 100:170] = clean[:, 100:170]
    assert mild(portrait, rng) is None


def test_mild_blur_is_measured_with_its_direction(rng):
    sharp = skimage.data.coins().astype(float)
    assert mild(skr.GaussianBlur(0.85).simulate(sharp), rng).sigma == pytest.approx(0.85, rel=0.15)
    found = mild(skr.GaussianBlur((0.7, 1.2), angle=40).simulate(sharp), rng)
    assert found.angle == pytest.approx(40, abs=15)
    assert found.sigma[0] < 0.75 < 0.9 < found.sigma[1]


def test_restore_undoes_mild_blur(clean, rng):
    photo = rng.normal(ndimage.gaussian_filter(clean, 0.8), 2)
    assert rms(skr.restore(photo, effort="fast") - clean) < 0.85 * rms(photo - clean)


def test_a_turned_gaussian_lies_along_its_angle():
    upright, turned = (skr.GaussianBlur((1, 2), angle=a).fit(np.eye(8)).psf_ for a in (90, 45))
    assert_allclose(upright[:, 4:-4], skr.GaussianBlur((2, 1)).fit(np.eye(8)).psf_, atol=1e-5)
    assert turned[6, 10] > 10 * turned[10, 10]
