"""The normals to the boundary of a region."""

from collections.abc import Iterator

import numpy as np
from skimage.measure import approximate_polygon, find_contours

from .._arrays.images import Array

# The staircase of a straight digital edge stays within this many pixels of one side.
_POLYGON_TOLERANCE = 1.0


def boundary_normals(mask: Array, *, polygon: bool) -> tuple[Array, Array]:
    """The outermost pixels of a region, and the inward normal at each, both ``(pixel, 2)``.

    A normal's larger component is 1 in size, so that its multiples round to adjacent pixels.
    Where the region meets the frame it has no boundary.
    """
    chains = list(_chains(mask, polygon)) if min(mask.shape) > 1 else []
    if not chains:
        return np.empty((0, 2), int), np.empty((0, 2))
    pixels, tangents = (np.concatenate(parts) for parts in zip(*chains, strict=True))
    normals = tangents[:, ::-1] * (-1, 1)
    lengths = abs(normals).max(axis=1)
    # The tip of a line one pixel wide has no tangent.
    return pixels[lengths > 0], normals[lengths > 0] / lengths[lengths > 0, None]


def _chains(mask: Array, polygon: bool) -> Iterator[tuple[Array, Array]]:
    """Each contour's pixels in order, with their tangents."""
    for contour in find_contours(mask, 0.5, positive_orientation="high"):
        is_closed = bool((contour[0] == contour[-1]).all())
        # Each point lies midway between a pixel of the region and one outside it.
        low, high = np.floor(contour).astype(int), np.ceil(contour).astype(int)
        pixels = np.where(mask[tuple(low.T)][:, None], low, high)
        is_new = (pixels != np.roll(pixels, 1, axis=0)).any(axis=1)
        is_new[0] |= not (is_closed and is_new.any())
        pixels = pixels[is_new]
        if polygon:
            yield pixels, _sides(contour)[is_new]
        else:
            chain = np.pad(pixels, ((1, 1), (0, 0)), "wrap" if is_closed else "edge")
            yield pixels, chain[2:] - chain[:-2]


def _sides(contour: Array) -> Array:
    """For each point of a contour, the side of the fitted polygon that it belongs to."""
    index = {tuple(point): i for i, point in enumerate(contour.tolist())}
    vertices = approximate_polygon(contour, _POLYGON_TOLERANCE)
    corners = [index[tuple(vertex)] for vertex in vertices[1:-1].tolist()]
    return np.diff(vertices, axis=0)[np.searchsorted(corners, np.arange(len(contour)))]
