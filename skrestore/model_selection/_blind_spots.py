"""Hide pixels from a restorer, so that its guesses of them are independent of their noise."""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from .._arrays.missing import fill_missing
from ..noise._channel import Noises

_SPACING = 4
# A neighbor whose noise is correlated by more than this would give a hidden pixel away.
_MOST_CORRELATION = 0.15


def blind_spots(shape: tuple[int, ...], noises: Noises) -> tuple[Array, Array]:
    """The pixels to guess, and those to hide: the same, and all that share their noise."""
    lags = (
        abs(noise.correlation) > _MOST_CORRELATION
        for noise in noises
        if noise.correlation is not None
    )
    shared = max(lags, key=np.count_nonzero, default=np.ones((1,) * len(shape), bool))
    radii = abs(np.argwhere(shared) - np.array(shared.shape) // 2).max(axis=0)
    steps = _SPACING + 2 * radii
    firsts = np.minimum(steps, shape) // 2
    spots = np.zeros(shape, bool)
    spots[tuple(slice(first, None, s) for first, s in zip(firsts, steps, strict=True))] = True
    return spots, ndimage.binary_dilation(spots, shared)


def hide(noisy: Array, where: Array) -> Array:
    """Replace the pixels at ``where`` by the mean of their nearest visible neighbors."""
    result = np.where(where, np.nan, noisy)
    cross = ndimage.generate_binary_structure(where.ndim, 1).astype(float)
    for plane in result.reshape(-1, *where.shape):
        visible = ~np.isnan(plane)
        count = ndimage.convolve(visible.astype(float), cross, mode="constant")
        total = ndimage.convolve(np.where(visible, plane, 0), cross, mode="constant")
        np.divide(total, count, out=plane, where=~visible & (count > 0))
        fill_missing(plane)
    result[np.isnan(noisy)] = np.nan
    return result
