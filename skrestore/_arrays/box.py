"""Statistics in a sliding box, on arrays of up to three axes.

Except in ``reflected_mean`` and ``lee_rows``, the array must already be padded by the box's radii:
the margin of a result is finite but meaningless. An axis before those that the radii name is one
of images.
"""

import math
import operator
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._ext import kernel
from .images import Array

# Direct sums cost in proportion to the taps. Beyond this many, running sums are faster.
_MOST_DIRECT_TAPS = 26


def flat_strides(shape: Sequence[int]) -> list[int]:
    """How far one step along each axis moves in the flattened array."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def flat_step(direction: Sequence[int], shape: Sequence[int]) -> int:
    """The same for one step in any direction."""
    return sum(map(operator.mul, direction, flat_strides(shape)))


def offsets(radii: Sequence[int]) -> Array:
    """The offsets of a box's pixels from its center, one to a row, in C order."""
    return np.indices([2 * r + 1 for r in radii]).reshape(len(radii), -1).T - radii


def in_slice(ndim: int, radius: int) -> list[int]:
    """The radii of a box that, in a volume, stays within one slice."""
    return [0] * (ndim - 2) + [radius] * min(ndim, 2)


def pad(x: Array, radii: Sequence[int]) -> Array:
    """Add a margin by reflection."""
    return np.pad(x, [(0, 0)] * (x.ndim - len(radii)) + [(r, r) for r in radii], mode="symmetric")


def trim(x: Array, radii: Sequence[int]) -> Array:
    """A view without the margin."""
    return x[(..., *(slice(r, -r or None) for r in radii))]


def is_small(radii: Sequence[int]) -> bool:
    """Whether `moments` sums this box directly, with no running sums."""
    return math.prod(2 * r + 1 for r in radii[:-1]) + 2 * radii[-1] + 1 <= _MOST_DIRECT_TAPS


@lru_cache(maxsize=256)
def _steps(radii: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """One of each opposite pair of offsets across the last axis."""
    steps = offsets((*radii[:-1], 0)) @ flat_strides(shape)
    return steps[steps > 0].astype(np.int64)


def _as_volume(x: Array, radii: Sequence[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    spare = 3 - len(radii)
    # Running sums start afresh in each slice, so one image's rounding never reaches the next.
    _, height, width = (1,) * spare + x.shape[-len(radii) :]
    return (x.size // (height * width), height, width), (0,) * spare + tuple(map(int, radii))


def _running(x: Array, radii: Sequence[int], variance: Array, base: float) -> Array:
    mean = x.copy()
    shape, box = _as_volume(x, radii)
    kernel("running").running_moments(x.ravel(), mean.ravel(), variance.ravel(), shape, box, base)
    return mean


def mean(x: Array, radii: Sequence[int]) -> Array:
    """The moving average, in a time that does not depend on the box's size."""
    return _running(x, radii, np.empty(0, x.dtype), 0.0)


def reflected_mean(x: Array, radii: Sequence[int]) -> Array:
    """The moving average of an unpadded array, whose borders reflect."""
    return trim(mean(pad(x, radii), radii), radii)


def _scan(x: Array, radii: Sequence[int], variance: Array, rule: Array) -> Array:
    out = np.empty(x.size, x.dtype)
    steps = _steps(tuple(radii), x.shape[-len(radii) :])
    # The padding keeps the rows apart, so they are scanned as one long line.
    margin = int(steps[-1]) if len(steps) else 0
    out[:margin] = out[x.size - margin :] = 0
    line = margin, 1, x.size - 2 * margin
    kernel("window").scan(x.ravel(), out, variance.ravel(), line, steps, radii[-1], rule)
    return out.reshape(x.shape)


def moments(x: Array, radii: Sequence[int]) -> tuple[Array, Array]:
    """The local mean and the local variance (divided by the count)."""
    variance = np.zeros(x.shape, x.dtype)
    if is_small(radii):
        return _scan(x, radii, variance, np.zeros(5, x.dtype)), variance
    return _running(x, radii, variance, float(x.flat[0])), variance


def lee(x: Array, radii: Sequence[int], curve: Sequence[float], scale: float = 1.0) -> Array:
    """``m + scale * max(1 - noise / v, 0) * (x - m)``, with ``noise`` a quadratic in ``m``."""
    rule = _rule(x, curve, scale)
    if is_small(radii):
        return _scan(x, radii, np.empty(0, x.dtype), rule)
    local, variance = moments(x, radii)
    kernel("window").shrink(x.ravel(), local.ravel(), variance.ravel(), rule)
    return local


def lee_rows(
    x: Array,
    out: Array,
    rows: slice,
    radii: Sequence[int],
    curve: Sequence[float],
    scale: float = 1,
) -> float:
    """`lee` in a small box on some rows of an unpadded image, written to the same rows of ``out``.

    The sides reflect; above and below, the box must stay inside. It returns about the sum of the
    squares of the pixels read.
    """
    width = x.shape[1]
    lines = rows.start * width, rows.stop - rows.start, width
    steps, rule = _steps(tuple(radii), x.shape), _rule(x, curve, scale)
    none = np.empty(0, x.dtype)
    return kernel("window").scan(x.ravel(), out.ravel(), none, lines, steps, radii[1], rule)


def _rule(x: Array, curve: Sequence[float], scale: float) -> Array:
    ceiling = _ceiling(x)
    halves = [min(value / 2, ceiling) for value in (*curve, scale)]
    return np.array([*halves, np.finfo(x.dtype).tiny], x.dtype)


def blend(x: Array, y: Array, radii: Sequence[int], removed: Array | float) -> Array:
    """``x - clip(removed / P, 0, 1) * (x - y)``, with ``P`` the local mean of ``(x - y)²``.

    It may overwrite ``y``.
    """
    y = np.ascontiguousarray(y, x.dtype)
    limited = np.asarray(removed, np.float64).clip(0, _ceiling(x))
    noise = np.broadcast_to(limited, x.shape if limited.ndim else x.shape[-1]).astype(x.dtype)
    kernel("running").constrained(x.ravel(), y.ravel(), noise.ravel(), *_as_volume(x, radii))
    return y


def _ceiling(x: Array) -> float:
    """A noise variance that exceeds any in ``x``, and that a kernel can still add to."""
    return float(np.finfo(x.dtype).max) / 8
