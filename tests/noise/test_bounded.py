"""Rician and clipped noise, and the bias that they give."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.noise._estimate import fit_noise

SIGMA = 20
MODELS = {"rician": skr.RicianNoise(SIGMA**2), "clipped": skr.ClippedNoise(SIGMA**2, 0, 200)}


def head(shape):
    """Shells of tissue in air."""
    radii = np.linalg.norm(
        np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"), axis=0
    )
    return np.select([radii < 0.25, radii < 0.6, radii < 0.8], [40.0, 110.0, 200.0])


CLEAN = head((128, 128))
AIR = np.s_[..., :12, :12]


@pytest.fixture(params=MODELS)
def name(request):
    return request.param


def error(image, truth=CLEAN):
    return float(np.mean((image - truth) ** 2))


def test_rician_variance_is_the_distributions():
    law = stats.rice(np.array([0, 0.7, 2, 10]), scale=SIGMA)
    assert_allclose(MODELS["rician"].variance_at(law.mean()), law.var(), rtol=0.02)


def test_clipped_variance_at_a_limit_is_that_of_half_a_normal():
    mean, variance = SIGMA / np.sqrt(2 * np.pi), SIGMA**2 * (0.5 - 0.5 / np.pi)
    expected = [variance, SIGMA**2, variance]
    assert_allclose(MODELS["clipped"].variance_at([mean, 100, 200 - mean]), expected, rtol=0.02)


def test_stabilized_noise_is_even_and_returns_without_bias(name):
    levels = np.array([0, 25, 40, 100, 190, 200.0])
    stable = MODELS[name].stabilize(MODELS[name].simulate(levels * np.ones((40000, 1)), 0))
    assert_allclose(stable.std(axis=0), 1, atol=0.25)
    assert_allclose(stable.std(axis=0)[1:4], 1, atol=0.05)
    assert_allclose(MODELS[name].unstabilize(stable.mean(axis=0)[None])[0], levels, atol=0.5)


@pytest.mark.parametrize("shape", [(128, 128), (20, 48, 48)])
def test_noise_is_recognized_and_its_sigma_is_unbiased(name, shape):
    truth = clone(MODELS[name]).set_params(spatial_ndim=len(shape))
    model = skr.estimate_noise(truth.simulate(head(shape), 0), spatial_ndim=len(shape))
    assert type(model) is type(truth)
    assert model.variance_**0.5 == pytest.approx(SIGMA, rel=0.03)


def test_skip_keeps_a_model_out_of_the_choice(name):
    images = read_images(MODELS[name].simulate(CLEAN, 0), 2, None)
    model = fit_noise(images, skip=["rician" if name == "rician" else "clipping"])
    assert not isinstance(model, skr.RicianNoise | skr.ClippedNoise)


def test_rician_sigma_from_a_patch_of_air():
    noisy = MODELS["rician"].simulate(np.pad(CLEAN, [(64, 0), (0, 0)]), 0)
    model = skr.RicianNoise(patch=np.s_[:64]).fit(noisy)
    assert model.variance_**0.5 == pytest.approx(SIGMA, rel=0.03)


def test_limits_are_found_in_eight_bits():
    noisy = skr.ClippedNoise(2500, 0, 255).simulate(skimage.data.camera()[:256, :256], 0)
    model = skr.estimate_noise(noisy.round().astype("u1"))
    assert model.summary().endswith(", clipped at 0 and 255. It is white.")
    assert model.variance_**0.5 == pytest.approx(50, rel=0.02)


def test_unclipped_noise_has_no_limits():
    noisy = skr.GaussianNoise(SIGMA**2).simulate(CLEAN, 0)
    model = skr.estimate_noise(noisy, noise="clipped")
    assert (model.low_, model.high_) == (-np.inf, np.inf)
    assert model.variance_ == skr.GaussianNoise().fit(noisy).variance_


def test_look_alikes_keep_their_models(rng):
    photo = skimage.data.camera()[:256, :256]
    blown = (1.25 * photo + rng.normal(20, 3, photo.shape)).round().clip(0, 255)
    assert type(skr.estimate_noise(blown)) is skr.GaussianNoise
    assert type(skr.estimate_noise(rng.poisson(CLEAN / 10 + 1))) is skr.PoissonGaussianNoise
    assert not isinstance(skr.estimate_noise(rng.random(photo.shape) < 0.5), skr.ClippedNoise)
    speckled = skr.SpeckleNoise(1, domain="amplitude").simulate(CLEAN + 20, 0)
    assert type(skr.estimate_noise(speckled)) is skr.SpeckleNoise


@pytest.mark.parametrize(
    ("method", "share"),
    [
        (skr.SlidingDCTFilter(), 0.2),
        (skr.LeeFilter(7), 0.4),
        (skr.Fusion([skr.MeanFilter(), skr.SlidingDCTFilter()]), 0.4),
        (skr.WienerDeconvolution(skr.GaussianBlur(0.5)), 0.5),
        (skr.AutoRestore(), 0.2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_background_comes_back_near_zero(name, method, share):
    noisy = MODELS[name].simulate(CLEAN, 0)
    restored = clone(method).set_params(noise=name).fit_transform(noisy)
    assert abs(restored[AIR].mean()) < share * noisy[AIR].mean()
    assert error(restored) < error(clone(method).set_params(noise="gaussian").fit_transform(noisy))


def test_zero_strength_changes_nothing(name):
    noisy = MODELS[name].simulate(CLEAN, 0)
    assert_allclose(skr.LeeFilter(noise=name, strength=0).fit_transform(noisy), noisy, atol=1e-6)


@pytest.mark.parametrize("combine", ["mean", "median", "sigma_clip"])
def test_average_of_frames_is_unbiased(name, combine):
    clean = np.array([0.0, 25, 100]).repeat(24) * np.ones((48, 1))
    stack = MODELS[name].simulate(np.stack([clean] * 40), 0)
    average = skr.FrameAverage(combine, noise=name, motion=None).fit_transform(stack)
    assert_allclose(average.reshape(48, 3, 24).mean(axis=(0, 2)), [0, 25, 100], atol=4)


def test_blind_search_is_not_misled_by_the_bias(name):
    noisy = MODELS[name].simulate(CLEAN, 0)
    search = skr.tune(skr.SlidingDCTFilter(noise=name), {"strength": [0.3, 1, 4]}, noisy)
    assert search.best_params_ == {"strength": 1}


def test_values_beyond_the_limits_are_not_clipped():
    method = skr.LeeFilter(noise=MODELS["clipped"]).fit(MODELS["clipped"].simulate(CLEAN, 0))
    brighter = skr.GaussianNoise(SIGMA**2).simulate(CLEAN + 400, 0)
    assert method.transform(brighter).mean() == pytest.approx(brighter.mean(), abs=0.5)


def test_impossible_input_is_refused():
    with pytest.raises(ValueError, match="RicianNoise needs magnitudes"):
        skr.LeeFilter(noise="rician").fit(CLEAN - 1)
    with pytest.raises(ValueError, match="low below high"):
        skr.ClippedNoise(4, low=255, high=0).simulate(CLEAN)
    with pytest.raises(ValueError, match="high must be a finite number"):
        skr.ClippedNoise(4, 0, np.nan).simulate(CLEAN)
