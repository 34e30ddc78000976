import numpy as np
import pytest
from numpy.testing import assert_allclose

import skrestore as skr

RAMP = np.linspace(100, 400, 256) * np.ones((256, 1))


@pytest.mark.parametrize("given", [{}, {"gain": 2}, {"variance": 50}])
def test_the_rest_is_fitted_around_what_is_given(given):
    noisy = skr.PoissonGaussianNoise(2, 50, offset=100).simulate(RAMP, 0)
    model = skr.PoissonGaussianNoise(offset=100, **given).fit(noisy)
    assert model.gain_ == pytest.approx(2, rel=0.06)
    assert model.variance_ == pytest.approx(50, rel=0.2)
    assert all(getattr(model, name + "_") == value for name, value in given.items())


def test_an_offset_that_is_not_given_goes_into_the_intercept():
    noisy = skr.PoissonGaussianNoise(2, 50, offset=100).simulate(RAMP, 0)
    assert skr.PoissonGaussianNoise().fit(noisy).variance_ == pytest.approx(-150, rel=0.15)


@pytest.mark.parametrize("photons", [0.5, 2, 50])
def test_one_level_fixes_the_gain_if_the_variance_is_given(photons, rng):
    model = skr.PoissonGaussianNoise(variance=0).fit(3 * rng.poisson(photons, (256, 256)))
    assert model.gain_ == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("photons", [0, 0.5, 2, 20])
def test_inverse_is_unbiased_at_few_photons(photons, rng):
    model = skr.PoissonGaussianNoise(1, 0)
    mean = model.stabilize(rng.poisson(photons, (400, 400))).mean()
    assert_allclose(model.unstabilize(np.full((2, 2), mean)), photons, rtol=0.02, atol=1e-6)


def test_simulation_counts_whole_photons():
    noisy = skr.PoissonGaussianNoise(4, 0).simulate(RAMP, 0)
    assert_allclose(noisy / 4, np.round(noisy / 4), atol=1e-9)
