import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skrestore._arrays.images import read_images
from skrestore._arrays.probe import random_signs
from skrestore._arrays.tiles import Tiling, restore_batch


def tiled(X, restore, tiling, n_threads=2):
    images = read_images(X, len(tiling.reach), "auto")
    return images.give_back([restore_batch(images.batches[0], restore, tiling, n_threads)])


def smoother(reach, mode):
    return lambda tile: ndimage.uniform_filter(
        tile.data, [1, *(2 * r + 1 for r in reach)], mode=mode
    )


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("period", [1, 8])
@pytest.mark.parametrize(
    ("shape", "reach"),
    [((999,), (3,)), ((101, 130), (2, 1)), ((3, 2), (7, 9)), ((30, 33, 37), (1, 1, 1))],
    ids=str,
)
def test_tiles_agree_with_the_whole(rng, shape, reach, period, padded):
    x = rng.normal(size=shape)
    # A padded tile needs no border rule, so a wrong one must not show.
    restore = smoother(reach, "constant" if padded else "reflect")
    result = tiled(x, restore, Tiling(reach, padded=padded, period=period, pixels=200))
    assert_allclose(result, ndimage.uniform_filter(x, [2 * r + 1 for r in reach]), atol=1e-12)


def test_tiles_start_on_the_period_and_know_their_origin():
    origins = []

    def signs(tile):
        origins.append(tile.origin)
        return random_signs(0, tile.origin, tile.data.shape[1:], float)[None]

    result = tiled(np.zeros((101, 130)), signs, Tiling((3, 3), period=8, pixels=200))
    assert len(origins) > 4
    assert not (np.array(origins) % 8).any()
    assert_array_equal(result, random_signs(0, (0, 0), (101, 130), float))


@pytest.mark.parametrize("stackable", [True, False])
def test_small_images_do_not_leak_into_each_other(rng, stackable):
    stack = rng.normal(size=(7, 10, 12, 3))
    tiling = Tiling((2, 2), pixels=400, stackable=stackable)
    result = tiled(stack, smoother((2, 2), "constant"), tiling)
    assert_allclose(result, ndimage.uniform_filter(stack, (1, 5, 5, 1)), atol=1e-12)


def test_tiles_agree_around_missing_pixels(rng):
    x = rng.normal(size=(150, 140))
    x[rng.random(x.shape) < 0.05] = x[30:90, 50:100] = np.nan
    small, whole = (
        tiled(x, smoother((3, 3), "constant"), Tiling((3, 3), pixels=n)) for n in (200, 10**6)
    )
    assert_array_equal(np.isnan(small), np.isnan(x))
    assert_allclose(small, whole, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_float32_whose_square_does_not_fit_is_processed_in_float64(scale):
    x = np.full((4, 4), scale, "f4")
    result = tiled(x, lambda tile: np.sqrt(tile.data**2), Tiling((0, 0)))
    assert result.dtype == x.dtype
    assert_array_equal(result, x)


def test_window_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="smaller size"):
        tiled(np.zeros((5, 5, 5)), lambda tile: tile.data, Tiling((2000,) * 3))
