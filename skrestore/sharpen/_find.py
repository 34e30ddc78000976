"""Find regions without help, and judge which parts of their boundaries are blurred steps."""

import numpy as np
from scipy import ndimage

from .._arrays.box import reflected_mean
from .._arrays.images import Array
from .._ext import kernel

# Each pair is where the trust in a boundary starts, and where it is complete.
# The step's share of all variation along the normal: texture, noise and shading lower it.
_PURITY = 0.85, 0.95
# The steepest pixel's share of the step. A sharper edge would only gain jagged corners.
_STEEPNESS = 0.45, 0.35
# The mean trust along the nearby boundary: one good normal among bad ones is chance.
_AGREEMENT = 0.5, 0.8

_SOBEL = np.outer([-1, 0, 1], [1, 2, 1]) / 8


def boundaries(labels: Array) -> Array:
    """The pixels that differ from one of their four neighbors.

    scikit-image's ``find_boundaries`` gives the same, and takes many times as long.
    """
    found = np.zeros(labels.shape, bool)
    for lines, marks in (labels, found), (labels.T, found.T):
        differs = lines[1:] != lines[:-1]
        marks[1:] |= differs
        marks[:-1] |= differs
    return found


def find_regions(plane: Array, reach: int) -> tuple[Array, Array, Array]:
    """Which pixels are above the local mid-level, and two weights from 0 to 1.

    The first is the trust in each boundary pixel. The second is how wholly a trusted pixel lies on
    its side: one that the edge runs through should stay gray, or the edge becomes a staircase.
    """
    window = 2 * reach + 1
    middle = (ndimage.maximum_filter(plane, window) + ndimage.minimum_filter(plane, window)) / 2
    mask = plane > middle
    boundary = boundaries(mask)
    where = np.flatnonzero(boundary)
    trust, cover = np.zeros(plane.shape), np.ones(plane.shape)
    trust.put(where, _step_likeness(plane, where, reach))
    total, count = (
        reflected_mean(values, (reach, reach)).take(where)
        for values in (trust, boundary.astype(float))
    )
    trust.put(where, _rise(total / count, *_AGREEMENT))
    trusted = np.nonzero(trust)
    slope, margin = _slope_at(plane, *trusted), 2 * abs(plane[trusted] - middle[trusted])
    cover[trusted] = np.divide(margin, slope, out=np.ones_like(slope), where=margin < slope)
    return mask, trust, cover


def _slope_at(plane: Array, rows: Array, columns: Array) -> Array:
    """The size of Sobel's gradient at a few pixels."""
    near = np.arange(-1, 2)
    rows = (rows[:, None, None] + near[:, None]).clip(0, plane.shape[0] - 1)
    around = plane[rows, (columns[:, None, None] + near).clip(0, plane.shape[1] - 1)]
    return np.hypot(np.tensordot(around, _SOBEL), np.tensordot(around, _SOBEL.T))


def _step_likeness(plane: Array, where: Array, reach: int) -> Array:
    """How much the profile at each flat index is a gradual step between two plateaus."""
    down, across = (
        ndimage.gaussian_filter(plane, 1, order=order).take(where) for order in ((1, 0), (0, 1))
    )
    across[(down == 0) & (across == 0)] = 1
    length = np.hypot(down, across)
    # The plateaus must go on beyond the pixels that change, or any slope would pass.
    half = reach + reach // 2 + 1
    step, total, steepest = line_changes(plane, where, down / length, across / length, half, reach)
    total = np.maximum(total, np.finfo(float).tiny)
    return _rise(step / total, *_PURITY) * _rise(steepest / total, *_STEEPNESS)


def line_changes(
    plane: Array, where: Array, down: Array, across: Array, half: int, inner: int
) -> Array:
    """The kernel of that name, at flat indices of an unpadded plane, along unit vectors."""
    margin = int(half) + 1
    # Slopes go on past the frame: repeating the last pixel would make a plateau of it.
    extended = np.pad(plane, margin, "reflect", reflect_type="odd")
    width = extended.shape[1]
    centers = where + where // plane.shape[1] * 2 * margin + margin * (width + 1)
    changes = np.empty((3, len(where)))
    kernel("profiles").line_changes(
        extended.ravel(), width, centers, down, across, int(half), int(inner), *changes
    )
    return changes


def _rise(values: Array, start: float, end: float) -> Array:
    """From 0 to 1 gradually, since a sudden switch would draw a false contour."""
    return np.clip((values - start) / (end - start), 0, 1)
