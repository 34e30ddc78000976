"""A sample of small blocks from the images, as levels and cosine-transform coefficients."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._arrays.images import Array, Images, peak_of, refuse_infinite, scattered

# Enough for sigma to 0.3% on a flat image, which is finer than any method can use.
_MOST_BLOCKS = 6000


def dct_matrix(size: int) -> Array:
    """The orthonormal DCT-II, one basis function to a row."""
    return fft.dct(np.eye(size), axis=0, norm="ortho")


@cache
def _transform(shape: tuple[int, ...]) -> Array:
    return reduce(np.kron, map(dct_matrix, shape)).T.astype(np.float32)


@cache
def frequencies(shape: tuple[int, ...]) -> Array:
    """Each coefficient's frequency, summed over the axes, from 0 (the mean) to 1."""
    total = np.indices(shape).sum(axis=0).ravel()
    return total / max(total.max(), 1)


@cache
def high_band(shape: tuple[int, ...]) -> Array:
    """The coefficients that image structure reaches least: ``u + v > 8`` in an 8×8 block."""
    return frequencies(shape) > 0.6


@dataclass(frozen=True)
class Blocks:
    """Blocks of one channel.

    Attributes
    ----------
    shape : tuple of int
        Of one block.
    levels : ndarray of shape (n,)
        Each block's mean.
    coefficients : ndarray of shape (n, pixels per block)
        Its transform in units of ``unit``, which keeps squares within float32.
    usable : bool ndarray of shape (n,)
        False where pixels are missing, or the block is wholly or partly noise-free.
    at_floor, at_ceiling : bool ndarray of shape (n,)
        Whether it holds a value at which the image seems clipped.
    corners : ndarray of shape (n, 2 + ndim)
        Its batch, sample and first pixel.
    """

    shape: tuple[int, ...]
    levels: Array
    coefficients: Array
    unit: float
    usable: Array
    at_floor: Array
    at_ceiling: Array
    corners: Array

    @cached_property
    def power(self) -> Array:
        return self.coefficients**2

    def band_power(self, band: Array) -> Array:
        """Each block's mean power over the coefficients in ``band``."""
        return self.power @ (band / max(band.sum(), 1)).astype(np.float32)

    @cached_property
    def high(self) -> Array:
        return self.band_power(high_band(self.shape))

    @cached_property
    def low(self) -> Array:
        return self.band_power(~high_band(self.shape) & (frequencies(self.shape) > 0))

    @cached_property
    def tails(self) -> float:
        """The typical variance over level², up to 1: how heavy the tails are if this is speckle."""
        levels, power = self.levels[self.usable], self.low[self.usable]
        if not len(levels) or (levels <= 0).any():
            return 0.0
        return min(float(np.median(power / (levels / self.unit) ** 2)), 1.0)

    def unclipped(self, *, floor: bool = True) -> Array:
        """Indices of the usable blocks, without the clipped ones if enough others remain."""
        clipped = self.at_ceiling | (self.at_floor & floor)
        clear = self.usable & ~clipped
        return np.flatnonzero(clear if clear.sum() > 0.1 * self.usable.sum() else self.usable)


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
    """Up to about ``most`` half-overlapping blocks, as ``(channel, block, *shape)``, and corners."""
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
        where = (sample, slice(None), *first)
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
    (first, corners), (second, _) = (gather(side, shape, most) for side in _in_pairs(images))
    axes = tuple(range(2, first.ndim))
    noise = (first - second) / math.sqrt(2)
    level = (first + second).mean(axes, keepdims=True) / 2
    return noise - noise.mean(axes, keepdims=True) + level, corners


def _in_pairs(frames: Images) -> tuple[Images, Images]:
    """Each frame but the last, and the one after it."""
    singles = [
        replace(batch, data=batch.data[span], mask=None if batch.mask is None else batch.mask[span])
        for batch in frames.batches
        for span in (slice(i, i + 1) for i in range(len(batch.data)))
    ]
    shapes = sorted({frame.shape for frame in singles})
    if len(singles) < 2 or len(shapes) > 1:
        raise ValueError(
            f"repeats=True needs two or more frames of one size, got {len(singles)} of shape "
            f"{shapes}. Pass a stack or a list of aligned frames, or repeats=False."
        )
    return Images(singles[:-1]), Images(singles[1:])


def to_pixels(blocks: Blocks, chosen: Array) -> Array:
    """The chosen blocks' pixels less their means, in units of ``blocks.unit``."""
    return blocks.coefficients[chosen] @ _transform(blocks.shape).T


def describe(values: Array, corners: Array) -> Blocks:
    """Transform one channel's blocks, and mark those that cannot show the noise."""
    shape = values.shape[1:]
    # One block to a column, so that every reduction below runs along contiguous rows.
    pixels = np.ascontiguousarray(values.reshape(len(values), math.prod(shape)).T)
    lowest, highest = pixels.min(axis=0), pixels.max(axis=0)
    refuse_infinite(max(peak_of(lowest), peak_of(highest)))
    complete = ~np.isnan(lowest)
    unit = float((highest - lowest)[complete].max(initial=0)) or 1.0
    centered = ((pixels - pixels[0]) / unit).astype(np.float32, copy=False)
    centered[:, ~complete] = 0
    coefficients = centered.T @ _transform(shape)
    levels = pixels[0] + coefficients[:, 0].astype(float) * (unit / math.sqrt(len(pixels)))
    levels[~complete] = np.nan
    coefficients[:, 0] = 0

    usable = complete & (highest > lowest)
    usable &= ~_partly_noise_free(pixels.reshape(*shape, -1), coefficients)
    at_floor = _at_limit(pixels, lowest, lowest[complete].min(initial=np.inf))
    at_ceiling = _at_limit(pixels, highest, highest[complete].max(initial=-np.inf))
    return Blocks(shape, levels, coefficients, unit, usable, at_floor, at_ceiling, corners)


def _at_limit(pixels: Array, extremes: Array, limit: float) -> Array:
    """Blocks that reach the image's extreme value, if more pixels do than chance allows."""
    reached = extremes == limit
    # Overlap shows one pixel to as many as four blocks.
    return reached & ((pixels[:, reached] == limit).sum() > 16)


def _partly_noise_free(pixels: Array, coefficients: Array) -> Array:
    """Blocks that overlap a constant area, or that hold a clean edge between two."""
    shape, count = pixels.shape[:-1], pixels.shape[-1]
    has_constant_line = np.zeros(count, bool)
    n_equal, n_pairs = np.zeros(count, np.uint8), 0
    for axis, length in enumerate(shape):
        if length < 4:
            continue
        lines = pixels.swapaxes(0, axis)
        equal = (lines[1:] == lines[:-1]).reshape(length - 1, math.prod(shape) // length, count)
        for start in range(0, max(length - 7, 1), 4):
            has_constant_line |= equal[start : start + 7].all(axis=0).any(axis=0)
        n_equal += equal.view(np.uint8).sum(axis=(0, 1), dtype=np.uint8)
        n_pairs += equal.shape[0] * equal.shape[1]
    # Sparse photon counts are mostly equal too, but their spectrum is white.
    suspects = np.flatnonzero(~has_constant_line & (n_equal > 0.55 * n_pairs))
    if len(suspects):
        power, high = coefficients[suspects] ** 2, high_band(shape)
        has_constant_line[suspects] = power[:, ~high].mean(axis=1) > 2 * power[:, high].mean(axis=1)
    return has_constant_line
