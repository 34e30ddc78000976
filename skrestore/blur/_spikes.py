"""Single pixels that stand out more sharply than a blur allows, such as hot or dead ones."""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array

_LEAST_SIGMAS = 5.0


def find_spikes(values: Array, variances: Array, psf: Array) -> Array:
    """Those that are twice as sharp as the image of a point, and are not due to this noise.

    Each is compared with the pixels all around it, and with those along each axis, which finds it
    on an edge too.
    """
    spikes, point, ndim = np.zeros(values.shape, bool), np.pad(psf, 2), values.ndim
    lines = [tuple(1 + 4 * step) for step in np.eye(ndim, dtype=int)]
    for shape in (3,) * ndim, *lines:
        excess, width = (each[point == point.max()] for each in _beyond_neighbors(point, shape))
        if ((excess > 0) & (width == 0)).any():
            continue  # This way the blur leaves a point as sharp as it was.
        sharpness = 2 * (excess[width > 0] / width[width > 0]).max(initial=1)
        excess, width = _beyond_neighbors(values, shape)
        spikes |= (excess > sharpness * width) & (excess > _LEAST_SIGMAS * np.sqrt(variances))
    return spikes


def _beyond_neighbors(values: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """How far each pixel lies outside its neighbors' range, and the width of that range."""
    around = np.ones(shape, bool)
    around.flat[around.size // 2] = False
    low = ndimage.minimum_filter(values, footprint=around, mode="mirror")
    high = ndimage.maximum_filter(values, footprint=around, mode="mirror")
    return np.maximum(values - high, low - values), high - low
