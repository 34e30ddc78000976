"""Grow a region from a seed."""

from typing import Any

import numpy as np
from skimage.segmentation import flood

from .._arrays.images import Array


def grow_region(image: Array, seed: Any, tolerance: float | None) -> Array:
    """The 4-connected pixels within ``tolerance`` of the seed's value (Das, eq. 4.2)."""
    point = np.asarray(seed)
    if point.dtype.kind not in "iu":
        raise ValueError(f"A seed is a (row, column) of integers, got {point.tolist()}. Round it.")
    place = tuple(point.tolist())
    if (point < 0).any() or (point >= image.shape).any():
        raise ValueError(
            f"The seed {place} is outside the image, of shape {image.shape}. "
            "Give it as (row, column), counted from 0."
        )
    if tolerance is None:
        raise ValueError(
            "A seed needs a tolerance: how far the region's pixels may be from the seed's value. "
            "Half the contrast with the background puts the boundary in the middle of the edge."
        )
    if np.isnan(image[place]):
        raise ValueError(f"The seed {place} is on a missing pixel. Choose another in the region.")
    is_close = abs(image - image[place]) <= tolerance
    return np.asarray(flood(is_close.astype(np.uint8), place, connectivity=1), dtype=bool)
