import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import skrestore as skr

every = pytest.mark.parametrize("method", [skr.KuanFilter, skr.FrostFilter, skr.GammaMAPFilter])
windows = pytest.mark.parametrize(
    ("shape", "size"),
    [((60,), (7,)), ((20, 24), (5, 7)), ((30, 30), (15, 15)), ((6, 7, 8), (3, 3, 5))],
)


def speckled(shape, looks=4):
    scene = np.where(np.arange(shape[-1]) < shape[-1] // 2, 10.0, 200.0)
    return scene * np.random.default_rng(0).gamma(looks, 1 / looks, shape)


def statistics(image, size):
    padded = np.pad(image, [(n // 2, n // 2) for n in size], mode="symmetric")
    boxes = sliding_window_view(padded, size).reshape(*image.shape, -1)
    return boxes, boxes.mean(axis=-1), boxes.var(axis=-1)


def at_four_looks(method, image, size, **parameters):
    noise = skr.SpeckleNoise(looks=4)
    return method(size, noise=noise, spatial_ndim=image.ndim, **parameters).fit_transform(image)


@windows
def test_kuan_matches_the_formula(shape, size):
    x = speckled(shape)
    _, m, v = statistics(x, size)
    scene = np.maximum(v - m**2 / 4, 0) / (1 + 1 / 4)
    expected = m + scene / (scene + (m**2 + scene) / 4) * (x - m)
    assert_allclose(at_four_looks(skr.KuanFilter, x, size), expected)


@windows
def test_frost_matches_the_formula(shape, size):
    x = speckled(shape)
    boxes, m, v = statistics(x, size)
    distance = np.linalg.norm(
        np.indices(size).reshape(len(size), -1).T - np.array(size) // 2, axis=1
    )
    weights = np.exp(-2 * (v / m**2)[..., None] * distance)
    expected = (weights * boxes).sum(axis=-1) / weights.sum(axis=-1)
    assert_allclose(at_four_looks(skr.FrostFilter, x, size, damping=2 / 4), expected)


@windows
def test_gamma_map_matches_the_formula(shape, size):
    x = speckled(shape)
    _, m, v = statistics(x, size)
    ratio = 4 * v / m**2
    a = 5 / abs(ratio - 1)
    root = ((a - 4) * m + np.sqrt((a - 4) ** 2 * m**2 + 16 * a * m * x)) / (2 * a)
    expected = np.select([ratio <= 1, ratio > 4], [m, x], root)
    assert_allclose(at_four_looks(skr.GammaMAPFilter, x, size, cutoff=2), expected)


@pytest.mark.parametrize("method", [skr.KuanFilter, skr.GammaMAPFilter])
def test_additive_noise_gives_lees_filter(method, rng):
    image, noise = rng.normal(0, 12, (32, 32)), skr.GaussianNoise(variance=100)
    expected = skr.LeeFilter(7, noise=noise).fit_transform(image)
    assert_allclose(method(noise=noise).fit_transform(image), expected, atol=1e-9)


@pytest.mark.slow
@every
@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("domain", ["intensity", "amplitude"])
def test_flat_field_keeps_its_level(method, looks, domain, rng):
    intensity = 0.05 * rng.gamma(looks, 1 / looks, (192, 192))
    power = 1 if domain == "intensity" else 2
    result = method(noise=skr.SpeckleNoise(domain=domain)).fit_transform(intensity ** (1 / power))
    assert np.mean(result**power) == pytest.approx(intensity.mean(), rel=0.02)
    assert np.std(result**power) < intensity.std() / 3


@every
def test_shot_noise_keeps_its_level(method, rng):
    counts = rng.poisson(2, (192, 192))
    result = method(noise=skr.PoissonGaussianNoise(gain=1, variance=0)).fit_transform(counts)
    assert result.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert result.std() < counts.std() / 3


@every
def test_decibels_are_cleaned(method, rng):
    image = 10 * np.log10(0.05 * rng.gamma(4, 1 / 4, (96, 96)))
    result = method(noise=skr.SpeckleNoise(looks=4, domain="db")).fit_transform(image)
    assert result.mean() == pytest.approx(10 * np.log10(0.05), abs=0.1)
    assert result.std() < image.std() / 3


@every
@pytest.mark.parametrize("size", [7, 31])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_zeros_are_valid_and_nothing_turns_negative(method, size, dtype):
    image = np.pad(1e4 * speckled((40, 40), looks=1), (0, 40)).astype(dtype)
    result = method(size, noise=skr.SpeckleNoise(looks=1)).fit_transform(image)
    assert result.min() >= 0
    assert result[:, 60:].max() < 1e-3


@every
def test_negative_intensities_are_refused(method):
    with pytest.raises(ValueError, match=r"(?s)Negative values in data.*db"):
        method().fit_transform(speckled((32, 32)) - 50)


def test_gamma_map_keeps_a_point_target(rng):
    image = rng.gamma(1, 1, (32, 32))
    image[16, 16] = 300
    assert skr.GammaMAPFilter(noise=skr.SpeckleNoise(looks=1)).fit_transform(image)[16, 16] == 300


@every
def test_missing_border_does_not_bleed(method, rng):
    image = rng.gamma(4, 25, (512, 48))
    image[:, :16] = np.nan
    result = method().fit_transform(image)
    assert_array_equal(np.isnan(result), np.isnan(image))
    assert result[:, 16:18].mean() == pytest.approx(image[:, 16:20].mean(), rel=0.03)
