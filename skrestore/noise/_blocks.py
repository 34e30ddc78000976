"""Small blocks of an image, as levels and cosine-transform coefficients."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from scipy import fft, ndimage

from .._arrays.images import Array, peak_of, refuse_infinite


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
    is_clipped : bool ndarray of shape (n,)
        Whether it holds a value at which the image seems saturated. The lowest value does not
        count: zero photons are no clipping, and the darkest blocks anchor the curve.
    corners : ndarray of shape (n, 2 + ndim)
        Its batch, its sample, and its first pixel in the whole image.
    """

    shape: tuple[int, ...]
    levels: Array
    coefficients: Array
    unit: float
    usable: Array
    is_clipped: Array
    corners: Array

    def power(self, indices: Array) -> Array:
        """The squared coefficients of some blocks, without their means."""
        return self.coefficients[indices, 1:] ** 2

    @cached_property
    def central_levels(self) -> Array:
        """Each block's level as its highest frequencies see it: they weigh its middle most."""
        transform, frequency = _transform(self.shape), frequencies(self.shape)
        weights = (transform[:, frequency >= 0.7 * frequency.max()] ** 2).mean(axis=1)
        return self.levels + (self.coefficients @ (weights @ transform)).astype(float) * self.unit

    def unclipped(self) -> Array:
        """Indices of the usable blocks, without the clipped ones if enough others remain."""
        clear = self.usable & ~self.is_clipped
        return np.flatnonzero(clear if clear.sum() > 0.1 * self.usable.sum() else self.usable)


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
    centered = pixels - pixels[0]
    centered[:, ~complete] = 0  # Before scaling: the unit takes no account of these blocks.
    centered /= unit
    coefficients = centered.T.astype(np.float32, copy=False) @ _transform(shape)
    levels = pixels[0] + coefficients[:, 0].astype(float) * (unit / math.sqrt(len(pixels)))
    levels[~complete] = np.nan
    coefficients[:, 0] = 0

    usable = complete & (highest > lowest)
    usable &= ~_partly_noise_free(pixels.reshape(*shape, -1), coefficients)
    if _is_drawn(lowest[complete], highest[complete], usable[complete]):
        usable[:] = False
    ranked = np.flatnonzero(usable)[np.argsort(levels[usable])]
    is_sharp = _has_sharp_detail(centered.reshape(*shape, -1), coefficients)[ranked]
    # At a level where most blocks are sharp, the rest only hold too much detail to tell.
    usable[ranked] = ~is_sharp & (ndimage.uniform_filter1d(is_sharp * 1.0, 25) < 0.5)
    is_clipped = _at_limit(pixels, highest, highest[complete].max(initial=-np.inf))
    return Blocks(shape, levels, coefficients, unit, usable, is_clipped, corners)


def _is_drawn(lowest: Array, highest: Array, usable: Array) -> bool:
    """Whether the image is mostly constant areas of several levels, with strong edges between.

    What varies in such an image is a gradient, a pattern or a halftone. Noise beside a blank area
    leaves one constant level, and sparse photon counts leave only weak edges.
    """
    if usable.sum() > 0.25 * len(usable):
        return False
    constant = lowest == highest
    edges = (highest - lowest)[~constant & ~usable]
    if len(edges) <= usable.sum() or len(np.unique(lowest[constant])) < 2:
        return False
    return bool(np.median(edges) > 0.1 * (highest.max() - lowest.min()))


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


def _has_sharp_detail(pixels: Array, coefficients: Array) -> Array:
    """Blocks whose high frequencies come from a few pixels: a point, a thin line or a sharp edge.

    These are as white as noise, but noise is in every pixel. Under it, only one difference of
    neighbors in six is below a fifth of their sigma; here about half or more are.
    """
    shape, count = pixels.shape[:-1], pixels.shape[-1]
    high = high_band(shape)
    limit = 0.2 * np.sqrt(
        np.square(coefficients) @ (2 * high / max(high.sum(), 1)).astype(np.float32)
    )
    n_slight, n_unequal = np.zeros((2, count), np.uint8)
    for axis in range(len(shape)):
        steps = abs(np.diff(pixels, axis=axis))
        steps = steps.reshape(math.prod(steps.shape[:-1]), count)
        is_unequal = steps > 0
        n_slight += ((steps < limit) & is_unequal).view(np.uint8).sum(axis=0, dtype=np.uint8)
        n_unequal += is_unequal.view(np.uint8).sum(axis=0, dtype=np.uint8)
    return (n_slight > 0.45 * n_unequal) & (math.prod(shape) >= 32)
