"""Take the lowest frequencies from a restoration of the binned image.

Blocks cannot tell noise that is wider than themselves from the image. Binning narrows it.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from ..noise._channel import Additive, ChannelNoise
from ..noise._correlation import within_box

MOST_SCALES = 2
# A scale is added while a block's mean is this many times as noisy as white noise would leave it.
_BLOTCHY = 2.0


def coarse_scales(noise: ChannelNoise, ndim: int) -> int:
    """How many times to bin an image with this noise."""
    if ndim == 3:  # Each scale doubles the margin, which on three axes outweighs the stack itself.
        return 0
    count = 0
    while count < MOST_SCALES and within_box(noise.correlation, (8,) * ndim) * 8**ndim > _BLOTCHY:
        noise, count = _binned_noise(Additive(1.0, correlation=noise.correlation), ndim), count + 1
    return count


def coarse_reach(reach: int, n_scales: int) -> int:
    """The reach of `across_scales` around a method with this reach."""
    return 2 * coarse_reach(reach, n_scales - 1) + 5 if n_scales else reach


def across_scales(
    restore: Callable[[Array, ChannelNoise], Array],
    padded: Array,
    noise: ChannelNoise,
    n_scales: int,
) -> Array:
    """Apply ``restore`` at each scale. Every length must be a multiple of ``2**n_scales``."""
    result = restore(padded, noise)
    if n_scales:
        binned = _binned_noise(noise, padded.ndim)
        coarse = across_scales(restore, halve(padded), binned, n_scales - 1)
        result += enlarge(coarse - halve(result))
    return result


def halve(values: Array) -> Array:
    """Average pairs of pixels along every axis."""
    for axis in range(values.ndim):
        lines = values.swapaxes(0, axis)
        values = ((lines[::2] + lines[1::2]) / 2).swapaxes(0, axis)
    return values


def enlarge(values: Array) -> Array:
    """Double each length, and drop the upper frequencies, which ring at the coarse scale."""
    for axis in reversed(range(values.ndim)):
        values = ndimage.correlate1d(values.repeat(2, axis), np.array([1, 2, 2, 2, 1]) / 8, axis)
    return values


def _binned_noise(noise: ChannelNoise, ndim: int) -> ChannelNoise:
    lags = np.ones((1,) * ndim) if noise.correlation is None else noise.correlation
    for axis in range(ndim):
        lines = lags.swapaxes(0, axis)
        margin = 2 if len(lines) // 2 % 2 else 1
        lines = np.pad(lines, [(margin, margin)] + [(0, 0)] * (ndim - 1))
        lags = ((lines[:-2:2] + 2 * lines[1:-1:2] + lines[2::2]) / 4).swapaxes(0, axis)
    share = max(float(lags[tuple(n // 2 for n in lags.shape)]), 1e-6)
    return Additive(noise.variance * share, correlation=lags / share)
