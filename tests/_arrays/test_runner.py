from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skrestore._arrays.compose import chain
from skrestore._arrays.images import read_images
from skrestore._arrays.operation import Operation
from skrestore._arrays.probe import random_signs
from skrestore._arrays.runner import run_on_images


def tiled(X, operation, ndim=None):
    return run_on_images(operation, read_images(X, ndim or len(operation.reach), "auto"), 2)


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
    result = tiled(x, Operation(restore, reach, padded=padded, period=period, pixels=200))
    assert_allclose(result, ndimage.uniform_filter(x, [2 * r + 1 for r in reach]), atol=1e-12)


def test_tiles_start_on_the_period_and_know_their_origin():
    origins = []

    def signs(tile):
        origins.append(tile.origin)
        return random_signs(0, tile.origin, tile.data.shape[1:], float)[None]

    result = tiled(np.zeros((101, 130)), Operation(signs, (3, 3), period=8, pixels=200))
    assert len(origins) > 4
    assert not (np.array(origins) % 8).any()
    assert_array_equal(result, random_signs(0, (0, 0), (101, 130), float))


@pytest.mark.parametrize("stackable", [True, False])
def test_small_images_do_not_leak_into_each_other(rng, stackable):
    stack = rng.normal(size=(7, 10, 12, 3))
    operation = Operation(smoother((2, 2), "constant"), (2, 2), pixels=800, stackable=stackable)
    result = tiled(stack, operation)
    assert_allclose(result, ndimage.uniform_filter(stack, (1, 5, 5, 1)), atol=1e-12)


def test_tiles_agree_around_missing_pixels(rng):
    x = rng.normal(size=(150, 140))
    x[rng.random(x.shape) < 0.05] = x[30:90, 50:100] = np.nan
    small, whole = (
        tiled(x, Operation(smoother((3, 3), "constant"), (3, 3), pixels=n)) for n in (200, 10**6)
    )
    assert_array_equal(np.isnan(small), np.isnan(x))
    assert_allclose(small, whole, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_float32_whose_square_does_not_fit_is_processed_in_float64(scale):
    x = np.full((4, 4), scale, "f4")
    result = tiled(x, Operation(lambda tile: np.sqrt(tile.data**2), (0, 0)))
    assert result.dtype == x.dtype
    assert_array_equal(result, x)


def test_window_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="smaller size"):
        tiled(np.zeros((5, 5, 5)), Operation(lambda tile: tile.data, (2000,) * 3))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_tile_knows_which_image_it_is_of(is_lazy):
    X = [np.zeros((3, 5, 6)), np.zeros((2, 7, 8))]
    X = [da.from_array(stack, 2) for stack in X] if is_lazy else X
    numbered = tiled(X, Operation(lambda tile: tile.data + tile.first_image, None), ndim=2)
    assert [np.asarray(image).mean() for stack in numbered for image in stack] == [0, 1, 2, 3, 4]


def skewed(shift):
    """A lopsided step, for which reflecting once is not reflecting at each step."""
    return lambda tile: tile.data + np.roll(tile.data, shift, (1, 2)) ** 2 / 9


def signed(tile):
    stack = tile.as_stack(tile.data)
    return stack * random_signs(0, tile.origin, stack.shape[2:], float)


STEPS = [
    Operation(skewed((2, -1)), (2, 1), pixels=2000),
    Operation(signed, (0, 0), period=4, pixels=2000),
    Operation(smoother((1, 3), "reflect"), (1, 3), padded=False, pixels=2000),
]


@pytest.mark.parametrize("kind", ["image", "holes", "stack", "dask"])
def test_chain_gives_in_tiles_what_its_steps_give_in_turn(rng, kind):
    X = rng.normal(size=(5, 9, 8, 2) if kind == "stack" else (700, 40))
    if kind in ("holes", "dask"):
        X[rng.random(X.shape) < 0.05] = X[295:307, 20:34] = X[170:182, 5:19] = np.nan
    expected = X
    for step in STEPS:
        expected = tiled(expected, replace(step, pixels=10**6))
    steps = [replace(step, pixels=10**5) for step in STEPS] if kind == "stack" else STEPS
    result = tiled(da.from_array(X, 301) if kind == "dask" else X, chain(steps))
    assert_allclose(result, expected, atol=1e-10)


def test_chain_takes_whole_images_if_a_step_does_and_keeps_the_checks(rng):
    seen, x = [], rng.normal(size=(40, 50))
    centered = Operation(lambda tile: tile.data - tile.data.mean(), None, checks=(seen.append,))
    assert tiled(x, chain([STEPS[0], centered]), ndim=2).mean() == pytest.approx(0, abs=1e-12)
    assert len(seen) == 1
