"""Statistics of large windows, taken on a coarse grid of cells that starts at the origin.

The first axis of every array is one of images.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._arrays.images import Array

CELL = 4


def window_reach(size: int) -> int:
    """How far a pixel looks through `window_sums` and `spread`."""
    return size // 2 + 2 * CELL


def cell_sums(values: Array) -> Array:
    """The sum over each cell. Those at the far ends may be partial."""
    for axis in range(1, values.ndim):
        lines = np.moveaxis(values, axis, 0)
        sums = lines[::CELL].astype(np.float64)
        for k in range(1, CELL):
            sums[: len(lines[k::CELL])] += lines[k::CELL]
        values = np.moveaxis(sums, 0, axis)
    return values


def window_sums(cells: Array, sizes: Sequence[int]) -> Array:
    """Sums over ``sizes`` pixels around each cell; end cells count in part."""
    for axis, size in enumerate(sizes, start=1):
        radius = (size + CELL) // (2 * CELL)
        shares = np.clip((size / CELL + 1) / 2 - abs(np.arange(-radius, radius + 1)), 0, 1)
        cells = ndimage.correlate1d(cells, shares, axis, mode="constant")
    return cells


def spread(cells: Array, shape: Sequence[int]) -> Array:
    """Interpolate linearly from the centers of cells to pixels."""
    for axis, length in reversed(list(enumerate(shape))[1:]):
        position = np.clip((np.arange(length) + 0.5) / CELL - 0.5, 0, cells.shape[axis] - 1)
        below = position.astype(int)
        share = (position - below).astype(cells.dtype).reshape(-1, *[1] * (len(shape) - axis - 1))
        low = cells.take(below, axis)
        cells = low + share * (cells.take(below + 1, axis, mode="clip") - low)
    return cells
