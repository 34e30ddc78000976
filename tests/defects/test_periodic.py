"""PeriodicNoiseFilter, and the interference that it is made for."""

import io

import dask.array as da
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import skrestore as skr
from skrestore.defects import add_interference

FREQUENCIES, AMPLITUDES = [[0.113, 0.0525], [-0.0366, 0.2085]], [20, 12]
ROWS, COLUMNS = np.indices((256, 256))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture
def scene(clean, rng):
    """A photograph with the noise that the filter is to leave in it."""
    return clean + rng.normal(0, 3, clean.shape)


@pytest.fixture
def wavy(scene):
    return add_interference(scene, FREQUENCIES, AMPLITUDES, random_state=0)


def test_waves_between_the_bins_are_measured_and_removed(scene, wavy):
    waves = skr.PeriodicNoiseFilter().fit(wavy)
    assert_allclose(waves.frequencies_, FREQUENCIES, atol=0.1 / 256)
    assert_allclose(waves.amplitudes_, AMPLITUDES, rtol=0.02)
    assert waves.summary().startswith("Interference of 2 waves, the strongest with an amplitude")
    assert rms(waves.transform(wavy) - scene) < 0.25


PATTERNS = {
    "harmonics": sum(20 / k * np.sin(k * (0.31 * ROWS + 0.17 * COLUMNS)) for k in range(1, 6)),
    "bands": 15 * np.sin(0.5 * ROWS),
    "period of 8": 10 * np.sin(np.pi / 4 * COLUMNS),
    "odd rows": 5 * (-1) ** ROWS,
    "nearly odd columns": 8 * np.sin(3.08 * COLUMNS),
    "drifting amplitude": 15 * (1 + 0.4 * np.sin(ROWS / 40)) * np.sin(0.5 * ROWS + COLUMNS),
    "drifting phase": 15 * np.sin(0.5 * ROWS + COLUMNS + 6 * (ROWS / 256) ** 2),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_pattern_is_removed(scene, name):
    result = skr.PeriodicNoiseFilter().fit_transform(scene + PATTERNS[name])
    assert rms(result - scene) < 0.06 * rms(PATTERNS[name])


def test_weak_wave_is_found_beside_a_strong_one(scene):
    image = add_interference(scene, FREQUENCIES, [300, 3], random_state=0)
    assert_allclose(skr.PeriodicNoiseFilter().fit(image).amplitudes_, [300, 3], rtol=0.1)


def cloth(clean, rng):
    return rng.normal(clean, 2) + 30 * np.sin(0.9 * ROWS + 0.6 * COLUMNS) * (ROWS > 90)


def print_rows(clean, rng):
    return rng.normal(220, 5, clean.shape) - 200 * (rng.random(clean.shape) < 0.3) * (ROWS % 13 < 8)


def jpeg(clean, rng):
    file = io.BytesIO()
    Image.fromarray(clean.astype("u1")).save(file, "JPEG", quality=10)
    return np.asarray(Image.open(file))


SCENES = {
    "photograph": lambda x, rng: x,
    "noise": lambda x, rng: rng.normal(x, 20),
    "stripes": lambda x, rng: rng.normal(x + rng.normal(0, 10, 256), 5),
    "cloth": cloth,
    "print": print_rows,
    "jpeg": jpeg,
    "brick": lambda x, rng: skimage.data.brick(),
    "checkerboard": lambda x, rng: rng.normal(skimage.data.checkerboard(), 5),
    "mosaic": lambda x, rng: x + np.tile([[-30, 0], [0, -10]], (128, 128)),
}


@pytest.mark.parametrize("name", SCENES)
def test_image_without_interference_is_left_exactly_alone(clean, rng, name):
    image, waves = SCENES[name](clean, rng), skr.PeriodicNoiseFilter()
    assert_array_equal(waves.fit_transform(image), image)
    assert not waves.found_
    assert waves.frequencies_.shape == (0, 2)


def test_cloth_stays_while_a_wave_goes(clean, rng):
    scene = cloth(clean, rng)
    image = add_interference(scene, FREQUENCIES[1], 12, random_state=0)
    assert rms(skr.PeriodicNoiseFilter().fit_transform(image) - scene) < 0.5


def test_cloth_that_fills_the_middle_of_a_large_frame_stays(rng):
    image = rng.normal(100, 3, (64, 1400))
    image[:, 400:1000] += 20 * np.sin(0.9 * np.arange(600))
    assert not skr.PeriodicNoiseFilter().fit(image).found_


def test_other_frame_has_another_phase_and_size(wavy):
    other = skimage.data.moon()[:400]
    image = add_interference(other, FREQUENCIES, AMPLITUDES, random_state=5)
    assert rms(skr.PeriodicNoiseFilter().fit(wavy).transform(image) - other) < 0.2


def test_any_size_and_content_give_a_finite_result(wavy, rng):
    waves = skr.PeriodicNoiseFilter().fit(wavy)
    for shape in (1, 1), (1, 9), (9, 1), (2, 2), (3, 70):
        for values in rng.normal(size=shape), np.zeros(shape), 1e30 * rng.random(shape, "f4"):
            assert np.isfinite(waves.transform(values)).all(), shape
    assert np.isnan(waves.transform(np.full((9, 9), np.nan))).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_result_scales_and_keeps_the_mean(wavy, scale):
    result = skr.PeriodicNoiseFilter().fit_transform(wavy)
    assert result.mean() == pytest.approx(wavy.mean(), abs=0.01)
    assert_allclose(
        skr.PeriodicNoiseFilter().fit_transform(scale * wavy) / scale, result, atol=1e-3
    )


def test_missing_pixels_take_no_part(scene, wavy, rng):
    missing = rng.random(scene.shape) < 0.1
    missing[60:120, 100:180] = True
    image = np.ma.array(np.where(missing, 1e6, wavy), mask=missing)
    result = skr.PeriodicNoiseFilter().fit_transform(image)
    assert_array_equal(result.mask, missing)
    assert rms(result.filled(np.nan) - scene) < 0.3


def test_each_channel_has_its_own_waves(scene, wavy):
    waves = skr.PeriodicNoiseFilter()
    result = waves.fit_transform(np.dstack([scene, wavy, wavy / 2]))
    assert_allclose(waves.amplitudes_, [[0, 0], [20, 12], [10, 6]], rtol=0.02)
    assert_array_equal(result[..., 0], scene)
    assert rms(result[..., 1] - scene) < 0.25


def test_volume(scene):
    volume = np.stack([scene[k : k + 48, 100:156] for k in range(0, 96, 4)])
    image = add_interference(volume, [0.21, -0.13, 0.17], 15, random_state=0, spatial_ndim=3)
    assert rms(skr.PeriodicNoiseFilter(spatial_ndim=3).fit_transform(image) - volume) < 0.5


def test_hum_leaves_a_signal_in_any_chunks(rng):
    signal = rng.normal(size=50_000).cumsum()
    hummed = add_interference(signal, [0.05, 0.15], [8, 3], random_state=0, spatial_ndim=1)
    waves = skr.PeriodicNoiseFilter(spatial_ndim=1).fit(hummed)
    whole = waves.transform(hummed)
    assert_allclose(waves.frequencies_, [[0.05], [0.15]], atol=2e-5)
    assert rms(whole - signal) < 0.2
    assert_allclose(waves.transform(da.from_array(hummed, 13_001)).compute(), whole, atol=1e-9)


def test_found_waves_survive_saving(wavy, tmp_path):
    waves = skr.PeriodicNoiseFilter().fit(wavy)
    skr.save(waves, tmp_path / "waves.json")
    loaded = skr.load(tmp_path / "waves.json")
    assert loaded.summary() == waves.summary()
    assert_array_equal(loaded.frequencies_, waves.frequencies_)
    assert_array_equal(loaded.transform(wavy), waves.transform(wavy))


def test_bad_arguments_are_named(scene, wavy):
    with pytest.raises(ValueError, match=r"frequencies must be .* at most 0\.5"):
        add_interference(scene, (8, 3), 1)
    with pytest.raises(ValueError, match="amplitudes must be"):
        add_interference(scene, (0.1, 0.1), -1)
    for frequencies, amplitudes in (0.1, 1), (FREQUENCIES, [1, 2, 3]):
        with pytest.raises(ValueError, match="Each wave needs 2 frequencies"):
            add_interference(scene, frequencies, amplitudes)
    with pytest.raises(ValueError, match="Call fit again"):
        skr.PeriodicNoiseFilter().fit(wavy).set_params(spatial_ndim=1).transform(wavy)
