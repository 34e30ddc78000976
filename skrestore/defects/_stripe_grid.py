"""See an image as lines in one direction, which then run down the columns of a coarse grid."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._arrays.images import Array
from ._flatness import clipped

# Pixels of a line that are averaged at once. On photographs 4 beats 1 by 0.2 dB, since less noise
# hides which places are flat, and 8 gains no more.
BIN = 4


def orientation(angle: float) -> tuple[bool, float]:
    """Whether to transpose, so that lines run downwards, and their step to the right per row."""
    angle %= 180
    if 45 <= angle <= 135:
        return False, math.tan(math.radians(angle - 90))
    return True, -math.tan(math.radians(angle)) if angle else 0.0


def _shifted(values: Array, starts: Array, width: int) -> Array:
    """``width`` samples of each row from its own start, by Keys's cubic. Beyond it lies NaN."""
    whole = np.floor(starts).astype(int)
    t = (starts - whole)[:, None].astype(values.dtype)
    before = max(1 - whole.min(), 0)
    after = max(whole.max() + width + 2 - values.shape[1], 0)
    padded = np.pad(values, [(0, 0), (before, after)], constant_values=np.nan)
    rows = sliding_window_view(padded, width + 3, axis=1)[np.arange(len(t)), whole + before - 1]
    taps = -t * (1 - t) ** 2, 2 - t * t * (5 - 3 * t), t * (1 + t * (4 - 3 * t)), t * t * (t - 1)
    return np.einsum("rkj,rk->rj", sliding_window_view(rows, width, axis=1), np.hstack(taps) / 2)


def _starts(n_rows: int, slope: float) -> Array:
    drift = slope * np.arange(n_rows)
    return drift - drift.max() - 2


def straightened(values: Array, slope: float) -> Array:
    """Shear lines of this slope into columns."""
    if not slope:
        return values
    width = values.shape[1] + math.ceil(abs(slope) * len(values)) + 5
    return _shifted(values, _starts(len(values), slope), width)


def slanted(field: Array, slope: float, width: int) -> Array:
    """The inverse of `straightened`, for an image of this width."""
    return _shifted(field, -_starts(len(field), slope), width) if slope else field


def binned(values: Array, size: int = BIN) -> Array:
    """The means of each ``size`` rows, without the missing pixels."""
    if extra := -len(values) % size:
        values = np.concatenate([values, np.full((extra, values.shape[1]), np.nan, values.dtype)])
    groups = values.reshape(-1, size, values.shape[1])
    means = groups.sum(axis=1) / size
    if not np.isnan(means).any():
        return means
    known = ~np.isnan(groups)
    counts = known.sum(axis=1, dtype=np.uint8)
    return np.where(known, groups, 0).sum(axis=1) / np.where(
        counts, counts, means.dtype.type("nan")
    )


def as_grid(values: Array, slope: float = 0.0) -> Array:
    """The bins of each line, as a column. Those that are missing or clipped are NaN."""
    at_limit = clipped(values, [1])
    return binned(
        straightened(np.where(at_limit, np.nan, values) if at_limit.any() else values, slope)
    )


def running_median(values: Array, size: int, axis: int) -> Array:
    """Along one axis of a 2-D array without NaN. SciPy is fast at this only in one long signal."""
    rows = np.pad(values.T if axis == 0 else values, [(0, 0), (size // 2,) * 2], mode="symmetric")
    medians = ndimage.median_filter(rows.ravel(), size).reshape(rows.shape)
    medians = medians[:, size // 2 : rows.shape[1] - size // 2]
    return medians.T if axis == 0 else medians
