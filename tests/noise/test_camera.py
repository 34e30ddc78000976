"""The noise of developed color photographs."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

import skrestore as skr


def error(image, clean):
    return float(np.mean((image - clean.astype(float)) ** 2))


def compressed(image, quality):
    file = io.BytesIO()
    Image.fromarray(image.round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.fixture(scope="module")
def clean():
    return ndimage.zoom(skimage.data.astronaut()[30:126, 120:216] * 0.8 + 20, (2, 2, 1), order=1)


@pytest.fixture(scope="module")
def noise(clean):
    """Fine in luminance, and far wider than a block in color."""
    white = np.random.default_rng(0).standard_normal((3, *clean.shape[:2]))
    luma, *colors = map(ndimage.gaussian_filter, white, (0.7, 2.5, 2.5))
    color = np.stack(colors, axis=-1) @ [[1, -0.5, 0], [0, -0.2, 1]]
    return 12 * luma[..., None] + 35 * color


def test_luminance_and_coarse_color_are_measured(clean, noise):
    model = skr.estimate_noise(clean + noise)
    drawn = model.simulate(clean, random_state=0) - clean
    for mix, width in ([1, 1, 1], 0), ([1, 0, -1], 0), ([1, 0, -1], 3):
        found, true = (ndimage.gaussian_filter(x @ mix, width).std() for x in (drawn, noise))
        assert found == pytest.approx(true, rel=0.25)


def test_measurement_follows_the_units(clean, noise):
    small, large = (skr.estimate_noise(a * (clean + noise)) for a in (1e-100, 1e100))
    np.testing.assert_allclose(
        1e-200 * large.variance_at(1e102), 1e200 * small.variance_at(1e-98), rtol=1e-3
    )


def test_color_blotches_go_from_a_jpeg_cropped_off_its_grid(clean, noise):
    frame, truth = compressed(clean + noise, 92)[3:, 5:], clean[3:, 5:]
    restored = skr.SlidingDCTFilter().fit_transform(frame)
    assert error(restored, truth) < 0.45 * error(frame, truth)
    assert np.var((restored - truth) @ [1, 0, -1]) < 0.5 * np.var((frame - truth) @ [1, 0, -1])


def test_restore_deblocks_and_keeps_the_noise_that_it_measured_first(clean, noise):
    frame = compressed(clean + noise / 2, 50)
    auto = skr.AutoRestore(effort="fast", deblur=False, skip="outliers").fit(frame)
    assert list(auto.pipeline_.named_steps) == ["jpeg", "denoise"]
    alone = skr.SlidingDCTFilter().fit(frame)
    np.testing.assert_allclose(auto.noise_variance_, alone.noise_variance_)
    assert error(auto.transform(frame), clean) < 0.7 * error(frame, clean)


def test_white_noise_on_a_color_photograph_stays_white(clean):
    noisy = np.random.default_rng(0).normal(clean, 5)
    assert skr.estimate_noise(noisy).correlation == "white"


@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_tinted_texture_is_not_erased(name):
    texture = (getattr(skimage.data, name)()[:192, :192, None] * [1, 0.9, 0.7]).round()
    assert error(skr.SlidingDCTFilter().fit_transform(texture), texture) < 0.02 * texture.var()


def test_first_releases_allowances_stay_with_their_models(clean, noise):
    method = skr.SlidingDCTFilter().fit(clean + noise)
    state = method.__getstate__() | {"_format": 1}
    del state["_has_first_allowances"]
    old = skr.SlidingDCTFilter.__new__(skr.SlidingDCTFilter)
    old.__setstate__(state)
    assert (old._strength(), method._strength()) == (1.5, 1.0)
