"""What holds for every noise model."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils import estimator_checks

import skrestore as skr

# The true model, and one that is left to measure it.
PAIRS = {
    "gaussian": (skr.GaussianNoise(100), skr.GaussianNoise()),
    "poisson": (skr.PoissonGaussianNoise(2, 25), skr.PoissonGaussianNoise()),
    "intensity": (skr.SpeckleNoise(4), skr.SpeckleNoise()),
    "amplitude": (skr.SpeckleNoise(2, domain="amplitude"), skr.SpeckleNoise(domain="amplitude")),
    "db": (skr.SpeckleNoise(4, domain="db"), skr.SpeckleNoise(domain="db")),
    "quantization": (skr.QuantizationNoise(32), skr.QuantizationNoise()),
    "tabulated": (skr.TabulatedNoise([20, 120, 220], [30, 200, 60]), skr.TabulatedNoise()),
}
LEVELS = np.array([40.0, 110.0, 190.0])
RAMP = np.linspace(20, 220, 256) * np.ones((256, 1))


@pytest.fixture(params=PAIRS)
def name(request):
    return request.param


@pytest.fixture
def truth(name):
    return clone(PAIRS[name][0])


@pytest.fixture
def blind(name):
    return clone(PAIRS[name][1])


def assert_same_sigma(model, truth, rtol):
    assert_allclose(model.variance_at(LEVELS) ** 0.5, truth.variance_at(LEVELS) ** 0.5, rtol=rtol)


def test_found_regions_give_the_noise(truth, blind):
    blind.fit(truth.simulate(RAMP, 0))
    assert_same_sigma(blind, truth, 0.06)
    assert blind.correlation_ == "white"
    assert blind.summary().endswith("It is white.")


def test_named_region_gives_the_noise_whatever_lies_outside(truth, blind, rng):
    frames = [truth.simulate(np.full((96, 128), level), rng) for level in LEVELS]
    for frame in frames:
        frame[:, 96:] = rng.uniform(0, 1000, (96, 32))
    mask = np.arange(128) * np.ones((96, 1)) < 96
    for patch in np.s_[:, :96], mask:
        assert_same_sigma(blind.set_params(patch=patch).fit(frames), truth, 0.08)


@pytest.mark.slow
def test_repeats_see_through_texture_that_looks_like_noise(truth, blind, rng):
    scene = RAMP + rng.uniform(-15, 15, RAMP.shape)
    frames = truth.simulate(np.stack([scene, scene]), rng)
    assert_same_sigma(skr.estimate_noise(frames, noise=blind, repeats=True), truth, 0.06)


@pytest.mark.parametrize("shape", [(60_000,), (16, 64, 64)])
def test_signals_and_volumes(truth, blind, shape):
    scene = np.linspace(20, 220, shape[0]).reshape(-1, *[1] * (len(shape) - 1)) * np.ones(shape)
    noisy = truth.set_params(spatial_ndim=len(shape)).simulate(scene, 0)
    assert_same_sigma(blind.set_params(spatial_ndim=len(shape)).fit(noisy), truth, 0.08)


def test_missing_pixels_take_no_part(truth, blind, rng):
    noisy = truth.simulate(RAMP, 0)
    mask = rng.random(RAMP.shape) < 0.01
    mask[:40] = True
    for holed in np.where(mask, np.nan, noisy), np.ma.array(np.where(mask, -1e9, noisy), mask=mask):
        assert_same_sigma(blind.fit(holed), truth, 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAIRS if name != "db"])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_measurement_scales_with_the_image(truth, blind, factor):
    noisy = truth.simulate(RAMP, 0).astype(np.float32)
    expected = blind.fit(noisy).variance_at(LEVELS) * factor**2
    assert_allclose(blind.fit(noisy * factor).variance_at(LEVELS * factor), expected, rtol=2e-3)


def test_given_fields_are_kept(truth, rng):
    expected = truth.variance_at(LEVELS)
    assert_array_equal(truth.fit(rng.uniform(1, 2, (64, 64))).variance_at(LEVELS), expected)


@pytest.mark.slow
def test_calibration_survives_clone_freezing_and_pickle(truth, blind, rng):
    noisy, other = truth.simulate(RAMP, 0), rng.uniform(1, 2, (64, 64))
    model = skr.estimate_noise(noisy, noise=blind)
    assert not hasattr(blind, "correlation_")
    for carried in (
        clone(model),
        pickle.loads(pickle.dumps(model)),
        FrozenEstimator(blind.fit(noisy)),
    ):
        used = clone(skr.LeeFilter(noise=carried)).fit(other).noise_
        assert_array_equal(used.variance_at(LEVELS), model.variance_at(LEVELS))


@pytest.mark.slow
def test_second_fit_forgets_the_first(truth, blind):
    first, second = truth.simulate(RAMP, 0), 3 * truth.simulate(RAMP, 1)
    expected = clone(blind).fit(second).variance_at(LEVELS)
    assert_array_equal(blind.fit(first).fit(second).variance_at(LEVELS), expected)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
    ],
)
def test_estimator_conventions(blind, check):
    check(type(blind).__name__, blind)


def test_fit_returns_self_and_changes_no_parameter_or_pixel(truth, blind):
    noisy, before = truth.simulate(RAMP, 0), blind.get_params()
    noisy.flags.writeable = False
    assert blind.fit(noisy) is blind
    assert blind.get_params() == before


def test_unfitted_model_says_what_it_lacks(blind):
    with pytest.raises(NotFittedError, match="call fit first"):
        blind.simulate(RAMP)


@pytest.mark.parametrize("level", LEVELS)
def test_simulated_variance_is_the_stated_one(truth, level):
    noisy = truth.simulate(np.full((256, 256), level), 0)
    assert noisy.var() == pytest.approx(truth.variance_at(noisy.mean()), rel=0.03)


@pytest.mark.parametrize("name", ["gaussian", "poisson", "intensity", "quantization", "tabulated"])
def test_simulation_keeps_the_mean_and_repeats_with_its_seed(truth):
    noisy = truth.simulate(RAMP, 0)
    assert noisy.mean() == pytest.approx(RAMP.mean(), rel=0.01)
    assert_array_equal(noisy, truth.simulate(RAMP, 0))
    assert (noisy != truth.simulate(RAMP, 1)).any()


@pytest.mark.parametrize("level", LEVELS)
def test_stabilized_noise_has_unit_variance_and_an_unbiased_inverse(truth, level):
    stable = truth.stabilize(truth.simulate(np.full((256, 256), level), 0))
    assert stable.var() == pytest.approx(1, rel=0.05)
    assert_allclose(truth.unstabilize(np.full((4, 4), stable.mean())), level, rtol=0.006)


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_constant_image_passes_through(blind, name, level):
    image = np.full((32, 32), level)
    lee = skr.LeeFilter(noise=blind).fit(image)
    assert lee.noise_variance_ == 0
    assert_allclose(lee.transform(image), image, atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (3, 5), (9, 9)])
def test_tiny_images_give_a_finite_variance(shape, rng):
    for noise in None, "gaussian", "speckle", skr.QuantizationNoise():
        assert np.isfinite(skr.estimate_noise(rng.gamma(4, 25, shape), noise=noise).variance_at(99))


def test_channels_are_measured_apart(truth, blind, rng):
    noisy = np.stack([truth.simulate(RAMP, rng), np.full(RAMP.shape, 50.0)], axis=-1)
    variances = blind.fit(noisy).variance_at(LEVELS[:, None])
    assert_allclose(variances[:, 0] ** 0.5, truth.variance_at(LEVELS) ** 0.5, rtol=0.06)
    assert_allclose(variances[:, 1], 0, atol=1e-9)


class TestMethodsUnderEveryModel:
    @pytest.fixture
    def scene(self, clean):
        return 20 + clean[32:160, 64:192] * 0.8

    @pytest.mark.parametrize(
        "method",
        [
            skr.LeeFilter(),
            skr.LeeFilter(directional=True),
            skr.LeastSquaresPostFilter(),
            skr.LeastSquaresPostFilter(skr.LeeFilter()),
        ],
        ids=["lee", "directional", "post-filter", "post-filtered lee"],
    )
    def test_error_falls_and_level_stays(self, truth, scene, method):
        noisy = truth.simulate(scene, 0)
        restored = clone(method).set_params(noise=truth).fit_transform(noisy)
        assert np.mean((restored - scene) ** 2) < 0.85 * np.mean((noisy - scene) ** 2)
        assert restored.mean() == pytest.approx(scene.mean(), rel=0.02)

    def test_blind_score_estimates_the_true_one(self, truth):
        noisy = truth.simulate(RAMP, 0)
        lee = skr.LeeFilter(3, noise=truth, strength=0.7).fit(noisy)
        # Stein's identity is exact for Gaussian noise alone, and errs by a share of the variance.
        slack = 0.15 * lee.noise_variance_
        assert lee.score(noisy) == pytest.approx(lee.score(noisy, RAMP), abs=slack)

    @pytest.mark.slow
    @pytest.mark.parametrize("scorer", [skr.sure_scorer, skr.blind_spot_scorer])
    def test_blind_scorers_prefer_smoothing_a_ramp(self, truth, scorer):
        noisy = truth.simulate(RAMP[:128], 0)
        weak, full = (skr.LeeFilter(noise=truth, strength=s).fit(noisy) for s in (0.4, 1.2))
        assert scorer(full, noisy) > scorer(weak, noisy)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: skr.GaussianNoise(-1).variance_at(5), "variance must be"),
        (lambda x: skr.GaussianNoise(-1).summary(), "variance must be"),
        (lambda x: skr.GaussianNoise(1).simulate(x, random_state="a"), "random_state must be"),
        (lambda x: skr.GaussianNoise(patch=np.s_[: 16 / 2, :8]).fit(x), "whole numbers"),
        (lambda x: skr.GaussianNoise(correlation=[[1], [0, 1]]).fit(x), "correlation must be"),
        (lambda x: skr.TabulatedNoise([[1], [0, 1]], [1, 2]).fit(x), "levels must be"),
    ],
)
def test_every_method_names_a_bad_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.ones((16, 16)))
