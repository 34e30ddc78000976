"""Find regions without help, and judge which parts of their boundaries are blurred steps."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import find_boundaries

from .._arrays.images import Array

# Each pair is where the trust in a boundary starts, and where it is complete.
# The step's share of all variation along the normal: texture, noise and shading lower it.
_PURITY = 0.85, 0.95
# The steepest pixel's share of the step. A sharper edge would only gain jagged corners.
_STEEPNESS = 0.45, 0.35
# The mean trust along the nearby boundary: one good normal among bad ones is chance.
_AGREEMENT = 0.5, 0.8


def find_regions(plane: Array, reach: int) -> tuple[Array, Array, Array]:
    """Which pixels are above the local mid-level, and two weights from 0 to 1.

    The first is the trust in each boundary pixel. The second is how wholly a pixel lies on its
    side: one that the edge runs through should stay gray, or the edge becomes a staircase.
    """
    window = 2 * reach + 1
    middle = (ndimage.maximum_filter(plane, window) + ndimage.minimum_filter(plane, window)) / 2
    mask = plane > middle
    boundary = find_boundaries(mask)
    trust = np.zeros(plane.shape)
    trust[boundary] = _step_likeness(plane, boundary, reach)
    total = ndimage.uniform_filter(trust, window)[boundary]
    count = ndimage.uniform_filter(boundary.astype(float), window)[boundary]
    trust[boundary] = _rise(total / count, *_AGREEMENT)
    slope = np.hypot(*(ndimage.sobel(plane, axis)[boundary] / 8 for axis in (0, 1)))
    margin = 2 * abs(plane - middle)[boundary]
    cover = np.ones(plane.shape)
    cover[boundary] = np.divide(margin, slope, out=np.ones_like(slope), where=margin < slope)
    return mask, trust, cover


def _step_likeness(plane: Array, boundary: Array, reach: int) -> Array:
    """How much the profile at each boundary pixel is a gradual step between two plateaus."""
    slopes = [ndimage.gaussian_filter(plane, 1, order=o)[boundary] for o in ((1, 0), (0, 1))]
    angle = np.arctan2(*slopes)
    normals = np.array([np.sin(angle), np.cos(angle)])
    # The plateaus must go on beyond the pixels that change, or any slope would pass.
    beyond = reach // 2 + 1
    offsets = np.arange(-reach - beyond, reach + beyond + 1)
    places = np.array(np.nonzero(boundary))[:, None] + offsets[:, None] * normals[:, None]
    # Slopes go on past the frame: repeating the last pixel would make a plateau of it.
    extended = np.pad(plane, offsets[-1], "reflect", reflect_type="odd")
    profiles = ndimage.map_coordinates(extended, places + offsets[-1], order=1, mode="nearest")
    changes = abs(np.diff(profiles, axis=0))
    step = abs(profiles[-1 - beyond] - profiles[beyond])
    variation = np.maximum(changes.sum(axis=0), np.finfo(float).tiny)
    purity, steepness = step / variation, changes.max(axis=0) / variation
    return _rise(purity, *_PURITY) * _rise(steepness, *_STEEPNESS)


def _rise(values: Array, start: float, end: float) -> Array:
    """From 0 to 1 gradually, since a sudden switch would draw a false contour."""
    return np.clip((values - start) / (end - start), 0, 1)
