import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import skrestore as skr

FROM_INTENSITY = {"intensity": np.asarray, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}


@pytest.mark.parametrize("domain", FROM_INTENSITY)
@pytest.mark.parametrize("mean", [1, 2.5])
@pytest.mark.parametrize("looks", [1, 4])
def test_looks_are_found_and_the_mean_is_divided_out(domain, mean, looks, rng):
    convert = FROM_INTENSITY[domain]
    noisy = convert(0.05 * mean * rng.gamma(looks, 1 / looks, (256, 256)))
    lee = skr.LeeFilter(noise=skr.SpeckleNoise(mean=mean, domain=domain)).fit(noisy)
    assert lee.noise_.looks == pytest.approx(looks, rel=0.06)
    assert lee.transform(noisy).mean() == pytest.approx(convert(0.05), rel=0.02)
    simulated = lee.noise_.simulate(np.full(noisy.shape, convert(0.05)), 0)
    assert simulated.mean() == pytest.approx(noisy.mean(), rel=0.02)


@pytest.mark.parametrize(("power", "domain"), [(1, "amplitude"), (2, "intensity")])
def test_correlated_single_look_beside_dark_water(power, domain, rng):
    field = ndimage.gaussian_filter(rng.normal(size=(2, 256, 256)), (0, 0.7, 0.7))
    amplitude = np.hypot(*field)
    amplitude[:, :12] /= 6
    model = skr.estimate_noise(amplitude**power, noise="speckle")
    assert model.domain == domain
    assert model.looks == pytest.approx(1, abs=0.08)
    assert np.ndim(model.correlation) == 2


@pytest.mark.slow
@pytest.mark.parametrize(("power", "domain"), [(1, "amplitude"), (2, "intensity")])
def test_sentinel_has_about_one_correlated_look(data, power, domain):
    for path in sorted(data.glob("real_sar/*.npy")):
        model = skr.estimate_noise(np.load(path) ** power)
        assert model.domain == domain
        assert model.looks == pytest.approx(1, abs=0.2)
        assert np.ndim(model.correlation) == 2


def test_one_missing_pixel_stays_one(rng):
    noisy = rng.gamma(4, 25, (64, 64))
    noisy[20, 30] = np.nan
    assert np.isnan(skr.LeeFilter(noise="speckle").fit_transform(noisy)).sum() == 1


def test_a_border_of_zeros_does_not_change_the_looks(rng):
    noisy = np.pad(rng.gamma(4, 25, (128, 128)), 37)
    assert skr.SpeckleNoise().fit(noisy).looks_ == pytest.approx(4, rel=0.06)


def test_zeros_stabilize_to_values_that_a_denoiser_can_take(rng):
    noisy = rng.gamma(1, 25, (64, 64)).round()
    noisy[:8], noisy[30, 30] = 0, np.nan
    model = skr.SpeckleNoise(1)
    stable, below = model.stabilize(noisy), noisy[10:]
    assert (below == 0).sum() > 40
    assert_allclose(stable[10:][below == 0], model.stabilize(np.full((1, 1), 4.0)).item(), atol=3)
    assert_allclose(model.unstabilize(stable)[:8], 0, atol=1e-30)
    assert np.isnan(stable).sum() == 1


def test_negative_intensities_point_to_decibels(rng):
    decibels = 10 * np.log10(rng.gamma(4, 0.25, (32, 32)))
    model = skr.SpeckleNoise(4)
    for call in skr.SpeckleNoise().fit, model.stabilize, model.simulate:
        with pytest.raises(ValueError, match=r'negative.*domain="db"'):
            call(decibels)


def test_given_looks_need_a_domain_before_use():
    with pytest.raises(ValueError, match="no domain yet"):
        skr.SpeckleNoise(4, domain=None).variance_at(1)


def test_variance_is_level_squared_over_looks():
    assert_allclose(skr.SpeckleNoise([4, 10]).variance_at(10), [25, 10])
