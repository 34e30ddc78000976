"""Fill holes with the waves that explain the known pixels around them."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import ndimage

from .._arrays.images import Array
from .._arrays.threads import interruptible, short_spans
from .._ext import kernel

_SIDES = 4, 12, 12
# In units of a block's own contrast. These constants were chosen on Set12 and a part of BSD68.
_THRESHOLDS = np.geomspace(1.5, 0.2, 8).tolist()
_OVERSHOOT, _MOMENTUM = 1.5, 0.5
# A filled pixel stays within the range of the known ones this near, so that a star does not ring.
_NEAR = 1, 2, 2
# With a smaller share of those known, it is deep in a hole.
_LEAST_KNOWN = 0.45


def inpainting_reach(ndim: int) -> tuple[int, ...]:
    """Beyond this, a pixel matters only through a chain of holes, and fades with each link."""
    return tuple(2 * side for side in _SIDES[-ndim:])


def inpaint(plane: Array, origin: Sequence[int], is_rough: bool = False) -> Array:
    """A copy with each NaN filled, unless all are NaN. The grid of blocks is tied to ``origin``."""
    missing = np.isnan(plane)
    if missing.all() or not missing.any():
        return plane.copy()
    sides = _SIDES[-plane.ndim :]
    margins = [
        (side + start % (side // 2), side + -(start + length) % (side // 2))
        for side, start, length in zip(sides, origin, plane.shape, strict=True)
    ]
    padded, corner = np.pad(plane, margins, "symmetric"), [before for before, _ in margins]
    where = np.unravel_index(np.flatnonzero(missing), plane.shape)
    holes = np.ravel_multi_index(tuple(map(np.add, where, corner)), padded.shape)
    values, copies, originals = padded.ravel(), *_mirrored_holes(padded, plane.shape, corner)
    low, estimate, high, known = _surroundings(padded, holes)
    if (deep := known < _LEAST_KNOWN).any():
        low[deep], high[deep] = np.nanmin(plane), np.nanmax(plane)
        estimate[deep] = _from_half_size(plane, origin, [axis[deep] for axis in where])
    grids, total, last = _blocks_around(holes, padded.shape), np.zeros_like(values), estimate
    for step, threshold in enumerate(interruptible(_THRESHOLDS[:: 1 + is_rough])):
        values[holes], total[holes] = estimate, 0
        values[copies] = values[originals]
        _add_blocks(padded, total, grids[step % len(grids)], threshold)
        moved = np.clip(estimate + _OVERSHOOT * (total[holes] - estimate), low, high)
        estimate, last = moved + _MOMENTUM * (step > 0) * (moved - last), moved
    result = plane.copy()
    result[where] = last
    return result


def _mirrored_holes(padded: Array, shape: Sequence[int], corner: Sequence[int]) -> list[Array]:
    """The holes in the margin, and those inside that they mirror."""
    is_copy = np.isnan(padded)
    is_copy[*map(slice, corner, np.add(corner, shape))] = False
    copies, inside = np.flatnonzero(is_copy), []
    for place, start, n in zip(np.unravel_index(copies, padded.shape), corner, shape, strict=True):
        folded = (place - start) % (2 * n)
        inside.append(start + np.minimum(folded, 2 * n - 1 - folded))
    return [copies, np.ravel_multi_index(tuple(inside), padded.shape)]


def _surroundings(padded: Array, holes: Array) -> Array:
    """The least, mean and greatest of the known pixels near each hole, and their share."""
    spans = (range(-radius, radius + 1) for radius in _NEAR[-padded.ndim :])
    steps = np.array([step for step in itertools.product(*spans) if any(step)])
    weights = (steps**2).sum(axis=1).astype(padded.dtype) ** -2
    offsets = steps @ (np.array(padded.strides) // padded.itemsize)
    found = kernel("holes").surroundings(padded.ravel(), holes, offsets, weights)
    found[3] /= len(steps)
    return found


def _from_half_size(plane: Array, origin: Sequence[int], where: Sequence[Array]) -> Array:
    """First guesses deep in a hole, which blocks cannot span."""
    margins = [(at % 2, (at + n) % 2) for at, n in zip(origin, plane.shape, strict=True)]
    if max(plane.shape) <= 2:
        return np.full(len(where[0]), np.nanmean(plane))
    even = np.pad(plane, margins, "edge")
    counts = ~np.isnan(even)
    sums, counts = np.where(counts, even, 0), counts.view(np.uint8)
    for axis in range(plane.ndim):
        first, second = ((*[slice(None)] * axis, slice(at, None, 2)) for at in (0, 1))
        sums, counts = sums[first] + sums[second], counts[first] + counts[second]
    with np.errstate(invalid="ignore"):
        half = inpaint(sums / counts, [at // 2 for at in origin], is_rough=True)
    places = [(axis + at % 2 - 0.5) / 2 for axis, at in zip(where, origin, strict=True)]
    return ndimage.map_coordinates(half, places, order=1, mode="nearest")


def _blocks_around(holes: Array, shape: tuple[int, ...]) -> list[Array]:
    """The corners of the half-overlapping blocks that hold a hole, on four shifted grids."""
    quarters = np.array(_SIDES[-len(shape) :]) // 4
    cells = np.zeros(shape // quarters, bool)
    cells[*map(np.floor_divide, np.unravel_index(holes, shape), quarters)] = True
    for axis in range(cells.ndim):
        lines = cells.swapaxes(0, axis)
        cells = (lines[:-3] | lines[1:-2] | lines[2:-1] | lines[3:]).swapaxes(0, axis)
    grids = []
    for shifts in (0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0):
        own = shifts[-cells.ndim :]
        found = np.nonzero(cells[*(slice(shift, None, 2) for shift in own)])
        places = [(2 * at + shift) * q for at, shift, q in zip(found, own, quarters, strict=True)]
        grids.append(np.ravel_multi_index(places, shape))
    return grids


@cache
def _basis(side: int, dtype: np.dtype) -> Array:
    """Cosines, then sines, under a sine window. A constant lies in the first alone."""
    places = np.arange(side) - (side - 1) / 2
    phases = np.outer(2 * np.arange(side // 2) + 1, np.pi * places / side)
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * np.sqrt(2 / side)
    return (waves * np.cos(phases[0])).astype(dtype)


def _add_blocks(padded: Array, total: Array, corners: Array, threshold: float) -> None:
    """The squared windows of overlapping blocks sum to 1, so no weights need be kept."""
    depth, side, _ = _SIDES
    planes, rows = (0, 0, *np.array(padded.strides) // padded.itemsize)[-3:-1]
    across = _basis(depth, padded.dtype) if planes else np.ones((1, 1), padded.dtype)
    starts = np.add.outer(planes * np.arange(len(across)), rows * np.arange(side)).ravel()
    basis, values = _basis(side, padded.dtype), padded.ravel()
    for span in short_spans(0, len(corners), 1 << 12):
        kernel("holes").shrink(values, total, corners[span], starts, basis, across, threshold)
    if not rows:  # A signal has stood for every row of a block.
        total *= 2 / side
