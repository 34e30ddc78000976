"""Measure the motion between frames, and undo it.

A shift moves a frame onto its reference, as in ``scipy.ndimage.shift``: it is one number per axis,
or one field per axis for dense motion. All channels move together.
"""

from functools import lru_cache, reduce

import numpy as np
from scipy import ndimage
from scipy.signal import windows
from skimage.registration import optical_flow_ilk, phase_cross_correlation

from .._arrays.images import Array
from .._arrays.missing import fill_missing

_SMOOTHING = 1.0
# Pixels along each axis that the guide's filters make into about one independent sample.
_GRAIN = 3.5
# In standard errors. The best match between unrelated noise fields stays below it.
_LEAST_EVIDENCE = 5.5
_MOST_STEPS, _SMALLEST_STEP = 8, 0.01
_FLOW_RADIUS = 8


def guide(frame: Array) -> Array:
    """The plane by which a ``(channel, *space)`` frame is registered; NaN where it is missing."""
    seen = ~np.isnan(frame).all(axis=tuple(range(1, frame.ndim)))
    plane = (frame[seen] if seen.any() else frame).mean(axis=0, dtype=np.float64)
    missing = np.isnan(plane)
    fill_missing(plane)
    # Hot pixels stay with the sensor, and would match best at no shift at all.
    for axis in range(plane.ndim):
        lines = np.moveaxis(plane, axis, 0)
        before, here, after = lines[:-2], lines[1:-1], lines[2:]
        here[...] = here.clip(np.minimum(before, after), np.maximum(before, after))
    plane = ndimage.gaussian_filter(plane - plane.mean(), _SMOOTHING)
    plane /= plane.std() or 1.0
    plane[missing] = np.nan
    return plane


def warp(frame: Array, shift: Array, order: int = 3) -> Array:
    """Move a ``(channel, *space)`` frame. What it does not cover is NaN."""
    if not shift.any():
        return frame
    result = np.full(frame.shape, np.nan, frame.dtype)
    move = _translate if shift.ndim == 1 else _deform
    for plane, moved in zip(frame, result, strict=True):
        missing = np.isnan(plane)
        if order and missing.any():
            plane = plane.copy()
            fill_missing(plane, 8)
        move(plane, missing, shift, order, moved)
    return result


def _deform(plane: Array, missing: Array, shift: Array, order: int, out: Array) -> None:
    places = np.indices(plane.shape) - shift
    present = (~missing).astype(np.uint8)
    covered = ndimage.map_coordinates(present, places, order=0, mode="grid-constant") > 0
    out[covered] = ndimage.map_coordinates(plane, places[:, covered], order=order, mode="mirror")


def _translate(plane: Array, missing: Array, shift: Array, order: int, out: Array) -> None:
    """As ``ndimage.shift``, but one axis at a time, which is several times faster."""
    whole = np.ceil(shift - 0.5).astype(int)
    if (abs(whole) >= plane.shape).any():
        return
    for axis, fraction in enumerate(shift - whole):
        if order and fraction:
            plane = _interpolate(plane, axis, fraction, order)
    spans = list(zip(whole, plane.shape, strict=True))
    source = tuple(slice(max(-step, 0), n - max(step, 0)) for step, n in spans)
    target = tuple(slice(max(step, 0), n - max(-step, 0)) for step, n in spans)
    np.copyto(out[target], plane[source], where=~missing[source])


def _interpolate(plane: Array, axis: int, fraction: float, order: int) -> Array:
    """Move by at most half a pixel along one axis, with a linear or a cubic B-spline."""
    distance = abs(np.arange(-2, 3) + fraction)
    weights = np.maximum(1 - distance, 0)
    if order == 3:
        weights = (np.maximum(2 - distance, 0) ** 3 - 4 * weights**3) / 6
        plane = ndimage.spline_filter1d(plane, 3, axis, mode="mirror")
    return ndimage.correlate1d(plane, weights, axis, mode="mirror")


def _slopes(plane: Array) -> Array:
    kernel = [-0.5, 0.0, 0.5]
    return np.array([ndimage.correlate1d(plane, kernel, axis) for axis in range(plane.ndim)])


