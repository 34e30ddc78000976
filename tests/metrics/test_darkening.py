import numpy as np
import pytest

import skrestore as skr
from skrestore.metrics._darkening import darken
from skrestore.noise._model import channel_noises

MODELS = [skr.SpeckleNoise(1), skr.SpeckleNoise(4), skr.SpeckleNoise(1, domain="amplitude")]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("f", [np.positive, np.square, np.sqrt, np.log])
def test_weighted_fall_is_the_covariance_with_the_noise(model, f, rng):
    (channel,) = channel_noises(model, 1, 2)
    noisy = channel.normalize(model.simulate(np.ones((1500, 1500)), rng))[None]
    darker, weights = darken(noisy, [channel], rng)
    expected = np.mean((noisy - 1) * f(noisy))
    assert np.mean(weights * (f(noisy) - f(darker))) == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize(
    "method",
    [skr.LeeFilter(7), pytest.param(skr.SlidingDCTFilter(), marks=pytest.mark.slow)],
    ids=repr,
)
def test_blind_score_under_speckle_is_near_the_true_one(model, method, clean):
    noisy = model.simulate(clean, random_state=0)
    method.set_params(noise=model).fit(noisy)
    blind = skr.sure_scorer(method, noisy, noise=model)
    assert blind == pytest.approx(method.score(noisy, clean), rel=0.3)
