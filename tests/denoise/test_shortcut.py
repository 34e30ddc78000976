"""Lee's and Kuan's filters read a large float image where it lies. Nothing else may differ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skrestore as skr
from skrestore._arrays import box

SPECKLE = skr.SpeckleNoise(looks=4)
FILTERS = [
    skr.LeeFilter(),
    skr.LeeFilter((1, 7), strength=1.5),
    skr.LeeFilter((9, 3), noise=SPECKLE),
    skr.KuanFilter(noise=SPECKLE),
    skr.KuanFilter(3, noise=SPECKLE, strength=0.5),
]
filters = pytest.mark.parametrize("method", FILTERS, ids=repr)


@pytest.fixture
def image(rng):
    return (rng.gamma(4, 1 / 4, (700, 1025)) * np.linspace(10, 200, 1025)).astype("f4")


@pytest.fixture
def bands(monkeypatch):
    """The rows that the shortcut was given."""
    seen, original = [], box.lee_rows

    def spy(x, out, rows, *args, **kwargs):
        seen.append(rows)
        return original(x, out, rows, *args, **kwargs)

    monkeypatch.setattr(box, "lee_rows", spy)
    return seen


def by_tiles(method, image):
    return method.transform(np.asfortranarray(image))


@filters
@pytest.mark.parametrize("dtype", ["f4", pytest.param("f8", marks=pytest.mark.slow)])
def test_it_gives_what_tiles_give(method, image, dtype, bands):
    image = image.astype(dtype)
    method, before = clone(method).fit(image), image.copy()
    expected = by_tiles(method, image)
    assert not bands
    assert_allclose(method.transform(image), expected, rtol=100 * np.finfo(dtype).eps)
    assert len(bands) == 3
    assert_array_equal(image, before)


def test_each_image_of_a_stack_gets_its_own_result(image):
    method, stack = skr.LeeFilter().fit(image), np.stack([image, 2 * image[::-1]])
    assert_allclose(method.transform(stack), [by_tiles(method, x) for x in stack], rtol=1e-5)


@pytest.mark.slow
@filters
def test_a_missing_pixel_does_not_spread_from_any_row(method, image):
    method = clone(method).fit(image)
    for row in (0, 1, *range(252, 262), 699):
        holed = image.copy()
        holed[row, row % 2 * 1024] = np.nan
        result = method.transform(holed)
        assert_array_equal(np.isnan(result), np.isnan(holed))
        assert_allclose(result, by_tiles(method, holed), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_squares_that_float32_cannot_hold_are_still_right(image, scale):
    method = skr.KuanFilter(noise=SPECKLE).fit(image)
    assert_allclose(method.transform(image * scale), method.transform(image) * scale, rtol=1e-4)


@pytest.mark.parametrize(("value", "cause"), [(np.inf, "infinite"), (-1, "[Nn]egative")])
def test_bad_pixels_are_still_refused(image, value, cause):
    method = skr.KuanFilter(noise=SPECKLE).fit(image)
    image[400, 500] = value
    with pytest.raises(ValueError, match=cause):
        method.transform(image)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [">f4", "f2", "u2"])
def test_pixels_that_need_conversion_do_not_take_it(image, dtype, bands):
    method, stored = skr.LeeFilter().fit(image), image.astype(dtype)
    result = method.transform(stored)
    assert not bands
    assert_allclose(result, method.transform(stored.astype("f4")), rtol=1e-5)


def test_a_read_only_image_is_taken(image):
    method = skr.LeeFilter().fit(image)
    image.flags.writeable = False
    assert_allclose(method.transform(image), by_tiles(method, image), rtol=1e-5)