def _detail(plane: Array) -> Array:
    """A guide without its shading, which is often the lens's and does not move with the scene."""
    filled = plane.copy()
    fill_missing(filled)
    return np.where(np.isnan(plane), 0, filled - ndimage.uniform_filter(filled, 25))


@lru_cache(maxsize=8)
def _taper(length: int) -> Array:
    """Correlation wraps around, and without this would match the borders."""
    return windows.tukey(length + 2, 0.25)[1:-1]


def find_shift(reference: Array, moving: Array) -> Array:
    """The translation between two guides; zero if they share no structure."""
    none = np.zeros(reference.ndim)
    taper = reduce(np.multiply.outer, map(_taper, reference.shape))
    first, second = _detail(reference) * taper, _detail(moving) * taper
    energy = np.sqrt(np.sum(first**2) * np.sum(second**2))
    if not energy:
        return none
    shift = phase_cross_correlation(first, second, normalization=None)[0]
    match = np.sum(first * np.roll(second, shift.astype(int), range(first.ndim))) / energy
    n_samples = np.prod(np.maximum(np.array(first.shape) / _GRAIN, 1))
    if np.arctanh(np.clip(match, 0, 1 - 1e-9)) * np.sqrt(n_samples) < _LEAST_EVIDENCE:
        return none
    return _refine(reference, moving, shift)


def _refine(reference: Array, moving: Array, start: Array) -> Array:
    """Gauss-Newton steps on the overlap alone, which no taper pulls toward zero."""
    inside = np.zeros(reference.shape, bool)
    margins = np.minimum(3, np.array(reference.shape) // 4)
    spans = zip(reference.shape, margins, start.astype(int), strict=True)
    inside[tuple(slice(m + max(s, 0), n - m + min(s, 0)) for n, m, s in spans)] = True
    slopes, shift = _slopes(reference), start
    for _ in range(_MOST_STEPS):
        (moved,) = warp(moving[None], shift)
        others = _slopes(moved)
        valid = inside & ~np.isnan((slopes + others).sum(axis=0) + reference + moved)
        if valid.sum() < 8:
            break
        ours, theirs = (a.reshape(len(a), -1).compress(valid.ravel(), 1) for a in (slopes, others))
        after, before = moved[valid], reference[valid]
        gain = before.std() / (after.std() or 1.0)
        residual = gain * (after - after.mean()) - (before - before.mean())
        # The slopes of two frames have independent noise, which their product leaves out.
        step = np.linalg.lstsq(gain * ours @ theirs.T, ours @ residual, rcond=0.02)[0]
        shift = shift + step.clip(-1, 1)
        if abs(step).max() < _SMALLEST_STEP:
            break
    return shift


def find_flow(reference: Array, moving: Array, shift: Array) -> Array:
    """The dense motion between two guides, given the translation between them."""
    if min(reference.shape) < 2:
        return shift
    (moved,) = warp(moving[None], shift, order=1)
    unseen = np.isnan(reference + moved)
    if unseen.all():
        return shift
    # Each guide is scaled by its own view, and the flow would take the difference for motion.
    ours, theirs = reference[~unseen], moved[~unseen]
    moved = (moved - theirs.mean()) * (ours.std() / (theirs.std() or 1.0)) + ours.mean()
    fixed = reference.copy()
    fill_missing(fixed)
    flow = optical_flow_ilk(fixed, np.where(unseen, fixed, moved), radius=_FLOW_RADIUS, num_warp=2)
    # In flat areas the flow follows the noise, so the edges nearby speak for them.
    weight = np.where(unseen, 0, (_slopes(fixed) ** 2).sum(axis=0))
    total = ndimage.gaussian_filter(weight, _FLOW_RADIUS / 2) + 0.1 * (weight.mean() or 1.0)
    fields = (ndimage.gaussian_filter(weight * part, _FLOW_RADIUS / 2) / total for part in flow)
    return np.array([whole - field for whole, field in zip(shift, fields, strict=True)])
