"""The rules that hold for every deconvolution method."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skimage.io import imread
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skrestore as skr
from skrestore.deblur._base import Deconvolver

BOX = np.ones((5, 5)) / 25
HOOK = np.array([[0, 0, 0, 0, 3], [0, 0, 0, 0, 2], [1, 1, 2, 2, 2], [0] * 5, [0] * 5]) / 13
METHODS = [
    m
    for name in skr.__all__
    if inspect.isclass(m := getattr(skr, name)) and issubclass(m, Deconvolver)
]


# With its default denoiser, it takes longer than all the others together.
SLOW = {skr.PlugAndPlayDeconvolution}


@pytest.fixture(
    params=[pytest.param(m, marks=[pytest.mark.slow] if m in SLOW else []) for m in METHODS],
    ids=lambda method: method.__name__,
)
def method(request):
    return request.param


@pytest.fixture
def shaken(clean, rng):
    """A frame whose scene goes on beyond it, and the sharp frame."""
    blurred = signal.convolve(clean[30:130, 80:180], HOOK, "valid")
    return blurred + rng.normal(0, 1, blurred.shape), clean[32:128, 82:178]


def rms(a, b):
    return np.sqrt(np.nanmean((a - b) ** 2))


def test_error_falls_and_the_border_is_no_worse_than_it_came(method, shaken):
    damaged, sharp = shaken
    restored = method(psf=HOOK).fit_transform(damaged)
    rim = np.pad(np.zeros((88, 88), bool), 4, constant_values=True)
    assert rms(restored, sharp) < 0.6 * rms(damaged, sharp)
    assert rms(restored[rim], sharp[rim]) < rms(damaged[rim], sharp[rim])


@pytest.mark.slow
def test_rounding_in_the_input_is_not_magnified(method, shaken, rng):
    damaged = shaken[0][:20, :24]
    estimator = method(psf=skr.GaussianBlur(0.8), noise_variance=100).fit(shaken[0])
    nudged = damaged * rng.normal(1, 1e-15, damaged.shape)
    assert_allclose(estimator.transform(nudged), estimator.transform(damaged), atol=1e-3)


@pytest.mark.slow
def test_images_of_a_list_are_restored_as_each_is_alone(method, shaken):
    images = [shaken[0][:32, :40], shaken[0][32:64, :40], shaken[0][:40, :32]]
    estimator = method(psf=HOOK).fit(shaken[0])
    for image, restored in zip(images, estimator.transform(images), strict=True):
        assert_allclose(restored, estimator.transform(image))


def test_missing_pixels_do_not_ring(method, shaken):
    damaged, sharp = shaken
    holed = damaged.copy()
    holed[40:48, 30:50] = holed[70, 70] = np.nan
    restored = method(psf=HOOK).fit_transform(holed)
    assert np.array_equal(np.isnan(restored), np.isnan(holed))
    assert rms(restored, sharp) < 1.3 * rms(method(psf=HOOK).fit_transform(damaged), sharp)


def test_counts_keep_their_units(method, rng):
    counts = rng.poisson(500, (32, 32)).astype("u2")
    assert method(psf=BOX).fit_transform(counts).mean() == pytest.approx(500, rel=0.01)


@pytest.mark.slow
def test_flat_color_is_unchanged(method):
    color = np.ones((32, 32, 3)) * [0.9, 0.1, 0.5]
    assert_allclose(method(psf=BOX).fit_transform(color), color, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("psf", [BOX, np.ones((5, 5))])
def test_constant_is_unchanged(method, psf):
    assert_allclose(method(psf=psf).fit_transform(np.full((32, 32), 0.5)), 0.5, rtol=1e-5)


def test_blurred_ramp_gives_the_ramp(method):
    ramp = np.linspace(0.1, 1, 36) * np.ones((36, 1))
    restored = method(psf=BOX).fit_transform(signal.convolve(ramp, BOX, "valid"))
    assert_allclose(restored, ramp[2:-2, 2:-2], atol=0.02)


def test_point_under_an_even_psf_returns_to_its_place(method):
    point, psf = np.zeros((32, 32)), np.outer([1, 3, 3, 1], [1, 3, 3, 1])
    point[13, 18] = 1
    restored = method(psf=psf).fit_transform(ndimage.convolve(point, psf / 64))
    assert np.unravel_index(restored.argmax(), point.shape) == (13, 18)


@pytest.mark.parametrize("width", [4, 5])
def test_delta_psf_returns_the_input(method, rng, width):
    delta, image = np.zeros((width, width)), rng.uniform(0.1, 1, (24, 24))
    delta[width // 2, width // 2] = 1
    assert_allclose(method(psf=delta, noise_variance=0).fit_transform(image), image, atol=1e-6)


@pytest.mark.slow
def test_sharp_image_is_found_unblurred(method, noisy):
    assert method().fit(noisy[:96, 64:160]).psf_.size == 1


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(600,), (20, 24, 28)], ids=["signal", "volume"])
def test_signals_and_volumes(method, rng, shape):
    sharp = 100 + 80.0 * (ndimage.gaussian_filter(rng.normal(size=shape), 3) > 0)
    blur = skr.GaussianBlur(sigma=1.2, spatial_ndim=len(shape))
    damaged = blur.simulate(sharp) + rng.normal(0, 0.5, shape)
    estimator = method(psf=blur, spatial_ndim=len(shape))
    assert rms(estimator.fit_transform(damaged), sharp) < 0.85 * rms(damaged, sharp)


@pytest.mark.slow
def test_wrap_undoes_a_periodic_blur(method, clean, rng):
    sharp = clean[32:128, 82:178]
    damaged = ndimage.convolve(sharp, HOOK, mode="wrap") + rng.normal(0, 1, sharp.shape)
    restored = method(psf=HOOK, boundary="wrap").fit_transform(damaged)
    assert rms(restored, sharp) < 0.6 * rms(damaged, sharp)


@pytest.mark.parametrize(
    ("psf", "message"),
    [(np.zeros((3, 3)), "zero"), (np.full((3, 3), np.nan), "finite"), (np.ones(5), "axes")],
)
def test_bad_psf_is_refused(noisy, psf, message):
    with pytest.raises(ValueError, match=message):
        skr.WienerDeconvolution(psf=psf).fit(noisy)


@pytest.mark.slow
def test_blind_score_finds_a_good_strength(method, clean, rng):
    blurred = signal.convolve(clean[20:150, 70:200], HOOK, "valid")
    damaged, sharp = blurred + rng.normal(0, 3, blurred.shape), clean[22:148, 72:198]
    estimator, strengths = method(psf=HOOK), [0.3, 1, 3]
    errors = [
        rms(clone(estimator).set_params(strength=s).fit_transform(damaged), sharp)
        for s in strengths
    ]
    chosen = skr.tune(estimator, {"strength": strengths}, damaged).transform(damaged)
    assert 20 * np.log10(rms(chosen, sharp) / min(errors)) < 0.3


def test_blind_score_takes_the_psf_from_a_pipeline(shaken):
    damaged, _ = shaken
    pipeline = make_pipeline(skr.InverseFilter(psf=HOOK), skr.LeeFilter(3, noise_variance=1))
    search = skr.tune(pipeline, {"inversefilter__threshold": [0.1, 0.9]}, damaged)
    assert search.best_params_ == {"inversefilter__threshold": 0.1}


def test_different_psfs_are_ranked_only_against_clean_images(clean, rng):
    sharp = clean[32:128, 82:178]
    damaged = ndimage.gaussian_filter(sharp, 1.5) + rng.normal(0, 1, sharp.shape)
    estimator, grid = (
        skr.WienerDeconvolution(psf=skr.GaussianBlur()),
        {"psf__sigma": [0.7, 1.5, 2.5]},
    )
    with pytest.raises(ValueError, match="different PSFs"):
        skr.tune(estimator, grid, damaged)
    with pytest.warns(skr.RestorationWarning, match="too wide"):
        assert skr.tune(estimator, grid, damaged, sharp).best_params_ == {"psf__sigma": 1.5}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The image holds detail")  # The box is not their blur.
def test_texture_of_shaken_photographs_is_not_taken_for_noise(data):
    for path in sorted(data.glob("real_blur/levin/*_img.png")):
        assert skr.InverseFilter(BOX).fit(imread(path)).noise_variance_ < 1, path.name
