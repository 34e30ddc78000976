from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle
from sklearn.pipeline import make_pipeline

import skrestore as skr

TV = partial(denoise_tv_chambolle, weight=1.0)
MEMBERS = {
    "ours": skr.LeeFilter(),
    "pipeline": make_pipeline(skr.LeeFilter(), skr.MeanFilter(3)),
    "scikit-image": TV,
    "weak": partial(ndimage.gaussian_filter, sigma=0.5),
}
FIELDS = {
    "1 look": (skr.SpeckleNoise(1), 0.05),
    "4 looks": (skr.SpeckleNoise(4), 100.0),
    "amplitude": (skr.SpeckleNoise(1, mean=2, domain="amplitude"), 100.0),
    "decibels": (skr.SpeckleNoise(1, domain="db"), -20.0),
    "2 photons": (skr.PoissonGaussianNoise(1, 0), 2.0),
    "table": (skr.TabulatedNoise([0, 200], [10, 400]), 50.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("member", MEMBERS)
@pytest.mark.parametrize("field", FIELDS)
def test_a_flat_field_keeps_its_level(member, field):
    noise, level = FIELDS[field]
    noisy = noise.simulate(np.full((192, 192), level), 0)
    restored = skr.Stabilized(MEMBERS[member], noise).fit_transform(noisy)
    assert restored.mean() == pytest.approx(level, rel=0.02)
    assert restored.std() < 0.8 * noisy.std()


@pytest.mark.parametrize(
    "noise",
    [skr.GaussianNoise(400), skr.PoissonGaussianNoise(3, 10), skr.SpeckleNoise(4)],
    ids=repr,
)
def test_the_denoiser_sees_sigma_one_at_every_level(noise):
    seen = []

    def record(image):
        seen.append(image.copy())
        return image

    noisy = noise.simulate(np.repeat([20.0, 200.0], 128) * np.ones((128, 1)), 0)
    restored = skr.Stabilized(record).fit(noisy).transform(noisy)
    stable = next(image for image in reversed(seen) if image.shape == noisy.shape)
    assert_allclose([stable[:, :128].std(), stable[:, 128:].std()], 1, rtol=0.08)
    assert_allclose(restored, noisy, rtol=0.01, atol=0.1)


def test_it_beats_the_same_filter_told_the_mean_variance(clean):
    noisy = skr.SpeckleNoise(10).simulate(clean, 0)
    plain = skr.LeeFilter(directional=True, noise_variance=np.var(noisy - clean)).fit(noisy)
    stabilized = skr.Stabilized(skr.LeeFilter(directional=True)).fit(noisy)
    assert stabilized.score(noisy, clean) > 0.85 * plain.score(noisy, clean)


@pytest.mark.parametrize("member", ["ours", "scikit-image"])
def test_zeros_stay_zero_in_areas_and_do_not_spread(member, rng):
    noisy = rng.gamma(4, 25, (96, 96))
    noisy[:, :24] = noisy[50, 60] = 0
    restored = skr.Stabilized(MEMBERS[member], "speckle").fit_transform(noisy)
    assert not restored[:, :24].any()
    assert restored[:, 24:27].mean() == pytest.approx(100, rel=0.1)
    assert restored[48:53, 58:63].mean() > 70


def test_missing_pixels_come_back_missing(rng):
    noisy = rng.gamma(4, 25, (64, 64))
    noisy[:8] = noisy[30, 30] = np.nan
    restored = skr.Stabilized(TV, "speckle").fit_transform(noisy)
    assert_array_equal(np.isnan(restored), np.isnan(noisy))


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_result_scales_with_the_image(clean, factor):
    noisy = skr.PoissonGaussianNoise(2, 9).simulate(clean, 0)
    step = skr.Stabilized(skr.LeeFilter())
    assert_allclose(
        step.fit_transform(factor * noisy) / factor, step.fit_transform(noisy), atol=0.1
    )


@pytest.mark.parametrize("member", ["ours", "scikit-image"])
def test_a_channel_without_noise_is_left_alone(member, rng):
    step = np.repeat([0.0, 1.0], 32) * np.ones((64, 1))
    image = np.stack([rng.normal(100, 10, (64, 64)), step], axis=-1)
    restored = skr.Stabilized(MEMBERS[member]).fit_transform(image)
    assert restored[..., 0].std() < 5
    assert_allclose(restored[..., 1], step)


def test_a_member_is_copied_and_keeps_its_own_noise(noisy):
    member = skr.LeeFilter(noise_variance=4)
    assert skr.Stabilized(member).fit(noisy).denoiser_.noise_variance_ == 4
    assert not hasattr(member, "noise_")
    assert skr.Stabilized(skr.LeeFilter()).fit(noisy).denoiser_.noise_variance_ == 1


def test_bad_denoisers_are_named(noisy):
    with pytest.raises(ValueError, match="denoiser must be a transformer"):
        skr.Stabilized(skr.LeeFilter).fit(noisy)
    with pytest.raises(ValueError, match="input's shape"):
        skr.Stabilized(lambda image: image[1:]).fit_transform(noisy)
