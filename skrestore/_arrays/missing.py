"""Stand-ins for missing pixels, so that a method's formula never meets a NaN."""

import numpy as np

from .box import reflected_mean
from .images import Array


def _radii(reach: int) -> list[int]:
    radii = [2]
    while sum(radii) < reach:
        radii.append(2 * radii[-1])
    return radii


def fill_reach(reach: int) -> int:
    """How far ``fill_missing`` looks, when it serves a method that looks ``reach`` pixels."""
    return sum(_radii(reach))


def with_fill_reach(reaches: tuple[int, ...]) -> tuple[int, ...]:
    """How far a method looks through its stand-ins too. Their far tail hardly matters."""
    return tuple(reach + fill_reach(min(reach, 30)) for reach in reaches)


def fill_missing(plane: Array, reach: int | None = None) -> None:
    """Replace each NaN in place by the mean of the valid pixels around it.

    Holes fill from their rims, in boxes of growing size. Pixels further than ``reach`` from
    valid data cannot affect a valid result, and get the mean of the plane.
    """
    missing = np.isnan(plane)
    if not missing.any() or missing.all():
        plane[missing] = 0
        return
    base = plane[~missing].mean(dtype=np.float64)
    for radius in _radii(max(plane.shape) if reach is None else reach):
        # Only the holes' surroundings take part, which is far less than the plane as a rule.
        others = [tuple(a for a in range(plane.ndim) if a != axis) for axis in range(plane.ndim)]
        spans = [np.flatnonzero(missing.any(axis=axes)) for axes in others]
        around = tuple(slice(max(s[0] - radius, 0), s[-1] + radius + 1) for s in spans)
        part, holes = plane[around], missing[around]
        radii = [min(radius, length) for length in part.shape]
        share = reflected_mean((~holes).astype(np.float64), radii)
        total = reflected_mean(np.where(holes, 0, part).astype(np.float64), radii)
        reached = holes & (share > 0)
        # Running sums leave rounding errors, which must not make a zero intensity negative.
        part[reached] = np.maximum(total[reached] / share[reached], np.nanmin(plane))
        holes &= ~reached
        if not missing.any():
            return
    plane[missing] = base
