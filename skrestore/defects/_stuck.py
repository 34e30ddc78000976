"""Values that pixels take at random whatever the scene, as in salt and pepper."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from .._arrays import box
from .._arrays.images import Array, scattered

REACH = 3
_MOST_TRIED, _FEWEST = 400, 12
# Noise that is clipped at a value lies about two of its sigmas from it.
_LEAST_SIGMAS = 3.0
_CHANCE = 1e-4


def find_levels(planes: Sequence[Array], pixels: Array, step: float) -> dict[float, float]:
    """Each such value, and the share of the pixels that it takes."""
    values, counts = np.unique(pixels[~np.isnan(pixels)], return_counts=True)
    if len(values) < 3:
        return {}
    ends = [f([f(plane, axis=None) for plane in planes]) for f in (np.fmin.reduce, np.fmax.reduce)]
    # A value that is merely common is no more so than the next one.
    beside = np.maximum(np.r_[counts[1:], 1], np.r_[1, counts[:-1]])
    commonest = np.argsort(counts - 2 * beside)[-2:]
    levels = np.unique([*ends, *values[commonest[counts[commonest] > 4 * beside[commonest]]]])
    found = {float(level): _share_if_stuck(planes, level, levels, step) for level in levels}
    return {level: share for level, share in found.items() if share}


def _share_if_stuck(planes: Sequence[Array], level: float, suspects: Array, step: float) -> float:
    """Its pixels lie far from those around them, and do not cluster as a drawing's do."""
    ndim = planes[0].ndim
    steps = box.offsets([6] if ndim == 1 else box.in_slice(ndim, 2))
    steps = steps[steps.any(axis=1)]
    windows, count = [np.empty((0, len(steps)))], 0
    for plane in planes:
        places = np.flatnonzero(plane == level)
        count += len(places)
        if len(places):
            places = places[scattered(places.shape, _MOST_TRIED / len(planes) / len(places))]
            around = np.transpose(np.unravel_index(places, plane.shape))[:, None] + steps
            around = around[((around >= 0) & (around < plane.shape)).all(axis=(1, 2))]
            windows.append(plane[*np.moveaxis(around, -1, 0)])
    near = np.concatenate(windows)
    is_other = ~np.isin(near, suspects) & ~np.isnan(near)
    is_free = (is_other.sum(axis=1) >= 4) & ((near == level).mean(axis=1) < 0.6)
    if is_free.sum() < _FEWEST:
        return 0.0
    others, same = np.where(is_other, near, np.nan)[is_free], near[is_free] == level
    distances = abs(np.nanmean(others, axis=1) - level)
    is_far = distances > _LEAST_SIGMAS * np.maximum(np.nanstd(others, axis=1, ddof=1), step)
    if is_far.sum() < max(_FEWEST, len(others) / 3):
        return 0.0
    is_adjacent = abs(steps).max(axis=1) == 1
    adjacent, beyond = same[is_far][:, is_adjacent], same[is_far][:, ~is_adjacent]
    if adjacent.mean() > 1.2 * beyond.mean() + 3 * (adjacent.sum() + 1) ** 0.5 / adjacent.size:
        return 0.0
    share = count * is_free.mean() / sum(plane.size for plane in planes)
    # Photons in a dim scene are as lone, but crowd where it is brighter.
    is_even = beyond.mean() < 1.5 * share + 3 * (share / beyond.size) ** 0.5 + 0.002
    return float(share) if is_even else 0.0


def find_stuck(plane: Array, levels: Sequence[float], shares: Sequence[float]) -> Array:
    """The pixels at these values, except where there are too many for chance, as in a white sky."""
    found = np.zeros(plane.shape, bool)
    size = ([1] * plane.ndim + [2 * REACH + 1] * min(plane.ndim, 2))[-plane.ndim :]
    for level, share in zip(levels, shares, strict=True):
        equal, n = plane == plane.dtype.type(level), int(np.prod(size))
        most = (special.bdtrc(np.arange(n), n - 1, share) > _CHANCE).sum() + 1.5
        found |= equal & (ndimage.uniform_filter(equal.astype(np.float32), size) < most / n)
    return found
