from dataclasses import replace

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skrestore import RegionSharpener
from skrestore.metrics import acutance, mean_squared_error, peak_signal_noise_ratio

ROWS, COLUMNS = np.mgrid[:96, :96]
SHAPES = {
    "square": np.pad(np.ones((50, 50), bool), 23),
    "disc": np.hypot(ROWS - 48, COLUMNS - 45) < 30,
    "triangle": (ROWS < 80) & (2 * abs(COLUMNS - 48) < ROWS - 10),
    "at the border": ROWS + 2 * COLUMNS < 100,
}
BLURRED = ndimage.uniform_filter(np.where(SHAPES["square"], 128.0, 255), 7)


def sharpen(image, *regions, **parameters):
    return RegionSharpener(*regions, **parameters).fit_transform(image)


def assert_no_overshoot(result, image):
    assert (result >= ndimage.minimum_filter(image, 11)).all()
    assert (result <= ndimage.maximum_filter(image, 11)).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("given", ["nothing", "mask", "seed"])
def test_beats_laplacian_and_unsharp_masking(shape, given):
    mask = SHAPES[shape]
    clean = np.where(mask, 128.0, 255)
    blurred = ndimage.uniform_filter(clean, 7)
    seed = {"regions": ndimage.minimum_position(blurred), "tolerance": 63.5}
    result = sharpen(blurred, **{"nothing": {}, "mask": {"regions": mask}, "seed": seed}[given])
    for rival in blurred - ndimage.laplace(blurred), 2 * blurred - ndimage.uniform_filter(blurred):
        assert acutance(result, mask, data_range=255) > 2 * acutance(rival, mask, data_range=255)
    assert mean_squared_error(clean, result) < mean_squared_error(clean, blurred) / 2
    assert_no_overshoot(result, blurred)


def test_straight_edge_matches_the_recursion(rng):
    for _ in range(20):
        line = np.linspace(0, 100, 16) + rng.normal(0, 8, 16)
        n = line.copy()
        for j, back in [(j, -1) for j in (4, 5, 6, 7)] + [(j, 1) for j in (11, 10, 9, 8)]:
            n[j] = np.median([2 * n[j + back] - line[j - back], n[j + back], line[j]])
        assert_allclose(sharpen(np.tile(line, (16, 1)), COLUMNS[:16, :16] >= 8)[5], n)


def test_never_overshoots_whatever_the_regions(rng):
    image = rng.normal(size=(96, 96)).astype("f4")
    result = sharpen(image, ROWS // 13 * 9 + COLUMNS // 17)
    assert (result != image).any()
    assert_no_overshoot(result, image)


def test_touching_regions_of_several_levels():
    labels = COLUMNS // 32
    clean = np.array([10.0, 200, 150])[labels]
    blurred = ndimage.uniform_filter(clean, 7)
    assert_allclose(sharpen(blurred, labels), clean)
    assert_allclose(sharpen(blurred), clean)
    assert_allclose(sharpen(blurred, [(5, 5), (5, 90)], tolerance=25)[:, 48:], clean[:, 48:])


def test_edge_through_a_pixel_keeps_its_place():
    clean = np.clip((COLUMNS - 47) * 50.0, 0, 100)
    assert_allclose(sharpen(ndimage.uniform_filter(clean, 5)), clean, atol=1e-9)


def test_wider_blur_takes_a_longer_reach():
    clean = (COLUMNS > 40) * 100.0
    assert_allclose(sharpen(ndimage.uniform_filter(clean, 17), reach=9), clean, atol=1e-9)


def test_max_change_limits_the_change():
    assert abs(sharpen(BLURRED, max_change=10) - BLURRED).max() == pytest.approx(10)


def test_steps_shading_and_noise_are_left_alone(rng):
    noise = rng.normal(0, 15, (96, 96))
    for image in SHAPES["disc"] * 9.0, ROWS + 0.3 * COLUMNS, np.sin(ROWS / 6), noise, noise * 0:
        assert_allclose(sharpen(image), image, atol=1e-9)
    assert_array_equal(sharpen(BLURRED + noise), BLURRED + noise)


def test_photograph_is_left_nearly_alone():
    image = skimage.data.camera()
    assert peak_signal_noise_ratio(image, sharpen(image)) > 45


def test_tiles_leave_no_seams(monkeypatch):
    image = ndimage.gaussian_filter(np.tile(SHAPES["disc"] * 100.0, (1, 16)), 1.5)
    whole = sharpen(image)
    usual = RegionSharpener.operation
    monkeypatch.setattr(RegionSharpener, "operation", lambda *a: replace(usual(*a), pixels=4096))
    assert_allclose(sharpen(image), whole, atol=1e-6)


def test_stand_ins_for_missing_pixels_do_not_spread():
    image = np.where((ROWS < 48) & (COLUMNS < 22), np.nan, BLURRED)
    result = sharpen(image, SHAPES["square"])
    assert_array_equal(result[35:45, :30], image[35:45, :30])
    assert_allclose(result[60, 20:26], [255] * 3 + [128] * 3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"regions": np.zeros((96, 96), bool)}, "empty"),
        ({"regions": []}, "empty"),
        ({"regions": np.ones((9, 9), bool)}, "shape"),
        ({"regions": BLURRED}, "integer label"),
        ({"regions": (96, 3), "tolerance": 5}, "outside"),
        ({"regions": (3, 3)}, "needs a tolerance"),
        ({"regions": SHAPES["disc"], "tolerance": 5}, "applies to seeds"),
        ({"tolerance": 5}, "applies to seeds"),
        ({"reach": 1}, "reach"),
        ({"max_change": -1}, "max_change"),
    ],
)
def test_bad_parameter_is_named_by_fit(parameters, message):
    with pytest.raises(ValueError, match=message):
        RegionSharpener(**parameters).fit(BLURRED)
