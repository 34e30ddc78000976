"""Where a pattern that lies over a scene shows best: in flat places, unless they are clipped."""

from collections.abc import Iterable

import numpy as np

from .._arrays.images import Array


def clipped(values: Array, axes: Iterable[int]) -> Array:
    """Pixels at the top or the bottom of the range, in runs of three along each of the axes."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    at_limit = (values == low) | (values == high)
    result = at_limit
    if np.count_nonzero(at_limit) < 3:
        return np.zeros_like(at_limit)
    for axis in axes:
        lines, runs = at_limit.swapaxes(0, axis), np.zeros_like(at_limit).swapaxes(0, axis)
        middle = lines[:-2] & lines[1:-1] & lines[2:]
        for part in runs[:-2], runs[1:-1], runs[2:]:
            part |= middle
        result = result & runs.swapaxes(0, axis)
    return result


def box_sums(values: Array) -> Array:
    """Sums over three cells along each axis."""
    for axis in range(values.ndim):
        lines, values = values.swapaxes(0, axis), values.copy()
        sums = values.swapaxes(0, axis)
        sums[1:] += lines[:-1]
        sums[:-1] += lines[1:]
    return values


def flatness(steps: Array, floor: float) -> tuple[Array, Array]:
    """Steps between pixels, and their weights: the inverse of the mean square around them.

    Missing steps become zeros of no weight. ``floor`` keeps a scene without noise finite.
    """
    known = ~np.isnan(steps)
    steps = np.where(known, steps, 0)
    power = box_sums(steps * steps) / np.maximum(box_sums(known.view(np.uint8)), 1)
    stride = power.size // 2048 | 1
    some = power.ravel()[::stride][known.ravel()[::stride]]
    typical = np.partition(some, len(some) // 2)[len(some) // 2] if len(some) else 0
    # A mean of so few squares is now and then tiny by chance.
    return steps, known / (power + (0.05 * typical + floor))
