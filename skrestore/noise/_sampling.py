"""Draw a sample of small blocks from the images, or from the differences of frames."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays.images import Array, Images, scattered
from ._blocks import Blocks, describe
from ._frames import in_pairs

# Enough for sigma to 0.3% on a flat image, which is finer than any method can use.
_MOST_BLOCKS = 6000
# Blocks drawn from this many pixels seldom overlap, so that fewer of them tell as much.
_MANY_PIXELS, _MOST_SEPARATE_BLOCKS = 2_000_000, 4000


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


def gather(images: Images, shape: tuple[int, ...], most: int) -> tuple[Array, Array]:
    """About ``most`` half-overlapping blocks, as ``(channel, block, *shape)``, and corners."""
    strides = np.maximum(np.array(shape) // 2, 1)
    grids = {
        index: (len(batch.data), *((np.array(batch.shape) - shape) // strides + 1).tolist())
        for index, batch in enumerate(images.batches)
        if all(n >= size for n, size in zip(batch.shape, shape, strict=True))
    }
    share = most / max(sum(map(math.prod, grids.values())), 1)
    dtype = np.result_type(*(batch.dtype for batch in images.batches))
    axes = tuple(range(2, 2 + len(shape)))
    parts = [np.empty((0, images.n_channels, *shape), dtype)]
    corners = [np.empty((0, 2 + len(shape)), int)]
    for index, grid in grids.items():
        batch = images.batches[index]
        sample, *cells = scattered(grid, share)
        first = [cell * stride for cell, stride in zip(cells, strides, strict=True)]
        where: Any = (sample, slice(None), *first)
        values = sliding_window_view(batch.data, shape, axes)[where].astype(dtype, copy=False)
        if batch.mask is not None:
            values[sliding_window_view(batch.mask, shape, axes)[where]] = np.nan
        parts.append(values)
        corners.append(np.column_stack([np.full(len(sample), index), sample, *first]))
    values = parts[1] if len(parts) == 2 else np.concatenate(parts)
    return values.swapaxes(0, 1), np.concatenate(corners)


def sample_blocks(images: Images, repeats: bool = False) -> list[Blocks]:
    """Blocks at the same places in each channel; with ``repeats``, of differences of frames.

    Where missing pixels or blank areas spoil most of them, the sample is taken again: denser, and
    then with blocks small enough to fit between scattered missing pixels.
    """
    usual = _MOST_BLOCKS if images.n_pixels < _MANY_PIXELS else _MOST_SEPARATE_BLOCKS
    for width, factor in (8, 1), (8, 8), (4, 8), (2, 1):
        most = factor * usual
        values, corners = _gather_noise(images, block_shape(images, width), most, repeats)
        channels = [describe(channel, corners) for channel in values]
        if factor == 1 and len(corners) >= 0.9 * most:
            enough = max(blocks.usable.sum() for blocks in channels) >= most / 8
        else:
            complete = min((~np.isnan(blocks.levels)).sum() for blocks in channels)
            enough = complete >= min(100, len(corners) / 8)
        if enough:
            break
    return channels


def sample_coarse_blocks(
    images: Images, shape: tuple[int, ...], binning: int, repeats: bool = False
) -> list[Blocks]:
    """Blocks of ``shape`` from the images, averaged over bins of ``binning`` along its axes."""
    wide = tuple(n * binning if n > 1 else 1 for n in shape)
    values, corners = _gather_noise(images, wide, _MOST_BLOCKS // 2, repeats)
    for axis in (2 + axis for axis, n in enumerate(shape) if n > 1):
        lines = values.swapaxes(0, axis)
        values = np.mean([lines[k::binning] for k in range(binning)], axis=0).swapaxes(0, axis)
    return [describe(channel, corners) for channel in values]


def _gather_noise(
    images: Images, shape: tuple[int, ...], most: int, repeats: bool
) -> tuple[Array, Array]:
    if not repeats:
        return gather(images, shape, most)
    (first, corners), (second, _) = (gather(side, shape, most) for side in in_pairs(images))
    axes = tuple(range(2, first.ndim))
    noise = (first - second) / math.sqrt(2)
    level = (first + second).mean(axes, keepdims=True) / 2
    return noise - noise.mean(axes, keepdims=True) + level, corners
