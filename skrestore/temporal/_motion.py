"""Measure the motion between frames, and undo it.

A shift moves a frame onto its reference, as in ``scipy.ndimage.shift``: it is one number per axis,
or one field per axis for dense motion. All channels move together.
"""

import numpy as np
from scipy import ndimage
from skimage.filters import window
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
    places = np.indices(frame.shape[1:]) - shift if shift.ndim > 1 else None

    def move(plane: Array, order: int, mode: str) -> Array:
        if places is None:
            return ndimage.shift(plane, shift, order=order, mode=mode)
        return ndimage.map_coordinates(plane, places, order=order, mode=mode)

    result = frame.copy()
    for plane in result:
        covered = move((~np.isnan(plane)).astype(np.uint8), 0, "grid-constant")
        fill_missing(plane, 8)
        plane[...] = np.where(covered, move(plane, order, "mirror"), np.nan)
    return result


def _slopes(plane: Array) -> Array:
    kernel = [-0.5, 0.0, 0.5]
    return np.array([ndimage.correlate1d(plane, kernel, axis) for axis in range(plane.ndim)])


def _detail(plane: Array) -> Array:
    """A guide without its shading, which is often the lens's and does not move with the scene."""
    filled = plane.copy()
    fill_missing(filled)
    return np.where(np.isnan(plane), 0, filled - ndimage.uniform_filter(filled, 25))


def find_shift(reference: Array, moving: Array) -> Array:
    """The translation between two guides; zero if they share no structure."""
    none = np.zeros(reference.ndim)
    taper = np.ones(())
    for length in reference.shape:  # Correlation wraps around, and would match the borders.
        taper = np.multiply.outer(taper, window(("tukey", 0.25), length + 2)[1:-1])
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
    """Gauss-Newton steps on the overlap alone, which no taper pulls towards zero."""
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
        ours, theirs, after, before = (a[..., valid] for a in (slopes, others, moved, reference))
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
