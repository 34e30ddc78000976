"""Draw a sample of small blocks from the images, or from the differences of frames."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays.images import Array, Batch, Images, scattered
from ._blocks import Blocks, describe
from ._frames import in_pairs

# Enough for sigma to 0.2% on a flat image, which is finer than any method can use.
_MOST_BLOCKS = 4000
# Of a large image, this many times as many places are searched for rare bright ones.
_SEARCH = 8
# Noise gives 1, and the differences between a mosaic's colors are many times that.
_LEAST_CHECKER = 3.0


def block_shape(images: Images, width: int = 8) -> tuple[int, ...]:
    """About ``width²`` pixels, on the last two axes where the largest image allows."""
    extents = max((batch.shape for batch in images.batches), key=math.prod)
    shape = [1] * len(extents)
    wide = [axis for axis, n in enumerate(extents) if n >= width][-2:]
    if len(wide) < 2:
        wide = [int(axis) for axis in np.argsort(extents, kind="stable")[-2:] if extents[axis] > 1]
    for axis in wide:
        shape[axis] = min(extents[axis], width if len(wide) == 2 else 4 * width)
    return tuple(shape)


def gather(
    images: Images, shape: tuple[int, ...], most: int, bright: bool = False
) -> tuple[Array, Array]:
    """About ``most`` half-overlapping blocks, as ``(channel, block, *shape)``, and corners.

    With ``bright``, the brightest places get more than their share.
    """
    strides = np.maximum(np.array(shape) // 2, 1)
    rooms = {i: np.array(batch.shape) - shape for i, batch in enumerate(images.batches)}
    # Start off the grid of a JPEG, whose own blocks have lost their high frequencies altogether.
    margins = {i: strides // 2 * (room >= 8 * strides) for i, room in rooms.items()}
    grids = {
        i: (len(images.batches[i].data), *((room - margins[i]) // strides + 1).tolist())
        for i, room in rooms.items()
        if (room >= 0).all()
    }
    share = most / max(sum(map(math.prod, grids.values())), 1)
    dtype = np.result_type(*(batch.dtype for batch in images.batches))
    axes = tuple(range(2, 2 + len(shape)))
    parts = [np.empty((0, images.n_channels, *shape), dtype)]
    corners = [np.empty((0, 2 + len(shape)), int)]
    for index, grid in grids.items():
        batch = images.batches[index]
        cells = np.column_stack(scattered(grid, share))
        if bright and share * _SEARCH < 1:
            cells = np.vstack([cells, _bright_cells(batch, grid, share, strides, margins[index])])
        sample, first = cells[:, 0], (cells[:, 1:] * strides + margins[index]).T
        where: Any = (sample, slice(None), *first)
        values = sliding_window_view(batch.data, shape, axes)[where].astype(dtype, copy=False)
        if batch.mask is not None:
            values[sliding_window_view(batch.mask, shape, axes)[where]] = np.nan
        parts.append(values)
        places = first.T + batch.origin
        corners.append(np.column_stack([np.full(len(sample), index), sample, places]))
    values = parts[1] if len(parts) == 2 else np.concatenate(parts)
    return values.swapaxes(0, 1), np.concatenate(corners)


def _bright_cells(
    batch: Batch, grid: tuple[int, ...], share: float, strides: Array, margins: Array
) -> Array:
    """The brightest hundredth of a denser sample of the grid's cells."""
    sample, *cells = scattered(grid, share * _SEARCH)
    # A pixel on a block's rim tells its level, and hardly enters its reading of the noise.
    pixel = [cell * s + margin for cell, s, margin in zip(cells, strides, margins, strict=True)]
    pixel[-1] += strides[-1] // 2
    where: Any = (sample, slice(None), *pixel)
    darkness = -np.nan_to_num(batch.data[where].sum(axis=1, dtype=float))
    top = np.argpartition(darkness, len(darkness) // 100)[: len(darkness) // 100]
    return np.column_stack([own[top] for own in (sample, *cells)])


def sample_blocks(images: Images, repeats: bool = False) -> list[Blocks]:
    """Blocks at the same places in each channel; with ``repeats``, of differences of frames.

    Where missing pixels or blank areas spoil most of them, the sample is taken again: denser, and
    then with blocks small enough to fit between scattered missing pixels.
    """
    for width, factor in (8, 1), (8, 8), (4, 8), (2, 1):
        most = factor * _MOST_BLOCKS
        values, corners = _gather_noise(images, block_shape(images, width), most, repeats)
        channels = [describe(channel, corners) for channel in values]
        if factor == 1 and len(corners) >= 0.9 * most:
            enough = max(blocks.usable.sum() for blocks in channels) >= most / 8
        else:
            complete = min((~np.isnan(blocks.levels)).sum() for blocks in channels)
            enough = complete >= min(100, len(corners) / 8)
        if enough:
            break
    is_mosaic = len(channels) == 1 and not repeats and _is_mosaic(channels[0])
    return [own] if is_mosaic and (own := _by_color(images)) else channels


def _is_mosaic(blocks: Blocks) -> bool:
    """Whether most blocks hold a checkerboard, which the even frequency beside it does not see."""
    if blocks.shape != (8, 8) or blocks.usable.sum() < 16:
        return False
    checker, beside = np.median(abs(blocks.coefficients[:, [-1, -10]][blocks.usable]), axis=0)
    return bool(checker > _LEAST_CHECKER * beside)


def _by_color(images: Images) -> Blocks | None:
    """Blocks of every second pixel, which in a sensor's mosaic lie under filters of one color."""
    (values,), corners = gather(images, (16, 16), _MOST_BLOCKS // 4, bright=True)
    phases = values.reshape(-1, 8, 2, 8, 2).transpose(0, 2, 4, 1, 3).reshape(-1, 8, 8)
    return describe(phases, corners.repeat(4, axis=0)) if len(corners) else None


def _gather_noise(
    images: Images, shape: tuple[int, ...], most: int, repeats: bool
) -> tuple[Array, Array]:
    if not repeats:
        return gather(images, shape, most, bright=True)
    (first, corners), (second, _) = (gather(side, shape, most) for side in in_pairs(images))
    axes = tuple(range(2, first.ndim))
    noise = (first - second) / math.sqrt(2)
    level = (first + second).mean(axes, keepdims=True) / 2
    return noise - noise.mean(axes, keepdims=True) + level, corners
