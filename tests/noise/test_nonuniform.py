"""Noise that varies across the frame."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.base import clone

import skrestore as skr
from skrestore._arrays.images import read_images
from skrestore.noise._estimate import fit_noise

CLEAN = skimage.data.camera()[40:168, 160:304].astype(float)
RAMP = np.linspace(4, 32, 144) * np.ones((128, 1))
NOISE = skr.NonuniformNoise(RAMP**2)
NOISY = NOISE.simulate(CLEAN, 0)


def error(image, truth=CLEAN):
    return float(np.nanmean((image - truth) ** 2))


def sigma_error(model, sigmas):
    return np.mean(abs(model.variance_at(0) ** 0.5 / sigmas - 1))


def test_simulated_noise_follows_the_map_and_stabilizes_to_one():
    noisy = NOISE.simulate(np.zeros((30, *RAMP.shape)), 0)
    assert_allclose(noisy.std(axis=(0, 1)), RAMP[0], rtol=0.05)
    assert_allclose(NOISE.stabilize(noisy), noisy / RAMP)
    assert_allclose(NOISE.unstabilize(noisy / RAMP), noisy)


def test_map_is_found_unasked_and_stored_coarsely():
    model = skr.estimate_noise(NOISY)
    assert sigma_error(model, RAMP) < 0.07
    assert model.variance_.size < 200
    assert model.summary().startswith("Noise that varies across the frame: sigma from")
    assert_array_equal(clone(model).fit(CLEAN).variance_, model.variance_)


def test_named_methods_and_skip_never_choose_a_map():
    assert not isinstance(skr.LeeFilter().fit(NOISY).noise_, skr.NonuniformNoise)
    model = fit_noise(read_images(NOISY, 2, None), skip=["nonuniform"])
    assert not isinstance(model, skr.NonuniformNoise)


@pytest.mark.parametrize(
    "noise", [skr.GaussianNoise(25), skr.PoissonGaussianNoise(2, 0), skr.SpeckleNoise(4)]
)
def test_shading_and_texture_are_no_map(noise):
    scene = np.hstack([CLEAN, skimage.data.grass()[:128, :128]]) * np.linspace(0.2, 1, 272)
    assert not isinstance(skr.estimate_noise(noise.simulate(scene, 0)), skr.NonuniformNoise)


@pytest.mark.parametrize("shape", [(4000,), (20, 40, 48)])
def test_signals_and_volumes(shape, rng):
    sigmas = np.linspace(2, 12, shape[0]).reshape(-1, *[1] * (len(shape) - 1)) * np.ones(shape)
    noisy = 100 + sigmas * rng.normal(size=shape)
    method = skr.SlidingDCTFilter(noise="nonuniform", spatial_ndim=len(shape)).fit(noisy)
    assert sigma_error(method.noise_, sigmas) < 0.1
    assert error(method.transform(noisy), 100) < 0.15 * error(noisy, 100)


def test_each_channel_has_its_own_map():
    sigmas = np.dstack([RAMP, RAMP[:, ::-1], RAMP])
    clean = np.dstack([CLEAN] * 3)
    noisy = skr.NonuniformNoise(sigmas**2).simulate(clean, 0)
    method = skr.SlidingDCTFilter(noise="nonuniform").fit(noisy)
    assert sigma_error(method.noise_, sigmas) < 0.07
    assert error(method.transform(noisy), clean) < 0.2 * error(noisy, clean)


def test_correlation_is_measured_beneath_the_map():
    truth = skr.NonuniformNoise(RAMP**2, correlation=np.outer(*[[0.4, 1, 0.4]] * 2))
    model = skr.estimate_noise(truth.simulate(0 * CLEAN, 0), noise="nonuniform")
    assert sigma_error(model, RAMP) < 0.1
    radius = len(model.correlation_) // 2
    assert model.correlation_[radius + 1].max() == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(
    "method",
    [
        skr.LeeFilter(),
        skr.SlidingDCTFilter(),
        skr.SpectralSubtraction(),
        skr.VisibilityFilter(),
        skr.LeastSquaresPostFilter(skr.LeeFilter()),
        skr.Stabilized(skr.LeeFilter()),
        skr.Fusion([skr.LeeFilter(), skr.SlidingDCTFilter()]),
    ],
    ids=lambda method: type(method).__name__,
)
def test_denoisers_gain_from_the_map(method):
    uniform = clone(method).set_params(noise=skr.GaussianNoise(np.mean(RAMP**2)))
    mapped = clone(method).set_params(noise=NOISE).fit_transform(NOISY)
    assert error(mapped) < 0.95 * error(uniform.fit_transform(NOISY))


def test_member_with_the_same_map_follows_it_once():
    plain, twice = (skr.Fusion([skr.LeeFilter(noise=own)], noise=NOISE) for own in (None, NOISE))
    assert_array_equal(twice.fit_transform(NOISY), plain.fit_transform(NOISY))


def test_constant_map_is_uniform_noise():
    mapped = skr.LeeFilter(noise=skr.NonuniformNoise(np.full(CLEAN.shape, 400))).fit(NOISY)
    assert_allclose(mapped.transform(NOISY), skr.LeeFilter(noise_variance=400).fit_transform(NOISY))


def test_bright_background_passes_through():
    method = skr.LeeFilter(noise=NOISE).fit(NOISY)
    assert_allclose(method.transform(NOISY + 1e4) - 1e4, method.transform(NOISY), atol=1e-6)


def test_rough_map_beats_its_mean(rng):
    variances = np.where(rng.random(CLEAN.shape) < 0.03, 60.0**2, 8.0**2)
    noise = skr.NonuniformNoise(variances)
    noisy = noise.simulate(CLEAN, 0)
    uniform = skr.SlidingDCTFilter(noise_variance=variances.mean()).fit_transform(noisy)
    assert error(skr.SlidingDCTFilter(noise=noise).fit_transform(noisy)) < 0.5 * error(uniform)


def test_pixels_without_noise_stay():
    noise = skr.NonuniformNoise(np.where(RAMP < 16, 0, RAMP**2))
    restored = skr.SlidingDCTFilter(noise=noise).fit_transform(noise.simulate(CLEAN, 0))
    assert_allclose(restored[RAMP < 16], CLEAN[RAMP < 16])
    assert error(restored) < 0.25 * np.mean(noise.variance)


@pytest.mark.parametrize("noise", [NOISE, "nonuniform"])
def test_chunks_stacks_and_holes_keep_their_place_on_the_map(noise):
    holed = NOISY.copy()
    holed[50:56, 60:70] = np.nan
    method = skr.LeeFilter(noise=noise).fit(holed)
    whole = method.transform(holed)
    assert_array_equal(np.isnan(whole), np.isnan(holed))
    assert_allclose(method.transform(da.from_array(holed, chunks=64)), whole, atol=1e-6)
    assert_allclose(method.transform(np.stack([CLEAN, holed]))[1], whole, atol=1e-6)


def test_map_is_measured_on_the_parts_of_a_large_dask_array(rng):
    sigmas = np.linspace(2, 12, 2200, dtype="f4")
    noisy = da.from_array(rng.standard_normal((2200, 2200), "f4") * sigmas, chunks=1100)
    assert sigma_error(skr.estimate_noise(noisy), sigmas) < 0.08


@pytest.mark.parametrize("method", [skr.WienerDeconvolution, skr.EdgeAdaptiveDeconvolution])
def test_deconvolvers_gain_from_the_map(method):
    blur, noise = skr.GaussianBlur(1.2), skr.NonuniformNoise(RAMP**2 / 4)
    noisy = noise.simulate(blur.simulate(CLEAN), 0)
    uniform = method(psf=blur, noise_variance=noise.variance.mean()).fit_transform(noisy)
    assert error(method(psf=blur, noise=noise).fit_transform(noisy)) < 0.95 * error(uniform)


def test_sequences_measure_and_follow_the_map():
    stack = NOISE.simulate(np.stack([CLEAN] * 7), 0)
    method = skr.TemporalFilter(noise="nonuniform", motion=None).fit(stack)
    assert sigma_error(method.noise_, RAMP) < 0.04
    assert error(method.transform(stack)) < 0.3 * error(stack)
    assert_allclose(method.transform(da.from_array(stack, chunks=64)), method.transform(stack))
    stack[0, :, 0] += 40  # Ten sigmas here, and two of the mean noise.
    average = skr.FrameAverage("sigma_clip", noise=NOISE, motion=None).fit_transform(stack)
    assert abs(np.mean(average[:, 0] - CLEAN[:, 0])) < 1


def test_blind_score_follows_the_map():
    method = skr.SlidingDCTFilter(noise=NOISE).fit(NOISY)
    assert -method.score(NOISY) == pytest.approx(error(method.transform(NOISY)), abs=20)
    search = skr.tune(method, {"strength": [0.5, 1, 2]}, NOISY)
    assert search.best_params_ == {"strength": 1}


def test_restore_chooses_the_map_and_warns_on_another_frame():
    method = skr.AutoRestore(effort="fast").fit(NOISY)
    given = skr.restore(NOISY, effort="fast", noise=NOISE)
    assert error(method.transform(NOISY)) < 1.1 * error(given)
    with pytest.warns(skr.RestorationWarning, match="mapped on a frame of shape .128, 144."):
        quiet = method.transform(NOISY[:, :20])
    assert error(quiet, CLEAN[:, :20]) < 0.7 * error(NOISY[:, :20], CLEAN[:, :20])


def test_measured_map_is_saved(tmp_path):
    method = skr.LeeFilter(noise="nonuniform").fit(NOISY)
    skr.save(method, tmp_path / "model.json")
    assert_array_equal(skr.load(tmp_path / "model.json").transform(NOISY), method.transform(NOISY))


def test_display_divides_the_map_out():
    from matplotlib.figure import Figure

    noisy = NOISE.simulate(ndimage.gaussian_filter(CLEAN, 3), 0)
    display = skr.plot.NoiseDisplay.from_estimator(NOISE, noisy, ax=Figure().subplots(1, 3))
    assert_allclose(display.measured[0][1], np.mean(RAMP**2) ** 0.5, rtol=0.15)


@pytest.mark.parametrize(
    ("params", "X", "message"),
    [
        ({"noise": NOISE}, NOISY[1:], r"shape \(128, 144\), but the image has \(127, 144\)"),
        ({"noise": skr.NonuniformNoise(RAMP[0])}, NOISY, "an image has 2 axes"),
        ({"noise": skr.NonuniformNoise(np.dstack([RAMP] * 2))}, NOISY, "1 channel"),
        ({"noise": skr.NonuniformNoise(-RAMP)}, NOISY, "non-negative"),
        ({"noise": skr.NonuniformNoise(4.0)}, NOISY, "use GaussianNoise"),
        ({"noise": "nonuniform"}, [NOISY, NOISY[1:]], "images of one size"),
        ({"noise_variance": RAMP}, NOISY, "pass noise=NonuniformNoise"),
    ],
)
def test_unsuitable_map_is_refused(params, X, message):
    with pytest.raises(ValueError, match=message):
        skr.LeeFilter(**params).fit(X)


def test_given_map_refuses_another_frame_in_transform():
    with pytest.raises(ValueError, match="Cut the map"):
        skr.LeeFilter(noise=NOISE).fit(NOISY).transform(NOISY.T)
