"""Single pixels that stand out more sharply than a blur allows, such as hot or dead ones."""

import numpy as np
from scipy import ndimage

from .._arrays.images import Array

_LEAST_SIGMAS = 5.0


def _beyond_neighbors(values: Array) -> tuple[Array, Array]:
    """How far each pixel lies outside its neighbors' range, and the width of that range."""
    around = np.ones((3,) * values.ndim, bool)
    around[(1,) * values.ndim] = False
    low = ndimage.minimum_filter(values, footprint=around, mode="mirror")
    high = ndimage.maximum_filter(values, footprint=around, mode="mirror")
    return np.maximum(values - high, low - values), high - low


def find_spikes(values: Array, variances: Array, psf: Array) -> Array:
    """Those that are twice as sharp as the image of a point, and are not due to this noise."""
    point = np.pad(psf, 1)
    excess, width = (each[point == point.max()] for each in _beyond_neighbors(point))
    if not width.all():
        return np.zeros(values.shape, bool)
    sharpness = 2 * max((excess / width).max(), 1)
    excess, width = _beyond_neighbors(values)
    return (excess > sharpness * width) & (excess > _LEAST_SIGMAS * np.sqrt(variances))
